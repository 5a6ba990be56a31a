//! The subcommands.

mod arguments;
mod bench;
mod build;
mod check;
mod common;
mod debug;
mod examples;
mod input;
mod limits;
mod odds;
mod own_options;
mod progress;
mod reference;
mod script;
mod spell;

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anstream::{AutoStream, ColorChoice};
use esolift::internal::{Diagnostic, Language, Options, Sources, printable};
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::process;
use esolift_runtime::report::{Ended, note_failure};
use esolift_runtime::{RunError, Settings, status};

use arguments::{Check, Command, Debug, Run, Stage};
use common::Common;

/// A failure that has been reported, with its exit status.
struct Reported(u8);

type Outcome<T = ()> = Result<T, Reported>;

pub fn main() -> ! {
    let command = arguments::parse();
    let of_process = match &command {
        Command::Run(Run { common, .. })
        | Command::Debug(Debug { run: Run { common, .. }, .. })
        | Command::Check(Check { common, .. })
        | Command::Dump { common, .. } => common.settings(),
        // The time-out is that of each run.
        Command::Odds(odds) => Settings { timeout: None, ..odds.common.settings() },
        // The others only pass their options on.
        _ => Settings::default(),
    };
    if let Some(Err(Reported(status))) = of_process.report.as_deref().map(refuse_if_like_source) {
        std::process::exit(status.into());
    }
    process::supervise(&of_process, || match &command {
        Command::Run(arguments) => run(arguments).unwrap_or_else(|Reported(status)| status),
        Command::Debug(arguments) => status_of(debug::debug(arguments)),
        Command::Build(arguments) => status_of(build::build(arguments)),
        Command::Odds(arguments) => status_of(odds::odds(arguments)),
        Command::Bench(arguments) => status_of(bench::bench(arguments)),
        Command::Check(arguments) => status_of(check::check(arguments)),
        Command::Spell(arguments) => status_of(spell::spell(arguments)),
        Command::Completions { shell } => status_of(reference::completions(*shell)),
        Command::Man => status_of(reference::man_page()),
        Command::Dump { stage, after, common } => status_of(dump(*stage, *after, common)),
    })
}

fn status_of(outcome: Outcome) -> u8 {
    outcome.map_or_else(|Reported(status)| status, |()| 0)
}

/// Writes lines to standard error, without their colour unless that is wanted.
fn say(text: &str) {
    let mut text = format!("{text}\n");
    if AutoStream::choice(&io::stderr()) == ColorChoice::Never {
        text = anstream::adapter::strip_str(&text).to_string();
    }
    _ = Standard::Error.write_all(text.as_bytes());
}

fn report(diagnostic: &Diagnostic, sources: &Sources) {
    say(&sources.render(diagnostic));
}

/// Reports an error of the running program, and then the warnings about its line, which may explain it.
fn report_run_error(error: &RunError, language: &Language, sources: &Sources) {
    say(&sources.render_run_error(error));
    for warning in language.warnings_near(error, sources) {
        report(&warning, sources);
    }
}

/// Reports a fault in the source or on the command line.
fn rejected(diagnostic: &Diagnostic, sources: &Sources) -> Reported {
    report(diagnostic, sources);
    note_rejection(diagnostic, sources)
}

fn note_rejection(diagnostic: &Diagnostic, sources: &Sources) -> Reported {
    let place = diagnostic.label.as_ref().map(|(span, _)| sources.named_place(span.start));
    note_failure(Ended::Source, diagnostic.message.clone(), place);
    Reported(status::BAD_SOURCE_OR_USAGE)
}

/// `--report *.js` makes the first source the report, and so no longer an input.
fn refuse_if_like_source(report: &Path) -> Outcome {
    let Some(language) = Language::of_path(report).filter(|_| report.is_file()) else {
        return Ok(());
    };
    let name = printable(&report.to_string_lossy());
    let message =
        format!("the report `{name}` would overwrite what looks like {} source", language.name);
    Err(misused(Diagnostic::error(message).help("choose another name, or remove that file first")))
}

fn misused(diagnostic: Diagnostic) -> Reported {
    rejected(&diagnostic, &Sources::default())
}

/// Reports a failure of the system.
fn failed(error: impl Display) -> Reported {
    Reported(process::fail(Ended::Error, error))
}

fn not_compiled(error: esolift_codegen::Error) -> Reported {
    let is_memory = matches!(error, esolift_codegen::Error::NoMemory);
    Reported(process::fail(if is_memory { Ended::Memory } else { Ended::Error }, error))
}

fn print(text: &str) -> Outcome {
    match Standard::Output.write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(failed(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// A bar that fills a share of a fixed width, to an eighth of a character.
fn bar(share: f64) -> String {
    const WIDTH: usize = 20;
    let eighths = (share.clamp(0.0, 1.0) * 8.0 * WIDTH as f64).round() as usize;
    let tip = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8];
    format!("{:WIDTH$}", "█".repeat(eighths / 8) + tip)
}

/// The settings for a run in this process. `--seed` comes before the environment.
fn settings(common: &Common) -> Outcome<Settings> {
    let mut settings = common.settings();
    let given = settings.seed;
    process::apply_environment(&mut settings)
        .map_err(|message| misused(Diagnostic::error(message)))?;
    Ok(Settings { seed: given.or(settings.seed), ..settings })
}

fn run_settings(arguments: &Run) -> Outcome<Settings> {
    let words = arguments.args.iter().map(|word| word.to_string_lossy().into());
    Ok(Settings { arguments: words.collect(), ..settings(&arguments.common)? })
}

fn run(arguments: &Run) -> Outcome<u8> {
    let settings = run_settings(arguments)?;
    let (program, sources) =
        input::lower_with_sources(&arguments.common, arguments.common.options())?;
    let language = program.language;
    let executable = program.prepare(arguments.engine).map_err(not_compiled)?;
    // Threads that the program has started may be running the code until the process ends.
    let executable = Box::leak(Box::new(executable));
    Ok(process::run(executable, &settings, |error| report_run_error(error, language, &sources)))
}

fn dump(stage: Stage, after: Option<usize>, common: &Common) -> Outcome {
    if after.is_some() && !matches!(stage, Stage::Opt) {
        return Err(misused(Diagnostic::error("`--after` works only with `--stage opt`")));
    }
    let has_lines = matches!(stage, Stage::Asm);
    let program = || input::lower_with(common, Options { has_lines, ..common.options() });
    print(&match stage {
        Stage::Ir => program()?.ir().to_string(),
        Stage::Opt if let Some(last) = after => {
            program()?.partly_optimised(last + 1).ir().to_string()
        }
        Stage::Opt => program()?.optimised().ir().to_string(),
        Stage::Clif => program()?.optimised().listing().map_err(not_compiled)?.clif,
        Stage::Asm => program()?.optimised().listing().map_err(not_compiled)?.assembly,
        Stage::Map => input::list_entries(common)?,
    })
}

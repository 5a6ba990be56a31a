//! The subcommands.

mod arguments;
mod bench;
mod build;
mod check;
mod common;
mod examples;
mod input;
mod odds;
mod reference;
mod spell;

use std::fmt::Display;
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::mem::ManuallyDrop;
use std::time::Instant;

use esolift::internal::{Diagnostic, Sources};
use esolift_runtime::process::{self, status};
use esolift_runtime::{Settings, stack};

use arguments::{Command, Run, Stage};
use common::Common;

/// A failure that has been reported, with its exit status.
struct Reported(u8);

type Outcome<T = ()> = Result<T, Reported>;

pub fn main() -> u8 {
    match arguments::parse() {
        Command::Run(arguments) => run(&arguments),
        Command::Build(arguments) => on_large_stack(|| build::build(&arguments)),
        Command::Odds(arguments) => on_large_stack(|| odds::odds(&arguments)),
        Command::Bench(arguments) => on_large_stack(|| bench::bench(&arguments)),
        Command::Check(arguments) => on_large_stack(|| check::check(&arguments)),
        Command::Spell(arguments) => status_of(spell::spell(&arguments)),
        Command::Completions { shell } => status_of(reference::completions(shell)),
        Command::Man => status_of(reference::man_page()),
        Command::Dump { stage, common } => on_large_stack(|| dump(stage, &common)),
    }
}

fn on_large_stack(command: impl FnOnce() -> Outcome + Send) -> u8 {
    status_of(stack::on_large_stack(|_| command()).map_err(failed).flatten())
}

fn status_of(outcome: Outcome) -> u8 {
    outcome.map_or_else(|Reported(status)| status, |()| 0)
}

fn report(diagnostic: &Diagnostic, sources: &Sources) {
    _ = writeln!(anstream::stderr(), "{}", diagnostic.render(sources));
}

/// Reports a fault in the source or on the command line.
fn rejected(diagnostic: &Diagnostic, sources: &Sources) -> Reported {
    report(diagnostic, sources);
    Reported(status::BAD_SOURCE_OR_USAGE)
}

fn misused(diagnostic: Diagnostic) -> Reported {
    rejected(&diagnostic, &Sources::default())
}

/// Reports a failure of the system.
fn failed(error: impl Display) -> Reported {
    _ = writeln!(io::stderr(), "error: {error}");
    Reported(status::RUN_ERROR)
}

fn print(text: &str) -> Outcome {
    let mut out = io::stdout();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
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

fn run(arguments: &Run) -> ! {
    process::supervise(arguments.common.timeout, |console| {
        let prepare = || {
            let words = arguments.args.iter().map(|word| word.to_string_lossy().into());
            let settings = Settings { arguments: words.collect(), ..settings(&arguments.common)? };
            let start = Instant::now();
            let executable = input::lower(&arguments.common)?
                .optimised()
                .load(arguments.engine)
                .map_err(failed)?;
            if let Some(path) = &arguments.note_compile_time {
                fs::write(path, start.elapsed().as_secs_f64().to_string()).map_err(failed)?;
            }
            // Java's threads may be running the code until the process ends.
            Ok((ManuallyDrop::new(executable), settings))
        };
        prepare().map_or_else(
            |Reported(status)| status,
            |(executable, settings)| console.run(&executable, &settings),
        )
    })
}

fn dump(stage: Stage, common: &Common) -> Outcome {
    let program = || input::lower(common);
    print(&match stage {
        Stage::Ir => program()?.ir().to_string(),
        Stage::Opt => program()?.optimised().ir().to_string(),
        Stage::Clif => program()?.optimised().listing().map_err(failed)?.clif,
        Stage::Asm => program()?.optimised().listing().map_err(failed)?.assembly,
        Stage::Map => input::list_entries(common)?,
    })
}

//! Shell completions and the man page, both made from the definition of the command line.

use std::io::{self, Write};

use clap::{Arg, Args, Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};
use esolift::internal::LANGUAGES;

use super::arguments::{CommandLine, Run};
use super::{Outcome, failed, print};

const STATUSES: [(&str, &str); 4] = [
    ("0", "The program ended, or the reader of its output went away."),
    ("1", "A run-time error, a limit on stack or memory, failed I/O, or a failed link."),
    ("2", "Bad source or bad usage."),
    ("124", "The time given by --timeout ran out."),
];

/// Each language adds its own.
const ENVIRONMENT: [(&str, &str); 6] = [
    ("ESOLIFT_SEED", "The seed, unless --seed gives one. In a built executable it overrides that."),
    ("CC", "The C compiler that links executables, with any options, instead of cc."),
    ("ESOLIFT_LOG_TIERS", "If it is 1, the JIT reports each hot part that it compiles."),
    (
        "ESOLIFT_JIT_NAMES",
        "If it is set, the JIT tells gdb the names and the lines of its functions.",
    ),
    ("ESOLIFT_JITDUMP", "A folder in which the JIT writes its code and lines for perf."),
    ("NO_COLOR", "If it is not empty, messages have no colour."),
];

pub fn completions(shell: Shell) -> Outcome {
    let command = CommandLine::command();
    let mut script = Vec::new();
    // The generator would offer hidden options, and does not know that `run` can be left out.
    let run = Run::augment_args(Command::new("run"));
    let visible: Vec<Arg> =
        run.get_arguments().filter(|argument| !argument.is_hide_set()).cloned().collect();
    let mut command = command
        .args(visible.iter().filter(|argument| !argument.is_last_set()))
        .mut_subcommand("run", |run| {
            Command::new("run").about(run.get_about().cloned().unwrap_or_default()).args(visible)
        });
    clap_complete::generate(shell, &mut command, "esolift", &mut script);
    print(&String::from_utf8_lossy(&script))
}

pub fn man_page() -> Outcome {
    let mut page = Vec::new();
    write_page(&mut page).map_err(failed)?;
    print(&String::from_utf8_lossy(&page))
}

/// One page has it all, so that there is one file to install.
fn write_page(out: &mut dyn Write) -> io::Result<()> {
    let mut command = CommandLine::command().disable_help_subcommand(true);
    command.build();
    let man = Man::new(command.clone());
    man.render_title(out)?;
    man.render_name_section(out)?;
    man.render_synopsis_section(out)?;
    write_examples(out, &command)?;
    for subcommand in command.get_subcommands_mut() {
        let about = subcommand.get_about().map(ToString::to_string).unwrap_or_default();
        let title = format!("ESOLIFT {}", subcommand.get_name().to_uppercase());
        let usage = subcommand.render_usage().to_string();
        Roff::new()
            .control("SH", [title.as_str()])
            .text([roman(about)])
            .control("PP", [])
            .text([roman(usage)])
            .to_writer(out)?;
        let man = Man::new(subcommand.clone());
        let mut sections = Vec::new();
        man.render_options_section(&mut sections)?;
        write_examples(&mut sections, subcommand)?;
        out.write_all(String::from_utf8_lossy(&sections).replace("\n.SH ", "\n.SS ").as_bytes())?;
    }
    let mut roff = Roff::new();
    let mut environment = ENVIRONMENT.to_vec();
    environment.extend(LANGUAGES.iter().flat_map(|language| language.environment));
    for (title, entries) in [("EXIT STATUS", &STATUSES[..]), ("ENVIRONMENT", &environment)] {
        roff.control("SH", [title]);
        for &(term, meaning) in entries {
            roff.control("TP", []).text([roman(term)]).text([roman(meaning)]);
        }
    }
    roff.to_writer(out)
}

fn write_examples(out: &mut dyn Write, command: &Command) -> io::Result<()> {
    let mut roff = Roff::new();
    roff.control("SH", ["EXAMPLES"]).control("nf", []);
    for line in
        command.get_after_help().map(ToString::to_string).unwrap_or_default().lines().skip(1)
    {
        roff.text([roman(line.trim_start())]);
    }
    roff.control("fi", []).to_writer(out)
}

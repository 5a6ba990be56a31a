//! `esolift debug`: the debugger's client for a terminal, or for commands from standard input.

mod show;

use std::fs::File;
use std::io::{self, BufRead, Read};

use esolift::internal::debugger::{self, Client, Command, Reply, Setup};
use esolift::internal::{Diagnostic, Language, Options, Probing, Sources, printable};
use esolift_runtime::Settings;
use esolift_runtime::io::Pending;
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::os::signals;
use esolift_runtime::random::fresh_seed;
use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};

use super::arguments::Debug;
use super::{Outcome, failed, input, misused, not_compiled, run_settings, say};

pub fn debug(Debug { input, run }: &Debug) -> Outcome {
    let options = run.common.options();
    if options.probing != Probing::Off || run.common.limits.sandbox {
        return Err(misused(Diagnostic::error("`debug` takes neither `--trace` nor `--sandbox`")));
    }
    let is_terminal = Standard::Input.is_terminal();
    let mut input: Box<dyn Read + Send> = match input {
        Some(path) => Box::new(File::open(path).map_err(|error| {
            let name = printable(&path.to_string_lossy());
            misused(Diagnostic::error(format!("cannot read `{name}`: {error}")))
        })?),
        None if is_terminal => Box::new(Standard::Input),
        None => Box::new(io::empty()),
    };
    let settings = run_settings(run)?;
    let settings = Settings { seed: settings.seed.or_else(|| Some(fresh_seed())), ..settings };
    let options = Options { probing: Probing::Debug, optimise: false, ..options };
    let (program, sources) = input::lower_with_sources(&run.common, options)?;
    let program = program.optimised();
    // Threads that the program has started may be running the code until the process ends.
    let executable = Box::leak(Box::new(program.load(run.engine).map_err(not_compiled)?));

    let config = Config::builder().auto_add_history(true).behavior(Behavior::PreferTerm).build();
    let editor = is_terminal.then(|| DefaultEditor::with_config(config)).transpose();
    let mut terminal = Terminal {
        editor: editor.map_err(failed)?,
        language: program.language,
        sources: &sources,
        repeated: None,
    };
    let setup = Setup {
        executable,
        settings: &settings,
        input: &mut input,
        output: &mut show::Output,
        errors: &mut Standard::Error,
        pending: &Pending::default(),
        pause: signals::divert_interrupt(),
    };
    debugger::debug(&program, &sources, setup, &mut terminal).map_err(failed)
}

struct Terminal<'a> {
    /// Only if standard input is a terminal.
    editor: Option<DefaultEditor>,
    language: &'static Language,
    sources: &'a Sources,
    /// What an empty line stands for.
    repeated: Option<Command>,
}

impl Terminal<'_> {
    /// Gives nothing at the end of the input.
    fn read_line(&mut self) -> Option<String> {
        let Some(editor) = &mut self.editor else {
            let mut line = Vec::new();
            let count = io::stdin().lock().read_until(b'\n', &mut line).ok()?;
            return (count > 0).then(|| String::from_utf8_lossy(&line).into());
        };
        loop {
            match editor.readline("(debug) ") {
                Err(ReadlineError::Interrupted) => {}
                line => return line.ok(),
            }
        }
    }
}

impl Client for Terminal<'_> {
    fn command(&mut self) -> Command {
        while let Some(line) = self.read_line() {
            match line.split_whitespace().next() {
                None if let Some(command) = &self.repeated => return command.clone(),
                None => {}
                Some("help" | "h" | "?") => say(&show::help(self.language)),
                Some(_) => match line.parse() {
                    Ok(command) => {
                        let moves = matches!(
                            command,
                            Command::Step(_) | Command::Next | Command::Continue | Command::Back(_)
                        );
                        self.repeated = (moves && self.editor.is_some()).then(|| command.clone());
                        return command;
                    }
                    Err(why) => self.reply(Reply::Refused(why)),
                },
            }
        }
        Command::Quit
    }

    fn reply(&mut self, reply: Reply) {
        show::reply(reply, self.language, self.sources);
    }
}

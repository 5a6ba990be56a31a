//! The debugger's replies as text. They go to standard error, since standard output is the program's.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use esolift::internal::debugger::{COMMANDS, Change, Reason, Reply, Stop};
use esolift::internal::{Language, Sources, printable};
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::view::{Content, Part};

use crate::cli::{report_run_error, say};

/// Whether the program's output has stopped in the middle of a line.
static IS_MID_LINE: AtomicBool = AtomicBool::new(false);

/// The program's standard output.
pub struct Output;

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = Standard::Output.write(bytes)?;
        if let Some(&last) = bytes[..count].last() {
            IS_MID_LINE.store(last != b'\n', Ordering::Relaxed);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn help(language: &Language) -> String {
    let mut text = String::new();
    for (word, arguments, meaning) in COMMANDS {
        text += &format!("{:28}{meaning}\n", format!("{word} {arguments}"));
    }
    text + &format!(
        "\nA NAME is {}.\nThe start of a word is enough. On a terminal, an empty line repeats a move, and Ctrl-C pauses.",
        language.debug_names
    )
}

pub fn reply(reply: Reply, language: &Language, sources: &Sources) {
    if IS_MID_LINE.swap(false, Ordering::Relaxed) && Standard::Error.is_same_as(Standard::Output) {
        say("");
    }
    match reply {
        Reply::Stopped(stop) => stopped(stop, language, sources),
        Reply::Changed(changes) => say_changes(&changes),
        Reply::State(parts) => say_state(&parts),
        Reply::Value { name, value } => say(&format!("{} = {value}", printable(&name))),
        Reply::Calls(place, callers) => say(&format!("at {place}{callers}")),
        Reply::Breakpoint { number, step } => {
            say(&format!("breakpoint {number} at {}", sources.named_place(step.start)));
        }
        Reply::Watching { number, name, value } => {
            say(&format!("watch {number}: {} = {value}", printable(&name)));
        }
        Reply::Deleted(numbers) => {
            let numbers: Vec<String> = numbers.iter().map(usize::to_string).collect();
            say(&format!("deleted {}", numbers.join(", ")));
        }
        Reply::Refused(why) => say(&why),
    }
}

fn stopped(Stop { reason, step, count, state }: Stop, language: &Language, sources: &Sources) {
    let mut title = format!("step {count}");
    match reason {
        Reason::Step => {}
        Reason::Breakpoint(number) => title += &format!(", breakpoint {number}"),
        Reason::Paused => title += ", paused",
        Reason::Changed(changes) => say_changes(&changes),
        Reason::Error(error) => report_run_error(&error, language, sources),
        Reason::Exit(status) => say(&format!("the program has ended with status {status}")),
        Reason::Failure(message) => {
            let first_line = message.lines().next().unwrap_or_default();
            say(&format!("the program has ended with an error: {}", printable(first_line)));
        }
    }
    if let Some(step) = step {
        say(&sources.render_step(&title, step));
    }
    say_state(&state);
}

fn say_changes(changes: &[Change]) {
    for Change { number, name, old, new } in changes {
        let name = printable(name);
        say(&match new {
            Some(new) => format!("watch {number}: {name} has changed from {old} to {new}"),
            None => format!("watch {number} is deleted: the scope of {name} has ended"),
        });
    }
}

fn say_state(parts: &[Part]) {
    for part in parts {
        match &part.content {
            Content::List { before, items, .. } if items.iter().any(|it| it.note.is_some()) => {
                let more =
                    if *before > 0 { format!(" ({before} more before these)") } else { "".into() };
                say(&format!("{}{more}", part.name));
                for item in items {
                    say(&format!(
                        "  {:24}  {}",
                        item.to_string(),
                        item.note.as_deref().unwrap_or("")
                    ));
                }
            }
            _ => say(&part.to_string()),
        }
    }
}

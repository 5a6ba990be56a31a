//! The commands, and their words, which are those of gdb where it has one.

use std::str::FromStr;

use crate::source::printable;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    Break(Location),
    Watch(String),
    /// One breakpoint or watch, or all.
    Delete(Option<usize>),
    Step(u64),
    Next,
    Finish,
    Continue,
    Back(u64),
    Print(Option<String>),
    Where,
    Quit,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    pub file: Option<String>,
    pub line: u32,
    pub column: Option<u32>,
}

/// Each word with its arguments and its meaning. A start of a word stands for the first that has it.
pub const COMMANDS: [(&str, &str, &str); 11] = [
    ("step", "[N]", "Run one step, or N"),
    ("next", "", "Run one step, and any calls that it makes"),
    ("finish", "", "Run until this call has returned"),
    ("continue", "", "Run to a breakpoint, a watched change, an error or the end"),
    ("break", "[FILE:]LINE[:COLUMN]", "Stop at that step, or at the first of that line"),
    ("back", "[N]", "Undo one step, or N"),
    ("watch", "NAME", "Stop when that cell, element or variable changes"),
    ("delete", "[NUMBER]", "Remove that breakpoint or watch, or all of them"),
    ("print", "[NAME]", "Show that value, or the whole state"),
    ("where", "", "Show the calls that are under way"),
    ("quit", "", "Leave"),
];

impl FromStr for Command {
    type Err = String;

    fn from_str(line: &str) -> Result<Self, String> {
        let line = line.trim();
        let (given, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let rest = rest.trim();
        let given = match given {
            "bt" | "backtrace" => "where",
            "exit" => "quit",
            other => other,
        };
        let Some(&(word, arguments, _)) = COMMANDS.iter().find(|it| it.0.starts_with(given)) else {
            return Err(format!("there is no command `{}`; `help` lists them", printable(given)));
        };
        let count = || if rest.is_empty() { Some(1) } else { rest.parse().ok().filter(|&n| n > 0) };
        let command = match (word, rest) {
            ("step", _) => count().map(Self::Step),
            ("back", _) => count().map(Self::Back),
            ("next", "") => Some(Self::Next),
            ("finish", "") => Some(Self::Finish),
            ("continue", "") => Some(Self::Continue),
            ("break", _) => parse_location(rest).map(Self::Break),
            ("watch", _) if !rest.is_empty() => Some(Self::Watch(rest.into())),
            ("delete", "") => Some(Self::Delete(None)),
            ("delete", _) => rest.parse().ok().map(|number| Self::Delete(Some(number))),
            ("print", "") => Some(Self::Print(None)),
            ("print", _) => Some(Self::Print(Some(rest.into()))),
            ("where", "") => Some(Self::Where),
            ("quit", "") => Some(Self::Quit),
            _ => None,
        };
        command.ok_or_else(|| format!("write `{}`", format!("{word} {arguments}").trim_end()))
    }
}

fn parse_location(text: &str) -> Option<Location> {
    /// Splits off the number at the end.
    fn last_number(text: &str) -> Option<(Option<&str>, u32)> {
        let (rest, last) = text.rsplit_once(':').map_or((None, text), |it| (Some(it.0), it.1));
        Some((rest, last.parse().ok().filter(|&number| number > 0)?))
    }
    let (rest, last) = last_number(text)?;
    Some(match rest.and_then(last_number) {
        Some((file, line)) => Location { file: file.map(String::from), line, column: Some(last) },
        None => Location { file: rest.map(String::from), line: last, column: None },
    })
}

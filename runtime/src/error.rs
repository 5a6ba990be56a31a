//! The ways in which a run ends early.

use std::fmt::{self, Display, Formatter};
use std::io;
use std::time::Duration;

use crate::Callers;

/// How the messages for two limits start, for a language that has an exception for each.
pub(crate) const STACK_OVERFLOW: &str = "stack overflow";
pub(crate) const OUT_OF_MEMORY: &str = "out of memory";

/// The exit statuses that are not the program's own.
pub mod status {
    pub const RUN_ERROR: u8 = 1;
    pub const BAD_SOURCE_OR_USAGE: u8 = 2;
    /// As for a Rust program that panics.
    pub const PANIC: u8 = 101;
    pub const TIMED_OUT: u8 = 124;
}

/// A place in the source. Lines and columns count from 1, columns in characters.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Place {
    pub path: String,
    pub line: u32,
    pub column: u32,
}

impl Display for Place {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}:{}", self.path, self.line, self.column)
    }
}

/// A limit that a run can meet, other than that on time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Memory,
    Stack,
    Output,
    Steps,
}

/// A fault of the running program, or a limit that it has met.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RunError {
    pub message: String,
    pub place: Option<Place>,
    pub callers: Callers,
    pub note: Option<String>,
    pub limit: Option<Limit>,
}

impl RunError {
    pub(crate) fn new(message: String) -> Self {
        Self { message, place: None, callers: Callers::default(), note: None, limit: None }
    }

    /// The lines that follow the place, each after a line break.
    pub fn context(&self) -> String {
        let note = self.note.as_ref().map_or(String::new(), |note| format!("\n  = note: {note}"));
        format!("{}{note}", self.callers)
    }
}

impl Display for RunError {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.message)?;
        if let Some(place) = &self.place {
            write!(out, "\n --> {place}")?;
        }
        write!(out, "{}", self.context())
    }
}

/// Why a run gave no exit status.
#[derive(Debug)]
pub enum Failure {
    Program(RunError),
    Output(io::Error),
    OutOfTime(Duration),
    /// The program's arguments do not suit it.
    Usage(String),
}

impl Failure {
    pub fn status(&self) -> u8 {
        match self {
            Self::Program(_) | Self::Output(_) => status::RUN_ERROR,
            Self::OutOfTime(_) => status::TIMED_OUT,
            Self::Usage(_) => status::BAD_SOURCE_OR_USAGE,
        }
    }
}

impl Display for Failure {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Program(error) => error.fmt(out),
            Self::Usage(message) => message.fmt(out),
            Self::Output(error) => write!(out, "cannot write the output: {error}"),
            Self::OutOfTime(time) => write!(
                out,
                "the program ran out of time after {} s (--timeout)",
                time.as_secs_f64()
            ),
        }
    }
}

impl std::error::Error for Failure {}

/// What a runtime function returns to end the run. It is boxed to keep results small.
#[derive(Debug)]
pub(crate) struct Stop(pub Box<Result<u8, Failure>>);

pub(crate) type Fallible<T = ()> = Result<T, Stop>;

impl Stop {
    pub fn exit(status: u8) -> Self {
        Self(Box::new(Ok(status)))
    }

    /// An error whose places are filled in when it gets back to compiled code.
    #[cold]
    pub fn error(message: impl Into<String>) -> Self {
        Failure::Program(RunError::new(message.into())).into()
    }

    /// Likewise, for a limit.
    #[cold]
    pub fn limit(limit: Limit, message: String) -> Self {
        Failure::Program(RunError { limit: Some(limit), ..RunError::new(message) }).into()
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self(Box::new(Err(failure)))
    }
}

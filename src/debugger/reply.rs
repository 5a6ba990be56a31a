//! What the debugger tells its client.

use esolift_runtime::view::Part;
use esolift_runtime::{Callers, Place, RunError};

use crate::source::Span;

#[derive(Clone, Debug)]
pub enum Reply {
    Stopped(Stop),
    /// What the last step of all has changed, or one that has failed. A stop follows.
    Changed(Vec<Change>),
    /// For `print` alone.
    State(Vec<Part>),
    Value {
        name: String,
        value: String,
    },
    /// For `where`.
    Calls(Place, Callers),
    Breakpoint {
        number: usize,
        step: Span,
    },
    Watching {
        number: usize,
        name: String,
        value: String,
    },
    Deleted(Vec<usize>),
    /// The command has done nothing, for this reason.
    Refused(String),
}

#[derive(Clone, Debug)]
pub struct Stop {
    pub reason: Reason,
    /// The step that comes next, unless the program has failed or ended.
    pub step: Option<Span>,
    /// How many steps have been reached.
    pub count: u64,
    pub state: Vec<Part>,
}

#[derive(Clone, Debug)]
pub enum Reason {
    /// The command has done what it says.
    Step,
    Breakpoint(usize),
    Changed(Vec<Change>),
    Paused,
    Error(RunError),
    Exit(u8),
    /// The program has ended with this message.
    Failure(String),
}

/// A change that the last step has made to something watched.
#[derive(Clone, Debug)]
pub struct Change {
    pub number: usize,
    pub name: String,
    pub old: String,
    /// Nothing if its scope has ended, and the watch with it.
    pub new: Option<String>,
}

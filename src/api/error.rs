//! Failures as values.

use std::fmt::{self, Display, Formatter};

use esolift_runtime::Failure;

use crate::diagnostic::Diagnostic;
use crate::source::Sources;

/// Why a program could not be compiled, or did not run to its end.
///
/// It displays as the command would report it, without colour. The wording may change.
///
/// ```
/// let error = esolift::Compiler::new().compile("justif", "!1,\n.0/0")?.run().finish().unwrap_err();
/// assert_eq!(error.kind(), esolift::ErrorKind::Run);
/// assert_eq!(error.message(), "division by zero");
/// assert_eq!(error.place().map(|place| (place.line, place.column)), Some((2, 3)));
/// # Ok::<(), esolift::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    limit: Option<Limit>,
    message: String,
    place: Option<Place>,
    report: String,
}

/// The sorts of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The source could not be read, or is no valid program.
    Source,
    /// An option or an argument does not suit the program.
    Usage,
    /// The running program failed, could not read its input, or met a [`Limit`] other than time.
    Run,
    /// The run's time was up.
    Timeout,
    /// The output could not be written.
    Output,
    /// The system refused the compiler something, such as address space.
    System,
}

/// The limits that a run can meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// [`Run::timeout`](super::Run::timeout).
    Time,
    /// [`Run::max_memory`](super::Run::max_memory), or all that the system has.
    Memory,
    /// [`Run::max_stack`](super::Run::max_stack), or its default.
    Stack,
    /// [`Run::max_output`](super::Run::max_output).
    Output,
    /// [`Run::max_steps`](super::Run::max_steps).
    Steps,
}

/// A place in the source. It displays as `path:line:column`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Place {
    /// The file's path, or `<code>`.
    pub path: String,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1, in characters.
    pub column: u32,
}

impl Error {
    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The limit that ended the run, if one did.
    pub fn limit(&self) -> Option<Limit> {
        self.limit
    }

    /// What is wrong, without the place or any advice.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where it is wrong, if the source is at fault.
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    pub(super) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self {
            kind,
            limit: None,
            message: message.to_string(),
            place: None,
            report: format!("error: {message}"),
        }
    }

    pub(super) fn in_source(diagnostic: &Diagnostic, sources: &Sources) -> Self {
        Self {
            kind: ErrorKind::Source,
            limit: None,
            message: diagnostic.message.clone(),
            place: diagnostic
                .label
                .as_ref()
                .map(|(span, _)| Place::of(&sources.named_place(span.start))),
            report: anstream::adapter::strip_str(&sources.render(diagnostic)).to_string(),
        }
    }

    pub(super) fn in_run(failure: Failure) -> Self {
        match &failure {
            Failure::Program(error) => Self {
                limit: error.limit.map(|limit| match limit {
                    esolift_runtime::Limit::Memory => Limit::Memory,
                    esolift_runtime::Limit::Stack => Limit::Stack,
                    esolift_runtime::Limit::Output => Limit::Output,
                    esolift_runtime::Limit::Steps => Limit::Steps,
                }),
                message: error.message.clone(),
                place: error.place.as_ref().map(Place::of),
                ..Self::new(ErrorKind::Run, &failure)
            },
            Failure::Output(_) => Self::new(ErrorKind::Output, failure),
            Failure::OutOfTime(_) => {
                Self { limit: Some(Limit::Time), ..Self::new(ErrorKind::Timeout, failure) }
            }
            Failure::Usage(_) => Self::new(ErrorKind::Usage, failure),
        }
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.report.fmt(out)
    }
}

impl std::error::Error for Error {}

impl Place {
    fn of(place: &esolift_runtime::Place) -> Self {
        Self { path: place.path.clone(), line: place.line, column: place.column }
    }
}

impl Display for Place {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}:{}", self.path, self.line, self.column)
    }
}

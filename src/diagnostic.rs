//! Messages about a program that was not run. They are plain data; `source::render` shows them.

use std::ops::Range;

/// A range of bytes in the text of a program.
pub type Span = Range<usize>;

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub is_warning: bool,
    pub message: String,
    /// The source at fault, and what to write under it.
    pub label: Option<(Span, String)>,
    pub help: Vec<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self { is_warning: false, message: message.into(), label: None, help: Vec::new() }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::error(message).into_warning()
    }

    /// Replaces the end of a long list by a count. Nobody reads further, and it would bury the output.
    pub fn abridge(mut warnings: Vec<Self>) -> Vec<Self> {
        const MAX_WARNINGS: usize = 50;
        if let Some(more @ 1..) = warnings.len().checked_sub(MAX_WARNINGS) {
            warnings.truncate(MAX_WARNINGS);
            warnings.push(Self::warning(format!("{more} more warnings are not shown")));
        }
        warnings
    }

    #[must_use]
    pub fn into_warning(self) -> Self {
        Self { is_warning: true, ..self }
    }

    #[must_use]
    pub fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        self.label = Some((span, label.into()));
        self
    }

    /// Gives the message a place, unless it has one.
    #[must_use]
    pub fn or_at(self, span: Span, label: &str) -> Self {
        if self.label.is_some() { self } else { self.at(span, label) }
    }

    #[must_use]
    pub fn help(mut self, advice: impl Into<String>) -> Self {
        self.help.push(advice.into());
        self
    }
}

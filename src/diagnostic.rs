//! Messages about a program that was not run, and the one place that renders them.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::source::{Sources, Span, printable};

/// Longer lines are cut down to the part around the fault.
const WIDTH: usize = 100;

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub is_warning: bool,
    pub message: String,
    /// The source at fault, and what to write under it.
    pub label: Option<(Span, String)>,
    help: Vec<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self { is_warning: false, message: message.into(), label: None, help: Vec::new() }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::error(message).into_warning()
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

    pub fn advice(&self, sources: &Sources) -> impl Iterator<Item = &str> {
        const QUOTES: &str =
            "the source has curly quotes, as word processors make; only straight ones enclose text";
        let quotes = self.label.as_ref().filter(|(span, _)| may_be_curly_quotes(sources, span));
        quotes.map(|_| QUOTES).into_iter().chain(self.help.iter().map(String::as_str))
    }

    /// The message with its source line, in colour. The caller's stream strips that if it must.
    pub fn render(&self, sources: &Sources) -> String {
        let level = if self.is_warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(printable(&self.message)));
        if let Some((span, label)) = &self.label {
            let span = &(sources.text().floor_char_boundary(span.start)..span.end);
            let place = sources.place(span.start);
            let name = sources.name(place.file);
            let (line, marked) = excerpt(sources, span);
            let marker = AnnotationKind::Primary.span(marked).label(printable(label));
            group = group.element(
                Snippet::source(line).path(name).line_start(place.line as usize).annotation(marker),
            );
        }
        let group = group
            .elements(self.advice(sources).map(|advice| Level::HELP.message(printable(advice))));
        Renderer::styled().term_width(WIDTH).render(&[group])
    }
}

/// Whether the line at fault has curly quotes, or the file has those and no others.
fn may_be_curly_quotes(sources: &Sources, span: &Span) -> bool {
    const CURLY: [char; 5] = ['‘', '’', '“', '”', '„'];
    let file = sources.files().nth(sources.place(span.start).file as usize);
    let whole = file.map_or("", |(_, file)| &sources.text()[file]);
    sources.text()[sources.line(sources.text().floor_char_boundary(span.start))].contains(CURLY)
        || whole.contains(['“', '”']) && !whole.contains(['"', '\''])
}

/// The line in which a span starts, and the part of the span within it.
fn excerpt(sources: &Sources, span: &Span) -> (String, Span) {
    let (text, line) = (sources.text(), sources.line(span.start));
    let cut =
        |from: usize, to: usize| text.floor_char_boundary(to.min(line.end).min(from + 4 * WIDTH));
    let end = cut(span.start, span.end);
    // The renderer draws the ASCII control characters as pictures, but lets the others through.
    let safe = |part: &str| part.replace(|c: char| c.is_control() && !c.is_ascii(), "\u{fffd}");
    let (before, fault) = (safe(&text[line.start..span.start]), safe(&text[span.start..end]));
    let marked = before.len()..before.len() + fault.len();
    (before + &fault + &safe(&text[end..cut(end, line.end)]), marked)
}

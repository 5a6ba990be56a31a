//! The one renderer of messages about source.

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use esolift_runtime::RunError;

use super::{Sources, printable};
use crate::diagnostic::{Diagnostic, Span};

/// Longer lines are cut down to the part around the fault, so that a usual terminal does not wrap
/// them.
const WIDTH: usize = 100;

impl Sources {
    /// The lines of help for a message: its own, after any that the source suggests.
    pub fn advice<'d>(&self, diagnostic: &'d Diagnostic) -> impl Iterator<Item = &'d str> {
        const QUOTES: &str =
            "the source has curly quotes, as word processors make; only straight ones enclose text";
        let quotes = diagnostic.label.as_ref().filter(|(span, _)| may_be_curly_quotes(self, span));
        quotes.map(|_| QUOTES).into_iter().chain(diagnostic.help.iter().map(String::as_str))
    }

    /// The message with its source line, in colour. The caller's stream strips that if it must.
    pub fn render(&self, diagnostic: &Diagnostic) -> String {
        let level = if diagnostic.is_warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(printable(&diagnostic.message)));
        if let Some((span, label)) = &diagnostic.label {
            group = group.element(self.snippet(span, label));
        }
        let group = group
            .elements(self.advice(diagnostic).map(|advice| Level::HELP.message(printable(advice))));
        draw(group)
    }

    /// Likewise, for an error of a running program. One that has no place here looks as an executable's does.
    pub fn render_run_error(&self, error: &RunError) -> String {
        let mut group = Group::with_title(Level::ERROR.primary_title(printable(&error.message)));
        if let Some(place) = &error.place {
            let Some(span) = self.span_at(place) else { return format!("error: {error}") };
            group = group.element(self.snippet(&span, ""));
        }
        draw(group) + &error.context()
    }

    /// The line of a step at which a debugger has stopped.
    pub fn render_step(&self, title: &str, step: Span) -> String {
        let title = Level::INFO.no_name().primary_title(title);
        draw(Group::with_title(title).element(self.snippet(&step, "")))
    }

    fn snippet(&self, span: &Span, label: &str) -> Snippet<'_, Annotation<'_>> {
        let span = &(self.text().floor_char_boundary(span.start)..span.end);
        let place = self.place(span.start);
        let (line, marked) = excerpt(self, span);
        let label = (!label.is_empty()).then(|| printable(label));
        let marker = AnnotationKind::Primary.span(marked).label(label);
        let source = Snippet::source(line).path(self.name(place.file));
        source.line_start(place.line as usize).annotation(marker)
    }
}

fn draw(group: Group) -> String {
    Renderer::styled().term_width(WIDTH).render(&[group])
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
    let text = sources.text();
    let line = sources.line(span.start);
    let cut =
        |from: usize, to: usize| text.floor_char_boundary(to.min(line.end).min(from + 4 * WIDTH));
    let end = cut(span.start, span.end);
    // The renderer draws the ASCII control characters as pictures, but lets the others through.
    let safe = |part: &str| part.replace(|c: char| c.is_control() && !c.is_ascii(), "\u{fffd}");
    let before = safe(&text[line.start..span.start]);
    let fault = safe(&text[span.start..end]);
    let marked = before.len()..before.len() + fault.len();
    (before + &fault + &safe(&text[end..cut(end, line.end)]), marked)
}

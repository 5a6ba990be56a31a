//! Messages about a program that was not run, and the one place that renders them.

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::source::{Sources, Span, printable};

/// How many bytes of a long line are shown on each side of the fault.
const CONTEXT: usize = 50;

#[derive(Clone, Debug)]
pub struct Diagnostic {
    message: String,
    /// The source at fault, and what to write under it.
    label: Option<(Span, String)>,
    help: Vec<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self { message: message.into(), label: None, help: Vec::new() }
    }

    #[must_use]
    pub fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        self.label = Some((span, label.into()));
        self
    }

    #[must_use]
    pub fn help(mut self, advice: impl Into<String>) -> Self {
        self.help.push(advice.into());
        self
    }

    /// The message with its source line, in colour. The caller's stream strips that if it must.
    pub fn render(&self, sources: &Sources) -> String {
        let mut group = Group::with_title(Level::ERROR.primary_title(printable(&self.message)));
        if let Some((span, label)) = &self.label {
            let place = sources.place(span.start);
            let name = sources.names().nth(place.file as usize).unwrap_or_default();
            let (line, marked) = excerpt(sources, span);
            // The origin is given apart, since the excerpt may not start at the first column.
            group = group
                .element(
                    Origin::path(name).line(place.line as usize).char_column(place.column as usize),
                )
                .element(
                    Snippet::source(line)
                        .line_start(place.line as usize)
                        .annotation(AnnotationKind::Primary.span(marked).label(printable(label))),
                );
        }
        let group =
            group.elements(self.help.iter().map(|advice| Level::HELP.message(printable(advice))));
        Renderer::styled().term_width(usize::MAX / 2).render(&[group])
    }
}

/// The part of a line to show for a span that starts in it, and the span within that part.
fn excerpt(sources: &Sources, span: &Span) -> (String, Span) {
    let (text, line) = (sources.text(), sources.line(span.start));
    let end = text.floor_char_boundary(span.end.min(line.end).min(span.start + CONTEXT));
    let from = text.ceil_char_boundary(line.start.max(span.start.saturating_sub(CONTEXT)));
    let to = text.floor_char_boundary(line.end.min(end + CONTEXT));
    // The renderer draws the ASCII control characters as pictures, but lets the others through.
    let safe = |part: &str| part.replace(|c: char| c.is_control() && !c.is_ascii(), "\u{fffd}");
    let dots = |cut: bool| if cut { "..." } else { "" };
    let before = format!("{}{}", dots(from > line.start), safe(&text[from..span.start]));
    let fault = safe(&text[span.start..end]);
    let marked = before.len()..before.len() + fault.len();
    (format!("{before}{fault}{}{}", safe(&text[end..to]), dots(to < line.end)), marked)
}

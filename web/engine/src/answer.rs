//! Messages and states as the JSON that `web/src/engine/protocol.ts` describes.

use anstream::adapter::strip_str;
use esolift::internal::{Diagnostic, Sources, Span};
use esolift_runtime::view::{Content, Item, Part};
use esolift_runtime::{Failure, RunError};
use serde_json::{Value, json};

pub fn range(span: &Span, sources: &Sources) -> Value {
    let start = sources.place(span.start);
    let end = sources.end_place(span);
    json!({
        "file": start.file,
        "line": start.line,
        "column": start.column,
        "endLine": end.line,
        "endColumn": end.column,
    })
}

pub fn diagnostic(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    describe(diagnostic, sources, &sources.render(diagnostic))
}

pub fn run_error(error: &RunError, sources: &Sources) -> Value {
    let span = error.place.as_ref().and_then(|place| sources.span_at(place));
    let label = span.map(|span| (span, String::new()));
    let diagnostic = Diagnostic { label, ..Diagnostic::error(&error.message) };
    describe(&diagnostic, sources, &sources.render_run_error(error))
}

pub fn failure(failure: &Failure, sources: &Sources) -> Value {
    match failure {
        Failure::Program(error) => run_error(error, sources),
        other => diagnostic(&Diagnostic::error(other.to_string()), sources),
    }
}

fn describe(diagnostic: &Diagnostic, sources: &Sources, rendered: &str) -> Value {
    let Diagnostic { is_warning, message, label, .. } = diagnostic;
    json!({
        "severity": if *is_warning { "warning" } else { "error" },
        "message": message,
        "range": label.as_ref().map(|(span, _)| range(span, sources)),
        "label": label.as_ref().map(|(_, label)| label).filter(|label| !label.is_empty()),
        "help": sources.advice(diagnostic).collect::<Vec<&str>>(),
        "rendered": strip_str(rendered).to_string(),
    })
}

pub fn part(Part { name, content }: &Part) -> Value {
    let item = |Item { label, value, is_current, note }: &Item| -> Value {
        json!({ "label": label, "value": value, "isCurrent": is_current, "note": note })
    };
    match content {
        Content::Value(value) => json!({ "name": name, "value": value }),
        Content::List { before, items, after } => {
            let items: Vec<Value> = items.iter().map(item).collect();
            json!({ "name": name, "before": before, "items": items, "after": after })
        }
    }
}

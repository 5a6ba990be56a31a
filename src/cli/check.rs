//! `esolift check`.

use esolift::internal::{Diagnostic, Options, Sources};
use serde_json::{Value, json};

use super::arguments::Check;
use super::{Outcome, input, note_rejection, print};

pub fn check(Check { json, common }: &Check) -> Outcome {
    let options = Options { lint: true, needs_entry: false, ..common.options() };
    if !json {
        return input::lower_with(common, options).map(drop);
    }
    let (lowered, compilation) = input::lower_quietly(common, options);
    let all = compilation.warnings.iter().chain(lowered.as_ref().err());
    let all: Vec<Value> =
        all.map(|diagnostic| describe(diagnostic, &compilation.sources)).collect();
    print(&format!("{}\n", json!({ "diagnostics": all })))?;
    lowered.map(drop).map_err(|error| note_rejection(&error, &compilation.sources))
}

fn describe(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let Diagnostic { is_warning, message, label, .. } = diagnostic;
    let start = label.as_ref().map(|(span, _)| sources.named_place(span.start));
    let end = label.as_ref().map(|(span, _)| sources.end_place(span));
    json!({
        "severity": if *is_warning { "warning" } else { "error" },
        "message": message,
        "path": start.as_ref().map(|start| &start.path),
        "line": start.as_ref().map(|start| start.line),
        "column": start.as_ref().map(|start| start.column),
        "end_line": end.map(|end| end.line),
        "end_column": end.map(|end| end.column),
        "label": label.as_ref().map(|(_, label)| label).filter(|label| !label.is_empty()),
        "help": sources.advice(diagnostic).collect::<Vec<&str>>(),
    })
}

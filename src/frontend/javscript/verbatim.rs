//! Finds the source text whose bytes a program can see, and whose encoding therefore matters: its
//! strings, and the functions that it uses as text.

use esolift_runtime::languages::javscript::syntax::{Binary, Kind, parse_program};

use super::{analyse, resolve};
use crate::frontend::Options;
use crate::source::{Sources, Span};

/// A function's value is its text, comments included. A function that is only ever called never
/// shows that text, so it is left out, unless code may run that the analysis has not seen.
pub fn verbatim_parts(sources: &Sources) -> Vec<Span> {
    let Ok(tree) = parse_program(sources.text().as_bytes()) else { return Vec::new() };
    let facts = analyse::analyse(&tree, &resolve::resolve(&tree), &Options::default());
    let mut is_text: Vec<bool> =
        tree.functions.iter().map(|function| facts.is_open || function.body.is_err()).collect();
    let mut parts = Vec::new();
    for expression in &tree.expressions {
        let reads_text = match expression.kind {
            Kind::Text(_) => {
                parts.push(expression.span.clone());
                false
            }
            Kind::Call(callee, _) => facts.likely_callees(callee).0.builtins.contains(&true),
            Kind::Chain(op, _) | Kind::Assign(Some(op), ..) => {
                matches!(op, Binary::Add | Binary::Compare(_))
            }
            Kind::Length(_) | Kind::Index(..) => true,
            _ => false,
        };
        if !reads_text {
            continue;
        }
        for operand in expression.kind.operands() {
            for &function in facts.likely_callees(operand).1 {
                is_text[function] = true;
            }
        }
    }
    for (function, is_text) in tree.functions.iter().zip(is_text) {
        if is_text {
            parts.push(function.text.clone());
        }
    }
    parts
}

//! Settles once, for a called string, the expressions that the evaluator can do in one step.
//!
//! If the text uses `arguments` only as `arguments[n]` with small literal numbers, those are its
//! *parameters*, and a call needs no object. No callee can tell, since it has an `arguments` of its own.

use super::syntax::{ARGUMENTS, Kind, Name, Tree};
use super::value::Value;

/// Every call pads its arguments up to the last parameter, so a far one is not worth it.
const MAX_PARAMETERS: f64 = 16.0;

#[derive(Clone, Copy)]
pub enum Leaf<'h> {
    /// Never a reference to the heap.
    Constant(Value<'h>),
    Variable(Name),
    Parameter(usize),
}

pub struct Leaves<'h> {
    pub by_expression: Vec<Option<Leaf<'h>>>,
    /// How many parameters there are, or nothing if the text needs an `arguments` object.
    pub parameter_count: Option<usize>,
}

/// The n of an `arguments[n]` that could be a parameter.
fn position(tree: &Tree, kind: &Kind) -> Option<usize> {
    let &Kind::Index(base, key) = kind else { return None };
    match (&tree[base], &tree[key]) {
        (Kind::Name(ARGUMENTS), &Kind::Number(n @ 0.0..MAX_PARAMETERS)) if n.fract() == 0.0 => {
            Some(n as usize)
        }
        _ => None,
    }
}

impl Leaves<'_> {
    pub fn of(tree: &Tree) -> Self {
        let kinds = || tree.expressions.iter().map(|expression| &expression.kind);
        let positions = || kinds().filter_map(|kind| position(tree, kind));
        let uses =
            kinds().filter(|kind| matches!(kind, Kind::Name(ARGUMENTS) | Kind::Var(ARGUMENTS)));
        let parameter_count = (uses.count() == positions().count())
            .then(|| positions().max().map_or(0, |last| last + 1));
        let leaf = |kind: &Kind| match *kind {
            Kind::Number(number) => Some(Leaf::Constant(Value::number(number))),
            Kind::Text(ref bytes) => Value::short_string(bytes).map(Leaf::Constant),
            Kind::Name(name) => Some(Leaf::Variable(name)),
            _ => parameter_count.and(position(tree, kind)).map(Leaf::Parameter),
        };
        Self { by_expression: kinds().map(leaf).collect(), parameter_count }
    }
}

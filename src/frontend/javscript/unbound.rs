//! Warns of a name that is read and that nothing can bind. Such a name is always empty.
//!
//! Scope is dynamic, so a name counts as bound if anything anywhere declares it, assigns to it, or stores to
//! one of its properties. A string may be called, so what it seems to bind counts too.

use esolift_runtime::languages::javscript::syntax::{Kind, Name, PREDEFINED, Tree, quoted_words};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Diagnostic;
use crate::source::Sources;

/// The nearest name is searched for this many, since each search looks at all the others.
const MAX_SEARCHES: usize = 100;

/// What to write for a name that JavaScript gives a meaning.
fn replacement(name: &str) -> Option<&'static str> {
    Some(match name {
        "true" => "write `1`: there are no booleans, and empty is false",
        "false" => "write `0`: there are no booleans",
        "null" | "undefined" => "declare a variable with `var` and never assign to it, or use `0`",
        "continue" => "there is no `continue`: put the rest of the loop's body in an `else`",
        "this" => "there is no `this`: pass the object as an argument, and use `arguments[0]`",
        "console" | "alert" | "document" => "write `print(x)`",
        "NaN" => "write `0 / 0`",
        "Infinity" => "write `1 / 0`",
        "Math" | "Object" | "String" | "Number" | "Array" | "JSON" | "parseInt" | "parseFloat" => {
            "the only built-ins are `print`, `keys` and `exec`"
        }
        _ => return None,
    })
}

/// By name.
fn find_bound(tree: &Tree) -> Vec<bool> {
    let quoted = quoted_words(tree).into_iter().filter(|word| word.is_assigned || word.is_declared);
    let quoted: FxHashSet<&[u8]> = quoted.map(|word| word.bytes).collect();
    let mut is_bound: Vec<bool> =
        tree.names.iter().map(|name| quoted.contains(name.as_bytes())).collect();
    is_bound[..PREDEFINED.len()].fill(true);
    for expression in &tree.expressions {
        match expression.kind {
            Kind::Var(name) => is_bound[name] = true,
            Kind::Assign(_, target, _) => {
                let mut base = target;
                while let Kind::Member(inner, _) | Kind::Index(inner, _) = tree[base] {
                    base = inner;
                }
                // `this.x = 1` makes an object that dies with the call, which is never what was meant.
                if let Kind::Name(name) = tree[base]
                    && (base == target || &*tree.names[name] != "this")
                {
                    is_bound[name] = true;
                }
            }
            _ => {}
        }
    }
    is_bound
}

/// The bound name that is fewest edits away, if that is about one for three letters or less.
fn nearest<'t>(tree: &'t Tree, is_bound: &[bool], name: &str) -> Option<&'t str> {
    let max_distance = name.len().div_ceil(3).min(name.len() - 1).min(3);
    let name = name.to_ascii_lowercase();
    let bound = tree.names.iter().zip(is_bound).filter(|(other, is_bound)| {
        **is_bound && other.len().abs_diff(name.len()) <= max_distance && other.len() < 256
    });
    let distances = bound
        .map(|(other, _)| (strsim::osa_distance(&name, &other.to_ascii_lowercase()), &**other));
    distances.min().filter(|&(distance, _)| distance <= max_distance).map(|(_, other)| other)
}

/// One for each line on which such a name stands, with its offset.
pub fn warnings(tree: &Tree, sources: &Sources) -> Vec<(usize, Diagnostic)> {
    let is_bound = find_bound(tree);
    let mut suggestions: FxHashMap<Name, Option<&str>> = FxHashMap::default();
    let mut seen = FxHashSet::default();
    let mut warnings = Vec::new();
    for expression in &tree.expressions {
        let Kind::Name(id) = expression.kind else { continue };
        let span = expression.span.clone();
        if is_bound[id] || !seen.insert((id, sources.line(span.start).start)) {
            continue;
        }
        let name = &*tree.names[id];
        if suggestions.len() < MAX_SEARCHES {
            suggestions.entry(id).or_insert_with(|| nearest(tree, &is_bound, name));
        }
        let help = match (replacement(name), suggestions.get(&id)) {
            (Some(advice), _) => advice.into(),
            (None, Some(Some(other))) => format!("did you mean `{other}`?"),
            _ => format!("if it is meant to be empty, declare it with `var {name}`"),
        };
        let warning = Diagnostic::warning(format!("nothing gives `{name}` a value"))
            .at(span.clone(), "this is an empty variable")
            .help(help);
        warnings.push((span.start, warning));
    }
    warnings
}

//! Declares the cells and the functions of one version, and numbers the property names.

use esolift_ir::{self as ir, FuncId, GlobalId, Module};
use esolift_runtime::languages::javscript::syntax::{Kind, Name, Tree, quoted_words};
use rustc_hash::{FxHashMap, FxHashSet};

use super::values::representation;
use super::{Links, Shared, Source, calls, dispatch};
use crate::frontend::javscript::analyse::Facts;
use crate::frontend::javscript::resolve::Scopes;

/// Each number widens every row of the cache of shapes.
const MAX_QUOTED_PROPERTIES: usize = 64;

impl<'a> Shared<'a> {
    /// `cell` gives a name's global. If this is the speculative version, `general` is the other, whose open
    /// functions it shares.
    pub fn declare(
        module: &mut Module,
        (source, facts, links): (Source<'a>, &'a Facts, &'a Links),
        general: Option<&Self>,
        mut cell: impl FnMut(&mut Module, Name) -> GlobalId,
    ) -> Self {
        let Source { tree, scopes, .. } = source;
        let mut cells = FxHashMap::default();
        for name in (0..scopes.bindings.len()).filter_map(|id| facts.cell_of(scopes, id)) {
            cells.entry(name).or_insert_with(|| cell(module, name));
        }
        let mut functions: Vec<Option<FuncId>> = vec![None; tree.functions.len()];
        for (id, name) in function_names(tree).into_iter().enumerate() {
            let summary = &facts.summaries[id];
            let has_twin = facts.guess.as_ref().is_some_and(|guess| !guess.summaries[id].is_open);
            let suffix = if has_twin { ".general" } else { "" };
            functions[id] =
                match general {
                    _ if !summary.is_reached => None,
                    Some(general) if summary.is_open => general.functions[id],
                    _ => Some(module.declare(
                        format!("{name}.{id}{suffix}"),
                        calls::signature(scopes, facts, id),
                    )),
                };
        }
        Self {
            group_dispatchers: dispatch::declare_for_groups(module, tree, facts, links),
            representations: representations_read(scopes, facts),
            may_be_foreign: facts.is_open,
            tree,
            scopes,
            source,
            facts,
            links,
            cells,
            functions,
        }
    }
}

/// Each function is named after what it is assigned to.
fn function_names(tree: &Tree) -> Vec<&str> {
    let mut names = vec!["function"; tree.functions.len()];
    for expression in &tree.expressions {
        if let Kind::Assign(None, target, value) = expression.kind
            && let Kind::Name(name) | Kind::Var(name) | Kind::Member(_, name) = tree[target]
            && let Kind::Function(function) = tree[value]
        {
            names[function] = &tree.names[name];
        }
    }
    names
}

/// The property names that can have slots, by their numbers: those that the program uses, and some that
/// the strings it builds are likely to.
pub fn property_names(tree: &Tree) -> Vec<Box<str>> {
    let used = tree.expressions.iter().filter_map(|expression| match expression.kind {
        Kind::Member(_, name) => Some(name),
        Kind::Index(_, key) => tree.key_names.get(&key).copied(),
        _ => None,
    });
    let mut seen = FxHashSet::default();
    let mut names: Vec<&[u8]> =
        used.map(|name| tree.names[name].as_bytes()).filter(|&name| seen.insert(name)).collect();
    let quoted =
        quoted_words(tree).into_iter().filter(|word| word.is_property && seen.insert(word.bytes));
    names.extend(quoted.map(|word| word.bytes).take(MAX_QUOTED_PROPERTIES));
    names.into_iter().map(|name| String::from_utf8_lossy(name).into()).collect()
}

/// The numbers of those of a tree's names that are among `properties`.
pub fn number_properties(tree: &Tree, properties: &[Box<str>]) -> FxHashMap<Name, usize> {
    let numbers: FxHashMap<&str, usize> = properties.iter().map(|name| &**name).zip(0..).collect();
    let names = tree.names.iter().enumerate();
    names.filter_map(|(name, text)| Some((name, *numbers.get(&**text)?))).collect()
}

fn representations_read(scopes: &Scopes, facts: &Facts) -> Vec<Vec<ir::Type>> {
    let mut by_binding = vec![Vec::new(); scopes.bindings.len()];
    for (binding, wanted) in scopes.bindings.iter().zip(&mut by_binding) {
        // The general version takes over the parameters in this form.
        if binding.name.is_none() && facts.summaries[binding.unit].is_open {
            wanted.push(ir::Type::Ref);
        }
    }
    for (mention, &ty) in scopes.mentions.iter().zip(&facts.types) {
        let Some(binding) = mention.binding else { continue };
        let wanted = representation(ty);
        if !by_binding[binding].contains(&wanted) {
            by_binding[binding].push(wanted);
        }
    }
    by_binding
}

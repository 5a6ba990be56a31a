//! Decides how the objects of each class are laid out.
//!
//! A *record* has a fixed slot for each of its class's names from the start, and needs no shape. That is
//! sound if the program cannot tell when a property is made, and never reaches a named one by a
//! computed key.
//!
//! It is wise unless it wastes much. One class may have objects of very different sizes, if they pass
//! through one helper. So each `{}` gets an estimate: the names that are stored through the variable
//! that it is assigned to, and those that no such variable accounts for. If a `{}` that may run often
//! needs far fewer slots than its class has names, the class has shapes, and each `{}` its own size.
//!
//! ```text
//! var cell = {}; cell.value = 1; cell.next = list;      2 names
//! var config = {}; config.a = 1; config.b = 2; ...      28 names
//! same(cell); same(config);                             one class, which is no record
//! ```

use esolift_runtime::languages::javscript::MAX_SLOTS;
use esolift_runtime::languages::javscript::syntax::{ExpressionId, Kind, Name, Statement, Tree};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Facts;
use super::types::Class;

/// Such a record fills 4 KiB.
const MAX_RECORD_SLOTS: usize = 509;

/// A record may have twice the slots that its object is expected to use, and this many more. The value is
/// a judgement between memory and the speed of fixed offsets.
const FREE_SLOTS: usize = 8;

#[derive(Default)]
pub struct Layout {
    /// By the representative of each class of records, the names of its slots in order.
    pub records: FxHashMap<Class, Vec<Name>>,
    /// By `{}`, where that is far less than its class has: how many names it is expected to get.
    pub estimates: FxHashMap<ExpressionId, usize>,
}

pub fn choose(tree: &Tree, facts: &Facts) -> Layout {
    let world = &facts.world;
    let runs_once = runs_once(tree);
    let estimates = estimate(tree, facts);
    let mut layout = Layout::default();
    let mut is_wasteful: FxHashSet<Class> = FxHashSet::default();
    let mut has_literal: FxHashSet<Class> = FxHashSet::default();
    for id in (0..tree.expressions.len()).filter(|&id| matches!(tree[id], Kind::NewObject)) {
        let class = world.representative(id);
        has_literal.insert(class);
        let estimate = estimates.get(&id).copied();
        let limit = estimate.map_or(MAX_SLOTS, |count| 2 * count + FREE_SLOTS);
        if !runs_once[id] && world.name_count(class) > limit {
            is_wasteful.insert(class);
            layout.estimates.extend(estimate.map(|count| (id, count)));
        }
    }
    for class in world.used_classes() {
        let max = if has_literal.contains(&class) { MAX_RECORD_SLOTS } else { MAX_SLOTS };
        if world.may_be_record(class)
            && !is_wasteful.contains(&class)
            && world.name_count(class) <= max
        {
            layout.records.insert(class, world.names(class));
        }
    }
    layout
}

/// How many names each `{}` may get that is assigned to a variable.
fn estimate(tree: &Tree, facts: &Facts) -> FxHashMap<ExpressionId, usize> {
    let world = &facts.world;
    let variable = |id: ExpressionId| match tree[id] {
        Kind::Name(name) | Kind::Var(name) => Some(name),
        _ => None,
    };
    let assignments = || {
        tree.expressions.iter().filter_map(|expression| match expression.kind {
            Kind::Assign(_, target, value) => Some((target, value)),
            _ => None,
        })
    };
    let mut literals = Vec::new();
    let mut own: FxHashMap<(Class, Name), FxHashSet<Name>> = FxHashMap::default();
    for (target, value) in assignments() {
        if let (Some(name), Kind::NewObject) = (variable(target), &tree[value]) {
            literals.push((value, name));
            own.entry((world.representative(value), name)).or_default();
        }
    }
    // By class: whether each name is stored only through such variables.
    let mut is_owned: FxHashMap<Class, FxHashMap<Name, bool>> = FxHashMap::default();
    for (target, _) in assignments() {
        let (base, name) = match tree[target] {
            Kind::Member(base, name) => (base, name),
            Kind::Index(base, key) if let Some(&name) = tree.key_names.get(&key) => (base, name),
            _ => continue,
        };
        let Some(class) = facts.types[base].class else { continue };
        let class = world.representative(class);
        let names = variable(base).and_then(|variable| own.get_mut(&(class, variable)));
        *is_owned.entry(class).or_default().entry(name).or_insert(true) &= names.is_some();
        if let Some(names) = names {
            names.insert(name);
        }
    }
    let owned_counts: FxHashMap<Class, usize> = (is_owned.iter())
        .map(|(&class, names)| (class, names.values().filter(|&&is_owned| is_owned).count()))
        .collect();
    let mut estimates = FxHashMap::default();
    for (id, name) in literals {
        let class = world.representative(id);
        let owned = owned_counts.get(&class).copied().unwrap_or(0);
        estimates
            .insert(id, own[&(class, name)].len() + world.name_count(class).saturating_sub(owned));
    }
    estimates
}

/// By expression: whether it is at the top level, and in no loop.
fn runs_once(tree: &Tree) -> Vec<bool> {
    let mut statements = vec![tree.root];
    let mut expressions = Vec::new();
    while let Some(id) = statements.pop() {
        if !matches!(tree.statements[id], Statement::While(..)) {
            let (own, inner) = tree.statements[id].parts();
            expressions.extend(own);
            statements.extend(inner);
        }
    }
    let mut once = vec![false; tree.expressions.len()];
    while let Some(id) = expressions.pop() {
        once[id] = true;
        expressions.extend(tree[id].operands());
    }
    once
}

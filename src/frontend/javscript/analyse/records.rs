//! Finds the classes whose objects are *records*.
//!
//! A record has a fixed slot for each of its class's names from the start, and needs no shape. That is
//! sound if the program cannot tell when a property is made, and never reaches a named one by a
//! computed key. It is wise if the slots are few, or the objects are.

use esolift_runtime::languages::javscript::MAX_SLOTS;
use esolift_runtime::languages::javscript::syntax::{Name, Statement, Tree};
use rustc_hash::{FxHashMap, FxHashSet};

use super::types::Class;
use super::world::World;

/// The most slots where each object is made by an expression that runs once, as for a program's
/// settings or its table of functions. Such an object fills 4 KiB.
const MAX_SLOTS_OF_FEW: usize = 509;

/// By the representative of each class of records, the names of its slots in order.
pub fn find(tree: &Tree, world: &World) -> FxHashMap<Class, Vec<Name>> {
    let runs_once = runs_once(tree);
    let repeated = (0..tree.expressions.len()).filter(|&id| !runs_once[id]);
    let numerous: FxHashSet<Class> = repeated
        .map(|id| world.representative(id))
        .filter(|&class| world.may_be_record(class))
        .collect();
    let slots = |class: Class| {
        let max = if numerous.contains(&class) { MAX_SLOTS } else { MAX_SLOTS_OF_FEW };
        Some((class, world.names(class, max)?))
    };
    world.used_classes().filter(|&class| world.may_be_record(class)).filter_map(slots).collect()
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

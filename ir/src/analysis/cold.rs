//! The one rule for which functions are cold: called too few times to be worth compiling well.
//!
//! Both the inliner and the code generator go by it. It bounds each function's number of calls from
//! the call graph, where a call in a loop or in a recursion has no bound. A cold function's own loops
//! may still be hot.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::{CallGraph, Loops};
use crate::{Callee, FuncId, Module};

/// Compiling this many instructions well takes some ten milliseconds. A smaller program that repeats
/// anything is therefore taken to be hot throughout: there is little to save, and much to lose.
const SMALL_PROGRAM: usize = 5000;

/// Compiling an instruction well costs about as much as running it badly a thousand times, so code
/// that runs no more often than this is surely better compiled quickly.
const MAX_COLD_CALLS: u32 = 64;

pub fn cold_functions(
    module: &Module,
    graph: &CallGraph,
    loops: &PrimaryMap<FuncId, Loops>,
) -> SecondaryMap<FuncId, bool> {
    let mut is_cold = SecondaryMap::new();
    let repeats = loops.iter().any(|(id, loops)| graph.is_recursive(id) || loops.deepest() > 0);
    if module.is_all_hot || repeats && module.size() < SMALL_PROGRAM {
        return is_cold;
    }
    let mut calls: SecondaryMap<FuncId, u32> = SecondaryMap::new();
    // Callers come first, so a function's count is complete when its turn comes.
    for &id in graph.groups().iter().rev().flatten() {
        let is_unbounded = graph.is_recursive(id) || graph.is_address_taken(id);
        let own_calls = if is_unbounded { u32::MAX } else { calls[id].max(1) };
        is_cold[id] = own_calls <= MAX_COLD_CALLS;
        for (block, data) in module.functions[id].blocks.iter() {
            let runs = if loops[id].depth(block) > 0 { u32::MAX } else { own_calls };
            for call in data.calls() {
                let Callee::Function(callee) = call.callee else { continue };
                // Tail calls to one function are mostly alternatives, as among the parts of a split one.
                calls[callee] = if data.ends_with(call) {
                    calls[callee].max(runs)
                } else {
                    calls[callee].saturating_add(runs)
                };
            }
        }
    }
    is_cold
}

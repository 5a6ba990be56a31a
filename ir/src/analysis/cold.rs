//! The one rule for which functions are *cold*: called too few times to be worth compiling well.
//!
//! Most of a large program runs once or never, and optimising it costs more time than it saves.
//! There is no profile to go by, so each function's number of calls is estimated from the call
//! graph, callers first. A call outside any loop runs at most as often as its function does. A call
//! in a loop has no bound, nor has a function that is recursive or that the runtime may call.
//!
//! ```text
//! main:  setup(); setup(); loop { step() }      main: 1 call, cold
//! setup: log()                                  setup, log: 2 calls each, cold
//! step:  add()                                  step, add: no bound, hot
//! ```
//!
//! A cold function's own loops may still be hot, as `main`'s is here. The inliner and the code
//! generator both go by this rule, and look at those loops themselves. A wrong estimate costs only
//! speed: cold code means the same as hot code.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::{CallGraph, Loops};
use crate::{Callee, FuncId, Module};

/// Compiling this many instructions well takes some ten milliseconds. So a smaller program with any
/// loop or recursion is taken to be hot throughout: there is little to save, and much to lose.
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
    if module.is_all_hot || (repeats && module.size() < SMALL_PROGRAM) {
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
                // Tail calls to one function are mostly alternatives, of which only one runs, as
                // among the parts that `split` makes. So they are not added up.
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

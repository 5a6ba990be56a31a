//! How much effort Cranelift spends on each function.
//!
//! Its optimiser and its good register allocator take several times as long as its quick mode. Even
//! loading their code costs more than a trivial program could gain.

use esolift_ir::analysis::{CallGraph, Loops};
use esolift_ir::{FuncId, Module, PrimaryMap, SecondaryMap};

/// In a program of more instructions, even a cold function's loops are compiled quickly, unless
/// they nest. Full effort would take many seconds, and few of so many loops can be hot.
const HUGE_PROGRAM: usize = 500_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    /// No optimisation, and the linear register allocator, which gives most values a stack slot.
    Quick,
    /// No optimisation, but the good allocator. A recursive function gets at least this, since the
    /// quick allocator's frames are too large for the call depths that the languages promise.
    SmallFrame,
    Full,
}

pub fn efforts(
    program: &Module,
    graph: &CallGraph,
    loops: &PrimaryMap<FuncId, Loops>,
    is_cold: &SecondaryMap<FuncId, bool>,
    optimise: bool,
) -> PrimaryMap<FuncId, Effort> {
    let max_quick_depth = if program.size() > HUGE_PROGRAM { 1 } else { 0 };
    let effort = |id: FuncId| {
        if optimise && (!is_cold[id] || loops[id].deepest() > max_quick_depth) {
            Effort::Full
        } else if graph.is_recursive(id) {
            Effort::SmallFrame
        } else {
            Effort::Quick
        }
    };
    program.functions.keys().map(effort).collect()
}

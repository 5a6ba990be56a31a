//! Finds the code that runs too seldom to be worth compiling well.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::{CallGraph, Loops};
use crate::{Callee, FuncId, Module, Terminator};

/// A program of fewer instructions compiles quickly anyway.
const LEAST_SIZE: usize = 5000;
/// Likewise, for one that has neither loops nor recursion, and so is soon over.
const LEAST_SIZE_OF_SHORT: usize = 100;

/// Code that runs more often than this may be hot.
const MOST_RUNS: u32 = 64;

/// Marks the functions that can only be called a few times. Their loops may still be hot.
/// It marks none in a program so small that compiling all of it well costs little.
pub fn seldom_called(
    module: &Module,
    graph: &CallGraph,
    loops: &PrimaryMap<FuncId, Loops>,
) -> SecondaryMap<FuncId, bool> {
    let repeats = loops.iter().any(|(id, loops)| graph.is_recursive(id) || loops.deepest() > 0);
    if module.size() < if repeats { LEAST_SIZE } else { LEAST_SIZE_OF_SHORT } {
        return SecondaryMap::new();
    }
    mark_seldom(module, graph, loops)
}

/// Whether a program is small and will be over at once, however badly it is compiled.
pub fn is_fleeting(module: &Module) -> bool {
    module.size() < LEAST_SIZE && {
        let loops = Loops::of_each(module);
        let is_seldom = mark_seldom(module, &CallGraph::of(module), &loops);
        loops.iter().all(|(id, loops)| is_seldom[id] && loops.deepest() == 0)
    }
}

fn mark_seldom(
    module: &Module,
    graph: &CallGraph,
    loops: &PrimaryMap<FuncId, Loops>,
) -> SecondaryMap<FuncId, bool> {
    let mut is_seldom = SecondaryMap::new();
    let mut runs: SecondaryMap<FuncId, u32> = SecondaryMap::new();
    for &id in graph.groups().iter().rev().flatten() {
        let (function, loops) = (&module.functions[id], &loops[id]);
        let is_unbounded = graph.is_recursive(id) || graph.is_address_taken(id);
        let own = if is_unbounded { u32::MAX } else { runs[id].max(1) };
        is_seldom[id] = own <= MOST_RUNS;
        for (block, data) in function.blocks.iter() {
            let each = if loops.depth(block) > 0 { u32::MAX } else { own };
            for call in data.calls() {
                let Callee::Function(callee) = call.callee else { continue };
                // Tail calls to one function are mostly alternatives, as among the parts of a split one.
                let is_tail =
                    matches!(&data.end, Terminator::TailCall(last) if std::ptr::eq(last, call));
                runs[callee] = if is_tail {
                    runs[callee].max(each)
                } else {
                    runs[callee].saturating_add(each)
                };
            }
        }
    }
    is_seldom
}

//! Turns cycles of tail calls into loops.
//!
//! Some programs loop by tail calls. Those use no stack, but the other passes and Cranelift see one
//! function at a time, and so can keep nothing in a register from one pass to the next.
//!
//! A *cycle* is a strongly connected component of the graph of tail calls. Each member that is
//! entered from outside its cycle takes in one copy of every member, and the tail calls among the
//! copies become jumps. `prune` then drops the members that nothing calls any more.
//!
//! ```text
//! @even(v0): ...; tail @odd(v1)      @even(v0): jump b1(v0)
//! @odd(v2):  ...; tail @even(v3)     b1(v4): ...; jump b2(v1)      ; the copy of @even
//!                                    b2(v2): ...; jump b1(v3)      ; the copy of @odd
//! ```
//!
//! This is sound because a tail call already is a jump with arguments: nothing of the caller is
//! needed after it, it leaves no place in a call stack, and the callee has the caller's result
//! type, so the copy's returns can stay.
//!
//! Where the copies would be too large, only a function's tail calls to itself become jumps.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::clean_up;
use super::copy::copy_body;
use crate::analysis::CallGraph;
use crate::{Block, Call, Callee, Edge, FuncId, Function, Module, Terminator};

/// The most instructions that the copies of one cycle may add up to. This is the largest size that
/// `split` leaves whole, so the parts of a loop that it had to cut are not simply joined again.
const MAX_COPIED: usize = 6000;

pub fn run(module: &mut Module) {
    let graph = CallGraph::of_calls(module, tail_calls);
    let entered = entries(module, &graph);
    for group in graph.groups() {
        if !group.iter().any(|&id| graph.is_recursive(id)) {
            continue;
        }
        let size: usize = group.iter().map(|&id| module.functions[id].size()).sum();
        let entries: Vec<FuncId> = group.iter().copied().filter(|&id| entered[id]).collect();
        // Every copy is made from the originals, so none is replaced until all are made.
        let loops: Vec<(FuncId, Function)> = if size * entries.len() <= MAX_COPIED {
            let in_cycle = |id: FuncId| graph.group_of(id) == graph.group_of(group[0]);
            entries.iter().map(|&id| (id, absorb(module, id, in_cycle))).collect()
        } else {
            group.iter().map(|&id| (id, absorb(module, id, |callee| callee == id))).collect()
        };
        for (id, function) in loops {
            module.functions[id] = function;
        }
    }
}

fn tail_calls(function: &Function) -> impl Iterator<Item = &Call> {
    function.blocks.values().filter_map(|block| block.end.as_tail_call())
}

/// The functions that are mentioned by anything but a tail call from their own cycle.
fn entries(module: &Module, graph: &CallGraph) -> SecondaryMap<FuncId, bool> {
    let mut entered = SecondaryMap::new();
    entered[FuncId::MAIN] = true;
    for (caller, function) in module.functions.iter() {
        for inst in function.insts() {
            if let Some(id) = inst.op.function_address() {
                entered[id] = true;
            }
            if let Some(call) = inst.op.as_call()
                && let Callee::Function(id) = call.callee
            {
                entered[id] = true;
            }
        }
        for call in tail_calls(function) {
            if let Callee::Function(id) = call.callee {
                entered[id] |= graph.group_of(id) != graph.group_of(caller);
            }
        }
    }
    entered
}

/// A version of `root` in which tail calls to the functions that `wanted` accepts are jumps.
fn absorb(module: &Module, root: FuncId, wanted: impl Fn(FuncId) -> bool) -> Function {
    debug_assert!(wanted(root), "the root's own body must be copied in");
    let original = &module.functions[root];
    // Start from a function that only tail-calls the root. The root's body is then copied like any
    // other, to blocks that an edge may lead to, as none may to the entry block.
    let mut function = Function::new(original.name.clone(), original.signature.clone());
    let first =
        Call { callee: Callee::Function(root), args: function.params().to_vec(), site: None };
    function.blocks[Block::ENTRY].end = Terminator::TailCall(first);

    let mut copies = FxHashMap::default();
    let mut next = 0;
    while next < function.blocks.len() {
        let block = Block::new(next);
        next += 1;
        if let Terminator::TailCall(call) = &function.blocks[block].end
            && let Callee::Function(id) = call.callee
            && wanted(id)
        {
            let args = call.args.clone();
            let target = *copies
                .entry(id)
                .or_insert_with(|| copy_body(&mut function, &module.functions[id]));
            function.blocks[block].end = Terminator::Jump(Edge::new(target, &args));
        }
    }
    function.sort_blocks();
    clean_up(&mut function);
    function
}

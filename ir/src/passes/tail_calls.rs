//! Turns cycles of tail calls into loops.
//!
//! A function that is entered from outside its cycle takes in one copy of every other member, and
//! the tail calls among them become jumps. Where that would copy too much, only a function's tail
//! calls to itself do. Those that remain still use no stack.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

use super::clean_up;
use super::copy::copy_body;
use crate::analysis::CallGraph;
use crate::{Block, Call, Callee, Edge, Expr, FuncId, Function, Module, Op, Symbol, Terminator};

/// The most instructions that the copies of one cycle may add up to.
const MAX_COPIED: usize = 6000;

pub fn run(module: &mut Module) {
    let graph = CallGraph::of_calls(module, tail_calls);
    let entered = entries(module, &graph);
    for group in
        graph.groups().iter().filter(|group| group.iter().any(|&id| graph.is_recursive(id)))
    {
        let size: usize = group.iter().map(|&id| module.functions[id].size()).sum();
        let entries: Vec<FuncId> = group.iter().copied().filter(|&id| entered[id]).collect();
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
    function.blocks.values().filter_map(|block| match &block.end {
        Terminator::TailCall(call) => Some(call),
        _ => None,
    })
}

/// The functions that are mentioned by anything but a tail call from their own cycle.
fn entries(module: &Module, graph: &CallGraph) -> SecondaryMap<FuncId, bool> {
    let mut entered = SecondaryMap::new();
    for (caller, function) in module.functions.iter() {
        for inst in function.insts() {
            match &inst.op {
                Op::Pure(Expr::AddressOf(Symbol::Function(id))) => entered[*id] = true,
                Op::Call(call) if let Callee::Function(id) = call.callee => entered[id] = true,
                _ => {}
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
    let original = &module.functions[root];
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

//! Replaces calls by the bodies of their callees.
//!
//! Functions with one caller go first, callers before callees, so each body is copied once however
//! long the chain is. Small functions follow, callees first, so their size is final when judged.
//! Inlined calls keep their place in their sites, so call stacks in errors do not change.

use cranelift_entity::{EntityRef, SecondaryMap};

use super::clean_up;
use super::copy::copy_body;
use crate::analysis::{CallGraph, Loops, cold_functions};
use crate::{
    Block, BlockData, Call, Callee, Edge, FuncId, Function, Inst, Module, Op, Place, Terminator,
};

/// A function stops taking in others at this size, beyond which register allocation slows down.
const FULL: usize = 3000;
/// The largest callee that is copied to any usual call.
const SMALL: usize = 40;
/// The largest callee that is copied to a call in a loop.
const MEDIUM: usize = 250;

pub fn run(module: &mut Module) {
    let graph = CallGraph::of(module);
    let callees_first: Vec<FuncId> = graph.groups().concat();
    let mut sizes: SecondaryMap<FuncId, usize> = SecondaryMap::new();
    module.functions.iter().for_each(|(id, function)| sizes[id] = function.size());

    let mut loops = Loops::of_each(module);
    let is_cold = cold_functions(module, &graph, &loops);
    let mut moved: SecondaryMap<FuncId, bool> = SecondaryMap::new();
    for &caller in callees_first.iter().rev() {
        if moved[caller] {
            continue;
        }
        // A large body would make every level of a recursion pay for its frame.
        let largest = if graph.is_recursive(caller) { SMALL } else { FULL };
        let original = module.functions[caller].blocks.len();
        let has_grown = expand(module, caller, |block, callee| {
            let usual = block.index() >= original
                || loops[caller].weight(block) > u64::from(is_cold[caller]);
            let wanted = graph.is_called_once(callee)
                && callee != caller
                && usual
                && sizes[callee] <= largest;
            wanted && !std::mem::replace(&mut moved[callee], true)
        });
        if has_grown {
            sizes[caller] = module.functions[caller].size();
            loops[caller] = Loops::of(&module.functions[caller]);
        }
    }

    for caller in callees_first.into_iter().filter(|&id| !moved[id]) {
        let original = module.functions[caller].blocks.len();
        let has_grown = expand(module, caller, |block, callee| {
            // Unrolling a recursion by one level halves its calls, and its first level may be all
            // that a loop runs. Other copies would only grow.
            let in_cycle = graph.group_of(callee) == graph.group_of(caller);
            let largest = match loops[caller].weight(block) {
                _ if block.index() >= original => 0,
                1 if graph.is_recursive(callee) && !in_cycle => 0,
                0 => 0,
                1 if is_cold[caller] => 0,
                1 => SMALL,
                _ if graph.is_recursive(caller) => SMALL,
                _ => MEDIUM,
            };
            sizes[callee] <= largest
        });
        if has_grown {
            sizes[caller] = module.functions[caller].size();
        }
    }
}

/// Inlines the calls that `wanted` accepts, those in inlined bodies too. Returns whether it did.
fn expand(
    module: &mut Module,
    caller: FuncId,
    mut wanted: impl FnMut(Block, FuncId) -> bool,
) -> bool {
    let mut size = module.functions[caller].size();
    // The module keeps the original, which is what a recursive call must be replaced by.
    let mut expanded: Option<Function> = None;
    let mut next = 0;
    while next < expanded.as_ref().unwrap_or(&module.functions[caller]).blocks.len() {
        let block = Block::new(next);
        next += 1;
        let data = &expanded.as_ref().unwrap_or(&module.functions[caller]).blocks[block];
        let calls = data.insts.iter().enumerate().filter_map(|(position, inst)| match &inst.op {
            Op::Call(call) => Some((position, call.callee)),
            _ => None,
        });
        let tail_call = match &data.end {
            Terminator::TailCall(call) => Some((data.insts.len(), call.callee)),
            _ => None,
        };
        let mut chosen = Vec::new();
        for (position, callee) in calls.chain(tail_call) {
            if let Callee::Function(id) = callee
                && size < FULL
                && wanted(block, id)
            {
                size += module.functions[id].size();
                chosen.push((position, id));
            }
        }
        // Last first, so that cutting the block leaves the other positions as they are.
        for (position, callee) in chosen.into_iter().rev() {
            let function = expanded.get_or_insert_with(|| module.functions[caller].clone());
            splice(module, function, block, position, callee);
        }
    }
    let Some(mut function) = expanded else { return false };
    function.sort_blocks();
    clean_up(&mut function);
    module.functions[caller] = function;
    true
}

/// Replaces the call at `position`, where the one past the last instruction is a tail call.
fn splice(
    module: &mut Module,
    function: &mut Function,
    block: Block,
    position: usize,
    callee: FuncId,
) {
    let entry = copy_body(function, &module.functions[callee]);
    let body = (entry.index()..function.blocks.len()).map(Block::new);
    let data = &mut function.blocks[block];
    let mut after = data.insts.split_off(position).into_iter();
    let end = std::mem::take(&mut data.end);
    let Some(Inst { result, op: Op::Call(call) }) = after.next() else {
        if let Terminator::TailCall(call) = end {
            data.end = Terminator::Jump(Edge::new(entry, &call.args));
        }
        return;
    };
    data.end = Terminator::Jump(Edge::new(entry, &call.args));
    let rest = function.blocks.push(BlockData {
        params: result.into_iter().collect(),
        insts: after.collect(),
        end,
    });

    for block in body {
        let returned = match std::mem::take(&mut function.blocks[block].end) {
            Terminator::Return(value) => Some(value),
            Terminator::TailCall(inner) => {
                let result = result.map(|result| function.add_value(function.type_of(result)));
                let op = Op::Call(Box::new(Call { site: None, ..inner }));
                function.blocks[block].insts.push(Inst { result, op });
                Some(result)
            }
            end => {
                function.blocks[block].end = end;
                None
            }
        };
        if let Some(value) = returned {
            function.blocks[block].end = Terminator::Jump(Edge::new(rest, value.as_slice()));
        }
        for inner in function.blocks[block].calls_mut().filter(|_| call.site.is_some()) {
            let places: Vec<Place> = module.places(inner.site).collect();
            inner.site = module.chain_sites(&places, call.site);
        }
    }
}

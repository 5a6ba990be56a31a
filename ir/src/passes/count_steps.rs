//! Makes a program count its steps, so that the runtime can stop one that does not end.
//!
//! A step is a pass through a loop or a call of a recursive function. A program with neither can
//! still make exponentially many calls, if each function calls the next twice. So a call of a
//! function with very many uncounted calls below it is a step too.
//!
//! This is not part of the optimiser: it runs first, and only when it is asked for.

use cranelift_entity::SecondaryMap;

use crate::analysis::{CallGraph, Predecessors};
use crate::{
    BinaryOp, Block, BlockData, Call, Callee, Comparison, Edge, Expr, FuncId, Function, GlobalId,
    ImportId, Inst, Module, Op, Terminator, Type,
};

/// The most calls that one call may lead to without being a step. So many still run in a moment,
/// and an ordinary function has far fewer below it, and so pays nothing.
const MAX_UNCOUNTED: u64 = 1 << 16;

/// `more` takes nothing, and returns how many steps may be taken before it is called again.
pub fn count_steps(module: &mut Module, more: ImportId) {
    let graph = CallGraph::of(module);
    let steps = module.add_global("steps", Type::I64);
    let mut uncounted: SecondaryMap<FuncId, u64> = SecondaryMap::new();
    for &id in graph.groups().iter().flatten() {
        let function = &mut module.functions[id];
        let below = function.calls().map(|call| match call.callee {
            Callee::Function(callee) => 1 + uncounted[callee],
            Callee::Import(_) => 0,
        });
        let below: u64 = below.sum();
        let call_is_step = graph.is_recursive(id) || below > MAX_UNCOUNTED;
        uncounted[id] = if call_is_step { 0 } else { below };
        let predecessors = Predecessors::of(function);
        for block in function.blocks.keys() {
            let is_loop_header =
                predecessors.of_block(block).iter().any(|from| from.block >= block);
            if is_loop_header || (block == Block::ENTRY && call_is_step) {
                count_at(function, block, steps, more);
            }
        }
        function.sort_blocks();
    }
}

/// Makes `block` start by taking one from `steps`, which it first refills if none is left.
fn count_at(function: &mut Function, block: Block, steps: GlobalId, more: ImportId) {
    let zero = function.add_constant(Type::I64, 0);
    let minus_one = function.add_constant(Type::I64, u64::MAX);
    let BlockData { params, insts, end } = std::mem::take(&mut function.blocks[block]);
    let refill = function.add_block(&[]);
    let rest = function.add_block(&[Type::I64]);

    let left = function.append(block, Type::I64, Op::Get(steps));
    let any_left =
        function.append(block, Type::Bool, Op::Pure(Expr::Compare(Comparison::Ne, left, zero)));
    function.blocks[block].params = params;
    function.blocks[block].end =
        Terminator::Branch(any_left, [Edge::new(rest, &[left]), Edge::cold(refill)]);

    let call = Call { callee: Callee::Import(more), args: Vec::new(), site: None };
    let granted = function.append(refill, Type::I64, Op::Call(Box::new(call)));
    function.blocks[refill].end = Terminator::Jump(Edge::new(rest, &[granted]));

    let available = function.blocks[rest].params[0];
    let decrement = Expr::Binary(BinaryOp::Add, available, minus_one);
    let fewer = function.append(rest, Type::I64, Op::Pure(decrement));
    function.blocks[rest].insts.push(Inst { result: None, op: Op::Set(steps, fewer) });
    function.blocks[rest].insts.extend(insts);
    function.blocks[rest].end = end;
}

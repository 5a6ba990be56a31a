//! Removes instructions and block parameters that no effect depends on, dead cycles included.

use cranelift_entity::SecondaryMap;

use crate::analysis::Predecessors;
use crate::{Block, Function, Terminator, Value};

#[derive(Clone, Copy, Default)]
enum Origin {
    /// A constant, or the result of an instruction that stays in any case.
    #[default]
    Kept,
    Param(Block, usize),
    Inst(Block, usize),
}

pub fn run(function: &mut Function) {
    let mut origins: SecondaryMap<Value, Origin> = function.value_map();
    let mut work = Vec::new();
    for (block, data) in function.blocks.iter() {
        for (position, &param) in data.params.iter().enumerate() {
            origins[param] = Origin::Param(block, position);
        }
        for (position, inst) in data.insts.iter().enumerate() {
            if inst.op.has_effect() {
                inst.op.for_each_operand(|value| work.push(value));
            } else if let Some(result) = inst.result {
                origins[result] = Origin::Inst(block, position);
            }
        }
        // An edge's argument is needed only if its parameter is.
        match &data.end {
            Terminator::Jump(_) => {}
            Terminator::Branch(value, _) | Terminator::Switch { value, .. } => work.push(*value),
            Terminator::Return(_) | Terminator::TailCall(_) | Terminator::Unreachable => {
                data.end.for_each_operand(|value| work.push(value));
            }
        }
    }

    let predecessors = Predecessors::of(function);
    let mut needed: SecondaryMap<Value, bool> = function.value_map();
    while let Some(value) = work.pop() {
        if std::mem::replace(&mut needed[value], true) {
            continue;
        }
        match origins[value] {
            Origin::Kept => {}
            Origin::Param(block, position) => {
                let edges = predecessors.of_block(block).iter().map(|from| from.get(function));
                work.extend(edges.map(|edge| edge.args[position]));
            }
            Origin::Inst(block, position) => {
                function.blocks[block].insts[position].op.for_each_operand(|v| work.push(v));
            }
        }
    }

    for block in function.blocks.values_mut() {
        block.insts.retain(|inst| inst.op.has_effect() || inst.result.is_some_and(|v| needed[v]));
    }
    function.retain_params(|param| needed[param]);
}

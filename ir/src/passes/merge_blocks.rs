//! Joins a block to the one before it, where a jump is the only way in.

use crate::ssa::{Replacements, remove_trivial_params};
use crate::{Function, Terminator};

pub fn run(function: &mut Function) {
    let edge_counts = function.edge_counts();
    let mut replaced = Replacements::default();
    let mut has_merged = false;
    for block in function.blocks.keys() {
        while let Terminator::Jump(edge) = &function.blocks[block].end
            && edge_counts[edge.target] == 1
        {
            let edge = edge.clone();
            let next = std::mem::take(&mut function.blocks[edge.target]);
            for (&param, arg) in next.params.iter().zip(edge.args) {
                replaced.insert(param, arg);
            }
            function.blocks[block].insts.extend(next.insts);
            function.blocks[block].end = next.end;
            has_merged = true;
        }
    }
    if has_merged {
        function.sort_blocks();
        remove_trivial_params(function, replaced);
    }
}

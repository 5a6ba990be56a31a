//! Regroups a sum that a loop carries, so that each iteration waits for one addition of the last.
//!
//! ```text
//! b1(sum): v1 = add sum, x               b1(sum): v1 = add x, y
//!     v2 = add v1, y                         v2 = add sum, v1
//!     branch c, b1(v2), b2                   branch c, b1(v2), b2
//! ```
//!
//! Additions wrap, so their order does not matter. A partial sum must have no other use.

use cranelift_entity::SecondaryMap;

use super::body::innermost;
use crate::passes::dead_code;
use crate::{BinaryOp, Block, Expr, Function, Inst, Op, Value};

/// The most additions that are followed from the result. The search is exponential in this.
const MAX_DEPTH: usize = 5;

pub fn run(function: &mut Function) {
    if !function.has_loop() {
        return;
    }
    let uses = function.use_counts();
    let mut changed = false;
    for body in innermost(function) {
        let [block] = body.blocks[..] else { continue };
        let data = &function.blocks[block];
        let Some(back_edge) = data.end.edges().iter().find(|edge| body.keeps(edge)) else {
            continue;
        };
        for (param, next) in data.params.clone().into_iter().zip(back_edge.args.clone()) {
            if let Some(addends) = addends(function, block, &uses, next, param, 0)
                && addends.len() > 1
            {
                regroup(function, block, next, param, &addends);
                changed = true;
            }
        }
    }
    if changed {
        dead_code::run(function);
    }
}

/// What the block adds to `param` to make `sum`.
fn addends(
    function: &Function,
    block: Block,
    uses: &SecondaryMap<Value, u32>,
    sum: Value,
    param: Value,
    depth: usize,
) -> Option<Vec<Value>> {
    if sum == param {
        return Some(Vec::new());
    }
    if depth == MAX_DEPTH || (depth > 0 && uses[sum] != 1) {
        return None;
    }
    let inst = function.blocks[block].insts.iter().find(|inst| inst.result == Some(sum))?;
    let Op::Pure(Expr::Binary(BinaryOp::Add, a, b)) = inst.op else { return None };
    [(a, b), (b, a)].into_iter().find_map(|(part, addend)| {
        let mut found = addends(function, block, uses, part, param, depth + 1)?;
        found.push(addend);
        Some(found)
    })
}

fn regroup(function: &mut Function, block: Block, sum: Value, param: Value, addends: &[Value]) {
    let insts = &mut function.blocks[block].insts;
    let position = insts.iter().position(|inst| inst.result == Some(sum));
    let mut rest = insts.split_off(position.expect("the block computes the sum"));
    let mut others = addends[0];
    for &addend in &addends[1..] {
        let op = Op::Pure(Expr::Binary(BinaryOp::Add, others, addend));
        others = function.append(block, function.type_of(sum), op);
    }
    rest[0] = Inst { result: Some(sum), op: Op::Pure(Expr::Binary(BinaryOp::Add, param, others)) };
    function.blocks[block].insts.extend(rest);
}

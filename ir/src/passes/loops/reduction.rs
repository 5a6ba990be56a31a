//! Recognises the parameters of a loop that only gather a result: a sum, a minimum or a maximum.
//!
//! Those operations may be done in any order. So if nothing else in the loop looks at the parameter,
//! each lane of a vector can gather its own part, and the parts are combined afterwards.

use super::flat::Flat;
use crate::{BinaryOp, Comparison, Expr, Inst, LaneOp, Op, Value};

/// The operator that combines the lanes, if `param` is a reduction in a loop of one block.
pub fn find(flat: &Flat, insts: &[Inst], param: Value, next: Value) -> Option<LaneOp> {
    // The values that hold part of the result, and the comparisons with them.
    let mut partial = vec![param];
    let mut latest = param;
    let mut kind = None;
    for inst in insts {
        let mut uses = 0;
        inst.op.for_each_operand(|value| uses += usize::from(partial.contains(&value)));
        if uses == 0 {
            continue;
        }
        let (&Op::Pure(expr), Some(result)) = (&inst.op, inst.result) else { return None };
        partial.push(result);
        let own = match expr {
            Expr::Compare(..) if uses == 1 => continue,
            Expr::Binary(BinaryOp::Add, a, b) if uses == 1 && [a, b].contains(&latest) => {
                LaneOp::Sum
            }
            Expr::Binary(BinaryOp::Sub, a, _) if uses == 1 && a == latest => LaneOp::Sum,
            Expr::Select(condition, a, b) if uses == 2 && [a, b].contains(&latest) => {
                extreme(flat.expr(condition)?, [a, b])?
            }
            _ => return None,
        };
        if *kind.get_or_insert(own) != own {
            return None;
        }
        latest = result;
    }
    let passed = flat.next.iter().filter(|value| partial.contains(value)).count();
    kind.filter(|_| latest == next && passed == 1)
}

/// What a `select` between two values picks, if its condition compares just those.
fn extreme(condition: Expr, choices: [Value; 2]) -> Option<LaneOp> {
    let test = match condition {
        Expr::Compare(test, a, b) if [a, b] == choices => test,
        Expr::Compare(test, a, b) if [b, a] == choices => test.swapped(),
        _ => return None,
    };
    match test {
        Comparison::SLt | Comparison::SLe => Some(LaneOp::Least),
        Comparison::SGt | Comparison::SGe => Some(LaneOp::Greatest),
        _ => None,
    }
}

//! What the operators mean. Compiled code has inline forms of the usual cases, and calls these for
//! the rest.

use std::cmp::Ordering;

use super::Run;
use super::string;
use super::syntax::{Binary, Relation, Unary};
use super::value::{Unpacked, Value};
use crate::error::{Fallible, Stop};
use crate::number::{Digits, parse_prefix};

pub const REMAINDER_BY_ZERO: &str = "`%` by zero";

#[inline]
pub fn to_number(value: Value) -> f64 {
    match value.unpack() {
        Unpacked::Number(number) => number,
        _ => value.bytes().map_or(0.0, |bytes| parse_prefix(bytes).0),
    }
}

pub fn to_integer(value: Value) -> i32 {
    to_number(value) as i32
}

pub fn is_true(value: Value) -> bool {
    matches!(value.unpack(), Unpacked::Number(number) if number as i32 != 0)
}

#[inline]
pub fn add<'h>(run: &mut Run<'h>, left: Value<'h>, right: Value<'h>) -> Fallible<Value<'h>> {
    if left.is_string() || right.is_string() {
        return string::join(run, left, right);
    }
    Ok(Value::number(to_number(left) + to_number(right)))
}

#[inline]
pub fn order<'h>(left: Value<'h>, right: Value<'h>) -> Ordering {
    use Unpacked::{Empty, Object, String};
    match (left.unpack(), right.unpack()) {
        (Object(left), Object(right)) => u8::from(left != right).cmp(&0),
        (String | Empty, String | Empty) => {
            left.text(&mut Digits::default()).cmp(right.text(&mut Digits::default()))
        }
        _ => ((to_number(left) - to_number(right)) as i32).cmp(&0),
    }
}

fn holds(relation: Relation, order: Ordering) -> bool {
    match relation {
        Relation::Equal => order.is_eq(),
        Relation::Unequal => order.is_ne(),
        Relation::Less => order.is_lt(),
        Relation::AtMost => order.is_le(),
        Relation::Greater => order.is_gt(),
        Relation::AtLeast => order.is_ge(),
    }
}

pub fn unary<'h>(op: Unary, operand: Value<'h>) -> Value<'h> {
    Value::number(match op {
        Unary::Minus => -to_number(operand),
        Unary::Plus => to_number(operand),
        Unary::Not => (to_integer(operand) == 0).into(),
        Unary::Complement => (!to_integer(operand)).into(),
    })
}

pub fn binary<'h>(
    run: &mut Run<'h>,
    op: Binary,
    left: Value<'h>,
    right: Value<'h>,
) -> Fallible<Value<'h>> {
    let on_integers = |op: fn(i32, i32) -> i32| f64::from(op(to_integer(left), to_integer(right)));
    Ok(Value::number(match op {
        Binary::Comma => return Ok(right),
        Binary::Add => return add(run, left, right),
        Binary::Compare(relation) => holds(relation, order(left, right)).into(),
        Binary::Subtract => to_number(left) - to_number(right),
        Binary::Multiply => to_number(left) * to_number(right),
        Binary::Divide => to_number(left) / to_number(right),
        Binary::Remainder if to_integer(right) == 0 => return Err(Stop::error(REMAINDER_BY_ZERO)),
        Binary::Remainder => on_integers(i32::wrapping_rem),
        Binary::BitAnd => on_integers(|a, b| a & b),
        Binary::BitOr => on_integers(|a, b| a | b),
        Binary::ShiftLeft => on_integers(|a, b| a.wrapping_shl(b as u32)),
        Binary::ShiftRight => on_integers(|a, b| a.wrapping_shr(b as u32)),
        Binary::And => on_integers(|a, b| (a != 0 && b != 0).into()),
        Binary::Or => on_integers(|a, b| (a != 0 || b != 0).into()),
    }))
}

//! What the operators mean. Compiled code has inline forms of the usual cases, and calls these for
//! the rest. Those that are not given the run take no ropes.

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

#[inline]
pub fn is_true(value: Value) -> bool {
    value.as_number().is_some_and(|number| number.abs() >= 1.0)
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
        _ => order_of_numbers(to_number(left), to_number(right)),
    }
}

#[inline]
fn order_of_numbers(left: f64, right: f64) -> Ordering {
    ((left - right) as i32).cmp(&0)
}

#[inline]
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

pub fn unary<'h>(run: &mut Run<'h>, op: Unary, operand: Value<'h>) -> Fallible<Value<'h>> {
    let operand = operand.flattened(run)?;
    Ok(Value::number(match op {
        Unary::Minus => -to_number(operand),
        Unary::Plus => to_number(operand),
        Unary::Not => (to_integer(operand) == 0).into(),
        Unary::Complement => (!to_integer(operand)).into(),
    }))
}

pub fn binary<'h>(
    run: &mut Run<'h>,
    op: Binary,
    left: Value<'h>,
    right: Value<'h>,
) -> Fallible<Value<'h>> {
    match op {
        Binary::Comma => return Ok(right),
        Binary::Add => return add(run, left, right),
        _ => {}
    }
    let (left, right) = (left.flattened(run)?, right.flattened(run)?);
    Ok(Value::number(match op {
        Binary::Compare(relation) => holds(relation, order(left, right)).into(),
        _ => on_numbers(op, to_number(left), to_number(right))
            .ok_or_else(|| Stop::error(REMAINDER_BY_ZERO))?,
    }))
}

/// Gives nothing for `%` by zero.
#[inline(always)]
pub fn on_numbers(op: Binary, left: f64, right: f64) -> Option<f64> {
    let on_integers = |op: fn(i32, i32) -> i32| f64::from(op(left as i32, right as i32));
    Some(match op {
        Binary::Comma => right,
        Binary::Add => left + right,
        Binary::Compare(relation) => holds(relation, order_of_numbers(left, right)).into(),
        Binary::Subtract => left - right,
        Binary::Multiply => left * right,
        Binary::Divide => left / right,
        Binary::Remainder if right as i32 == 0 => return None,
        Binary::Remainder => on_integers(i32::wrapping_rem),
        Binary::BitAnd => on_integers(|a, b| a & b),
        Binary::BitOr => on_integers(|a, b| a | b),
        Binary::ShiftLeft => on_integers(|a, b| a.wrapping_shl(b as u32)),
        Binary::ShiftRight => on_integers(|a, b| a.wrapping_shr(b as u32)),
        Binary::And => on_integers(|a, b| (a != 0 && b != 0).into()),
        Binary::Or => on_integers(|a, b| (a != 0 || b != 0).into()),
    })
}

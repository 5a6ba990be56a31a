//! What the tape's operations mean for any value. Compiled code does the usual cases inline.

use std::cell::Cell;

use super::value::{Class, Value};
use super::{Protocol, class_name, exception, objects};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::run::Run;

declare! { "brainfrick_":
    IS_ZERO = is_zero(word: Reference) -> bool, Reenters;
    STEP = step(word: Reference, amount: i32) -> Reference, Reenters;
    CONVERT = convert(word: Reference, primitive: i32) -> Reference, Reenters;
    BOX_LONG = box_long(long: i64) -> Reference, Collects;
    GROW = grow(cells: Reference, from: i64, to: i64) -> Reference, Collects;
    TEXT_OF_BUFFER = text_of_buffer(buffer: Reference, count: usize) -> Reference, Reenters;
}

fn is_zero(run: &mut Run, word: Reference) -> Fallible<bool> {
    Ok(match Value::of(word) {
        Value::Null => true,
        Value::Integral(_, number) => number == 0,
        Value::Float(number) => number == 0.0,
        Value::Double(number) => number == 0.0,
        _ => objects::call_protocol(run, word, Protocol::IsZero)?
            .is_some_and(|answer| answer == Class::BOOLEAN.immediate(1)),
    })
}

/// Applies a run of `+`, or of `-`.
fn step(run: &mut Run, mut word: Reference, mut amount: i32) -> Fallible<Reference> {
    while amount != 0 {
        let one = amount.signum();
        word = match Value::of(word) {
            Value::Null => return Ok(Class::INT.immediate(amount as u32)),
            Value::Integral(Class::BOOLEAN, truth) if matches!(truth + i64::from(one), 0 | 1) => {
                Class::BOOLEAN.immediate(truth as u32 ^ 1)
            }
            Value::Integral(class, number) => {
                let class =
                    if matches!(class, Class::CHAR | Class::LONG) { class } else { Class::INT };
                return Value::Integral(class, number.wrapping_add(amount.into())).word(run);
            }
            Value::Float(number) => Value::Float(number + one as f32).word(run)?,
            Value::Double(number) => Value::Double(number + f64::from(one)).word(run)?,
            _ => {
                let (protocol, verb) = if one > 0 {
                    (Protocol::Increment, "incremented")
                } else {
                    (Protocol::Decrement, "decremented")
                };
                let Some(result) = objects::call_protocol(run, word, protocol)? else {
                    return Err(exception(
                        "UnsupportedOperationException",
                        format!("a {} cannot be {verb}", class_name(run, word)?),
                    ));
                };
                result
            }
        };
        amount -= one;
    }
    Ok(word)
}

/// The value as one of a primitive type.
pub(super) fn convert(run: &mut Run, word: Reference, primitive: i32) -> Fallible<Reference> {
    let target = Class(primitive as u32);
    let (long, int, float, double) = match Value::of(word) {
        _ if target == Class::BOOLEAN => {
            return Ok(Class::BOOLEAN.immediate((!is_zero(run, word)?).into()));
        }
        Value::Null => (0, 0, 0.0, 0.0),
        Value::Integral(_, number) => (number, number as i32, number as f32, number as f64),
        Value::Float(number) => (number as i64, number as i32, number, number.into()),
        Value::Double(number) => (number as i64, number as i32, number as f32, number),
        _ if let Some(number) = objects::call_protocol(run, word, Protocol::getter(target))? => {
            return Ok(number);
        }
        _ if is_zero(run, word)? => (0, 0, 0.0, 0.0),
        _ => {
            let (own, wanted) = (class_name(run, word)?, run.languages.brainfrick.name(target));
            return Err(exception(
                "ClassCastException",
                format!("class {own} cannot be converted to {wanted}"),
            ));
        }
    };
    match target {
        Class::LONG => Value::Integral(target, long),
        Class::FLOAT => Value::Float(float),
        Class::DOUBLE => Value::Double(double),
        _ => Value::Integral(target, int.into()),
    }
    .word(run)
}

fn box_long(run: &mut Run, long: i64) -> Fallible<Reference> {
    Value::Integral(Class::LONG, long).word(run)
}

/// The words of a tape or a buffer, which may not have been made yet.
pub(super) fn words<'h>(cells: Reference) -> &'h [Cell<u64>] {
    if let Value::Object(object) = Value::of(cells) { object.references() } else { &[] }
}

/// A larger tape or buffer, or the first, with the positions `from..to` of the old one. Its data
/// says how far the old cells have moved up.
fn grow(run: &mut Run, cells: Reference, from: i64, to: i64) -> Fallible<Reference> {
    let old = words(cells);
    let extra = |lacking: i64| if lacking > 0 { lacking as usize + old.len().max(8) } else { 0 };
    let (before, after) = (extra(-from), extra(to - old.len() as i64));
    let grown = run.heap.allocate(before + old.len() + after, 0, 0, &mut run.budget)?;
    grown.references()[before..].iter().zip(old).for_each(|(new, old)| new.set(old.get()));
    grown.data().set(before as u64);
    Ok(grown.into())
}

/// What a method that returns a string makes of a buffer that is not empty.
fn text_of_buffer(run: &mut Run, buffer: Reference, count: usize) -> Fallible<Reference> {
    let items = &words(buffer)[..count];
    let top = Reference(items[count - 1].get());
    if top.0 == 0 || objects::is_instance(run, top, Class::STRING)? {
        return Ok(top);
    }
    let units = items.iter().map(|item| {
        convert(run, Reference(item.get()), Class::CHAR.0 as i32).map(|unit| unit.0 as u16)
    });
    let units = units.collect::<Fallible<Vec<u16>>>()?;
    objects::new_string(run, &units)
}

//! What the tape's operations mean for any value. Compiled code does the usual cases inline.

use super::Run;
use super::value::{Class, Value};
use super::{Protocol, class_name, exception, objects};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Reference, Slot, copy_slots};
use crate::os::memory;

declare! { "brainfrick_":
    IS_ZERO = is_zero(word: Reference) -> bool, Reenters;
    STEP = step(word: Reference, amount: i32) -> Reference, Reenters;
    CONVERT = convert(word: Reference, primitive: i32) -> Reference, Reenters;
    BOX_LONG = box_long(long: i64) -> Reference, Collects;
    GROW = grow(cells: Reference, from: i64, to: i64) -> Reference, Collects;
    GROW_PLAIN = grow_plain(cells: Reference, from: i64, to: i64) -> Reference, Collects;
    TEXT_OF_BUFFER = text_of_buffer(buffer: Reference, count: usize) -> Reference, Reenters;
}

/// # Safety
/// This [may collect](crate::heap).
unsafe fn is_zero<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<bool> {
    Ok(match Value::of(word) {
        Value::Null => true,
        Value::Integral(_, number) => number == 0,
        Value::Float(number) => number == 0.0,
        Value::Double(number) => number == 0.0,
        // SAFETY: nothing is used afterwards.
        _ => unsafe { objects::call_protocol(run, word, Protocol::IsZero) }?
            .is_some_and(|answer| answer == Class::BOOLEAN.immediate(1)),
    })
}

/// Applies a run of `+`, or of `-`.
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn step<'h>(
    run: &mut Run<'h>,
    mut word: Reference<'h>,
    mut amount: i32,
) -> Fallible<Reference<'h>> {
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
                // SAFETY: the word is rooted during the call, and nothing else is used afterwards.
                let Some(result) = unsafe { objects::call_protocol(run, word, protocol) }? else {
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
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn convert<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    primitive: i32,
) -> Fallible<Reference<'h>> {
    let target = Class(primitive as u32);
    if target == Class::BOOLEAN {
        // SAFETY: nothing is used afterwards.
        let is_true = !unsafe { is_zero(run, word) }?;
        return Ok(Class::BOOLEAN.immediate(is_true.into()));
    }
    let (long, int, float, double) = match Value::of(word) {
        Value::Null => (0, 0, 0.0, 0.0),
        Value::Integral(_, number) => (number, number as i32, number as f32, number as f64),
        Value::Float(number) => (number as i64, number as i32, number, number.into()),
        Value::Double(number) => (number as i64, number as i32, number as f32, number),
        // SAFETY: both calls root the word, and nothing else is used afterwards.
        _ => unsafe {
            if let Some(number) = objects::call_protocol(run, word, Protocol::getter(target))? {
                return Ok(number);
            }
            if !is_zero(run, word)? {
                let own = class_name(run, word)?;
                let message =
                    format!("class {own} cannot be converted to {}", run.state.name(target));
                return Err(exception("ClassCastException", message));
            }
            (0, 0, 0.0, 0.0)
        },
    };
    match target {
        Class::LONG => Value::Integral(target, long),
        Class::FLOAT => Value::Float(float),
        Class::DOUBLE => Value::Double(double),
        _ => Value::Integral(target, int.into()),
    }
    .word(run)
}

fn box_long<'h>(run: &mut Run<'h>, long: i64) -> Fallible<Reference<'h>> {
    Value::Integral(Class::LONG, long).word(run)
}

/// The words of a tape or a buffer, which may not have been made yet.
pub(super) fn words<'h>(cells: Reference<'h>) -> &'h [Slot<'h>] {
    cells.object().map_or(&[], |object| object.references())
}

/// A larger tape or buffer, or the first, with the positions `from..to` of the old one. Its data
/// says how far the old cells have moved up.
fn grow<'h>(
    run: &mut Run<'h>,
    cells: Reference<'h>,
    from: i64,
    to: i64,
) -> Fallible<Reference<'h>> {
    let old = words(cells);
    let [before, after] = growth(old.len(), from, to);
    let grown = run.allocate(before + old.len() + after, 0)?;
    copy_slots(old, &grown.references()[before..]);
    grown.data().set(before as u64);
    Ok(grown.into())
}

/// [`grow`] for a tape of 32-bit integers. Its tag says how many it has.
///
/// # Safety
/// The cells must be null, or have come from this function.
unsafe fn grow_plain<'h>(
    run: &mut Run<'h>,
    cells: Reference<'h>,
    from: i64,
    to: i64,
) -> Fallible<Reference<'h>> {
    let old = match cells.object() {
        // SAFETY: as the caller promises.
        Some(old) => unsafe {
            std::slice::from_raw_parts(old.rest() as *const u32, old.tag().get() as usize)
        },
        None => &[],
    };
    let [before, after] = growth(old.len(), from, to);
    let length = before + old.len() + after;
    let count = u32::try_from(length).map_err(|_| run.budget.exhausted())?;
    let grown = run.allocate(0, length.saturating_mul(size_of::<u32>()))?;
    let start = grown.rest() as *mut u32;
    // SAFETY: the new object has room for `length` integers.
    unsafe {
        start.write_bytes(0, length);
        start.add(before).copy_from_nonoverlapping(old.as_ptr(), old.len());
    }
    grown.tag().set(count);
    grown.data().set(before as u64);
    Ok(grown.into())
}

/// How many cells to add before and after `length` old ones, so that `from..to` fits. An end that
/// lacks room also gets as much again as there was, so that growing stays linear.
fn growth(length: usize, from: i64, to: i64) -> [usize; 2] {
    [-from, to - length as i64]
        .map(|lacking| if lacking > 0 { lacking as u64 + length.max(8) as u64 } else { 0 })
        // Far more than any memory holds, and little enough to add up.
        .map(|count| memory::saturated(count).min(usize::MAX / 4))
}

/// What a method that returns a string makes of a buffer that is not empty.
///
/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn text_of_buffer<'h>(
    run: &mut Run<'h>,
    buffer: Reference<'h>,
    count: usize,
) -> Fallible<Reference<'h>> {
    let items = &words(buffer)[..count];
    let top = items[count - 1].get();
    if top.is_null() || objects::is_instance(run, top, Class::STRING)? {
        return Ok(top);
    }
    let mut units = Vec::with_capacity(count);
    for item in items {
        // SAFETY: the items are the buffer's, which is rooted.
        let unit = unsafe { convert(run, item.get(), Class::CHAR.0 as i32) }?;
        units.push(unit.word() as u16);
    }
    objects::new_string(run, &units)
}

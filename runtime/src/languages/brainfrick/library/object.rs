//! The methods of `Object` and `Comparable`, as each built-in class has them.
//!
//! The `dispatch_` forms are for library code, which must call the program's own methods where it
//! has some.

use std::cmp::Ordering;

use smallvec::{SmallVec, smallvec};

use super::super::value::{Class, Value};
use super::super::{Protocol, call_back, holding, objects};
use super::text::{new_string, string_from, units};
use super::{cached_hash, collections, decimal, null_argument};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::languages::brainfrick::Run;

declare! { "brainfrick_":
    TO_STRING = to_string(word: Reference) -> Reference, Reenters;
    EQUALS = equals(word: Reference, other: Reference) -> bool, Reenters;
    HASH_CODE = hash_code(word: Reference) -> i32, Reenters;
    COMPARE_TO = compare_to(word: Reference, other: Reference) -> i32;
    GET_CLASS = get_class(word: Reference) -> Reference;
    GET_NAME = get_name(class: Reference) -> Reference, Collects;
}

/// UTF-16 units. A number or a short line takes no allocation.
type Text = SmallVec<[u16; 32]>;

#[inline]
fn overrides<'h>(run: &Run<'h>, word: Reference<'h>) -> bool {
    let class = Value::of(word).class();
    class.dimensions() == 0 && run.state.class(class).overrides_object
}

/// # Safety
/// This [may collect](crate::heap).
pub(super) unsafe fn dispatch_to_string<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
) -> Fallible<Reference<'h>> {
    // SAFETY: nothing is used afterwards.
    unsafe {
        if overrides(run, word) {
            call_back(run, Protocol::ToString, word, Reference::NULL)
        } else {
            to_string(run, word)
        }
    }
}

/// As `Objects.equals`, except that an object is asked even about itself.
///
/// # Safety
/// This [may collect](crate::heap).
#[inline]
pub(super) unsafe fn dispatch_equals<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    other: Reference<'h>,
) -> Fallible<bool> {
    // SAFETY: nothing is used afterwards.
    unsafe {
        if overrides(run, word) {
            Ok(call_back(run, Protocol::Equals, word, other)?.word() as u32 != 0)
        } else {
            equals(run, word, other)
        }
    }
}

/// # Safety
/// This [may collect](crate::heap).
#[inline]
pub(super) unsafe fn dispatch_hash_code<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
) -> Fallible<i32> {
    // SAFETY: nothing is used afterwards.
    unsafe {
        if overrides(run, word) {
            Ok(call_back(run, Protocol::HashCode, word, Reference::NULL)?.word() as i32)
        } else {
            hash_code(run, word)
        }
    }
}

/// What printing or appending a value writes.
///
/// # Safety
/// This [may collect](crate::heap).
pub(super) unsafe fn text_of<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<Text> {
    // SAFETY: each call's result is all that is used after it.
    unsafe {
        let shown = if overrides(run, word) { dispatch_to_string(run, word)? } else { word };
        own_text(run, shown)
    }
}

/// The text of `null` or of a primitive value.
#[inline]
pub(in super::super) fn primitive_text(value: Value) -> Option<Text> {
    let text = match value {
        Value::Null => "null".into(),
        Value::Integral(Class::BOOLEAN, truth) => (truth != 0).to_string(),
        Value::Integral(Class::CHAR, unit) => return Some(smallvec![unit as u16]),
        Value::Integral(_, number) => {
            return Some(itoa::Buffer::new().format(number).bytes().map(u16::from).collect());
        }
        Value::Float(number) => decimal::format(number.into(), f32::MANTISSA_DIGITS, f32::MIN_EXP),
        Value::Double(number) => decimal::format(number, f64::MANTISSA_DIGITS, f64::MIN_EXP),
        Value::Class(_) | Value::Stream(..) | Value::Object(_) => return None,
    };
    Some(text.encode_utf16().collect())
}

/// What the built-in `toString` gives, even if the program overrides that.
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn own_text<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<Text> {
    let value = Value::of(word);
    if let Some(text) = primitive_text(value) {
        return Ok(text);
    }
    let text = match value {
        Value::Class(class) => {
            let is_interface = class.dimensions() == 0 && run.state.class(class).is_interface;
            format!(
                "{} {}",
                if is_interface { "interface" } else { "class" },
                run.state.name(class)
            )
        }
        Value::Object(object) if matches!(value.class(), Class::STRING | Class::STRING_BUILDER) => {
            return Ok(Text::from_slice(units(object)));
        }
        Value::Object(object)
            if let Some(collection) = collections::Collection::of(run, object) =>
        {
            // SAFETY: the collection is rooted.
            return holding(run, &[word], |run| unsafe { collection.text(run) }).map(Text::from);
        }
        _ => {
            let name = run.state.name(value.class());
            // SAFETY: nothing is used afterwards.
            let hash_code = unsafe { dispatch_hash_code(run, word) }?;
            format!("{name}@{hash_code:x}")
        }
    };
    Ok(text.encode_utf16().collect())
}

/// # Safety
/// This [may collect](crate::heap).
unsafe fn to_string<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<Reference<'h>> {
    if Value::of(word).class() == Class::STRING {
        return Ok(word);
    }
    // SAFETY: nothing is used afterwards.
    let text = unsafe { own_text(run, word) }?;
    new_string(run, &text)
}

/// The bits of a number, with all NaNs alike.
fn bits(number: f64) -> i64 {
    if number.is_nan() { f64::NAN } else { number }.to_bits() as i64
}

/// # Safety
/// This [may collect](crate::heap).
#[inline]
unsafe fn equals<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    other: Reference<'h>,
) -> Fallible<bool> {
    Ok(match (Value::of(word), Value::of(other)) {
        _ if word == other => true,
        (Value::Integral(Class::LONG, a), Value::Integral(Class::LONG, b)) => a == b,
        (Value::Float(a), Value::Float(b)) => bits(a.into()) == bits(b.into()),
        (Value::Double(a), Value::Double(b)) => bits(a) == bits(b),
        (Value::Object(a), Value::Object(b))
            if [a, b].map(|each| each.tag().get()) == [Class::STRING.0; 2] =>
        {
            units(a) == units(b)
        }
        (Value::Object(a), Value::Object(b))
            if let [Some(a), Some(b)] =
                [a, b].map(|each| collections::Collection::of(run, each)) =>
        {
            // SAFETY: both collections are rooted.
            return holding(run, &[word, other], |run| unsafe { a.equals(run, b) });
        }
        _ => false,
    })
}

/// Hash codes that Java leaves to chance come from a fixed sequence here.
fn scattered(number: u32) -> i32 {
    (number.wrapping_add(1).wrapping_mul(0x9e37_79b1) >> 1) as i32
}

/// # Safety
/// This [may collect](crate::heap).
#[inline]
unsafe fn hash_code<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<i32> {
    let folded = |long: i64| (long ^ long >> 32) as i32;
    Ok(match Value::of(word) {
        Value::Null => 0,
        Value::Integral(Class::BOOLEAN, truth) => [1237, 1231][truth as usize],
        Value::Integral(Class::LONG, number) => folded(number),
        Value::Integral(_, number) => number as i32,
        Value::Float(number) => if number.is_nan() { f32::NAN } else { number }.to_bits() as i32,
        Value::Double(number) => folded(bits(number)),
        Value::Class(Class(number)) | Value::Stream(_, number) => scattered(!number - 1),
        Value::Object(string) if string.tag().get() == Class::STRING.0 => {
            cached_hash(string, || {
                units(string)
                    .iter()
                    .fold(0, |hash: i32, &unit| hash.wrapping_mul(31).wrapping_add(unit.into()))
            })
        }
        Value::Object(object)
            if let Some(collection) = collections::Collection::of(run, object) =>
        {
            // SAFETY: the collection is rooted.
            return holding(run, &[word], |run| unsafe { collection.hash_code(run) });
        }
        Value::Object(object) => cached_hash(object, || {
            let hashed = &mut run.state.library.hashed;
            *hashed = hashed.wrapping_add(1);
            scattered(*hashed)
        }),
    })
}

fn compare_to<'h>(run: &mut Run<'h>, word: Reference<'h>, other: Reference<'h>) -> Fallible<i32> {
    let value = Value::of(word);
    objects::check_cast(run, other, value.class().0 as i32)?;
    let by_bits =
        |a: f64, b: f64| f64::from_bits(bits(a) as u64).total_cmp(&f64::from_bits(bits(b) as u64));
    let order: Ordering = match (value, Value::of(other)) {
        (Value::Integral(Class::BYTE | Class::SHORT | Class::CHAR, a), Value::Integral(_, b)) => {
            return Ok((a - b) as i32);
        }
        (Value::Integral(_, a), Value::Integral(_, b)) => a.cmp(&b),
        (Value::Float(a), Value::Float(b)) => by_bits(a.into(), b.into()),
        (Value::Double(a), Value::Double(b)) => by_bits(a, b),
        (Value::Object(a), Value::Object(b)) => {
            let a = units(a);
            let b = units(b);
            let difference =
                a.iter().zip(b).find(|(a, b)| a != b).map(|(&a, &b)| i32::from(a) - i32::from(b));
            return Ok(difference.unwrap_or(a.len() as i32 - b.len() as i32));
        }
        _ => return Err(null_argument()),
    };
    Ok(order as i32)
}

fn get_class<'h>(_: &mut Run<'h>, word: Reference<'h>) -> Fallible<Reference<'h>> {
    Ok(Class::CLASS.immediate(Value::of(word).class().0))
}

fn get_name<'h>(run: &mut Run<'h>, class: Reference<'h>) -> Fallible<Reference<'h>> {
    let name = run.state.name(Class(class.word() as u32));
    string_from(run, &name)
}

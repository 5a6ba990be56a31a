//! The methods of `Object` and `Comparable`, as each built-in class has them.
//!
//! The `dispatch_` forms are for library code, which must call the program's own methods where it
//! has some.

use std::cmp::Ordering;

use super::super::value::{Class, Value};
use super::super::{Protocol, call_back, holding, objects};
use super::text::{new_string, string_from, units};
use super::{cached_hash, collections, decimal, null_argument};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::run::Run;

declare! { "brainfrick_":
    TO_STRING = to_string(word: Reference) -> Reference, Reenters;
    EQUALS = equals(word: Reference, other: Reference) -> bool, Reenters;
    HASH_CODE = hash_code(word: Reference) -> i32, Reenters;
    COMPARE_TO = compare_to(word: Reference, other: Reference) -> i32;
    GET_CLASS = get_class(word: Reference) -> Reference;
    GET_NAME = get_name(class: Reference) -> Reference, Collects;
}

#[inline]
fn overrides(run: &Run, word: Reference) -> bool {
    let class = Value::of(word).class();
    class.dimensions() == 0 && run.languages.brainfrick.class(class).overrides_object
}

pub(super) fn dispatch_to_string(run: &mut Run, word: Reference) -> Fallible<Reference> {
    if overrides(run, word) {
        call_back(run, Protocol::ToString, word, Reference(0))
    } else {
        to_string(run, word)
    }
}

/// As `Objects.equals`, except that an object is asked even about itself.
#[inline]
pub(super) fn dispatch_equals(run: &mut Run, word: Reference, other: Reference) -> Fallible<bool> {
    if overrides(run, word) {
        Ok(call_back(run, Protocol::Equals, word, other)?.0 as u32 != 0)
    } else {
        equals(run, word, other)
    }
}

#[inline]
pub(super) fn dispatch_hash_code(run: &mut Run, word: Reference) -> Fallible<i32> {
    if overrides(run, word) {
        Ok(call_back(run, Protocol::HashCode, word, Reference(0))?.0 as i32)
    } else {
        hash_code(run, word)
    }
}

/// What printing or appending a value writes.
pub(super) fn text_of(run: &mut Run, word: Reference) -> Fallible<Vec<u16>> {
    if !overrides(run, word) {
        return own_text(run, word);
    }
    let string = dispatch_to_string(run, word)?;
    own_text(run, string)
}

pub(in super::super) fn own_text(run: &mut Run, word: Reference) -> Fallible<Vec<u16>> {
    let (value, state) = (Value::of(word), &run.languages.brainfrick);
    let text = match value {
        Value::Null => "null".into(),
        Value::Integral(Class::BOOLEAN, truth) => (truth != 0).to_string(),
        Value::Integral(Class::CHAR, unit) => return Ok(vec![unit as u16]),
        Value::Integral(_, number) => {
            return Ok(itoa::Buffer::new().format(number).bytes().map(u16::from).collect());
        }
        Value::Float(number) => decimal::format(number.into(), f32::MANTISSA_DIGITS, f32::MIN_EXP),
        Value::Double(number) => decimal::format(number, f64::MANTISSA_DIGITS, f64::MIN_EXP),
        Value::Class(class) => {
            let is_interface = class.dimensions() == 0 && state.class(class).is_interface;
            format!("{} {}", if is_interface { "interface" } else { "class" }, state.name(class))
        }
        Value::Object(object) if matches!(value.class(), Class::STRING | Class::STRING_BUILDER) => {
            return Ok(units(object).to_vec());
        }
        Value::Object(object)
            if let Some(collection) = collections::Collection::of(run, object) =>
        {
            return holding(run, &[word], |run| collection.text(run));
        }
        _ => format!("{}@{:x}", state.name(value.class()), dispatch_hash_code(run, word)?),
    };
    Ok(text.encode_utf16().collect())
}

fn to_string(run: &mut Run, word: Reference) -> Fallible<Reference> {
    if Value::of(word).class() == Class::STRING {
        return Ok(word);
    }
    let text = own_text(run, word)?;
    new_string(run, &text)
}

/// The bits of a number, with all NaNs alike.
fn bits(number: f64) -> i64 {
    if number.is_nan() { f64::NAN } else { number }.to_bits() as i64
}

#[inline]
fn equals(run: &mut Run, word: Reference, other: Reference) -> Fallible<bool> {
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
            return holding(run, &[word, other], |run| a.equals(run, b));
        }
        _ => false,
    })
}

/// Hash codes that Java leaves to chance come from a fixed sequence here.
fn scattered(number: u32) -> i32 {
    (number.wrapping_add(1).wrapping_mul(0x9e37_79b1) >> 1) as i32
}

#[inline]
fn hash_code(run: &mut Run, word: Reference) -> Fallible<i32> {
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
            return holding(run, &[word], |run| collection.hash_code(run));
        }
        Value::Object(object) => cached_hash(object, || {
            let hashed = &mut run.languages.brainfrick.library.hashed;
            *hashed = hashed.wrapping_add(1);
            scattered(*hashed)
        }),
    })
}

fn compare_to(run: &mut Run, word: Reference, other: Reference) -> Fallible<i32> {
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
            let (a, b) = (units(a), units(b));
            let difference =
                a.iter().zip(b).find(|(a, b)| a != b).map(|(&a, &b)| i32::from(a) - i32::from(b));
            return Ok(difference.unwrap_or(a.len() as i32 - b.len() as i32));
        }
        _ => return Err(null_argument()),
    };
    Ok(order as i32)
}

fn get_class(_: &mut Run, word: Reference) -> Fallible<Reference> {
    Ok(Class::CLASS.immediate(Value::of(word).class().0))
}

fn get_name(run: &mut Run, class: Reference) -> Fallible<Reference> {
    let name = run.languages.brainfrick.name(Class(class.0 as u32));
    string_from(run, &name)
}

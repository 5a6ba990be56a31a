//! `String` and `StringBuilder`. A string is laid out like a `char[]`, and a builder refers to one.

use super::super::exception;
use super::super::value::Class;
use super::object::text_of;
use super::{arrays, length, object, set_length};
use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::heap::{Object, Reference};
use crate::run::Run;

declare! { "brainfrick_":
    STRING_OF = string_of(value: Reference) -> Reference, Reenters;
    STRING_OF_CHARS = string_of_chars(array: Reference) -> Reference, Collects;
    SUBSTRING = substring(string: Reference, begin: i32, end: i32) -> Reference, Collects;
    SUBSTRING_FROM = substring_from(string: Reference, begin: i32) -> Reference, Collects;
    STRING_OF_RANGE = string_of_range(array: Reference, offset: i32, count: i32) -> Reference, Collects;
    STRING_OF_CODE_POINT = string_of_code_point(code: i32) -> Reference, Collects;
    CONCAT = concat(left: Reference, right: Reference) -> Reference, Collects;
    INDEX_OF = index_of(string: Reference, wanted: Reference, from: i32) -> i32;
    INDEX_OF_CODE_POINT = index_of_code_point(string: Reference, code: i32, from: i32) -> i32;
    TO_CHAR_ARRAY = to_char_array(string: Reference) -> Reference, Collects;
    NEW_BUILDER = new_builder(capacity: i32) -> Reference, Collects;
    NEW_BUILDER_OF = new_builder_of(string: Reference) -> Reference, Collects;
    APPEND = append(builder: Reference, value: Reference) -> Reference, Reenters;
    APPEND_CHAR = append_char(builder: Reference, unit: i32) -> Reference, Collects;
    APPEND_CHARS = append_chars(builder: Reference, array: Reference) -> Reference, Collects;
    APPEND_RANGE = append_range(builder: Reference, array: Reference, offset: i32, count: i32) -> Reference, Collects;
    REVERSE = reverse(builder: Reference) -> Reference;
}

/// All the units of a string or a `char[]`. They must not be kept while the object is changed.
fn storage<'h>(object: Object) -> &'h mut [u16] {
    // SAFETY: such an object has that many units after its header, and the run has one thread.
    unsafe { std::slice::from_raw_parts_mut(object.rest() as *mut u16, length(object)) }
}

/// The units of a string, a `char[]` or a builder.
pub(in super::super) fn units<'h>(object: Object) -> &'h [u16] {
    let array =
        if object.tag().get() == Class::STRING_BUILDER.0 { object.child(0) } else { Some(object) };
    array.map_or(&[], |array| &storage(array)[..length(object)])
}

pub(super) fn rust_string(word: Reference) -> Fallible<String> {
    object(word).map(|string| String::from_utf16_lossy(units(string)))
}

fn joined(run: &mut Run, left: &[u16], right: &[u16]) -> Fallible<Object> {
    let array = arrays::allocate(run, Class::CHAR, left.len() + right.len())?;
    let (first, second) = storage(array).split_at_mut(left.len());
    first.copy_from_slice(left);
    second.copy_from_slice(right);
    Ok(array)
}

fn as_string(array: Object) -> Reference {
    array.tag().set(Class::STRING.0);
    array.into()
}

pub(in super::super) fn new_string(run: &mut Run, units: &[u16]) -> Fallible<Reference> {
    joined(run, units, &[]).map(as_string)
}

pub(super) fn string_from(run: &mut Run, text: &str) -> Fallible<Reference> {
    new_string(run, &text.encode_utf16().collect::<Vec<u16>>())
}

/// `String.valueOf`.
fn string_of(run: &mut Run, value: Reference) -> Fallible<Reference> {
    if value.0 == 0 {
        string_from(run, "null")
    } else {
        super::object::dispatch_to_string(run, value)
    }
}

fn string_of_chars(run: &mut Run, array: Reference) -> Fallible<Reference> {
    new_string(run, units(object(array)?))
}

fn out_of_bounds(message: String) -> Stop {
    exception("StringIndexOutOfBoundsException", message)
}

fn substring(run: &mut Run, string: Reference, begin: i32, end: i32) -> Fallible<Reference> {
    let all = units(object(string)?);
    let part = all.get(begin as usize..end as usize);
    new_string(
        run,
        part.ok_or_else(|| {
            out_of_bounds(format!("begin {begin}, end {end}, length {}", all.len()))
        })?,
    )
}

fn substring_from(run: &mut Run, string: Reference, begin: i32) -> Fallible<Reference> {
    substring(run, string, begin, length(object(string)?) as i32)
}

fn range<'h>(array: Reference, offset: i32, count: i32, error: &str) -> Fallible<&'h [u16]> {
    let all = units(object(array)?);
    let part = all.get(offset as usize..).and_then(|rest| rest.get(..count as usize));
    part.ok_or_else(|| {
        exception(error, format!("offset {offset}, count {count}, length {}", all.len()))
    })
}

fn string_of_range(
    run: &mut Run,
    array: Reference,
    offset: i32,
    count: i32,
) -> Fallible<Reference> {
    new_string(run, range(array, offset, count, "StringIndexOutOfBoundsException")?)
}

fn encode(code: i32) -> Option<Vec<u16>> {
    u16::try_from(code)
        .map(|unit| vec![unit])
        .ok()
        .or_else(|| Some(char::from_u32(code as u32)?.encode_utf16(&mut [0; 2]).to_vec()))
}

fn string_of_code_point(run: &mut Run, code: i32) -> Fallible<Reference> {
    let units = encode(code).ok_or_else(|| {
        exception("IllegalArgumentException", format!("Not a valid Unicode code point: {code:#X}"))
    })?;
    new_string(run, &units)
}

fn concat(run: &mut Run, left: Reference, right: Reference) -> Fallible<Reference> {
    joined(run, units(object(left)?), units(object(right)?)).map(as_string)
}

fn search(all: &[u16], wanted: &[u16], from: i32) -> i32 {
    let from = (from.max(0) as usize).min(all.len());
    (from..=all.len())
        .find(|&start| all[start..].starts_with(wanted))
        .map_or(-1, |start| start as i32)
}

fn index_of(_: &mut Run, string: Reference, wanted: Reference, from: i32) -> Fallible<i32> {
    Ok(search(units(object(string)?), units(object(wanted)?), from))
}

fn index_of_code_point(_: &mut Run, string: Reference, code: i32, from: i32) -> Fallible<i32> {
    let all = units(object(string)?);
    Ok(encode(code).map_or(-1, |wanted| search(all, &wanted, from)))
}

fn to_char_array(run: &mut Run, string: Reference) -> Fallible<Reference> {
    joined(run, units(object(string)?), &[]).map(Reference::from)
}

/// The capacity is only checked: a builder gets its room as it needs it.
fn new_builder(run: &mut Run, capacity: i32) -> Fallible<Reference> {
    arrays::valid_length(capacity)?;
    let builder = run.heap.allocate(1, 0, 0, &mut run.budget)?;
    builder.tag().set(Class::STRING_BUILDER.0);
    Ok(builder.into())
}

fn new_builder_of(run: &mut Run, string: Reference) -> Fallible<Reference> {
    let builder = new_builder(run, 0)?;
    append_chars(run, builder, string)
}

#[inline]
fn append_units(run: &mut Run, word: Reference, more: &[u16]) -> Fallible<Reference> {
    let builder = object(word)?;
    let (used, needed) = (length(builder), length(builder) + more.len());
    let array = match builder.child(0) {
        Some(array) if needed <= length(array) => array,
        _ => {
            let array = arrays::allocate(
                run,
                Class::CHAR,
                (2 * used + 16).min(i32::MAX as usize).max(needed),
            )?;
            storage(array)[..used].copy_from_slice(units(builder));
            builder.set_child(0, array);
            array
        }
    };
    storage(array)[used..needed].copy_from_slice(more);
    set_length(builder, needed);
    Ok(word)
}

fn append(run: &mut Run, builder: Reference, value: Reference) -> Fallible<Reference> {
    let text = text_of(run, value)?;
    append_units(run, builder, &text)
}

fn append_char(run: &mut Run, builder: Reference, unit: i32) -> Fallible<Reference> {
    append_units(run, builder, &[unit as u16])
}

fn append_chars(run: &mut Run, builder: Reference, array: Reference) -> Fallible<Reference> {
    append_units(run, builder, units(object(array)?))
}

fn append_range(
    run: &mut Run,
    builder: Reference,
    array: Reference,
    offset: i32,
    count: i32,
) -> Fallible<Reference> {
    append_units(run, builder, range(array, offset, count, "IndexOutOfBoundsException")?)
}

/// The two halves of one character keep their order.
fn reverse(_: &mut Run, word: Reference) -> Fallible<Reference> {
    let builder = object(word)?;
    let units =
        builder.child(0).map_or(&mut [][..], |array| &mut storage(array)[..length(builder)]);
    units.reverse();
    let mut position = 1;
    while position < units.len() {
        if let [0xdc00..=0xdfff, 0xd800..=0xdbff] = units[position - 1..=position] {
            units.swap(position - 1, position);
            position += 1;
        }
        position += 1;
    }
    Ok(word)
}

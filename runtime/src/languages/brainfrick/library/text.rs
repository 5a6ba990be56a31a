//! `String` and `StringBuilder`. A string is laid out like a `char[]`, and a builder refers to one.

use super::super::exception;
use super::super::value::{Class, Value};
use super::object::text_of;
use super::{arrays, length, object, set_length};
use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::heap::{Object, Reference};
use crate::languages::brainfrick::Run;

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

/// Where the units of a string or a `char[]` lie, and how many there are.
#[inline]
fn storage(object: Object) -> *mut [u16] {
    let class = Class(object.tag().get());
    assert!(
        class == Class::STRING || Some(class) == Class::CHAR.array(),
        "this object has no units"
    );
    std::ptr::slice_from_raw_parts_mut(object.rest() as *mut u16, length(object))
}

/// The units of a string, a `char[]` or a builder.
#[inline]
pub(in super::super) fn units<'h>(object: Object<'h>) -> &'h [u16] {
    let is_builder = object.tag().get() == Class::STRING_BUILDER.0;
    let Some(array) = (if is_builder { object.child(0) } else { Some(object) }) else { return &[] };
    // SAFETY: the array has that many units. Changing them is `unsafe`, and so is calling the
    // program.
    let all = unsafe { &*storage(array) };
    &all[..length(object)]
}

pub(super) fn rust_string(word: Reference) -> Fallible<String> {
    object(word).map(|string| String::from_utf16_lossy(units(string)))
}

fn joined<'h>(run: &mut Run<'h>, left: &[u16], right: &[u16]) -> Fallible<Object<'h>> {
    let array = arrays::allocate(run, Class::CHAR, left.len() + right.len())?;
    // SAFETY: the array is new, so nothing else borrows from it.
    let (first, second) = unsafe { &mut *storage(array) }.split_at_mut(left.len());
    first.copy_from_slice(left);
    second.copy_from_slice(right);
    Ok(array)
}

fn as_string<'h>(array: Object<'h>) -> Reference<'h> {
    array.tag().set(Class::STRING.0);
    array.into()
}

pub(in super::super) fn new_string<'h>(
    run: &mut Run<'h>,
    units: &[u16],
) -> Fallible<Reference<'h>> {
    joined(run, units, &[]).map(as_string)
}

pub(super) fn string_from<'h>(run: &mut Run<'h>, text: &str) -> Fallible<Reference<'h>> {
    new_string(run, &text.encode_utf16().collect::<Vec<u16>>())
}

/// `String.valueOf`.
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn string_of<'h>(run: &mut Run<'h>, value: Reference<'h>) -> Fallible<Reference<'h>> {
    if value.is_null() {
        string_from(run, "null")
    } else {
        // SAFETY: nothing is used afterwards.
        unsafe { super::object::dispatch_to_string(run, value) }
    }
}

fn string_of_chars<'h>(run: &mut Run<'h>, array: Reference<'h>) -> Fallible<Reference<'h>> {
    new_string(run, units(object(array)?))
}

fn out_of_bounds(message: String) -> Stop {
    exception("StringIndexOutOfBoundsException", message)
}

fn substring<'h>(
    run: &mut Run<'h>,
    string: Reference<'h>,
    begin: i32,
    end: i32,
) -> Fallible<Reference<'h>> {
    let all = units(object(string)?);
    let part = all.get(begin as usize..end as usize);
    new_string(
        run,
        part.ok_or_else(|| {
            out_of_bounds(format!("begin {begin}, end {end}, length {}", all.len()))
        })?,
    )
}

fn substring_from<'h>(
    run: &mut Run<'h>,
    string: Reference<'h>,
    begin: i32,
) -> Fallible<Reference<'h>> {
    substring(run, string, begin, length(object(string)?) as i32)
}

fn range<'h>(array: Reference<'h>, offset: i32, count: i32, error: &str) -> Fallible<&'h [u16]> {
    let all = units(object(array)?);
    let part = all.get(offset as usize..).and_then(|rest| rest.get(..count as usize));
    part.ok_or_else(|| {
        exception(error, format!("offset {offset}, count {count}, length {}", all.len()))
    })
}

fn string_of_range<'h>(
    run: &mut Run<'h>,
    array: Reference<'h>,
    offset: i32,
    count: i32,
) -> Fallible<Reference<'h>> {
    new_string(run, range(array, offset, count, "StringIndexOutOfBoundsException")?)
}

fn encode(code: i32) -> Option<Vec<u16>> {
    u16::try_from(code)
        .map(|unit| vec![unit])
        .ok()
        .or_else(|| Some(char::from_u32(code as u32)?.encode_utf16(&mut [0; 2]).to_vec()))
}

fn string_of_code_point<'h>(run: &mut Run<'h>, code: i32) -> Fallible<Reference<'h>> {
    let units = encode(code).ok_or_else(|| {
        exception("IllegalArgumentException", format!("Not a valid Unicode code point: {code:#X}"))
    })?;
    new_string(run, &units)
}

fn concat<'h>(
    run: &mut Run<'h>,
    left: Reference<'h>,
    right: Reference<'h>,
) -> Fallible<Reference<'h>> {
    joined(run, units(object(left)?), units(object(right)?)).map(as_string)
}

fn search(all: &[u16], wanted: &[u16], from: i32) -> i32 {
    let from = (from.max(0) as usize).min(all.len());
    (from..=all.len())
        .find(|&start| all[start..].starts_with(wanted))
        .map_or(-1, |start| start as i32)
}

fn index_of<'h>(
    _: &mut Run<'h>,
    string: Reference<'h>,
    wanted: Reference<'h>,
    from: i32,
) -> Fallible<i32> {
    Ok(search(units(object(string)?), units(object(wanted)?), from))
}

fn index_of_code_point<'h>(
    _: &mut Run<'h>,
    string: Reference<'h>,
    code: i32,
    from: i32,
) -> Fallible<i32> {
    let all = units(object(string)?);
    Ok(encode(code).map_or(-1, |wanted| search(all, &wanted, from)))
}

fn to_char_array<'h>(run: &mut Run<'h>, string: Reference<'h>) -> Fallible<Reference<'h>> {
    joined(run, units(object(string)?), &[]).map(Reference::from)
}

/// The capacity is only checked: a builder gets its room as it needs it.
fn new_builder<'h>(run: &mut Run<'h>, capacity: i32) -> Fallible<Reference<'h>> {
    arrays::valid_length(capacity)?;
    let builder = run.allocate(1, 0)?;
    builder.tag().set(Class::STRING_BUILDER.0);
    Ok(builder.into())
}

fn new_builder_of<'h>(run: &mut Run<'h>, string: Reference<'h>) -> Fallible<Reference<'h>> {
    let builder = new_builder(run, 0)?;
    append_chars(run, builder, string)
}

#[inline]
fn append_units<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    more: &[u16],
) -> Fallible<Reference<'h>> {
    let builder = object(word)?;
    let used = length(builder);
    let needed = used + more.len();
    let array = match builder.child(0) {
        Some(array) if needed <= length(array) => array,
        _ => {
            let array = arrays::allocate(
                run,
                Class::CHAR,
                (2 * used + 16).min(i32::MAX as usize).max(needed),
            )?;
            // SAFETY: the array is new, so nothing else borrows from it.
            let fresh = unsafe { &mut *storage(array) };
            fresh[..used].copy_from_slice(units(builder));
            builder.set_child(0, array);
            array
        }
    };
    // SAFETY: the array has room, and only the part that is in use is ever lent.
    unsafe {
        storage(array).cast::<u16>().add(used).copy_from_nonoverlapping(more.as_ptr(), more.len())
    };
    set_length(builder, needed);
    Ok(word)
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn append<'h>(
    run: &mut Run<'h>,
    builder: Reference<'h>,
    value: Reference<'h>,
) -> Fallible<Reference<'h>> {
    if let Value::Integral(Class::INT | Class::LONG, number) = Value::of(value) {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(number).as_bytes();
        let mut text = [0; <i64 as itoa::Integer>::MAX_STR_LEN];
        for (unit, &digit) in text.iter_mut().zip(digits) {
            *unit = digit.into();
        }
        return append_units(run, builder, &text[..digits.len()]);
    }
    // SAFETY: the builder is rooted.
    let text = unsafe { text_of(run, value) }?;
    append_units(run, builder, &text)
}

fn append_char<'h>(
    run: &mut Run<'h>,
    builder: Reference<'h>,
    unit: i32,
) -> Fallible<Reference<'h>> {
    append_units(run, builder, &[unit as u16])
}

fn append_chars<'h>(
    run: &mut Run<'h>,
    builder: Reference<'h>,
    array: Reference<'h>,
) -> Fallible<Reference<'h>> {
    append_units(run, builder, units(object(array)?))
}

fn append_range<'h>(
    run: &mut Run<'h>,
    builder: Reference<'h>,
    array: Reference<'h>,
    offset: i32,
    count: i32,
) -> Fallible<Reference<'h>> {
    append_units(run, builder, range(array, offset, count, "IndexOutOfBoundsException")?)
}

/// The two halves of one character keep their order.
///
/// # Safety
/// Nothing may be borrowing the builder's units.
unsafe fn reverse<'h>(_: &mut Run<'h>, word: Reference<'h>) -> Fallible<Reference<'h>> {
    let builder = object(word)?;
    let Some(array) = builder.child(0) else { return Ok(word) };
    // SAFETY: as the caller promises.
    let all = unsafe { &mut *storage(array) };
    let units = &mut all[..length(builder)];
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

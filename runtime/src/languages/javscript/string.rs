//! Strings: immutable bytes, with joining that is cheap when it is repeated at either end.
//!
//! A long string has its bytes right behind it, or is a window on a buffer that has room to spare.
//! Joining writes into that room if the window is at the edge of what the buffer has used, and
//! makes a wider window. The old string is unchanged, since its own window is.

use std::cell::Cell;

use super::value::{LONGEST_SHORT, SHORT_LENGTH_SHIFT, Unpacked, Value};
use crate::error::Fallible;
use crate::heap::{Object, layout};
use crate::number::Digits;
use crate::run::Run;

/// Offsets into a long string.
pub mod string_layout {
    use super::layout;

    /// 32 bits: for a function of the compiled program its number plus one, and else zero.
    pub const FUNCTION: i32 = layout::TAG;
    pub const LENGTH: i32 = layout::DATA;
    /// How far the bytes lie from the string, so that a literal needs no relocation.
    pub const DISTANCE: i32 = layout::REFERENCES + 8;
    pub const SIZE: usize = layout::size(2);

    /// A string as constant data, to lie `distance` bytes before its bytes.
    pub fn literal(
        function: Option<usize>,
        length: usize,
        distance: usize,
    ) -> impl Iterator<Item = u8> {
        let tag = function.map_or(0, |id| id as u64 + 1);
        [tag << 32 | 1, length as u64, 0, distance as u64].into_iter().flat_map(u64::to_le_bytes)
    }
}

/// A string's one reference: the buffer that it is a window on, if any. Its distance follows.
const BUFFER: usize = 0;

/// A buffer starts with the bounds of the part that is in use. Its data is its capacity.
const USED_FROM: usize = 0;
const USED_TO: usize = 1;
const BOUNDS_SIZE: usize = 16;

/// Shorter results are copied, which is quicker than keeping a buffer.
const LONGEST_FLAT: usize = 96;

impl Value {
    /// The bytes of a string, and nothing for any other value.
    #[inline]
    pub(super) fn bytes(&self) -> Option<&[u8]> {
        let (start, length) = match self.as_long_string() {
            Some(string) => (start(string), string.data().get() as usize),
            None if self.is_string() => (
                std::ptr::from_ref(self) as usize,
                usize::from((self.0 >> SHORT_LENGTH_SHIFT) as u8),
            ),
            None => return None,
        };
        const { assert!(cfg!(target_endian = "little")) };
        // SAFETY: a long string's bytes never change, and a short one's start its word.
        Some(unsafe { std::slice::from_raw_parts(start as *const u8, length) })
    }

    /// The value as a string.
    #[inline]
    pub(super) fn text<'a>(&'a self, digits: &'a mut Digits) -> &'a [u8] {
        match self.unpack() {
            Unpacked::Number(number) => digits.format(number),
            _ => self.bytes().unwrap_or(b"[object]"),
        }
    }
}

/// One of the words that a string or a buffer has after its references.
fn plain_word<'h>(object: Object, index: usize) -> &'h Cell<u64> {
    // SAFETY: this module asks only for the words that it allocates.
    unsafe { &*(object.rest() as *const Cell<u64>).add(index) }
}

fn content(buffer: Object) -> usize {
    buffer.rest() + BOUNDS_SIZE
}

fn start(string: Object) -> usize {
    string.address().wrapping_add(plain_word(string, 0).get() as usize)
}

/// # Safety
/// There must be room for the bytes at `address`, which no string may cover yet.
unsafe fn write(address: usize, bytes: &[u8]) {
    // SAFETY: as the caller promises.
    unsafe { (address as *mut u8).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
}

pub fn new(run: &mut Run, bytes: &[u8]) -> Fallible<Value> {
    flat(run, bytes, &[])
}

#[inline]
fn flat(run: &mut Run, left: &[u8], right: &[u8]) -> Fallible<Value> {
    let length = left.len() + right.len();
    if let (..=LONGEST_SHORT, Some(Value(first)), Some(Value(second))) =
        (length, Value::short_string(left), Value::short_string(right))
    {
        let bytes = second & ((1 << SHORT_LENGTH_SHIFT) - 1);
        return Ok(Value(
            first + (bytes << (8 * left.len())) + ((right.len() as u64) << SHORT_LENGTH_SHIFT),
        ));
    }
    let string = run.heap.allocate(1, 0, 8 + length, &mut run.budget)?;
    string.data().set(length as u64);
    plain_word(string, 0).set(string_layout::SIZE as u64);
    // SAFETY: the string was just allocated with room for both.
    unsafe {
        write(start(string), left);
        write(start(string) + left.len(), right);
    }
    Ok(Value::long_string(string))
}

/// A string of the `length` bytes at offset `from` in a buffer.
fn window(run: &mut Run, buffer: Object, from: usize, length: usize) -> Fallible<Value> {
    let string = run.heap.allocate(1, 0, 8, &mut run.budget)?;
    string.data().set(length as u64);
    string.set_child(BUFFER, buffer);
    plain_word(string, 0).set((content(buffer) + from).wrapping_sub(string.address()) as u64);
    Ok(Value::long_string(string))
}

/// A string's buffer, and its offset there.
fn place_in_buffer(value: Value) -> Option<(Object, usize)> {
    let string = value.as_long_string()?;
    string.child(BUFFER).map(|buffer| (buffer, start(string) - content(buffer)))
}

/// Joins two values as strings.
#[inline]
pub fn join(run: &mut Run, first: Value, second: Value) -> Fallible<Value> {
    let mut digits: [Digits; 2] = Default::default();
    let [left_digits, right_digits] = &mut digits;
    let (left, right) = (first.text(left_digits), second.text(right_digits));
    let length = left.len() + right.len();
    if length <= LONGEST_FLAT {
        return flat(run, left, right);
    }
    // The room that a new buffer gets before and after the text.
    let (mut before, mut after) = (0, 0);
    if let Some((buffer, from)) = place_in_buffer(first)
        && plain_word(buffer, USED_TO).get() == (from + left.len()) as u64
    {
        if from + length <= buffer.data().get() as usize {
            plain_word(buffer, USED_TO).set((from + length) as u64);
            // SAFETY: this is within the buffer, and past the part in use.
            unsafe { write(content(buffer) + from + left.len(), right) };
            return window(run, buffer, from, length);
        }
        (before, after) = (plain_word(buffer, USED_FROM).get() as usize, length);
    }
    if let Some((buffer, from)) = place_in_buffer(second)
        && plain_word(buffer, USED_FROM).get() == from as u64
    {
        if let Some(from) = from.checked_sub(left.len()) {
            plain_word(buffer, USED_FROM).set(from as u64);
            // SAFETY: this is within the buffer, and ahead of the part in use.
            unsafe { write(content(buffer) + from, left) };
            return window(run, buffer, from, length);
        }
        if right.len() > left.len() {
            (before, after) =
                (length, (buffer.data().get() - plain_word(buffer, USED_TO).get()) as usize);
        }
    }
    // Spare room must not be what takes the program over its limit.
    let [before, after] = [before, after]
        .map(|room| room.min(length).min(run.budget.remaining().saturating_sub(length) / 4));
    let buffer = run.heap.allocate(0, 0, BOUNDS_SIZE + before + length + after, &mut run.budget)?;
    buffer.data().set((before + length + after) as u64);
    plain_word(buffer, USED_FROM).set(before as u64);
    plain_word(buffer, USED_TO).set((before + length) as u64);
    // SAFETY: the buffer was just allocated with room for both.
    unsafe {
        write(content(buffer) + before, left);
        write(content(buffer) + before + left.len(), right);
    }
    window(run, buffer, before, length)
}

/// `string[index]`.
pub fn byte_at(bytes: &[u8], index: i32) -> Value {
    let byte = usize::try_from(index).ok().and_then(|index| bytes.get(index..=index));
    Value::short_string(byte.unwrap_or_default()).unwrap_or(Value::EMPTY)
}

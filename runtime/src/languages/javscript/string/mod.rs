//! Strings: immutable bytes, with joining that takes amortised time in proportion to what is added.
//!
//! A long string has its bytes right behind it, or is a window on a buffer that has room to spare.
//! Joining writes into that room if the window is at the edge of what the buffer has used, and
//! makes a wider window. The old string is unchanged, since its own window is. A long join that cannot
//! be done so is left for later, as a [`rope`].

mod rope;

use std::cell::Cell;
use std::ops::Range;

use super::Run;
use super::value::{MAX_SHORT_LENGTH, SHORT_LENGTH_SHIFT, Unpacked, Value};
use crate::error::Fallible;
use crate::heap::{Object, Reference, layout};
use crate::number::Digits;

/// Offsets into a long string.
pub mod string_layout {
    use super::layout;

    /// 32 bits: for a function of the compiled program its number plus one, and else zero.
    pub const FUNCTION: i32 = layout::TAG;
    pub const LENGTH: i32 = layout::DATA;
    /// How far the bytes lie from the string, so that a literal needs no relocation. It is 0 for a
    /// rope, which has none yet.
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

/// Shorter results are copied, which is quicker than allocating both a buffer and a window. Such a
/// string, with its header, fills a cell of 128 bytes.
const MAX_FLAT_LENGTH: usize = 96;

/// A string that is not packed in its value. Its data is its length, and its one reference is the
/// buffer that it is a window on, if any. The distance to its bytes follows.
#[derive(Clone, Copy)]
pub struct LongString<'h>(Object<'h>);

impl<'h> LongString<'h> {
    const BUFFER: usize = 0;

    /// # Safety
    /// The object must be laid out as a long string, with all its bytes written.
    #[inline]
    pub unsafe fn new(object: Object<'h>) -> Self {
        Self(object)
    }

    /// The number of the compiled program's function, if this is the text of one.
    pub fn function(self) -> Option<usize> {
        (self.0.tag().get() as usize).checked_sub(1)
    }

    #[inline]
    fn distance(self) -> &'h Cell<i64> {
        // SAFETY: a long string has this word after its reference.
        unsafe { &*(self.0.rest() as *const Cell<i64>) }
    }

    #[inline]
    fn is_rope(self) -> bool {
        self.distance().get() == 0
    }

    #[inline]
    fn length(self) -> usize {
        self.0.data().get() as usize
    }

    /// Makes it a window on the bytes from an offset of a buffer.
    fn open_on(self, buffer: Buffer<'h>, from: usize) {
        assert!(buffer.used().start <= from && from + self.length() <= buffer.used().end);
        self.0.set_child(Self::BUFFER, buffer.0);
        self.distance().set((buffer.content() + from) as i64 - self.0.address() as i64);
    }

    #[inline]
    fn start(self) -> usize {
        assert!(!self.is_rope(), "a rope must be flattened before it is read");
        (self.0.address() as i64 + self.distance().get()) as usize
    }

    #[inline]
    fn bytes(self) -> &'h [u8] {
        // SAFETY: the bytes never change, and the string keeps the buffer that has them alive.
        unsafe { std::slice::from_raw_parts(self.start() as *const u8, self.length()) }
    }

    /// Its buffer, and its offset there.
    fn place_in_buffer(self) -> Option<(Buffer<'h>, usize)> {
        let buffer = Buffer(self.0.child(Self::BUFFER)?);
        Some((buffer, self.start() - buffer.content()))
    }

    pub fn value(self) -> Value<'h> {
        // SAFETY: this is a long string, which is what the flag means in this language.
        Value(unsafe { Reference::flagged(self.0) })
    }
}

/// Bytes that windows share. Its data is its capacity, and its tag says whether it has been
/// outgrown. The bounds of the part that windows may
/// cover come first, and then the content.
#[derive(Clone, Copy)]
struct Buffer<'h>(Object<'h>);

impl<'h> Buffer<'h> {
    const BOUNDS_SIZE: usize = size_of::<[usize; 2]>();

    /// A buffer whose used part is empty, and lies at offset `start`.
    fn new(run: &mut Run<'h>, capacity: usize, start: usize) -> Fallible<Self> {
        assert!(start <= capacity);
        let buffer = Self(run.allocate(0, Self::BOUNDS_SIZE.saturating_add(capacity))?);
        buffer.0.data().set(capacity as u64);
        for bound in buffer.bounds() {
            bound.set(start);
        }
        Ok(buffer)
    }

    fn bounds(self) -> &'h [Cell<usize>; 2] {
        // SAFETY: a buffer starts with these words.
        unsafe { &*(self.0.rest() as *const [Cell<usize>; 2]) }
    }

    fn content(self) -> usize {
        self.0.rest() + Self::BOUNDS_SIZE
    }

    fn used(self) -> Range<usize> {
        let [start, end] = self.bounds();
        start.get()..end.get()
    }

    fn room_after(self) -> usize {
        self.0.data().get() as usize - self.used().end
    }

    fn append(self, bytes: &[u8]) {
        assert!(bytes.len() <= self.room_after());
        let end = self.used().end;
        // SAFETY: this is within the buffer, and past the part in use.
        unsafe { write(self.content() + end, bytes) };
        self.bounds()[1].set(end + bytes.len());
    }

    fn prepend(self, bytes: &[u8]) {
        let start = self.used().start.checked_sub(bytes.len()).expect("there is room");
        // SAFETY: this is within the buffer, and ahead of the part in use.
        unsafe { write(self.content() + start, bytes) };
        self.bounds()[0].set(start);
    }

    /// A string of the `length` bytes at offset `from`.
    fn window(self, run: &mut Run<'h>, from: usize, length: usize) -> Fallible<Value<'h>> {
        let string = LongString(run.allocate(1, size_of::<i64>())?);
        string.0.data().set(length as u64);
        string.open_on(self, from);
        Ok(string.value())
    }

    /// Notes that a string at its edge has no room. Says whether that is the first, which alone is
    /// worth copying to a larger buffer.
    fn outgrow(self) -> bool {
        self.0.tag().replace(1) == 0
    }
}

impl Value<'_> {
    /// The length of a string, and 0 for any other value.
    #[inline]
    pub(super) fn string_length(self) -> usize {
        match self.as_long_string() {
            Some(string) => string.length(),
            None => self.bytes().map_or(0, <[u8]>::len),
        }
    }

    /// The bytes of a string, and nothing for any other value. A rope must have been flattened.
    #[inline]
    pub(super) fn bytes(&self) -> Option<&[u8]> {
        const { assert!(cfg!(target_endian = "little")) };
        if let Some(string) = self.as_long_string() {
            return Some(string.bytes());
        }
        let length = usize::from((self.word() >> SHORT_LENGTH_SHIFT) as u8);
        self.is_string().then(|| &self.0.as_bytes()[..length])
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

/// # Safety
/// There must be room for the bytes at `address`, which no string may cover yet.
unsafe fn write(address: usize, bytes: &[u8]) {
    // SAFETY: as the caller promises.
    unsafe { (address as *mut u8).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
}

pub fn new<'h>(run: &mut Run<'h>, bytes: &[u8]) -> Fallible<Value<'h>> {
    flat(run, bytes, &[])
}

/// Two texts as one string that has its own bytes.
#[inline]
fn flat<'h>(run: &mut Run<'h>, left: &[u8], right: &[u8]) -> Fallible<Value<'h>> {
    let length = left.len() + right.len();
    if length <= MAX_SHORT_LENGTH
        && let Some(first) = Value::short_string(left)
        && let Some(second) = Value::short_string(right)
    {
        let more_bytes = (second.word() & ((1 << SHORT_LENGTH_SHIFT) - 1)) << (8 * left.len());
        let more_length = (right.len() as u64) << SHORT_LENGTH_SHIFT;
        return Ok(Value::immediate(first.word() + more_bytes + more_length));
    }
    let string = LongString(run.allocate(1, size_of::<i64>() + length)?);
    string.0.data().set(length as u64);
    string.distance().set(string_layout::SIZE as i64);
    // SAFETY: the string was just allocated with room for both.
    unsafe {
        write(string.start(), left);
        write(string.start() + left.len(), right);
    }
    Ok(string.value())
}

/// Joins two values as strings.
#[inline]
pub fn join<'h>(run: &mut Run<'h>, first: Value<'h>, second: Value<'h>) -> Fallible<Value<'h>> {
    if first.is_rope() || second.is_rope() {
        return rope::extend(run, first, second);
    }
    let mut left_digits = Digits::default();
    let mut right_digits = Digits::default();
    let left = first.text(&mut left_digits);
    let right = second.text(&mut right_digits);
    let length = left.len() + right.len();
    if length <= MAX_FLAT_LENGTH {
        return flat(run, left, right);
    }

    // A string that outgrows its buffer at one end gets as much room again there, and keeps the
    // room that it had at the other.
    let mut room_before = 0;
    let mut room_after = 0;
    if let Some((buffer, from)) = first.as_long_string().and_then(LongString::place_in_buffer)
        && from + left.len() == buffer.used().end
    {
        if right.len() <= buffer.room_after() {
            buffer.append(right);
            return buffer.window(run, from, length);
        }
        if left.len() >= right.len() && buffer.outgrow() {
            room_before = buffer.used().start;
            room_after = length;
        }
    }
    if let Some((buffer, from)) = second.as_long_string().and_then(LongString::place_in_buffer)
        && from == buffer.used().start
    {
        if left.len() <= from {
            buffer.prepend(left);
            return buffer.window(run, from - left.len(), length);
        }
        if right.len() > left.len() && buffer.outgrow() {
            room_before = length;
            room_after = buffer.room_after();
        }
    }
    if room_before + room_after == 0 && rope::suits(run, length) {
        return rope::join(run, first, second);
    }

    let max_room = max_room(run, length);
    let start = room_before.min(max_room);
    let buffer = Buffer::new(run, start + length + room_after.min(max_room), start)?;
    buffer.append(left);
    buffer.append(right);
    buffer.window(run, start, length)
}

/// The most to spare at each end of a string. That must not be what takes the program over its limit.
fn max_room(run: &Run, length: usize) -> usize {
    length.min(run.budget.remaining().saturating_sub(length) / 4)
}

/// `string[index]`.
pub fn byte_at<'h>(bytes: &[u8], index: i32) -> Value<'h> {
    let byte = usize::try_from(index).ok().and_then(|index| bytes.get(index..=index));
    Value::short_string(byte.unwrap_or_default()).unwrap_or(Value::EMPTY)
}

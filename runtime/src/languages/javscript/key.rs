//! Property keys. A key is a string, but one that spells a whole number is kept as that number.

use super::Run;
use super::string::{self, LongString, string_layout};
use super::value::{MAX_SHORT_LENGTH, MAX_WHOLE, Unpacked, Value};
use crate::error::Fallible;
use crate::heap::{self, Slot};
use crate::number::Digits;

/// Equal keys have equal words, unless both are long strings.
#[derive(Clone, Copy)]
pub struct Key<'h>(Value<'h>);

impl<'h> Key<'h> {
    #[inline]
    pub fn of(run: &mut Run<'h>, value: Value<'h>) -> Fallible<Self> {
        match value.unpack() {
            Unpacked::String => value.flattened(run).map(Self::of_string),
            Unpacked::Number(number) if is_plain_whole(number) => Ok(Self(value)),
            Unpacked::Number(number) if number.fract() == 0.0 => {
                Self::of_text(run, format!("{number:.0}").as_bytes())
            }
            _ => Self::of_text(run, value.text(&mut Digits::default())),
        }
    }

    pub fn of_text(run: &mut Run<'h>, text: &[u8]) -> Fallible<Self> {
        string::new(run, text).map(Self::of_string)
    }

    /// A key outside the heap, and the memory that it lies in.
    ///
    /// # Safety
    /// The memory must be kept for as long as the run.
    pub unsafe fn constant(name: &[u8]) -> (Self, Vec<u64>) {
        let mut bytes: Vec<u8> =
            string_layout::literal(None, name.len(), string_layout::SIZE).collect();
        bytes.extend(name);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        let memory: Vec<u64> =
            bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect();
        // SAFETY: the memory is laid out as a long string, and the caller keeps it.
        let string = unsafe { LongString::new(heap::Object::at(memory.as_ptr() as usize)) };
        (Self::of_string(string.value()), memory)
    }

    pub fn of_index(index: usize) -> Self {
        Self(Value::number(index as f64))
    }

    /// A key that was stored in an object.
    pub fn load(slot: &Slot<'h>) -> Self {
        Self(Value(slot.get()))
    }

    #[inline]
    fn of_string(string: Value<'h>) -> Self {
        let bytes = string.bytes().unwrap_or_default();
        if let [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] = bytes
            && let Some(whole) =
                str::from_utf8(bytes).ok().and_then(|text| text.parse::<i64>().ok())
            && whole.unsigned_abs() <= MAX_WHOLE as u64
        {
            return Self(Value::number(whole as f64));
        }
        // Constant data, such as the text of a function, is a long string however short it is.
        let is_tiny = bytes.len() <= MAX_SHORT_LENGTH && string.as_long_string().is_some();
        Self(if is_tiny { Value::short_string(bytes).unwrap_or(string) } else { string })
    }

    pub fn value(self) -> Value<'h> {
        self.0
    }

    /// The number, if the key could be that of an element.
    #[inline]
    pub fn index(self) -> Option<usize> {
        /// No memory has room for so many elements, of 8 bytes each.
        const MAX_INDEX: f64 = (usize::MAX / 8) as f64;
        match self.0.unpack() {
            Unpacked::Number(number) if (0.0..MAX_INDEX).contains(&number) => Some(number as usize),
            _ => None,
        }
    }

    /// The bytes, unless the key is a number.
    pub fn name(&self) -> Option<&[u8]> {
        self.0.bytes()
    }

    /// The bytes, if two words can stand for this key.
    #[inline]
    pub fn long_name(&self) -> Option<&[u8]> {
        self.0.as_long_string().and(self.name())
    }

    pub fn to_string(self, run: &mut Run<'h>) -> Fallible<Value<'h>> {
        match self.0.unpack() {
            Unpacked::Number(number) => {
                string::new(run, itoa::Buffer::new().format(number as i64).as_bytes())
            }
            _ => Ok(self.0),
        }
    }
}

/// Whether a number is whole, small enough to be exact, and not minus zero.
fn is_plain_whole(number: f64) -> bool {
    let whole = number as i64;
    (whole as f64).to_bits() == number.to_bits() && whole.unsigned_abs() <= MAX_WHOLE as u64
}

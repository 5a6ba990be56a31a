//! Property keys. A key is a string, but one that spells a whole number is kept as that number.

use super::string::{self, string_layout};
use super::value::LARGEST_WHOLE;
use super::value::{LONG_STRING, LONGEST_SHORT, Unpacked, Value};
use crate::error::Fallible;
use crate::number::Digits;
use crate::run::Run;

/// Equal keys have equal words, unless both are long strings.
#[derive(Clone, Copy)]
pub struct Key(Value);

impl Key {
    #[inline]
    pub fn of(run: &mut Run, value: Value) -> Fallible<Self> {
        match value.unpack() {
            Unpacked::String => Ok(Self::of_string(value)),
            Unpacked::Number(number) if is_plain_whole(number) => Ok(Self(value)),
            Unpacked::Number(number) if number.fract() == 0.0 => {
                Self::of_text(run, format!("{number:.0}").as_bytes())
            }
            _ => Self::of_text(run, value.text(&mut Digits::default())),
        }
    }

    pub fn of_text(run: &mut Run, text: &[u8]) -> Fallible<Self> {
        string::new(run, text).map(Self::of_string)
    }

    /// A key outside the heap, which is valid for as long as the memory beside it is kept.
    pub fn constant(name: &[u8]) -> (Self, Box<[u64]>) {
        let bytes: Vec<u8> = string_layout::literal(None, name.len(), string_layout::SIZE)
            .chain(name.iter().copied())
            .chain([0; 7])
            .collect();
        let memory: Box<[u64]> =
            bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect();
        (Self::of_string(Value(memory.as_ptr() as u64 | LONG_STRING)), memory)
    }

    pub fn of_index(index: usize) -> Self {
        Self(Value::number(index as f64))
    }

    /// A key that was stored as its word.
    pub fn from_word(word: u64) -> Self {
        Self(Value(word))
    }

    #[inline]
    fn of_string(string: Value) -> Self {
        let bytes = string.bytes().unwrap_or_default();
        if let [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] = bytes
            && let Some(whole) =
                str::from_utf8(bytes).ok().and_then(|text| text.parse::<i64>().ok())
            && whole.unsigned_abs() <= LARGEST_WHOLE as u64
        {
            return Self(Value::number(whole as f64));
        }
        // Constant data, such as the text of a function, is a long string however short it is.
        let is_tiny = bytes.len() <= LONGEST_SHORT && string.as_long_string().is_some();
        Self(if is_tiny { Value::short_string(bytes).unwrap_or(string) } else { string })
    }

    pub fn word(self) -> u64 {
        self.0.0
    }

    /// The number, if the key could be that of an element.
    #[inline]
    pub fn index(self) -> Option<usize> {
        match self.0.unpack() {
            Unpacked::Number(number) if number >= 0.0 => Some(number as usize),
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

    pub fn to_string(self, run: &mut Run) -> Fallible<Value> {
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
    (whole as f64).to_bits() == number.to_bits() && whole.unsigned_abs() <= LARGEST_WHOLE as u64
}

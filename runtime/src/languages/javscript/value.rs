//! Jav\*script's values, each one word. Compiled code shares this encoding.
//!
//! | top 16 bits | value |
//! | --- | --- |
//! | 0 | empty if all is zero, else an object's address |
//! | 1 | a long string's address |
//! | 2 | a string of up to five bytes, first byte lowest, with its length above them |
//! | 3 | a built-in, or a marker that programs never see |
//! | 4 and up | a double, plus [`NUMBER`] |

use super::object::Object;
use super::string::LongString;
use crate::Kind;
use crate::function::{Argument, Returned};
use crate::heap::{Reference, layout};

/// Beyond this, doubles skip whole numbers.
pub const MAX_WHOLE: i64 = 1 << 53;

pub const TAG_SHIFT: u32 = 48;
pub const LONG_STRING: u64 = layout::FREE_BIT;
pub const SHORT_STRING: u64 = 2 << TAG_SHIFT;
pub const SPECIAL: u64 = 3 << TAG_SHIFT;
/// No NaN that arithmetic makes has enough high bits set to wrap when this is added.
pub const NUMBER: u64 = 4 << TAG_SHIFT;

pub const SHORT_LENGTH_SHIFT: u32 = 40;
/// What the 48 bits below the tag have room for, beside a byte for the length.
pub const MAX_SHORT_LENGTH: usize = 5;

/// A word's hash is its folded product with this, which is 2⁶⁴ divided by the golden ratio.
pub const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

/// A value in the run `'h`. Every reference that a Jav\*script program has is one.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Value<'h>(pub(super) Reference<'h>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Print,
    Keys,
    Exec,
}

impl Builtin {
    /// In the order of their names among the predefined ones.
    pub const ALL: [Self; 3] = [Self::Print, Self::Keys, Self::Exec];

    pub const fn value<'h>(self) -> Value<'h> {
        Value::immediate(SPECIAL + 1 + self as u64)
    }
}

/// A value taken apart.
#[derive(Clone, Copy)]
pub(super) enum Unpacked<'h> {
    /// The built-ins are this too.
    Empty,
    Number(f64),
    String,
    Object(Object<'h>),
}

impl<'h> Value<'h> {
    pub const EMPTY: Self = Self(Reference::NULL);
    /// In the cell of a name that has no binding, and in an element that was never made.
    pub const ABSENT: Self = Self::immediate(SPECIAL);

    #[inline]
    pub(super) const fn immediate(word: u64) -> Self {
        Self(Reference::immediate(word))
    }

    #[inline]
    pub const fn word(self) -> u64 {
        self.0.word()
    }

    /// Compiled code computes this too.
    #[inline]
    pub(super) fn word_hash(self) -> u64 {
        let product = u128::from(self.word()) * u128::from(HASH_FACTOR);
        product as u64 ^ (product >> 64) as u64
    }

    #[inline]
    pub(super) fn as_number(self) -> Option<f64> {
        self.word().checked_sub(NUMBER).map(f64::from_bits)
    }

    #[inline]
    pub const fn number(number: f64) -> Self {
        Self::immediate(number.to_bits().wrapping_add(NUMBER))
    }

    /// A count that the evaluator keeps among its values, and that programs never see.
    #[inline]
    pub(super) fn of_count(count: usize) -> Self {
        Self::immediate(NUMBER | count as u64)
    }

    #[inline]
    pub(super) fn as_count(self) -> usize {
        (self.word() - NUMBER) as usize
    }

    #[inline]
    pub fn short_string(bytes: &[u8]) -> Option<Self> {
        if bytes.len() > MAX_SHORT_LENGTH {
            return None;
        }
        let packed = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        Some(Self::immediate(SHORT_STRING | (bytes.len() as u64) << SHORT_LENGTH_SHIFT | packed))
    }

    #[inline]
    pub(super) fn unpack(self) -> Unpacked<'h> {
        match self.word() {
            LONG_STRING..SPECIAL => Unpacked::String,
            word @ NUMBER.. => Unpacked::Number(f64::from_bits(word - NUMBER)),
            _ => self.0.object().map_or(Unpacked::Empty, |object| Unpacked::Object(Object(object))),
        }
    }

    #[inline]
    pub(super) fn as_long_string(self) -> Option<LongString<'h>> {
        // SAFETY: in this language, only references to long strings are flagged.
        self.0.flagged_object().map(|string| unsafe { LongString::new(string) })
    }

    #[inline]
    pub(super) fn is_string(self) -> bool {
        matches!(self.unpack(), Unpacked::String)
    }

    pub(super) fn as_builtin(self) -> Option<Builtin> {
        Builtin::ALL.into_iter().find(|builtin| builtin.value() == self)
    }
}

impl<'h> Argument<'h> for Value<'h> {
    const KIND: Kind = Kind::Ref;

    unsafe fn from_word(word: u64) -> Self {
        // SAFETY: as the caller promises.
        Self(unsafe { Reference::from_word(word) })
    }
}

impl Returned for Value<'_> {
    const KIND: Option<Kind> = Some(Kind::Ref);

    fn into_word(self) -> u64 {
        self.word()
    }
}

//! Jav\*script's values, each one word. Compiled code shares this encoding.
//!
//! | top 16 bits | value |
//! | --- | --- |
//! | 0 | empty if all is zero, else an object's address |
//! | 1 | a long string's address |
//! | 2 | a string of up to five bytes, first byte lowest, with its length above them |
//! | 3 | a built-in, or a marker that programs never see |
//! | 4 and up | a double, plus [`NUMBER`] |

use crate::Kind;
use crate::function::{Argument, Returned};
use crate::heap::{Object, layout};

/// Beyond this, doubles skip whole numbers.
pub const LARGEST_WHOLE: i64 = 1 << 53;

pub const TAG_SHIFT: u32 = 48;
pub const LONG_STRING: u64 = layout::FREE_BIT;
pub const SHORT_STRING: u64 = 2 << TAG_SHIFT;
pub const SPECIAL: u64 = 3 << TAG_SHIFT;
/// No NaN that arithmetic makes has enough high bits set to wrap when this is added.
pub const NUMBER: u64 = 4 << TAG_SHIFT;

pub const SHORT_LENGTH_SHIFT: u32 = 40;
pub const LONGEST_SHORT: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Value(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Print,
    Keys,
    Exec,
}

impl Builtin {
    /// In the order of their names among the predefined ones.
    pub const ALL: [Self; 3] = [Self::Print, Self::Keys, Self::Exec];

    pub const fn value(self) -> Value {
        Value(SPECIAL + 1 + self as u64)
    }
}

/// A value taken apart.
#[derive(Clone, Copy)]
pub(super) enum Unpacked {
    /// The built-ins are this too.
    Empty,
    Number(f64),
    String,
    Object(Object),
}

impl Value {
    pub const EMPTY: Self = Self(0);
    /// In the cell of a name that has no binding, and in an element that was never made.
    pub const ABSENT: Self = Self(SPECIAL);

    #[inline]
    pub const fn number(number: f64) -> Self {
        Self(number.to_bits().wrapping_add(NUMBER))
    }

    #[inline]
    pub fn short_string(bytes: &[u8]) -> Option<Self> {
        let packed = || bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        (bytes.len() <= LONGEST_SHORT)
            .then(|| Self(SHORT_STRING | (bytes.len() as u64) << SHORT_LENGTH_SHIFT | packed()))
    }

    #[inline]
    pub(super) fn object(object: Object) -> Self {
        Self(object.address() as u64)
    }

    #[inline]
    pub(super) fn long_string(object: Object) -> Self {
        Self(object.address() as u64 | LONG_STRING)
    }

    #[inline]
    pub(super) fn unpack(self) -> Unpacked {
        match self.0 {
            0 | SPECIAL..NUMBER => Unpacked::Empty,
            // SAFETY: values are only made from live objects.
            1..LONG_STRING => Unpacked::Object(unsafe { Object::at(self.0 as usize) }),
            LONG_STRING..SPECIAL => Unpacked::String,
            NUMBER.. => Unpacked::Number(f64::from_bits(self.0 - NUMBER)),
        }
    }

    #[inline]
    pub(super) fn as_long_string(self) -> Option<Object> {
        // SAFETY: values are only made from live objects and from the program's literals.
        (LONG_STRING..SHORT_STRING)
            .contains(&self.0)
            .then(|| unsafe { Object::at((self.0 - LONG_STRING) as usize) })
    }

    #[inline]
    pub(super) fn is_string(self) -> bool {
        matches!(self.unpack(), Unpacked::String)
    }

    pub(super) fn as_builtin(self) -> Option<Builtin> {
        Builtin::ALL.into_iter().find(|builtin| builtin.value() == self)
    }
}

impl Argument for Value {
    const KIND: Kind = Kind::Ref;

    unsafe fn from_word(word: u64) -> Self {
        Self(word)
    }
}

impl Returned for Value {
    const KIND: Option<Kind> = Some(Kind::Ref);

    fn into_word(self) -> u64 {
        self.0
    }
}

//! A brainfrick value as one word, for where its type is not known. Compiled code shares this
//! encoding. A primitive and its Java box are the same word.
//!
//! | top 16 bits | value |
//! | --- | --- |
//! | 0 | `null` if all is zero, else an object's address |
//! | 2 | the next 16 bits are a class, and the low 32 a value of it |
//! | 3 | a long that fits the other 48 bits; a larger one is an object |
//! | 4 and up | a double, plus [`DOUBLE`] |

use serde::{Deserialize, Serialize};

use super::Run;
use crate::error::Fallible;
use crate::heap::{Object, Reference};

pub const IMMEDIATE: u64 = 2 << 48;
pub const SMALL_LONG: u64 = 3 << 48;
/// No NaN that arithmetic makes has enough high bits set to wrap when this is added.
pub const DOUBLE: u64 = 4 << 48;

/// A class by its number, with the dimensions of an array type in the top eight bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Class(pub u32);

macro_rules! numbered_classes {
    ($($name:ident)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "it only numbers the constants")]
        enum Numbers { $($name,)* }

        /// The classes that the runtime knows. The compiler numbers the others after them.
        impl Class {
            $(pub const $name: Self = Self(Numbers::$name as u32);)*
        }
    };
}

numbered_classes! {
    VOID BOOLEAN BYTE SHORT CHAR INT LONG FLOAT DOUBLE
    OBJECT BOOLEAN_BOX BYTE_BOX SHORT_BOX CHAR_BOX INT_BOX LONG_BOX FLOAT_BOX DOUBLE_BOX
    CLASS STRING STRING_BUILDER PRINT_STREAM INPUT_STREAM LIST ARRAY_LIST MAP HASH_MAP
    ZEROABLE INCREMENTABLE DECREMENTABLE NUMBERLIKE
}

impl Class {
    const DIMENSION: u32 = 1 << 24;

    pub fn is_primitive(self) -> bool {
        self < Self::OBJECT
    }

    pub fn boxed(self) -> Self {
        if self.is_primitive() { Self(self.0 + Self::OBJECT.0) } else { self }
    }

    pub fn unboxed(self) -> Option<Self> {
        (Self::BOOLEAN_BOX..=Self::DOUBLE_BOX)
            .contains(&self)
            .then(|| Self(self.0 - Self::OBJECT.0))
    }

    pub fn dimensions(self) -> usize {
        (self.0 / Self::DIMENSION) as usize
    }

    /// The number of the class, or of an array's innermost elements.
    pub fn index(self) -> usize {
        (self.0 % Self::DIMENSION) as usize
    }

    /// Java allows 255 dimensions.
    pub fn array(self) -> Option<Self> {
        self.0.checked_add(Self::DIMENSION).map(Self)
    }

    pub fn element(self) -> Option<Self> {
        self.0.checked_sub(Self::DIMENSION).map(Self)
    }

    /// How many bytes a value of this type takes in an array.
    pub fn size(self) -> usize {
        match self {
            Self::BOOLEAN | Self::BYTE => 1,
            Self::SHORT | Self::CHAR => 2,
            Self::INT | Self::FLOAT => 4,
            _ => 8,
        }
    }

    /// The upper half of the word of an immediate value of this class.
    pub fn tag(self) -> u32 {
        (IMMEDIATE >> 32) as u32 | self.boxed().0
    }

    pub fn immediate<'h>(self, payload: u32) -> Reference<'h> {
        Reference::immediate(u64::from(self.tag()) << 32 | u64::from(payload))
    }

    /// Whether a value of this class is one of `target`, given the same about classes that are no
    /// arrays.
    pub fn is_subtype(self, target: Self, extends: impl Fn(Self, Self) -> bool) -> bool {
        match (self.element(), target.element()) {
            _ if self == target => true,
            (Some(own), Some(other)) => own.is_subtype(other, extends),
            _ if self.is_primitive() => false,
            (None, None) => target == Self::OBJECT || extends(self, target),
            _ => target == Self::OBJECT,
        }
    }
}

/// A word taken apart.
#[derive(Clone, Copy)]
pub(super) enum Value<'h> {
    Null,
    /// A boolean, byte, short, char, int or long, by its primitive type.
    Integral(Class, i64),
    Float(f32),
    Double(f64),
    Class(Class),
    /// With its file descriptor.
    Stream(Class, u32),
    Object(Object<'h>),
}

impl<'h> Value<'h> {
    #[inline]
    pub fn of(reference: Reference<'h>) -> Self {
        let word = reference.word();
        match word {
            ..IMMEDIATE => match reference.object() {
                None => Self::Null,
                Some(long) if long.tag().get() == Class::LONG_BOX.0 => {
                    Self::Integral(Class::LONG, long.data().get() as i64)
                }
                Some(object) => Self::Object(object),
            },
            IMMEDIATE..SMALL_LONG => match (Class(u32::from((word >> 32) as u16)), word as u32) {
                (Class::FLOAT_BOX, bits) => Self::Float(f32::from_bits(bits)),
                (Class::CLASS, class) => Self::Class(Class(class)),
                (class, payload) => {
                    class.unboxed().map_or(Self::Stream(class, payload), |primitive| {
                        Self::Integral(primitive, (payload as i32).into())
                    })
                }
            },
            SMALL_LONG..DOUBLE => Self::Integral(Class::LONG, (word << 16) as i64 >> 16),
            DOUBLE.. => Self::Double(f64::from_bits(word - DOUBLE)),
        }
    }

    /// The word. An integral value is first cut to its type.
    #[inline]
    pub fn word(self, run: &mut Run<'h>) -> Fallible<Reference<'h>> {
        Ok(match self {
            Self::Null => Reference::NULL,
            Self::Integral(Class::LONG, long) if long << 16 >> 16 == long => {
                Reference::immediate(SMALL_LONG | (long << 16) as u64 >> 16)
            }
            Self::Integral(Class::LONG, long) => {
                let object = run.allocate(0, 0)?;
                object.tag().set(Class::LONG_BOX.0);
                object.data().set(long as u64);
                object.into()
            }
            Self::Integral(Class::BYTE, number) => Class::BYTE.immediate(number as i8 as u32),
            Self::Integral(Class::SHORT, number) => Class::SHORT.immediate(number as i16 as u32),
            Self::Integral(Class::CHAR, number) => Class::CHAR.immediate((number as u16).into()),
            Self::Integral(class, number) => class.immediate(number as u32),
            Self::Float(float) => {
                Class::FLOAT.immediate(if float.is_nan() { f32::NAN } else { float }.to_bits())
            }
            Self::Double(double) => Reference::immediate(
                if double.is_nan() { f64::NAN } else { double }.to_bits() + DOUBLE,
            ),
            Self::Class(class) => Class::CLASS.immediate(class.0),
            Self::Stream(class, descriptor) => class.immediate(descriptor),
            Self::Object(object) => object.into(),
        })
    }

    /// The class, which for `null` is void.
    pub fn class(self) -> Class {
        match self {
            Self::Null => Class::VOID,
            Self::Integral(primitive, _) => primitive.boxed(),
            Self::Float(_) => Class::FLOAT_BOX,
            Self::Double(_) => Class::DOUBLE_BOX,
            Self::Class(_) => Class::CLASS,
            Self::Stream(class, _) => class,
            Self::Object(object) => Class(object.tag().get()),
        }
    }
}

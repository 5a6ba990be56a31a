//! Value types and function signatures.

/// Declares an enum whose variants each have one spelling in the text form.
macro_rules! keywords {
    (
        $(#[$meta:meta])*
        pub enum $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)* }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $name { $($(#[$doc])* $variant,)* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn keyword(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }

            pub fn from_keyword(word: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|item| item.keyword() == word)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.write_str(self.keyword())
            }
        }
    };
}
pub(crate) use keywords;

keywords! {
    /// The type of a value. Outside machine code, every scalar is a `u64` with unused bits zero.
    pub enum Type {
        Bool = "bool",
        I8 = "i8",
        I16 = "i16",
        I32 = "i32",
        I64 = "i64",
        F32 = "f32",
        F64 = "f64",
        /// A word that keeps the heap object it points to alive. Other bit patterns are allowed,
        /// so a language may pack its immediate values into one.
        Ref = "ref",
        /// Vectors of integers. None is a constant, and none leaves its function.
        I8x16 = "i8x16",
        I16x8 = "i16x8",
        I32x4 = "i32x4",
        I64x2 = "i64x2",
    }
}

impl Type {
    #[inline]
    pub const fn bits(self) -> u32 {
        match self {
            Self::Bool => 1,
            Self::I8 => 8,
            Self::I16 => 16,
            Self::I32 | Self::F32 => 32,
            Self::I64 | Self::F64 | Self::Ref => 64,
            Self::I8x16 | Self::I16x8 | Self::I32x4 | Self::I64x2 => 128,
        }
    }

    /// The room that a value takes in memory.
    pub const fn bytes(self) -> u32 {
        self.bits().div_ceil(8)
    }

    /// The bits that a scalar of this type uses.
    #[inline]
    pub const fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }

    /// Reads a value of this type as two's complement.
    #[inline]
    pub const fn signed(self, bits: u64) -> i64 {
        let unused = 64 - self.bits();
        (bits << unused) as i64 >> unused
    }

    pub const fn is_int(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    pub const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub const fn is_vector(self) -> bool {
        self.lane().is_some()
    }

    /// The vector whose lanes have this type.
    pub fn vector(self) -> Option<Self> {
        Self::ALL.iter().copied().find(|vector| vector.lane() == Some(self))
    }

    /// The type of a vector's lanes.
    pub const fn lane(self) -> Option<Self> {
        match self {
            Self::I8x16 => Some(Self::I8),
            Self::I16x8 => Some(Self::I16),
            Self::I32x4 => Some(Self::I32),
            Self::I64x2 => Some(Self::I64),
            Self::Bool | Self::I8 | Self::I16 | Self::I32 | Self::I64 => None,
            Self::F32 | Self::F64 | Self::Ref => None,
        }
    }

    /// 1 for a scalar.
    pub fn lane_count(self) -> u32 {
        self.lane().map_or(1, |lane| self.bits() / lane.bits())
    }

    /// Reads a value of this float type. Widening is exact.
    #[inline]
    pub fn float(self, bits: u64) -> f64 {
        if self == Self::F32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }

    /// Rounds to this float type.
    #[inline]
    pub fn float_bits(self, number: f64) -> u64 {
        if self == Self::F32 { (number as f32).to_bits().into() } else { number.to_bits() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signature {
    pub params: Vec<Type>,
    pub result: Option<Type>,
}

impl Signature {
    pub fn new(params: &[Type], result: Option<Type>) -> Self {
        Self { params: params.to_vec(), result }
    }
}

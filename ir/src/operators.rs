//! The pure operators: the types that each accepts, and what it computes.
//!
//! Constant folding and the interpreter both call `eval`, so they cannot disagree.

use crate::Type;
use crate::types::keywords;

keywords! {
    pub enum UnaryOp {
        Not = "not",
        FNeg = "fneg",
        FAbs = "fabs",
        Sqrt = "sqrt",
    }
}

impl UnaryOp {
    pub fn accepts(self, ty: Type) -> bool {
        match self {
            Self::Not => ty.is_int() || ty == Type::Bool || ty.is_vector(),
            Self::FNeg | Self::FAbs | Self::Sqrt => ty.is_float(),
        }
    }

    #[inline(always)]
    pub fn eval(self, ty: Type, a: u64) -> u64 {
        let sign = 1 << (ty.bits() - 1);
        match self {
            Self::Not => a ^ ty.mask(),
            Self::FNeg => a ^ sign,
            Self::FAbs => a & !sign,
            Self::Sqrt => ty.float_bits(ty.float(a).sqrt()),
        }
    }
}

keywords! {
    /// Both operands and the result have one type. Integer results wrap, and shifts count modulo
    /// the width. Dividing an integer by zero is undefined: the front end tests first.
    ///
    /// On vectors an operator works in each lane, and a shift's count is one scalar for them all.
    pub enum BinaryOp {
        Add = "add",
        Sub = "sub",
        Mul = "mul",
        /// The two halves of the unsigned 128-bit product, XORed.
        MulFold = "mulfold",
        SDiv = "sdiv",
        SRem = "srem",
        UDiv = "udiv",
        URem = "urem",
        And = "and",
        Or = "or",
        Xor = "xor",
        Shl = "shl",
        SShr = "sshr",
        UShr = "ushr",
        Rotl = "rotl",
        Rotr = "rotr",
        FAdd = "fadd",
        FSub = "fsub",
        FMul = "fmul",
        FDiv = "fdiv",
    }
}

impl BinaryOp {
    pub fn accepts(self, ty: Type) -> bool {
        match self {
            // Vectors have only what x86-64 and AArch64 can both do in a few instructions.
            Self::Add | Self::Sub | Self::And | Self::Or | Self::Xor if ty.is_vector() => true,
            Self::Shl | Self::UShr if ty.is_vector() => true,
            Self::Mul | Self::SShr if matches!(ty, Type::I16x8 | Type::I32x4) => true,
            Self::FAdd | Self::FSub | Self::FMul | Self::FDiv => ty.is_float(),
            Self::And | Self::Or | Self::Xor => ty.is_int() || ty == Type::Bool,
            Self::MulFold => ty == Type::I64,
            Self::Add | Self::Sub | Self::Mul => ty.is_int(),
            Self::SDiv | Self::SRem | Self::UDiv | Self::URem => ty.is_int(),
            Self::Shl | Self::SShr | Self::UShr | Self::Rotl | Self::Rotr => ty.is_int(),
        }
    }

    /// Whether the right operand is a count of bits.
    pub fn is_shift(self) -> bool {
        match self {
            Self::Shl | Self::SShr | Self::UShr | Self::Rotl | Self::Rotr => true,
            Self::Add | Self::Sub | Self::Mul | Self::MulFold => false,
            Self::SDiv | Self::SRem | Self::UDiv | Self::URem => false,
            Self::And | Self::Or | Self::Xor => false,
            Self::FAdd | Self::FSub | Self::FMul | Self::FDiv => false,
        }
    }

    /// Whether operands may be swapped and regrouped freely.
    pub fn is_associative(self) -> bool {
        match self {
            Self::Add | Self::Mul | Self::And | Self::Or | Self::Xor => true,
            Self::Sub | Self::MulFold => false,
            Self::SDiv | Self::SRem | Self::UDiv | Self::URem => false,
            Self::Shl | Self::SShr | Self::UShr | Self::Rotl | Self::Rotr => false,
            Self::FAdd | Self::FSub | Self::FMul | Self::FDiv => false,
        }
    }

    /// Whether this divides integers. It traps on a zero divisor in native code, so it must not be
    /// moved ahead of the test that guards it.
    pub fn is_division(self) -> bool {
        match self {
            Self::SDiv | Self::SRem | Self::UDiv | Self::URem => true,
            Self::Add | Self::Sub | Self::Mul | Self::MulFold => false,
            Self::And | Self::Or | Self::Xor => false,
            Self::Shl | Self::SShr | Self::UShr | Self::Rotl | Self::Rotr => false,
            Self::FAdd | Self::FSub | Self::FMul | Self::FDiv => false,
        }
    }

    // Single-precision results are computed in double precision and rounded. That is exact for
    // these operators, since a double has more than twice the digits.
    #[inline(always)]
    pub fn eval(self, ty: Type, a: u64, b: u64) -> u64 {
        let count = b as u32 & (ty.bits() - 1);
        let opposite_count = count.wrapping_neg() & (ty.bits() - 1);
        let wide = match self {
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::MulFold => {
                let product = u128::from(a) * u128::from(b);
                product as u64 ^ (product >> 64) as u64
            }
            // The result is undefined, but folding may meet this in code that never runs.
            Self::SDiv | Self::SRem | Self::UDiv | Self::URem if b == 0 => 0,
            Self::SDiv => ty.signed(a).wrapping_div(ty.signed(b)) as u64,
            Self::SRem => ty.signed(a).wrapping_rem(ty.signed(b)) as u64,
            Self::UDiv => return a / b,
            Self::URem => return a % b,
            Self::And => return a & b,
            Self::Or => return a | b,
            Self::Xor => return a ^ b,
            Self::Shl => a << count,
            Self::SShr => (ty.signed(a) >> count) as u64,
            Self::UShr => return a >> count,
            Self::Rotl => a << count | a >> opposite_count,
            Self::Rotr => a >> count | a << opposite_count,
            Self::FAdd => return ty.float_bits(ty.float(a) + ty.float(b)),
            Self::FSub => return ty.float_bits(ty.float(a) - ty.float(b)),
            Self::FMul => return ty.float_bits(ty.float(a) * ty.float(b)),
            Self::FDiv => return ty.float_bits(ty.float(a) / ty.float(b)),
        };
        wide & ty.mask()
    }
}

keywords! {
    /// Of the float comparisons, only `fne` holds when an operand is NaN.
    ///
    /// Comparing vectors gives a vector of their type, whose lanes are -1 where it holds and else 0.
    pub enum Comparison {
        Eq = "eq",
        Ne = "ne",
        SLt = "slt",
        SLe = "sle",
        SGt = "sgt",
        SGe = "sge",
        ULt = "ult",
        ULe = "ule",
        UGt = "ugt",
        UGe = "uge",
        FEq = "feq",
        FNe = "fne",
        FLt = "flt",
        FLe = "fle",
        FGt = "fgt",
        FGe = "fge",
    }
}

impl Comparison {
    pub fn accepts(self, ty: Type) -> bool {
        match self {
            // Plain x86-64 cannot compare lanes of 64 bits.
            _ if ty.is_vector() => ty != Type::I64x2 && self.accepts(Type::I32),
            Self::Eq | Self::Ne => !ty.is_float(),
            Self::FEq | Self::FNe | Self::FLt | Self::FLe | Self::FGt | Self::FGe => ty.is_float(),
            Self::SLt | Self::SLe | Self::SGt | Self::SGe => ty.is_int(),
            Self::ULt | Self::ULe | Self::UGt | Self::UGe => ty.is_int(),
        }
    }

    /// The comparison that gives the same answer with its operands swapped.
    pub fn swapped(self) -> Self {
        match self {
            Self::Eq | Self::Ne | Self::FEq | Self::FNe => self,
            Self::SLt => Self::SGt,
            Self::SLe => Self::SGe,
            Self::SGt => Self::SLt,
            Self::SGe => Self::SLe,
            Self::ULt => Self::UGt,
            Self::ULe => Self::UGe,
            Self::UGt => Self::ULt,
            Self::UGe => Self::ULe,
            Self::FLt => Self::FGt,
            Self::FLe => Self::FGe,
            Self::FGt => Self::FLt,
            Self::FGe => Self::FLe,
        }
    }

    /// The comparison that gives the opposite answer. NaN leaves the float orderings without one.
    pub fn negated(self) -> Option<Self> {
        Some(match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::SLt => Self::SGe,
            Self::SLe => Self::SGt,
            Self::SGt => Self::SLe,
            Self::SGe => Self::SLt,
            Self::ULt => Self::UGe,
            Self::ULe => Self::UGt,
            Self::UGt => Self::ULe,
            Self::UGe => Self::ULt,
            Self::FEq => Self::FNe,
            Self::FNe => Self::FEq,
            Self::FLt | Self::FLe | Self::FGt | Self::FGe => return None,
        })
    }

    #[inline(always)]
    pub fn eval(self, ty: Type, a: u64, b: u64) -> bool {
        match self {
            Self::Eq => a == b,
            Self::Ne => a != b,
            Self::SLt => ty.signed(a) < ty.signed(b),
            Self::SLe => ty.signed(a) <= ty.signed(b),
            Self::SGt => ty.signed(a) > ty.signed(b),
            Self::SGe => ty.signed(a) >= ty.signed(b),
            Self::ULt => a < b,
            Self::ULe => a <= b,
            Self::UGt => a > b,
            Self::UGe => a >= b,
            Self::FEq => ty.float(a) == ty.float(b),
            Self::FNe => ty.float(a) != ty.float(b),
            Self::FLt => ty.float(a) < ty.float(b),
            Self::FLe => ty.float(a) <= ty.float(b),
            Self::FGt => ty.float(a) > ty.float(b),
            Self::FGe => ty.float(a) >= ty.float(b),
        }
    }
}

keywords! {
    pub enum Conversion {
        /// Widens an integer or a boolean with zeros.
        ZeroExtend = "zext",
        SignExtend = "sext",
        Truncate = "trunc",
        /// From a signed `i32` or `i64`, to nearest.
        IntToFloat = "itof",
        /// To a signed `i32` or `i64`: toward zero, saturating, and 0 for NaN.
        FloatToInt = "ftoi",
        FloatToFloat = "ftof",
        /// Keeps the bits.
        Bitcast = "bitcast",
    }
}

impl Conversion {
    pub fn accepts(self, from: Type, to: Type) -> bool {
        let is_word = |ty: Type| matches!(ty, Type::I32 | Type::I64);
        let widens = to.is_int() && from.bits() < to.bits();
        match self {
            Self::ZeroExtend => (from.is_int() || from == Type::Bool) && widens,
            Self::SignExtend => from.is_int() && widens,
            Self::Truncate => from.is_int() && to.is_int() && from.bits() > to.bits(),
            Self::IntToFloat => is_word(from) && to.is_float(),
            Self::FloatToInt => from.is_float() && is_word(to),
            Self::FloatToFloat => from.is_float() && to.is_float() && from != to,
            Self::Bitcast => from != to && from.bits() == to.bits() && !from.is_vector(),
        }
    }

    #[inline(always)]
    pub fn eval(self, from: Type, to: Type, a: u64) -> u64 {
        match self {
            Self::ZeroExtend | Self::Bitcast => a,
            Self::SignExtend => from.signed(a) as u64 & to.mask(),
            Self::Truncate => a & to.mask(),
            // Going through a double would round twice.
            Self::IntToFloat if to == Type::F32 => (from.signed(a) as f32).to_bits().into(),
            Self::IntToFloat => (from.signed(a) as f64).to_bits(),
            Self::FloatToInt if to == Type::I32 => u64::from(from.float(a) as i32 as u32),
            Self::FloatToInt => from.float(a) as i64 as u64,
            Self::FloatToFloat => to.float_bits(from.float(a)),
        }
    }
}

keywords! {
    /// The operators between a vector and a scalar of its lanes' type.
    pub enum LaneOp {
        /// A vector with the scalar in every lane.
        Splat = "splat",
        /// A vector with 0, 1, 2 and so on times the scalar, which must be a constant.
        Ramp = "ramp",
        /// The wrapping sum of a vector's lanes.
        Sum = "sum",
        /// The least and the greatest of a vector's lanes, read as signed.
        Least = "least",
        Greatest = "greatest",
    }
}

impl LaneOp {
    /// The type of the result, if the operator accepts the operand's.
    pub fn result(self, operand: Type) -> Option<Type> {
        match self {
            Self::Splat | Self::Ramp => operand.vector(),
            Self::Sum | Self::Least | Self::Greatest => operand.lane(),
        }
    }
}

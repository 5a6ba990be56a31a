//! Range analysis, to find the numbers that can be kept as integers.
//!
//! Every number in the language is a double, but counters, indices and bit operations are much
//! faster on integers. Doubles are exact on whole numbers up to ±2⁵³ ([`MAX_WHOLE`]). So where
//! the operands and the result are all whole and within that range, an `i64` gives the same answer.
//!
//! ```text
//! i = 0;                  Whole(0, 0)
//! while (i < 1000) {      Whole(0, 2²⁶ − 1) at the test, by widening; Whole(0, 999) in the body
//!     a = i * i;          Whole(0, 998001)
//!     b = -i;             Any, since it may be minus zero
//!     c = i / 2;          Any
//!     i += 1;             Whole(1, 1000)
//! }
//! ```
//!
//! Two things would break the equivalence, and every operation here must give [`Number::Any`] if
//! either may happen. One is a result beyond 2⁵³, where doubles round. The other is minus zero,
//! which prints as `-0` and which no integer stands for.
//!
//! There is one exception, for counters with no known bound. 2⁵³ + 1 rounds to 2⁵³, so adding 1 to
//! a whole number always gives a whole number. The lowering clamps such a sum to match.

use esolift_runtime::languages::javscript::syntax::{Binary, Relation};
pub use esolift_runtime::languages::javscript::value::MAX_WHOLE;

/// Widening moves an upper bound that has grown to the next of these. Each one may cost another
/// pass over a loop, so there are only those that keep something useful: a boolean, a byte, a
/// number whose square is exact, a 32-bit integer, and a sum of two lengths.
const UPPER_THRESHOLDS: [i64; 7] = [0, 1, 255, (1 << 26) - 1, i32::MAX as i64, 1 << 41, MAX_WHOLE];
/// The same for a lower bound. The first three keep a number positive, not negative, or at least
/// the -1 that a countdown ends on.
const LOWER_THRESHOLDS: [i64; 5] = [1, 0, -1, -(1 << 26), i32::MIN as i64];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// A whole number between these bounds, and not minus zero.
    Whole(i64, i64),
    Any,
}

impl Number {
    pub const BOOLEAN: Self = Self::Whole(0, 1);
    pub const INT32: Self = Self::Whole(i32::MIN as i64, i32::MAX as i64);
    /// Any `.length`. This assumes that no string is longer than a tebibyte.
    pub const LENGTH: Self = Self::Whole(0, 1 << 40);

    pub fn of(number: f64) -> Self {
        let whole = number as i64;
        if (whole as f64).to_bits() == number.to_bits() {
            Self::between(whole.into(), whole.into())
        } else {
            Self::Any
        }
    }

    fn between(low: i128, high: i128) -> Self {
        let is_exact = -low <= MAX_WHOLE.into() && high <= MAX_WHOLE.into();
        if is_exact { Self::Whole(low as i64, high as i64) } else { Self::Any }
    }

    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Whole(a, b), Self::Whole(c, d)) => Self::Whole(a.min(c), b.max(d)),
            _ => Self::Any,
        }
    }

    /// Moves each bound that has grown since `old` on to the next threshold, so that growth ends.
    pub fn widened_from(self, old: Self) -> Self {
        let Self::Whole(low, high) = self else { return self };
        let Self::Whole(old_low, old_high) = old else { return self };
        let lowered = LOWER_THRESHOLDS.into_iter().find(|&threshold| threshold <= low);
        let raised = UPPER_THRESHOLDS.into_iter().find(|&threshold| threshold >= high);
        Self::Whole(
            if low < old_low { lowered.unwrap_or(-MAX_WHOLE) } else { low },
            if high > old_high { raised.unwrap_or(MAX_WHOLE) } else { high },
        )
    }

    /// The bounds after conversion to an integer, which saturates.
    pub fn as_int32(self) -> (i64, i64) {
        let clamp = |bound: i64| bound.clamp(i32::MIN.into(), i32::MAX.into());
        match self {
            Self::Whole(low, high) => (clamp(low), clamp(high)),
            Self::Any => (i32::MIN.into(), i32::MAX.into()),
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Whole(low, high) if low > 0 || high < 0 => Self::Whole(-high, -low),
            _ => Self::Any,
        }
    }

    pub fn complemented(self) -> Self {
        let (low, high) = self.as_int32();
        Self::Whole(!high, !low)
    }

    /// The bounds of a sum or a difference of whole numbers, were it exact.
    pub fn exact_sum(op: Binary, left: Self, right: Self) -> Option<(i64, i64)> {
        match (op, left, right) {
            (Binary::Add, Self::Whole(a, b), Self::Whole(c, d)) => Some((a + c, b + d)),
            (Binary::Subtract, Self::Whole(a, b), Self::Whole(c, d)) => Some((a - d, b - c)),
            _ => None,
        }
    }

    pub fn binary(op: Binary, left: Self, right: Self) -> Self {
        if let Some((low, high)) = Self::exact_sum(op, left, right) {
            // One step past the largest whole number rounds back to it, so a counter stays whole.
            let rounded = |bound: i64| {
                if bound.abs() == MAX_WHOLE + 1 { bound - bound.signum() } else { bound }
            };
            return Self::between(rounded(low).into(), rounded(high).into());
        }
        // As integers, the left operand is in `a..=b` and the right one in `c..=d`.
        let (a, b) = left.as_int32();
        let (c, d) = right.as_int32();
        match op {
            Binary::Multiply => left.times(right),
            Binary::Comma => right,
            Binary::Add | Binary::Subtract | Binary::Divide => Self::Any,
            Binary::Compare(_) | Binary::And | Binary::Or => Self::BOOLEAN,
            Binary::Remainder => {
                let largest = (c.abs().max(d.abs()) - 1).max(0);
                Self::Whole(a.clamp(-largest, 0), b.clamp(0, largest))
            }
            Binary::BitAnd if a >= 0 && c >= 0 => Self::Whole(0, b.min(d)),
            Binary::BitAnd if a >= 0 => Self::Whole(0, b),
            Binary::BitAnd if c >= 0 => Self::Whole(0, d),
            Binary::BitOr if a >= 0 && c >= 0 => {
                Self::Whole(a.max(c), (b.max(d) as u64 + 1).next_power_of_two() as i64 - 1)
            }
            Binary::ShiftLeft if a >= 0 && c >= 0 && d < 32 && b << d <= i32::MAX.into() => {
                Self::Whole(a << c, b << d)
            }
            Binary::BitAnd | Binary::BitOr | Binary::ShiftLeft => Self::INT32,
            Binary::ShiftRight => {
                let (least, most) = if c >= 0 && d < 32 { (c, d) } else { (0, 31) };
                Self::Whole((a >> least).min(a >> most), (b >> least).max(b >> most))
            }
        }
    }

    /// Whether the product always fits an `i64`, and is never minus zero.
    pub fn has_integer_product(self, other: Self) -> bool {
        matches!((self, other), (Self::Whole(0.., a), Self::Whole(0.., b)) if a.checked_mul(b).is_some())
    }

    fn times(self, other: Self) -> Self {
        let Self::Whole(a, b) = self else { return Self::Any };
        let Self::Whole(c, d) = other else { return Self::Any };
        let may_be_minus_zero = (a..=b).contains(&0) && c < 0 || (c..=d).contains(&0) && a < 0;
        let corners = [(a, c), (a, d), (b, c), (b, d)].map(|(x, y)| i128::from(x) * i128::from(y));
        let low = corners.into_iter().fold(i128::MAX, i128::min);
        let high = corners.into_iter().fold(i128::MIN, i128::max);
        if may_be_minus_zero { Self::Any } else { Self::between(low, high) }
    }

    /// The part of this range for which `self relation other` can hold, if any. The language
    /// compares by the integer of the difference, which is the usual order only if both sides are
    /// whole.
    pub fn given(self, relation: Relation, other: Self) -> Option<Self> {
        let Self::Whole(a, b) = self else { return Some(self) };
        let Self::Whole(c, d) = other else { return Some(self) };
        let (low, high) = match relation {
            Relation::Equal => (a.max(c), b.min(d)),
            // Only a single value at either end can be taken out of a range.
            Relation::Unequal => (a + i64::from((c, d) == (a, a)), b - i64::from((c, d) == (b, b))),
            Relation::Less => (a, b.min(d - 1)),
            Relation::AtMost => (a, b.min(d)),
            Relation::Greater => (a.max(c + 1), b),
            Relation::AtLeast => (a.max(c), b),
        };
        (low <= high).then_some(Self::Whole(low, high))
    }
}

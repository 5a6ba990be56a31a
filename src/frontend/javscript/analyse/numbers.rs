//! What is known about a number. One that stays within a range of whole numbers can be kept as an
//! integer, since the arithmetic of doubles is exact there.

use esolift_runtime::languages::javscript::syntax::{Binary, Relation};
pub use esolift_runtime::languages::javscript::value::LARGEST_WHOLE;

/// The bounds that a growing range moves out to. Two numbers below 2²⁶ have an exact product.
const STOPS: [i64; 7] = [0, 1, 255, (1 << 26) - 1, i32::MAX as i64, 1 << 41, LARGEST_WHOLE];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// A whole number between these bounds, and not minus zero.
    Whole(i64, i64),
    Any,
}

impl Number {
    pub const BOOLEAN: Self = Self::Whole(0, 1);
    pub const INT32: Self = Self::Whole(i32::MIN as i64, i32::MAX as i64);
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
        let is_exact = -low <= LARGEST_WHOLE.into() && high <= LARGEST_WHOLE.into();
        if is_exact { Self::Whole(low as i64, high as i64) } else { Self::Any }
    }

    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Whole(a, b), Self::Whole(c, d)) => Self::Whole(a.min(c), b.max(d)),
            _ => Self::Any,
        }
    }

    /// Moves the bounds that have grown since `old` on to the next stop, so that growth ends.
    pub fn widened_from(self, old: Self) -> Self {
        let (Self::Whole(low, high), Self::Whole(old_low, old_high)) = (self, old) else {
            return self;
        };
        let stop =
            |bound: i64| STOPS.into_iter().find(|&stop| stop >= bound).unwrap_or(LARGEST_WHOLE);
        let floors = [1, 0, -1, -(1 << 26), i32::MIN.into()];
        let lowered = floors.into_iter().find(|&floor| floor <= low).unwrap_or(-LARGEST_WHOLE);
        Self::Whole(
            if low < old_low { lowered } else { low },
            if high > old_high { stop(high) } else { high },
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
            let held = |bound: i64| {
                if bound.abs() == LARGEST_WHOLE + 1 { bound - bound.signum() } else { bound }
            };
            return Self::between(held(low).into(), held(high).into());
        }
        let ((a, b), (c, d)) = (left.as_int32(), right.as_int32());
        match op {
            Binary::Multiply => left.times(right),
            Binary::Comma => right,
            Binary::Add | Binary::Subtract | Binary::Divide => Self::Any,
            Binary::Compare(_) | Binary::And | Binary::Or => Self::BOOLEAN,
            Binary::Remainder => {
                let most = (c.abs().max(d.abs()) - 1).max(0);
                Self::Whole(a.clamp(-most, 0), b.clamp(0, most))
            }
            Binary::BitAnd => [(a, b), (c, d)]
                .into_iter()
                .filter(|&(low, _)| low >= 0)
                .map(|(_, high)| high)
                .min()
                .map_or(Self::INT32, |high| Self::Whole(0, high)),
            Binary::BitOr if a >= 0 && c >= 0 => {
                Self::Whole(a.max(c), (b.max(d) as u64 + 1).next_power_of_two() as i64 - 1)
            }
            Binary::ShiftLeft if a >= 0 && c >= 0 && d < 32 && b << d <= i32::MAX.into() => {
                Self::Whole(a << c, b << d)
            }
            Binary::BitOr | Binary::ShiftLeft => Self::INT32,
            Binary::ShiftRight => {
                let (least, most) = if c >= 0 && d < 32 { (c, d) } else { (0, 31) };
                Self::Whole((a >> least).min(a >> most), (b >> least).max(b >> most))
            }
        }
    }

    fn times(self, other: Self) -> Self {
        let (Self::Whole(a, b), Self::Whole(c, d)) = (self, other) else { return Self::Any };
        let may_be_minus_zero = (a..=b).contains(&0) && c < 0 || (c..=d).contains(&0) && a < 0;
        let corners = [(a, c), (a, d), (b, c), (b, d)].map(|(x, y)| i128::from(x) * i128::from(y));
        let (low, high) =
            corners.into_iter().fold((i128::MAX, i128::MIN), |(low, high), corner| {
                (low.min(corner), high.max(corner))
            });
        if may_be_minus_zero { Self::Any } else { Self::between(low, high) }
    }

    /// What is left of this number if `self relation other` holds.
    pub fn given(self, relation: Relation, other: Self) -> Option<Self> {
        let (Self::Whole(a, b), Self::Whole(c, d)) = (self, other) else { return Some(self) };
        let (low, high) = match relation {
            Relation::Equal => (a.max(c), b.min(d)),
            Relation::Unequal => (a + i64::from((c, d) == (a, a)), b - i64::from((c, d) == (b, b))),
            Relation::Less => (a, b.min(d - 1)),
            Relation::AtMost => (a, b.min(d)),
            Relation::Greater => (a.max(c + 1), b),
            Relation::AtLeast => (a.max(c), b),
        };
        (low <= high).then_some(Self::Whole(low, high))
    }
}

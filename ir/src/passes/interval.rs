//! Intervals of integers, and what the IR's operators do to them.
//!
//! An integer is read as signed, and a `bool` as 0 or 1. An operation that may wrap gives the whole
//! of its type, so every interval here includes every value that can occur.

use crate::{BinaryOp, Comparison, Type};

/// Never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    pub low: i64,
    pub high: i64,
}

/// The interval of a type that is no integer, which says nothing.
impl Default for Interval {
    fn default() -> Self {
        Self { low: i64::MIN, high: i64::MAX }
    }
}

impl Interval {
    pub fn whole(ty: Type) -> Self {
        if ty == Type::Bool {
            return Self { low: 0, high: 1 };
        }
        let high = if ty.is_int() { (ty.mask() >> 1) as i64 } else { i64::MAX };
        Self { low: !high, high }
    }

    pub fn of_bits(ty: Type, bits: u64) -> Self {
        match ty {
            Type::Bool => Self::single(bits as i64),
            _ if ty.is_int() => Self::single(ty.signed(bits)),
            _ => Self::default(),
        }
    }

    pub fn single(number: i64) -> Self {
        Self { low: number, high: number }
    }

    fn new(low: i64, high: i64) -> Option<Self> {
        (low <= high).then_some(Self { low, high })
    }

    pub fn only(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn is_natural(self) -> bool {
        self.low >= 0
    }

    pub fn includes(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn intersection(self, other: Self) -> Option<Self> {
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// Includes `other` too, by moving each bound that must move to the next of a few marks. They
    /// are where a counter stops that goes down to 0, or up by a small step or by 1 without wrapping.
    pub fn widened(self, other: Self, ty: Type) -> Self {
        let whole = Self::whole(ty);
        let mut wider = self;
        if other.low < self.low {
            wider.low = [1, 0].into_iter().find(|&mark| mark <= other.low).unwrap_or(whole.low);
        }
        if other.high > self.high {
            let marks = [whole.high / 2, whole.high - 1];
            wider.high = marks.into_iter().find(|&mark| mark >= other.high).unwrap_or(whole.high);
        }
        wider
    }

    /// The result of an operation that is monotonic in each operand, unless it leaves the type.
    fn corners(self, other: Self, ty: Type, op: impl Fn(i64, i64) -> Option<i64>) -> Option<Self> {
        let mut result = Self::single(op(self.low, other.low)?);
        for (a, b) in [(self.low, other.high), (self.high, other.low), (self.high, other.high)] {
            result = result.union(Self::single(op(a, b)?));
        }
        Self::whole(ty).includes(result).then_some(result)
    }

    /// The result of `self op other`, if more is known of it than its type.
    pub fn binary(self, op: BinaryOp, other: Self, ty: Type) -> Option<Self> {
        use BinaryOp::*;
        if let Some((a, b)) = self.only().zip(other.only()) {
            return Some(Self::of_bits(
                ty,
                op.eval(ty, a as u64 & ty.mask(), b as u64 & ty.mask()),
            ));
        }
        let is_count = other.is_natural() && other.high < i64::from(ty.bits()) - 1;
        let is_divisor = other.low > 0;
        match op {
            Add => self.corners(other, ty, i64::checked_add),
            Sub => self.corners(other, ty, i64::checked_sub),
            Mul => self.corners(other, ty, i64::checked_mul),
            Shl if is_count => self.corners(other, ty, |a, count| a.checked_mul(1 << count)),
            SShr if is_count => self.corners(other, ty, |a, count| Some(a >> count)),
            UShr if is_count && self.is_natural() => self.binary(SShr, other, ty),
            UShr if other.low > 0 && other.high < ty.bits().into() => {
                Self::new(0, (ty.mask() >> other.low) as i64)
            }
            SDiv if is_divisor => self.corners(other, ty, i64::checked_div),
            UDiv if is_divisor && self.is_natural() => self.binary(SDiv, other, ty),
            // A remainder has the sign of the dividend, and is nearer to 0 than both operands.
            SRem if other.is_natural() => {
                let most = (other.high - 1).max(0);
                Self::new(self.low.clamp(-most, 0), self.high.clamp(0, most))
            }
            URem if other.is_natural() => Self::new(0, other.high - 1),
            And => {
                let naturals = [self, other].into_iter().filter(|side| side.is_natural());
                Self::new(0, naturals.map(|side| side.high).min()?)
            }
            Or | Xor if self.is_natural() && other.is_natural() => {
                let bits = i64::BITS - self.high.max(other.high).leading_zeros();
                Self::new(0, ((1_u64 << bits) - 1) as i64)
            }
            _ => None,
        }
    }

    /// The part of this interval in which `self comparison other` can hold, if there is one.
    pub fn given(self, comparison: Comparison, other: Self) -> Option<Self> {
        use Comparison::*;
        let both_natural = self.is_natural() && other.is_natural();
        match comparison {
            Eq => self.intersection(other),
            Ne if other.only() == Some(self.low) => Self::new(self.low.checked_add(1)?, self.high),
            Ne if other.only() == Some(self.high) => Self::new(self.low, self.high - 1),
            SLt => Self::new(self.low, self.high.min(other.high.checked_sub(1)?)),
            SLe => Self::new(self.low, self.high.min(other.high)),
            SGt => Self::new(self.low.max(other.low.checked_add(1)?), self.high),
            SGe => Self::new(self.low.max(other.low), self.high),
            ULt if other.is_natural() => self.intersection(Self::new(0, other.high - 1)?),
            ULe if other.is_natural() => self.intersection(Self::new(0, other.high)?),
            UGt if both_natural => self.given(SGt, other),
            UGe if both_natural => self.given(SGe, other),
            _ => Some(self),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Intervals of `i8` that end near the edges of the type and near 0.
    fn samples() -> Vec<Interval> {
        let ends = [-128, -127, -65, -3, -1, 0, 1, 2, 5, 7, 8, 64, 126, 127];
        let pairs = ends.into_iter().flat_map(|low| ends.map(|high| Interval::new(low, high)));
        pairs.flatten().collect()
    }

    /// The ends of an interval, and some numbers within.
    fn members(interval: Interval) -> impl Iterator<Item = i64> {
        let Interval { low, high } = interval;
        [low, low + 1, -1, 0, 1, (low + high) / 2, high - 1, high]
            .into_iter()
            .filter(move |number| (low..=high).contains(number))
    }

    #[test]
    fn results_lie_in_their_intervals() {
        let ty = Type::I8;
        for a in samples() {
            for b in samples() {
                for (x, y) in members(a).flat_map(|x| members(b).map(move |y| (x, y))) {
                    let [left, right] = [x, y].map(|number| number as u64 & ty.mask());
                    for &op in BinaryOp::ALL {
                        if op.accepts(ty)
                            && !(op.is_division() && y == 0)
                            && let Some(result) = a.binary(op, b, ty)
                        {
                            let actual = Interval::of_bits(ty, op.eval(ty, left, right));
                            assert!(result.includes(actual), "{x} {op} {y} in {a:?}, {b:?}");
                        }
                    }
                    for &test in Comparison::ALL {
                        if test.accepts(ty) && test.eval(ty, left, right) {
                            let kept = a.given(test, b);
                            let is_kept = kept.is_some_and(|it| it.includes(Interval::single(x)));
                            assert!(is_kept, "{x} {test} {y} in {a:?}, {b:?}");
                        }
                    }
                }
            }
        }
    }
}

//! Finds the accesses of a loop that lie a constant number of elements apart, such as `a[i - 1]` and
//! `a[i]`. An extension may lie around the index, so the distance holds only while that does not wrap.

use super::flat::Flat;
use crate::{Address, BinaryOp, Conversion, Expr, Function, Value};

/// A larger constant is not split off. A pass can then add a distance to any offset that has been
/// folded, and the sum still fits.
const MAX_DELTA: u64 = 1 << 24;

/// An address without its offset, as `base + (extension(root + delta) << shift)`.
#[derive(Clone, Copy, PartialEq)]
pub struct Parts {
    base: Value,
    shift: u8,
    extension: Option<Conversion>,
    root: Value,
    delta: i64,
}

impl Parts {
    /// Gives nothing for an address with no index.
    pub fn of(function: &Function, flat: &Flat, address: Address) -> Option<Self> {
        let Address { base, shift, index, .. } = address;
        let mut parts = Self { base, shift, extension: None, root: index?, delta: 0 };
        if let Some(Expr::Convert(op, narrow)) = flat.expr(parts.root) {
            parts = Self { root: narrow, extension: Some(op), ..parts };
        }
        if let Some(Expr::Binary(BinaryOp::Add, root, addend)) = flat.expr(parts.root)
            && let Some(bits) = function.constant(addend)
            && let delta = function.type_of(addend).signed(bits)
            && delta.unsigned_abs() < MAX_DELTA
        {
            parts = Self { root, delta, ..parts };
        }
        Some(parts)
    }

    /// How many elements this lies beyond the other, if that is a constant.
    pub fn distance_from(self, other: Self) -> Option<i64> {
        (Self { delta: other.delta, ..self } == other).then(|| self.delta - other.delta)
    }
}

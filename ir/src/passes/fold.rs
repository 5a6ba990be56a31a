//! Rewrites one expression: constants are computed, and identities applied.
//!
//! The caller folds the result again until nothing applies, so no rule may undo another. The rules
//! lead to one form: a constant goes on the right, and `sub` and `rotr` of a constant become `add`
//! and `rotl`.

use cranelift_entity::SecondaryMap;

use super::ordering;
use crate::{Address, BinaryOp, Comparison, Conversion, Expr, Function, Type, UnaryOp, Value};

/// The result of an expression whose operands are all constants.
pub fn evaluate(function: &Function, expr: Expr, ty: Type) -> Option<u64> {
    evaluate_with(function, expr, ty, |value| function.constant(value))
}

/// The result of an expression, if `known` has the bits of its operands.
pub fn evaluate_with(
    function: &Function,
    expr: Expr,
    ty: Type,
    known: impl Fn(Value) -> Option<u64>,
) -> Option<u64> {
    Some(match expr {
        Expr::Unary(op, a) => op.eval(ty, known(a)?),
        Expr::Binary(op, a, b) => op.eval(ty, known(a)?, known(b)?),
        Expr::Compare(op, a, b) => op.eval(function.type_of(a), known(a)?, known(b)?).into(),
        Expr::Convert(op, a) => op.eval(function.type_of(a), ty, known(a)?),
        Expr::Select(condition, a, b) => known(if known(condition)? != 0 { a } else { b })?,
        Expr::Lanes(..) | Expr::AddressOf(_) => return None,
    })
}

/// The value of an expression that is a constant or one of its own operands, judging by those alone.
pub fn trivially(function: &mut Function, expr: Expr, ty: Type) -> Option<Value> {
    use BinaryOp::*;
    if let Some(bits) = evaluate(function, expr, ty) {
        return Some(function.add_constant(ty, bits));
    }
    match expr {
        Expr::Binary(op, a, b) if op.is_associative() && function.constant(a).is_some() => {
            trivially(function, Expr::Binary(op, b, a), ty)
        }
        Expr::Binary(And | Or, a, b) if a == b => Some(a),
        Expr::Binary(op, a, b) => match (op, function.constant(b)?) {
            (Add | Sub | Or | Xor | Shl | SShr | UShr | Rotl | Rotr, 0) => Some(a),
            (Mul | SDiv | UDiv, 1) => Some(a),
            (Mul | And, 0) => Some(b),
            (And, bits) if bits == ty.mask() => Some(a),
            (Or, bits) if bits == ty.mask() => Some(b),
            _ => None,
        },
        Expr::Select(_, a, b) if a == b => Some(a),
        Expr::Select(condition, a, b) => {
            Some(if function.constant(condition)? != 0 { a } else { b })
        }
        _ => None,
    }
}

/// Whether a number, sign aside, is a power of two well within the range of either float type.
fn is_power_of_two(number: f64) -> bool {
    const FRACTION: u64 = (1 << (f64::MANTISSA_DIGITS - 1)) - 1;
    number.to_bits() & FRACTION == 0 && (1e-30..1e30).contains(&number.abs())
}

pub enum Folded {
    /// An existing value or a constant.
    Value(Value),
    /// A simpler expression, to be folded in its turn.
    Expr(Expr),
    /// A comparison, extended to the integer 0 or 1.
    Flag(Expr),
    /// A comparison of the masked bits of a value with zero.
    TestBits(Comparison, Value, u64),
}

pub struct Folder<'a> {
    pub function: &'a mut Function,
    /// The expressions that earlier values came from.
    pub sources: &'a SecondaryMap<Value, Option<Expr>>,
}

impl Folder<'_> {
    pub fn fold(&mut self, expr: Expr, ty: Type) -> Option<Folded> {
        if let Some(value) = trivially(self.function, expr, ty) {
            return Some(Folded::Value(value));
        }
        match expr {
            // The rules make constants, which a vector cannot be.
            _ if ty.is_vector() => None,
            Expr::Unary(op, a) => self.unary(op, a),
            Expr::Binary(op, a, b) => self.binary(op, ty, a, b),
            Expr::Compare(op, a, b) => self.compare(op, a, b),
            Expr::Convert(op, a) => self.convert(op, ty, a),
            Expr::Select(condition, a, b) => self.select(condition, ty, a, b),
            Expr::Lanes(..) | Expr::AddressOf(_) => None,
        }
    }

    fn known(&self, value: Value) -> Option<u64> {
        self.function.constant(value)
    }

    fn constant(&mut self, ty: Type, bits: u64) -> Option<Folded> {
        Some(Folded::Value(self.function.add_constant(ty, bits)))
    }

    /// The left operand and the constant, if `value` is `op` with a constant on the right.
    fn with_constant(&self, op: BinaryOp, value: Value) -> Option<(Value, u64)> {
        match self.sources[value]? {
            Expr::Binary(found, a, b) if found == op => Some((a, self.known(b)?)),
            _ => None,
        }
    }

    fn binary_with(&mut self, op: BinaryOp, a: Value, bits: u64) -> Option<Folded> {
        let b = self.function.add_constant(self.function.type_of(a), bits);
        Some(Folded::Expr(Expr::Binary(op, a, b)))
    }

    fn unary(&self, op: UnaryOp, a: Value) -> Option<Folded> {
        match (op, self.sources[a]?) {
            (UnaryOp::Not | UnaryOp::FNeg, Expr::Unary(inner, x)) if inner == op => {
                Some(Folded::Value(x))
            }
            (UnaryOp::Not, Expr::Compare(test, x, y)) => {
                Some(Folded::Expr(Expr::Compare(test.negated()?, x, y)))
            }
            _ => None,
        }
    }

    fn binary(&mut self, op: BinaryOp, ty: Type, a: Value, b: Value) -> Option<Folded> {
        use BinaryOp::*;
        if op.is_associative() && self.known(a).is_some() {
            return Some(Folded::Expr(Expr::Binary(op, b, a)));
        }
        let Some(bits) = self.known(b) else {
            return match op {
                Sub | Xor if a == b => self.constant(ty, 0),
                Sub => self.difference(ty, a, b),
                _ => None,
            };
        };
        match (op, bits) {
            (SRem | URem, 1) => self.constant(ty, 0),
            (Mul, _) if bits == ty.mask() => {
                let zero = self.function.add_constant(ty, 0);
                Some(Folded::Expr(Expr::Binary(Sub, zero, a)))
            }
            (Sub, _) => self.binary_with(Add, a, bits.wrapping_neg()),
            (Rotr, _) => self.binary_with(Rotl, a, bits.wrapping_neg() % u64::from(ty.bits())),
            (UDiv, _) if bits.is_power_of_two() => self.binary_with(UShr, a, bits.ilog2().into()),
            (URem, _) if bits.is_power_of_two() => self.binary_with(And, a, bits - 1),
            // The reciprocal is exact, so the product rounds as the quotient would.
            (FDiv, _) if is_power_of_two(ty.float(bits)) => {
                self.binary_with(FMul, a, ty.float_bits(ty.float(bits).recip()))
            }
            (Shl, _) => {
                // Bits that are shifted out need not be flipped first.
                let (x, flipped) = self.with_constant(Xor, a)?;
                (op.eval(ty, flipped, bits) == 0).then_some(Folded::Expr(Expr::Binary(op, x, b)))
            }
            (Rotl, _) => {
                let (x, inner) = self.with_constant(op, a)?;
                self.binary_with(op, x, inner.wrapping_add(bits) % u64::from(ty.bits()))
            }
            _ if op.is_associative() => {
                let (x, inner) = self.with_constant(op, a)?;
                self.binary_with(op, x, op.eval(ty, inner, bits))
            }
            _ => None,
        }
    }

    /// Folds `a - b` where the two have a term in common, as one iteration of a loop and the next
    /// do.
    fn difference(&mut self, ty: Type, a: Value, b: Value) -> Option<Folded> {
        let split = |value: Value| self.with_constant(BinaryOp::Add, value).unwrap_or((value, 0));
        let [(a_term, a_rest), (b_term, b_rest)] = [a, b].map(split);
        match self.sources[a] {
            _ if a_term == b_term => self.constant(ty, a_rest.wrapping_sub(b_rest)),
            Some(Expr::Binary(BinaryOp::Add, x, y)) if x == b => Some(Folded::Value(y)),
            Some(Expr::Binary(BinaryOp::Add, x, y)) if y == b => Some(Folded::Value(x)),
            Some(Expr::Binary(BinaryOp::Sub, x, y)) if x == b => Some(Folded::Expr(Expr::Binary(
                BinaryOp::Sub,
                self.function.add_constant(ty, 0),
                y,
            ))),
            _ => match self.sources[b]? {
                Expr::Binary(BinaryOp::Sub, x, y) if x == a => Some(Folded::Value(y)),
                _ => None,
            },
        }
    }

    /// Moves the constant parts of an address into its offset, so that accesses which lie a fixed
    /// distance apart can be seen to.
    pub fn address(&self, address: &mut Address) {
        let moved = |offset: i32, bits: u64, shift: u8| {
            let sum = offset.checked_add(i32::try_from((bits << shift).cast_signed()).ok()?)?;
            (sum.unsigned_abs() <= Address::MAX_FOLDED_OFFSET).then_some(sum)
        };
        if let Some((base, bits)) = self.with_constant(BinaryOp::Add, address.base)
            && let Some(offset) = moved(address.offset, bits, 0)
        {
            *address = Address { base, offset, ..*address };
        }
        let Some(index) = address.index else { return };
        if let Some(offset) =
            self.known(index).and_then(|bits| moved(address.offset, bits, address.shift))
        {
            *address = Address { index: None, shift: 0, offset, ..*address };
        } else if let Some((index, bits)) = self.with_constant(BinaryOp::Add, index)
            && let Some(offset) = moved(address.offset, bits, address.shift)
        {
            *address = Address { index: Some(index), offset, ..*address };
        }
    }

    /// Recognises `value` as `x / n * n` for a power of two, and gives `n - 1`.
    fn rounding_mask(&self, value: Value, x: Value) -> Option<u64> {
        let (quotient, factor) = self.with_constant(BinaryOp::Mul, value)?;
        let matches = self.with_constant(BinaryOp::SDiv, quotient)? == (x, factor);
        (matches && factor.is_power_of_two()).then(|| factor - 1)
    }

    /// Recognises `value` as `x % n` or `x - x / n * n` for a power of two. Gives `x` and `n - 1`.
    fn remainder_mask(&self, value: Value) -> Option<(Value, u64)> {
        match self.sources[value]? {
            Expr::Binary(BinaryOp::Sub, x, rounded) => Some((x, self.rounding_mask(rounded, x)?)),
            _ => {
                let (x, divisor) = self.with_constant(BinaryOp::SRem, value)?;
                divisor.is_power_of_two().then(|| (x, divisor - 1))
            }
        }
    }

    fn compare(&mut self, op: Comparison, a: Value, b: Value) -> Option<Folded> {
        let ty = self.function.type_of(a);
        if self.known(a).is_some() {
            return Some(Folded::Expr(Expr::Compare(op.swapped(), b, a)));
        }
        if a == b && !ty.is_float() {
            return self.constant(Type::Bool, op.eval(ty, 0, 0).into());
        }
        if matches!(op, Comparison::UGe | Comparison::ULt) && self.known(b) == Some(0) {
            return self.constant(Type::Bool, (op == Comparison::UGe).into());
        }
        // If `a` is one of two constants, the answer follows from the condition that chose it.
        if let Some(bits) = self.known(b)
            && let Some((condition, choices)) = self.two_way_choice(a)
        {
            return match choices.map(|choice| op.eval(ty, choice, bits)) {
                [true, false] => Some(Folded::Value(condition)),
                [false, true] => Some(Folded::Expr(Expr::Unary(UnaryOp::Not, condition))),
                [both, _] => self.constant(Type::Bool, both.into()),
            };
        }
        if let Some(folded) = ordering::fold(self.function, self.sources, Expr::Compare(op, a, b)) {
            return Some(folded);
        }
        // Extending with zeros keeps the unsigned order, so the narrow value can be tested.
        if matches!(op, Comparison::ULt | Comparison::UGe)
            && let Some(Expr::Convert(Conversion::ZeroExtend, x)) = self.sources[a]
            && let narrow = self.function.type_of(x)
            && let Some(bits) = self.known(b).filter(|&bits| bits <= narrow.mask())
        {
            let bound = self.function.add_constant(narrow, bits);
            return Some(Folded::Expr(Expr::Compare(op, x, bound)));
        }
        // Extending with the sign keeps both orders.
        if let Some(Expr::Convert(Conversion::SignExtend, x)) = self.sources[a]
            && let Some(y) = self.before_sign_extension(b, self.function.type_of(x))
        {
            return Some(Folded::Expr(Expr::Compare(op, x, y)));
        }
        if !matches!(op, Comparison::Eq | Comparison::Ne) {
            return None;
        }
        if let Some(bits) = self.known(b)
            && let Some((x, flipped)) = self.with_constant(BinaryOp::Xor, a)
        {
            let other = self.function.add_constant(ty, bits ^ flipped);
            return Some(Folded::Expr(Expr::Compare(op, x, other)));
        }
        // Divisibility by a power of two, as `x / n * n == x` or `x % n == 0`, is a test of the
        // low bits whatever the sign of `x`.
        if let Some(mask) = self.rounding_mask(a, b) {
            return Some(Folded::TestBits(op, b, mask));
        }
        if let Some(mask) = self.rounding_mask(b, a) {
            return Some(Folded::TestBits(op, a, mask));
        }
        if self.known(b) != Some(0) {
            return None;
        }
        if let Some((x, mask)) = self.remainder_mask(a) {
            return Some(Folded::TestBits(op, x, mask));
        }
        let Expr::Binary(BinaryOp::Sub, x, y) = self.sources[a]? else { return None };
        Some(Folded::Expr(Expr::Compare(op, x, y)))
    }

    /// The integer of type `narrow` that a value is the sign extension of.
    fn before_sign_extension(&mut self, value: Value, narrow: Type) -> Option<Value> {
        let wide = self.function.type_of(value);
        let fits =
            |bits: u64| narrow.is_int() && wide.signed(bits) == narrow.signed(bits & narrow.mask());
        match (self.sources[value], self.known(value)) {
            (Some(Expr::Convert(Conversion::SignExtend, x)), _) => {
                (narrow.is_int() && self.function.type_of(x) == narrow).then_some(x)
            }
            (_, Some(bits)) if fits(bits) => Some(self.function.add_constant(narrow, bits)),
            _ => None,
        }
    }

    /// The low bits of a value, if they take no instruction to find.
    fn low_bits(&mut self, value: Value, ty: Type) -> Option<Value> {
        match self.sources[value] {
            Some(Expr::Convert(Conversion::ZeroExtend | Conversion::SignExtend, x)) => {
                (self.function.type_of(x) == ty).then_some(x)
            }
            _ => Some(self.function.add_constant(ty, self.known(value)?)),
        }
    }

    /// The condition behind a value that is one of two constants, and those for true and false.
    fn two_way_choice(&self, value: Value) -> Option<(Value, [u64; 2])> {
        match self.sources[value] {
            _ if self.function.type_of(value) == Type::Bool => Some((value, [1, 0])),
            Some(Expr::Convert(Conversion::ZeroExtend, x))
                if self.function.type_of(x) == Type::Bool =>
            {
                Some((x, [1, 0]))
            }
            Some(Expr::Select(condition, a, b)) => {
                Some((condition, [self.known(a)?, self.known(b)?]))
            }
            _ => None,
        }
    }

    fn convert(&mut self, op: Conversion, ty: Type, a: Value) -> Option<Folded> {
        use Conversion::*;
        // The low bits of a sum or a product come from the low bits of its parts.
        if op == Truncate
            && let Some(Expr::Binary(inner @ (BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul), x, y)) =
                self.sources[a]
            && let Some(x) = self.low_bits(x, ty)
            && let Some(y) = self.low_bits(y, ty)
        {
            return Some(Folded::Expr(Expr::Binary(inner, x, y)));
        }
        let Expr::Convert(inner, x) = self.sources[a]? else { return None };
        let round_trip = self.function.type_of(x) == ty;
        match (inner, op) {
            (ZeroExtend | SignExtend, Truncate) | (Bitcast, Bitcast) if round_trip => {
                Some(Folded::Value(x))
            }
            (Bitcast, Bitcast)
            | (ZeroExtend, ZeroExtend | SignExtend)
            | (SignExtend, SignExtend) => Some(Folded::Expr(Expr::Convert(inner, x))),
            _ => None,
        }
    }

    fn select(&self, condition: Value, ty: Type, a: Value, b: Value) -> Option<Folded> {
        if let Some(Expr::Unary(UnaryOp::Not, opposite)) = self.sources[condition] {
            return Some(Folded::Expr(Expr::Select(opposite, b, a)));
        }
        match (self.known(a), self.known(b)) {
            (Some(1), Some(0)) if ty == Type::Bool => Some(Folded::Value(condition)),
            (Some(0), Some(1)) if ty == Type::Bool => {
                Some(Folded::Expr(Expr::Unary(UnaryOp::Not, condition)))
            }
            (Some(0), Some(1))
                if let Some(Expr::Compare(test, x, y)) = self.sources[condition]
                    && ty.is_int() =>
            {
                Some(Folded::Flag(Expr::Compare(test.negated()?, x, y)))
            }
            (Some(1), Some(0)) if ty.is_int() => {
                Some(Folded::Expr(Expr::Convert(Conversion::ZeroExtend, condition)))
            }
            _ => None,
        }
    }
}

//! Inline code for the arithmetic of `Math` and of the boxes.

use esolift_ir::{self as ir, BinaryOp, Comparison, Conversion, Edge, UnaryOp};
use esolift_runtime::languages::brainfrick::library::numbers;

use super::Emitter;
use crate::frontend::brainfrick::library::Implementation;

impl Emitter<'_, '_> {
    /// Computes a member from numbers of one type. A member that takes only one gets it twice.
    pub fn calculate(
        &mut self,
        implementation: Implementation,
        a: ir::Value,
        b: ir::Value,
    ) -> ir::Value {
        let is_float = self.builder.type_of(a).is_float();
        match implementation {
            Implementation::Sum => {
                self.builder.binary(if is_float { BinaryOp::FAdd } else { BinaryOp::Add }, a, b)
            }
            Implementation::Difference => self.builder.binary(BinaryOp::Sub, a, b),
            Implementation::Sqrt => self.builder.unary(UnaryOp::Sqrt, a),
            Implementation::Abs if is_float => self.builder.unary(UnaryOp::FAbs, a),
            Implementation::Abs => {
                let negated = self.builder.binary_imm(BinaryOp::Mul, a, -1);
                self.calculate(Implementation::Pick(Comparison::SGt), a, negated)
            }
            Implementation::Pick(comparison) => {
                let holds = self.builder.compare(comparison, a, b);
                self.builder.select(holds, a, b)
            }
            Implementation::Order => {
                let [greater, less] = [Comparison::SGt, Comparison::SLt].map(|comparison| {
                    let holds = self.builder.compare(comparison, a, b);
                    self.builder.convert(Conversion::ZeroExtend, ir::Type::I32, holds)
                });
                self.builder.binary(BinaryOp::Sub, greater, less)
            }
            Implementation::Exact(op) => self.exact(op, a, b),
            _ => self.floored(matches!(implementation, Implementation::FloorDiv), a, b),
        }
    }

    /// `floorDiv` or `floorMod`. Where neither number is negative, unsigned division gives it.
    fn floored(&mut self, wants_quotient: bool, a: ir::Value, b: ir::Value) -> ir::Value {
        let ty = self.builder.type_of(a);
        let is_zero = self.builder.compare_imm(Comparison::Eq, b, 0);
        self.throw_if(is_zero, "ArithmeticException", "/ by zero", &[]);
        let (done, result) = self.builder.block_with(ty);
        let signed = self.builder.block();
        for number in [a, b] {
            let is_natural = self.builder.compare_imm(Comparison::SGe, number, 0);
            self.builder.guard(is_natural, Edge::cold(signed));
        }
        let unsigned =
            self.builder.binary(if wants_quotient { BinaryOp::UDiv } else { BinaryOp::URem }, a, b);
        self.builder.jump(done, &[unsigned]);

        // Truncation has rounded the wrong way if the remainder's sign is not the divisor's.
        self.builder.switch_to(signed);
        let remainder = self.builder.binary(BinaryOp::SRem, a, b);
        let truncated =
            if wants_quotient { self.builder.binary(BinaryOp::SDiv, a, b) } else { remainder };
        let mixed = self.builder.binary(BinaryOp::Xor, remainder, b);
        let differs = self.builder.compare_imm(Comparison::SLt, mixed, 0);
        let is_inexact = self.builder.compare_imm(Comparison::Ne, remainder, 0);
        let is_off = self.builder.binary(BinaryOp::And, differs, is_inexact);
        let correction = if wants_quotient { self.builder.constant(ty, u64::MAX) } else { b };
        let corrected = self.builder.binary(BinaryOp::Add, truncated, correction);
        let floored = self.builder.select(is_off, corrected, truncated);
        self.builder.enter(done, &[floored]);
        result
    }

    /// Whether an `i64` is beyond the range of an int.
    fn exceeds_int(&mut self, long: ir::Value) -> ir::Value {
        let narrow = self.builder.convert(Conversion::Truncate, ir::Type::I32, long);
        let again = self.builder.convert(Conversion::SignExtend, ir::Type::I64, narrow);
        self.builder.compare(Comparison::Ne, long, again)
    }

    /// `addExact`, `subtractExact` or `multiplyExact`.
    fn exact(&mut self, op: BinaryOp, a: ir::Value, b: ir::Value) -> ir::Value {
        let result = self.builder.binary(op, a, b);
        if self.builder.type_of(a) == ir::Type::I32 {
            let [a, b] =
                [a, b].map(|int| self.builder.convert(Conversion::SignExtend, ir::Type::I64, int));
            let wide = self.builder.binary(op, a, b);
            // As two range checks, which the optimiser can decide or take out of a loop.
            for (beyond, limit) in [(Comparison::SLt, i32::MIN), (Comparison::SGt, i32::MAX)] {
                let overflows = self.builder.compare_imm(beyond, wide, limit.into());
                self.throw_if(overflows, "ArithmeticException", "integer overflow", &[]);
            }
        } else if op == BinaryOp::Mul {
            // The product of two ints fits a long, so only larger factors need the runtime's check.
            let [a_is_large, b_is_large] = [a, b].map(|long| self.exceeds_int(long));
            let may_overflow = self.builder.binary(BinaryOp::Or, a_is_large, b_is_large);
            let checked = self.builder.cold_path(may_overflow);
            self.call_runtime(&numbers::MULTIPLY_EXACT, &[a, b]);
            self.builder.enter(checked, &[]);
        } else {
            // A sum overflows if its sign differs from that of both its parts. A subtraction is
            // checked as the sum `a = result + b`.
            let (sum, parts) =
                if op == BinaryOp::Add { (result, [a, b]) } else { (a, [result, b]) };
            let [first, second] = parts.map(|part| self.builder.binary(BinaryOp::Xor, sum, part));
            let both = self.builder.binary(BinaryOp::And, first, second);
            let overflows = self.builder.compare_imm(Comparison::SLt, both, 0);
            self.throw_if(overflows, "ArithmeticException", "long overflow", &[]);
        }
        result
    }
}

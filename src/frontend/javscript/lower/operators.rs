//! Operators. Each does inline what its operands' types allow, and leaves the rest to the runtime.

use esolift_ir::{self as ir, BinaryOp, Comparison, Conversion, UnaryOp};
use esolift_runtime::languages::javscript::syntax::{Binary, Relation, Unary};
use esolift_runtime::languages::javscript::value::{SHORT_STRING, TAG_SHIFT};
use esolift_runtime::languages::javscript::{ADD, ORDER, REMAINDER_BY_ZERO};

use super::Lowering;
use super::values::{Operand, Test};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{MAX_WHOLE, Number, Type};

fn comparison(relation: Relation) -> Comparison {
    match relation {
        Relation::Equal => Comparison::Eq,
        Relation::Unequal => Comparison::Ne,
        Relation::Less => Comparison::SLt,
        Relation::AtMost => Comparison::SLe,
        Relation::Greater => Comparison::SGt,
        Relation::AtLeast => Comparison::SGe,
    }
}

/// An operand where a test has shown it to be a number.
fn as_number(operand: Operand) -> Operand {
    Operand { ty: Type::number(operand.ty.number.unwrap_or(Number::Any)), ..operand }
}

fn int32_bounds(operand: Operand) -> (i64, i64) {
    operand.ty.as_number().unwrap_or(Number::Any).as_int32()
}

impl Lowering<'_> {
    fn widened(&mut self, truth: ir::Value) -> ir::Value {
        self.builder.convert(Conversion::ZeroExtend, ir::Type::I64, truth)
    }

    /// The number 1 or 0.
    pub fn truth_value(&mut self, truth: ir::Value) -> Operand {
        Operand { value: self.widened(truth), ty: Type::number(Number::BOOLEAN) }
    }

    /// Whether the value's integer is not zero. Unlike in a condition, a string counts.
    fn is_nonzero(&mut self, operand: Operand) -> ir::Value {
        if !operand.ty.may_be_string() {
            return self.truth(operand);
        }
        let number = self.float(operand);
        self.has_whole_part(number)
    }

    pub fn unary(&mut self, op: Unary, operand: Operand) -> Operand {
        let ty = Type::unary(op, operand.ty);
        let operand = self.numeric(operand);
        let value = match op {
            Unary::Plus if self.is_integer(operand) => operand.value,
            Unary::Plus => self.float(operand),
            Unary::Minus if self.is_integer(operand) && ty.is_whole() => {
                self.builder.binary_imm(BinaryOp::Mul, operand.value, -1)
            }
            Unary::Minus => {
                let number = self.float(operand);
                self.builder.unary(UnaryOp::FNeg, number)
            }
            Unary::Not => {
                let is_nonzero = self.is_nonzero(operand);
                let is_zero = self.builder.unary(UnaryOp::Not, is_nonzero);
                self.widened(is_zero)
            }
            Unary::Complement => {
                let integer = self.int32(operand);
                self.builder.unary(UnaryOp::Not, integer)
            }
        };
        Operand { value, ty }
    }

    pub fn binary(&mut self, op: Binary, left: Operand, right: Operand, offset: usize) -> Operand {
        let ty = Type::binary(op, left.ty, right.ty);
        // Beside a string, empty may count as text.
        let may_be_text = matches!(op, Binary::Add | Binary::Compare(_))
            && (left.ty.may_be_string() || right.ty.may_be_string());
        let [left, right] = [left, right].map(|operand| match op {
            Binary::Comma => operand,
            _ if may_be_text && operand.ty.empty => {
                Operand { value: self.boxed(operand), ..operand }
            }
            _ => self.numeric(operand),
        });
        let value = match op {
            Binary::Comma => return right,
            Binary::Add if left.ty.may_be_string() || right.ty.may_be_string() => {
                self.add_anything(left, right, offset)
            }
            Binary::Add => self.arithmetic(op, [BinaryOp::Add, BinaryOp::FAdd], left, right),
            Binary::Subtract => self.arithmetic(op, [BinaryOp::Sub, BinaryOp::FSub], left, right),
            Binary::Multiply => self.arithmetic(op, [BinaryOp::Mul, BinaryOp::FMul], left, right),
            Binary::Divide => self.on_floats(BinaryOp::FDiv, left, right),
            Binary::Remainder => self.remainder(left, right, offset),
            Binary::BitAnd => self.on_integers(BinaryOp::And, left, right),
            Binary::BitOr => self.on_integers(BinaryOp::Or, left, right),
            Binary::ShiftLeft => self.on_integers(BinaryOp::Shl, left, right),
            Binary::ShiftRight => self.on_integers(BinaryOp::SShr, left, right),
            Binary::And | Binary::Or => {
                let left = self.is_nonzero(left);
                let right = self.is_nonzero(right);
                let combine = if op == Binary::And { BinaryOp::And } else { BinaryOp::Or };
                let truth = self.builder.binary(combine, left, right);
                self.widened(truth)
            }
            Binary::Compare(relation) => {
                let truth = self.compare(relation, left, right);
                self.widened(truth)
            }
        };
        Operand { value, ty }
    }

    fn on_floats(&mut self, op: BinaryOp, left: Operand, right: Operand) -> ir::Value {
        let left = self.float(left);
        let right = self.float(right);
        self.builder.binary(op, left, right)
    }

    /// Works on integers if the result fits one and both operands are represented as integers.
    fn arithmetic(
        &mut self,
        op: Binary,
        [on_integers, on_floats]: [BinaryOp; 2],
        left: Operand,
        right: Operand,
    ) -> ir::Value {
        let is_whole = Type::binary(op, left.ty, right.ty).is_whole();
        let fits = is_whole
            || op != Binary::Multiply
            || left.ty.number.zip(right.ty.number).is_some_and(|(a, b)| a.has_integer_product(b));
        if !(fits && self.is_integer(left) && self.is_integer(right)) {
            return self.on_floats(on_floats, left, right);
        }
        let exact = self.builder.binary(on_integers, left.value, right.value);
        if !is_whole {
            // An operation on doubles also rounds its exact result.
            let rounded = self.builder.convert(Conversion::IntToFloat, ir::Type::F64, exact);
            self.unrounded.insert(rounded, exact);
            return rounded;
        }
        // A sum may pass the largest whole number by one, where a double would round back to it.
        if let Some(left) = left.ty.number
            && let Some(right) = right.ty.number
            && let Some(bounds) = Number::exact_sum(op, left, right)
        {
            return self.clamp(exact, bounds, (-MAX_WHOLE, MAX_WHOLE));
        }
        exact
    }

    /// Does an operation in 32 bits, on and to `i64` values.
    fn narrow_binary(&mut self, op: BinaryOp, operands: [ir::Value; 2]) -> ir::Value {
        let [left, right] = operands
            .map(|operand| self.builder.convert(Conversion::Truncate, ir::Type::I32, operand));
        let result = self.builder.binary(op, left, right);
        let extend =
            if op == BinaryOp::URem { Conversion::ZeroExtend } else { Conversion::SignExtend };
        self.builder.convert(extend, ir::Type::I64, result)
    }

    fn on_integers(&mut self, op: BinaryOp, left: Operand, right: Operand) -> ir::Value {
        let left = self.int32(left);
        let right = self.int32(right);
        match op {
            BinaryOp::Shl => self.narrow_binary(op, [left, right]),
            BinaryOp::SShr => {
                let count = self.builder.binary_imm(BinaryOp::And, right, 31);
                self.builder.binary(op, left, count)
            }
            _ => self.builder.binary(op, left, right),
        }
    }

    fn remainder(&mut self, left: Operand, right: Operand, offset: usize) -> ir::Value {
        let operands = [self.int32(left), self.int32(right)];
        let (low, high) = int32_bounds(right);
        if (low..=high).contains(&0) {
            let is_zero = self.builder.compare_imm(Comparison::Eq, operands[1], 0);
            let site = self.site(offset);
            self.builder.fail_if(is_zero, REMAINDER_BY_ZERO, site);
        }
        let is_unsigned = int32_bounds(left).0 >= 0 && low >= 0;
        self.narrow_binary(if is_unsigned { BinaryOp::URem } else { BinaryOp::SRem }, operands)
    }

    fn add_anything(&mut self, left: Operand, right: Operand, offset: usize) -> ir::Value {
        let (done, sum) = self.builder.block_with(ir::Type::Ref);
        if left.ty.may_be_number() && right.ty.may_be_number() {
            self.case(&[left, right], Test::Number, true, done, |this| {
                let value = this.on_floats(BinaryOp::FAdd, as_number(left), as_number(right));
                this.boxed(Operand { value, ty: Type::number(Number::Any) })
            });
        }
        let operands = [self.boxed(left), self.boxed(right)];
        let site = self.site(offset);
        self.invalidations += 1;
        let result = self.builder.call_runtime(&ADD, &operands, site);
        self.builder.enter(done, &[result]);
        sum
    }

    /// The language compares numbers by the integer of their difference.
    fn compare_numbers(&mut self, relation: Relation, left: Operand, right: Operand) -> ir::Value {
        if self.is_integer(left) && self.is_integer(right) {
            return self.builder.compare(comparison(relation), left.value, right.value);
        }
        let difference = self.on_floats(BinaryOp::FSub, left, right);
        let [one, minus_one] = [1.0, -1.0].map(|bound| self.builder.f64(bound));
        // A NaN difference counts as 0. So `==`, `>=` and `<=` negate the tests that a NaN fails.
        let holds = match relation {
            Relation::Unequal | Relation::Equal => self.has_whole_part(difference),
            Relation::Less | Relation::AtLeast => {
                self.builder.compare(Comparison::FLe, difference, minus_one)
            }
            Relation::Greater | Relation::AtMost => {
                self.builder.compare(Comparison::FGe, difference, one)
            }
        };
        if matches!(relation, Relation::Equal | Relation::AtLeast | Relation::AtMost) {
            self.builder.unary(UnaryOp::Not, holds)
        } else {
            holds
        }
    }

    /// Leaves for `done` if two strings are one word, or differ in length. Otherwise it goes on.
    fn settle_equality(&mut self, operands: [Operand; 2], if_equal: bool, done: ir::Block) {
        let unsettled = self.builder.block();
        let [equal, unequal] = [if_equal, !if_equal].map(|truth| self.builder.bool(truth));
        for operand in operands {
            self.require(operand, Test::String, unsettled);
        }
        let [left, right] = operands.map(|operand| self.boxed(operand));
        let differ = self.builder.compare(Comparison::Ne, left, right);
        self.builder.guard(differ, ir::Edge::new(done, &[equal]));
        let [left, right] = operands.map(|operand| self.string_length(operand));
        let are_as_long = self.builder.compare(Comparison::Eq, left, right);
        self.builder.guard(are_as_long, ir::Edge::new(done, &[unequal]));
        self.builder.enter(unsettled, &[]);
    }

    /// Two objects compare by identity, two values that are each a string or empty by their text,
    /// and any other pair as numbers.
    fn compare(&mut self, relation: Relation, left: Operand, right: Operand) -> ir::Value {
        let operands = [left, right];
        let test = comparison(relation);
        let both = |may: fn(Type) -> bool| may(left.ty) && may(right.ty);
        let may_be_textual = both(|ty| ty.may_be_string() || ty.may_be_empty())
            && (left.ty.may_be_string() || right.ty.may_be_string());
        let (done, holds) = self.builder.block_with(ir::Type::Bool);
        // For operands that are equal only if their words are. A difference counts as 1.
        let on_words = |this: &mut Self| {
            let [left, right] = operands.map(|operand| this.boxed(operand));
            let differ = this.builder.compare(Comparison::Ne, left, right);
            let order = this.widened(differ);
            this.builder.compare_imm(test, order, 0)
        };
        let is_equality = matches!(relation, Relation::Equal | Relation::Unequal);

        if may_be_textual && both(Type::may_be_number) {
            self.case(&operands, Test::Number, !is_equality, done, |this| {
                this.compare_numbers(relation, as_number(left), as_number(right))
            });
        }
        if both(Type::may_be_object) {
            self.case(&operands, Test::Object, false, done, on_words);
        }
        if !may_be_textual {
            let numeric = self.compare_numbers(relation, left, right);
            self.builder.enter(done, &[numeric]);
            return holds;
        }
        if is_equality && operands.iter().any(|&operand| self.is_unique_string(operand)) {
            self.case(&operands, Test::String, true, done, on_words);
        } else if is_equality || !both(Type::may_be_number) {
            // Two short strings need no call.
            let long = self.builder.block();
            for bits in operands.map(|operand| self.bits(operand)) {
                let tag = self.builder.binary_imm(BinaryOp::UShr, bits, TAG_SHIFT.into());
                let is_short = self.builder.compare_imm(
                    Comparison::Eq,
                    tag,
                    (SHORT_STRING >> TAG_SHIFT) as i64,
                );
                self.builder
                    .guard(is_short, ir::Edge { cold: both(Type::may_be_number), ..long.into() });
            }
            let short = if is_equality {
                on_words(self)
            } else {
                let [left, right] = self.short_ranks(operands);
                self.builder.compare(test, left, right)
            };
            self.builder.jump(done, &[short]);
            self.builder.switch_to(long);
            if is_equality && !both(Type::may_be_number) {
                self.settle_equality(operands, relation == Relation::Equal, done);
            }
        }
        let words = operands.map(|operand| self.boxed(operand));
        let order = self.builder.call_runtime(&ORDER, &words, None);
        let general = self.builder.compare_imm(test, order, 0);
        self.builder.enter(done, &[general]);
        holds
    }
}

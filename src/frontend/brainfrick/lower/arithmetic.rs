//! Adding to a value, testing it, and converting it to a primitive.

use std::collections::BTreeMap;

use esolift_ir::{self as ir, BinaryOp, Comparison, Conversion, Edge};
use esolift_runtime::languages::brainfrick::cells::{CONVERT, IS_ZERO, STEP};
use esolift_runtime::languages::brainfrick::value::{Class, DOUBLE, SMALL_LONG};

use super::Emitter;
use super::values::{Operand, SMALL_LONG_BITS, representation};
use crate::frontend::brainfrick::analyse::{Kinds, Type};
use crate::frontend::steps;

/// A float is rounded after every `+` or `-`, so a run of them takes one addition each. A run
/// longer than this is left to the runtime. The value is a judgement between code size and a call's
/// cost.
const MAX_FLOAT_STEPS: i32 = 8;

impl Emitter<'_, '_> {
    fn has_tag(&mut self, operand: Operand, primitive: Class) -> ir::Value {
        if !operand.ty.kinds.intersects(Kinds::of(primitive)) {
            return self.builder.bool(false);
        }
        self.builder.compare_imm(Comparison::Eq, operand.tag, primitive.tag().into())
    }

    /// Adds `amount`, which has the operand's IR type, to an integral value. Gives the sum and its
    /// tag. A char or a long keeps its kind and wraps as that. So does a boolean that one step
    /// takes to 0 or 1. All else becomes an int.
    fn add_integral(
        &mut self,
        operand: Operand,
        amount: ir::Value,
        is_one_step: bool,
    ) -> (ir::Value, ir::Value) {
        let sum = self.builder.binary(BinaryOp::Add, operand.value, amount);
        let int = self.tag_of(Class::INT);
        if operand.ty.kinds.is_subset_of(Kinds::NULL_OR_INT) {
            return (sum, int);
        }
        let [is_char, is_long] =
            [Class::CHAR, Class::LONG].map(|primitive| self.has_tag(operand, primitive));
        let narrow = self.builder.convert(Conversion::Truncate, ir::Type::I32, sum);
        let as_int =
            self.builder.convert(Conversion::SignExtend, representation(operand.ty), narrow);
        let as_char = self.builder.binary_imm(BinaryOp::And, sum, 0xffff);
        let small = self.builder.select(is_char, as_char, as_int);
        let mut keeps_tag = self.builder.binary(BinaryOp::Or, is_char, is_long);
        if is_one_step && operand.ty.kinds.intersects(Kinds::BOOLEAN) {
            let was_boolean = self.has_tag(operand, Class::BOOLEAN);
            let is_truth = self.builder.compare_imm(Comparison::ULe, sum, 1);
            let stays_boolean = self.builder.binary(BinaryOp::And, was_boolean, is_truth);
            keeps_tag = self.builder.binary(BinaryOp::Or, keeps_tag, stays_boolean);
        }
        (self.builder.select(is_long, sum, small), self.builder.select(keeps_tag, operand.tag, int))
    }

    /// A run of `+` or `-`, whose result is to be of type `ty`.
    pub fn step(&mut self, operand: Operand, amount: i32, ty: Type) -> Operand {
        let own = representation(operand.ty);
        if own.is_int() {
            let number = self.builder.constant(own, i64::from(amount) as u64);
            let (value, tag) = self.add_integral(operand, number, amount.abs() == 1);
            let sum = self.operand(operand.ty.stepped(amount, false), value, tag);
            return self.retyped(sum, ty);
        }
        if own.is_float() && amount.abs() <= MAX_FLOAT_STEPS {
            let one = self.builder.constant(own, own.float_bits(amount.signum().into()));
            let mut value = operand.value;
            for _ in 0..amount.abs() {
                value = self.builder.binary(BinaryOp::FAdd, value, one);
            }
            return self.retyped(Operand { value, ty: Type::new(operand.ty.kinds), ..operand }, ty);
        }
        let word = self.with_int_fast_path(
            operand,
            ir::Type::Ref,
            |this, int| {
                let sum = this.step(int, amount, int.ty.stepped(amount, false));
                this.word(sum)
            },
            |this, word| {
                let amount = this.builder.constant(ir::Type::I32, amount as u64);
                this.call_runtime(&STEP, &[word, amount])
            },
        );
        self.unboxed(word, ty)
    }

    /// Emits `usual` for a boxed value that is `null` or an int, and `other` for any other.
    fn with_int_fast_path(
        &mut self,
        operand: Operand,
        result: ir::Type,
        usual: impl FnOnce(&mut Self, Operand) -> ir::Value,
        other: impl FnOnce(&mut Self, ir::Value) -> ir::Value,
    ) -> ir::Value {
        let (done, value) = self.builder.block_with(result);
        if operand.ty.kinds.intersects(Kinds::NULL_OR_INT) {
            let slow = self.builder.block();
            let int = self.require_null_or_int(
                operand,
                Edge { cold: operand.ty.kinds.intersects(Kinds::INT), ..slow.into() },
            );
            let result = usual(self, int);
            self.builder.jump(done, &[result]);
            self.builder.switch_to(slow);
        }
        let word = self.word(operand);
        let result = other(self, word);
        self.builder.enter(done, &[result]);
        value
    }

    /// Whether the value is zero-like. An object can be only if objects are `zeroable`.
    pub fn is_zero(&mut self, operand: Operand, zeroable: bool) -> ir::Value {
        match representation(operand.ty) {
            ir::Type::Ref
                if !zeroable && operand.ty.kinds.is_subset_of(Kinds::NULL | Kinds::OBJECT) =>
            {
                self.is_null(operand)
            }
            ir::Type::Ref => self.with_int_fast_path(
                operand,
                ir::Type::Bool,
                |this, int| this.is_zero(int, false),
                |this, word| this.call_runtime(&IS_ZERO, &[word]),
            ),
            own => self.builder.compare_imm(
                if own.is_float() { Comparison::FEq } else { Comparison::Eq },
                operand.value,
                0,
            ),
        }
    }

    /// The value as a primitive type, as a cast in Java would make it.
    pub fn converted(&mut self, operand: Operand, target: Class) -> Operand {
        let from = representation(operand.ty);
        let to = representation(Type::new(Kinds::of(target)));
        let value = match (from, target) {
            _ if operand.ty.kinds == Kinds::of(target) => return operand,
            (ir::Type::Ref, _) => self.converted_word(operand, target),
            (_, Class::BOOLEAN) => {
                let is_zero = self.is_zero(operand, false);
                let is_true = self.builder.unary(ir::UnaryOp::Not, is_zero);
                self.builder.convert(Conversion::ZeroExtend, to, is_true)
            }
            _ => {
                let conversion = match (from.is_float(), to.is_float()) {
                    (true, true) => Conversion::FloatToFloat,
                    (true, false) => Conversion::FloatToInt,
                    (false, true) => Conversion::IntToFloat,
                    (false, false) if to == ir::Type::I64 => Conversion::SignExtend,
                    (false, false) => Conversion::Truncate,
                };
                let value = self.builder.convert(conversion, to, operand.value);
                let stored = self.narrowed(value, target);
                self.widened(stored, target)
            }
        };
        self.primitive(target, value)
    }

    /// Converts a boxed value. A value of the target's own kind, `null` and an int have fast paths.
    fn converted_word(&mut self, operand: Operand, target: Class) -> ir::Value {
        let exact = Type::new(Kinds::of(target));
        let (done, value) = self.builder.block_with(representation(exact));
        if operand.ty.kinds.intersects(exact.kinds) && target != Class::INT {
            let bits = self.bits(operand.value);
            let tag = self.upper_half(operand);
            let other = self.builder.block();
            let is_exact = match target {
                Class::DOUBLE => self.builder.compare_imm(Comparison::UGe, bits, DOUBLE as i64),
                Class::LONG => {
                    let top = self.builder.binary_imm(BinaryOp::UShr, bits, SMALL_LONG_BITS);
                    let wanted = (SMALL_LONG >> SMALL_LONG_BITS) as i64;
                    self.builder.compare_imm(Comparison::Eq, top, wanted)
                }
                _ => self.builder.compare_imm(Comparison::Eq, tag, target.tag().into()),
            };
            self.builder.guard(is_exact, other);
            let own = self.unboxed(operand.value, exact).value;
            self.builder.jump(done, &[own]);
            self.builder.switch_to(other);
        }
        let general = self.with_int_fast_path(
            operand,
            representation(exact),
            |this, int| this.converted(int, target).value,
            |this, word| {
                let class = this.builder.constant(ir::Type::I32, target.0.into());
                let word = this.call_runtime(&CONVERT, &[word, class]);
                this.unboxed(word, exact).value
            },
        );
        self.builder.enter(done, &[general]);
        value
    }

    /// A value as an array keeps it.
    pub fn narrowed(&mut self, value: ir::Value, class: Class) -> ir::Value {
        if class.size() < 4 {
            self.builder.convert(Conversion::Truncate, stored_type(class), value)
        } else {
            value
        }
    }

    /// The reverse of [`Self::narrowed`].
    pub fn widened(&mut self, stored: ir::Value, class: Class) -> ir::Value {
        let conversion =
            if class == Class::CHAR { Conversion::ZeroExtend } else { Conversion::SignExtend };
        if class.size() < 4 {
            self.builder.convert(conversion, ir::Type::I32, stored)
        } else {
            stored
        }
    }

    /// The cells after a linear loop, in the order of `added`. Each must be `null` or an integer
    /// other than a boolean. It gains the number of passes times what a pass adds to it, which
    /// wraps just as the single additions would.
    pub fn closed_form(&mut self, added: &BTreeMap<i32, i32>, cells: &[Operand]) -> Vec<Operand> {
        debug_assert_eq!(added.len(), cells.len());
        debug_assert_eq!(added[&0].abs(), 1);
        let own = cells[added.range(..0).count()];
        // A cell that steps away from zero gets there by wrapping. So the number of passes is the
        // distance to zero, read as an unsigned number of the cell's own width.
        let distance = if added[&0] < 0 {
            own.value
        } else {
            self.builder.binary_imm(BinaryOp::Mul, own.value, -1)
        };
        let mut passes = distance;
        if own.ty.kinds.intersects(Kinds::CHAR) {
            let is_char = self.has_tag(own, Class::CHAR);
            let as_char = self.builder.binary_imm(BinaryOp::And, distance, 0xffff);
            passes = self.builder.select(is_char, as_char, distance);
        }
        let narrow = self.builder.convert(Conversion::Truncate, ir::Type::I32, passes);
        let runs = self.builder.compare_imm(Comparison::Ne, own.value, 0);
        let wide = |this: &mut Self| {
            let [as_int, as_long] = [narrow, passes]
                .map(|passes| this.builder.convert(Conversion::ZeroExtend, ir::Type::I64, passes));
            let is_long = this.has_tag(own, Class::LONG);
            this.builder.select(is_long, as_long, as_int)
        };
        if let Some(offset) = self.offset.filter(|_| steps::are_counted(&self.builder)) {
            let count = wide(self);
            steps::take_many(&mut self.builder, count, self.shared.sources.place(offset));
        }

        let mut results = Vec::new();
        for ((&position, &amount), &cell) in added.iter().zip(cells) {
            let total = match representation(cell.ty) {
                ty if position == 0 => self.builder.constant(ty, 0),
                ir::Type::I32 => self.builder.binary_imm(BinaryOp::Mul, narrow, amount.into()),
                _ => {
                    let count = wide(self);
                    self.builder.binary_imm(BinaryOp::Mul, count, amount.into())
                }
            };
            let (sum, tag) = self.add_integral(cell, total, false);
            let value = if position == 0 { total } else { sum };
            // A loop that is skipped leaves the kinds alone, so `null` stays `null`.
            let tag = self.builder.select(runs, tag, cell.tag);
            results.push(Operand { ty: Type::new(cell.ty.kinds | Kinds::INT), value, tag });
        }
        results
    }
}

/// How an array keeps a Java type.
pub fn stored_type(class: Class) -> ir::Type {
    match class.size() {
        1 => ir::Type::I8,
        2 => ir::Type::I16,
        _ => super::passed_type(class).unwrap_or(ir::Type::Ref),
    }
}

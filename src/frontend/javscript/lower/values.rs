//! The three forms of a value, and the ways between them.
//!
//! A whole number may be an `i64`, any number an `f64`, and anything at all a boxed `ref`. The IR's
//! type of a value says which form it is in.

use esolift_ir::{self as ir, BinaryOp, Block, Comparison, Conversion, Edge, UnaryOp};
use esolift_runtime::languages::javscript::TO_NUMBER;
use esolift_runtime::languages::javscript::value::{
    Builtin, LONG_STRING, NUMBER, SPECIAL, TAG_SHIFT, Value,
};

use super::Lowering;
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{Number, Type};

#[derive(Clone, Copy)]
pub struct Operand {
    pub value: ir::Value,
    pub ty: Type,
}

/// The best form for all values of a type.
pub fn form(ty: Type) -> ir::Type {
    match () {
        () if ty.is_whole() => ir::Type::I64,
        () if ty.is_number() => ir::Type::F64,
        () => ir::Type::Ref,
    }
}

/// What can be asked of a value as the program runs.
#[derive(Clone, Copy)]
pub enum Test {
    /// Or a built-in.
    Empty,
    Number,
    Object,
    String,
    LongString,
}

impl Lowering<'_> {
    pub fn word(&mut self, value: Value) -> ir::Value {
        self.b.constant(ir::Type::Ref, value.0)
    }

    pub fn empty(&mut self) -> Operand {
        Operand { value: self.word(Value::EMPTY), ty: Type::EMPTY }
    }

    pub fn builtin(&mut self, builtin: Builtin) -> Operand {
        Operand { value: self.word(builtin.value()), ty: Type::builtin(builtin) }
    }

    /// The one value of a type, if it has just one.
    pub fn only_value(&mut self, ty: Type) -> Option<Operand> {
        match ty.number {
            Some(Number::Whole(low, high)) if low == high && ty.is_number() => {
                Some(Operand { value: self.b.i64(low), ty })
            }
            _ if let Some(function) = ty.only_function() => Some(self.function_text(function)),
            _ => Builtin::ALL
                .into_iter()
                .find(|&builtin| ty == Type::builtin(builtin))
                .map(|builtin| self.builtin(builtin)),
        }
    }

    pub fn is_integer(&self, operand: Operand) -> bool {
        self.b.type_of(operand.value) == ir::Type::I64
    }

    pub fn boxed(&mut self, operand: Operand) -> ir::Value {
        if self.b.type_of(operand.value) == ir::Type::Ref {
            return operand.value;
        }
        let number = self.float(operand);
        let bits = self.b.convert(Conversion::Bitcast, ir::Type::I64, number);
        let bits = self.b.binary_imm(BinaryOp::Add, bits, NUMBER as i64);
        self.b.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    /// The boxed word. It keeps no object alive, so it must not be used after a disturbance.
    pub fn bits(&mut self, operand: Operand) -> ir::Value {
        let boxed = self.boxed(operand);
        self.b.convert(Conversion::Bitcast, ir::Type::I64, boxed)
    }

    /// The value as a double, if it is a number. Anything else gives a NaN.
    pub fn unboxed(&mut self, operand: Operand) -> ir::Value {
        if self.b.type_of(operand.value) != ir::Type::Ref {
            return self.b.convert(Conversion::IntToFloat, ir::Type::F64, operand.value);
        }
        let bits = self.bits(operand);
        let bits = self.b.binary_imm(BinaryOp::Sub, bits, NUMBER as i64);
        self.b.convert(Conversion::Bitcast, ir::Type::F64, bits)
    }

    /// The value as a double, where all that is not a number counts as 0.
    fn number_or_zero(&mut self, operand: Operand) -> ir::Value {
        if operand.ty.is_number() || self.b.type_of(operand.value) != ir::Type::Ref {
            return self.unboxed(operand);
        }
        let (is_number, zero) = (self.test(operand, Test::Number), self.word(Value::number(0.0)));
        let value = self.b.select(is_number, operand.value, zero);
        self.unboxed(Operand { value, ..operand })
    }

    /// The language's conversion to a number.
    pub fn float(&mut self, operand: Operand) -> ir::Value {
        if !operand.ty.may_be_string() {
            return self.number_or_zero(operand);
        }
        let (other, (done, number)) = (self.b.block(), self.b.block_with(ir::Type::F64));
        self.require(
            operand,
            Test::Number,
            Edge { cold: operand.ty.may_be_number(), ..other.into() },
        );
        let plain = self.unboxed(operand);
        self.b.jump(done, &[plain]);
        self.b.switch_to(other);
        let converted = self.b.call_runtime(&TO_NUMBER, &[operand.value], None);
        self.b.enter(done, &[converted]);
        number
    }

    /// The number as an `i64`, given that it is whole.
    pub fn whole(&mut self, operand: Operand) -> ir::Value {
        if self.is_integer(operand) {
            return operand.value;
        }
        let number = self.float(operand);
        self.b.convert(Conversion::FloatToInt, ir::Type::I64, number)
    }

    /// The language's conversion to an integer, as an `i64`.
    pub fn int32(&mut self, operand: Operand) -> ir::Value {
        let Some(Number::Whole(low, high)) = operand.ty.as_number() else {
            let number = self.float(operand);
            let narrow = self.b.convert(Conversion::FloatToInt, ir::Type::I32, number);
            return self.b.convert(Conversion::SignExtend, ir::Type::I64, narrow);
        };
        let whole = self.whole(operand);
        self.clamp(whole, (low, high), (i32::MIN.into(), i32::MAX.into()))
    }

    /// Brings an `i64` that lies within `known` into `wanted`. That is seldom needed, so a branch
    /// serves better than a conditional move, which the result would have to wait for.
    pub fn clamp(&mut self, value: ir::Value, known: (i64, i64), wanted: (i64, i64)) -> ir::Value {
        let sides = [
            (known.0 < wanted.0, Comparison::SGe, wanted.0),
            (known.1 > wanted.1, Comparison::SLe, wanted.1),
        ];
        sides.into_iter().filter(|&(needed, ..)| needed).fold(value, |value, (_, within, bound)| {
            let ((done, result), bound) = (self.b.block_with(ir::Type::I64), self.b.i64(bound));
            let is_within = self.b.compare(within, value, bound);
            self.b.branch(
                is_within,
                Edge::new(done, &[value]),
                Edge { cold: true, ..Edge::new(done, &[bound]) },
            );
            self.b.switch_to(done);
            result
        })
    }

    pub fn in_form(&mut self, operand: Operand, form: ir::Type) -> ir::Value {
        match form {
            ir::Type::I64 => self.whole(operand),
            ir::Type::F64 => self.float(operand),
            _ => self.boxed(operand),
        }
    }

    /// Whether the value counts as true in a condition.
    pub fn truth(&mut self, operand: Operand) -> ir::Value {
        match (self.b.type_of(operand.value), operand.ty.number) {
            (ir::Type::I64, _) => self.b.compare_imm(Comparison::Ne, operand.value, 0),
            // Zero is the lowest of the boxed numbers, and all else is below them.
            (ir::Type::Ref, None | Some(Number::Whole(..))) => {
                let bits = self.bits(operand);
                self.b.compare_imm(Comparison::UGt, bits, NUMBER as i64)
            }
            _ => {
                let number = self.number_or_zero(operand);
                self.has_whole_part(number)
            }
        }
    }

    pub fn has_whole_part(&mut self, number: ir::Value) -> ir::Value {
        let (size, one) = (self.b.unary(UnaryOp::FAbs, number), self.b.f64(1.0));
        self.b.compare(Comparison::FGe, size, one)
    }

    pub fn test(&mut self, operand: Operand, test: Test) -> ir::Value {
        let ty = operand.ty;
        let (may, must) = match test {
            Test::Empty => (ty.may_be_empty(), ty.without_empty() == Type::NEVER),
            Test::Number => (ty.may_be_number(), ty.is_number()),
            Test::Object => (ty.may_be_object(), ty.is_object()),
            Test::String => (ty.may_be_string(), ty.is_string()),
            Test::LongString => (ty.may_be_string(), ty.is_string() && !ty.text),
        };
        if must || !may {
            return self.b.bool(may);
        }
        let bits = self.bits(operand);
        let mut tag_is = |start: u64, tags: i64| {
            let from_start = self.b.binary_imm(BinaryOp::Sub, bits, start as i64);
            let tag = self.b.binary_imm(BinaryOp::UShr, from_start, TAG_SHIFT.into());
            self.b.compare_imm(Comparison::ULt, tag, tags)
        };
        match test {
            Test::Object if Type { empty: false, ..ty }.is_object() => {
                self.b.compare_imm(Comparison::Ne, bits, 0)
            }
            Test::Object => tag_is(1, 1),
            Test::String => tag_is(LONG_STRING, 2),
            Test::LongString => tag_is(LONG_STRING, 1),
            Test::Number => self.b.compare_imm(Comparison::UGe, bits, NUMBER as i64),
            Test::Empty if !ty.builtins.contains(&true) => {
                self.b.compare_imm(Comparison::Eq, bits, 0)
            }
            Test::Empty => {
                let is_builtin = tag_is(SPECIAL, 1);
                let is_empty = self.b.compare_imm(Comparison::Eq, bits, 0);
                self.b.binary(BinaryOp::Or, is_empty, is_builtin)
            }
        }
    }

    /// Goes on if the value passes a test, and else leaves along `otherwise`.
    pub fn require(&mut self, operand: Operand, test: Test, otherwise: impl Into<Edge>) {
        let passes = self.test(operand, test);
        match self.b.known(passes) {
            Some(0) => self.b.end(ir::Terminator::Jump(Edge { cold: false, ..otherwise.into() })),
            Some(_) => {}
            None => self.b.guard(passes, otherwise),
        }
    }

    /// Emits `case` for operands that all pass a test, and goes on for the others. `case` gives the
    /// argument for `done`.
    pub fn case(
        &mut self,
        operands: &[Operand],
        test: Test,
        others_are_cold: bool,
        done: Block,
        case: impl FnOnce(&mut Self) -> ir::Value,
    ) {
        let other = self.b.block();
        operands.iter().for_each(|&operand| {
            self.require(operand, test, Edge { cold: others_are_cold, ..other.into() })
        });
        let result = case(self);
        self.b.jump(done, &[result]);
        self.b.switch_to(other);
    }
}

//! The three representations of a value, and the conversions between them.
//!
//! Any value fits in one NaN-boxed word, whose encoding is in the runtime's `value` module. But
//! arithmetic on that costs a test and an unboxing for each operand, and a boxing for the result.
//! So values stay unboxed where their types allow:
//!
//! ```text
//! type            representation      5 is
//! whole or empty  i64                 5, and empty is `i64::MIN`
//! any number      f64                 5.0
//! anything        ref                 the bits of 5.0, plus NUMBER
//! ```
//!
//! An [`Operand`] keeps two facts apart. Its `ty` says which values are possible, and the IR's type
//! of its `value` says how they are represented. The representation may be more general than the
//! type needs, as for a number that has just passed a test. So choose *what to check* by the type,
//! and *how to convert* by the IR's type.
//!
//! A property that is only ever whole or empty is *packed*: it holds the `i64` with its top bit flipped. So
//! empty is 0 there too, and the collector takes any other such word for an immediate.
//!
//! Converting to a more general representation is always exact. The other way is sound only if the
//! type allows it, or after a test. [`Lowering::test`] gives a constant when the type settles it,
//! so callers can emit a case for every kind, and those that cannot happen become unreachable.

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

/// Empty as an `i64`. Without its top bit it is 0, which is what empty counts as.
const NO_INTEGER: i64 = i64::MIN;

/// The cheapest representation that holds all values of a type.
pub fn representation(ty: Type) -> ir::Type {
    if ty.is_whole_or_empty() {
        ir::Type::I64
    } else if ty.is_number() {
        ir::Type::F64
    } else {
        ir::Type::Ref
    }
}

/// The kinds that a value can be tested for at run time.
#[derive(Clone, Copy)]
pub enum Test {
    /// Empty, or a built-in, which acts as empty.
    Empty,
    Number,
    Object,
    String,
    /// A string that is in memory, not packed into the word. Every function's text is one.
    LongString,
}

impl Lowering<'_> {
    pub fn word(&mut self, value: Value) -> ir::Value {
        self.builder.constant(ir::Type::Ref, value.word())
    }

    pub fn empty(&mut self) -> Operand {
        Operand { value: self.word(Value::EMPTY), ty: Type::EMPTY }
    }

    pub fn builtin(&mut self, builtin: Builtin) -> Operand {
        Operand { value: self.word(builtin.value()), ty: Type::builtin(builtin) }
    }

    /// The constant that a type stands for, if it is a single whole number, function or built-in.
    pub fn only_value(&mut self, ty: Type) -> Option<Operand> {
        match ty.number {
            Some(Number::Whole(low, high)) if low == high && ty.is_number() => {
                Some(Operand { value: self.builder.i64(low), ty })
            }
            _ if let Some(function) = ty.only_function() => Some(self.function_text(function)),
            _ => Builtin::ALL
                .into_iter()
                .find(|&builtin| ty == Type::builtin(builtin))
                .map(|builtin| self.builtin(builtin)),
        }
    }

    /// Whether the operand is represented as an `i64`.
    pub fn is_integer(&self, operand: Operand) -> bool {
        self.builder.type_of(operand.value) == ir::Type::I64
    }

    fn is_integer_or_empty(&self, operand: Operand) -> bool {
        self.is_integer(operand) && operand.ty.empty
    }

    /// The operand as arithmetic sees it, if it is an `i64` that may be empty. Any other is unchanged.
    pub fn numeric(&mut self, operand: Operand) -> Operand {
        if !self.is_integer_or_empty(operand) {
            return operand;
        }
        let doubled = self.builder.binary_imm(BinaryOp::Shl, operand.value, 1);
        let value = self.builder.binary_imm(BinaryOp::SShr, doubled, 1);
        Operand { value, ty: Type { number: operand.ty.as_number(), ..Type::NEVER } }
    }

    /// The word that a property holds for a value.
    pub fn stored(&mut self, operand: Operand, is_packed: bool) -> ir::Value {
        if !is_packed {
            return self.boxed(operand);
        }
        let integer = self.represent(operand, ir::Type::I64);
        let bits = self.builder.binary_imm(BinaryOp::Xor, integer, NO_INTEGER);
        self.builder.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    /// The reverse of [`Self::stored`].
    pub fn loaded(&mut self, word: ir::Value, is_packed: bool) -> ir::Value {
        if !is_packed {
            return word;
        }
        let bits = self.builder.convert(Conversion::Bitcast, ir::Type::I64, word);
        self.builder.binary_imm(BinaryOp::Xor, bits, NO_INTEGER)
    }

    pub fn boxed(&mut self, operand: Operand) -> ir::Value {
        if self.builder.type_of(operand.value) == ir::Type::Ref {
            return operand.value;
        }
        if self.is_integer_or_empty(operand) {
            let is_empty = self.builder.compare_imm(Comparison::Eq, operand.value, NO_INTEGER);
            let number = self.boxed(Operand { ty: operand.ty.without_empty(), ..operand });
            let empty = self.word(Value::EMPTY);
            return self.builder.select(is_empty, empty, number);
        }
        let number = self.unboxed(operand);
        let bits = self.builder.convert(Conversion::Bitcast, ir::Type::I64, number);
        let bits = self.builder.binary_imm(BinaryOp::Add, bits, NUMBER as i64);
        self.builder.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    /// The boxed word as an `i64`. It keeps no object alive, so it must not be used after a call
    /// that may collect.
    pub fn bits(&mut self, operand: Operand) -> ir::Value {
        let boxed = self.boxed(operand);
        self.builder.convert(Conversion::Bitcast, ir::Type::I64, boxed)
    }

    /// The value as a double, if it is a number. Any other boxed value gives a NaN.
    pub fn unboxed(&mut self, operand: Operand) -> ir::Value {
        if self.builder.type_of(operand.value) != ir::Type::Ref {
            return self.builder.convert(Conversion::IntToFloat, ir::Type::F64, operand.value);
        }
        let bits = self.bits(operand);
        let bits = self.builder.binary_imm(BinaryOp::Sub, bits, NUMBER as i64);
        self.builder.convert(Conversion::Bitcast, ir::Type::F64, bits)
    }

    /// The value as a double, where all that is not a number counts as 0.
    fn number_or_zero(&mut self, operand: Operand) -> ir::Value {
        let operand = self.numeric(operand);
        if operand.ty.is_number() || self.builder.type_of(operand.value) != ir::Type::Ref {
            return self.unboxed(operand);
        }
        let is_number = self.test(operand, Test::Number);
        let zero = self.word(Value::number(0.0));
        let value = self.builder.select(is_number, operand.value, zero);
        self.unboxed(Operand { value, ..operand })
    }

    /// The language's conversion to a number.
    pub fn float(&mut self, operand: Operand) -> ir::Value {
        if !operand.ty.may_be_string() || self.builder.type_of(operand.value) != ir::Type::Ref {
            return self.number_or_zero(operand);
        }
        let other = self.builder.block();
        let (done, number) = self.builder.block_with(ir::Type::F64);
        self.require(
            operand,
            Test::Number,
            Edge { cold: operand.ty.may_be_number(), ..other.into() },
        );
        let plain = self.unboxed(operand);
        self.builder.jump(done, &[plain]);
        self.builder.switch_to(other);
        debug_assert_eq!(self.builder.type_of(operand.value), ir::Type::Ref, "a string is boxed");
        let converted = self.builder.call_runtime(&TO_NUMBER, &[operand.value], None);
        self.builder.enter(done, &[converted]);
        number
    }

    /// The number as an `i64`, given that it is whole.
    pub fn whole(&mut self, operand: Operand) -> ir::Value {
        if self.is_integer(operand) {
            return self.numeric(operand).value;
        }
        let number = self.float(operand);
        self.builder.convert(Conversion::FloatToInt, ir::Type::I64, number)
    }

    /// The language's conversion to an integer, as an `i64`.
    pub fn int32(&mut self, operand: Operand) -> ir::Value {
        if let Some(&exact) = self.unrounded.get(&operand.value) {
            return self.clamp(exact, (i64::MIN, i64::MAX), (i32::MIN.into(), i32::MAX.into()));
        }
        let Some(Number::Whole(low, high)) = operand.ty.as_number() else {
            let number = self.float(operand);
            let narrow = self.builder.convert(Conversion::FloatToInt, ir::Type::I32, number);
            return self.builder.convert(Conversion::SignExtend, ir::Type::I64, narrow);
        };
        let whole = self.whole(operand);
        self.clamp(whole, (low, high), (i32::MIN.into(), i32::MAX.into()))
    }

    /// Brings an `i64` that lies within `known` into `wanted`. It almost always is there already,
    /// so a cold branch serves better than a conditional move, which the result would have to wait
    /// for.
    pub fn clamp(&mut self, value: ir::Value, known: (i64, i64), wanted: (i64, i64)) -> ir::Value {
        let mut clamped = value;
        if known.0 < wanted.0 {
            clamped = self.limit(clamped, Comparison::SGe, wanted.0);
        }
        if known.1 > wanted.1 {
            clamped = self.limit(clamped, Comparison::SLe, wanted.1);
        }
        clamped
    }

    /// `value` if it compares with `bound` as `within` says, and else `bound`.
    fn limit(&mut self, value: ir::Value, within: Comparison, bound: i64) -> ir::Value {
        let (done, result) = self.builder.block_with(ir::Type::I64);
        let bound = self.builder.i64(bound);
        let is_within = self.builder.compare(within, value, bound);
        let beyond = Edge { cold: true, ..Edge::new(done, &[bound]) };
        self.builder.branch(is_within, Edge::new(done, &[value]), beyond);
        self.builder.switch_to(done);
        result
    }

    /// The operand in another representation, which must be able to hold it.
    pub fn represent(&mut self, operand: Operand, representation: ir::Type) -> ir::Value {
        match representation {
            ir::Type::I64 if self.is_integer(operand) => operand.value,
            ir::Type::I64
                if operand.ty.empty && self.builder.type_of(operand.value) == ir::Type::Ref =>
            {
                let is_empty = self.test(operand, Test::Empty);
                let number = self.unboxed(operand);
                let whole = self.builder.convert(Conversion::FloatToInt, ir::Type::I64, number);
                let none = self.builder.i64(NO_INTEGER);
                self.builder.select(is_empty, none, whole)
            }
            ir::Type::I64 => self.whole(operand),
            ir::Type::F64 => self.float(operand),
            _ => self.boxed(operand),
        }
    }

    /// Whether the value counts as true in a condition.
    pub fn truth(&mut self, operand: Operand) -> ir::Value {
        let operand = self.numeric(operand);
        match (self.builder.type_of(operand.value), operand.ty.number) {
            (ir::Type::I64, _) => self.builder.compare_imm(Comparison::Ne, operand.value, 0),
            // Boxed zero is `NUMBER`. Every other number is above it, and every other kind below.
            (ir::Type::Ref, None | Some(Number::Whole(..))) => {
                let bits = self.bits(operand);
                self.builder.compare_imm(Comparison::UGt, bits, NUMBER as i64)
            }
            _ => {
                let number = self.number_or_zero(operand);
                self.has_whole_part(number)
            }
        }
    }

    /// Whether a double's integer is not zero. For a NaN it is zero.
    pub fn has_whole_part(&mut self, number: ir::Value) -> ir::Value {
        let size = self.builder.unary(UnaryOp::FAbs, number);
        let one = self.builder.f64(1.0);
        self.builder.compare(Comparison::FGe, size, one)
    }

    /// Whether the operand is of a kind. The result is a constant if the type settles it.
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
            return self.builder.bool(may);
        }
        if self.is_integer_or_empty(operand) {
            let comparison = if let Test::Empty = test { Comparison::Eq } else { Comparison::Ne };
            return self.builder.compare_imm(comparison, operand.value, NO_INTEGER);
        }
        let bits = self.bits(operand);
        // Whether the word is within `tags` tags from `start`.
        let mut tag_is = |start: u64, tags: i64| {
            let from_start = self.builder.binary_imm(BinaryOp::Sub, bits, start as i64);
            let tag = self.builder.binary_imm(BinaryOp::UShr, from_start, TAG_SHIFT.into());
            self.builder.compare_imm(Comparison::ULt, tag, tags)
        };
        match test {
            Test::Object if Type { empty: false, ..ty }.is_object() => {
                self.builder.compare_imm(Comparison::Ne, bits, 0)
            }
            // Objects share tag 0 with empty, which is the word 0.
            Test::Object => tag_is(1, 1),
            // Short strings have the tag after that of long ones.
            Test::String => tag_is(LONG_STRING, 2),
            Test::LongString => tag_is(LONG_STRING, 1),
            Test::Number => self.builder.compare_imm(Comparison::UGe, bits, NUMBER as i64),
            Test::Empty if !ty.builtins.contains(&true) => {
                self.builder.compare_imm(Comparison::Eq, bits, 0)
            }
            Test::Empty => {
                let is_builtin = tag_is(SPECIAL, 1);
                let is_empty = self.builder.compare_imm(Comparison::Eq, bits, 0);
                self.builder.binary(BinaryOp::Or, is_empty, is_builtin)
            }
        }
    }

    /// Goes on if the value passes a test, and else leaves along `otherwise`.
    pub fn require(&mut self, operand: Operand, test: Test, otherwise: impl Into<Edge>) {
        let passes = self.test(operand, test);
        match self.builder.known(passes) {
            Some(0) => {
                self.builder.end(ir::Terminator::Jump(Edge { cold: false, ..otherwise.into() }))
            }
            Some(_) => {}
            None => self.builder.guard(passes, otherwise),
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
        let other = self.builder.block();
        for &operand in operands {
            self.require(operand, test, Edge { cold: others_are_cold, ..other.into() });
        }
        let result = case(self);
        self.builder.jump(done, &[result]);
        self.builder.switch_to(other);
    }
}

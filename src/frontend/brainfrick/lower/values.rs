//! The representations of a value, and the conversions between them.
//!
//! Any value fits one *word*, the boxed encoding that the runtime's `value` module defines. But
//! arithmetic on words is slow, and an exact type is rare: a cell that a loop may have skipped is
//! `null` or an int. So a value that is `null` or any integral primitive is split in two: a number,
//! in which `null` is 0, and a *tag* that says which kind it is.
//!
//! ```text
//! kinds                                    value   tag
//! null, boolean, byte, short, char, int    i32     the upper half of the word; 0 for null
//! those and long                           i64     likewise, or the tag of long
//! float alone, or double alone             f32/64  unused
//! any other set                            ref     unused: the value is the word
//! ```
//!
//! Arithmetic and tests use the number. The tag is mostly a constant or never looked at, and the
//! optimiser then deletes it. So a cell that may still be `null` costs no more than an int.
//!
//! The type alone picks the representation, so paths that agree on a type agree on that too. No
//! conversion here checks anything: the caller must know that the value has the type it asks for.

use esolift_ir::{self as ir, Address, BinaryOp, Comparison, Conversion, Edge};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::cells::BOX_LONG;
use esolift_runtime::languages::brainfrick::value::{Class, DOUBLE, IMMEDIATE, SMALL_LONG};

use super::{Emitter, Routine};
use crate::frontend::brainfrick::analyse::{Kinds, Type};

/// A long that is not an object has this many bits of its word. The rest are `SMALL_LONG`.
pub const SMALL_LONG_BITS: i64 = 48;

/// A value, with a type that includes it.
#[derive(Clone, Copy)]
pub struct Operand {
    pub ty: Type,
    /// Of the IR type that [`representation`] gives.
    pub value: ir::Value,
    /// An `i32`. It means something only if `value` is an integer.
    pub tag: ir::Value,
}

/// The IR type that represents values of a type.
pub fn representation(ty: Type) -> ir::Type {
    match ty.kinds {
        kinds if kinds.is_subset_of(Kinds::SMALL) => ir::Type::I32,
        kinds if kinds.is_subset_of(Kinds::INTEGRAL) => ir::Type::I64,
        Kinds::FLOAT => ir::Type::F32,
        Kinds::DOUBLE => ir::Type::F64,
        _ => ir::Type::Ref,
    }
}

/// How a Java type is passed and stored.
pub fn passed_type(class: Class) -> Option<ir::Type> {
    (class != Class::VOID).then(|| {
        if class.is_primitive() {
            representation(Type::new(Kinds::of(class)))
        } else {
            ir::Type::Ref
        }
    })
}

impl Emitter<'_, '_> {
    /// The tag of a primitive type, where void stands for `null`.
    pub fn tag_of(&mut self, primitive: Class) -> ir::Value {
        self.builder.constant(
            ir::Type::I32,
            if primitive == Class::VOID { 0 } else { primitive.tag().into() },
        )
    }

    pub fn class_constant(&mut self, class: Class) -> ir::Value {
        self.builder.constant(ir::Type::I32, class.0.into())
    }

    /// An operand, with constants in place of the parts that its type fixes.
    pub fn operand(&mut self, ty: Type, value: ir::Value, tag: ir::Value) -> Operand {
        if !representation(ty).is_int() {
            return Operand { ty, value, tag: self.tag_of(Class::VOID) };
        }
        let value = match ty.constant {
            Some(constant) => self.builder.constant(representation(ty), i64::from(constant) as u64),
            None => value,
        };
        let tag = match ty.kinds.only() {
            Some(primitive) => self.tag_of(primitive),
            None => tag,
        };
        Operand { ty, value, tag }
    }

    pub fn null(&mut self) -> Operand {
        let zero = self.tag_of(Class::VOID);
        self.operand(Type::NULL, zero, zero)
    }

    /// An unboxed value of exactly one primitive type.
    pub fn primitive(&mut self, class: Class, value: ir::Value) -> Operand {
        self.operand(Type::new(Kinds::of(class)), value, value)
    }

    /// The operand for a value of a Java type that was passed as [`passed_type`] says.
    pub fn received(&mut self, class: Class, value: Option<ir::Value>) -> Operand {
        match value {
            None => self.null(),
            Some(value) if class.is_primitive() => self.primitive(class, value),
            Some(word) => self.unboxed(word, Type::of(self.world, class)),
        }
    }

    /// The reverse of [`Self::received`]. The operand must be of the Java type already.
    pub fn passed(&mut self, operand: Operand, class: Class) -> ir::Value {
        if class.is_primitive() { operand.value } else { self.word(operand) }
    }

    /// The same value, in the representation of another type that it is known to have.
    pub fn retyped(&mut self, operand: Operand, ty: Type) -> Operand {
        let value = match (representation(operand.ty), representation(ty)) {
            (from, to) if from == to => operand.value,
            (ir::Type::I32, ir::Type::I64) => {
                self.builder.convert(Conversion::SignExtend, ir::Type::I64, operand.value)
            }
            (ir::Type::I64, ir::Type::I32) => {
                self.builder.convert(Conversion::Truncate, ir::Type::I32, operand.value)
            }
            _ => {
                let word = self.word(operand);
                return self.unboxed(word, ty);
            }
        };
        self.operand(ty, value, operand.tag)
    }

    pub fn bits(&mut self, word: ir::Value) -> ir::Value {
        self.builder.convert(Conversion::Bitcast, ir::Type::I64, word)
    }

    fn join_halves(&mut self, high: ir::Value, low: ir::Value) -> ir::Value {
        let [high, low] = [high, low]
            .map(|half| self.builder.convert(Conversion::ZeroExtend, ir::Type::I64, half));
        let high = self.builder.binary_imm(BinaryOp::Shl, high, 32);
        let bits = self.builder.binary(BinaryOp::Or, high, low);
        self.builder.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    /// The value boxed. For a large long that allocates, and so may collect.
    pub fn word(&mut self, Operand { ty, value, tag }: Operand) -> ir::Value {
        match representation(ty) {
            ir::Type::I32 => self.join_halves(tag, value),
            ir::Type::I64 => self.call(Routine::BoxWide, &[value, tag]).expect("it gives a word"),
            ir::Type::F32 => {
                let tag = self.tag_of(Class::FLOAT);
                let bits = self.builder.convert(Conversion::Bitcast, ir::Type::I32, value);
                self.join_halves(tag, bits)
            }
            ir::Type::F64 => {
                let bits = self.bits(value);
                let bits = self.builder.binary_imm(BinaryOp::Add, bits, DOUBLE as i64);
                self.builder.convert(Conversion::Bitcast, ir::Type::Ref, bits)
            }
            _ => value,
        }
    }

    /// Boxes an `i64`, which may be a small kind, a long that fits its word, or a larger long.
    pub fn define_box_wide(&mut self) {
        let [value, tag] = [0, 1].map(|index| self.builder.param(index));
        let (done, word) = self.builder.block_with(ir::Type::Ref);
        let is_long = self.builder.compare_imm(Comparison::Eq, tag, Class::LONG.tag().into());
        let narrow = self.builder.convert(Conversion::Truncate, ir::Type::I32, value);
        let small = self.join_halves(tag, narrow);
        self.builder.guard(is_long, Edge::new(done, &[small]));

        let low = self.builder.binary_imm(BinaryOp::And, value, (1 << SMALL_LONG_BITS) - 1);
        let extended = self.extend_small_long(value);
        let tagged = self.builder.binary_imm(BinaryOp::Or, low, SMALL_LONG as i64);
        let is_large = self.builder.compare(Comparison::Ne, extended, value);
        let tagged = self.builder.convert(Conversion::Bitcast, ir::Type::Ref, tagged);
        let large = self.builder.block();
        self.builder.branch(is_large, Edge::cold(large), Edge::new(done, &[tagged]));

        self.builder.switch_to(large);
        let boxed = self.call_runtime(&BOX_LONG, &[value]);
        self.builder.enter(done, &[boxed]);
        self.builder.ret(Some(word));
    }

    pub fn define_unbox_long(&mut self) {
        let word = self.builder.param(0);
        let bits = self.bits(word);
        let is_object = self.builder.compare_imm(Comparison::ULt, bits, SMALL_LONG as i64);
        let inline = self.builder.cold_path(is_object);
        let large = self.builder.load(ir::Type::I64, Address::new(word, layout::DATA));
        self.builder.ret(Some(large));
        self.builder.switch_to(inline);
        let small = self.extend_small_long(bits);
        self.builder.ret(Some(small));
    }

    fn extend_small_long(&mut self, bits: ir::Value) -> ir::Value {
        let raised = self.builder.binary_imm(BinaryOp::Shl, bits, 64 - SMALL_LONG_BITS);
        self.builder.binary_imm(BinaryOp::SShr, raised, 64 - SMALL_LONG_BITS)
    }

    /// The upper half of a value's word, which for `null` and for a small primitive is its tag.
    pub fn upper_half(&mut self, operand: Operand) -> ir::Value {
        if representation(operand.ty).is_int() {
            return operand.tag;
        }
        let word = self.word(operand);
        let bits = self.bits(word);
        let high = self.builder.binary_imm(BinaryOp::UShr, bits, 32);
        self.builder.convert(Conversion::Truncate, ir::Type::I32, high)
    }

    /// Unboxes a word whose value is known to be of a type.
    pub fn unboxed(&mut self, word: ir::Value, ty: Type) -> Operand {
        if representation(ty) == ir::Type::Ref {
            return self.operand(ty, word, word);
        }
        if ty.kinds == Kinds::LONG {
            let value = self.call(Routine::UnboxLong, &[word]).expect("it gives a long");
            return self.operand(ty, value, word);
        }
        let bits = self.bits(word);
        let tag = self.upper_half(Operand { ty: Type::ANY, value: word, tag: word });
        let low = self.builder.convert(Conversion::Truncate, ir::Type::I32, bits);
        let value = match representation(ty) {
            ir::Type::I64 => return self.unboxed_wide(word, ty, [tag, low]),
            ir::Type::F64 => self.builder.binary_imm(BinaryOp::Sub, bits, DOUBLE as i64),
            _ => low,
        };
        let value = self.builder.convert(Conversion::Bitcast, representation(ty), value);
        self.operand(ty, value, tag)
    }

    /// The reverse of [`Self::define_box_wide`], given also the halves of the word.
    fn unboxed_wide(
        &mut self,
        word: ir::Value,
        ty: Type,
        [small_tag, low]: [ir::Value; 2],
    ) -> Operand {
        let (done, value) = self.builder.block_with(ir::Type::I64);
        let long_tag = self.tag_of(Class::LONG);
        let bits = self.bits(word);
        let tag = self.builder.variable_with(long_tag);
        let is_not_inline = self.builder.compare_imm(Comparison::ULt, bits, SMALL_LONG as i64);
        let inline = self.extend_small_long(bits);
        self.builder.guard(is_not_inline, Edge::new(done, &[inline]));
        let is_object = self.is_object(word);
        let large = self.builder.block();
        let small = self.builder.block();
        self.builder.branch(is_object, Edge::cold(large), small);
        self.builder.switch_to(large);
        let long = self.builder.load(ir::Type::I64, Address::new(word, layout::DATA));
        self.builder.jump(done, &[long]);
        self.builder.switch_to(small);
        self.builder.write(tag, small_tag);
        let widened = self.builder.convert(Conversion::SignExtend, ir::Type::I64, low);
        self.builder.enter(done, &[widened]);
        let tag = self.builder.read(tag);
        self.operand(ty, value, tag)
    }

    /// Whether a word is the address of an object.
    pub fn is_object(&mut self, word: ir::Value) -> ir::Value {
        let bits = self.bits(word);
        // Subtracting 1 wraps `null` to the top, so one comparison rules out immediates and `null`.
        let from_one = self.builder.binary_imm(BinaryOp::Sub, bits, 1);
        self.builder.compare_imm(Comparison::ULt, from_one, IMMEDIATE as i64 - 1)
    }

    pub fn is_null(&mut self, operand: Operand) -> ir::Value {
        match representation(operand.ty) {
            _ if !operand.ty.kinds.intersects(Kinds::NULL) => self.builder.bool(false),
            ir::Type::Ref => self.builder.compare_imm(Comparison::Eq, operand.value, 0),
            _ => self.builder.compare_imm(Comparison::Eq, operand.tag, 0),
        }
    }

    /// Goes on if the value is `null` or an int, and gives it with that type. Else leaves along
    /// `otherwise`.
    pub fn require_null_or_int(&mut self, operand: Operand, otherwise: Edge) -> Operand {
        let tag = self.upper_half(operand);
        let is_null = self.is_null(operand);
        let is_int = self.builder.compare_imm(Comparison::Eq, tag, Class::INT.tag().into());
        let other = self.builder.block();
        let fits = self.builder.block();
        self.builder.branch(is_int, fits, other);
        self.builder.switch_to(other);
        self.builder.branch(is_null, fits, otherwise);
        self.builder.switch_to(fits);
        self.retyped(operand, operand.ty.restricted_to(Kinds::NULL_OR_INT))
    }
}

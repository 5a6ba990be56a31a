//! The growing array that lies behind a tape or a buffer. It holds boxed values, or for a *plain*
//! tape, where nothing can tell `null` from 0, just 32-bit integers.

use esolift_ir::{self as ir, Address, BinaryOp, Comparison, Edge, Variable};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::cells::{GROW, GROW_PLAIN};
use esolift_runtime::languages::brainfrick::value::Class;

use super::values::{Operand, representation};
use super::{Emitter, regions};
use crate::frontend::brainfrick::analyse::Type;

/// Where in a word its upper half lies, which is the tag. Every target is little-endian.
pub const TAG_OFFSET: i32 = 4;

/// The variables of an array in the heap. They all start as zero, which is an array of no words,
/// and new words are `null`.
#[derive(Clone, Copy)]
pub struct Words {
    pub array: Variable,
    pub length: Variable,
    /// The index in the array of position 0.
    pub index: Variable,
    pub is_plain: bool,
}

impl Words {
    pub fn new(emitter: &mut Emitter, is_plain: bool) -> Self {
        Self {
            is_plain,
            array: emitter.builder.variable(ir::Type::Ref),
            length: emitter.builder.variable(ir::Type::I64),
            index: emitter.builder.variable(ir::Type::I64),
        }
    }

    pub fn address(self, emitter: &mut Emitter, position: i32) -> Address {
        let array = emitter.builder.read(self.array);
        let index = emitter.builder.read(self.index);
        let ty = if self.is_plain { ir::Type::I32 } else { ir::Type::Ref };
        let first = Address::new(array, layout::REFERENCES + ty.bytes() as i32 * position);
        first.element(ty, index).within(regions::WORDS)
    }

    /// Moves position 0.
    pub fn advance(self, emitter: &mut Emitter, distance: i32) {
        let index = emitter.builder.read(self.index);
        let index = emitter.builder.binary_imm(BinaryOp::Add, index, distance.into());
        emitter.builder.write(self.index, index);
    }

    /// Grows the array unless it reaches down to the position `low`, and up to `high`.
    pub fn reach(self, emitter: &mut Emitter, low: Option<i32>, high: Option<i32>) {
        let index = emitter.builder.read(self.index);
        let grow = emitter.builder.block();
        let done = emitter.builder.block();
        let from = emitter.builder.binary_imm(BinaryOp::Add, index, low.unwrap_or(0).into());
        let to = emitter.builder.binary_imm(
            BinaryOp::Add,
            index,
            high.map_or(0, |high| high + 1).into(),
        );
        if low.is_some() {
            let is_inside = emitter.builder.compare_imm(Comparison::SGe, from, 0);
            emitter.builder.guard(is_inside, Edge::cold(grow));
        }
        if high.is_some() {
            let length = emitter.builder.read(self.length);
            let is_inside = emitter.builder.compare(Comparison::SLe, to, length);
            emitter.builder.guard(is_inside, Edge::cold(grow));
        }
        emitter.builder.jump(done, &[]);

        emitter.builder.switch_to(grow);
        let old = emitter.builder.read(self.array);
        let (function, count) = if self.is_plain {
            (&GROW_PLAIN, layout::TAG)
        } else {
            (&GROW, layout::REFERENCE_COUNT)
        };
        let array = emitter.call_runtime(function, &[old, from, to]);
        let length = emitter.builder.load_unsigned(ir::Type::I32, Address::new(array, count));
        // The new array's data word says how many words were added before the old ones.
        let moved = emitter.builder.load(ir::Type::I64, Address::new(array, layout::DATA));
        let index = emitter.builder.binary(BinaryOp::Add, index, moved);
        emitter.builder.write(self.array, array);
        emitter.builder.write(self.length, length);
        emitter.builder.write(self.index, index);
        emitter.builder.enter(done, &[]);
    }

    /// Reads a word that the array is known to have. A small value's halves are loaded apart, so
    /// that the load of the tag can be deleted where nothing needs it.
    pub fn load(self, emitter: &mut Emitter, position: i32, ty: Type) -> Operand {
        let address = self.address(emitter, position);
        if representation(ty) != ir::Type::I32 {
            let word = emitter.builder.load(ir::Type::Ref, address);
            return emitter.unboxed(word, ty);
        }
        let value = emitter.builder.load(ir::Type::I32, address);
        if self.is_plain {
            let tag = emitter.tag_of(Class::INT);
            return emitter.operand(ty, value, tag);
        }
        let tag = emitter
            .builder
            .load(ir::Type::I32, Address { offset: address.offset + TAG_OFFSET, ..address });
        emitter.operand(ty, value, tag)
    }
}

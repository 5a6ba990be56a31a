//! The growing array of boxed values that lies behind a tape or a buffer.

use esolift_ir::{self as ir, Address, BinaryOp, Comparison, Edge, Variable};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::cells::GROW;

use super::Emitter;
use super::values::{Operand, form};
use crate::frontend::brainfrick::analyse::Type;

const WORD_BYTES: i32 = 8;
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
}

impl Words {
    pub fn new(e: &mut Emitter) -> Self {
        Self {
            array: e.b.variable(ir::Type::Ref),
            length: e.b.variable(ir::Type::I64),
            index: e.b.variable(ir::Type::I64),
        }
    }

    /// The address does not keep the array alive, so use it before any call that may collect.
    pub fn address(self, e: &mut Emitter, position: i32) -> Address {
        let array = e.b.read(self.array);
        let index = e.b.read(self.index);
        Address {
            offset: layout::REFERENCES + WORD_BYTES * position,
            ..e.b.element(ir::Type::Ref, array, index)
        }
    }

    /// Moves position 0.
    pub fn advance(self, e: &mut Emitter, distance: i32) {
        let index = e.b.read(self.index);
        let index = e.b.binary_imm(BinaryOp::Add, index, distance.into());
        e.b.write(self.index, index);
    }

    /// Grows the array unless it reaches down to the position `low`, and up to `high`.
    pub fn reach(self, e: &mut Emitter, low: Option<i32>, high: Option<i32>) {
        let index = e.b.read(self.index);
        let grow = e.b.block();
        let done = e.b.block();
        let from = e.b.binary_imm(BinaryOp::Add, index, low.unwrap_or(0).into());
        let to = e.b.binary_imm(BinaryOp::Add, index, high.map_or(0, |high| high + 1).into());
        if low.is_some() {
            let is_inside = e.b.compare_imm(Comparison::SGe, from, 0);
            e.b.guard(is_inside, Edge::cold(grow));
        }
        if high.is_some() {
            let length = e.b.read(self.length);
            let is_inside = e.b.compare(Comparison::SLe, to, length);
            e.b.guard(is_inside, Edge::cold(grow));
        }
        e.b.jump(done, &[]);

        e.b.switch_to(grow);
        let old = e.b.read(self.array);
        let array = e.call_runtime(&GROW, &[old, from, to]);
        let length = e.b.load_unsigned(ir::Type::I32, Address::new(array, layout::REFERENCE_COUNT));
        // The new array's data word says how many words were added before the old ones.
        let moved = e.b.load(ir::Type::I64, Address::new(array, layout::DATA));
        let index = e.b.binary(BinaryOp::Add, index, moved);
        e.b.write(self.array, array);
        e.b.write(self.length, length);
        e.b.write(self.index, index);
        e.b.enter(done, &[]);
    }

    /// Reads a word that the array is known to have. A small value's halves are loaded apart, so
    /// that the load of the tag can be deleted where nothing needs it.
    pub fn load(self, e: &mut Emitter, position: i32, ty: Type) -> Operand {
        let address = self.address(e, position);
        if form(ty) != ir::Type::I32 {
            let word = e.b.load(ir::Type::Ref, address);
            return e.unboxed(word, ty);
        }
        let value = e.b.load(ir::Type::I32, address);
        let tag =
            e.b.load(ir::Type::I32, Address { offset: address.offset + TAG_OFFSET, ..address });
        e.operand(ty, value, tag)
    }
}

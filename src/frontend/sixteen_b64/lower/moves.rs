//! Lowers the deep moves: `F`, `f`, `P` and `p`.
//!
//! A move of a known depth renames SSA values. One of a computed depth calls the runtime, to shift all
//! the words above that depth.
//!
//! But a program that uses the stack as an array fetches a word, and soon puts one back in the same
//! place, so that the second shift undoes the first. For such a *loan*, `F` only copies the word, and
//! leaves a *hole* with a stale one. If `P` turns out to aim at the hole, it stores there. Otherwise it
//! first makes up for the shift. This is sound if nothing between the two can see the hole, so `F`
//! tests that it lies between the words that this code may use at the top and at the bottom, and below
//! those that are cached.

use esolift_ir::{BinaryOp, Comparison, Conversion, Type, Value, Variable};
use esolift_runtime::Function;
use esolift_runtime::languages::sixteen_b64::{LOWER, RAISE};

use super::Lowering;
use crate::frontend::emit::Emit;
use crate::frontend::sixteen_b64::WINDOW;
use crate::frontend::sixteen_b64::syntax::{Depth, Ends};

#[derive(Clone, Copy)]
pub struct Loan {
    has_hole: Variable,
    /// The position of the hole.
    hole: Value,
    /// The depth at which `P` would aim at the hole.
    depth: Value,
}

impl Lowering<'_> {
    pub fn find(&mut self, depth: Depth) {
        let wanted = self.pop_depth(depth);
        match depth {
            Depth::Known(depth) if self.stack.least > depth as i64 => {
                let word = self.stack.remove(&mut self.builder, depth);
                self.push(word);
            }
            Depth::Loan(mask, used) => self.lend(wanted, mask, used),
            _ => _ = self.move_in_ring(&RAISE, wanted),
        }
    }

    pub fn place(&mut self, depth: Depth) {
        let wanted = self.pop_depth(depth);
        match (depth, self.loan) {
            (Depth::Known(depth), _) if self.stack.least > depth as i64 => {
                let word = self.pop();
                self.stack.insert(&mut self.builder, depth, word);
            }
            (Depth::Loan(..), Some(loan)) => self.give_back(wanted, loan),
            _ => self.place_in_ring(wanted),
        }
    }

    fn pop_depth(&mut self, depth: Depth) -> Value {
        let popped = self.pop();
        match depth {
            Depth::Known(depth) => self.builder.i64(depth as i64),
            Depth::Masked(mask) | Depth::Loan(mask, _) => {
                let word = self.builder.binary_imm(BinaryOp::And, popped, mask.into());
                self.builder.convert(Conversion::ZeroExtend, Type::I64, word)
            }
        }
    }

    /// The position of the word at a depth.
    fn position_at(&mut self, depth: Value) -> Value {
        let last = self.stack.position(&mut self.builder, 1);
        self.builder.binary(BinaryOp::Sub, last, depth)
    }

    /// Moves a word between the top and a depth, or sets the flag. Returns whether it missed.
    fn move_in_ring(&mut self, mover: &Function, wanted: Value) -> Value {
        self.stack.spill(&mut self.builder, 0);
        let position = self.position_at(wanted);
        let builder = &mut self.builder;
        let actual = self.stack.depth(builder);
        let missed = builder.compare(Comparison::SGe, wanted, actual);
        let [hit, done] = [(); 2].map(|()| builder.block());
        builder.branch(missed, done, hit);
        builder.switch_to(hit);
        let top = self.stack.position(builder, 0);
        builder.call_runtime_void(mover, &[position, top], None);
        builder.enter(done, &[]);
        let flag = builder.read(self.flag);
        let flag = builder.binary(BinaryOp::Or, flag, missed);
        builder.write(self.flag, flag);
        missed
    }

    fn place_in_ring(&mut self, wanted: Value) {
        let missed = self.move_in_ring(&LOWER, wanted);
        self.stack.drop_if(&mut self.builder, missed);
    }

    /// The `F` of a loan. `Stack::least` does not count the stale word.
    fn lend(&mut self, wanted: Value, mask: u16, used: Ends) {
        // The hole must be below the cached words. So spill them for `f`, which reaches only the top 16,
        // but keep them for `F`, which most likely reaches an array below them.
        let kept = if usize::from(mask) < WINDOW { used.top.into() } else { WINDOW - 1 };
        self.stack.spill(&mut self.builder, kept);
        let least = self.stack.cached().max(used.top.into()) as i64;
        let depth = self.stack.depth(&mut self.builder);
        let end = self.builder.binary_imm(BinaryOp::Add, depth, -i64::from(used.bottom));
        let is_between = [
            self.builder.compare(Comparison::SLt, wanted, end),
            self.builder.compare_imm(Comparison::SGe, wanted, least),
        ];
        let hole = self.position_at(wanted);
        let [yes, no] = [true, false].map(|truth| self.builder.bool(truth));
        let has_hole = self.builder.variable_with(no);
        let depth = self.builder.binary_imm(BinaryOp::Add, wanted, used.sinking.into());
        self.loan = Some(Loan { has_hole, hole, depth });
        self.stack.may_have_hole = true;
        let copy = |this: &mut Self| {
            let address = this.stack.address(&mut this.builder, hole);
            let word = this.builder.load(Type::I16, address);
            this.push(word);
            this.builder.write(has_hole, yes);
        };
        self.either(&is_between, copy, |this| _ = this.move_in_ring(&RAISE, wanted));
    }

    /// The `P` of a loan.
    fn give_back(&mut self, wanted: Value, Loan { has_hole, hole, depth }: Loan) {
        self.loan = None;
        self.stack.may_have_hole = false;
        self.stack.peek(&mut self.builder, 0);
        let has_hole = self.builder.read(has_hole);
        // The low bits are compared apart, since a program computes both depths from one in 16 bits.
        let [aim, low_bits] =
            [wanted, depth].map(|wide| self.builder.convert(Conversion::Truncate, Type::I16, wide));
        let is_hole = [
            has_hole,
            self.builder.compare(Comparison::Eq, aim, low_bits),
            self.builder.compare_imm(Comparison::ULe, depth, u16::MAX.into()),
        ];
        let fill = |this: &mut Self| {
            let word = this.pop();
            let address = this.stack.address(&mut this.builder, hole);
            this.builder.store(address, word);
        };
        let make_up = |this: &mut Self| {
            this.stack.spill(&mut this.builder, 0);
            let top = this.stack.position(&mut this.builder, 0);
            // Raising from the top itself moves nothing.
            let position = this.builder.select(has_hole, hole, top);
            this.builder.call_runtime_void(&RAISE, &[position, top], None);
            this.stack.drop_if(&mut this.builder, has_hole);
            this.stack.least += 1;
            this.place_in_ring(wanted);
        };
        self.either(&is_hole, fill, make_up);
    }
}

//! The buffer. Its newest items are SSA values, as many as the analysis follows, and the rest are
//! in an array in the heap. Most methods never make that array. It takes a long run of pushes, a
//! loop that changes the number of items, a computed entry number, or a result made of characters.

use std::fmt::Display;

use esolift_ir::{BinaryOp, Comparison};

use super::Emitter;
use super::values::Operand;
use super::words::Words;
use crate::frontend::brainfrick::analyse::Type;

#[derive(Clone)]
pub struct Buffer {
    /// Its index counts the items in the array.
    pub words: Words,
    /// The items that are SSA values, oldest first.
    pub known: Vec<Operand>,
}

impl Buffer {
    /// Moves all but the `count` newest items to the array.
    pub fn spill(&mut self, emitter: &mut Emitter, count: usize) {
        let spilled: Vec<Operand> =
            self.known.drain(..self.known.len().saturating_sub(count)).collect();
        if spilled.is_empty() {
            return;
        }
        let last = spilled.len() as i32 - 1;
        self.words.reach(emitter, None, Some(last));
        for (position, operand) in (0..).zip(spilled) {
            let word = emitter.word(operand);
            let address = self.words.address(emitter, position);
            emitter.builder.store(address, word);
        }
        self.words.advance(emitter, last + 1);
    }

    /// Fails unless there are `count` items for `purpose`.
    pub fn require(&self, emitter: &mut Emitter, count: usize, purpose: &dyn Display) {
        if count > self.known.len() {
            let stored = emitter.builder.read(self.words.index);
            let all = emitter.builder.binary_imm(BinaryOp::Add, stored, self.known.len() as i64);
            let lacks = emitter.builder.compare_imm(Comparison::SLt, all, count as i64);
            emitter.throw_if(
                lacks,
                "IllegalStateException",
                &format!(
                    "too few values on the buffer: {purpose} needs {count}, and there are {{0}}"
                ),
                &[all],
            );
        }
    }

    /// Takes the `count` newest items, oldest first. Those in the array have the type `below`.
    pub fn take(
        &mut self,
        emitter: &mut Emitter,
        count: usize,
        below: Type,
        purpose: &dyn Display,
    ) -> Vec<Operand> {
        self.require(emitter, count, purpose);
        let stored = count.saturating_sub(self.known.len()) as i32;
        if stored > 0 {
            self.words.advance(emitter, -stored);
        }
        let mut items: Vec<Operand> =
            (0..stored).map(|position| self.words.load(emitter, position, below)).collect();
        items.extend(self.known.drain(self.known.len().saturating_sub(count)..));
        items
    }
}

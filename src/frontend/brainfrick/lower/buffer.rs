//! The buffer. Its newest items are SSA values, and the rest are in an array in the heap, which
//! only a loop that pushes more than it takes, or a computed entry, makes.

use esolift_ir::Comparison;

use super::Emitter;
use super::tape::Words;
use super::values::Operand;
use crate::frontend::brainfrick::analyse::Type;

#[derive(Clone)]
pub struct Buffer {
    /// Its index counts the items in the array.
    pub words: Words,
    /// Oldest first.
    pub known: Vec<Operand>,
}

impl Buffer {
    /// Moves all but the `count` newest items to the array.
    pub fn spill(&mut self, e: &mut Emitter, count: usize) {
        let spilled: Vec<Operand> =
            self.known.drain(..self.known.len().saturating_sub(count)).collect();
        if spilled.is_empty() {
            return;
        }
        let last = spilled.len() as i32 - 1;
        self.words.reach(e, None, Some(last));
        for (position, operand) in (0..).zip(spilled) {
            let (word, address) = (e.word(operand), self.words.address(e, position));
            e.b.store(address, word);
        }
        self.words.advance(e, last + 1);
    }

    /// Fails unless there are `count` items for `purpose`.
    pub fn require(&self, e: &mut Emitter, count: usize, purpose: &str) {
        if count > self.known.len() {
            let stored = e.b.read(self.words.index);
            let all = e.b.binary_imm(esolift_ir::BinaryOp::Add, stored, self.known.len() as i64);
            let lacks = e.b.compare_imm(Comparison::SLt, all, count as i64);
            e.throw_if(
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
        e: &mut Emitter,
        count: usize,
        below: Type,
        purpose: &str,
    ) -> Vec<Operand> {
        self.require(e, count, purpose);
        let stored = count.saturating_sub(self.known.len()) as i32;
        if stored > 0 {
            self.words.advance(e, -stored);
        }
        let mut items: Vec<Operand> =
            (0..stored).map(|position| self.words.load(e, position, below)).collect();
        items.extend(self.known.drain(self.known.len().saturating_sub(count)..));
        items
    }
}

//! Runs the arithmetic that spells a constant.
//!
//! The optimiser would do that too, but too late: the depths of deep moves, and whether a loop
//! repeats, decide which words can live in registers at all.

use esolift_ir::{BinaryOp, Type};

use super::WINDOW;
use super::syntax::{Depth, Instruction, Item, Op};

pub fn fold(program: Vec<Item>) -> Vec<Item> {
    sequence(program, false).0
}

/// Folds items that start with a known flag, and gives the flag after them if that is known.
fn sequence(items: Vec<Item>, flag: bool) -> (Vec<Item>, Option<bool>) {
    let mut folder =
        Folder { items: Vec::new(), words: Vec::new(), flag: Some(flag), flag_changed: false };
    let mut offset = 0;
    for item in items {
        match item {
            Item::Instruction(instruction) => {
                offset = instruction.offset;
                if folder.evaluate(instruction.op).is_none() {
                    folder.keep(instruction);
                }
            }
            Item::Loop(_) if folder.flag == Some(false) => {}
            Item::Loop(mut inner) => {
                folder.settle(inner.offsets[0]);
                inner.enters = folder.flag;
                (inner.body, inner.repeats) = sequence(inner.body, true);
                folder.items.push(Item::Loop(inner));
                folder.flag = Some(false);
            }
        }
    }
    folder.settle(offset);
    (folder.items, folder.flag)
}

struct Folder {
    items: Vec<Item>,
    /// Constants on top of the stack that no item has pushed yet.
    words: Vec<u16>,
    flag: Option<bool>,
    /// Whether no item has set the flag to its known value yet.
    flag_changed: bool,
}

fn apply(op: BinaryOp, a: u16, b: u16) -> u16 {
    op.eval(Type::I16, a.into(), b.into()) as u16
}

impl Folder {
    fn set_flag(&mut self, flag: bool) {
        (self.flag, self.flag_changed) = (Some(flag), true);
    }

    /// Carries out an operation, if all that it needs is known.
    fn evaluate(&mut self, op: Op) -> Option<()> {
        let rest = self.words.len().checked_sub(op.signature().0)?;
        let results: &[u16] = match (op, &self.words[rest..]) {
            (Op::Push(word), []) => &[word],
            (Op::Combine(op), &[y, x]) => &[apply(op, y, x)],
            (Op::Modulo, &[y, x]) => &[y.checked_rem(x)?],
            (Op::Modify(op, constant), &[x]) => &[apply(op, x, constant)],
            (Op::Duplicate, &[x]) => &[x, x],
            (Op::Delete, _) => &[],
            (Op::Swap, &[y, x]) => &[x, y],
            (Op::Add, &[y, x]) => {
                self.set_flag(y.checked_add(x).is_none());
                &[y.wrapping_add(x)]
            }
            (Op::TestOdd, &[x]) => {
                self.set_flag(x % 2 == 1);
                &[x]
            }
            (Op::Compare(comparison), &[y, x]) => {
                self.set_flag(comparison.eval(Type::I16, x.into(), y.into()));
                &[y, x]
            }
            (Op::InvertFlag, []) => {
                self.set_flag(!self.flag?);
                &[]
            }
            _ => return None,
        };
        self.words.splice(rest.., results.iter().copied());
        Some(())
    }

    /// Leaves an instruction to be run.
    fn keep(&mut self, mut instruction: Instruction) {
        if let (Op::Find(depth) | Op::Place(depth), Some(&word)) =
            (&mut instruction.op, self.words.last())
            && let Depth::Masked(mask) = *depth
            && usize::from(word & mask) < WINDOW
        {
            *depth = Depth::Known((word & mask).into());
        }
        self.settle(instruction.offset);
        self.items.push(Item::Instruction(instruction));
        match instruction.op {
            Op::Add | Op::TestOdd | Op::Compare(_) | Op::RandomFlag => self.flag = None,
            Op::Find(_) | Op::Place(_) => self.flag = self.flag.filter(|&set| set),
            _ => {}
        }
    }

    /// Emits the pushes and the change of the flag that were held back.
    fn settle(&mut self, offset: usize) {
        let flag = self.flag.filter(|_| std::mem::take(&mut self.flag_changed));
        let ops = self.words.drain(..).map(Op::Push).chain(flag.map(Op::SetFlag));
        self.items.extend(ops.map(|op| Item::Instruction(Instruction { op, offset })));
    }
}

//! Constant folding, on the instructions.
//!
//! 16b64 has ten constants, so a program spells any other number as arithmetic on those. The IR's
//! optimiser would fold that too, but too late: the depths of deep moves, and whether a loop
//! repeats, decide which words can be SSA values at all.
//!
//! So the folder runs the program on a stack of constants. It holds back pushes and changes of the
//! flag, and carries out each instruction whose operands it holds. Before any other instruction,
//! and at each parenthesis, it *flushes*: it emits what it has held back.
//!
//! ```text
//! 25OlN F      Push(2)  Find(Known(2))
//! 0b (...)     Push(0x1c72)  SetFlag(false)      0x1c72 is even, so the loop is dropped
//! ```
//!
//! This is sound because an instruction that is kept finds the same stack and flag as it would
//! have. One that is folded has all its operands, so it cannot fail; a modulo by zero is kept. No
//! word is known across a parenthesis, but the flag is: it is false at the start of the program and
//! after a loop, and true at the start of a loop's body.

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
                folder.flush(inner.offsets[0]);
                inner.enters = folder.flag;
                let (body, repeats) = sequence(inner.body, true);
                inner.body = body;
                inner.repeats = repeats;
                folder.items.push(Item::Loop(inner));
                folder.flag = Some(false);
            }
        }
    }
    folder.flush(offset);
    (folder.items, folder.flag)
}

struct Folder {
    items: Vec<Item>,
    /// Constants on top of the stack that no item has pushed yet.
    words: Vec<u16>,
    flag: Option<bool>,
    /// Whether the flag's known value is held back, so that a `SetFlag` is still to be emitted.
    flag_changed: bool,
}

fn apply(op: BinaryOp, a: u16, b: u16) -> u16 {
    op.eval(Type::I16, a.into(), b.into()) as u16
}

impl Folder {
    fn set_flag(&mut self, flag: bool) {
        self.flag = Some(flag);
        self.flag_changed = true;
    }

    /// Carries out an operation if all that it needs is known. Else gives `None`, with no change.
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
        if let Op::Find(depth) | Op::Place(depth) = &mut instruction.op
            && let Some(&word) = self.words.last()
            && let Depth::Masked(mask) = *depth
            && usize::from(word & mask) < WINDOW
        {
            *depth = Depth::Known((word & mask).into());
        }
        self.flush(instruction.offset);
        self.items.push(Item::Instruction(instruction));
        match instruction.op {
            Op::Add | Op::TestOdd | Op::Compare(_) | Op::RandomFlag => self.flag = None,
            // A deep move may set the flag, but never clears it.
            Op::Find(_) | Op::Place(_) if self.flag == Some(false) => self.flag = None,
            _ => {}
        }
    }

    /// Emits the pushes and the change of the flag that were held back.
    fn flush(&mut self, offset: usize) {
        for word in self.words.drain(..) {
            self.items.push(Item::Instruction(Instruction { op: Op::Push(word), offset }));
        }
        if self.flag_changed
            && let Some(flag) = self.flag
        {
            self.items.push(Item::Instruction(Instruction { op: Op::SetFlag(flag), offset }));
            self.flag_changed = false;
        }
    }
}

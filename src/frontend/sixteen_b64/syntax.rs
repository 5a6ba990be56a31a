//! The instructions of 16b64. As in its manual, x is the top word and y the one under it.

use esolift_ir::{BinaryOp, Comparison};

/// The words that the digits push.
pub const CONSTANTS: [u16; 10] =
    [0x1c72, 0x14bc, 0xfc26, 0x7e37, 0xb53f, 0x4fda, 0x20fe, 0x445a, 0xb76a, 0x25e5];

pub enum Item {
    Instruction(Instruction),
    Loop(Loop),
}

pub struct Loop {
    pub body: Vec<Item>,
    /// Where the `(` and the `)` stand.
    pub offsets: [usize; 2],
    /// The flag at the `(` and at the `)`, if folding has found it to be constant.
    pub enters: Option<bool>,
    pub repeats: Option<bool>,
}

#[derive(Clone, Copy)]
pub struct Instruction {
    pub op: Op,
    pub offset: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Op {
    Push(u16),
    /// Replaces x and y with `y op x`.
    Combine(BinaryOp),
    Add,
    Modulo,
    /// Replaces x with `x op constant`.
    Modify(BinaryOp, u16),
    Duplicate,
    Delete,
    Swap,
    TestOdd,
    /// Sets the flag to `x comparison y`.
    Compare(Comparison),
    InvertFlag,
    /// Has no letter: folding makes it.
    SetFlag(bool),
    RandomFlag,
    RandomWord,
    Find(Depth),
    Place(Depth),
    BottomToTop,
    TopToBottom,
    PrintPair,
    /// Prints the code point that this many words make.
    PrintCodePoint(usize),
    /// Pushes a word made of each of these numbers of bytes.
    Read(&'static [usize]),
    Exit,
}

/// How a *deep move* (`F`, `f`, `P` or `p`) reads the depth that it pops. The move *misses* if the
/// stack is not that deep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Masked(u16),
    /// A constant that folding has found. It is below `WINDOW`, so the move can work on SSA values.
    Known(usize),
    /// Like `Masked`, for a *loan*: an `F` and then a `P`, between which the code uses only
    /// the ends of the stack. The analysis finds them.
    Loan(u16, Ends),
}

/// What the code within a loan does at the ends of the stack. The first two say how many words it may
/// use there, besides the one on loan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ends {
    pub top: u8,
    pub bottom: u8,
    /// How much deeper the loan's place is at the `P` than it was at the `F`.
    pub sinking: i16,
}

impl Op {
    pub fn of(character: char) -> Option<Self> {
        Some(match character {
            '0'..='9' => Self::Push(CONSTANTS[character as usize - '0' as usize]),
            'A' => Self::Combine(BinaryOp::And),
            'O' => Self::Combine(BinaryOp::Or),
            'X' => Self::Combine(BinaryOp::Xor),
            'L' => Self::Combine(BinaryOp::Rotl),
            'R' => Self::Combine(BinaryOp::Rotr),
            'a' => Self::Add,
            'M' => Self::Modulo,
            'N' => Self::Modify(BinaryOp::Xor, u16::MAX),
            'l' => Self::Modify(BinaryOp::Rotl, 1),
            'r' => Self::Modify(BinaryOp::Rotr, 1),
            'D' => Self::Duplicate,
            'd' => Self::Delete,
            'S' => Self::Swap,
            'b' => Self::TestOdd,
            'c' => Self::Compare(Comparison::ULt),
            'e' => Self::Compare(Comparison::Eq),
            'g' => Self::Compare(Comparison::UGt),
            'i' => Self::InvertFlag,
            'q' => Self::RandomFlag,
            'Q' => Self::RandomWord,
            'F' => Self::Find(Depth::Masked(u16::MAX)),
            'f' => Self::Find(Depth::Masked(15)),
            'P' => Self::Place(Depth::Masked(u16::MAX)),
            'p' => Self::Place(Depth::Masked(15)),
            'y' => Self::BottomToTop,
            'z' => Self::TopToBottom,
            'C' => Self::PrintPair,
            'U' => Self::PrintCodePoint(1),
            'V' => Self::PrintCodePoint(2),
            'J' => Self::Read(&[1]),
            'I' => Self::Read(&[2]),
            'H' => Self::Read(&[1, 2]),
            'E' => Self::Exit,
            _ => return None,
        })
    }

    /// How many words the operation needs on the stack, and how many it leaves in their place.
    /// A `P` that misses leaves one fewer.
    pub fn signature(self) -> (usize, usize) {
        match self {
            Self::InvertFlag | Self::SetFlag(_) | Self::RandomFlag | Self::Exit => (0, 0),
            Self::Push(_) | Self::RandomWord => (0, 1),
            Self::Read(words) => (0, words.len()),
            Self::Delete | Self::PrintPair | Self::Find(_) => (1, 0),
            Self::Modify(..) | Self::TestOdd | Self::BottomToTop | Self::TopToBottom => (1, 1),
            Self::Duplicate => (1, 2),
            Self::PrintCodePoint(words) => (words, 0),
            Self::Combine(_) | Self::Add | Self::Modulo | Self::Place(_) => (2, 1),
            Self::Swap | Self::Compare(_) => (2, 2),
        }
    }
}

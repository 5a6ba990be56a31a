//! The syntax tree of JUSTIF.
//!
//! An else branch takes the rest of its sequence, so it is not a subtree here: it is simply the
//! instructions that follow. A chain of ten thousand `else if`s is therefore flat.

use std::collections::BTreeMap;

use esolift_ir::{BinaryOp, Comparison};

use crate::source::Span;

/// Its value is that of its last instruction, or 0 if it has none or that is an untaken `if`.
pub type Sequence = Vec<Instruction>;

pub enum Instruction {
    /// A test or a number, for its value.
    Evaluate(Expression),
    /// If the test holds, `then` ends the sequence.
    If {
        test: Expression,
        then: Sequence,
    },
    /// A run of `if`s that each test for another constant index.
    Cases(BTreeMap<i64, Sequence>),
    /// An `if` whose empty else branch is followed by a comma: the sequence goes on either way.
    When {
        test: Expression,
        then: Sequence,
    },
    Assign {
        target: Cell,
        value: Expression,
    },
    AssignString {
        target: Cell,
        text: String,
    },
    /// `+`, `-`, `*` or `/` as an assignment.
    Update {
        target: Cell,
        op: BinaryOp,
        value: Expression,
        offset: usize,
    },
    PrintNumber(Expression),
    PrintCharacter {
        value: Expression,
        offset: usize,
    },
    Input(Cell),
    /// Only in a probed program: the probe for the instruction there. It keeps the sequence's value.
    Probe(Span),
}

pub enum Expression {
    Number(i64),
    Cell(Box<Cell>),
    Call { index: Box<Expression>, offset: usize },
    IsIndex(Box<Expression>),
    Compare(Comparison, Box<[Expression; 2]>),
}

pub struct Cell {
    pub address: Expression,
    /// After `!`: the cell stands for this character of its string.
    pub position: Option<Expression>,
    pub offset: usize,
}

impl Cell {
    /// The address, if it is written out as a number. Such a cell is *named*; any other has a
    /// *computed* address.
    pub fn name(&self) -> Option<i64> {
        self.address.as_number()
    }
}

impl Expression {
    pub fn as_number(&self) -> Option<i64> {
        match *self {
            Self::Number(number) => Some(number),
            _ => None,
        }
    }

    /// The cell, if this is the whole of one and may therefore be a string.
    pub fn as_whole_cell(&self) -> Option<&Cell> {
        match self {
            Self::Cell(cell) if cell.position.is_none() => Some(cell),
            _ => None,
        }
    }

    /// The index, if this tests for a constant one.
    pub fn as_index_test(&self) -> Option<i64> {
        match self {
            Self::IsIndex(index) => index.as_number(),
            _ => None,
        }
    }
}

/// Whether a character is skipped outside strings.
pub fn is_comment(character: char) -> bool {
    character.is_ascii_alphabetic() || matches!(character, ' ' | '\u{a0}' | '\t' | '\n')
}

//! The register code that the evaluator runs.
//!
//! An operand is the address of a value: a variable's cell, a constant, or a slot of the call's frame.
//! So `i = i + 1` is one instruction, and no name is looked up at run time. A frame has the
//! parameters, then the value of the last statement, and then temporaries.

use super::syntax::{Binary, ExpressionId, Relation, Unary};
use crate::heap::Slot;

/// An address, or else one more than an offset from the frame. Both are multiples of a slot's size, so
/// the lowest bit tells which.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Operand(usize);

impl Operand {
    pub fn fixed(slot: &Slot) -> Self {
        Self(std::ptr::from_ref(slot) as usize)
    }

    pub const fn in_frame(index: usize) -> Self {
        Self(index * size_of::<Slot>() + 1)
    }

    pub fn is_in_frame(self) -> bool {
        self.0 & 1 == 1
    }

    /// This takes no branch.
    #[inline(always)]
    pub fn address(self, frame: usize) -> usize {
        (frame.wrapping_sub(1) & (self.0 & 1).wrapping_neg()).wrapping_add(self.0)
    }
}

/// A set of the ways in which two values can compare.
#[derive(Clone, Copy)]
pub struct Orders(u8);

impl Orders {
    pub fn of(relation: Relation) -> Self {
        let [equal, greater, less] = [1, 2, 4];
        Self(match relation {
            Relation::Equal => equal,
            Relation::Unequal => less | greater,
            Relation::Less => less,
            Relation::AtMost => less | equal,
            Relation::Greater => greater,
            Relation::AtLeast => greater | equal,
        })
    }

    /// The language compares by the integer of a difference.
    #[inline(always)]
    pub fn admit(self, difference: f64) -> bool {
        let bit = u8::from(difference >= 1.0) + 2 * u8::from(difference <= -1.0);
        self.0 >> bit & 1 == 1
    }
}

/// An index into [`Bytecode::ops`].
pub type Target = u32;

#[derive(Clone, Copy)]
pub enum Op {
    Move {
        to: Operand,
        from: Operand,
    },
    Add {
        to: Operand,
        left: Operand,
        right: Operand,
    },
    Subtract {
        to: Operand,
        left: Operand,
        right: Operand,
    },
    Multiply {
        to: Operand,
        left: Operand,
        right: Operand,
    },
    Binary {
        op: Binary,
        to: Operand,
        left: Operand,
        right: Operand,
    },
    Unary {
        op: Unary,
        to: Operand,
        from: Operand,
    },
    Length {
        to: Operand,
        from: Operand,
    },
    /// Makes a string or an object from its literal.
    New {
        to: Operand,
        literal: ExpressionId,
    },

    /// Gives a name a binding, unless it has one.
    Mention {
        cell: Operand,
    },
    Declare {
        cell: Operand,
    },
    /// Notes how many bindings there are.
    Mark {
        to: Operand,
    },
    /// Ends the bindings that were made since a mark.
    Unwind {
        mark: Operand,
    },
    /// Drops those of the bindings since a mark that can never be seen again.
    Compact {
        mark: Operand,
    },
    /// Assigns to the binding that was the newest at a mark.
    AssignBelow {
        cell: Operand,
        mark: Operand,
        from: Operand,
    },
    /// Stands before an assignment to a variable that the compiled program takes to be unchanged.
    Intrude,

    /// Puts a new object in place of an empty value.
    Vivify {
        place: Operand,
        intrudes: bool,
    },
    /// Reads a property. With `vivifies`, an empty one first gets a new object.
    Member {
        to: Operand,
        object: Operand,
        name: u32,
        vivifies: bool,
    },
    Index {
        to: Operand,
        object: Operand,
        key: Operand,
        vivifies: bool,
    },
    SetMember {
        object: Operand,
        name: u32,
        from: Operand,
    },
    SetIndex {
        object: Operand,
        key: Operand,
        from: Operand,
    },

    Jump {
        target: Target,
    },
    JumpUnless {
        condition: Operand,
        target: Target,
    },
    JumpUnlessOrder {
        orders: Orders,
        left: Operand,
        right: Operand,
        target: Target,
    },
    /// Starts a pass through a loop.
    Pass,
    /// Ends one. If native code could take over from here, `statement` is the loop's position in the
    /// text's outermost block.
    Repeat {
        target: Target,
        statement: Option<u32>,
    },
    /// The arguments are in the frame from the slot `first` on, which is where the callee's frame starts.
    Call {
        to: Operand,
        callee: Operand,
        first: u32,
        count: u32,
    },
    Return {
        from: Operand,
    },
}

impl Op {
    pub fn target_mut(&mut self) -> Option<&mut Target> {
        match self {
            Self::Jump { target }
            | Self::JumpUnless { target, .. }
            | Self::JumpUnlessOrder { target, .. }
            | Self::Repeat { target, .. } => Some(target),
            _ => None,
        }
    }
}

/// What an error in an instruction says about it.
#[derive(Clone, Copy, Default)]
pub struct Origin {
    pub offset: usize,
    /// For a call.
    pub callee: ExpressionId,
}

pub struct Bytecode<'h> {
    /// Every path ends with a return.
    pub ops: Vec<Op>,
    pub origins: Vec<Origin>,
    /// Operands point into this. None is a reference to the heap.
    pub _constants: Box<[Slot<'h>]>,
    /// Nothing if the text needs an `arguments` object.
    pub parameter_count: Option<usize>,
    pub frame_size: usize,
    /// By name: the position in the text's outermost block of the first statement that declares it there.
    pub declared_at: Vec<Option<u32>>,
}

//! The syntax tree of Java2K. Calls lie in one array, each after its arguments.

use esolift_ir::BinaryOp;

/// An index into [`Program::calls`].
pub type CallId = usize;

pub struct Program {
    pub calls: Vec<Call>,
    /// Main, and then the functions.
    pub bodies: Vec<Vec<Statement>>,
}

pub enum Statement {
    Call(CallId),
    Hop(Hop),
}

pub struct Hop {
    /// EXPRESSION, LABEL and FUNCTION.
    pub indices: [Index; 3],
    pub offset: usize,
}

#[derive(Clone, Copy)]
pub enum Index {
    Literal(usize),
    Computed(CallId),
}

#[derive(Clone, Copy)]
pub struct Call {
    pub function: Builtin,
    /// Argument 0 and argument 1, whichever way round they were written.
    pub arguments: [Argument; 2],
    pub offset: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Argument {
    Call(CallId),
    /// `*`
    Random,
    /// `_`
    Other,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    Arithmetic(BinaryOp),
    Nor,
    /// Argument 0, or argument 1 if that has failed.
    Retry,
    Declare,
    Element,
    Store,
    Print,
    Compare,
    IfEqual,
    IfLess,
    Loop,
    Exit,
}

/// The built-ins, as the manual spells them.
pub const BUILTINS: [(&str, Builtin); 15] = [
    ("125 ", Builtin::Arithmetic(BinaryOp::Add)),
    ("12 4", Builtin::Arithmetic(BinaryOp::Sub)),
    ("131 ", Builtin::Arithmetic(BinaryOp::Mul)),
    ("11 6", Builtin::Arithmetic(BinaryOp::SDiv)),
    ("13 2", Builtin::Nor),
    ("119 ", Builtin::Retry),
    ("1 07", Builtin::Declare),
    ("837", Builtin::Element),
    ("16  ", Builtin::Store),
    ("1 1 ", Builtin::Print),
    ("5  5", Builtin::Compare),
    ("5 60", Builtin::IfEqual),
    ("5 67", Builtin::IfLess),
    ("61 8", Builtin::Loop),
    ("1 00", Builtin::Exit),
];

impl Statement {
    pub fn calls_computed_function(&self) -> bool {
        matches!(
            self,
            Self::Hop(Hop { indices: [Index::Computed(_), _, _] | [_, _, Index::Computed(_)], .. })
        )
    }
}

impl Builtin {
    pub fn name(self) -> &'static str {
        BUILTINS.iter().find(|&&(_, builtin)| builtin == self).map_or("", |&(name, _)| name)
    }
}

impl Call {
    /// The arguments, with a `_` replaced by the one that it stands for.
    pub fn resolved(&self) -> [Argument; 2] {
        match self.arguments {
            [Argument::Other, only] | [only, Argument::Other] => [only; 2],
            both => both,
        }
    }

    pub fn repeats_argument(&self) -> bool {
        self.arguments.contains(&Argument::Other)
    }

    /// The result of dividing a random number by itself, or of subtracting it from itself.
    pub fn cancelled_random(&self) -> Option<i32> {
        match self.function {
            _ if !self.repeats_argument() || self.resolved()[0] != Argument::Random => None,
            Builtin::Arithmetic(BinaryOp::SDiv) => Some(1),
            Builtin::Arithmetic(BinaryOp::Sub) => Some(0),
            _ => None,
        }
    }
}

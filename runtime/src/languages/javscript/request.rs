//! What the evaluator tells the compiler of a string that it wants compiled.
//!
//! The code starts by checking each [`Guess`] that it relies on, and returns [`Value::ABSENT`] at once
//! if one is wrong. It takes its arguments from the [call area](super::call_area).

use super::value::{Builtin, Unpacked, Value};

pub struct Request {
    /// The string, and then those that it is likely to call.
    pub texts: Vec<Text>,
    pub resumption: Option<Resumption>,
    pub guesses: Guesses,
    /// Every name in the texts.
    pub variables: Vec<Variable>,
    pub addresses: Addresses,
}

pub struct Text {
    pub bytes: Box<[u8]>,
    /// The string's value, which stays alive if a guess names it.
    pub word: u64,
    /// Its number, if it is a function of the program. Errors in it have places then.
    pub function: Option<usize>,
}

/// Asks for only the rest of a call that is in a loop.
#[derive(Clone, Copy)]
pub struct Resumption {
    /// The loop's position in the text's outermost block.
    pub statement: usize,
    /// Which argument is the value of the last statement so far.
    pub value: usize,
}

pub struct Variable {
    pub name: Box<str>,
    pub address: usize,
    /// Whether an assignment to a caller's binding of it is an intrusion.
    pub is_watched: bool,
}

#[derive(Clone, Copy)]
pub struct Addresses {
    pub shape_cache: usize,
    pub key_cache: Option<usize>,
    pub call_area: usize,
    /// Of the global that an intrusion clears, if the program has one.
    pub intact: Option<usize>,
    /// Of the counter of steps, with whether it polls.
    pub steps: Option<(usize, bool)>,
}

#[derive(Default, Clone)]
pub struct Guesses {
    /// By position, for all that can be parameters.
    pub arguments: Vec<Guess>,
    pub variables: std::collections::BTreeMap<Box<str>, Guess>,
}

/// The values that an argument or a variable has had when the string was called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Guess {
    /// The name has no binding.
    Absent,
    Empty,
    Builtin(Builtin),
    /// A whole number of 32 bits, and not minus zero.
    Integer,
    Number,
    Object,
    /// One of the request's texts, by its word.
    Callee(u64),
    String,
    Anything,
}

impl Guess {
    pub(super) fn of(value: Value) -> Self {
        match value.unpack() {
            _ if value == Value::ABSENT => Self::Absent,
            Unpacked::Empty => value.as_builtin().map_or(Self::Empty, Self::Builtin),
            Unpacked::Number(number) if Value::number((number as i32).into()) == value => {
                Self::Integer
            }
            Unpacked::Number(_) => Self::Number,
            Unpacked::String => Self::String,
            Unpacked::Object(_) => Self::Object,
        }
    }

    pub(super) fn join(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            (Self::Integer | Self::Number, Self::Integer | Self::Number) => Self::Number,
            (Self::Callee(_) | Self::String, Self::Callee(_) | Self::String) => Self::String,
            _ => Self::Anything,
        }
    }
}

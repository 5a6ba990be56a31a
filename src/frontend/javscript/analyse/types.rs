//! Types: the sets of values that an expression may have.
//!
//! One variable can hold values of several kinds, so a type is a union, with one independent part
//! for each kind. Types form a lattice from [`Type::NEVER`] upwards. Their join is in
//! [`world`](super::world), because it unifies classes.
//!
//! ```text
//! x = 1;                      number: Whole(1, 1)
//! if (t) x = 5;               number: Whole(1, 5)
//! if (u) x = function () {};  number: Whole(1, 5), functions: Only(0)
//! x = x + 1;                  number: Whole(2, 6), text
//! ```
//!
//! A function is a string in the language, but has a part of its own here: calling `text` opens the
//! world, while calling one of `functions` does not.
//!
//! `may_be_…` asks whether any value of the type is of a kind, and `is_…` whether the type has that
//! kind and no other. The lowering omits a check on the strength of either, so each operation here
//! must include every value that it can give at run time. The lowering also calls [`Type::unary`]
//! and [`Type::binary`] itself, and so agrees with the analysis about each result.

use esolift_runtime::languages::javscript::syntax::{Binary, FunctionId, Unary};
use esolift_runtime::languages::javscript::value::Builtin;

use super::Number;

/// Objects that the analysis does not tell apart, named by one of the places that make them.
pub type Class = usize;

/// Functions that the analysis does not tell apart, named by one of them.
pub type Group = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Functions {
    Only(FunctionId),
    /// Any function in this one's group: those that have ever been joined with it.
    Like(FunctionId),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Type {
    pub empty: bool,
    /// Strings other than the program's functions.
    pub text: bool,
    /// By [`Builtin`].
    pub builtins: [bool; 3],
    pub number: Option<Number>,
    pub functions: Option<Functions>,
    pub class: Option<Class>,
}

impl Type {
    /// The type of an expression that never gives a value.
    pub const NEVER: Self = Self {
        empty: false,
        text: false,
        builtins: [false; 3],
        number: None,
        functions: None,
        class: None,
    };
    /// The type of a value of which nothing is known. It is for an open world, where `text` covers
    /// the functions too, and the class is a placeholder.
    pub const ANY: Self = Self {
        empty: true,
        text: true,
        builtins: [true; 3],
        number: Some(Number::Any),
        functions: None,
        class: Some(0),
    };
    pub const EMPTY: Self = Self { empty: true, ..Self::NEVER };
    pub const TEXT: Self = Self { text: true, ..Self::NEVER };

    pub fn number(number: Number) -> Self {
        Self { number: Some(number), ..Self::NEVER }
    }

    pub fn object(class: Class) -> Self {
        Self { class: Some(class), ..Self::NEVER }
    }

    pub fn function(id: FunctionId) -> Self {
        Self { functions: Some(Functions::Only(id)), ..Self::NEVER }
    }

    pub fn builtin(builtin: Builtin) -> Self {
        Self { builtins: Builtin::ALL.map(|each| each == builtin), ..Self::NEVER }
    }

    pub fn may_be_builtin(self, builtin: Builtin) -> bool {
        self.builtins[builtin as usize]
    }

    /// The built-ins count, since they act as empty.
    pub fn may_be_empty(self) -> bool {
        self.empty || self.builtins.contains(&true)
    }

    pub fn may_be_string(self) -> bool {
        self.text || self.functions.is_some()
    }

    pub fn may_be_number(self) -> bool {
        self.number.is_some()
    }

    pub fn may_be_object(self) -> bool {
        self.class.is_some()
    }

    pub fn is_number(self) -> bool {
        self.number.map(Self::number) == Some(self)
    }

    /// Whether every value is a number that can be kept as an integer.
    pub fn is_whole(self) -> bool {
        self.is_number() && self.number != Some(Number::Any)
    }

    /// Whether the type has such numbers, and besides them at most empty.
    pub fn is_whole_or_empty(self) -> bool {
        Self { empty: false, ..self }.is_whole()
    }

    pub fn is_string(self) -> bool {
        self.may_be_string() && self.without_strings() == Self::NEVER
    }

    pub fn is_object(self) -> bool {
        self.class.map(Self::object) == Some(self)
    }

    pub fn only_function(self) -> Option<FunctionId> {
        match self.functions {
            Some(Functions::Only(id)) if self == Self::function(id) => Some(id),
            _ => None,
        }
    }

    pub fn without_strings(self) -> Self {
        Self { text: false, functions: None, ..self }
    }

    pub fn without_empty(self) -> Self {
        Self { empty: false, builtins: [false; 3], ..self }
    }

    /// What conversion to a number gives, or `None` if the type has no values.
    pub fn as_number(self) -> Option<Number> {
        let zero = (self.may_be_empty() || self.may_be_object()).then_some(Number::Whole(0, 0));
        [self.number, zero, self.may_be_string().then_some(Number::Any)]
            .into_iter()
            .flatten()
            .reduce(Number::join)
    }

    pub fn unary(op: Unary, operand: Self) -> Self {
        let number = operand.as_number().map(|number| match op {
            Unary::Minus => number.negated(),
            Unary::Plus => number,
            Unary::Not => Number::BOOLEAN,
            Unary::Complement => number.complemented(),
        });
        Self { number, ..Self::NEVER }
    }

    pub fn binary(op: Binary, left: Self, right: Self) -> Self {
        let on_numbers = |left: Self, right: Self| {
            Some(Number::binary(op, left.as_number()?, right.as_number()?))
        };
        match op {
            _ if left == Self::NEVER || right == Self::NEVER => Self::NEVER,
            Binary::Comma => right,
            Binary::Add => Self {
                text: left.may_be_string() || right.may_be_string(),
                number: on_numbers(left.without_strings(), right.without_strings()),
                ..Self::NEVER
            },
            _ => Self { number: on_numbers(left, right), ..Self::NEVER },
        }
    }
}

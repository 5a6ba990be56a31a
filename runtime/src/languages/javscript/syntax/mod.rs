//! The syntax of Jav\*script. It is part of the runtime because a program can call any string.
//!
//! Nodes lie in arrays and name each other by index, so that later stages can keep facts beside
//! them. Chains of one operator, and of `else if`, are flat.

mod advice;
mod lexer;
mod parser;
mod quoted;

use std::collections::BTreeMap;
use std::ops::{Index, Range};

pub use parser::{parse_call, parse_calls, parse_program};
pub use quoted::quoted_words;

pub type Span = Range<usize>;

/// An index into [`Tree::expressions`].
pub type ExpressionId = usize;
/// An index into [`Tree::statements`].
pub type StatementId = usize;
/// An index into [`Tree::functions`].
pub type FunctionId = usize;
/// An index into [`Tree::names`].
pub type Name = usize;

/// The names that every tree starts with.
pub const PREDEFINED: [&str; 4] = ["print", "keys", "exec", "arguments"];
pub const EXEC: Name = 2;
pub const ARGUMENTS: Name = 3;

/// `arguments[n]` can be a parameter if n is below this. Each parameter costs every call of the
/// function an argument, while a function that passes the limit costs every call an object. The
/// value is a judgement: more than programs are likely to spell out.
pub const MAX_PARAMETERS: usize = 16;

/// The most bytes of source that a message quotes, so that it stays on one line.
const MAX_QUOTED: usize = 40;

#[derive(Clone, Debug)]
pub struct SyntaxError {
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
    /// Whether it rejects the program even inside a function, whose text need not otherwise parse.
    /// Passing the limit on nesting is such an error.
    pub is_fatal: bool,
}

#[derive(Default)]
pub struct Tree {
    /// Each comes after its operands.
    pub expressions: Vec<Expression>,
    pub statements: Vec<Statement>,
    pub functions: Vec<Function>,
    /// The names of variables and of properties.
    pub names: Vec<Box<str>>,
    /// By the key of an `x['name']`: the name, if `x.name` would be the same property of an object.
    pub key_names: BTreeMap<ExpressionId, Name>,
    /// The block that is the whole text.
    pub root: StatementId,
    /// Where each `return` and `break` starts.
    pub jump_offsets: BTreeMap<StatementId, usize>,
    /// Where strings have `\t`.
    pub tab_escapes: Vec<usize>,
}

impl Index<ExpressionId> for Tree {
    type Output = Kind;

    fn index(&self, id: ExpressionId) -> &Kind {
        &self.expressions[id].kind
    }
}

impl Tree {
    /// The n of an `arguments[n]` that could be a parameter.
    pub fn parameter_at(&self, id: ExpressionId) -> Option<usize> {
        let Kind::Index(base, key) = self[id] else { return None };
        match (&self[base], &self[key]) {
            (Kind::Name(ARGUMENTS), &Kind::Number(n)) => {
                (n.fract() == 0.0 && n < MAX_PARAMETERS as f64).then_some(n as usize)
            }
            _ => None,
        }
    }

    /// By expression: whether it passes a test, or has a part that does.
    pub fn containing(&self, test: impl Fn(ExpressionId) -> bool) -> Vec<bool> {
        let mut found: Vec<bool> = Vec::with_capacity(self.expressions.len());
        for id in 0..self.expressions.len() {
            found.push(test(id) || self[id].operands().any(|operand| found[operand]));
        }
        found
    }
}

pub struct Function {
    /// From `{` to `}`: the function's value.
    pub text: Span,
    pub body: Result<StatementId, SyntaxError>,
}

pub enum Statement {
    Empty,
    Expression(ExpressionId),
    /// Every branch and every loop's body is one, whether it was written with braces or not.
    Block(Box<[StatementId]>),
    /// Conditions with their branches, and the `else` branch. A chain of several conditions always
    /// has an `else` branch, if only an empty one.
    If(Box<[(ExpressionId, StatementId)]>, Option<StatementId>),
    While(ExpressionId, StatementId),
    Return(Option<ExpressionId>),
    Break,
}

pub struct Expression {
    pub kind: Kind,
    /// Its parentheses included.
    pub span: Span,
    /// Where an error in this operation is shown.
    pub offset: usize,
    pub parenthesised: bool,
}

pub enum Kind {
    Number(f64),
    Text(Box<[u8]>),
    Function(FunctionId),
    NewObject,
    Name(Name),
    Var(Name),
    Member(ExpressionId, Name),
    Index(ExpressionId, ExpressionId),
    Length(ExpressionId),
    Call(ExpressionId, Box<[ExpressionId]>),
    Unary(Unary, ExpressionId),
    /// Operands that group to the right, each with the offset of the operator after it.
    Chain(Binary, Box<[(ExpressionId, usize)]>),
    /// The operator of a compound assignment, the target and the value.
    Assign(Option<Binary>, ExpressionId, ExpressionId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unary {
    Minus,
    Plus,
    Not,
    Complement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Comma,
    Compare(Relation),
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    ShiftLeft,
    ShiftRight,
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Plain(Binary),
    Assign(Option<Binary>),
}

/// The binary operators with their levels, from the loosest to the tightest. Those that start with
/// the same character share a level.
const OPERATORS: [(&str, Level, Operator); 26] = {
    use Binary::*;
    use Operator::{Assign, Plain};
    [
        (",", 0, Plain(Comma)),
        ("=", 1, Assign(None)),
        ("==", 1, Plain(Compare(Relation::Equal))),
        ("!=", 2, Plain(Compare(Relation::Unequal))),
        ("&", 3, Plain(BitAnd)),
        ("&&", 3, Plain(And)),
        ("&=", 3, Assign(Some(BitAnd))),
        ("|", 4, Plain(BitOr)),
        ("||", 4, Plain(Or)),
        ("|=", 4, Assign(Some(BitOr))),
        (">", 5, Plain(Compare(Relation::Greater))),
        (">=", 5, Plain(Compare(Relation::AtLeast))),
        (">>", 5, Plain(ShiftRight)),
        ("<", 6, Plain(Compare(Relation::Less))),
        ("<=", 6, Plain(Compare(Relation::AtMost))),
        ("<<", 6, Plain(ShiftLeft)),
        ("-", 7, Plain(Subtract)),
        ("-=", 7, Assign(Some(Subtract))),
        ("+", 8, Plain(Add)),
        ("+=", 8, Assign(Some(Add))),
        ("*", 9, Plain(Multiply)),
        ("*=", 9, Assign(Some(Multiply))),
        ("/", 10, Plain(Divide)),
        ("/=", 10, Assign(Some(Divide))),
        ("%", 11, Plain(Remainder)),
        ("%=", 11, Assign(Some(Remainder))),
    ]
};

/// How tightly a binary operator binds.
type Level = u8;

impl Operator {
    pub fn spelling(self) -> &'static str {
        OPERATORS
            .iter()
            .find(|&&(.., operator)| operator == self)
            .map_or("", |&(spelling, ..)| spelling)
    }
}

impl Kind {
    /// Whether it can be assigned to.
    pub fn is_place(&self) -> bool {
        matches!(self, Self::Name(_) | Self::Var(_) | Self::Member(..) | Self::Index(..))
    }

    pub fn is_always_true(&self) -> bool {
        matches!(self, Self::Number(1.0..))
    }

    /// The expressions directly within this one, in the order of their evaluation.
    pub fn operands(&self) -> impl Iterator<Item = ExpressionId> {
        let (fixed, arguments, links): ([Option<ExpressionId>; 2], &[_], &[_]) = match *self {
            Self::Member(only, _) | Self::Length(only) | Self::Unary(_, only) => {
                ([Some(only), None], &[], &[])
            }
            Self::Index(first, second) | Self::Assign(_, first, second) => {
                ([Some(first), Some(second)], &[], &[])
            }
            Self::Call(callee, ref arguments) => ([Some(callee), None], arguments, &[]),
            Self::Chain(_, ref links) => ([None; 2], &[], links),
            _ => ([None; 2], &[], &[]),
        };
        fixed
            .into_iter()
            .flatten()
            .chain(arguments.iter().copied())
            .chain(links.iter().map(|&(operand, _)| operand))
    }
}

impl Statement {
    /// The conditions and other expressions, and then the statements, directly within this one.
    pub fn parts(&self) -> (Vec<ExpressionId>, Vec<StatementId>) {
        match *self {
            Self::Empty | Self::Break | Self::Return(None) => (vec![], vec![]),
            Self::Expression(only) | Self::Return(Some(only)) => (vec![only], vec![]),
            Self::Block(ref statements) => (vec![], statements.to_vec()),
            Self::If(ref arms, otherwise) => (
                arms.iter().map(|arm| arm.0).collect(),
                arms.iter().map(|arm| arm.1).chain(otherwise).collect(),
            ),
            Self::While(condition, body) => (vec![condition], vec![body]),
        }
    }
}

impl SyntaxError {
    fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None, is_fatal: false }
    }

    /// The message for a call of the text that has this error.
    pub fn when_called(&self) -> String {
        let help = self.help.as_ref().map_or(String::new(), |help| format!("; {help}"));
        format!("the called text does not parse: {}{help}", self.message)
    }

    fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

/// How a message names the expression that is called.
pub fn describe_callee(text: &[u8], span: &Span) -> String {
    let source = &text[span.clone()];
    let is_printable = |byte: &u8| matches!(byte, b' '..=b'~');
    if source.len() <= MAX_QUOTED && source.iter().all(is_printable) {
        format!("`{}`", String::from_utf8_lossy(source))
    } else {
        "this".into()
    }
}

/// How an error says where it happened in a called string.
pub fn describe_offset(text: &[u8], offset: usize) -> String {
    let shown = &text[offset..text.len().min(offset + 24)];
    let more = if offset + shown.len() < text.len() { "..." } else { "" };
    format!(
        "at byte {offset} of the called string, which goes on \"{}{more}\"",
        shown.escape_ascii()
    )
}

//! The text form of the IR, for dumps and for tests of passes. `docs/ir.md` gives the grammar.

mod parse;
mod print;
mod tokens;

pub use parse::parse;
pub use tokens::ParseError;

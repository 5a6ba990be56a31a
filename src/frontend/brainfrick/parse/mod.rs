//! The parsers of brainfrick's two kinds of file.

mod annotations;
mod map;
mod scanner;
mod source;

pub use map::parse_map;
pub use source::parse_source;

//! The parsers of brainfrick's two kinds of file.

mod annotations;
mod encoded;
mod map;
mod scanner;
mod source;

pub use encoded::encoded_parts;
pub use map::parse_map;
pub use source::{parse_map_paths, parse_source};

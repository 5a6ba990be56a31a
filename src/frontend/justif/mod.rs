//! JUSTIF: one recursive function of an index, an `if`, and a memory of numbers and strings.

mod analyse;
mod lower;
mod parse;
mod syntax;

use super::{Compilation, Language};

pub const LANGUAGE: Language = Language {
    name: "justif",
    extensions: &["justif"],
    call_depth: 5_000_000,
    traces: true,
    encoded_parts: |sources| parse::string_literals(sources.text()),
    lower: |Compilation { sources, options, .. }| {
        let program = parse::parse(sources.text(), options.trace)?;
        let facts = analyse::analyse(&program, options);
        Ok(lower::lower(&program, &facts, sources, options))
    },
    ..Language::PLAIN
};

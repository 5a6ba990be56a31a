//! JUSTIF: one recursive function of an index, an `if`, and a memory of numbers and strings.

mod advice;
mod analyse;
mod lower;
mod parse;
mod placement;
mod syntax;

use super::{Compilation, Language};

pub const LANGUAGE: Language = Language {
    name: "justif",
    extensions: &["justif"],
    call_depth: 5_000_000,
    encoded_parts: |sources| parse::string_literals(sources.text()),
    debug_names: "`index`, `cells`, or a cell, as in `.5`",
    lower: |Compilation { sources, options, .. }| {
        let program = parse::parse(sources.text(), options.probing)
            .map_err(|error| advice::advise(error, sources.text()))?;
        let facts = analyse::analyse(&program, options);
        Ok(lower::lower(&program, &facts, sources, options))
    },
    ..Language::PLAIN
};

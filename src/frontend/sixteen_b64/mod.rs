//! 16b64: a stack of 16-bit words, one flag, and ten constants.

mod analyse;
mod fold;
mod lower;
mod parse;
mod spell;
mod syntax;

use super::{Compilation, Files, Language};

pub const LANGUAGE: Language = Language {
    name: "16b64",
    extensions: &["16b"],
    files: Files::One,
    call_depth: 0,
    list_entries: None,
    spelling: Some(&spell::SPELLING),
    traces: true,
    // Outside its comments, only blanks may be other than ASCII.
    encoded_parts: |_| Vec::new(),
    lower: |Compilation { sources, options, .. }| {
        let facts = analyse::analyse(parse::parse(sources.text())?, options);
        Ok(lower::lower(&facts, sources, options))
    },
};

//! Java2K: trees of built-in functions, each of which fails one time in ten.

mod analyse;
mod lower;
mod options;
mod parse;
mod spell;
mod syntax;

use super::{Compilation, Language};

pub const LANGUAGE: Language = Language {
    name: "java2k",
    extensions: &["j2k"],
    call_depth: 1_000_000,
    options: &[options::FAILURE_RATE, options::TRACE_FAILURES],
    spelling: Some(&spell::SPELLING),
    encoded_parts: |sources| parse::encoded_parts(sources.text()),
    debug_names: "`last`, `failed`, an array, as in `7`, or an element, as in `7[0]`",
    lower: |Compilation { sources, options, .. }| {
        let program = parse::parse(sources.text())?;
        Ok(lower::lower(&program, &analyse::analyse(&program, options), sources, options))
    },
    ..Language::PLAIN
};

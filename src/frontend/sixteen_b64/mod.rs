//! 16b64: a stack of 16-bit words, one flag, and ten constants.

mod analyse;
mod fold;
mod lower;
mod parse;
mod spell;
mod syntax;

use super::{Compilation, Language};

/// The most words that stay in SSA values across a branch. It is twice the registers of x86-64, so
/// a larger window would only spill.
const WINDOW: usize = 32;

pub const LANGUAGE: Language = Language {
    name: "16b64",
    extensions: &["16b"],
    spelling: Some(&spell::SPELLING),
    debug_names: "`flag`, `stack`, `top`, or a word counted from the bottom, as in `stack[0]`",
    lower: |Compilation { sources, options, .. }| {
        let mut items = parse::parse(sources.text())?;
        if options.optimise {
            items = fold::fold(items);
        }
        let facts = analyse::analyse(items, options.optimise);
        Ok(lower::lower(&facts, sources, options))
    },
    ..Language::PLAIN
};

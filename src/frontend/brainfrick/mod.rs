//! brainfrick: tape programs as the bodies of Java methods, with brainmaps that name the classes.

mod analyse;
mod library;
mod link;
mod listing;
mod load;
mod lower;
mod parse;
mod syntax;

use super::{Compilation, Files, Language};

pub const LANGUAGE: Language = Language {
    name: "brainfrick",
    extensions: &["frick", "map"],
    files: Files::Folders,
    list_entries: Some(|sources| {
        load::load(sources).map(|project| listing::list(&project, sources))
    }),
    lower: |Compilation { sources, options, .. }| {
        let project = load::load(sources)?;
        let world = link::link(&project)?;
        let entry = link::entry_point(&world, options.entry.as_deref(), options.needs_entry)?;
        let facts = analyse::analyse(&world, options.optimise)?;
        lower::lower(&world, &facts, entry, sources)
    },
};

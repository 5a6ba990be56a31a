//! brainfrick: tape programs as the bodies of Java methods, with brainmaps that name the classes.

mod analyse;
mod java;
mod library;
mod link;
mod listing;
mod load;
mod lower;
mod parse;
mod syntax;

use super::{Files, Language};

pub const LANGUAGE: Language = Language {
    name: "brainfrick",
    extensions: &["frick", "map"],
    files: Files::Folders,
    list_entries: Some(|sources| {
        load::load(sources).map(|project| listing::list(&project, sources))
    }),
    spelling: None,
    traces: true,
    lower: |compilation| {
        let project = load::load(&mut compilation.sources)?;
        let options = &compilation.options;
        let world = link::link(&project, options.jar)?;
        let entry = link::entry_point(&world, options)?;
        let facts = analyse::analyse(&world, options.optimise)?;
        let java =
            world.is_in_java.then(|| java::prepare(&world, entry, compilation)).transpose()?;
        Ok(lower::lower(
            &world,
            &facts,
            java.as_ref(),
            entry,
            &compilation.sources,
            compilation.options.trace,
        ))
    },
};

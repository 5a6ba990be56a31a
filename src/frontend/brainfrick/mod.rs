//! brainfrick: tape programs as the bodies of Java methods, with brainmaps that name the classes.
//!
//! `load` parses the files, `link` resolves their names, `analyse` infers the types of cells, and
//! `lower` emits the IR. A program that needs a JVM also gets class files, from `java`.

mod analyse;
#[cfg_attr(not(unix), path = "no_java.rs")]
mod java;
mod library;
mod link;
mod listing;
mod load;
mod lower;
#[cfg(unix)]
mod map_files;
mod options;
mod parse;
mod syntax;

use esolift_ir::{Builder, FuncId, Module};

use super::{Compilation, Files, Language};
use crate::diagnostic::Diagnostic;

pub const LANGUAGE: Language = Language {
    name: "brainfrick",
    extensions: &["frick", "map"],
    files: Files::Folders,
    call_depth: 100_000,
    options: &[options::ENTRY, options::CLASS_PATH],
    environment: &[
        ("JAVA_HOME", "The JDK for brainfrick programs that use Java's classes."),
        ("CLASSPATH", "More folders and jars for such programs, after those of --classpath."),
    ],
    makes_jars: true,
    list_entries: Some(|sources| load::load(sources).map(|project| listing::list(&project))),
    takes_arguments: true,
    encoded_parts: parse::encoded_parts,
    read_includes: |sources, options| load::read_maps(sources, options.is_untrusted),
    debug_names: "`tape`, `pointer`, `buffer`, `cell`, or a cell counted from the start, as in `tape[-1]`",
    lower: compile,
    ..Language::PLAIN
};

fn compile(compilation: &mut Compilation) -> Result<Module, Diagnostic> {
    let project = load::load(&mut compilation.sources)?;
    let world = link::link(&project, compilation.options.jar)?;
    if project.is_maps_only {
        return check_maps(&world, compilation);
    }
    let entry = link::entry_point(&world, &compilation.options)?;
    let facts = analyse::analyse(&world, &compilation.options)?;
    let mut java = None;
    if world.is_in_java {
        compilation.loads = Some("a JVM");
        java = Some(java::prepare(&world, entry, compilation)?);
    }
    let Compilation { sources, options, .. } = compilation;
    Ok(lower::lower(&world, &facts, java.as_ref(), entry, sources, options))
}

/// Checks maps that were named without a source file, and gives an empty module. A class or member
/// that Java lacks is only a warning here, since a source file may yet define it.
fn check_maps(world: &link::World, compilation: &mut Compilation) -> Result<Module, Diagnostic> {
    if compilation.options.needs_entry {
        return Err(
            Diagnostic::error("a map has no code to run").help("name the .frick file that uses it")
        );
    }
    if world.is_in_java
        && let Err(error) = java::prepare(world, None, compilation)
    {
        let error = error.help("if a source file defines this, check that file instead");
        compilation.warnings.push(error.into_warning());
    }
    let mut module = Module::default();
    let mut builder = Builder::new(&mut module, FuncId::MAIN);
    builder.ret(None);
    builder.finish();
    Ok(module)
}

//! A program as Java sees it: its class files, and the tables through which it calls Java.

mod annotations;
mod bridge;
mod classes;
mod interfaces;
mod jar;
mod rules;
mod verify;
mod writer;

use std::hash::BuildHasher;
use std::sync::Arc;

use esolift_runtime::languages::brainfrick::java::{Host, Member, Program};
use esolift_runtime::languages::brainfrick::value::Class;
use esolift_runtime::languages::brainfrick::{Protocol, internal};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::library::Sort;
use super::link::{Entry, MemberId, Signature, Target, World};
use super::options::CLASS_PATH;
use crate::diagnostic::Diagnostic;
use crate::frontend::Compilation;
use crate::source::Span;

pub struct Java<'p> {
    pub program: Program,
    /// The position of each member in the program's table.
    pub numbers: FxHashMap<(Class, Signature<'p>), usize>,
}

/// Writes the class files. Unless they are for a jar, the program will give them to a JVM itself.
pub fn prepare<'p>(
    world: &World<'p>,
    entry: Option<MemberId>,
    compilation: &mut Compilation,
) -> Result<Java<'p>, Diagnostic> {
    let Compilation { sources, options, .. } = compilation;
    // The bridges of two jars must not have one name.
    let bridge = format!("esolift.Bridge{:016x}", FxBuildHasher.hash_one(sources.text()));
    let library = options.jar.then(|| format!("{}.so", internal(&bridge)));
    let main = entry.filter(|_| options.jar).map(|id| &world.members[id]);
    if let Some(member) = main.filter(|member| !member.is_main()) {
        return Err(Diagnostic::error("--entry: a jar can only start with a main").at(
            member.entries[0].span.clone(),
            "this is not `static void main(java.lang.String[])`",
        ));
    }
    rules::check(world)?;
    let mut files = interfaces::write_all(world)?;
    files.push(bridge::write(&bridge, library.as_deref(), main.map(|_| start_number(world)))?);
    // A JVM must be given a class's supertypes first.
    let mut definitions: Vec<_> = world.definitions().collect();
    definitions.sort_by_key(|&(class, _)| world.class(class).depth);
    for (class, definition) in definitions {
        let file = classes::write(world, sources, &bridge, class, definition);
        files.push(
            file.map_err(|error| error.or_at(definition.entry.name.span.clone(), "in this class"))?,
        );
    }
    compilation.jar = library.map(|library| jar::contents(&files, library, main.map(|_| &*bridge)));

    let sources = &compilation.sources;
    let options = &compilation.options;
    let reason = match &world.foreign {
        Some((span, what)) => format!("{what} ({})", sources.named_place(span.start)),
        None => String::new(),
    };
    let absolute = |path| std::path::absolute(path).ok().map(|path| path.display().to_string());
    let host = Host {
        reason,
        class_path: options.paths(&CLASS_PATH).filter_map(absolute).collect(),
        max_memory: options.max_memory,
        files,
    };
    let (mut java, places) = tabulate(world, bridge);
    if let Some((span, what)) = &world.foreign {
        verify::start(world, &host, (span, what), "this is not built in", options)?;
        verify::members(world, &java.program, &places)?;
    }
    if options.jar {
        jar::verify(world, &java, &host, options)?;
    }
    java.program.host = (!options.jar).then_some(host);
    Ok(java)
}

/// The number by which a jar's bridge asks for the program's main. Lower ones stand for bodies.
pub fn start_number(world: &World) -> usize {
    world.bodies.len()
}

/// Makes the table of the members that the program may call through Java. Beside it, for each
/// member that only Java can resolve, is the place of its entry.
fn tabulate<'p>(world: &World<'p>, bridge: String) -> (Java<'p>, Vec<Option<Span>>) {
    let mut numbers = FxHashMap::default();
    let mut members = Vec::new();
    let mut places = Vec::new();
    let mut types: Vec<Class> = world.all_classes().collect();
    let protocols = Protocol::ALL.map(|(protocol, ..)| Entry::of_protocol(protocol));
    let parents = world.bodies.iter().flat_map(|body| &body.parent);
    for entry in protocols.iter().chain(world.entries.iter().flatten()).chain(parents) {
        let Some(signature) = &entry.member else { continue };
        numbers.entry((entry.class, signature.clone())).or_insert_with(|| {
            let Signature { kind, is_static, name, parameters, ty } = signature.clone();
            let is_resolved = world.find(entry.class, signature).is_some()
                || world.is_skipped(entry.class, signature);
            types.extend(parameters.iter().chain([&ty]));
            places.push((!is_resolved).then(|| entry.span.clone()));
            let class = lookup_class(world, entry.class, signature);
            members.push(Member {
                class,
                may_run_static_blocks: world.may_run_static_blocks(class),
                kind,
                is_static,
                name: name.into(),
                parameters,
                ty,
            });
            members.len() - 1
        });
    }
    types.sort();
    types.dedup();
    let program =
        Program { description: Arc::new(world.description()), types, members, bridge, host: None };
    (Java { program, numbers }, places)
}

/// The class in which Java is to look for a member. For a method that is inherited from one of the
/// program's classes it is that class, or Java could stop at a namesake that differs in `static`.
fn lookup_class<'p>(world: &World<'p>, class: Class, signature: &Signature<'p>) -> Class {
    if let Some(Target::Defined(id)) = world.find(class, signature)
        && world.members[id].is_method()
        && world.class(world.members[id].class).sort != Sort::Interface
    {
        return world.members[id].class;
    }
    class
}

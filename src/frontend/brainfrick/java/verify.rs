//! Asks a JVM whether it has what the maps name.

use esolift_runtime::languages::brainfrick::java::machine::{self, HOW_TO_GET_JAVA, Problem};
use esolift_runtime::languages::brainfrick::java::{Host, Program, class_path};

use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::link::{Origin, World};
use crate::frontend::brainfrick::options::CLASS_PATH;
use crate::frontend::brainfrick::syntax::spell_member;
use crate::frontend::{Counting, Options};
use crate::source::{Span, printable};

/// Where a class is looked for that is named without its package.
const COMMON_PACKAGES: [&str; 5] =
    ["java.lang", "java.util", "java.io", "java.math", "java.util.function"];

/// Starts a JVM with the program's classes, and checks that it has the others that are named.
/// `what` is the thing that needs one, and `label` says why.
pub fn start(
    world: &World,
    host: &Host,
    (span, what): (&Span, &str),
    label: &str,
    options: &Options,
) -> Result<(), Diagnostic> {
    let needs_java = |why: &str| {
        Diagnostic::error(format!("{what} needs Java, but {why}")).at(span.clone(), label)
    };
    if options.is_untrusted {
        return Err(needs_java("the sandbox forbids a JVM, which can reach files and the network"));
    }
    if !options.owns_process {
        return Err(needs_java("a JVM cannot run a program more than once"));
    }
    if options.counting != Counting::Off || options.limits_output {
        return Err(needs_java("--max-steps and --max-output cannot count what a JVM does"));
    }
    for entry in options.paths(&CLASS_PATH) {
        let path = class_path::wildcard_folder(&entry).unwrap_or(&entry);
        if !path.exists() {
            let path = printable(&path.to_string_lossy());
            return Err(Diagnostic::error(format!("--classpath: there is no `{path}`")));
        }
    }
    let refused = match machine::start(host) {
        Err(Problem::NoMachine(why)) => return Err(needs_java(&why).help(HOW_TO_GET_JAVA)),
        Err(Problem::Refused(class, why)) => Some((class, why)),
        Ok(()) => None,
    };
    // Report unknown classes first: a missing superclass also makes Java refuse its subclass.
    for info in &world.classes {
        if let Origin::Foreign(span) = &info.origin {
            machine::find_class(info.name).map_err(|why| {
                let error =
                    Diagnostic::error(format!("unknown class: Java has no `{}`", info.name))
                        .at(span.clone(), printable(&why));
                let mut in_full = COMMON_PACKAGES.iter().map(|it| format!("{it}.{}", info.name));
                match in_full.find(|name| machine::find_class(name).is_ok()) {
                    Some(name) => error.help(format!("classes are named in full: write `{name}`")),
                    None => error
                        .help("names are written in full, and a nested class as `Outer$Inner`")
                        .help("`--classpath` adds folders and jars"),
                }
            })?;
        }
    }
    if let Some((class, why)) = refused {
        let own = world.definitions().find(|(_, definition)| definition.entry.name.name == class);
        let span = own.map_or(span, |(_, definition)| &definition.entry.name.span);
        return Err(Diagnostic::error(format!("Java refuses the class `{class}`"))
            .at(span.clone(), printable(&why)));
    }
    Ok(())
}

/// Checks that Java has each member of the program's table for which `places` has a place.
pub fn members(
    world: &World,
    program: &Program,
    places: &[Option<Span>],
) -> Result<(), Diagnostic> {
    for (member, span) in program.members.iter().zip(places) {
        if let Some(span) = span
            && !machine::has_member(program, member)
        {
            let parameters: Vec<String> =
                member.parameters.iter().map(|&class| world.name(class)).collect();
            let spelled = spell_member(
                member.kind,
                member.is_static,
                &world.name(member.ty),
                &member.name,
                &parameters,
            );
            return Err(Diagnostic::error(format!(
                "unknown member: `{}` has no `{spelled}`",
                world.name(member.class)
            ))
            .at(span.clone(), "Java does not have this")
            .help(format!(
                "`static` and every type must be as `javap {}` shows them, without generics",
                world.name(member.class)
            )));
        }
    }
    Ok(())
}

//! The files of a jar, and the checks that only a jar needs.
//!
//! A JVM accepts some classes when it is handed their bytes, and yet cannot load them from a jar,
//! or fails when their code first runs. A jar's users would find that out long after it was built.

use esolift_runtime::languages::brainfrick::internal;
use esolift_runtime::languages::brainfrick::java::{ClassFile, Host, LOAD_HOOK, machine};

use super::{Java, verify};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::link::{Body, Origin, World};
use crate::frontend::brainfrick::syntax::Modifiers;
use crate::frontend::{Jar, Options};
use crate::source::printable;

/// The JDK's packages outside `java` all start with one of these. So do some of other libraries.
const JDK_PREFIXES: [&str; 10] = [
    "com.sun.",
    "javax.",
    "jdk.",
    "netscape.",
    "org.graalvm.",
    "org.ietf.",
    "org.jcp.",
    "org.w3c.",
    "org.xml.",
    "sun.",
];

pub fn contents(classes: &[ClassFile], library: String, main: Option<&str>) -> Jar {
    let main = main.map(|class| format!("Main-Class: {class}\n")).unwrap_or_default();
    let manifest = format!("Manifest-Version: 1.0\n{main}Enable-Native-Access: ALL-UNNAMED\n");
    let classes =
        classes.iter().map(|file| (format!("{}.class", internal(&file.name)), file.bytes.clone()));
    let files = [("META-INF/MANIFEST.MF".into(), manifest.into_bytes())].into_iter().chain(classes);
    Jar { files: files.collect(), library, hook: LOAD_HOOK }
}

/// If the program names anything of Java's, a JVM must have been started.
pub fn verify<'p>(
    world: &World<'p>,
    java: &Java<'p>,
    host: &Host,
    options: &Options,
) -> Result<(), Diagnostic> {
    check_packages(world, host, options)?;
    if world.foreign.is_some() {
        for body in &world.bodies {
            check_casts(world, body)?;
            check_parent_constructor(world, java, body)?;
        }
    }
    Ok(())
}

/// Java looks for a class only in the module that has its package, if there is one.
fn check_packages(world: &World, host: &Host, options: &Options) -> Result<(), Diagnostic> {
    for (class, definition) in world.definitions() {
        let name = &definition.entry.name;
        if !JDK_PREFIXES.iter().any(|prefix| name.name.starts_with(prefix)) {
            continue;
        }
        let what = format!("a jar with `{name}`");
        verify::start(world, host, (&name.span, &what), "the JDK may have this package", options)?;
        if let Some(module) = machine::module_of(world.package(class)) {
            return Err(Diagnostic::error(format!("Java would not find `{name}` in a jar"))
                .at(name.span.clone(), format!("its package belongs to the module `{module}`")));
        }
    }
    Ok(())
}

fn check_casts(world: &World, body: &Body) -> Result<(), Diagnostic> {
    let Some(id) = body.member else { return Ok(()) };
    let user = world.class(body.class).name;
    for class in world.cast_types(body) {
        let used = world.class(class);
        if let Origin::Foreign(_) = used.origin
            && let Err(why) = machine::check_access(user, used.name)
        {
            return Err(Diagnostic::error(format!(
                "Java does not let `{user}` use `{}`",
                used.name
            ))
            .at(world.members[id].entries[0].span.clone(), printable(&why)));
        }
    }
    Ok(())
}

fn check_parent_constructor<'p>(
    world: &World<'p>,
    java: &Java<'p>,
    body: &Body<'p>,
) -> Result<(), Diagnostic> {
    if world.is_constructor(body)
        && let Some(parent) = &body.parent
        && let Some(signature) = &parent.member
        && world.definition(parent.class).is_none()
        && let member = &java.program.members[java.numbers[&(parent.class, signature.clone())]]
        && let Some(modifiers) = machine::modifiers_of(&java.program, member)
        && !world.is_open_to_subclass(Modifiers(modifiers), parent.class, body.class)
    {
        let user = world.name(body.class);
        let message = format!("Java does not let `{user}` call {}", world.describe(parent));
        return Err(Diagnostic::error(message)
            .at(parent.span.clone(), "this is neither public nor protected"));
    }
    Ok(())
}

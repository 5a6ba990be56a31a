//! Refuses the classes that no JVM accepts, whatever their access. No JVM is needed to tell.

use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashSet;

use super::writer::slots;
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::link::{Definition, Member, World};
use crate::frontend::brainfrick::syntax::Modifiers;

/// The JVM's limit for the arguments of a method.
const MAX_SLOTS: usize = 255;

/// The final methods of `Object` that are not built in. They are all void.
const MONITOR_METHODS: [(&str, &[Class]); 5] = [
    ("notify", &[]),
    ("notifyAll", &[]),
    ("wait", &[]),
    ("wait", &[Class::LONG]),
    ("wait", &[Class::LONG, Class::INT]),
];

pub fn check(world: &World) -> Result<(), Diagnostic> {
    for (_, definition) in world.definitions() {
        let name = &definition.entry.name;
        if name.name.starts_with("java.") {
            return Err(Diagnostic::error(format!("Java refuses the class `{name}`"))
                .at(name.span.clone(), "only the JDK may define classes under `java`"));
        }
        check_members(world, definition)?;
    }
    Ok(())
}

fn check_members(world: &World, definition: &Definition) -> Result<(), Diagnostic> {
    let mut methods = FxHashSet::default();
    for &id in &definition.members {
        let member = &world.members[id];
        let signature = &member.signature;
        let entry = member.entries[0];
        if argument_slots(member) > MAX_SLOTS {
            return Err(Diagnostic::error("this passes Java's limit of 255 parameters")
                .at(entry.span.clone(), "a long or a double counts as two"));
        }
        if overrides_monitor_method(member) {
            return Err(Diagnostic::error(format!("`{entry}` overrides a final method"))
                .at(entry.span.clone(), "Java's `java.lang.Object` forbids this"));
        }
        if member.is_method()
            && !methods.insert((signature.name, &signature.parameters, signature.ty))
        {
            return Err(Diagnostic::error(format!("to Java, `{entry}` is defined twice"))
                .at(entry.span.clone(), "only `static` tells this from an earlier method"));
        }
    }
    Ok(())
}

fn argument_slots(member: &Member) -> usize {
    let parameters = member.signature.parameters.iter();
    let own: usize = parameters.map(|&class| usize::from(slots(class))).sum();
    own + usize::from(!member.signature.is_static)
}

fn overrides_monitor_method(member: &Member) -> bool {
    let signature = &member.signature;
    member.is_method()
        && !signature.is_static
        && !member.has(Modifiers::PRIVATE)
        && signature.ty == Class::VOID
        && MONITOR_METHODS.contains(&(signature.name, &signature.parameters))
}

//! Checks what the maps' entries and the `->` of members refer to, and notes what only Java has.

use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashSet;

use super::declarers::library_interfaces;
use super::define::{Checked, refuse};
use super::{Body, Entry, Origin, Signature, World};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::library::CLASSES;
use crate::frontend::brainfrick::syntax::{ClassEntry, MemberKind};

impl<'p> World<'p> {
    /// Sets `foreign` if it is not set, and a class of a map names a type that only Java may have.
    pub fn note_foreign_types(&mut self, class: &'p ClassEntry) {
        let mut types = vec![&class.name];
        types.extend(&class.superclass);
        types.extend(&class.interfaces);
        for member in &class.members {
            types.extend(member.parameters.iter().map(|(_, ty)| ty));
            types.push(&member.ty);
            if let Some(parent) = &member.parent {
                types.extend(&parent.parameters);
                types.extend(&parent.result);
            }
        }
        for ty in types {
            let is_foreign = match self.numbers.get(&*ty.name) {
                Some(&class) => matches!(self.class(class).origin, Origin::Foreign(_)),
                None => true,
            };
            if is_foreign && self.foreign.is_none() {
                self.foreign = Some((ty.span.clone(), format!("`{}`", ty.name)));
            }
        }
    }

    pub fn check_entries(&mut self) -> Checked {
        let entries = std::mem::take(&mut self.entries);
        for entry in entries.iter().flatten() {
            self.check_entry(entry)?;
        }
        self.entries = entries;
        Ok(())
    }

    fn check_entry(&mut self, entry: &Entry<'p>) -> Checked {
        if entry.class.is_primitive() {
            return refuse(
                &entry.span,
                format!("`{}` is not a class", self.name(entry.class)),
                "this is a primitive type",
            );
        }
        let Some(member) = &entry.member else { return Ok(()) };
        if self.find(entry.class, member).is_some() || self.is_skipped(entry.class, member) {
            return Ok(());
        }
        // Java's classes have more members than the library's table, and the program's inherit
        // those. Every class inherits from `Object`, so for that only its real methods count.
        let is_of_object =
            matches!(member.name, "wait" | "notify" | "notifyAll" | "clone" | "finalize");
        let info = self.class(entry.class);
        let may_be_javas = self.definition(entry.class).is_none()
            || is_of_object
            || info.inherits_from_foreign
            || info.outside_base != Class::OBJECT
            || library_interfaces().any(|interface| self.is_subtype(entry.class, interface));
        if !may_be_javas
            || member.kind == MemberKind::Constructor && self.definition(entry.class).is_some()
        {
            return Err(self.unknown_member(entry, member));
        }
        let description = self.describe(entry);
        self.foreign.get_or_insert((entry.span.clone(), description));
        Ok(())
    }

    /// How a message names an entry.
    pub fn describe(&self, entry: &Entry) -> String {
        let class = self.name(entry.class);
        entry.member.as_ref().map_or_else(
            || format!("`{class}`"),
            |member| format!("`{}` of `{class}`", self.spell(member)),
        )
    }

    pub fn unknown_member(&self, entry: &Entry, member: &Signature) -> Diagnostic {
        Diagnostic::error(format!(
            "unknown member: `{}` has no `{}`",
            self.name(entry.class),
            self.spell(member)
        ))
        .at(entry.span.clone(), "no source file defines this")
    }

    /// Works out what a body's `;` calls. `listed` has the classes in the maps of its file.
    pub fn link_parent(&mut self, id: usize, listed: &FxHashSet<Class>) -> Checked {
        let Body { class, member: Some(member), .. } = self.bodies[id] else { return Ok(()) };
        let Some(parent) = &self.members[member].entries[0].parent else { return Ok(()) };
        let own = self.members[member].signature.clone();
        let target =
            self.numbers.get(&*parent.class.name).copied().filter(|target| listed.contains(target));
        let Some(target) = target else {
            return refuse(
                &parent.class.span,
                format!("`{}` is not in the maps", parent.class),
                "a class after `->` needs an entry of its own",
            );
        };
        if own.kind == MemberKind::Constructor
            && target != class
            && Some(target) != self.class(class).superclass
        {
            return refuse(
                &parent.class.span,
                format!("`{}` does not extend `{}`", self.name(class), parent.class),
                "this must be the class or its superclass",
            );
        }
        let parameters = parent.parameters.iter().map(|ty| self.resolve(ty)).collect();
        let mut signature = Signature { name: &parent.name, parameters, is_static: false, ..own };
        if let Some(result) = &parent.result {
            signature.ty = self.resolve(result);
        } else if self.find(target, &signature).is_none() {
            // The map leaves out the result type, and it is not this method's own. Lookup needs a
            // whole signature, so try each type that a known member could return.
            let results = self
                .members
                .iter()
                .map(|member| member.signature.ty)
                .chain((0..CLASSES.len() as u32).map(Class));
            let found = results
                .map(|ty| Signature { ty, ..signature.clone() })
                .find(|guess| self.find(target, guess).is_some());
            signature = found.unwrap_or(signature);
        }
        let entry = Entry { class: target, member: Some(signature), span: parent.span.clone() };
        self.check_entry(&entry)?;
        self.bodies[id].parent = Some(entry);
        Ok(())
    }
}

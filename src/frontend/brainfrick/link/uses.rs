//! Checks what the maps' entries and the `->` of members refer to, and notes what only Java has.

use super::define::{Checked, refuse};
use super::{Body, Entry, Origin, Signature, World};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::library::CLASSES;
use crate::frontend::brainfrick::syntax::{ClassEntry, MemberKind};
use esolift_runtime::languages::brainfrick::value::Class;

impl<'p> World<'p> {
    pub fn note_foreign_types(&mut self, class: &'p ClassEntry) {
        let of_members = class.members.iter().flat_map(|member| {
            let of_parent = member
                .parent
                .iter()
                .flat_map(|parent| parent.parameters.iter().chain(&parent.result));
            member.parameters.iter().map(|(_, ty)| ty).chain([&member.ty]).chain(of_parent)
        });
        for ty in [&class.name]
            .into_iter()
            .chain(&class.superclass)
            .chain(&class.interfaces)
            .chain(of_members)
        {
            if !self
                .numbers
                .get(&*ty.name)
                .is_some_and(|&class| !matches!(self.class(class).origin, Origin::Foreign(_)))
            {
                self.foreign.get_or_insert_with(|| (ty.span.clone(), format!("`{}`", ty.name)));
            }
        }
    }

    pub fn check_entries(&mut self) -> Checked {
        let entries = std::mem::take(&mut self.entries);
        entries.iter().flatten().try_for_each(|entry| self.check_entry(entry))?;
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
        let Some(member) = entry.member.as_ref().filter(|member| {
            self.find(entry.class, member).is_none() && !self.is_skipped(entry.class, member)
        }) else {
            return Ok(());
        };
        // Java's classes have more members than the library's table, and the program's inherit those.
        let mut ancestors =
            [entry.class].into_iter().chain(self.class(entry.class).ancestors.iter().copied());
        let is_of_object =
            matches!(member.name, "wait" | "notify" | "notifyAll" | "clone" | "finalize");
        let may_be_javas = ancestors.any(|class| {
            self.definition(class).is_none()
                && (class != Class::OBJECT || class == entry.class || is_of_object)
        });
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

    /// Works out what a body's `;` calls.
    pub fn link_parent(&mut self, id: usize) -> Checked {
        let Body { class, member: Some(member), file, .. } = self.bodies[id] else { return Ok(()) };
        let (own, Some(parent)) =
            (self.members[member].signature.clone(), &self.members[member].entries[0].parent)
        else {
            return Ok(());
        };
        let target = self
            .numbers
            .get(&*parent.class.name)
            .copied()
            .filter(|&target| self.entries[file].iter().any(|entry| entry.class == target));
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
            // The result was left out, and is not this method's own. It must be one that is known.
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

//! Works out the ancestors of each class, and checks what it extends and overrides.

use super::define::{Checked, refuse};
use super::{Definition, Origin, Target, World};
use crate::frontend::brainfrick::library::Sort;
use crate::frontend::brainfrick::syntax::{MemberKind, Modifiers};
use crate::frontend::check_nesting;
use esolift_runtime::languages::brainfrick::value::Class;

impl World<'_> {
    pub fn relate_classes(&mut self) -> Checked {
        let mut is_done = vec![None; self.classes.len()];
        for class in self.all_classes() {
            self.find_ancestors(class, &mut is_done, 0)?;
            for ancestor in self.class(class).ancestors.clone() {
                self.classes[ancestor.index()].descendants.push(class);
            }
        }
        for (class, Definition { entry, .. }) in self.definitions() {
            let info = self.class(class);
            for (name, &parent) in entry.superclass.iter().zip(&info.superclass) {
                match self.class(parent).sort {
                    Sort::Open | Sort::Abstract => {}
                    Sort::Interface => {
                        return refuse(
                            &name.span,
                            format!("`{name}` is an interface"),
                            "write `implements`",
                        );
                    }
                    Sort::Primitive | Sort::Final => {
                        return refuse(
                            &name.span,
                            format!("`{name}` cannot be extended"),
                            "it is final",
                        );
                    }
                }
            }
            for (name, &parent) in entry.interfaces.iter().zip(&info.interfaces) {
                if self.class(parent).sort != Sort::Interface
                    && !matches!(self.class(parent).origin, Origin::Foreign(_))
                {
                    return refuse(
                        &name.span,
                        format!("`{name}` is not an interface"),
                        "an interface is needed here",
                    );
                }
            }
        }
        Ok(())
    }

    /// `is_done` has nothing for a class that has not been reached yet.
    fn find_ancestors(
        &mut self,
        class: Class,
        is_done: &mut [Option<bool>],
        depth: usize,
    ) -> Checked {
        if let Some(Definition { entry, .. }) = self.definition(class) {
            check_nesting(depth.max(self.class(class).ancestors.len()), entry.name.span.clone())?;
            if is_done[class.index()] == Some(false) {
                return refuse(
                    &entry.name.span,
                    format!("`{}` inherits from itself", entry.name),
                    "this is part of a cycle",
                );
            }
        }
        if is_done[class.index()].is_some() {
            return Ok(());
        }
        is_done[class.index()] = Some(false);
        let mut ancestors: Vec<Class> = self
            .class(class)
            .superclass
            .iter()
            .chain(&self.class(class).interfaces)
            .copied()
            .collect();
        for parent in ancestors.clone() {
            self.find_ancestors(parent, is_done, depth + 1)?;
            ancestors.extend(&self.class(parent).ancestors);
        }
        ancestors.sort();
        ancestors.dedup();
        (self.classes[class.index()].ancestors, is_done[class.index()]) = (ancestors, Some(true));
        Ok(())
    }

    pub fn check_overrides(&self) -> Checked {
        for member in self.members.iter().filter(|member| {
            member.signature.kind == MemberKind::Method && !member.signature.is_static
        }) {
            let is_final = match self
                .class(member.class)
                .superclass
                .and_then(|parent| self.select(parent, &member.signature))
            {
                Some(Target::Defined(inherited)) => self.members[inherited].has(Modifiers::FINAL),
                Some(Target::Library(_)) => member.signature.name == "getClass",
                None => false,
            };
            if is_final {
                return refuse(
                    &member.entries[0].span,
                    format!("`{}` overrides a final method", member.entries[0]),
                    "a superclass forbids this",
                );
            }
        }
        Ok(())
    }
}

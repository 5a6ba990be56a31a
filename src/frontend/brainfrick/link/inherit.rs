//! Works out the ancestors of each class, and checks what it extends and overrides.

use esolift_runtime::languages::brainfrick::value::Class;

use super::define::{Checked, refuse};
use super::{Definition, Origin, Target, World};
use crate::frontend::brainfrick::library::Sort;
use crate::frontend::brainfrick::syntax::Modifiers;
use crate::frontend::check_nesting;

/// How far the depth-first search for ancestors has got with a class.
#[derive(Clone, Copy, PartialEq)]
enum Visit {
    NotStarted,
    InProgress,
    Done,
}

impl World<'_> {
    pub fn relate_classes(&mut self) -> Checked {
        let mut visits = vec![Visit::NotStarted; self.classes.len()];
        for class in self.all_classes() {
            self.find_ancestors(class, &mut visits, 0)?;
            for ancestor in self.class(class).ancestors.clone() {
                self.classes[ancestor.index()].descendants.push(class);
            }
        }
        for (class, Definition { entry, .. }) in self.definitions() {
            let info = self.class(class);
            if let Some(name) = &entry.superclass
                && let Some(parent) = info.superclass
            {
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

    fn find_ancestors(&mut self, class: Class, visits: &mut [Visit], depth: usize) -> Checked {
        if let Some(Definition { entry, .. }) = self.definition(class) {
            check_nesting(depth.max(self.class(class).ancestors.len()), entry.name.span.clone())?;
            if visits[class.index()] == Visit::InProgress {
                return refuse(
                    &entry.name.span,
                    format!("`{}` inherits from itself", entry.name),
                    "this is part of a cycle",
                );
            }
        }
        if visits[class.index()] != Visit::NotStarted {
            return Ok(());
        }
        visits[class.index()] = Visit::InProgress;
        let info = self.class(class);
        let mut ancestors: Vec<Class> =
            info.superclass.iter().chain(&info.interfaces).copied().collect();
        for parent in ancestors.clone() {
            self.find_ancestors(parent, visits, depth + 1)?;
            ancestors.extend(&self.class(parent).ancestors);
        }
        ancestors.sort();
        ancestors.dedup();
        self.classes[class.index()].ancestors = ancestors;
        visits[class.index()] = Visit::Done;
        Ok(())
    }

    pub fn check_overrides(&self) -> Checked {
        for member in &self.members {
            if !member.is_method() || member.signature.is_static {
                continue;
            }
            let Some(parent) = self.class(member.class).superclass else { continue };
            let is_final = match self.select(parent, &member.signature) {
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

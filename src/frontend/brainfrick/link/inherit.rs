//! Works out the hierarchy of the classes, and checks what each extends and overrides.

use std::ops::Range;

use esolift_runtime::languages::brainfrick::value::Class;

use super::define::{Checked, refuse};
use super::{Definition, Origin, Target, World};
use crate::frontend::brainfrick::library::Sort;
use crate::frontend::brainfrick::syntax::Modifiers;
use crate::frontend::check_nesting;

/// How far the depth-first search of supertypes has got with a class.
#[derive(Clone, Copy, PartialEq)]
enum Visit {
    NotStarted,
    InProgress,
    Done,
}

impl World<'_> {
    pub fn relate_classes(&mut self) -> Checked {
        let mut visits = vec![Visit::NotStarted; self.classes.len()];
        let mut order = Vec::new();
        for class in self.all_classes() {
            self.visit_supertypes(class, &mut visits, &mut order, 0)?;
        }
        self.number_in_preorder(&order);
        self.gather_subtypes(&order);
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

    fn parents(&self, class: Class) -> Vec<Class> {
        let info = self.class(class);
        info.superclass.iter().chain(&info.interfaces).copied().collect()
    }

    /// Adds a class to `order` after its supertypes, and notes what it inherits from them.
    fn visit_supertypes(
        &mut self,
        class: Class,
        visits: &mut [Visit],
        order: &mut Vec<Class>,
        depth: usize,
    ) -> Checked {
        if let Some(Definition { entry, .. }) = self.definition(class) {
            check_nesting(depth.max(self.class(class).depth), entry.name.span.clone())?;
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
        let mut height = 0;
        let mut has_blocks =
            self.definition(class).is_some_and(|own| !own.static_blocks.is_empty());
        let mut has_foreign = false;
        for parent in self.parents(class) {
            self.visit_supertypes(parent, visits, order, depth + 1)?;
            let parent = self.class(parent);
            height = height.max(parent.depth + 1);
            has_blocks |= parent.inherits_static_blocks;
            has_foreign |=
                parent.inherits_from_foreign || matches!(parent.origin, Origin::Foreign(_));
        }
        let base = match self.class(class).superclass {
            Some(parent) if self.definition(class).is_some() => self.class(parent).outside_base,
            _ => class,
        };
        let info = &mut self.classes[class.index()];
        info.depth = height;
        info.outside_base = base;
        info.inherits_static_blocks = has_blocks;
        info.inherits_from_foreign = has_foreign;
        visits[class.index()] = Visit::Done;
        order.push(class);
        Ok(())
    }

    /// A class's parent in the spanning tree. A class that extends only `Object` goes with its first
    /// interface, which gives that interface fewer intervals.
    fn tree_parent(&self, class: Class) -> Option<Class> {
        let info = self.class(class);
        match (info.superclass, info.interfaces.first()) {
            (Some(Class::OBJECT), Some(&interface)) => Some(interface),
            (superclass, _) => superclass,
        }
    }

    /// `order` has each class after its supertypes.
    fn number_in_preorder(&mut self, order: &[Class]) {
        let mut sizes = vec![1; order.len()];
        for &class in order.iter().rev() {
            if let Some(parent) = self.tree_parent(class) {
                sizes[parent.index()] += sizes[class.index()];
            }
        }
        // The next position that is free among the children of each class, and among the roots.
        let mut free = vec![0; order.len()];
        let mut free_root = 0;
        self.preorder = order.to_vec();
        for &class in order {
            let next = match self.tree_parent(class) {
                Some(parent) => &mut free[parent.index()],
                None => &mut free_root,
            };
            let position = *next;
            *next += sizes[class.index()];
            free[class.index()] = position + 1;
            self.classes[class.index()].label.position = position;
            self.preorder[position as usize] = class;
        }
    }

    fn gather_subtypes(&mut self, order: &[Class]) {
        for &class in order.iter().rev() {
            let label = &mut self.classes[class.index()].label;
            label.subtypes.push(label.position..label.position + 1);
            let merged = merge(std::mem::take(&mut label.subtypes));
            for parent in self.parents(class) {
                self.classes[parent.index()].label.subtypes.extend_from_slice(&merged);
            }
            self.classes[class.index()].label.subtypes = merged;
        }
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

/// The union of intervals, as few as can be and in order.
fn merge(mut intervals: Vec<Range<u32>>) -> Vec<Range<u32>> {
    intervals.sort_by_key(|interval| interval.start);
    let mut merged: Vec<Range<u32>> = Vec::new();
    for interval in intervals {
        match merged.last_mut() {
            Some(last) if interval.start <= last.end => last.end = last.end.max(interval.end),
            _ => merged.push(interval),
        }
    }
    merged
}

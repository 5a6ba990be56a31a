//! An index from each member's signature to the program's classes that declare it.
//!
//! With it, a lookup need not walk a deep hierarchy. The subclasses of a class are one interval of the
//! [preorder](esolift_runtime::languages::brainfrick::hierarchy), and such intervals nest. So those of
//! a signature's declarers cut the preorder into stretches, in each of which all classes have the same
//! nearest declarer, and a binary search finds it.

use std::ops::Range;

use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashMap;

use super::{Signature, World};
use crate::frontend::brainfrick::library::{CLASSES, Sort};

#[derive(Default)]
pub struct Declarers {
    /// Sorted by their starts. The classes before the first stretch have no declarer.
    stretches: Vec<Stretch>,
    interfaces: Vec<Class>,
    is_in_several_packages: bool,
}

#[derive(Clone, Copy)]
struct Stretch {
    start: u32,
    nearest: Option<Class>,
    outermost: Option<Class>,
}

impl<'p> World<'p> {
    /// Indexes the members that the program's classes define or skip.
    pub fn index_declarations(&mut self) {
        let mut by_signature: FxHashMap<&Signature<'p>, Vec<Class>> = FxHashMap::default();
        for (class, signature) in self.declared.keys() {
            by_signature.entry(signature).or_default().push(*class);
        }
        let mut index = FxHashMap::default();
        for (signature, mut all) in by_signature {
            all.sort_by_key(|&class| self.class(class).label.position);
            let is_in_several_packages =
                all.iter().any(|&class| self.package(class) != self.package(all[0]));
            let (interfaces, classes): (Vec<Class>, Vec<Class>) =
                all.into_iter().partition(|&class| self.class(class).sort == Sort::Interface);
            let stretches = self.cut_into_stretches(&classes);
            index.insert(
                signature.clone(),
                Declarers { stretches, interfaces, is_in_several_packages },
            );
        }
        self.declarers = index;
    }

    /// The positions of one of the program's classes and its subclasses.
    fn subclasses(&self, class: Class) -> &Range<u32> {
        &self.class(class).label.subtypes[0]
    }

    /// Sweeps over classes that are in preorder, with a stack of those that contain the position.
    fn cut_into_stretches(&self, classes: &[Class]) -> Vec<Stretch> {
        let stretch = |start: u32, open: &[Class]| Stretch {
            start,
            nearest: open.last().copied(),
            outermost: open.first().copied(),
        };
        let mut stretches = Vec::new();
        let mut open: Vec<Class> = Vec::new();
        for next in classes.iter().copied().map(Some).chain([None]) {
            let start = next.map_or(u32::MAX, |class| self.subclasses(class).start);
            while let Some(closed) = open.pop_if(|last| self.subclasses(*last).end <= start) {
                stretches.push(stretch(self.subclasses(closed).end, &open));
            }
            open.extend(next);
            stretches.push(stretch(start, &open));
        }
        stretches
    }

    fn declarers_of(&self, signature: &Signature<'p>) -> Option<&Declarers> {
        self.declarers.get(&signature.identity())
    }

    /// A class's stretch, followed by all the later ones.
    fn stretches_from(&self, class: Class, signature: &Signature<'p>) -> &[Stretch] {
        let Some(Declarers { stretches, .. }) = self.declarers_of(signature) else { return &[] };
        let position = self.class(class).label.position;
        let after = stretches.partition_point(|stretch| stretch.start <= position);
        after.checked_sub(1).map_or(&[], |own| &stretches[own..])
    }

    /// The part of a class's lineage that may declare a member, nearest first: the program's classes
    /// that do, and then all of the library's and Java's.
    pub(super) fn declaring_lineage<'a>(
        &'a self,
        class: Class,
        signature: &'a Signature<'p>,
    ) -> impl Iterator<Item = Class> + 'a {
        let nearest = move |class: Class| self.stretches_from(class, signature).first()?.nearest;
        let is_defined_interface =
            self.class(class).sort == Sort::Interface && self.definition(class).is_some();
        let declarers = std::iter::successors(nearest(class), move |&declarer| {
            nearest(self.class(declarer).superclass?)
        });
        let outside = self.lineage(self.class(class).outside_base);
        is_defined_interface.then_some(class).into_iter().chain(declarers).chain(outside)
    }

    /// The topmost of the program's classes in a lineage that declares a member.
    pub fn outermost_declarer(&self, class: Class, signature: &Signature<'p>) -> Option<Class> {
        self.stretches_from(class, signature).first()?.outermost
    }

    /// Whether all the subclasses of one of the program's classes inherit a member from the same
    /// class as it does, without declaring it again.
    pub fn is_never_redeclared(&self, class: Class, signature: &Signature<'p>) -> bool {
        match self.stretches_from(class, signature) {
            [own, next, ..] if own.nearest.is_some() => next.start >= self.subclasses(class).end,
            _ => false,
        }
    }

    pub fn is_declared_in_several_packages(&self, signature: &Signature<'p>) -> bool {
        self.declarers_of(signature).is_some_and(|declarers| declarers.is_in_several_packages)
    }

    /// The program's interfaces that declare a member.
    pub(super) fn declaring_interfaces(&self, signature: &Signature<'p>) -> &[Class] {
        self.declarers_of(signature).map_or(&[], |declarers| &declarers.interfaces)
    }
}

pub fn library_interfaces() -> impl Iterator<Item = Class> {
    let numbered = CLASSES.iter().zip((0..).map(Class));
    numbered.filter(|(library, _)| library.sort == Sort::Interface).map(|(_, class)| class)
}

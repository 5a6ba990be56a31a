//! Widens the access of classes and members where a JVM would otherwise refuse the program.
//!
//! brainfrick does not enforce access modifiers between its own classes. Calls and field accesses
//! go through JNI, which does not either. But a JVM checks what a class file itself names: its
//! supertypes, the constructor that each of its constructors calls, and the classes that its
//! methods cast to. It also fails a call that an inaccessible method should have answered.
//!
//! So each of those gets the least access that passes, and all else keeps what the map says.
//! Access decides which methods override which, so this is done for every program, with or without
//! a JVM, and both kinds of dispatch use the result.

use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashSet;

use super::declarers::library_interfaces;
use super::{Body, Member, MemberId, Origin, Signature, Target, World};
use crate::frontend::brainfrick::library::Sort;
use crate::frontend::brainfrick::syntax::Modifiers;

impl<'p> World<'p> {
    /// The package of a class, or of an array's innermost elements. The unnamed one is empty.
    pub fn package(&self, class: Class) -> &str {
        self.class(class).name.rsplit_once('.').map_or("", |(package, _)| package)
    }

    /// The types that the bytecode of a method or a constructor casts to: the result, or the
    /// parameters of the constructor that it calls.
    pub fn cast_types(&self, body: &Body) -> Vec<Class> {
        match (&body.parent, body.member) {
            (Some(parent), _) if self.is_constructor(body) => parent.inputs(),
            (_, Some(id)) => vec![self.members[id].signature.ty],
            (_, None) => Vec::new(),
        }
    }

    pub fn widen_access(&mut self) {
        self.widen_classes();
        self.widen_constructors();
        for id in self.interface_methods() {
            self.members[id].modifiers.set_access(Modifiers::PUBLIC);
        }
        for id in 0..self.members.len() {
            if self.is_implemented_only_outside_package(id) {
                self.members[id].modifiers.set_access(Modifiers::PROTECTED);
            }
        }
    }

    /// Makes a class public if a class file of another package names it.
    fn widen_classes(&mut self) {
        let mut uses = Vec::new();
        for (class, _) in self.definitions() {
            let info = self.class(class);
            uses.extend(info.superclass.iter().chain(&info.interfaces).map(|&used| (class, used)));
        }
        for body in &self.bodies {
            uses.extend(self.cast_types(body).into_iter().map(|used| (body.class, used)));
        }
        for (user, used) in uses {
            if self.package(user) != self.package(used)
                && let Origin::Defined(definition) = &mut self.classes[used.index()].origin
            {
                definition.modifiers.set_access(Modifiers::PUBLIC);
            }
        }
    }

    /// Makes a constructor protected if that of a subclass calls it and otherwise could not.
    fn widen_constructors(&mut self) {
        for body in &self.bodies {
            if self.is_constructor(body)
                && let Some(parent) = &body.parent
                && parent.class != body.class
                && let Some(signature) = &parent.member
                && let Some(Target::Defined(id)) = self.find(parent.class, signature)
                && !self.is_open_to_subclass(self.members[id].modifiers, parent.class, body.class)
            {
                self.members[id].modifiers.set_access(Modifiers::PROTECTED);
            }
        }
    }

    /// Whether a subclass may use a member of `owner` that has these modifiers.
    pub fn is_open_to_subclass(&self, modifiers: Modifiers, owner: Class, subclass: Class) -> bool {
        if modifiers.is_package_private() {
            return self.package(owner) == self.package(subclass);
        }
        !modifiers.has(Modifiers::PRIVATE)
    }

    /// The methods that must be public and are not: those of interfaces, unless they are private,
    /// and those that implement them.
    fn interface_methods(&self) -> Vec<MemberId> {
        let is_restricted = |id: MemberId| {
            let member = &self.members[id];
            member.is_method() && !member.has(Modifiers::PUBLIC) && !member.has(Modifiers::PRIVATE)
        };
        let mut found = Vec::new();
        let mut signatures = FxHashSet::default();
        for id in (0..self.members.len()).filter(|&id| is_restricted(id)) {
            let Member { class, signature, .. } = &self.members[id];
            if self.class(*class).sort == Sort::Interface {
                found.push(id);
            } else if !signature.is_static && signatures.insert(signature) {
                found.extend(
                    self.implementations(signature).into_iter().filter(|&id| is_restricted(id)),
                );
            }
        }
        found
    }

    /// The methods that a call of an interface's own method with this signature may run. A class may
    /// implement its interface with a method that it inherits.
    fn implementations(&self, signature: &Signature<'p>) -> Vec<MemberId> {
        let mut found = Vec::new();
        let declarers = self.declaring_interfaces(signature).iter().copied();
        for interface in declarers.chain(library_interfaces()) {
            if self.own_member(interface, signature).is_none_or(|own| self.is_private(own)) {
                continue;
            }
            for class in self.with_descendants(interface) {
                if let Some(Target::Defined(id)) = self.select(class, signature) {
                    found.push(id);
                }
            }
        }
        found
    }

    /// Whether a method is abstract and package-private, and some class has a body for it that
    /// would not count, being in another package.
    fn is_implemented_only_outside_package(&self, id: MemberId) -> bool {
        let member = &self.members[id];
        if !self.is_abstract(Target::Defined(id))
            || !member.modifiers.is_package_private()
            || !self.is_declared_in_several_packages(&member.signature)
        {
            return false;
        }
        self.with_descendants(member.class).any(|subclass| {
            self.package(subclass) != self.package(member.class)
                && self
                    .own_member(subclass, &member.signature)
                    .is_some_and(|own| !self.is_abstract(own) && !self.is_private(own))
                && self.is_abstract(self.select_in_package(subclass, id))
        })
    }
}

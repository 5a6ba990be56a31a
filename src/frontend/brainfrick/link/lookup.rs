//! Finds members by Java's rules of inheritance.

use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashSet;

use super::declarers::library_interfaces;
use super::{MemberId, Origin, Signature, World};
use crate::frontend::brainfrick::library::{Implementation, Sort};
use crate::frontend::brainfrick::syntax::{MemberKind, Modifiers};

/// What implements a member.
#[derive(Clone, Copy)]
pub enum Target {
    Defined(MemberId),
    Library(Implementation),
}

impl<'p> World<'p> {
    pub(super) fn own_member(&self, class: Class, signature: &Signature<'p>) -> Option<Target> {
        match self.class(class).origin {
            Origin::Defined(_) => {
                self.declared.get(&(class, signature.identity())).copied()?.map(Target::Defined)
            }
            Origin::Library(library) => {
                let spelled = self.spell_briefly(signature);
                library
                    .members
                    .iter()
                    .find(|(own, _)| *own == spelled)
                    .map(|&(_, implementation)| Target::Library(implementation))
            }
            Origin::Foreign(_) => None,
        }
    }

    pub fn is_abstract(&self, target: Target) -> bool {
        match target {
            Target::Defined(id) => {
                self.members[id].body.is_none()
                    && self.members[id].signature.kind == MemberKind::Method
            }
            Target::Library(implementation) => matches!(implementation, Implementation::Abstract),
        }
    }

    /// The member that a class has or inherits.
    pub fn find(&self, class: Class, signature: &Signature<'p>) -> Option<Target> {
        if let MemberKind::Getter | MemberKind::Setter = signature.kind
            && !self.declaring_interfaces(signature).is_empty()
        {
            return self.find_field(class, signature, &mut FxHashSet::default());
        }
        self.find_where(class, signature, |_| true)
    }

    /// Unlike a method, a field is looked for in the interfaces before the superclass.
    fn find_field(
        &self,
        class: Class,
        signature: &Signature<'p>,
        visited: &mut FxHashSet<Class>,
    ) -> Option<Target> {
        if !visited.insert(class) {
            return None;
        }
        let info = self.class(class);
        let mut parents = info.interfaces.iter().chain(&info.superclass);
        self.own_member(class, signature)
            .or_else(|| parents.find_map(|&parent| self.find_field(parent, signature, visited)))
    }

    /// The method that a virtual call runs on an object of a class, unless the method that the
    /// call names is package-private.
    pub fn select(&self, class: Class, signature: &Signature<'p>) -> Option<Target> {
        self.find_where(class, signature, |target| !self.is_private(target))
    }

    /// The method that a virtual call of a package-private method runs on an object of a class.
    /// Only its own package can override such a method, until an override there is public or
    /// protected (JVMS 5.4.5).
    pub fn select_in_package(&self, class: Class, named: MemberId) -> Target {
        let root = &self.members[named];
        if let Some(Target::Defined(nearest)) = self.select(class, &root.signature)
            && self.package(self.members[nearest].class) == self.package(root.class)
        {
            return Target::Defined(nearest);
        }
        let subclasses: Vec<Class> =
            self.lineage(class).take_while(|&class| class != root.class).collect();
        let mut selected = named;
        let mut is_open = false;
        for &subclass in subclasses.iter().rev() {
            if let Some(Target::Defined(id)) = self.own_member(subclass, &root.signature)
                && !self.members[id].has(Modifiers::PRIVATE)
                && (is_open || self.package(subclass) == self.package(root.class))
            {
                selected = id;
                is_open |= !self.members[id].modifiers.is_package_private();
            }
        }
        Target::Defined(selected)
    }

    /// The method that a class has or inherits, if that is package-private and another package
    /// declares one like it. Otherwise access makes no difference to overriding.
    pub fn find_package_private(&self, class: Class, method: &Signature<'p>) -> Option<MemberId> {
        if !self.is_declared_in_several_packages(method) {
            return None;
        }
        match self.find(class, method) {
            Some(Target::Defined(id)) if self.members[id].modifiers.is_package_private() => {
                Some(id)
            }
            _ => None,
        }
    }

    pub fn is_private(&self, target: Target) -> bool {
        matches!(target, Target::Defined(id) if self.members[id].has(Modifiers::PRIVATE))
    }

    /// The nearest accepted member in the class and its superclasses, or else the most specific
    /// default method of its interfaces.
    fn find_where(
        &self,
        class: Class,
        signature: &Signature<'p>,
        accept: impl Fn(Target) -> bool,
    ) -> Option<Target> {
        let own = |class: Class| self.own_member(class, signature).filter(|&target| accept(target));
        if signature.kind == MemberKind::Constructor {
            return own(class);
        }
        if let Some(target) = self.declaring_lineage(class, signature).find_map(own) {
            return Some(target);
        }
        // The static methods of interfaces are not inherited.
        if signature.is_static && signature.kind == MemberKind::Method {
            return None;
        }
        let mut candidates = Vec::new();
        for interface in self.interfaces_to_search(class, signature) {
            if let Some(target) = own(interface) {
                candidates.push((interface, target));
            }
        }
        if candidates.is_empty() {
            return None;
        }
        let is_overridden = |interface: Class| {
            candidates
                .iter()
                .any(|&(other, _)| other != interface && self.is_subtype(other, interface))
        };
        let mut defaults = candidates
            .iter()
            .filter(|&&(interface, target)| !is_overridden(interface) && !self.is_abstract(target));
        match (defaults.next(), defaults.next()) {
            (Some(&(_, only)), None) => Some(only),
            // With no default method, or with two that conflict, the method counts as abstract.
            _ => Some(Target::Library(Implementation::Abstract)),
        }
    }

    /// A class's interfaces, or at least those that declare a member. They are found from the class
    /// or from the declarers, whichever way is shorter.
    fn interfaces_to_search(&self, class: Class, signature: &Signature<'p>) -> Vec<Class> {
        let declarers = self.declaring_interfaces(signature);
        let mut supertypes = vec![class];
        let mut seen = FxHashSet::default();
        let mut next = 0;
        while next < supertypes.len() && next < declarers.len() {
            let info = self.class(supertypes[next]);
            let parents = info.superclass.iter().chain(&info.interfaces).copied();
            supertypes.extend(parents.filter(|&parent| seen.insert(parent)));
            next += 1;
        }
        if next < supertypes.len() {
            supertypes = declarers.iter().copied().chain(library_interfaces()).collect();
        }
        supertypes.retain(|&other| {
            other != class
                && self.class(other).sort == Sort::Interface
                && self.is_subtype(class, other)
        });
        supertypes
    }

    /// Whether a member is missing only because a source file skips it.
    pub fn is_skipped(&self, class: Class, signature: &Signature<'p>) -> bool {
        self.declaring_lineage(class, signature)
            .any(|class| self.declared.get(&(class, signature.identity())) == Some(&None))
    }
}

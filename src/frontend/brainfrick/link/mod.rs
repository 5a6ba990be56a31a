//! Resolves the names of a program: which classes there are, and what each entry means.
//!
//! **The problem.** Code has no names. It knows an *entry*, a class or member that a map lists,
//! only by its number, and each source file numbers the entries of its own maps. A source file in
//! turn gives its bodies by position. Nothing in a map says who implements an entry: this file,
//! another one, the built-in library, or Java.
//!
//! **The idea.** Build one [`World`] for the whole program. Each class name gets a number, and is
//! *foreign*, which means left to a JVM, unless the library has it or a source file defines it. An
//! [`Entry`] is only a reference, a class and a [`Signature`], as in a class file's constant pool.
//! What a source file defines is a [`Member`], perhaps with a [`Body`]. [`World::find`] leads from
//! the one to the other by Java's rules of inheritance.
//!
//! ```text
//! map                          source     entry   resolves to
//! class A                      ;{         0       a defined class
//!     static int f(int)          ;{,.}    1       a member, with a body
//!     get int x                }          2       a member: the field that the getter implies
//! class java.lang.Math         -          3       a class of the library
//!     static int abs(int)                 4       the library's implementation
//!     static double sin(double)           5       nothing known, so the program needs a JVM
//! ```
//!
//! [`link`] has the steps in order: `define` makes classes and members, `inherit` relates the
//! classes, `declarers` indexes their members, `uses` checks the references, and `access` widens
//! modifiers. Lookups need that index, so none may come before it.
//!
//! **What later stages rely on.** Inheritance has no cycles. A body with a `;` has a `parent`.
//! Unless `foreign` is set, every class that a map names outside annotations is known, with all its
//! subclasses, and every entry resolves or names a method that its source file skips. One foreign
//! name moves all the program's objects into a JVM. Apart from that flag, `is_in_java`, the world
//! says only what a program means, and so it serves both ways of lowering.

mod access;
mod declarers;
mod define;
mod entry;
mod inherit;
mod lookup;
mod uses;

use declarers::Declarers;
pub use define::link;
pub use entry::entry_point;
use esolift_runtime::languages::brainfrick::hierarchy::Label;
use esolift_runtime::languages::brainfrick::value::Class;
use esolift_runtime::languages::brainfrick::{ClassDescription, Description, Protocol};
pub use lookup::Target;
use rustc_hash::FxHashMap;

use super::library::{CLASSES, LibraryClass, Sort};
use super::syntax::{ClassEntry, Code, MemberEntry, MemberKind, Modifiers, spell_member};
use crate::source::Span;

/// An index into [`World::members`].
pub type MemberId = usize;
/// An index into [`World::bodies`].
pub type BodyId = usize;

/// All that tells one member from another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Signature<'p> {
    pub kind: MemberKind,
    pub is_static: bool,
    pub name: &'p str,
    pub parameters: Vec<Class>,
    /// A method's result, a field's type, or void.
    pub ty: Class,
}

impl<'p> Signature<'p> {
    pub fn method(name: &'p str, parameters: &[Class], ty: Class) -> Self {
        Self {
            kind: MemberKind::Method,
            is_static: false,
            name,
            parameters: parameters.to_vec(),
            ty,
        }
    }

    /// The key under which a member is declared. A field's getter and setter share the getter's.
    fn identity(&self) -> Self {
        Self {
            kind: if self.kind == MemberKind::Setter { MemberKind::Getter } else { self.kind },
            ..self.clone()
        }
    }
}

/// What a number means to `:`, or what `;` calls.
#[derive(Clone)]
pub struct Entry<'p> {
    pub class: Class,
    /// `None` for the entry of the class itself.
    pub member: Option<Signature<'p>>,
    pub span: Span,
}

impl<'p> Entry<'p> {
    /// An entry that no map lists, for a call that the compiler makes up.
    pub fn unlisted(class: Class, member: Signature<'p>) -> Self {
        Self { class, member: Some(member), span: 0..0 }
    }

    pub fn of_protocol(protocol: Protocol) -> Self {
        let (_, class, name, result) = Protocol::ALL[protocol as usize];
        let parameters: &[Class] =
            if protocol == Protocol::Equals { &[Class::OBJECT] } else { &[] };
        Self::unlisted(class, Signature::method(name, parameters, result))
    }

    /// Whether its first input is an instance.
    pub fn has_instance(&self) -> bool {
        self.member
            .as_ref()
            .is_some_and(|member| !member.is_static && member.kind != MemberKind::Constructor)
    }

    /// The types of what it takes from the buffer, oldest first.
    pub fn inputs(&self) -> Vec<Class> {
        let mut inputs = Vec::new();
        let Some(member) = &self.member else { return inputs };
        if self.has_instance() {
            inputs.push(self.class);
        }
        inputs.extend(&member.parameters);
        if member.kind == MemberKind::Setter {
            inputs.push(member.ty);
        }
        inputs
    }

    pub fn output(&self) -> Class {
        self.member.as_ref().map_or(Class::CLASS, |member| match member.kind {
            MemberKind::Method | MemberKind::Getter => member.ty,
            MemberKind::Constructor => self.class,
            MemberKind::Setter => Class::VOID,
        })
    }
}

pub enum Origin<'p> {
    Library(&'static LibraryClass),
    Defined(Definition<'p>),
    /// Only Java knows the class. The span is where it is first named.
    Foreign(Span),
}

pub struct Definition<'p> {
    pub entry: &'p ClassEntry,
    /// The entry's, with the access widened where a JVM needs that.
    pub modifiers: Modifiers,
    pub members: Vec<MemberId>,
    pub static_blocks: Vec<BodyId>,
}

pub struct ClassInfo<'p> {
    pub name: &'p str,
    pub origin: Origin<'p>,
    pub sort: Sort,
    pub superclass: Option<Class>,
    pub interfaces: Vec<Class>,
    pub label: Label,
    /// The length of the longest chain of its supertypes.
    pub depth: usize,
    /// The first in its lineage that the program does not define.
    outside_base: Class,
    /// Whether it or one of its supertypes has a static block.
    pub inherits_static_blocks: bool,
    /// Whether one of its supertypes is foreign.
    inherits_from_foreign: bool,
}

/// A method, constructor or field that the program defines.
pub struct Member<'p> {
    pub class: Class,
    pub signature: Signature<'p>,
    /// Where the map lists it. A field may be there as a getter and as a setter.
    pub entries: Vec<&'p MemberEntry>,
    /// The first entry's, with the access widened where a JVM needs that.
    pub modifiers: Modifiers,
    pub body: Option<BodyId>,
}

impl<'p> Member<'p> {
    pub fn entry(&self) -> Entry<'p> {
        Entry {
            class: self.class,
            member: Some(self.signature.clone()),
            span: self.entries[0].span.clone(),
        }
    }

    pub fn has(&self, modifier: Modifiers) -> bool {
        self.modifiers.has(modifier)
    }

    pub fn is_method(&self) -> bool {
        self.signature.kind == MemberKind::Method
    }
}

/// The code of a method, a constructor or a static block.
pub struct Body<'p> {
    pub code: &'p Code,
    pub class: Class,
    /// `None` for a static block.
    pub member: Option<MemberId>,
    /// An index into [`World::entries`].
    pub file: usize,
    /// What `;` calls.
    pub parent: Option<Entry<'p>>,
}

#[derive(Default)]
pub struct World<'p> {
    pub classes: Vec<ClassInfo<'p>>,
    pub members: Vec<Member<'p>>,
    pub bodies: Vec<Body<'p>>,
    /// For each source file.
    pub entries: Vec<Vec<Entry<'p>>>,
    /// The first thing that is neither the program's nor built in, and how to name it.
    pub foreign: Option<(Span, String)>,
    /// Whether the objects live in a JVM.
    pub is_in_java: bool,
    /// The classes by their positions.
    pub preorder: Vec<Class>,
    declarers: FxHashMap<Signature<'p>, Declarers>,
    numbers: FxHashMap<&'p str, Class>,
    /// `None` stands for a method that its source file skips.
    declared: FxHashMap<(Class, Signature<'p>), Option<MemberId>>,
}

impl<'p> World<'p> {
    pub fn all_classes(&self) -> impl Iterator<Item = Class> + use<> {
        (0..self.classes.len() as u32).map(Class)
    }

    /// The class, or that of an array's innermost elements.
    pub fn class(&self, class: Class) -> &ClassInfo<'p> {
        &self.classes[class.index()]
    }

    pub fn definition(&self, class: Class) -> Option<&Definition<'p>> {
        match &self.class(class).origin {
            Origin::Defined(definition) if class.dimensions() == 0 => Some(definition),
            _ => None,
        }
    }

    /// The classes that the program defines.
    pub fn definitions(&self) -> impl Iterator<Item = (Class, &Definition<'p>)> {
        self.all_classes().filter_map(|class| Some((class, self.definition(class)?)))
    }

    /// Whether it is known that every `class` is a `target`.
    pub fn is_subtype(&self, class: Class, target: Class) -> bool {
        class.is_subtype(target, |class, target| {
            self.class(class).label.is_within(&self.class(target).label)
        })
    }

    /// A class, and then those that it extends.
    pub fn lineage(&self, class: Class) -> impl Iterator<Item = Class> {
        std::iter::successors(Some(class), |&class| self.class(class).superclass)
    }

    /// A class, and all that extend or implement it.
    pub fn with_descendants(&self, class: Class) -> impl Iterator<Item = Class> {
        let positions = self.class(class).label.subtypes.iter().cloned().flatten();
        let below = positions.map(|position| self.preorder[position as usize]);
        [class].into_iter().chain(below.filter(move |other| other.index() != class.index()))
    }

    /// Whether an instance of a class may be of one that the program, or a JVM, defines.
    pub fn may_have_own_instances(&self, class: Class) -> bool {
        self.is_in_java
            || self.with_descendants(class).any(|class| self.definition(class).is_some())
    }

    /// Whether a class or one of its ancestors has a static block, or may have since only Java
    /// knows it.
    pub fn may_run_static_blocks(&self, class: Class) -> bool {
        let info = self.class(class);
        info.inherits_static_blocks
            || info.inherits_from_foreign
            || matches!(info.origin, Origin::Foreign(_))
    }

    pub fn name(&self, class: Class) -> String {
        format!("{}{}", self.class(class).name, "[]".repeat(class.dimensions()))
    }

    pub fn spell(&self, signature: &Signature) -> String {
        spell_with(signature, |class| self.name(class))
    }

    /// Spells a member as the library's table does, which is without packages.
    fn spell_briefly(&self, signature: &Signature) -> String {
        spell_with(signature, |class| {
            CLASSES.get(class.index()).map_or("?", LibraryClass::short_name).to_owned()
                + &"[]".repeat(class.dimensions())
        })
    }

    /// The types of the arguments that `,` numbers in a body.
    pub fn arguments(&self, body: &Body) -> Vec<Class> {
        let Some(Member { signature, .. }) = body.member.map(|id| &self.members[id]) else {
            return Vec::new();
        };
        let mut arguments = signature.parameters.clone();
        if !signature.is_static {
            arguments.insert(0, body.class);
        }
        arguments
    }

    /// What the function of a body takes and gives. A static block says whether the next may run.
    /// A constructor in a JVM gives what it has saved at `;`, and is called again with that.
    pub fn signature_of(&self, body: &Body) -> (Vec<Class>, Class) {
        let arguments = self.arguments(body);
        if self.is_in_java && self.is_constructor(body) {
            return ([arguments, vec![Class::OBJECT]].concat(), Class::OBJECT);
        }
        (arguments, body.member.map_or(Class::BOOLEAN, |id| self.members[id].signature.ty))
    }

    /// What the runtime is told about the classes.
    pub fn description(&self) -> Description {
        let methods =
            [Protocol::ToString, Protocol::HashCode, Protocol::Equals].map(Entry::of_protocol);
        let overrides = |class: Class| {
            let mut methods = methods.iter().flat_map(|entry| &entry.member);
            self.definition(class).is_some()
                && methods
                    .any(|method| matches!(self.select(class, method), Some(Target::Defined(_))))
        };
        let describe = |(info, number): (&ClassInfo, u32)| ClassDescription {
            name: info.name.into(),
            is_interface: info.sort == Sort::Interface,
            label: info.label.clone(),
            overrides_object: overrides(Class(number)),
        };
        Description { classes: self.classes.iter().zip(0..).map(describe).collect() }
    }

    pub fn is_constructor(&self, body: &Body) -> bool {
        body.member.is_some_and(|id| self.members[id].signature.kind == MemberKind::Constructor)
    }
}

fn spell_with(signature: &Signature, name: impl Fn(Class) -> String) -> String {
    let parameters: Vec<String> = signature.parameters.iter().map(|&class| name(class)).collect();
    spell_member(
        signature.kind,
        signature.is_static,
        &name(signature.ty),
        signature.name,
        &parameters,
    )
}

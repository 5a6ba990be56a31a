//! The syntax of brainmaps and of source files.

use std::fmt::{self, Display, Formatter};

pub use esolift_runtime::languages::brainfrick::MemberKind;

use crate::source::Span;

/// The files of a program, parsed.
pub struct Project {
    pub maps: Vec<Vec<ClassEntry>>,
    /// Each source file, with the indices in `maps` of those that it names.
    pub sources: Vec<(Source, Vec<usize>)>,
    /// Whether every file that was named is a map.
    pub is_maps_only: bool,
}

impl Project {
    pub fn classes<'a>(&'a self, maps: &'a [usize]) -> impl Iterator<Item = &'a ClassEntry> {
        maps.iter().flat_map(|&map| &self.maps[map])
    }
}

// Brainmaps

pub struct ClassEntry {
    pub annotations: Vec<Annotation>,
    pub modifiers: Modifiers,
    pub is_interface: bool,
    pub name: TypeName,
    pub superclass: Option<TypeName>,
    pub interfaces: Vec<TypeName>,
    pub members: Vec<MemberEntry>,
}

pub struct MemberEntry {
    pub annotations: Vec<Annotation>,
    pub modifiers: Modifiers,
    pub kind: MemberKind,
    pub name: String,
    pub parameters: Vec<(Vec<Annotation>, TypeName)>,
    /// A method's result, a field's type, or void.
    pub ty: TypeName,
    pub parent: Option<Parent>,
    pub span: Span,
}

/// What follows `->`.
pub struct Parent {
    pub class: TypeName,
    pub name: String,
    pub parameters: Vec<TypeName>,
    pub result: Option<TypeName>,
    pub span: Span,
}

#[derive(Clone)]
pub struct TypeName {
    pub name: String,
    pub dimensions: u8,
    pub span: Span,
}

/// A set of modifiers, with the bits that class files give them.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Modifiers(pub u16);

impl Modifiers {
    pub const PUBLIC: Self = Self(0x1);
    pub const PRIVATE: Self = Self(0x2);
    pub const PROTECTED: Self = Self(0x4);
    pub const STATIC: Self = Self(0x8);
    pub const FINAL: Self = Self(0x10);
    pub const ABSTRACT: Self = Self(0x400);
    pub const ACCESS: Self = Self(Self::PUBLIC.0 | Self::PRIVATE.0 | Self::PROTECTED.0);
    pub const ALL: [(&str, Self); 6] = [
        ("public", Self::PUBLIC),
        ("private", Self::PRIVATE),
        ("protected", Self::PROTECTED),
        ("static", Self::STATIC),
        ("final", Self::FINAL),
        ("abstract", Self::ABSTRACT),
    ];

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_package_private(self) -> bool {
        !self.has(Self::ACCESS)
    }

    pub fn set_access(&mut self, access: Self) {
        self.0 = self.0 & !Self::ACCESS.0 | access.0;
    }
}

pub struct Annotation {
    /// Whether it is kept for reflection.
    pub is_visible: bool,
    pub class: TypeName,
    pub values: Vec<(String, AnnotationValue)>,
}

pub enum AnnotationValue {
    /// A primitive that is no float or double, with the letter that class files have for its type.
    Integral(u8, i64),
    Float(f32),
    Double(f64),
    String(Vec<u16>),
    Class(TypeName),
    Enum(TypeName, String),
    Annotation(Box<Annotation>),
    Array(Vec<AnnotationValue>),
}

impl Display for TypeName {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", self.name, "[]".repeat(self.dimensions.into()))
    }
}

/// Writes a member as a map does, with `static` as its only modifier.
pub fn spell_member(
    kind: MemberKind,
    is_static: bool,
    ty: &str,
    name: &str,
    parameters: &[String],
) -> String {
    let modifier = if is_static { "static " } else { "" };
    let parameters = parameters.join(", ");
    match kind {
        MemberKind::Method => format!("{modifier}{ty} {name}({parameters})"),
        MemberKind::Constructor => format!("new({parameters})"),
        MemberKind::Getter => format!("{modifier}get {ty} {name}"),
        MemberKind::Setter => format!("{modifier}put {ty} {name}"),
    }
}

impl Display for MemberEntry {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let parameters: Vec<String> =
            self.parameters.iter().map(|(_, ty)| ty.to_string()).collect();
        out.write_str(&spell_member(
            self.kind,
            self.modifiers.has(Modifiers::STATIC),
            &self.ty.to_string(),
            &self.name,
            &parameters,
        ))
    }
}

// Source files

#[derive(Default)]
pub struct Source {
    /// Where the file starts.
    pub offset: usize,
    pub maps: Vec<(String, Span)>,
    /// One for each class of the maps, with where it starts. `None` stands for `-`.
    pub classes: Vec<(usize, Option<ClassBody>)>,
}

#[derive(Default)]
pub struct ClassBody {
    /// One for each method and constructor, with where it starts.
    pub members: Vec<(usize, MemberBody)>,
    pub static_blocks: Vec<Code>,
}

pub enum MemberBody {
    Skipped,
    Abstract,
    Code(Code),
}

#[derive(Default)]
pub struct Code {
    pub operations: Vec<Operation>,
    /// The bodies of the loops. An inner one comes before the one around it.
    pub loops: Vec<Vec<Operation>>,
    /// Where the `]` of each stands.
    pub loop_ends: Vec<usize>,
    /// Where the first `;` is.
    pub super_call: Option<usize>,
    /// Where the `}` is.
    pub end: usize,
}

#[derive(Clone, Copy)]
pub struct Operation {
    pub op: Op,
    pub offset: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Op {
    Move(i32),
    /// A run of `+`, or of `-`. They do not cancel: a boolean or an object can tell.
    Add(i32),
    /// An index into [`Code::loops`].
    Loop(usize),
    Argument,
    Push,
    Invoke,
    Super,
    /// Always the last of its sequence: the parser drops what follows it.
    Return,
}

/// As in the source, but a run of one mark has its count instead.
impl Display for Op {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let (mark, count) = match *self {
            Self::Move(distance) => (if distance < 0 { '<' } else { '>' }, distance.abs()),
            Self::Add(amount) => (if amount < 0 { '-' } else { '+' }, amount.abs()),
            Self::Argument => (',', 1),
            Self::Push => ('.', 1),
            Self::Invoke => (':', 1),
            Self::Super => (';', 1),
            Self::Return => ('/', 1),
            Self::Loop(_) => ('[', 1),
        };
        if count == 1 { write!(out, "{mark}") } else { write!(out, "{mark}{count}") }
    }
}

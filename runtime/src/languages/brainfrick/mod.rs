//! Support for brainfrick: its values, and the part of Java's library that needs no Java.

pub mod cells;
pub mod entry;
mod foreign;
pub mod hierarchy;
pub mod inspect;
#[cfg(unix)]
pub mod java;
pub mod library;
pub mod objects;
pub mod value;

use std::fmt::Display;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use value::{Class, Value};

use crate::Function;
use crate::error::{Fallible, Stop};
use crate::function::{Argument, Callback, declare};
use crate::heap::{Marker, Reference};
use crate::message::fill_in;
use crate::state::LanguageState;

type Run<'h> = crate::run::Run<'h, State<'h>>;

pub(super) const ALL_FUNCTIONS: &[&[&Function]] = &[
    FUNCTIONS,
    cells::FUNCTIONS,
    entry::FUNCTIONS,
    objects::FUNCTIONS,
    inspect::FUNCTIONS,
    #[cfg(unix)]
    java::FUNCTIONS,
    #[cfg(unix)]
    java::arrays::FUNCTIONS,
    #[cfg(unix)]
    java::calls::FUNCTIONS,
    library::arrays::FUNCTIONS,
    library::collections::FUNCTIONS,
    library::numbers::FUNCTIONS,
    library::object::FUNCTIONS,
    library::system::FUNCTIONS,
    library::text::FUNCTIONS,
];

declare! { "brainfrick_":
    OPEN = open(description: &[u8], protocols: Callback, equals: Callback);
    THROW = throw(message: &[u8], first: i64, second: i64);
}

/// What the compiler tells the runtime about a class.
#[derive(Serialize, Deserialize)]
pub struct ClassDescription {
    pub name: String,
    pub is_interface: bool,
    pub label: hierarchy::Label,
    /// Whether the program gives it a `toString`, `equals` or `hashCode`.
    pub overrides_object: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Description {
    /// By number.
    pub classes: Vec<ClassDescription>,
}

impl Description {
    pub fn encode(&self) -> Vec<u8> {
        crate::image::encode(self)
    }

    /// As `Class.getName` has it.
    fn name(&self, class: Class) -> String {
        let name = &self.classes[class.index()].name;
        if class.dimensions() == 0 { name.clone() } else { descriptor(class, name) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum MemberKind {
    Method,
    Constructor,
    Getter,
    Setter,
}

/// The methods that the runtime calls on a program's objects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    ToString,
    HashCode,
    Equals,
    IsZero,
    Increment,
    Decrement,
    GetByte,
    GetShort,
    GetChar,
    GetInt,
    GetLong,
    GetFloat,
    GetDouble,
}

impl Protocol {
    /// Each with the class that declares it, its name and its result.
    pub const ALL: [(Self, Class, &str, Class); 13] = [
        (Self::ToString, Class::OBJECT, "toString", Class::STRING),
        (Self::HashCode, Class::OBJECT, "hashCode", Class::INT),
        (Self::Equals, Class::OBJECT, "equals", Class::BOOLEAN),
        (Self::IsZero, Class::ZEROABLE, "isZero", Class::BOOLEAN),
        (Self::Increment, Class::INCREMENTABLE, "incr", Class::OBJECT),
        (Self::Decrement, Class::DECREMENTABLE, "decr", Class::OBJECT),
        (Self::GetByte, Class::NUMBERLIKE, "getByte", Class::BYTE),
        (Self::GetShort, Class::NUMBERLIKE, "getShort", Class::SHORT),
        (Self::GetChar, Class::NUMBERLIKE, "getChar", Class::CHAR),
        (Self::GetInt, Class::NUMBERLIKE, "getInt", Class::INT),
        (Self::GetLong, Class::NUMBERLIKE, "getLong", Class::LONG),
        (Self::GetFloat, Class::NUMBERLIKE, "getFloat", Class::FLOAT),
        (Self::GetDouble, Class::NUMBERLIKE, "getDouble", Class::DOUBLE),
    ];

    fn owner(self) -> Class {
        Self::ALL[self as usize].1
    }

    /// The method of `Numberlike` that gives a primitive type.
    fn getter(primitive: Class) -> Self {
        let found = Self::ALL
            .into_iter()
            .find(|&(_, owner, _, result)| (owner, result) == (Class::NUMBERLIKE, primitive));
        found.map_or(Self::GetInt, |(protocol, ..)| protocol)
    }
}

#[derive(Default)]
struct State<'h> {
    description: Arc<Description>,
    /// Both only if the objects are Java's.
    foreign: Option<&'static foreign::Foreign>,
    #[cfg(unix)]
    java: Option<Box<java::Handles<'h>>>,
    /// The program's function that takes an object and a [`Protocol`].
    protocols: Option<Callback<'h>>,
    /// The program's function that takes two objects to compare.
    equals: Option<Callback<'h>>,
    /// What library code holds on to while it calls the program, and the inputs of calls to Java.
    held: Vec<Reference<'h>>,
    library: library::State,
    /// Only in a probed program.
    entry_names: inspect::EntryNames,
}

// SAFETY: the references are those in `held`, which are roots, and the handles, which are swept.
unsafe impl LanguageState for State<'_> {
    fn visit_roots(&self, marker: &mut Marker) {
        for &word in &self.held {
            marker.visit(word);
        }
    }

    #[cfg(unix)]
    fn sweep(&mut self, heap: &crate::heap::Heap, traced: usize) {
        if let Some(handles) = &mut self.java {
            handles.sweep(heap, traced);
        }
    }
}

impl State<'_> {
    fn class(&self, class: Class) -> &ClassDescription {
        &self.description.classes[class.index()]
    }

    fn is_subtype(&self, class: Class, target: Class) -> bool {
        class.is_subtype(target, |class, target| {
            self.class(class).label.is_within(&self.class(target).label)
        })
    }

    fn name(&self, class: Class) -> String {
        self.description.name(class)
    }
}

/// A type as the JVM spells it, but with dots, given the name of its innermost class.
pub fn descriptor(class: Class, name: &str) -> String {
    let element = "VZBSCIJFD"
        .get(class.index()..=class.index())
        .map_or_else(|| format!("L{name};"), String::from);
    "[".repeat(class.dimensions()) + &element
}

/// A class's name as class files have it.
pub fn internal(name: &str) -> String {
    name.replace('.', "/")
}

/// A method's types as class files have them, given the name of each class.
pub fn method_descriptor<'n>(
    parameters: &[Class],
    result: Class,
    name: impl Fn(Class) -> &'n str,
) -> String {
    let spell = |&class: &Class| descriptor(class, name(class));
    internal(&format!("({}){}", parameters.iter().map(spell).collect::<String>(), spell(&result)))
}

fn open<'h>(
    run: &mut Run<'h>,
    description: &[u8],
    protocols: Callback<'h>,
    equals: Callback<'h>,
) -> Fallible {
    run.state.description = crate::image::decode(description)?;
    run.state.protocols = Some(protocols);
    run.state.equals = Some(equals);
    Ok(())
}

/// An error that Java would report as this class of `java.lang`.
fn exception(class: &str, message: impl Display) -> Stop {
    Stop::error(format!("java.lang.{class}: {message}"))
}

/// Fails with a message in which `{0}` and `{1}` stand for the two numbers.
fn throw(_: &mut Run, message: &[u8], first: i64, second: i64) -> Fallible {
    Err(Stop::error(fill_in(message, first, second)))
}

fn class_name<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<String> {
    if let Some(foreign) = run.state.foreign {
        return (foreign.class_name)(run, word);
    }
    Ok(run.state.name(Value::of(word).class()))
}

/// Runs `body` with some words as roots.
fn holding<'h, T>(
    run: &mut Run<'h>,
    words: &[Reference<'h>],
    body: impl FnOnce(&mut Run<'h>) -> Fallible<T>,
) -> Fallible<T> {
    let height = run.state.held.len();
    run.state.held.extend(words);
    let result = run.check_stack().and_then(|()| body(run));
    run.state.held.truncate(height);
    result
}

/// Calls a method of one of the program's objects. Only `equals` takes the `other`. Both are
/// rooted during the call.
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn call_back<'h>(
    run: &mut Run<'h>,
    protocol: Protocol,
    receiver: Reference<'h>,
    other: Reference<'h>,
) -> Fallible<Reference<'h>> {
    let (function, second) = match protocol {
        Protocol::Equals => (run.state.equals, other.word()),
        _ => (run.state.protocols, protocol as u64),
    };
    let function = function.expect("the program has been opened");
    holding(run, &[receiver, other], |run| {
        // SAFETY: the function takes these words and returns a reference. The caller allows the
        // rest.
        unsafe { Ok(Reference::from_word(run.call_back(function, [receiver.word(), second])?)) }
    })
}

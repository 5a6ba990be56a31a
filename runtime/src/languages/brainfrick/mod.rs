//! Support for brainfrick: its values, and the part of Java's library that needs no Java.

pub mod cells;
pub mod entry;
pub mod java;
pub mod library;
pub mod objects;
pub mod trace;
pub mod value;

use std::fmt::Display;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use value::{Class, Value};

use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::heap::{Heap, Marker, Reference};
use crate::run::Run;

declare! { "brainfrick_":
    OPEN = open(description: &[u8], callbacks: usize, equals: usize);
    THROW = throw(message: &[u8], first: i64, second: i64);
}

/// What the compiler tells the runtime about a class.
#[derive(Serialize, Deserialize)]
pub struct ClassDescription {
    pub name: String,
    pub is_interface: bool,
    /// All that it extends or implements, sorted.
    pub ancestors: Vec<Class>,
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
pub(crate) struct State {
    description: Arc<Description>,
    /// Only if the objects are Java's.
    java: Option<Box<java::Handles>>,
    /// The program's functions that take an object and a [`Protocol`], and two objects to compare.
    callbacks: usize,
    equals: usize,
    /// What library code holds on to while it calls the program, and the inputs of calls to Java.
    held: Vec<Reference>,
    library: library::State,
}

impl State {
    pub fn visit_roots(&self, marker: &mut Marker) {
        self.held.iter().for_each(|word| marker.visit(word.0));
    }

    pub fn sweep(&mut self, heap: &Heap, traced: usize) {
        self.java.iter_mut().for_each(|handles| handles.sweep(heap, traced));
    }

    fn class(&self, class: Class) -> &ClassDescription {
        &self.description.classes[class.index()]
    }

    fn is_subtype(&self, class: Class, target: Class) -> bool {
        class.is_subtype(target, |class, target| {
            self.class(class).ancestors.binary_search(&target).is_ok()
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

fn open(run: &mut Run, description: &[u8], callbacks: usize, equals: usize) -> Fallible {
    let state = &mut run.languages.brainfrick;
    state.description = crate::image::decode(description)?;
    (state.callbacks, state.equals) = (callbacks, equals);
    Ok(())
}

/// An error that Java would report as this class of `java.lang`.
fn exception(class: &str, message: impl Display) -> Stop {
    Stop::error(format!("java.lang.{class}: {message}"))
}

/// Fails with a message in which `{0}` and `{1}` stand for the two numbers.
fn throw(_: &mut Run, message: &[u8], first: i64, second: i64) -> Fallible {
    Err(Stop::error(crate::fill_in(message, first, second)))
}

fn class_name(run: &mut Run, word: Reference) -> Fallible<String> {
    if java::is_used(run) {
        return java::class_name(run, word);
    }
    Ok(run.languages.brainfrick.name(Value::of(word).class()))
}

/// Runs `body` while the collector can see some words.
fn holding<T>(
    run: &mut Run,
    words: &[Reference],
    body: impl FnOnce(&mut Run) -> Fallible<T>,
) -> Fallible<T> {
    let height = run.languages.brainfrick.held.len();
    run.languages.brainfrick.held.extend(words);
    let result = run.check_stack().and_then(|()| body(run));
    run.languages.brainfrick.held.truncate(height);
    result
}

/// Calls a method of one of the program's objects. Only `equals` takes the `other`.
fn call_back(
    run: &mut Run,
    protocol: Protocol,
    receiver: Reference,
    other: Reference,
) -> Fallible<Reference> {
    let state = &run.languages.brainfrick;
    let (function, second) = if protocol == Protocol::Equals {
        (state.equals, other.0)
    } else {
        (state.callbacks, protocol as u64)
    };
    holding(run, &[receiver, other], |run| {
        // SAFETY: the program gave these addresses for such calls.
        unsafe { run.call_back(function, [receiver.0, second]) }.map(Reference)
    })
}

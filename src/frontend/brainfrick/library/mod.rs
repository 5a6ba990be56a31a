//! The classes and members that need no Java, and the ways in which they are implemented.

mod table;

use esolift_ir::{BinaryOp, Comparison};
use esolift_runtime::Function;
use esolift_runtime::languages::brainfrick::value::Class;
pub use table::{ARRAY_UTILS, CLASSES, MATH};

/// Whether a class can have instances, and subclasses. An open one can have both.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Primitive,
    Interface,
    Abstract,
    Open,
    Final,
}

/// Its position in [`CLASSES`] is its number.
pub struct LibraryClass {
    pub name: &'static str,
    pub sort: Sort,
    pub interfaces: &'static [Class],
    /// As a map spells them, but without the packages of the classes here.
    pub members: &'static [(&'static str, Implementation)],
}

/// An argument for a runtime function. It is boxed or widened as the function needs.
#[derive(Clone, Copy)]
pub enum Argument {
    /// One of the member's inputs, of which the instance is the first.
    Input(usize),
    Number(i64),
    ClassOf(Class),
}

#[derive(Clone, Copy)]
pub enum Implementation {
    Abstract,
    /// A call of a runtime function. As the constructor of a final class, that returns the new
    /// object. As that of any other class, it is given the object.
    Runtime(&'static Function, &'static [Argument]),
    Nothing,
    /// The first input, as the result's type.
    Same,
    /// The bits of the result, as it is passed.
    Constant(u64),
    /// The standard stream with this file descriptor.
    Stream(u32),
    Sum,
    Difference,
    /// Compares two inputs, giving -1, 0 or 1.
    Order,
    Abs,
    /// The first input if it compares so with the second, and else the second.
    Pick(Comparison),
    FloorDiv,
    FloorMod,
    Exact(BinaryOp),
    Sqrt,
    Length,
    IsEmpty,
    Get(Storage),
    Set(Storage),
    CheckCapacity,
    /// Calls the `Numberlike` method with this name and result, and converts what that gives.
    Through(&'static str, Class),
    /// Whether `getInt` gives 0.
    IntIsZero,
}

/// Where the items of an object are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Array,
    String,
    Builder,
    List,
}

impl LibraryClass {
    /// The name without its package.
    pub fn short_name(&self) -> &'static str {
        self.name.rsplit('.').next().unwrap_or(self.name)
    }
}

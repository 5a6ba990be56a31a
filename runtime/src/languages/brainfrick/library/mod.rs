//! The members of the built-in classes that are not inline code.
//!
//! Compiled code has checked each argument's class, and that the instance is not `null`. Where one
//! function serves several overloads, it takes their primitives boxed.
//!
//! Every object has its length or size in the low half of its data word, and its hash code, once
//! that is known, in the high half.

pub mod arrays;
pub mod collections;
mod decimal;
pub mod numbers;
pub mod object;
pub mod system;
pub mod text;

use super::exception;
use super::value::Value;
use crate::error::{Fallible, Stop};
use crate::heap::{Object, Reference};

#[derive(Default)]
pub(crate) struct State {
    /// How many objects have been given a hash code.
    hashed: u32,
    /// For standard output and error, the first half of a character that was printed last.
    pending_surrogates: [Option<u16>; 2],
}

/// The object behind a word whose class is that of an object.
fn object<'h>(word: Reference<'h>) -> Fallible<Object<'h>> {
    if let Value::Object(object) = Value::of(word) { Ok(object) } else { Err(null_argument()) }
}

fn null_argument() -> Stop {
    exception("NullPointerException", "an argument is null")
}

fn length(object: Object) -> usize {
    object.data().get() as u32 as usize
}

fn set_length(object: Object, length: usize) {
    object.data().update(|data| data >> 32 << 32 | length as u64);
}

/// The hash code in an object's header, which `compute` supplies the first time.
fn cached_hash(object: Object, compute: impl FnOnce() -> i32) -> i32 {
    if object.data().get() >> 32 == 0 {
        object.data().set(object.data().get() | u64::from(compute() as u32) << 32);
    }
    (object.data().get() >> 32) as i32
}

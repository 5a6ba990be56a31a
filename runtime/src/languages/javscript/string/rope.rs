//! A *rope* is a join whose bytes have not been copied yet. So many strings can share a long part.
//!
//! It is a long string whose distance is 0, and whose reference leads to a pair with its two halves.
//! Whatever needs its bytes must first *flatten* it, which turns it into a window on a new buffer.
//!
//! A rope that grows by small pieces is flattened once its nodes take more memory than its bytes
//! would. That copies no more than a node's size for each node, and leaves a string which can grow in
//! place.

use super::super::Run;
use super::super::value::Value;
use super::{Buffer, LongString, new, string_layout};
use crate::error::Fallible;
use crate::heap::Object;
use crate::number::Digits;

/// A shorter result is copied, which takes little more time than a node would, and none later.
const MIN_LENGTH: usize = 1024;

/// The bound on a length that the compiler's analysis relies on.
const MAX_LENGTH: usize = 1 << 40;

/// A string's header and its pair.
const NODE_SIZE: usize = 2 * string_layout::SIZE;

/// Whether a join of this length is better left for later. One that could never be flattened is not,
/// so that it fails where it is made.
pub fn suits(run: &Run, length: usize) -> bool {
    (MIN_LENGTH..=MAX_LENGTH.min(run.budget.remaining())).contains(&length)
}

impl<'h> Value<'h> {
    /// The pair, if this is a rope. Its data counts the rope's nodes, a shared one as often as it occurs.
    #[inline]
    fn pair(self) -> Option<Object<'h>> {
        self.as_long_string().filter(|string| string.is_rope())?.0.child(LongString::BUFFER)
    }

    #[inline]
    pub(super) fn is_rope(self) -> bool {
        self.as_long_string().is_some_and(LongString::is_rope)
    }

    fn node_count(self) -> u64 {
        self.pair().map_or(0, |pair| pair.data().get())
    }

    /// The same value, whose bytes can now be read if it is a string.
    #[inline]
    pub(in crate::languages::javscript) fn flattened(self, run: &mut Run<'h>) -> Fallible<Self> {
        if let Some(rope) = self.as_long_string().filter(|string| string.is_rope()) {
            flatten(run, rope)?;
        }
        Ok(self)
    }
}

#[cold]
fn flatten<'h>(run: &mut Run<'h>, rope: LongString<'h>) -> Fallible {
    let buffer = Buffer::new(run, rope.length(), 0)?;
    let mut waiting = vec![rope.value()];
    while let Some(part) = waiting.pop() {
        match part.pair() {
            Some(pair) => {
                waiting.extend(pair.references().iter().rev().map(|half| Value(half.get())))
            }
            None => buffer.append(part.bytes().expect("a rope is made of strings")),
        }
    }
    rope.open_on(buffer, 0);
    Ok(())
}

/// Joins two values as strings, without reading the bytes of a long one.
pub fn join<'h>(run: &mut Run<'h>, first: Value<'h>, second: Value<'h>) -> Fallible<Value<'h>> {
    let mut halves = [first, second];
    for half in halves.iter_mut().filter(|half| !half.is_string()) {
        *half = new(run, half.text(&mut Digits::default()))?;
    }
    let pair = run.allocate(halves.len(), 0)?;
    pair.data().set(1 + first.node_count() + second.node_count());
    for (slot, half) in pair.references().iter().zip(halves) {
        slot.set(half.0);
    }
    let rope = LongString(run.allocate(1, size_of::<usize>())?);
    rope.0.data().set(halves.iter().map(|half| half.string_length() as u64).sum());
    rope.0.set_child(LongString::BUFFER, pair);
    Ok(rope.value())
}

/// Joins two values of which one is a rope, or both.
#[cold]
pub fn extend<'h>(run: &mut Run<'h>, first: Value<'h>, second: Value<'h>) -> Fallible<Value<'h>> {
    let fits = suits(run, first.string_length() + second.string_length());
    for half in [first, second] {
        if !fits || half.node_count() > (half.string_length() / NODE_SIZE) as u64 {
            half.flattened(run)?;
        }
    }
    if first.is_rope() || second.is_rope() {
        join(run, first, second)
    } else {
        super::join(run, first, second)
    }
}

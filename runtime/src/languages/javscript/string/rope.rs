//! A *rope* is a join whose bytes have not been copied yet. So many strings can share a long part.
//!
//! It is a long string whose distance is 0, and whose reference leads to a pair with its two halves.
//! Whatever needs its bytes must first *flatten* it, which turns it into a window on a buffer.
//!
//! The *spine* of a rope follows its longer halves down to a flat string. Flattening does those joins
//! as they would have been done at once, in that string's buffer if it can. Every rope on the spine
//! becomes a window too, so the versions of a growing string share their bytes in whatever order they
//! are read.
//!
//! A rope's *weight* is the memory of all but that flat string. One that is joined again is first
//! flattened if its weight has reached half its length. So the copy is paid for by what was added, and
//! a string that goes on growing is soon doing so in place.

use super::super::Run;
use super::super::value::Value;
use super::{Buffer, LongString, max_room, new, string_layout};
use crate::error::Fallible;
use crate::heap::Object;
use crate::number::Digits;
use crate::os::memory;

/// A shorter result is copied, which takes little more time than a node would, and none later.
const MIN_LENGTH: usize = 1024;

/// The bound on a length that the compiler's analysis relies on.
const MAX_LENGTH: usize = memory::saturated(1 << 40);

/// A string's header and its pair.
const NODE_SIZE: usize = 2 * string_layout::SIZE;

/// Whether a join of this length is better left for later. One that could never be flattened is not,
/// so that it fails where it is made.
pub fn suits(run: &Run, length: usize) -> bool {
    (MIN_LENGTH..=MAX_LENGTH).contains(&length) && length <= run.budget.remaining()
}

impl<'h> Value<'h> {
    /// The pair, if this is a rope. Its data is the rope's weight.
    #[inline]
    fn pair(self) -> Option<Object<'h>> {
        self.as_long_string().filter(|string| string.is_rope())?.0.child(LongString::BUFFER)
    }

    #[inline]
    pub(super) fn is_rope(self) -> bool {
        self.as_long_string().is_some_and(LongString::is_rope)
    }

    fn halves(self) -> Option<[Self; 2]> {
        self.pair().map(|pair| [0, 1].map(|index| Value(pair.references()[index].get())))
    }

    fn weight(self) -> usize {
        self.pair().map_or(0, |pair| pair.data().get() as usize)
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
    // Each rope with its shorter half, and whether that comes last.
    let mut spine = Vec::new();
    let mut base = rope.value();
    let mut before = 0;
    while let Some((node, [left, right])) = base.as_long_string().zip(base.halves()) {
        let appends = left.string_length() >= right.string_length();
        spine.push((node, if appends { right } else { left }, appends));
        base = if appends { left } else { right };
        before += if appends { 0 } else { left.string_length() };
    }
    let after = rope.length() - before - base.string_length();
    let (buffer, mut from) = with_room(run, base, [before, after])?;
    let mut waiting = Vec::new();
    for (node, piece, appends) in spine.into_iter().rev() {
        waiting.push(piece);
        while let Some(part) = waiting.pop() {
            match part.halves() {
                Some([left, right]) if appends => waiting.extend([right, left]),
                Some(halves) => waiting.extend(halves),
                None if appends => buffer.append(bytes_of(&part)),
                None => buffer.prepend(bytes_of(&part)),
            }
        }
        from -= if appends { 0 } else { piece.string_length() };
        node.open_on(buffer, from);
    }
    Ok(())
}

fn bytes_of<'a>(part: &'a Value) -> &'a [u8] {
    part.bytes().expect("a rope is made of strings")
}

/// A buffer that has a flat string with this much free room right before and after it, and the string's
/// offset there.
fn with_room<'h>(
    run: &mut Run<'h>,
    string: Value<'h>,
    [before, after]: [usize; 2],
) -> Fallible<(Buffer<'h>, usize)> {
    let length = before + string.string_length() + after;
    let mut spare = [0, 0];
    if let Some((buffer, from)) = string.as_long_string().and_then(LongString::place_in_buffer)
        && (before == 0 || from == buffer.used().start)
        && (after == 0 || from + string.string_length() == buffer.used().end)
    {
        let ends = [(before, buffer.used().start), (after, buffer.room_after())];
        if ends.iter().all(|(needed, room)| needed <= room) {
            return Ok((buffer, from));
        }
        if buffer.outgrow() {
            spare = ends.map(|(needed, room)| room.checked_sub(needed).unwrap_or(length));
        }
    }
    let [spare_before, spare_after] = spare.map(|room| room.min(max_room(run, length)));
    let buffer = Buffer::new(run, spare_before + length + spare_after, spare_before + before)?;
    buffer.append(bytes_of(&string));
    Ok((buffer, spare_before + before))
}

/// Joins two values as strings, without reading the bytes of a long one.
pub fn join<'h>(run: &mut Run<'h>, first: Value<'h>, second: Value<'h>) -> Fallible<Value<'h>> {
    let mut halves = [first, second];
    for half in halves.iter_mut().filter(|half| !half.is_string()) {
        *half = new(run, half.text(&mut Digits::default()))?;
    }
    let pair = run.allocate(halves.len(), 0)?;
    let [left, right] = halves.map(Value::string_length);
    pair.data().set((NODE_SIZE + left.min(right) + first.weight() + second.weight()) as u64);
    for (slot, half) in pair.references().iter().zip(halves) {
        slot.set(half.0);
    }
    let rope = LongString(run.allocate(1, size_of::<i64>())?);
    rope.0.data().set((left + right) as u64);
    rope.0.set_child(LongString::BUFFER, pair);
    Ok(rope.value())
}

/// Joins two values of which one is a rope, or both.
#[cold]
pub fn extend<'h>(run: &mut Run<'h>, first: Value<'h>, second: Value<'h>) -> Fallible<Value<'h>> {
    let fits = suits(run, first.string_length().saturating_add(second.string_length()));
    for half in [first, second] {
        if !fits || half.weight() >= half.string_length() / 2 {
            half.flattened(run)?;
        }
    }
    if first.is_rope() || second.is_rope() {
        join(run, first, second)
    } else {
        super::join(run, first, second)
    }
}

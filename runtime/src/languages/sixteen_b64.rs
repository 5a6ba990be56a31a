//! Support for 16b64: the memory behind its stack, and the operations that are not inline.
//!
//! The stack is the words at positions `bottom..top`. Compiled code owns both counters, which may
//! move either way without bound. A position's word is in the ring, at the position modulo the
//! ring's size.

use crate::budget::zeroed;
use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::os::memory::Array;
use crate::probe::{Inspect, Registers};
use crate::state::LanguageState;
use crate::view::{Detail, Found, Item, Part, subscript};

type Run<'h> = crate::run::Run<'h, State>;

declare! { "sixteen_b64_":
    RESIZE = resize(bottom: i64, top: i64, size: usize) -> usize;
    RAISE = raise(position: i64, top: i64);
    LOWER = lower(position: i64, top: i64);
    PRINT_PAIR = print_pair(word: u16);
    UNDERFLOW = underflow(operation: i64, needed: i64, depth: i64);
    ALLOW_INSPECTION = allow_inspection();
}

#[derive(Default)]
struct State {
    /// Its length is a power of two.
    words: Array<u16>,
}

// SAFETY: it has no references.
unsafe impl LanguageState for State {}

impl State {
    fn index(&self, position: i64) -> usize {
        position as usize & (self.words.len() - 1)
    }

    fn show(&self, position: i64) -> String {
        format!("{:04x}", self.words[self.index(position)])
    }

    /// The words at `start..end`, as the pieces before and after the ring wraps.
    fn span(&mut self, start: i64, end: i64) -> (&mut [u16], &mut [u16]) {
        let first = self.index(start);
        let count = (end - start).max(0) as usize;
        let (wrapped, straight) = self.words.split_at_mut(first);
        let straight_count = count.min(straight.len());
        (&mut straight[..straight_count], &mut wrapped[..count - straight_count])
    }
}

/// Moves the stack to a ring of `size` words, and returns its address.
fn resize(run: &mut Run, bottom: i64, top: i64, size: usize) -> Fallible<usize> {
    let ring = &mut *run.state;
    run.budget.charge((size - ring.words.len()).saturating_mul(2))?;
    let old = std::mem::replace(ring, State { words: zeroed(size)? });
    for position in bottom..top {
        let index = ring.index(position);
        ring.words[index] = old.words[old.index(position)];
    }
    Ok(ring.words.as_mut_ptr() as usize)
}

/// Rotates by one place, which is quicker this way than with the standard library's general method.
fn rotate_down(words: &mut [u16]) {
    if let [first, .., _] = *words {
        words.copy_within(1.., 0);
        words[words.len() - 1] = first;
    }
}

fn rotate_up(words: &mut [u16]) {
    if let [_, .., last] = *words {
        words.copy_within(..words.len() - 1, 1);
        words[0] = last;
    }
}

/// Moves the word at `position` to the top.
fn raise(run: &mut Run, position: i64, top: i64) -> Fallible {
    let (first, second) = run.state.span(position, top);
    rotate_down(first);
    if let (Some(moving), Some(next)) = (first.last_mut(), second.first_mut()) {
        std::mem::swap(moving, next);
        rotate_down(second);
    }
    Ok(())
}

/// Moves the top word to `position`.
fn lower(run: &mut Run, position: i64, top: i64) -> Fallible {
    let (first, second) = run.state.span(position, top);
    if !second.is_empty() {
        rotate_up(second);
        std::mem::swap(&mut first[first.len() - 1], &mut second[0]);
    }
    rotate_up(first);
    Ok(())
}

fn print_pair(run: &mut Run, word: u16) -> Fallible {
    for byte in word.to_be_bytes() {
        if byte != 0 {
            run.output.write_char(byte.into())?;
        }
    }
    Ok(())
}

fn underflow(_: &mut Run, operation: i64, needed: i64, depth: i64) -> Fallible {
    let operation = char::from(operation as u8);
    let needed = if needed == 1 { "a word" } else { "two words" };
    let found = if depth == 0 { "is empty" } else { "has only one" };
    Err(Stop::error(format!("`{operation}` needs {needed}, but the stack {found}")))
}

fn allow_inspection(run: &mut Run) -> Fallible {
    run.allow_inspection();
    Ok(())
}

/// The registers are the flag, the bottom and the top. All the words are in the ring.
impl<'h> Inspect<'h> for State {
    fn describe(run: &mut Run<'h>, own: Registers<'h>, detail: Detail) -> Fallible<Vec<Part>> {
        let [flag, bottom, top, _] = own.words;
        let shown = detail.last_of((top - bottom) as usize);
        let words = shown.clone().map(|index| Item::plain(run.state.show(bottom + index as i64)));
        Ok(vec![Part::value("flag", flag), Part::list("stack", shown.start, words.collect(), 0)])
    }

    /// `stack[0]` is the bottom word, and `top` the top one.
    fn find(run: &mut Run<'h>, own: Registers<'h>, name: &str) -> Fallible<Option<Found>> {
        let [_, bottom, top, _] = own.words;
        let depth = top - bottom;
        let index = if name == "top" { Some(depth - 1) } else { subscript(name, "stack") };
        Ok(index.map(|index| match (0..depth).contains(&index) {
            true => Found::global(name, run.state.show(bottom + index)),
            false => Found::global(name, "missing"),
        }))
    }
}

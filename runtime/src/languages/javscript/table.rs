//! A hash table of properties. It is an object of the heap, so it needs no finaliser: its
//! references are pairs of key and value, probed linearly, and its data counts them.
//!
//! Compiled code does the first probe for a short string itself. That is at the even reference which
//! the low bits of [`Value::word_hash`] number.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use super::Run;
use super::key::Key;
use super::value::Value;
use crate::error::Fallible;
use crate::heap::{Object, Slot};

#[derive(Clone, Copy)]
pub struct Table<'h>(pub Object<'h>);

impl<'h> Table<'h> {
    /// A table with room for `count` properties. It is at most half full, which keeps probes short.
    pub fn new(run: &mut Run<'h>, count: usize) -> Fallible<Self> {
        let pairs = (2 * count).next_power_of_two().max(4);
        run.allocate(2 * pairs, 0).map(Self)
    }

    fn pairs(self) -> &'h [[Slot<'h>; 2]] {
        self.0.references().as_chunks().0
    }

    pub fn count(self) -> usize {
        self.0.data().get() as usize
    }

    pub fn is_full(self) -> bool {
        2 * self.count() >= self.pairs().len()
    }

    /// The pair that has the key, or else the free one where it would go. No key is null.
    #[inline]
    fn probe(self, key: Key<'h>) -> &'h [Slot<'h>; 2] {
        let pairs = self.pairs();
        let name = key.long_name();
        let mut position = match name {
            Some(name) => FixedState::default().hash_one(name) as usize,
            None => key.value().word_hash() as usize / 2,
        };
        loop {
            let pair = &pairs[position & (pairs.len() - 1)];
            let stored = Key::load(&pair[0]);
            if stored.value() == key.value()
                || stored.value() == Value::EMPTY
                || name.is_some() && stored.long_name() == name
            {
                return pair;
            }
            position = position.wrapping_add(1);
        }
    }

    #[inline]
    pub fn find(self, key: Key<'h>) -> Option<&'h Slot<'h>> {
        let [stored, value] = self.probe(key);
        (!stored.get().is_null()).then_some(value)
    }

    /// Adds an empty property. The table must neither have it nor be full.
    pub fn insert(self, key: Key<'h>) -> &'h Slot<'h> {
        let [stored, value] = self.probe(key);
        debug_assert!(stored.get().is_null() && !self.is_full());
        stored.set(key.value().0);
        self.0.data().update(|count| count + 1);
        value
    }

    pub fn entries(self) -> impl Iterator<Item = (Key<'h>, Value<'h>)> {
        let used = self.pairs().iter().filter(|[key, _]| !key.get().is_null());
        used.map(|[key, value]| (Key::load(key), Value(value.get())))
    }
}

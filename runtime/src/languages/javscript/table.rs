//! A hash table of properties. It is an object of the heap, so it needs no finaliser: its
//! references are pairs of key and value, probed linearly, and its data counts them.

use std::cell::Cell;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use super::key::Key;
use crate::error::Fallible;
use crate::heap::Object;
use crate::run::Run;

#[derive(Clone, Copy)]
pub struct Table(pub Object);

impl Table {
    /// A table with room for `count` properties.
    pub fn new(run: &mut Run, count: usize) -> Fallible<Self> {
        let pairs = (2 * count).next_power_of_two().max(4);
        run.heap.allocate(2 * pairs, 0, 0, &mut run.budget).map(Self)
    }

    fn pairs<'h>(self) -> &'h [[Cell<u64>; 2]] {
        self.0.references().as_chunks().0
    }

    pub fn count(self) -> usize {
        self.0.data().get() as usize
    }

    pub fn is_full(self) -> bool {
        2 * self.count() >= self.pairs().len()
    }

    /// The pair that has the key, or else the free one where it would go. No key's word is zero.
    #[inline]
    fn probe<'h>(self, key: Key) -> &'h [Cell<u64>; 2] {
        let (pairs, name, hasher) = (self.pairs(), key.long_name(), FixedState::default());
        let mut position =
            name.map_or_else(|| hasher.hash_one(key.word()), |name| hasher.hash_one(name)) as usize;
        loop {
            let pair = &pairs[position & (pairs.len() - 1)];
            let own = pair[0].get();
            if own == key.word()
                || own == 0
                || name.is_some() && Key::from_word(own).long_name() == name
            {
                return pair;
            }
            position = position.wrapping_add(1);
        }
    }

    #[inline]
    pub fn find<'h>(self, key: Key) -> Option<&'h Cell<u64>> {
        let [own, value] = self.probe(key);
        (own.get() != 0).then_some(value)
    }

    /// Adds an empty property. The table must neither have it nor be full.
    pub fn insert<'h>(self, key: Key) -> &'h Cell<u64> {
        let [own, value] = self.probe(key);
        own.set(key.word());
        self.0.data().update(|count| count + 1);
        value
    }

    pub fn entries(self) -> impl Iterator<Item = (Key, u64)> {
        let used = self.pairs().iter().filter(|[key, _]| key.get() != 0);
        used.map(|[key, value]| (Key::from_word(key.get()), value.get()))
    }
}

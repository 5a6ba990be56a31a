//! Counts how runs end.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// Only this much of an output is kept, since every run's may differ. Longer ones are told apart by
/// length and hash.
const MAX_KEPT: usize = 1024;

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Ending {
    Printed { start: Box<[u8]>, length: usize, hash: u64, is_expected: bool },
    Failed(String),
    Endless(String),
    EndlessOutput,
}

impl Ending {
    pub fn printed(bytes: &[u8], expected: Option<&[u8]>) -> Self {
        let (start, rest) = bytes.split_at(bytes.len().min(MAX_KEPT));
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(rest);
        Self::Printed {
            start: start.into(),
            length: bytes.len(),
            hash,
            is_expected: expected == Some(bytes),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Count {
    pub runs: u64,
    /// The lowest seed among them.
    pub seed: u64,
}

#[derive(Default)]
pub struct Tally(HashMap<Ending, Count>);

impl Tally {
    pub fn add(&mut self, ending: Ending, seed: u64) {
        self.add_all(ending, Count { runs: 1, seed });
    }

    fn add_all(&mut self, ending: Ending, more: Count) {
        let count = self.0.entry(ending).or_insert(Count { runs: 0, ..more });
        *count = Count { runs: count.runs + more.runs, seed: count.seed.min(more.seed) };
    }

    pub fn merged(mut self, other: Self) -> Self {
        for (ending, count) in other.0 {
            self.add_all(ending, count);
        }
        self
    }

    /// The commonest first.
    pub fn sorted(&self) -> Vec<(&Ending, Count)> {
        let mut all: Vec<(&Ending, Count)> =
            self.0.iter().map(|(ending, &count)| (ending, count)).collect();
        all.sort_unstable_by_key(|&(ending, count)| (std::cmp::Reverse(count.runs), ending));
        all
    }
}

//! Chooses the cells that live in registers, in a program that computes addresses.
//!
//! A JUSTIF program has no variables, only cells. A *named* cell such as `.3` would do well in a
//! register, but a *computed* address such as `..0` may mean any cell. So each computed access must
//! tell the registers from the *dense* array that holds most other cells, and cheaply. Only a few
//! groups of neighbouring variables become registers. The array starts after a group near 0, and has a
//! *hole* for each other one:
//!
//! ```text
//! variables at 0, 1, 2       first = 3                      the bounds check excludes them
//! variables at 100, 101      first = 0, hole = 100..102     one more range check
//! ```
//!
//! Named cells that the array can never reach are registers too. The choice affects only speed: a
//! computed address that does mean a register takes a slow path, which finds it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use esolift_runtime::languages::justif::MAX_DENSE_COUNT;

/// Variables whose addresses differ by at most this are in one group, and a group that starts this
/// close to 0 needs no hole. Computed access to a cell in a gap is slow, so a larger value risks
/// slowing a small array, while a smaller one needs more holes. It is a judgement.
const MAX_GAP: i64 = 4;

/// The same where that leaves too many groups, as when variables are numbered in tens.
const MAX_WIDE_GAP: i64 = 16;

/// Each hole adds a check to every computed access, until a loop pass takes it out.
const MAX_HOLES: usize = 3;

/// A counter is set, tested, used and updated, while an element of an array is seldom named so often.
/// A hole there would slow every loop over the array. So each group but the busiest needs a variable
/// with this many mentions.
const MIN_MENTIONS: usize = 4;

/// More cells with strings than this are most likely a table, which is better left in the array.
const MAX_STRINGS: usize = 32;

/// How often the text of the program reads and writes a cell by its name.
#[derive(Clone, Copy, Default)]
pub struct Mentions {
    pub reads: usize,
    pub writes: usize,
}

#[derive(Default)]
pub struct Layout {
    /// The address at which the dense cells start.
    pub first: i64,
    /// The addresses after `first` that may be registers, and so are never accessed inline.
    pub holes: Vec<Range<i64>>,
}

impl Layout {
    /// Whether the array has the address, or may grow to have it.
    fn has(&self, address: i64) -> bool {
        (self.first..self.first + MAX_DENSE_COUNT as i64).contains(&address)
            && self.holes.iter().all(|hole| !hole.contains(&address))
    }
}

/// Gives the registers, and the layout of the other cells. The cells that hold `strings` count as
/// variables, since an array with none of those needs no checks for them.
pub fn place_cells(
    named: &BTreeMap<i64, Mentions>,
    strings: &BTreeSet<i64>,
) -> (BTreeSet<i64>, Layout) {
    let mut variables: Vec<(i64, usize)> = Vec::new();
    for (&name, &Mentions { reads, writes }) in named.range(0..MAX_DENSE_COUNT as i64) {
        // A cell that is only written by name, or only read, is most likely part of an array.
        if strings.len() <= MAX_STRINGS && strings.contains(&name) {
            variables.push((name, MIN_MENTIONS.max(reads + writes)));
        } else if reads > 0 && writes > 0 {
            variables.push((name, reads + writes));
        }
    }
    let mut layout = Layout::default();
    let mut all = groups(&variables, MAX_GAP);
    if all.len() > MAX_HOLES {
        all = groups(&variables, MAX_WIDE_GAP);
    }
    for group in all {
        if group.start <= MAX_GAP {
            layout.first = group.end;
        } else if layout.holes.len() < MAX_HOLES {
            layout.holes.push(group);
        }
    }
    (named.keys().copied().filter(|&name| !layout.has(name)).collect(), layout)
}

/// The addresses of the groups of variables, the busiest first.
fn groups(variables: &[(i64, usize)], max_gap: i64) -> Vec<Range<i64>> {
    let mut groups: Vec<&[(i64, usize)]> =
        variables.chunk_by(|(before, _), (after, _)| after - before <= max_gap).collect();
    groups
        .sort_by_cached_key(|group| Reverse(group.iter().map(|&(_, count)| count).sum::<usize>()));
    let mut ranges = Vec::new();
    for group in groups {
        if ranges.is_empty() || group.iter().any(|&(_, count)| count >= MIN_MENTIONS) {
            ranges.push(group[0].0..group[group.len() - 1].0 + 1);
        }
    }
    ranges
}

//! The words of JUSTIF's memory: a dense array, which compiled code uses directly, and a hash
//! table for every other address. The array grows over a range once enough of that is in use, or once
//! the cells stored there so far fill their pages well, and the range is small beside the memory left.

use super::table::Table;
use crate::budget::{Budget, reserve};
use crate::error::Fallible;
use crate::os::memory::{self, Mapping};

const WORD: usize = size_of::<i64>();
/// The array has at least this many cells, whatever the limit on memory, so compiled code need not
/// check a small constant address. They take just 32 KiB.
pub const MIN_DENSE_COUNT: usize = 1 << 12;
/// The array starts with this many cells if memory allows. Untouched pages cost nothing, and most
/// programs then never use the table.
const FIRST_DENSE_COUNT: usize = 1 << 22;
/// This many cells take 32 GiB, which is more than a program is likely to be given.
pub const MAX_DENSE_COUNT: u64 = 1 << 32;
/// The array takes over a range when one cell in this many is used. It then costs at most four
/// times the memory of the table, and is far quicker.
const SPARSEST: usize = 32;
/// The bytes of a table entry, with the room that the table keeps free.
const ENTRY_COST: usize = 64;
/// The cells in a page of the usual size.
const PAGE_CELLS: usize = 512;
/// Fewer cells than this are not taken for an array.
const MIN_CLUSTER: usize = 256;
/// The whole range counts against the limit on memory, and later stores may be scattered over it at a
/// page each. So an array that is mostly empty may take only one part in this many of what is left.
const MAX_SHARE: usize = 15;
/// How many pages are remembered: more than the arrays that one loop fills. It is a prime, so that
/// arrays at round addresses do not collide.
const RECENT_PAGES: usize = 31;

/// The sparse cells in a range.
#[derive(Clone, Copy, Default)]
struct Crowd {
    cells: usize,
    /// At least as many as the pages that they would touch in the array.
    pages: usize,
}

#[derive(Default)]
pub struct Cells {
    /// The address of the array's first cell.
    first: i64,
    dense: Option<Mapping>,
    dense_count: usize,
    pub sparse: Table,
    /// Entry `n` counts the sparse cells whose distance from `first` has its top bit at `n`.
    crowding: [Crowd; MAX_DENSE_COUNT.ilog2() as usize],
    recent_pages: [u64; RECENT_PAGES],
}

impl Cells {
    pub fn open(&mut self, first: i64, budget: &mut Budget) -> Fallible<usize> {
        let max_count =
            (budget.remaining() / WORD).clamp(MIN_DENSE_COUNT, memory::saturated(MAX_DENSE_COUNT));
        self.first = first;
        self.sparse.rebuild(0, |_, _| true)?;
        self.dense_count = (1 << (max_count / 8).ilog2()).clamp(MIN_DENSE_COUNT, FIRST_DENSE_COUNT);
        budget.charge(self.dense_count * WORD)?;
        // The array never moves, so all that it may grow to is reserved now. Where address space is
        // scarce, a third of it is left for the table and the strings.
        let affordable =
            memory::available().map_or(max_count, |bytes| max_count.min(bytes / 3 * 2 / WORD));
        let largest = WORD << affordable.max(1).ilog2();
        Ok(self.dense.insert(reserve(self.dense_count * WORD, largest)?).address())
    }

    pub fn dense_count(&self) -> usize {
        self.dense_count
    }

    /// Compiled code also comes here for the addresses among its registers, which may be dense.
    fn dense_bytes(&mut self, distance: u64) -> Option<&mut [u8; WORD]> {
        let distance = memory::saturated(distance);
        self.dense.as_mut()?.bytes_mut().as_chunks_mut().0[..self.dense_count].get_mut(distance)
    }

    pub fn load(&mut self, address: i64) -> i64 {
        let distance = address.wrapping_sub(self.first) as u64;
        let dense = self.dense_bytes(distance).map(|bytes| i64::from_ne_bytes(*bytes));
        dense.unwrap_or_else(|| self.sparse.get(distance) as i64)
    }

    pub fn store(&mut self, address: i64, word: i64, budget: &mut Budget) -> Fallible {
        let distance = address.wrapping_sub(self.first) as u64;
        if let Some(bytes) = self.dense_bytes(distance) {
            *bytes = word.to_ne_bytes();
            return Ok(());
        }
        if !self.sparse.insert(distance, word as u64)? {
            return Ok(());
        }
        budget.charge(ENTRY_COST)?;
        if let Some(level) = distance.checked_ilog2().filter(|_| distance < MAX_DENSE_COUNT) {
            let page = distance / PAGE_CELLS as u64;
            let recent = &mut self.recent_pages[(page % RECENT_PAGES as u64) as usize];
            let crowd = &mut self.crowding[level as usize];
            crowd.cells += 1;
            crowd.pages += usize::from(std::mem::replace(recent, page) != page);
            self.consider_growing(level as usize, budget)?;
        }
        Ok(())
    }

    /// Grows the array to the end of `level`, if that is crowded enough and memory allows.
    fn consider_growing(&mut self, level: usize, budget: &mut Budget) -> Fallible {
        let count = memory::saturated(2 << level);
        let added = count - self.dense_count;
        let used: usize = self.crowding[..=level].iter().map(|crowd| crowd.cells).sum();
        let pages: usize = self.crowding[..=level].iter().map(|crowd| crowd.pages).sum();
        let is_clustered = used >= MIN_CLUSTER.max(pages * (PAGE_CELLS / SPARSEST))
            && count <= budget.remaining() / WORD / MAX_SHARE;
        let Some(dense) = &mut self.dense else { return Ok(()) };
        let dense = dense.bytes_mut();
        let fits = added <= budget.remaining() / WORD && count <= dense.len() / WORD;
        if !fits || (used * SPARSEST < added && !is_clustered) {
            return Ok(());
        }
        budget.charge(added * WORD)?;
        self.sparse.rebuild(used, |distance, word| {
            let is_dense = distance < count as u64;
            if is_dense {
                dense[distance as usize * WORD..][..WORD].copy_from_slice(&word.to_ne_bytes());
            }
            !is_dense
        })?;
        budget.refund(used * ENTRY_COST);
        self.crowding[..=level].fill(Crowd::default());
        self.dense_count = count;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many cells are dense after a thousand stores, `step` apart.
    fn dense_count_after(first: i64, step: i64, max_memory: usize) -> usize {
        let mut budget = Budget::new(max_memory);
        let mut cells = Cells::default();
        assert!(cells.open(0, &mut budget).is_ok());
        for number in 0..1000 {
            assert!(cells.store(first + number * step, number, &mut budget).is_ok());
        }
        assert!((0..1000).all(|number| cells.load(first + number * step) == number));
        cells.dense_count()
    }

    #[test]
    fn the_array_grows_over_a_distant_cluster_that_it_can_afford() {
        const AMPLE: usize = 3 << 30;
        assert_eq!(dense_count_after(10_000_000, 1, AMPLE), 1 << 24);
        assert_eq!(dense_count_after(10_000_000, 1000, AMPLE), FIRST_DENSE_COUNT);
        assert_eq!(dense_count_after(100_000_000, 1, AMPLE), FIRST_DENSE_COUNT);
        assert_eq!(dense_count_after(8_000_000, 1, 512 << 20), FIRST_DENSE_COUNT);
    }
}

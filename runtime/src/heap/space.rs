//! The heap's address space, in blocks. A block holds cells of one size, or part of a large object.

use std::collections::BTreeSet;
use std::ops::Range;

use memmap2::{Advice, MmapMut, UncheckedAdvice};

use super::Marker;
use super::classes::{CLASS_COUNT, GRANULE, SIZES};
use crate::budget::{Budget, reserve};
use crate::error::Fallible;

pub const BLOCK: usize = 16 << 10;
const MARK_WORDS: usize = BLOCK / GRANULE / 64;
/// Small heaps stay on small pages, which a short run touches few of.
const SMALL_PAGES_UP_TO: usize = 2 << 20;

#[derive(Clone, Copy)]
enum Use {
    Free,
    Cells {
        class: usize,
    },
    /// The first of the blocks of a large object. The others' entries mean nothing.
    Large {
        blocks: usize,
    },
}

pub struct Space {
    memory: MmapMut,
    /// The blocks that have ever been used.
    blocks: Vec<Use>,
    marks: Vec<u64>,
    /// Runs of free blocks, as length and start.
    free: BTreeSet<(usize, usize)>,
    /// For each class, the offsets of cells that have not been swept since they were marked.
    unswept: [Vec<Range<usize>>; CLASS_COUNT],
}

impl Space {
    pub fn reserve(budget: &Budget) -> Fallible<Self> {
        // Large objects are never moved, so there must be room for gaps between them.
        let size = budget.remaining().saturating_mul(4).clamp(2 * SMALL_PAGES_UP_TO, 1 << 44);
        let memory = reserve(size)?;
        _ = memory.advise_range(Advice::HugePage, SMALL_PAGES_UP_TO, size - SMALL_PAGES_UP_TO);
        Ok(Self {
            memory,
            blocks: Vec::new(),
            marks: Vec::new(),
            free: BTreeSet::new(),
            unswept: Default::default(),
        })
    }

    fn addresses(&self, offsets: Range<usize>) -> Range<usize> {
        let base = self.memory.as_ptr() as usize;
        base + offsets.start..base + offsets.end
    }

    fn is_marked_at(&self, offset: usize) -> bool {
        self.marks[offset / GRANULE / 64] >> (offset / GRANULE % 64) & 1 != 0
    }

    pub fn is_marked(&self, address: usize) -> bool {
        self.is_marked_at(address - self.memory.as_ptr() as usize)
    }

    /// Takes `count` blocks in a row, and returns their offset.
    fn take(&mut self, count: usize, purpose: Use, budget: &mut Budget) -> Fallible<usize> {
        budget.charge(count.saturating_mul(BLOCK))?;
        let start = match self.free.range((count, 0)..).next() {
            Some(&(length, start)) => {
                self.free.remove(&(length, start));
                self.free.extend((length > count).then_some((length - count, start + count)));
                start
            }
            None if (self.blocks.len() + count) * BLOCK > self.memory.len() => {
                return Err(budget.exhausted());
            }
            None => {
                self.blocks.resize(self.blocks.len() + count, Use::Free);
                self.marks.resize(self.blocks.len() * MARK_WORDS, 0);
                self.blocks.len() - count
            }
        };
        self.blocks[start] = purpose;
        Ok(start * BLOCK)
    }

    /// The addresses for a large object. They may hold anything.
    pub fn large(&mut self, size: usize, budget: &mut Budget) -> Fallible<Range<usize>> {
        let blocks = size.div_ceil(BLOCK);
        let start = self.take(blocks, Use::Large { blocks }, budget)?;
        Ok(self.addresses(start..start + blocks * BLOCK))
    }

    /// The addresses of a run of free cells, or of just one, zeroed.
    pub fn free_cells(
        &mut self,
        class: usize,
        just_one: bool,
        budget: &mut Budget,
    ) -> Fallible<Range<usize>> {
        let size = SIZES[class];
        let cells = loop {
            let Some(unswept) = self.unswept[class].pop() else {
                let start = self.take(1, Use::Cells { class }, budget)?;
                break start..start + if just_one { size } else { BLOCK / size * size };
            };
            let mut cells = unswept.clone().step_by(size);
            let Some(start) = cells.find(|&cell| !self.is_marked_at(cell)) else { continue };
            let end =
                cells.find(|&cell| just_one || self.is_marked_at(cell)).unwrap_or(unswept.end);
            self.unswept[class].push(end..unswept.end);
            break start..end;
        };
        let cells = self.addresses(cells);
        // SAFETY: the cells are free and lie within the mapping.
        unsafe { (cells.start as *mut u8).write_bytes(0, cells.len()) };
        Ok(cells)
    }

    pub fn start_marking(&mut self) -> Marker<'_> {
        self.marks.fill(0);
        Marker::new(self.memory.as_ptr() as usize, &mut self.marks)
    }

    /// Frees the blocks with no marks, and queues the others' cells to be swept as they are needed.
    /// Returns the bytes of the blocks that are still in use.
    pub fn sweep(&mut self, budget: &mut Budget) -> usize {
        self.free.clear();
        self.unswept.iter_mut().for_each(Vec::clear);
        let (mut block, mut free_since, mut used) = (0, 0, 0);
        while let Some(&purpose) = self.blocks.get(block) {
            let count = match purpose {
                Use::Free => 0,
                Use::Cells { .. } => 1,
                Use::Large { blocks } => blocks,
            };
            let marked: u32 = self.marks[block * MARK_WORDS..][..MARK_WORDS]
                .iter()
                .map(|bits| bits.count_ones())
                .sum();
            if marked == 0 {
                budget.refund(count * BLOCK);
                self.blocks[block] = Use::Free;
            } else {
                self.free.extend((block > free_since).then_some((block - free_since, free_since)));
                (free_since, used) = (block + count, used + count);
                if let Use::Cells { class } = purpose
                    && (marked as usize) < BLOCK / SIZES[class]
                {
                    self.unswept[class]
                        .push(block * BLOCK..block * BLOCK + BLOCK / SIZES[class] * SIZES[class]);
                }
            }
            block += count.max(1);
        }
        self.free.extend((block > free_since).then_some((block - free_since, free_since)));
        used * BLOCK
    }

    /// Gives free memory back to the system, but for the `kept` bytes that will be used first.
    pub fn release_beyond(&mut self, mut kept: usize) {
        for &(length, start) in &self.free {
            let staying = kept.min(length * BLOCK);
            kept -= staying;
            // Pages may be larger than blocks, and only whole ones can go.
            const PAGE: usize = 64 << 10;
            let (from, to) = (
                (start * BLOCK + staying).next_multiple_of(PAGE),
                (start + length) * BLOCK / PAGE * PAGE,
            );
            if from < to {
                // SAFETY: the blocks are free, so nothing minds that they turn to zeros.
                _ = unsafe {
                    self.memory.unchecked_advise_range(UncheckedAdvice::DontNeed, from, to - from)
                };
            }
        }
    }
}

//! One mapping of the heap, in blocks. A block holds cells of one size, or part of a large object.

use std::collections::BTreeSet;
use std::ops::Range;

use super::classes::{CLASS_COUNT, GRANULE, SIZES};
use super::marks::MarkBits;
use crate::budget::Budget;
use crate::os::memory::Mapping;

/// Large enough for two cells of the largest class, and small enough that a program which uses
/// every class touches under half a megabyte.
pub const BLOCK: usize = 16 << 10;
/// How many words of mark bits a block has.
const MARK_WORDS: usize = BLOCK / GRANULE / 64;

#[derive(Clone, Copy)]
pub enum Use {
    Free,
    Cells {
        class: usize,
    },
    /// The first of the blocks of a large object. The others' entries mean nothing.
    Large {
        blocks: usize,
    },
}

pub struct Segment {
    memory: Mapping,
    /// The blocks that have ever been used.
    blocks: Vec<Use>,
    /// A bit for each granule of those blocks.
    marks: Vec<u64>,
    /// Runs of free blocks, as length and start.
    free: BTreeSet<(usize, usize)>,
    /// For each class, the offsets of cells that have not been swept since they were marked.
    unswept: [Vec<Range<usize>>; CLASS_COUNT],
}

impl Segment {
    pub fn new(memory: Mapping) -> Self {
        Self {
            memory,
            blocks: Vec::new(),
            marks: Vec::new(),
            free: BTreeSet::new(),
            unswept: Default::default(),
        }
    }

    pub fn size(&self) -> usize {
        self.memory.size()
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty() || self.free.contains(&(self.blocks.len(), 0))
    }

    fn is_marked_at(&self, offset: usize) -> bool {
        let granule = offset / GRANULE;
        self.marks.get(granule / 64).is_some_and(|bits| bits >> (granule % 64) & 1 != 0)
    }

    /// Whether an address is that of a marked object in this segment.
    pub fn is_marked(&self, address: usize) -> bool {
        self.is_marked_at(address.wrapping_sub(self.memory.address()))
    }

    /// Takes `count` blocks in a row from the shortest run that has them, and returns their
    /// address.
    pub fn take(&mut self, count: usize, purpose: Use) -> Option<usize> {
        let start = match self.free.range((count, 0)..).next() {
            Some(&(length, start)) => {
                self.free.remove(&(length, start));
                self.add_free(start + count..start + length);
                start
            }
            None if count > self.memory.size() / BLOCK - self.blocks.len() => return None,
            None => {
                self.blocks.resize(self.blocks.len() + count, Use::Free);
                self.marks.resize(self.blocks.len() * MARK_WORDS, 0);
                self.blocks.len() - count
            }
        };
        self.blocks[start] = purpose;
        Some(self.memory.address() + start * BLOCK)
    }

    fn add_free(&mut self, blocks: Range<usize>) {
        if !blocks.is_empty() {
            self.free.insert((blocks.len(), blocks.start));
        }
    }

    /// The addresses of the next run of unmarked cells of a class, or of just one such cell.
    pub fn sweep_cells(&mut self, class: usize, just_one: bool) -> Option<Range<usize>> {
        loop {
            let unswept = self.unswept[class].pop()?;
            let mut cells = unswept.clone().step_by(SIZES[class]);
            let Some(start) = cells.find(|&cell| !self.is_marked_at(cell)) else { continue };
            let end =
                cells.find(|&cell| just_one || self.is_marked_at(cell)).unwrap_or(unswept.end);
            self.unswept[class].push(end..unswept.end);
            return Some(self.memory.address() + start..self.memory.address() + end);
        }
    }

    pub fn clear_marks(&mut self) -> MarkBits<'_> {
        self.marks.fill(0);
        MarkBits { base: self.memory.address(), bits: &mut self.marks }
    }

    /// Frees the blocks with no marks, and queues the others' cells to be swept as they are needed.
    /// Returns the bytes of the blocks that are still in use.
    pub fn sweep_blocks(&mut self, budget: &mut Budget) -> usize {
        self.free.clear();
        for unswept in &mut self.unswept {
            unswept.clear();
        }
        let mut block = 0;
        let mut free_since = 0;
        let mut used = 0;
        while let Some(&purpose) = self.blocks.get(block) {
            let count = match purpose {
                Use::Free => 0,
                Use::Cells { .. } => 1,
                Use::Large { blocks } => blocks,
            };
            let marks = &self.marks[block * MARK_WORDS..][..MARK_WORDS];
            let marked: u32 = marks.iter().map(|bits| bits.count_ones()).sum();
            if marked == 0 {
                budget.refund(count * BLOCK);
                self.blocks[block] = Use::Free;
            } else {
                debug_assert!(count > 0, "a reference leads into a free block");
                self.add_free(free_since..block);
                free_since = block + count;
                used += count;
                if let Use::Cells { class } = purpose
                    && (marked as usize) < BLOCK / SIZES[class]
                {
                    let cell_bytes = BLOCK / SIZES[class] * SIZES[class];
                    self.unswept[class].push(block * BLOCK..block * BLOCK + cell_bytes);
                }
            }
            block += count.max(1);
        }
        self.add_free(free_since..block);
        used * BLOCK
    }

    /// Gives free memory back to the system, but for the `kept` bytes that will be used first.
    /// Returns how many of those are left for other segments to keep.
    pub fn release_beyond(&mut self, mut kept: usize) -> usize {
        for &(length, start) in &self.free {
            let staying = kept.min(length * BLOCK);
            kept -= staying;
            self.memory.release(start * BLOCK + staying..(start + length) * BLOCK);
        }
        kept
    }
}

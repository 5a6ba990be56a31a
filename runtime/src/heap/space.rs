//! The heap's address space: a list of segments, which grows as the program needs more.

use std::ops::Range;

use super::Marker;
use super::classes::SIZES;
use super::segment::{BLOCK, Segment, Use};
use crate::budget::{Budget, reserve};
use crate::error::Fallible;
use crate::os::memory;

/// The first segment is small, since most runs need no more and a host may have a run on each of
/// thousands of threads. It has small pages, of which a short run touches few.
const FIRST_SEGMENT: usize = 2 << 20;

/// Where address space is free, each later segment is this large. A heap within the default limit
/// then has just one more, which is the one that marking tries first.
const LARGE_SEGMENT: usize = memory::saturated(4 << 30);

#[derive(Default)]
pub struct Space {
    /// Oldest first.
    segments: Vec<Segment>,
}

impl Space {
    pub fn is_marked(&self, address: usize) -> bool {
        self.segments.iter().rev().any(|segment| segment.is_marked(address))
    }

    /// Takes `count` blocks in a row, and returns their address.
    fn take(&mut self, count: usize, purpose: Use, budget: &mut Budget) -> Fallible<usize> {
        let size = count.saturating_mul(BLOCK);
        budget.charge(size)?;
        loop {
            let found = self.segments.iter_mut().find_map(|segment| segment.take(count, purpose));
            if let Some(address) = found {
                return Ok(address);
            }
            self.add_segment(size, budget).inspect_err(|_| budget.refund(size))?;
        }
    }

    fn add_segment(&mut self, needed: usize, budget: &Budget) -> Fallible {
        let is_first = self.segments.is_empty();
        // None of them has room for the request, and their address space may be what it needs.
        self.segments.retain(|segment| !segment.is_empty());
        let wanted = match memory::limit() {
            _ if is_first => FIRST_SEGMENT,
            None => LARGE_SEGMENT,
            // Growing by half keeps the segments few, and leaves little reserved that is not used.
            Some(_) => {
                let total: usize = self.segments.iter().map(Segment::size).sum();
                (total / 2).min(budget.remaining()).max(FIRST_SEGMENT)
            }
        };
        let memory = reserve(needed, wanted)?;
        if memory.size() > FIRST_SEGMENT {
            memory.prefer_huge_pages();
        }
        self.segments.push(Segment::new(memory));
        Ok(())
    }

    /// The addresses for a large object. They may hold anything.
    pub fn large(&mut self, size: usize, budget: &mut Budget) -> Fallible<Range<usize>> {
        let blocks = size.div_ceil(BLOCK);
        let start = self.take(blocks, Use::Large { blocks }, budget)?;
        Ok(start..start + blocks * BLOCK)
    }

    /// The addresses of a run of free cells, or of just one, zeroed.
    pub fn free_cells(
        &mut self,
        class: usize,
        just_one: bool,
        budget: &mut Budget,
    ) -> Fallible<Range<usize>> {
        let size = SIZES[class];
        let swept =
            self.segments.iter_mut().find_map(|segment| segment.sweep_cells(class, just_one));
        let cells = match swept {
            Some(cells) => cells,
            None => {
                let start = self.take(1, Use::Cells { class }, budget)?;
                start..start + if just_one { size } else { BLOCK / size * size }
            }
        };
        // SAFETY: the cells are free and lie within a segment.
        unsafe { (cells.start as *mut u8).write_bytes(0, cells.len()) };
        Ok(cells)
    }

    pub fn start_marking(&mut self) -> Marker<'_> {
        Marker::new(self.segments.iter_mut().map(Segment::clear_marks).collect())
    }

    /// Frees the blocks with no marks, and returns the bytes of those that are still in use.
    pub fn sweep(&mut self, budget: &mut Budget) -> usize {
        self.segments.iter_mut().map(|segment| segment.sweep_blocks(budget)).sum()
    }

    /// Gives free memory back to the system, but for the `kept` bytes that will be used first.
    pub fn release_beyond(&mut self, mut kept: usize) {
        for segment in &mut self.segments {
            kept = segment.release_beyond(kept);
        }
    }
}

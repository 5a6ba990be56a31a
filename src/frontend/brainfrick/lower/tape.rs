//! The tape, as a write-back cache of SSA values in front of an array in the heap.
//!
//! The tape is unbounded both ways, but most code uses a few cells at known positions. Those cells
//! are *held*: they are SSA values, and moving the pointer emits nothing. Only at a loop that is
//! not balanced does the position become unknown. There the tape is *flushed*: the changed cells
//! are stored, and positions are counted anew from the pointer. Most methods never make the array.
//!
//! ```text
//! code    position: value    emitted
//! >+>++<  1: 1   2: 2
//! [       nothing            check bounds; store 1 and 2; index += 1
//! >+      1: v1              v0 = load position 1; v1 = v0 + 1
//! ]       nothing            check bounds; store v1; index += 1
//! ```
//!
//! Three invariants make this sound:
//!
//! - A cell that is not held has its value in the array, or lies outside it and is `null`.
//! - The array has every position in `checked`, and [`MARGIN`] more on each side. It never shrinks,
//!   so only an access outside `checked` needs a bounds check.
//! - Only positions in `checked` are written. So the `MARGIN` cells at each end are always `null`,
//!   and a scan such as `[>]` stops at one of them at the latest. Within a scan, which writes
//!   nothing, `checked` is taken to be everything.

use std::ops::RangeInclusive;

use esolift_ir::{self as ir, Address};
use rustc_hash::FxHashMap;

use super::Emitter;
use super::values::{Operand, representation};
use super::words::{TAG_OFFSET, Words};
use crate::frontend::brainfrick::analyse::Type;

/// The bounds check for a load covers this many cells more, so that loads of its neighbours need
/// none. The value is a judgement: less means more checks, and more means a larger first array.
const SLACK: i32 = 16;
/// How many cells at each end of the array are never written, and so the longest stride of a scan
/// that needs no bounds checks. The value is a judgement: every array is larger by twice as much.
pub const MARGIN: i32 = 16;
/// With more cells than this held, outside any balanced loop, they all go to the array. Thousands of
/// values that are live through thousands of loops or calls would take quadratic time to compile. The
/// value is a judgement: too low a one makes an array for methods that could do without.
const MAX_HELD: usize = 48;

#[derive(Clone, Copy)]
struct Cell {
    operand: Operand,
    /// Whether storing the cell would change nothing.
    is_stored: bool,
    /// The tag that the array is known to have for the cell, which need not be stored again. It follows
    /// from the cell's type, with no load, so the IR cannot find it.
    stored_tag: Option<ir::Value>,
}

/// Positions are those of the analysis's `State`.
pub struct Tape {
    pub words: Words,
    /// The held cells, by position.
    cells: FxHashMap<i32, Cell>,
    /// The positions that need no bounds check.
    checked: Option<RangeInclusive<i32>>,
}

impl Tape {
    pub fn new(emitter: &mut Emitter, is_plain: bool) -> Self {
        Self { words: Words::new(emitter, is_plain), cells: FxHashMap::default(), checked: None }
    }

    /// Extends `checked` to the positions `needed`, and by `slack` more on a side that falls short.
    fn check(&mut self, emitter: &mut Emitter, needed: RangeInclusive<i32>, slack: i32) {
        let (start, end) = needed.into_inner();
        let lacks_start = self.checked.as_ref().is_none_or(|checked| start < *checked.start());
        let lacks_end = self.checked.as_ref().is_none_or(|checked| end > *checked.end());
        if !lacks_start && !lacks_end {
            return;
        }
        let low = lacks_start.then_some(start - slack);
        let high = lacks_end.then_some(end + slack);
        self.words.reach(emitter, low.map(|low| low - MARGIN), high.map(|high| high + MARGIN));
        let old = self.checked.take().unwrap_or(start..=end);
        self.checked = Some(low.unwrap_or(*old.start())..=high.unwrap_or(*old.end()));
    }

    fn is_checked(&self, position: i32) -> bool {
        self.checked.as_ref().is_some_and(|checked| checked.contains(&position))
    }

    /// The cell at a position, which has type `ty`.
    pub fn get(&mut self, emitter: &mut Emitter, position: i32, ty: Type) -> Operand {
        if let Some(cell) = self.cells.get(&position) {
            return cell.operand;
        }
        let has_one_value =
            ty.constant.is_some() && ty.kinds.only().is_some() && representation(ty).is_int();
        let operand = if has_one_value {
            let unused = emitter.null().value;
            emitter.operand(ty, unused, unused)
        } else {
            self.check(emitter, position..=position, SLACK);
            self.words.load(emitter, position, ty)
        };
        let stored_tag = (representation(ty) == ir::Type::I32).then_some(operand.tag);
        self.cells.insert(position, Cell { operand, is_stored: true, stored_tag });
        operand
    }

    pub fn set(&mut self, position: i32, operand: Operand) {
        let stored_tag = self.cells.get(&position).and_then(|cell| cell.stored_tag);
        self.cells.insert(position, Cell { operand, is_stored: false, stored_tag });
    }

    /// The held cells in order, for the caller to replace with equal values. The known tags are
    /// forgotten, since they are SSA values too.
    pub fn held(&mut self) -> impl Iterator<Item = &mut Operand> {
        let mut cells: Vec<(&i32, &mut Cell)> = self.cells.iter_mut().collect();
        cells.sort_unstable_by_key(|&(&position, _)| position);
        cells.into_iter().map(|(_, cell)| {
            cell.stored_tag = None;
            &mut cell.operand
        })
    }

    /// Stores the changed cells, holds none, and makes `pointer` the new position 0. The distances
    /// `near` from it are then checked.
    pub fn flush(&mut self, emitter: &mut Emitter, pointer: i32, near: RangeInclusive<i32>) {
        self.store_all(emitter, pointer + near.start()..=pointer + near.end());
        self.words.advance(emitter, pointer);
        self.resume(near);
    }

    /// Stores the cells if too many are held. Not for use within a balanced loop, whose paths must
    /// all leave the array as they found it.
    pub fn limit_held(&mut self, emitter: &mut Emitter, pointer: i32) {
        if self.cells.len() > MAX_HELD {
            self.store_all(emitter, pointer..=pointer);
        }
    }

    fn store_all(&mut self, emitter: &mut Emitter, near: RangeInclusive<i32>) {
        let mut changed: Vec<(i32, Cell)> = std::mem::take(&mut self.cells)
            .into_iter()
            .filter(|(_, cell)| !cell.is_stored)
            .collect();
        changed.sort_unstable_by_key(|&(position, _)| position);
        let (mut low, mut high) = near.into_inner();
        for &(position, _) in &changed {
            low = low.min(position);
            high = high.max(position);
        }
        self.check(emitter, low..=high, 0);
        for (position, Cell { operand, stored_tag, .. }) in changed {
            debug_assert!(self.is_checked(position));
            let is_small = representation(operand.ty) == ir::Type::I32;
            assert!(is_small || !self.words.is_plain, "a plain tape holds only ints");
            let value = if is_small { operand.value } else { emitter.word(operand) };
            let address = self.words.address(emitter, position);
            emitter.builder.store(address, value);
            if is_small && !self.words.is_plain && stored_tag != Some(operand.tag) {
                let tag_address = Address { offset: address.offset + TAG_OFFSET, ..address };
                emitter.builder.store(tag_address, operand.tag);
            }
        }
    }

    /// Takes the given positions, and no others, as checked.
    pub fn assume(&mut self, positions: Option<RangeInclusive<i32>>) {
        self.checked = positions;
    }

    /// Goes on at a join point, to which every path has flushed the tape with the same `near`.
    pub fn resume(&mut self, near: RangeInclusive<i32>) {
        self.cells = FxHashMap::default();
        self.checked = Some(near);
    }
}

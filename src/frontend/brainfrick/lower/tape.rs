//! The tape. Cells are SSA values for as long as the pointer's place is known, and go to an array
//! in the heap only at a loop that moves it. Most methods never make that array.

use std::ops::RangeInclusive;

use esolift_ir::{self as ir, Address, BinaryOp, Comparison, Edge, Variable};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::cells::GROW;
use rustc_hash::FxHashMap;

use super::Emitter;
use super::values::{Operand, form};
use crate::frontend::brainfrick::analyse::Type;

/// A check of the array's bounds covers this many more cells, in case they are used next.
const SLACK: i32 = 16;
/// So many cells at each end of the array are never written. A loop that only moves the pointer, by
/// no more than this, must stop within the array, and so needs no checks.
pub const MARGIN: i32 = 16;
/// With more cells than this in values at the start of a loop, they all go to the array.
const MAX_HELD: usize = 512;

/// An array of words in the heap that grows. It starts as none.
#[derive(Clone, Copy)]
pub struct Words {
    pub array: Variable,
    pub length: Variable,
    /// The position that others are counted from.
    pub index: Variable,
}

impl Words {
    pub fn new(e: &mut Emitter) -> Self {
        Self {
            array: e.b.variable(ir::Type::Ref),
            length: e.b.variable(ir::Type::I64),
            index: e.b.variable(ir::Type::I64),
        }
    }

    pub fn address(self, e: &mut Emitter, position: i32) -> Address {
        let (array, index) = (e.b.read(self.array), e.b.read(self.index));
        Address {
            offset: layout::REFERENCES + 8 * position,
            ..e.b.element(ir::Type::Ref, array, index)
        }
    }

    pub fn advance(self, e: &mut Emitter, distance: i32) {
        let index = e.b.read(self.index);
        let index = e.b.binary_imm(BinaryOp::Add, index, distance.into());
        e.b.write(self.index, index);
    }

    /// Makes the array reach down to a position, up to one, or both.
    pub fn reach(self, e: &mut Emitter, low: Option<i32>, high: Option<i32>) {
        let (index, grow, done) = (e.b.read(self.index), e.b.block(), e.b.block());
        let [from, to] = [low.unwrap_or(0), high.map_or(0, |high| high + 1)]
            .map(|distance| e.b.binary_imm(BinaryOp::Add, index, distance.into()));
        if low.is_some() {
            let is_inside = e.b.compare_imm(Comparison::SGe, from, 0);
            e.b.guard(is_inside, Edge::cold(grow));
        }
        if high.is_some() {
            let length = e.b.read(self.length);
            let is_inside = e.b.compare(Comparison::SLe, to, length);
            e.b.guard(is_inside, Edge::cold(grow));
        }
        e.b.jump(done, &[]);
        e.b.switch_to(grow);
        let old = e.b.read(self.array);
        let array = e.call_runtime(&GROW, &[old, from, to]);
        let (length, moved) = (
            e.b.load_unsigned(ir::Type::I32, Address::new(array, layout::REFERENCE_COUNT)),
            e.b.load(ir::Type::I64, Address::new(array, layout::DATA)),
        );
        let index = e.b.binary(BinaryOp::Add, index, moved);
        [(self.array, array), (self.length, length), (self.index, index)]
            .into_iter()
            .for_each(|(variable, value)| e.b.write(variable, value));
        e.b.enter(done, &[]);
    }

    /// Reads a word. A small value's halves are read apart, since its tag is seldom needed.
    pub fn load(self, e: &mut Emitter, position: i32, ty: Type) -> Operand {
        let address = self.address(e, position);
        if form(ty) != ir::Type::I32 {
            let word = e.b.load(ir::Type::Ref, address);
            return e.unboxed(word, ty);
        }
        let [value, tag] = [0, 4].map(|half| {
            e.b.load(ir::Type::I32, Address { offset: address.offset + half, ..address })
        });
        e.operand(ty, value, tag)
    }
}

#[derive(Clone, Copy)]
struct Cell {
    operand: Operand,
    is_stored: bool,
    /// The tag that the array is known to have for it.
    stored_tag: Option<ir::Value>,
}

/// Positions are counted as the analysis counts them.
pub struct Tape {
    pub words: Words,
    cells: FxHashMap<i32, Cell>,
    /// The positions that the array is known to have.
    checked: Option<RangeInclusive<i32>>,
}

impl Tape {
    pub fn new(e: &mut Emitter) -> Self {
        Self { words: Words::new(e), cells: FxHashMap::default(), checked: None }
    }

    fn check(&mut self, e: &mut Emitter, needed: RangeInclusive<i32>, slack: i32) {
        let (start, end) = needed.into_inner();
        let low = self
            .checked
            .as_ref()
            .is_none_or(|checked| start < *checked.start())
            .then_some(start - slack);
        let high =
            self.checked.as_ref().is_none_or(|checked| end > *checked.end()).then_some(end + slack);
        if low.or(high).is_some() {
            self.words.reach(e, low.map(|low| low - MARGIN), high.map(|high| high + MARGIN));
            let old = self.checked.take().unwrap_or(start..=end);
            self.checked = Some(low.unwrap_or(*old.start())..=high.unwrap_or(*old.end()));
        }
    }

    /// The cell at a position, which has type `ty`.
    pub fn get(&mut self, e: &mut Emitter, position: i32, ty: Type) -> Operand {
        if let Some(cell) = self.cells.get(&position) {
            return cell.operand;
        }
        let operand = if ty.constant.is_some() && ty.kinds.only().is_some() && form(ty).is_int() {
            let nothing = e.null().value;
            e.operand(ty, nothing, nothing)
        } else {
            self.check(e, position..=position, SLACK);
            self.words.load(e, position, ty)
        };
        self.cells.insert(
            position,
            Cell {
                operand,
                is_stored: true,
                stored_tag: (form(ty) == ir::Type::I32).then_some(operand.tag),
            },
        );
        operand
    }

    pub fn set(&mut self, position: i32, operand: Operand) {
        let stored_tag = self.cells.get(&position).and_then(|cell| cell.stored_tag);
        self.cells.insert(position, Cell { operand, is_stored: false, stored_tag });
    }

    /// The cells that are values, in order, for the caller to replace with equal ones.
    pub fn held(&mut self) -> impl Iterator<Item = &mut Operand> {
        let mut cells: Vec<(&i32, &mut Cell)> = self.cells.iter_mut().collect();
        cells.sort_unstable_by_key(|&(&position, _)| position);
        cells.into_iter().map(|(_, cell)| {
            cell.stored_tag = None;
            &mut cell.operand
        })
    }

    /// Writes every cell to the array, and moves the origin to `pointer`. The array then has at
    /// least the positions `near`.
    pub fn settle(&mut self, e: &mut Emitter, pointer: i32, near: RangeInclusive<i32>) {
        self.store_all(e, pointer + near.start()..=pointer + near.end());
        self.words.advance(e, pointer);
        self.resume(near);
    }

    /// Thousands of values that live through thousands of loops would take quadratic time to compile.
    /// This must not be called within a balanced loop, whose paths do not meet on the array's state.
    pub fn limit_held(&mut self, e: &mut Emitter, pointer: i32) {
        if self.cells.len() > MAX_HELD {
            self.store_all(e, pointer..=pointer);
        }
    }

    fn store_all(&mut self, e: &mut Emitter, near: RangeInclusive<i32>) {
        let mut changed: Vec<(i32, Cell)> = std::mem::take(&mut self.cells)
            .into_iter()
            .filter(|(_, cell)| !cell.is_stored)
            .collect();
        changed.sort_unstable_by_key(|&(position, _)| position);
        let needed = changed.iter().fold(near.into_inner(), |(low, high), &(position, _)| {
            (position.min(low), position.max(high))
        });
        self.check(e, needed.0..=needed.1, 0);
        for (position, Cell { operand, stored_tag, .. }) in changed {
            let is_small = form(operand.ty) == ir::Type::I32;
            let value = if is_small { operand.value } else { e.word(operand) };
            let address = self.words.address(e, position);
            e.b.store(address, value);
            if is_small && stored_tag != Some(operand.tag) {
                e.b.store(Address { offset: address.offset + 4, ..address }, operand.tag);
            }
        }
    }

    /// Takes the array to have the given positions, without a check.
    pub fn assume(&mut self, positions: Option<RangeInclusive<i32>>) {
        self.checked = positions;
    }

    /// Goes on where paths meet that have all settled the tape.
    pub fn resume(&mut self, near: RangeInclusive<i32>) {
        (self.cells, self.checked) = (FxHashMap::default(), Some(near));
    }
}

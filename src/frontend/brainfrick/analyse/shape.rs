//! Which cells each loop uses, from its text alone.
//!
//! A cell can live in a register only while its distance from the pointer is known. A loop is
//! *balanced* if each pass leaves the pointer where it was, and its inner loops are balanced too.
//! Such a loop uses the same cells in every pass, and cannot touch any other. After any other loop,
//! nobody knows where the pointer is.
//!
//! ```text
//! [->++<]    balanced   cells 0, 1    linear: a pass adds -1 and 2 to them
//! [>.<-]     balanced   cells 0, 1    uses the buffer
//! [>>]       not        cells 0..=2   a scan, of stride 2
//! [-[>]<]    not        cells -1..=1  because its inner loop is not
//! ```
//!
//! For a balanced loop, `cells` must list every cell that an operation reads or writes. For any
//! other it only sets the precision: the analysis gives one type to all the cells on each side.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::frontend::brainfrick::syntax::{Code, Op, Operation};

/// A loop that uses more cells is treated as not balanced. Each cell costs a type in every frame
/// and variables at every join point, in this loop and in all around it, so a higher limit costs
/// compile time. A lower one sends the tape of more loops to memory. The value is a judgement.
const MAX_CELLS: usize = 256;
/// For the same reason, a balanced loop and those within it have at most this many cells in all for each
/// of their operations. Only a deep nest in which each loop has cells of its own has more.
const MAX_CELLS_PER_OPERATION: usize = 6;
/// How far from the pointer a loop that is not balanced keeps a type for each cell. It is meant to
/// span the records that programs lay out on the tape. Further cells share a type and so lose their
/// constants, while a higher limit makes frames larger. The value is a judgement.
const MAX_DISTANCE: i32 = 64;

pub struct Shape {
    /// Whether the loop is balanced, and uses few enough cells to keep them all in SSA values. The
    /// cells of any other loop are in memory at each of its tests.
    pub is_balanced: bool,
    /// Distances from the pointer, in order, with 0 among them. If the loop is not balanced, they
    /// are a range without gaps, and only a guess at the cells that it uses.
    pub cells: Vec<i32>,
    pub uses_buffer: bool,
    /// If the loop is a *scan*, which only moves the pointer: how far a pass moves it.
    pub stride: Option<i32>,
    /// If the loop is *linear*, which means that it is balanced, only adds, and steps its own cell
    /// by one: what a pass adds to each of `cells`. On integers such a loop has a closed form.
    pub linear: Option<BTreeMap<i32, i32>>,
    /// With those of its inner loops: how many operations it has, and the sum of the counts of cells.
    size: usize,
    weight: usize,
}

impl Shape {
    pub fn span(&self) -> RangeInclusive<i32> {
        self.cells[0]..=self.cells[self.cells.len() - 1]
    }
}

/// Without `optimise`, no loop counts as balanced.
pub fn shapes(code: &Code, optimise: bool) -> Vec<Shape> {
    let mut shapes = Vec::new();
    for body in &code.loops {
        shapes.push(shape(body, &shapes, optimise));
    }
    shapes
}

/// `earlier` has the shapes of the loops that close before this one, its inner loops among them.
fn shape(body: &[Operation], earlier: &[Shape], optimise: bool) -> Shape {
    let mut position = 0;
    let mut is_balanced = optimise;
    let mut uses_buffer = false;
    let mut only_adds = true;
    let mut size = body.len() + 1;
    let mut weight = 0;
    // Every cell that is used has a key, even if nothing is added to it.
    let mut added = BTreeMap::from([(0, 0_i32)]);
    for &Operation { op, .. } in body {
        match op {
            Op::Move(distance) => position += distance,
            Op::Add(amount) => *added.entry(position).or_default() += amount,
            Op::Loop(id) => {
                let inner = &earlier[id];
                for cell in &inner.cells {
                    added.entry(position + cell).or_default();
                }
                size += inner.size;
                weight += inner.weight;
                is_balanced &= inner.is_balanced;
                uses_buffer |= inner.uses_buffer;
            }
            // A pass that returns never reaches the next test, so it cannot unbalance the loop.
            Op::Return => position = 0,
            Op::Argument | Op::Push | Op::Invoke | Op::Super => {
                added.entry(position).or_default();
                uses_buffer |= op != Op::Argument;
            }
        }
        only_adds &= matches!(op, Op::Move(_) | Op::Add(_));
    }
    weight += added.len();
    let is_small = added.len() <= MAX_CELLS && weight <= MAX_CELLS_PER_OPERATION * size;
    if is_balanced && position == 0 && is_small {
        let cells = added.keys().copied().collect();
        let is_linear = only_adds && added[&0].abs() == 1;
        let linear = is_linear.then_some(added);
        return Shape { is_balanced, cells, uses_buffer, stride: None, linear, size, weight };
    }
    let low = added.keys().copied().fold(position, i32::min);
    let high = added.keys().copied().fold(position, i32::max);
    let is_scan = optimise && matches!(body, [Operation { op: Op::Move(_), .. }]);
    Shape {
        is_balanced: false,
        cells: (low.max(-MAX_DISTANCE)..=high.min(MAX_DISTANCE)).collect(),
        uses_buffer,
        stride: is_scan.then_some(position),
        linear: None,
        size,
        weight,
    }
}

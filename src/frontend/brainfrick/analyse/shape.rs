//! Which cells each loop uses, from its text alone.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::frontend::brainfrick::syntax::{Code, Op, Operation};

/// The most cells that a loop keeps out of memory.
const MAX_CELLS: usize = 256;
/// How far from the pointer the types of cells are followed through other loops.
const FURTHEST: i32 = 64;

pub struct Shape {
    /// Whether each pass leaves the pointer where it was, and uses few enough cells to keep them
    /// all in values. The cells of any other loop are in memory whenever it tests one.
    pub is_balanced: bool,
    /// By their distance from the pointer, in order. For a loop that is not balanced, these are all
    /// that lie near, and only a guess at those it uses.
    pub cells: Vec<i32>,
    pub uses_buffer: bool,
    /// If the loop only moves the pointer: how far.
    pub stride: Option<i32>,
    /// If the loop only adds, and steps its own cell by one: what a pass adds to each cell.
    pub linear: Option<BTreeMap<i32, i32>>,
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

fn shape(body: &[Operation], inner: &[Shape], optimise: bool) -> Shape {
    let (mut position, mut is_balanced, mut uses_buffer, mut only_adds) =
        (0, optimise, false, true);
    let mut added = BTreeMap::from([(0, 0)]);
    for &Operation { op, .. } in body {
        match op {
            Op::Move(distance) => position += distance,
            Op::Add(amount) => *added.entry(position).or_default() += amount,
            Op::Loop(id) => {
                inner[id]
                    .cells
                    .iter()
                    .for_each(|cell| _ = added.entry(position + cell).or_default());
                (is_balanced, uses_buffer) =
                    (is_balanced && inner[id].is_balanced, uses_buffer || inner[id].uses_buffer);
            }
            // Where the pointer is left no longer matters.
            Op::Return => position = 0,
            Op::Argument | Op::Push | Op::Invoke | Op::Super => {
                added.entry(position).or_default();
                uses_buffer |= op != Op::Argument;
            }
        }
        only_adds &= matches!(op, Op::Move(_) | Op::Add(_));
    }
    if is_balanced && position == 0 && added.len() <= MAX_CELLS {
        let cells = added.keys().copied().collect();
        return Shape {
            is_balanced,
            cells,
            uses_buffer,
            stride: None,
            linear: Some(added).filter(|added| only_adds && added[&0].abs() == 1),
        };
    }
    let reach = added
        .keys()
        .chain([&position])
        .fold((0, 0), |(low, high), &cell| (cell.min(low), cell.max(high)));
    Shape {
        is_balanced: false,
        cells: (reach.0.max(-FURTHEST)..=reach.1.min(FURTHEST)).collect(),
        uses_buffer,
        stride: (optimise && matches!(body, [Operation { op: Op::Move(_), .. }]))
            .then_some(position),
        linear: None,
    }
}

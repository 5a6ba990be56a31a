//! Finds the loops that are balanced as they are meant to run, though not by their text.
//!
//! A program writes "either this or that" as two inner loops that each move the pointer to a cell
//! that it keeps zero. Whichever of them runs, it runs once, and the pointer ends in the same place:
//!
//! ```text
//! code                  [    [>+>]    >    [->>]    <<<    ]
//! only the first runs   0      2      3      3       0
//! only the second       0      0      1      3       0
//! ```
//!
//! A *route* is a choice, for each inner loop that is not balanced, of whether it makes one pass or
//! none. The balanced routes are those that bring the pointer back. If a pass takes one of them, its
//! cells are at known positions. That is only a guess, which the lowering checks as the loop runs.

use std::collections::BTreeSet;

use super::Shape;
use crate::frontend::brainfrick::syntax::{Code, Op, Operation};

/// The code between two choices is copied for each place that the pointer may be at, and each choice
/// may double those.
const MAX_CHOICES: usize = 4;

/// In operations, with those of inner loops. A longer loop spends its time on other things.
const MAX_SIZE: usize = 100;

pub struct Routes {
    /// For each operation of the body, and lastly its end, where a balanced route has the pointer.
    pub positions: Vec<BTreeSet<i32>>,
    /// The cells that those routes use.
    pub cells: BTreeSet<i32>,
}

/// How far the operations move the pointer, not counting their inner loops.
pub fn own_movement(operations: &[Operation]) -> i32 {
    operations.iter().map(|operation| if let Op::Move(by) = operation.op { by } else { 0 }).sum()
}

/// Takes from `room` the size of operations that only move, add and loop.
fn fit(code: &Code, operations: &[Operation], room: &mut usize) -> Option<()> {
    *room = room.checked_sub(operations.len())?;
    operations.iter().try_for_each(|operation| match operation.op {
        Op::Move(_) | Op::Add(_) => Some(()),
        Op::Loop(id) => fit(code, &code.loops[id], room),
        Op::Argument | Op::Push | Op::Invoke | Op::Super | Op::Return => None,
    })
}

impl Routes {
    /// The balanced routes of a loop that only computes, if it has a choice of them.
    pub fn of(code: &Code, shapes: &[Shape], id: usize) -> Option<Self> {
        let body = &code.loops[id];
        let is_choice = |operation: &Operation| matches!(operation.op, Op::Loop(inner) if !shapes[inner].is_balanced);
        // If skipping all the inner loops is balanced, they are more likely to go there and back.
        if own_movement(body) == 0
            || !(2..=MAX_CHOICES).contains(&body.iter().filter(|op| is_choice(op)).count())
        {
            return None;
        }
        fit(code, body, &mut MAX_SIZE.clone())?;

        let mut moves = Vec::new();
        for operation in body {
            moves.push(match operation.op {
                Op::Loop(inner) if is_choice(operation) => {
                    if code.loops[inner].iter().any(is_choice) {
                        return None;
                    }
                    [0, own_movement(&code.loops[inner])]
                }
                Op::Move(distance) => [distance; 2],
                _ => [0; 2],
            });
        }
        // The places that can be reached from the start, and then those that lead back to it.
        let mut positions = vec![BTreeSet::from([0])];
        for (index, ways) in moves.iter().enumerate() {
            let next = positions[index].iter().flat_map(|from| ways.map(|way| from + way));
            positions.push(next.collect());
        }
        let mut ahead = BTreeSet::from([0]);
        for (places, ways) in
            positions.iter_mut().rev().zip([&[0; 2]].into_iter().chain(moves.iter().rev()))
        {
            places.retain(|from| ways.iter().any(|way| ahead.contains(&(from + way))));
            ahead.clone_from(places);
        }
        if positions.iter().all(|places| places.len() < 2) {
            return None;
        }

        let mut cells = BTreeSet::from([0]);
        for (index, operation) in body.iter().enumerate() {
            for &position in &positions[index] {
                cells.insert(position);
                if let Op::Loop(inner) = operation.op
                    && positions[index + 1].contains(&(position + moves[index][1]))
                {
                    cells.insert(position + moves[index][1]);
                    add_cells(code, &code.loops[inner], position, &mut cells);
                }
            }
        }
        Some(Self { positions, cells })
    }
}

/// Adds the cells that operations use, whose own loops are balanced.
fn add_cells(code: &Code, operations: &[Operation], mut position: i32, cells: &mut BTreeSet<i32>) {
    for operation in operations {
        if let Op::Move(distance) = operation.op {
            position += distance;
            continue;
        }
        cells.insert(position);
        if let Op::Loop(id) = operation.op {
            add_cells(code, &code.loops[id], position, cells);
        }
    }
}

//! Unrolls a loop completely if it makes a few iterations, whose number is a constant.
//!
//! Entering and leaving such a loop costs as much as its work. Without it, its counter is a constant in
//! each copy, and the loop around it is innermost, so that the other loop passes take that.
//!
//! The iterations are peeled: each copy's back edges lead to the next copy, and the last one's to the
//! loop. That is sound for any number of copies. The count only says how many it takes for constant
//! folding to remove that last edge. Cold paths go on in the loop as it was.

use super::Budget;
use super::body::{Body, innermost};
use super::count::Counter;
use super::evolution::{Evolution, Fixed};
use super::flat::Flat;
use super::preheader::{Iteration, Preheader};
use crate::analysis::{Incoming, Loops, Predecessors};
use crate::passes::clean_up;
use crate::passes::copy::Copier;
use crate::{Function, Module};

/// With more iterations, `unroll` and `vectorise` do about as well with less code.
const MAX_TRIP_COUNT: u64 = 8;

/// Of all the copies together. This leaves the loop around them small enough for the other passes.
const MAX_SIZE: usize = 200;

/// How many levels of a nest are taken: enough for the neighbours of a cell in space.
const MAX_ROUNDS: usize = 3;

pub fn run(_: &Module, function: &mut Function, mut budget: Budget) {
    for _ in 0..MAX_ROUNDS {
        let loops = Loops::of(function);
        if loops.deepest() < 2 {
            return;
        }
        let predecessors = Predecessors::of(function);
        let mut chosen = Vec::new();
        for body in innermost(function) {
            let incoming = predecessors.of_block(body.header()).iter().copied();
            let entries: Vec<Incoming> = incoming
                .filter(|from| from.block < body.header() && loops.weight(from.block) > 0)
                .collect();
            if let [entry] = entries[..]
                && loops.depth(body.header()) > 1
                && !body.has_call(function)
                && let Some(count) = copies_needed(function, &body, entry)
                && count * body.size <= MAX_SIZE
                && budget.spend(count * body.size)
            {
                chosen.push((body, entry, count));
            }
        }
        // A loop may be entered from the one before it, so the later is done first, and its new entry is
        // copied with the earlier.
        chosen.sort_by_key(|(body, ..)| std::cmp::Reverse(body.header()));
        let mut copier = Copier::default();
        for (body, entry, count) in chosen {
            let first = body.copy_iterations(function, &mut copier, count);
            function.blocks[entry.block].end.edges_mut()[entry.edge].target = first;
        }
        if !copier.finish(function) {
            return function.sort_blocks();
        }
        clean_up(function);
    }
}

/// How often the header runs, if that is a small constant.
fn copies_needed(function: &mut Function, body: &Body, entry: Incoming) -> Option<usize> {
    let args = entry.get(function).args.clone();
    if body.size > MAX_SIZE / 2 || args.iter().all(|&arg| function.constant(arg).is_none()) {
        return None;
    }
    let flat = Flat::of_usual_path(function, body)?;
    let evolution = Evolution::of(function, &flat, &Fixed::default());
    let counter = Counter::find(function, body, &flat, &evolution)?;
    let mut code = Preheader::new(function, &flat);
    let trip_count = counter.trip_count(&mut code, &mut Iteration::with(&flat, &args))?;
    let trip_count = code.function.constant(trip_count).filter(|_| !code.has_guards)?;
    (trip_count <= MAX_TRIP_COUNT).then(|| trip_count as usize + 1)
}

//! Keeps cold paths from coming back into the middle of a loop.
//!
//! A cold path may grow an array or change a register. Where it joins the usual path again, all
//! that it may have changed becomes a block parameter, and no check or load from before the join
//! can be reused after it. So the rest of the iteration is duplicated for the cold paths, and they
//! come back only at the start, from outside:
//!
//! ```text
//! b1(i, size):                          b0(i, size): jump b1(i)
//!     branch i < size, b3(size), cold b2    b1(i): branch i < size, b3, cold b2
//! b2: v1 = call @grow()                 b3: store ...; jump b1(i + 1)
//!     jump b3(v1)                       b2: v1 = call @grow()
//! b3(size): store ...                       store ...; jump b0(i + 1, v1)
//!     jump b1(i + 1, size)
//! ```
//!
//! In the inner loop `size` is now invariant. Every path runs the same instructions as before.

use super::Budget;
use super::body::innermost;
use crate::passes::clean_up;
use crate::passes::copy::Copier;
use crate::{Edge, Function, Module, Terminator};

pub fn run(_: &Module, function: &mut Function, mut budget: Budget) {
    let mut copier = Copier::default();
    for mut body in innermost(function) {
        // A loop that calls anyway gains little, and its calls are slower on a cold path.
        if !body.is_rejoined || body.has_call(function) || !budget.spend(body.size) {
            continue;
        }
        let types = function.types_of(&function.blocks[body.header()].params);
        let entry = function.add_block(&types);
        let outer = body.header();
        body.insert_entry(function, entry);

        let copies = copier.copy_blocks(function, &body.blocks, |edge| body.keeps(edge));
        let args = function.blocks[outer].params.clone();
        function.blocks[outer].end = Terminator::Jump(Edge::new(copies[0], &args));
        for &block in &body.blocks {
            for edge in function.blocks[block].end.edges_mut() {
                if edge.target == body.header() {
                    edge.target = outer;
                }
            }
        }
    }
    if copier.finish(function) {
        clean_up(function);
    }
}

//! The passes that work on loops, and what they share.
//!
//! All of them look at *innermost* loops, and only at their usual blocks ([`body`]). They read one
//! iteration of such a loop as straight-line code ([`flat`]), to find how its values change
//! from iteration to iteration ([`evolution`]) and how many iterations it makes ([`count`]). What
//! they decide at run time, they decide once, in code ahead of the loop ([`preheader`]).
//!
//! Each clears the way for the next:
//!
//! | pass | leaves |
//! | --- | --- |
//! | [`close`] | No loop, if all that it did was arithmetic with a closed form |
//! | [`peel`] | No loop, if it made only a few iterations |
//! | [`separate`] | A loop that cold paths only leave, so that they spoil nothing that it knows |
//! | [`promote`] | A loop that has its variables in SSA values, though they lie in an array that it indexes |
//! | [`version`] | A loop without the checks that can be made before it starts |
//! | [`reassociate`] | A loop whose sums each wait for one addition of the last iteration |
//! | [`vectorise`] | A loop that does several iterations at once, in vectors |
//! | [`unroll`] | A loop that does several iterations between two of its tests |

mod body;
pub mod close;
mod count;
mod evolution;
mod flat;
mod parts;
pub mod peel;
mod periods;
mod preheader;
pub mod promote;
pub mod reassociate;
mod reduction;
mod rounds;
pub mod separate;
mod streams;
pub mod unroll;
pub mod vectorise;
pub mod version;
mod walk;

use super::each_function_of;
use crate::{Function, Module};

/// How many instructions one pass may add to a whole program. Cranelift compiles about a hundred in
/// a millisecond, so this keeps the cost of copying loops near what a person cannot notice. Each
/// function spends its share on its deepest loops first.
const MAX_GROWTH: usize = 1500;

/// What a function may add in any case, so that one of very many can still copy one small loop.
const MIN_GROWTH: usize = 40;

/// A function's share of the instructions that a pass may add.
pub struct Budget(usize);

impl Budget {
    /// A pass asks this before it studies a loop, which costs time too.
    fn allows(&self, size: usize) -> bool {
        size <= self.0
    }

    /// Takes `size` from the budget if there is that much left, and says whether there was.
    fn spend(&mut self, size: usize) -> bool {
        let is_enough = self.allows(size);
        if is_enough {
            self.0 -= size;
        }
        is_enough
    }
}

/// Runs a pass that copies loops on each function that has one.
pub fn each_with_budget(module: &mut Module, pass: fn(&Module, &mut Function, Budget)) {
    let with_loops = module.functions.values().filter(|function| function.has_loop());
    let total: usize = with_loops.map(Function::size).sum();
    if total == 0 {
        return;
    }
    each_function_of(module, |module, _, function| {
        if function.has_loop() {
            let share = MAX_GROWTH * function.size() / total;
            pass(module, function, Budget(share.max(MIN_GROWTH)));
        }
    });
}

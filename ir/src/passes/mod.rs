//! The optimiser: one pass to a file, and the order in which they run.

mod copy;
mod count_steps;
mod dead_code;
mod duplicate_tests;
mod fold;
mod global_effects;
mod inline;
mod merge_blocks;
mod promote_globals;
mod prune;
mod selects;
mod simplify;
mod split;
mod tail_calls;
mod thread_jumps;

pub use count_steps::count_steps;
pub use split::{split, split_huge};

use crate::{FuncId, Function, Module, Workers};

/// A change to a module that keeps its meaning, and keeps it valid.
#[derive(Clone, Copy)]
pub struct Pass {
    pub name: &'static str,
    pub run: fn(&mut Module),
}

const CLEAN_UP: Pass = Pass { name: "clean-up", run: |module| each_function(module, clean_up) };
const PRUNE: Pass = Pass { name: "prune", run: prune::run };

pub const PIPELINE: &[Pass] = &[
    Pass { name: "split", run: split_huge },
    CLEAN_UP,
    Pass { name: "tail-calls", run: tail_calls::run },
    PRUNE,
    Pass { name: "inline", run: inline::run },
    PRUNE,
    Pass { name: "promote-globals", run: promote_globals::run },
    CLEAN_UP,
    PRUNE,
    Pass { name: "selects", run: |module| each_function(module, selects::run) },
    Pass { name: "duplicate-tests", run: |module| each_function(module, duplicate_tests::run) },
];

pub fn optimise(module: &mut Module) {
    for pass in PIPELINE {
        (pass.run)(module);
        if cfg!(debug_assertions)
            && let Err(error) = crate::verify(module)
        {
            panic!("the {} pass broke the module: {error}", pass.name);
        }
    }
}

/// Runs a pass that needs no function but its own. It sees the module without its functions.
fn each_function_of(module: &mut Module, pass: impl Fn(&Module, FuncId, &mut Function) + Sync) {
    let workers = Workers::for_module(module);
    let mut functions = std::mem::take(&mut module.functions);
    workers.map(functions.iter_mut(), || (), |(), (id, function)| pass(module, id, function));
    module.functions = functions;
}

fn each_function(module: &mut Module, pass: fn(&mut Function)) {
    each_function_of(module, |_, _, function| pass(function));
}

/// The local passes. Each exposes work for the others, so they repeat while control flow shrinks.
fn clean_up(function: &mut Function) {
    /// Each round walks the whole function and finds less than the one before. The bound keeps the
    /// time linear where every round would uncover just one more branch to fold.
    const MAX_ROUNDS: usize = 4;
    for _ in 0..MAX_ROUNDS {
        let blocks_before = function.blocks.len();
        simplify::run(function);
        dead_code::run(function);
        thread_jumps::run(function);
        merge_blocks::run(function);
        if function.blocks.len() == blocks_before {
            break;
        }
    }
}

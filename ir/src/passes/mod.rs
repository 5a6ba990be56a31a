//! The optimiser: one pass to a file, and the order in which they run.

pub(crate) mod copy;
pub(crate) mod dead_code;
mod duplicate_tests;
mod escape;
pub(crate) mod fold;
mod forward;
mod global_effects;
mod inline;
mod interval;
mod loops;
mod merge_blocks;
mod ordering;
mod promote_globals;
mod prune;
mod ranges;
mod scalarise;
mod selects;
mod simplify;
pub(crate) mod split;
mod tail_calls;
mod thread_jumps;

pub use scalarise::without_vectors;
pub use split::{split, split_huge};

use self::loops::{
    close, each_with_budget, peel, promote, reassociate, separate, unroll, vectorise, version,
};
use crate::{FuncId, Function, Module, Workers};

/// A change to a module that keeps its meaning, and keeps it valid.
#[derive(Clone, Copy)]
pub struct Pass {
    pub name: &'static str,
    pub run: fn(&mut Module),
}

const CLEAN_UP: Pass = Pass { name: "clean-up", run: |module| each_function(module, clean_up) };
const PRUNE: Pass = Pass { name: "prune", run: prune::run };
const RANGES: Pass = Pass { name: "ranges", run: |module| each_function(module, ranges::run) };
const SELECTS: Pass = Pass { name: "selects", run: |module| each_function(module, selects::run) };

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
    Pass {
        name: "escape",
        run: |module| each_function_of(module, |module, _, function| escape::run(module, function)),
    },
    RANGES,
    SELECTS,
    Pass { name: "close-loops", run: |module| each_with_budget(module, close::run) },
    Pass { name: "peel", run: |module| each_with_budget(module, peel::run) },
    Pass { name: "version-rejoined", run: |module| each_with_budget(module, version::rejoined) },
    Pass { name: "separate-loops", run: |module| each_with_budget(module, separate::run) },
    Pass { name: "promote-elements", run: |module| each_with_budget(module, promote::run) },
    Pass {
        name: "forward",
        run: |module| {
            each_function_of(module, |module, _, function| forward::run(module, function))
        },
    },
    Pass { name: "version-loops", run: |module| each_with_budget(module, version::run) },
    RANGES,
    SELECTS,
    Pass { name: "duplicate-tests", run: |module| each_function(module, duplicate_tests::run) },
    Pass { name: "reassociate", run: |module| each_function(module, reassociate::run) },
    Pass { name: "vectorise", run: |module| each_with_budget(module, vectorise::run) },
    Pass { name: "unroll", run: |module| each_with_budget(module, unroll::run) },
];

pub fn optimise(module: &mut Module) {
    run_passes(module, PIPELINE);
}

pub fn run_passes(module: &mut Module, passes: &[Pass]) {
    for pass in passes {
        (pass.run)(module);
        if cfg!(debug_assertions)
            && let Err(error) = crate::verify(module)
        {
            panic!("the {} pass broke the module: {error}", pass.name);
        }
    }
}

/// A name for each step of the pipeline. A pass's second run is `name-2`, and so on.
pub fn step_names() -> impl Iterator<Item = String> {
    PIPELINE.iter().enumerate().map(|(position, pass)| {
        match PIPELINE[..position].iter().filter(|earlier| earlier.name == pass.name).count() {
            0 => pass.name.to_owned(),
            earlier => format!("{}-{}", pass.name, earlier + 1),
        }
    })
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
    /// For the same reason, a round must have removed one block in this many to earn another.
    const MIN_GAIN: usize = 50;
    for _ in 0..MAX_ROUNDS {
        let blocks_before = function.blocks.len();
        simplify::run(function);
        dead_code::run(function);
        thread_jumps::run(function);
        merge_blocks::run(function);
        if MIN_GAIN * (blocks_before - function.blocks.len()) < blocks_before {
            break;
        }
    }
}

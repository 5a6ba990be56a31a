//! Random IR must print the same after each pass, on both engines, and after a trip through the
//! text form.
//!
//! The expected output comes from a run that never collects. The others collect at every
//! allocation, so a reference that a pass or an engine loses shows as a difference.

mod choices;
mod constants;
pub mod generate;
pub mod loops;
mod memory;

use esolift::internal::{Tiers, interpret};
use esolift_aot::{Plan, Start};
use esolift_codegen::Target;
use esolift_ir::{EntityRef, Function, Module, Type, passes};
use esolift_runtime::{Executable, Image, Settings};
use fastrand::Rng;

use crate::{Outcome, built, is_all_hot, run, settings};

/// Returns the names of the passes that changed the module.
pub fn check(seed: u64, generate: fn(&mut Rng) -> Module) -> Vec<&'static str> {
    let mut module = generate(&mut Rng::with_seed(seed));
    let text = module.to_string();
    esolift_ir::verify(&module).unwrap();
    let expected = run(&interpreted(&module), &[], &settings());
    assert_eq!(expected.end, Ok(0), "seed {seed}:\n{text}");

    let check_jit = |module: &Module, optimise: bool| {
        let executable = esolift_jit::compile(module, image(module), optimise, None).unwrap();
        // Only without the stress does inline allocation find room.
        for outcome in [run(&executable, &[], &settings()), run_stressed(&executable)] {
            assert_eq!(outcome, expected, "seed {seed}, on the JIT:\n{module}");
        }
    };
    module.is_all_hot = is_all_hot(seed);
    check_jit(&module, seed % 4 < 2);
    let tiers = Box::new(Tiers::new(Some(0), None));
    let tiered = interpret(module.clone().into(), image(&module), Some(tiers));
    // The second run finds the native code that the first has left.
    for outcome in [run_stressed(&tiered), run(&tiered, &[], &settings())] {
        assert_eq!(outcome, expected, "seed {seed}, in tiers:\n{module}");
    }

    module = esolift_ir::parse(&text).unwrap();
    assert_eq!(module.to_string(), text, "seed {seed}");
    module.is_all_hot = is_all_hot(seed);
    // No function here is large enough for the usual split, so one module in four gets a finer one.
    let fine_split = passes::Pass { name: "a fine split", run: |module| passes::split(module, 4) };
    let mut fired = Vec::new();
    for pass in [fine_split].iter().filter(|_| seed % 4 == 1).chain(passes::PIPELINE) {
        let before =
            module.functions.values().flat_map(Function::insts).cloned().collect::<Vec<_>>();
        (pass.run)(&mut module);
        if module.functions.values().flat_map(Function::insts).ne(&before) {
            fired.push(pass.name);
        }
        esolift_ir::verify(&module)
            .unwrap_or_else(|error| panic!("seed {seed}, after {}: {error}", pass.name));
        let outcome = run_stressed(&interpreted(&module));
        assert_eq!(outcome, expected, "seed {seed}, after {}:\n{module}", pass.name);
    }
    check_jit(&module, true);

    if built::is_sampled(seed) {
        let plan = Plan { target: &Target::default(), optimise: true, start: Start::Main };
        let object = esolift_aot::compile(&module, image(&module), settings(), plan).unwrap();
        built::check(&object, &[], &expected, &format!("seed {seed}:\n{module}"));
    }
    fired
}

fn interpreted(module: &Module) -> Executable {
    interpret(module.clone().into(), image(module), None)
}

fn run_stressed(executable: &Executable) -> Outcome {
    run(executable, &[], &Settings { gc_stress: true, ..settings() })
}

/// A pass may add globals, so this is made afresh for each run.
fn image(module: &Module) -> Image {
    let references = module.globals.iter().filter(|(_, global)| global.ty == Type::Ref);
    Image {
        global_count: module.globals.len(),
        reference_globals: references.map(|(id, _)| id.index()).collect(),
        ..Image::default()
    }
}

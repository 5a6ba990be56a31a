//! Runs every program in `tests/programs` and `examples` on every engine, at every level of
//! optimisation, and under the stress mode of the collector.

mod support;

use std::path::Path;

use libtest_mimic::{Arguments, Failed, Trial};
use support::case::Collector::{Stressed, Usual};
use support::case::{Case, Collector, programs_below};
use support::{Engine, Level};

/// Linking costs more than all the rest, so there is one executable. The JIT shares its generator.
const WAYS: [(Engine, Level, &[Collector]); 7] = [
    (Engine::Jit, Level::Usual, &[Usual, Stressed]),
    (Engine::Jit, Level::AllHot, &[Stressed]),
    (Engine::Jit, Level::Hasty, &[Stressed]),
    (Engine::Jit, Level::Unoptimised, &[Usual]),
    (Engine::Interp, Level::Usual, &[Usual, Stressed]),
    (Engine::Interp, Level::Unoptimised, &[Stressed]),
    (Engine::Executable, Level::Usual, &[Usual, Stressed]),
];

fn main() -> std::process::ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut trials = Vec::new();
    for parent in ["examples", "tests/programs"] {
        for program in programs_below(&root.join(parent)) {
            let name = program.strip_prefix(root).unwrap().display().to_string();
            let is_skipped = name.contains("brainfrick-java") && !support::has_java();
            trials.push(Trial::test(name, move || check(&program)).with_ignored_flag(is_skipped));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn check(program: &Path) -> Result<(), Failed> {
    let mut case = Case::read(program)?;
    for (engine, level, collectors) in WAYS {
        case.check(engine, level, collectors)?;
    }
    Ok(())
}

//! Fuzz targets for the six parsers and the IR's. `tests/fuzz/run` builds this for libFuzzer. As an
//! ordinary test, it gives each target its seeds, whole and damaged.

#![cfg_attr(fuzzing, no_main)]

mod seeds;
mod targets;

#[cfg(fuzzing)]
static TARGET: std::sync::LazyLock<String> =
    std::sync::LazyLock::new(|| std::env::var("FUZZ_TARGET").unwrap());

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(
    init: for (number, seed) in seeds::of(&TARGET).iter().enumerate() {
        std::fs::write(format!("corpus/seed-{number}"), seed).unwrap();
    },
    |input: &[u8]| {
        targets::run(&TARGET, input);
    }
);

#[cfg(not(fuzzing))]
fn main() -> std::process::ExitCode {
    let trials =
        seeds::TARGETS.map(|(name, _)| libtest_mimic::Trial::test(name, move || replay(name)));
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials.into()).exit_code()
}

/// Some seeds are meant to be refused, or run for too long. Most of brainfrick's need a JVM or an
/// `--entry`, and so reach only the front end.
#[cfg(not(fuzzing))]
fn min_checked_percent(target: &str) -> usize {
    if target == "brainfrick" { 20 } else { 60 }
}

#[cfg(not(fuzzing))]
fn replay(target: &str) -> Result<(), libtest_mimic::Failed> {
    let mut rng = fastrand::Rng::with_seed(1);
    let seeds = seeds::of(target);
    let mut checked = 0;
    for seed in &seeds {
        if targets::run(target, seed) == targets::Reach::Checked {
            checked += 1;
        }
        for _ in 0..8 {
            let start = rng.usize(..=seed.len());
            let end = rng.usize(start..=seed.len().min(start + 4));
            let mut damaged = seed.clone();
            damaged.splice(start..end, rng.choice(seed).copied());
            targets::run(target, &damaged);
        }
    }
    let summary = format!("{target}: {checked} seeds checked, {} skipped", seeds.len() - checked);
    eprintln!("{summary}");
    if checked * 100 < seeds.len() * min_checked_percent(target) {
        return Err(format!("{summary}, which is too many").into());
    }
    Ok(())
}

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
    |input: &[u8]| targets::run(&TARGET, input)
);

#[cfg(not(fuzzing))]
fn main() -> std::process::ExitCode {
    let replay = |target: &str| {
        let mut rng = fastrand::Rng::with_seed(1);
        for seed in seeds::of(target) {
            targets::run(target, &seed);
            for _ in 0..8 {
                let (mut damaged, at) = (seed.clone(), rng.usize(..=seed.len()));
                damaged
                    .splice(at..rng.usize(at..=seed.len().min(at + 4)), rng.choice(&seed).copied());
                targets::run(target, &damaged);
            }
        }
        Ok(())
    };
    let trials =
        seeds::TARGETS.map(|(name, _)| libtest_mimic::Trial::test(name, move || replay(name)));
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials.into()).exit_code()
}

//! Generated programs, each run in every way that esolift can run it and compared with a plain
//! model of its language.
//!
//! `DIFFERENTIAL_COUNT` sets how many programs each test makes, and `DIFFERENTIAL_FIRST` the seed
//! of the first.

mod brainfrick;
mod built;
mod ir;
mod java2k;
mod javscript;
mod justif;
mod sixteen_b64;

use std::ops::Range;

use esolift::Engine;
use esolift::internal::{Compilation, Language, Lowered, Options};
use esolift_codegen::Target;
use esolift_runtime::io::{Pending, Streams};
use esolift_runtime::os::stack;
use esolift_runtime::{Executable, Failure, RunError, Settings};
use fastrand::Rng;

/// The seed of the programs' own random numbers.
const SEED: u64 = 1;

fn seeds() -> Range<u64> {
    let setting =
        |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let first = setting("DIFFERENTIAL_FIRST", 0);
    first..first + setting("DIFFERENTIAL_COUNT", 400)
}

/// Every program runs plain on the interpreter and optimised on the JIT, and some the other way too.
fn engines(seed: u64, optimise: bool) -> impl Iterator<Item = Engine> {
    let engines =
        if optimise { [Engine::Jit, Engine::Interp] } else { [Engine::Interp, Engine::Jit] };
    engines.into_iter().take(if seed.is_multiple_of(5) { 2 } else { 1 })
}

/// What a model says that a program does.
struct Expected {
    output: String,
    /// The column of the error, if there is one. Programs are a single line.
    error: Option<u32>,
}

struct Case {
    source: String,
    input: Vec<u8>,
    options: Options,
    expected: Expected,
}

#[derive(Debug, PartialEq)]
struct Outcome {
    output: String,
    end: Result<u8, RunError>,
}

fn run(executable: &Executable, input: &[u8]) -> Outcome {
    run_with(executable, input, &settings())
}

fn settings() -> Settings {
    Settings { seed: Some(SEED), ..Settings::default() }
}

fn run_with(executable: &Executable, mut input: &[u8], settings: &Settings) -> Outcome {
    let mut output = Vec::new();
    let streams = Streams {
        input: &mut input,
        output: &mut output,
        errors: &mut std::io::sink(),
        pending: &Pending::default(),
        by_line: false,
    };
    let end = executable.run(settings, streams).map_err(|failure| match failure {
        Failure::Program(error) => error,
        other => panic!("{other}"),
    });
    Outcome { output: String::from_utf8_lossy(&output).into_owned(), end }
}

fn compile(language: &str, source: &str, options: Options) -> Lowered {
    let mut compilation = Compilation { options, ..Compilation::default() };
    compilation.sources.add("generated", source.as_bytes()).unwrap();
    let program = Lowered::lower(Language::named(language).unwrap(), &mut compilation);
    program.unwrap_or_else(|error| panic!("{}", compilation.sources.render(&error))).optimised()
}

/// `generate` gives nothing when its program runs too long for the model.
fn compare(language: &str, generate: fn(&mut Rng) -> Option<Case>) {
    let test = |seed: u64| {
        let mut rng = Rng::with_seed(seed);
        let Case { source, input, options, expected } =
            std::iter::repeat_with(|| generate(&mut rng)).flatten().next().unwrap();
        let mut first = None;
        let trace = Language::named(language).unwrap().traces && seed % 16 == 5;
        for optimise in [false, true] {
            let options = Options { optimise, trace: trace && !optimise, ..options.clone() };
            let program = compile(language, &source, options);
            for engine in engines(seed, optimise) {
                let context = format!("seed {seed}, {engine:?}, optimise {optimise}: {source}");
                let outcome = run(&program.load(engine).unwrap(), &input);
                let column = outcome.end.as_ref().err().map(|error| error.places[0].column);
                assert_eq!(
                    (&outcome.output, column),
                    (&expected.output, expected.error),
                    "{context}"
                );
                if optimise && engine == Engine::Jit && built::is_sampled(seed) {
                    built::check(
                        &program.object(settings(), &Target::default()).unwrap(),
                        &input,
                        &outcome,
                        &context,
                    );
                }
                first
                    .replace(outcome)
                    .inspect(|earlier| assert_eq!(Some(earlier), first.as_ref(), "{context}"));
            }
        }
    };
    stack::on_large_stack(|| seeds().for_each(test)).unwrap();
}

#[test]
fn sixteen_b64_agrees_with_its_model() {
    compare("16b64", sixteen_b64::generate);
}

#[test]
fn justif_agrees_with_its_model() {
    compare("justif", justif::generate);
}

#[test]
fn java2k_agrees_with_its_model() {
    compare("java2k", java2k::generate);
}

#[test]
fn brainfrick_agrees_with_its_model() {
    compare("brainfrick", brainfrick::generate);
}

#[test]
fn javscript_agrees_with_its_evaluator() {
    stack::on_large_stack(|| seeds().for_each(javscript::check)).unwrap();
}

#[test]
fn every_pass_and_engine_keeps_the_meaning_of_the_ir() {
    stack::on_large_stack(|| seeds().for_each(ir::check)).unwrap();
}

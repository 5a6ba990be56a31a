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
mod tally;

use esolift::Engine;
use esolift::internal::{Compilation, Counting, Language, Lowered, Options, Probing};
use esolift_codegen::Target;
use esolift_runtime::io::{Pending, Streams};
use esolift_runtime::os::stack;
use esolift_runtime::{Executable, Failure, RunError, Settings};
use fastrand::Rng;
use tally::Tally;

/// The seed of the programs' own random numbers.
const SEED: u64 = 1;

fn for_each_seed(mut test: impl FnMut(u64) + Send) {
    let setting =
        |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let first = setting("DIFFERENTIAL_FIRST", 0);
    let count = setting("DIFFERENTIAL_COUNT", 400);
    assert!(count > 0, "DIFFERENTIAL_COUNT must be at least 1");
    let test_all = || {
        for seed in first..first + count {
            test(seed);
        }
    };
    stack::on_large_stack(test_all).unwrap();
}

/// A program without loops is cold, and skips inlining and Cranelift's optimiser. So two programs
/// in three have those forced on, and the third is compiled as users get it.
fn is_all_hot(seed: u64) -> bool {
    !seed.is_multiple_of(3)
}

/// Every program runs plain on the interpreter and optimised on the JIT. Some run on both.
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

fn settings() -> Settings {
    Settings { seed: Some(SEED), ..Settings::default() }
}

fn run(executable: &Executable, mut input: &[u8], settings: &Settings) -> Outcome {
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
    lower(language, source, options).optimised()
}

/// The program in the JIT's tiers, with each loop and function compiled once it has run twice.
fn in_tiers(language: &str, source: &str, options: Options) -> Executable {
    lower(language, source, Options { patience: Some(0), ..options }).prepare(Engine::Jit).unwrap()
}

fn lower(language: &str, source: &str, options: Options) -> Lowered {
    let mut compilation = Compilation { options, ..Compilation::default() };
    compilation.sources.add("generated", source.as_bytes()).unwrap();
    let program = Lowered::lower(Language::named(language).unwrap(), &mut compilation);
    program.unwrap_or_else(|error| panic!("{}", compilation.sources.render(&error)))
}

/// `name` starts with that of the language. `generate` gives nothing when the model cannot follow
/// its program, which is then drawn again. The allowed share is a little above the usual one.
fn compare(name: &str, max_skipped_percent: u64, generate: fn(&mut Rng) -> Option<Case>) {
    let language = name.split(' ').next().unwrap();
    let mut tally = Tally::new(name, max_skipped_percent);
    for_each_seed(|seed| {
        let mut rng = Rng::with_seed(seed);
        loop {
            let Some(case) = generate(&mut rng) else {
                tally.skip();
                continue;
            };
            compare_case(language, seed, &case);
            return tally.pass();
        }
    });
    tally.report();
}

/// A limit on steps must stop a program at one point, whether it is optimised or not, and in tiers.
fn compare_steps(language: &str, seed: u64, (source, input): (&str, &[u8]), options: &Options) {
    let max_steps = Some(Rng::with_seed(seed).u64(..4 << (seed / 3 % 5)));
    let settings = Settings { max_steps, max_memory: 64 << 20, ..settings() };
    let options = |optimise, counting| Options { optimise, counting, ..options.clone() };
    let plain = compile(language, source, options(false, Counting::ToLimit));
    let expected = run(&plain.load(Engine::Interp).unwrap(), input, &settings);
    let executable = if seed.is_multiple_of(2) {
        let options = Options { is_all_hot: true, ..options(true, Counting::ToLimit) };
        compile(language, source, options).load(Engine::Jit).unwrap()
    } else {
        in_tiers(language, source, options(true, Counting::Polling))
    };
    assert_eq!(
        run(&executable, input, &settings),
        expected,
        "seed {seed}, {max_steps:?} steps: {source}"
    );
}

fn compare_case(language: &str, seed: u64, case: &Case) {
    let Case { source, input, options, expected } = case;
    if seed.is_multiple_of(3) {
        compare_steps(language, seed, (source, input), options);
    }
    let mut first: Option<Outcome> = None;
    let trace = seed % 16 == 5;
    for optimise in [false, true] {
        let is_all_hot = is_all_hot(seed);
        let probing = if trace && !optimise { Probing::Trace } else { Probing::Off };
        let options = Options { optimise, is_all_hot, probing, ..options.clone() };
        let program = compile(language, source, options);
        let settings = Settings { gc_stress: optimise && !seed.is_multiple_of(4), ..settings() };
        for engine in engines(seed, optimise) {
            let context = format!("seed {seed}, {engine:?}, optimise {optimise}: {source}");
            let outcome = run(&program.load(engine).unwrap(), input, &settings);
            let column =
                outcome.end.as_ref().err().map(|error| error.place.as_ref().unwrap().column);
            assert_eq!((&outcome.output, column), (&expected.output, expected.error), "{context}");
            if optimise && engine == Engine::Jit && built::is_sampled(seed) {
                let object = program.object(settings.clone(), &Target::default()).unwrap();
                built::check(&object, input, &outcome, &context);
            }
            // The model does not give the message of an error, or its call stack.
            match &first {
                Some(first) => assert_eq!(&outcome, first, "{context}"),
                None => first = Some(outcome),
            }
        }
    }
    let settings = Settings { gc_stress: seed.is_multiple_of(2), ..settings() };
    let outcome = run(&in_tiers(language, source, options.clone()), input, &settings);
    assert_eq!(Some(outcome), first, "seed {seed}, in tiers: {source}");
}

#[test]
fn sixteen_b64_agrees_with_its_model() {
    compare("16b64", 25, sixteen_b64::generate);
}

#[test]
fn justif_agrees_with_its_model() {
    compare("justif", 2, justif::generate);
}

#[test]
fn java2k_agrees_with_its_model() {
    compare("java2k", 15, java2k::generate);
}

#[test]
fn brainfrick_agrees_with_its_model() {
    compare("brainfrick", 55, brainfrick::generate);
}

#[test]
fn brainfrick_objects_agree_with_their_model() {
    compare("brainfrick with objects", 50, brainfrick::generate_with_objects);
}

#[test]
fn brainfrick_plain_tapes_agree_with_their_model() {
    compare("brainfrick with ints", 30, brainfrick::plain::generate);
}

#[test]
fn javscript_agrees_with_its_evaluator() {
    let mut tally = Tally::new("javscript", 2);
    for_each_seed(|seed| javscript::check(seed, &mut tally));
    tally.report();
}

#[test]
fn every_pass_and_engine_keeps_the_meaning_of_the_ir() {
    for_each_seed(|seed| _ = ir::check(seed, ir::generate::module));
}

#[test]
fn the_loop_and_memory_passes_keep_the_meaning_of_random_loops() {
    let mut count = 0;
    let mut fired = Vec::new();
    for_each_seed(|seed| {
        count += 1;
        fired.extend(ir::check(seed, ir::loops::module));
    });
    for pass in [
        "escape",
        "ranges",
        "close-loops",
        "selects",
        "peel",
        "version-rejoined",
        "separate-loops",
        "promote-elements",
        "forward",
        "version-loops",
        "reassociate",
        "vectorise",
        "unroll",
    ] {
        let times = fired.iter().filter(|&&name| name == pass).count();
        eprintln!("{pass} changed {times} of {count} modules");
        assert!(times >= count / 20, "{pass} changed only {times} of {count} modules");
    }
}

//! What must hold for any input: nothing panics, every message can be shown, and a program that
//! compiles does the same with and without optimisation.

use std::{fs, io};

use esolift::Engine;
use esolift::internal::{
    Compilation, Counting, Diagnostic, Language, Lowered, Options, Origin, Sources, read,
};
use esolift_runtime::io::{Pending, Streams};
use esolift_runtime::os::stack;
use esolift_runtime::{Failure, Settings};

/// A brainfrick input is a source, this byte, and the map of this name.
pub const SEPARATOR: u8 = 1;
pub const MAP_NAME: &str = "main.map";

/// Whether an input got as far as the target's last check.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Checked,
    /// It was refused, or its run cannot be compared.
    Skipped,
}

pub fn run(target: &str, input: &[u8]) -> Reach {
    let check = || match target {
        "ir" => ir(input),
        "brainmap" => in_files(&[(MAP_NAME, input)], map),
        "brainfrick" => {
            let mut parts = input.splitn(2, |&byte| byte == SEPARATOR);
            let files =
                ["main.frick", MAP_NAME].map(|name| (name, parts.next().unwrap_or_default()));
            in_files(&files, |origin| program(input, |sources| read(&[origin], None, sources)))
        }
        _ => program(input, |sources| {
            sources.add("input", input).map(|_| Language::named(target).unwrap())
        }),
    };
    stack::on_large_stack(check).unwrap()
}

/// Gives the first file to `check`.
fn in_files(files: &[(&str, &[u8])], check: impl FnOnce(Origin) -> Reach) -> Reach {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    check(Origin::Path(&folder.path().join(files[0].0)))
}

fn show(diagnostic: &Diagnostic, sources: &Sources) {
    let text = anstream::adapter::strip_str(&sources.render(diagnostic)).to_string();
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
    if let Some((span, _)) = &diagnostic.label {
        // These must not panic.
        _ = sources.named_place(span.start);
        _ = sources.end_place(span);
    }
}

fn lower(
    options: Options,
    add: impl Fn(&mut Sources) -> Result<&'static Language, Diagnostic>,
) -> Option<Lowered> {
    let mut compilation = Compilation {
        options: Options { owns_process: false, ..options },
        ..Compilation::default()
    };
    let lowered = add(&mut compilation.sources)
        .and_then(|language| Lowered::lower(language, &mut compilation));
    let messages = compilation.warnings.iter().take(4).chain(lowered.as_ref().err());
    for diagnostic in messages {
        show(diagnostic, &compilation.sources);
    }
    lowered.ok()
}

fn map(origin: Origin) -> Reach {
    lower(Options { needs_entry: false, ..Options::default() }, |sources| {
        read(&[origin], None, sources)
    });
    let mut sources = Sources::default();
    let Ok(language) = read(&[origin], None, &mut sources) else { return Reach::Skipped };
    if let Err(error) = language.list_entries.unwrap()(&mut sources) {
        show(&error, &sources);
        return Reach::Skipped;
    }
    Reach::Checked
}

fn program(
    input: &[u8],
    add: impl Fn(&mut Sources) -> Result<&'static Language, Diagnostic>,
) -> Reach {
    // The length picks the options, so that a finding repeats from the input alone.
    let failure_rate = [0.0, 0.1][input.len() % 2];
    let is_all_hot = !input.len().is_multiple_of(3);
    let options = |optimise: bool| {
        Options {
            optimise,
            is_all_hot,
            lint: optimise,
            counting: Counting::ToLimit,
            ..Options::default()
        }
        .with("failure-rate", failure_rate.to_string())
    };
    let Some(optimised) = lower(options(true), &add) else { return Reach::Skipped };
    let plain = lower(options(false), &add).expect("an error depends on the optimisation");
    let reads_clock = input.windows(4).any(|word| word == b"Time");
    if let Some(expected) = outcome(plain).filter(|_| !reads_clock)
        && let Some(found) = outcome(optimised)
    {
        assert_eq!(found, expected);
        return Reach::Checked;
    }
    Reach::Skipped
}

/// Nothing for a run that meets the limit on memory or output, since where it does depends on the optimisation.
fn outcome(program: Lowered) -> Option<(String, Result<u8, String>)> {
    let executable = program.optimised().load(Engine::Interp).unwrap();
    let settings = Settings {
        seed: Some(1),
        max_steps: Some(2000),
        max_memory: 1 << 20,
        ..Settings::default()
    };
    let mut output = io::Cursor::new([0; 4096]);
    let streams = Streams {
        input: &mut "12 é\n".as_bytes(),
        output: &mut output,
        errors: &mut io::sink(),
        pending: &Pending::default(),
        by_line: false,
    };
    match executable.run(&settings, streams) {
        Err(Failure::Output(_)) => None,
        Err(failure) if failure.to_string().contains("--max-memory") => None,
        end => {
            let printed = &output.get_ref()[..output.position() as usize];
            Some((printed.escape_ascii().to_string(), end.map_err(|failure| failure.to_string())))
        }
    }
}

/// IR that verifies must print as text that means the same, and stay valid through the passes.
fn ir(input: &[u8]) -> Reach {
    let parsed = esolift_ir::parse(&String::from_utf8_lossy(input));
    let Ok(mut module) = parsed else { return Reach::Skipped };
    if esolift_ir::verify(&module).is_err() {
        return Reach::Skipped;
    }
    let text = module.to_string();
    assert_eq!(esolift_ir::parse(&text).unwrap().to_string(), text);
    // Text may have its blocks in any order that the verifier allows, but the passes want them sorted.
    module.functions.values_mut().for_each(esolift_ir::Function::sort_blocks);
    module.is_all_hot = !input.len().is_multiple_of(3);
    esolift_ir::passes::optimise(&mut module);
    // The passes verify their own work only in a debug build.
    esolift_ir::verify(&module).unwrap();
    Reach::Checked
}

//! The project's benchmarks. `docs/performance.md` says how to run them, and what they show.

mod chart;
mod scaling;
mod workloads;

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, fs};

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn main() -> Fallible {
    let words: Vec<String> = env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, but without that flag.
    if !words.iter().any(|word| word == "--bench") {
        return Ok(());
    }
    let filters: Vec<&String> = words.iter().filter(|word| !word.starts_with('-')).collect();
    let has_matched = Cell::new(false);
    let is_wanted = |name: &str| {
        let matches = filters.is_empty() || filters.iter().any(|filter| name.contains(*filter));
        has_matched.set(has_matched.get() || matches);
        matches
    };
    let scratch = tempfile::tempdir()?;
    // A child's peak memory is never below this process's, which the workloads' output raises.
    scaling::run(&is_wanted, scratch.path())?;
    workloads::run(&is_wanted, scratch.path())?;
    if is_wanted("start") {
        start_up(scratch.path())?;
    }
    if is_wanted("odds") {
        odds()?;
    }
    if has_matched.get() { Ok(()) } else { Err("no benchmark has such a name".into()) }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn esolift() -> Command {
    Command::new(env!("CARGO_BIN_EXE_esolift"))
}

/// The seconds that a command takes, and its output.
fn time(command: &mut Command) -> Fallible<(f64, Vec<u8>)> {
    let start = Instant::now();
    let output = command.stdin(Stdio::null()).stderr(Stdio::inherit()).output()?;
    let seconds = start.elapsed().as_secs_f64();
    if output.status.success() {
        Ok((seconds, output.stdout))
    } else {
        Err(format!("{command:?}: {}", output.status).into())
    }
}

/// The least time of each command, when they take turns.
fn race(commands: &mut [Command], rounds: usize) -> Fallible<Vec<f64>> {
    let mut best = vec![f64::INFINITY; commands.len()];
    for _ in 0..rounds {
        for (command, best) in commands.iter_mut().zip(&mut best) {
            *best = best.min(time(command)?.0);
        }
    }
    Ok(best)
}

fn compile_c(source: &Path, scratch: &Path) -> Fallible<PathBuf> {
    let executable = scratch.join("twin");
    time(Command::new("cc").arg("-O2").arg(source).arg("-o").arg(&executable))?;
    Ok(executable)
}

fn start_up(scratch: &Path) -> Fallible {
    let write =
        |name: &str, text: &str| fs::write(scratch.join(name), text).map(|()| scratch.join(name));
    let programs = [
        ("16b64", root().join("examples/16b64/hello.16b")),
        ("justif", write("hello.justif", ".0=\"Hello!\",>.0")?),
        ("java2k", root().join("examples/java2k/greeting.j2k")),
        ("javscript", write("hello.js", "print('Hello!');")?),
        ("brainfrick", root().join("examples/brainfrick/greeting.frick")),
    ];
    let twin = compile_c(
        &write("hello.c", "#include <stdio.h>\nint main(void) { puts(\"Hello!\"); }")?,
        scratch,
    )?;
    let mut commands = vec![Command::new(twin)];
    for (_, path) in &programs {
        let mut command = esolift();
        command.arg(path);
        commands.push(command);
    }
    let times = race(&mut commands, 200)?;
    println!(
        "\n| hello world | `esolift run` | against C ({:.2} ms) | executable | with `--static` |",
        times[0] * 1e3
    );
    println!("| --- | --: | --: | --: | --: |");
    for ((language, path), own) in programs.iter().zip(&times[1..]) {
        let usual = executable_size(path, &[], scratch)?;
        let alone = executable_size(path, &["--static"], scratch)?;
        let (milliseconds, ratio) = (own * 1e3, own / times[0]);
        println!("| {language} | {milliseconds:.2} ms | {ratio:.1} | {usual} KB | {alone} KB |");
    }
    Ok(())
}

/// In KB.
fn executable_size(source: &Path, options: &[&str], scratch: &Path) -> Fallible<u64> {
    let executable = scratch.join("built");
    time(esolift().arg("build").args(options).arg(source).arg("-o").arg(&executable))?;
    Ok(fs::metadata(executable)?.len() / 1000)
}

fn odds() -> Fallible {
    const RUNS: f64 = 1e6;
    let mut command = esolift();
    command
        .args(["odds", "--runs", &RUNS.to_string()])
        .arg(root().join("examples/java2k/eight_naive.j2k"));
    println!(
        "\n`odds` makes {:.1} million runs a second.",
        RUNS / 1e6 / race(&mut [command], 3)?[0]
    );
    Ok(())
}

//! Runs every program in `tests/programs` and `examples` on every engine, with and without
//! optimisation, and under the stress mode of the collector. A TOML file beside each gives its input
//! and the result that it must have.
//!
//! With `UPDATE_MESSAGES=1`, the `stderr` in those files is rewritten instead of compared.

mod support;

use std::fs;
use std::path::{Path, PathBuf};

use esolift::internal::Language;
use libtest_mimic::{Arguments, Failed, Trial};
use serde::{Deserialize, Serialize};
use support::{ENGINES, Engine};

#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    flags: Vec<String>,
    /// Sources to name before the program.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    after: Vec<String>,
    /// The program's own arguments.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    args: Vec<String>,
    /// Whether it allocates too much to be run with a collection at every allocation as well.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    heavy: bool,
    #[serde(skip_serializing_if = "String::is_empty")]
    stdin: String,
    stdout: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<i32>,
    #[serde(skip_serializing_if = "String::is_empty")]
    stderr: String,
}

fn main() -> std::process::ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let entries = |folder: PathBuf| {
        fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path())
    };
    let folders = entries(root.join("tests/programs")).chain(entries(root.join("examples")));
    let mut programs: Vec<PathBuf> = folders
        .flat_map(entries)
        .filter(|path| Language::of_path(path).is_some() && !is_library(path))
        .collect();
    programs.sort();
    assert!(!programs.is_empty());
    let trials = programs.into_iter().map(|path| {
        let name = path.strip_prefix(root).unwrap().display().to_string();
        let is_skipped = name.contains("brainfrick-java") && !support::has_java();
        Trial::test(name, move || check(&path)).with_ignored_flag(is_skipped)
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

/// Whether a source is only there for other programs to name.
fn is_library(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "map")
        || path.file_stem().is_some_and(|stem| stem.to_string_lossy().ends_with("library"))
}

fn check(program: &Path) -> Result<(), Failed> {
    let case_path = program.with_extension("toml");
    let mut case: Case = toml::from_str(&fs::read_to_string(&case_path)?)?;
    let scratch = tempfile::tempdir()?;
    let optimised = ENGINES.map(|engine| (engine, None));
    let ways = optimised
        .into_iter()
        .chain([Engine::Interp, Engine::Jit].map(|engine| (engine, Some("-O0"))));
    for (engine, level) in ways {
        let name = program.file_name().unwrap().to_str();
        let words: Vec<&str> = case
            .flags
            .iter()
            .chain(&case.after)
            .map(String::as_str)
            .chain(level)
            .chain(name)
            .collect();
        let mut command = engine.command(program.parent().unwrap(), &words, scratch.path());
        if !case.args.is_empty() {
            command.args((engine != Engine::Executable).then_some("--")).args(&case.args);
        }
        // The JIT's plain run is the one that collects as usual.
        let stress = !case.heavy && (engine, level) != (Engine::Jit, Some("-O0"));
        command.env("ESOLIFT_GC_STRESS", if stress { "1" } else { "0" });
        let output =
            assert_cmd::Command::from_std(command).write_stdin(case.stdin.clone()).output()?;
        let is_built = engine == Engine::Executable && scratch.path().join("built").exists();
        let warnings =
            if is_built { fs::read(scratch.path().join("warnings"))? } else { Vec::new() };
        let [stdout, stderr] = [output.stdout, [warnings, output.stderr].concat()]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        if std::env::var_os("UPDATE_MESSAGES").is_some() && stderr != case.stderr {
            case.stderr.clone_from(&stderr);
            fs::write(&case_path, toml::to_string_pretty(&case)?)?;
        }
        let (found, expected) = (
            (output.status.code(), &stdout, &stderr),
            (case.status.or(Some(0)), &case.stdout, &case.stderr),
        );
        if found != expected {
            return Err(
                format!("{engine:?} {level:?}\n   found {found:?}\nexpected {expected:?}").into()
            );
        }
    }
    Ok(())
}

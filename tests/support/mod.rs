//! Runs the `esolift` command on each of its engines.

#![allow(dead_code, reason = "no test file needs all of this")]

pub mod case;
mod emulation;

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Interp,
    Jit,
    Executable,
}

pub const ENGINES: [Engine; 3] = [Engine::Interp, Engine::Jit, Engine::Executable];

/// How much a program is optimised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Unoptimised,
    /// As users get it: cold code skips inlining and Cranelift's optimiser.
    Usual,
    /// No code counts as cold.
    AllHot,
    /// The JIT uses its tiers, and compiles each loop and function once it has run twice.
    Hasty,
}

/// The command, without the settings that the environment of the tests may hold.
pub fn esolift(folder: &Path) -> Command {
    let mut command = emulation::command(env!("CARGO_BIN_EXE_esolift"));
    command.current_dir(folder);
    for variable in [
        "ESOLIFT_SEED",
        "ESOLIFT_ALL_HOT",
        "ESOLIFT_PATIENCE",
        "ESOLIFT_LOG_TIERS",
        "CLICOLOR_FORCE",
    ] {
        command.env_remove(variable);
    }
    command
}

/// What a command prints. It must succeed.
#[track_caller]
pub fn stdout_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The IR that the engines get for the program which `words` name.
#[track_caller]
pub fn final_ir(folder: &Path, words: &[&str]) -> esolift_ir::Module {
    let text = stdout_of(esolift(folder).args(["dump", "--stage", "opt"]).args(words));
    let module = esolift_ir::parse(&text).unwrap();
    esolift_ir::verify(&module).unwrap();
    module
}

impl Engine {
    /// The command that runs the program which `words` name. An executable is built in `scratch`,
    /// beside a file of its `warnings`. If that fails, the command is the one that failed.
    pub fn command(self, folder: &Path, words: &[&str], scratch: &Path) -> Command {
        self.command_at(Level::Usual, folder, words, scratch)
    }

    pub fn command_at(
        self,
        level: Level,
        folder: &Path,
        words: &[&str],
        scratch: &Path,
    ) -> Command {
        let with_words = |first: &[&str]| {
            let mut command = esolift(folder);
            command.args(first);
            match level {
                Level::Unoptimised => command.arg("-O0"),
                Level::Usual => &mut command,
                Level::AllHot => command.env("ESOLIFT_ALL_HOT", "1"),
                Level::Hasty => command.env("ESOLIFT_PATIENCE", "0"),
            };
            command.args(words);
            command
        };
        let executable = scratch.join("built");
        let build = || with_words(&["build", "-o", executable.to_str().unwrap()]);
        let warnings = || File::create(scratch.join("warnings")).unwrap();
        match self {
            Self::Interp => with_words(&["run", "--engine", "interp"]),
            Self::Jit => with_words(&["run"]),
            Self::Executable if build().stderr(warnings()).status().unwrap().success() => {
                let mut command = emulation::command(&executable);
                command.current_dir(scratch).env_remove("ESOLIFT_SEED");
                command
            }
            Self::Executable => build(),
        }
    }
}

/// Messages as an executable gives them, which has no source: with no lines of it, and no warnings after an
/// error.
pub fn without_source(messages: &str) -> String {
    let mut kept = String::new();
    let mut has_failed = false;
    for line in messages.lines() {
        if has_failed && line.starts_with("warning") {
            break;
        }
        has_failed |= line.starts_with("error");
        if !line.trim_start_matches(|it: char| it == ' ' || it.is_ascii_digit()).starts_with('|') {
            kept += &format!("{}\n", line.trim_start());
        }
    }
    kept
}

/// The options with which the program in a file, or in a language, never fails at random.
pub fn without_failures(name: &str) -> &'static [&'static str] {
    if name.ends_with(".j2k") || name == "java2k" { &["--failure-rate=0"] } else { &[] }
}

/// Whether there is a JDK. With `REQUIRE_JAVA` set, its lack is a failure.
pub fn has_java() -> bool {
    static FOUND: LazyLock<bool> = LazyLock::new(|| {
        // An emulated esolift cannot load this machine's JVM.
        if emulation::emulator().is_some() {
            return false;
        }
        let found = Command::new("javac")
            .arg("-version")
            .output()
            .is_ok_and(|output| output.status.success());
        assert!(found || std::env::var_os("REQUIRE_JAVA").is_none(), "there is no JDK on the path");
        if !found {
            eprintln!("There is no JDK on the path, so the tests that need Java are skipped.");
        }
        found
    });
    *FOUND
}

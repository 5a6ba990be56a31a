//! A program together with the TOML file beside it, which gives its input and the result that it
//! must have.
//!
//! With `UPDATE_MESSAGES=1`, the `stderr` in that file is rewritten instead of compared.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use esolift::internal::Language;
use libtest_mimic::Failed;
use serde::{Deserialize, Serialize};

use super::{Engine, Level, without_source};

#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
struct Fields {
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
    /// Required, so that an empty file does not pass for a program that prints nothing.
    stdout: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<i32>,
    #[serde(skip_serializing_if = "String::is_empty")]
    stderr: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collector {
    Usual,
    /// Collects at every allocation.
    Stressed,
}

pub struct Case {
    program: PathBuf,
    fields: Fields,
}

/// The programs in the folders within `parent`. Each of those must hold some, and each TOML file
/// must belong to one.
pub fn programs_below(parent: &Path) -> Vec<PathBuf> {
    let mut programs = Vec::new();
    for folder in entries(parent).into_iter().filter(|path| path.is_dir()) {
        let files = entries(&folder);
        let own: Vec<PathBuf> = files.iter().filter(|path| is_program(path)).cloned().collect();
        assert!(!own.is_empty(), "{folder:?} holds no program");
        for file in &files {
            let is_case = file.extension().is_some_and(|extension| extension == "toml");
            let has_program = own.iter().any(|program| program.with_extension("toml") == *file);
            assert!(!is_case || has_program, "{file:?} belongs to no program");
        }
        programs.extend(own);
    }
    assert!(!programs.is_empty(), "{parent:?} holds no program");
    programs
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap_or_else(|error| panic!("{folder:?}: {error}"));
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Maps and libraries are only there for other programs to name.
fn is_program(path: &Path) -> bool {
    let is_map = path.extension().is_some_and(|extension| extension == "map");
    let is_library =
        path.file_stem().is_some_and(|stem| stem.to_string_lossy().ends_with("library"));
    Language::of_path(path).is_some() && !is_map && !is_library
}

impl Case {
    pub fn read(program: &Path) -> Result<Self, Failed> {
        let fields = toml::from_str(&fs::read_to_string(program.with_extension("toml"))?)?;
        Ok(Self { program: program.into(), fields })
    }

    pub fn folder(&self) -> &Path {
        self.program.parent().unwrap()
    }

    /// The options and the sources, as a command in [`Self::folder`] takes them.
    pub fn words(&self) -> Vec<&str> {
        let before = self.fields.flags.iter().chain(&self.fields.after).map(String::as_str);
        before.chain([self.program.file_name().unwrap().to_str().unwrap()]).collect()
    }

    pub fn arguments(&self) -> Vec<&str> {
        self.fields.args.iter().map(String::as_str).collect()
    }

    /// Runs the program with each of the collectors that it can bear. An executable is linked once.
    pub fn check(
        &mut self,
        engine: Engine,
        level: Level,
        collectors: &[Collector],
    ) -> Result<(), Failed> {
        let scratch = tempfile::tempdir()?;
        let mut command = engine.command_at(level, self.folder(), &self.words(), scratch.path());
        if !self.fields.args.is_empty() {
            command.args((engine != Engine::Executable).then_some("--")).args(&self.fields.args);
        }
        let is_built = scratch.path().join("built").exists();
        let warnings = if is_built { fs::read(scratch.path().join("warnings"))? } else { vec![] };
        let mut collectors = collectors.to_vec();
        if self.fields.heavy {
            collectors = vec![Collector::Usual];
        }
        self.compare_runs(command, is_built.then_some(&warnings), &collectors)
            .map_err(|error| format!("{engine:?}, {level:?}, {error}").into())
    }

    /// `warnings` are those of the build, for an executable.
    fn compare_runs(
        &mut self,
        command: Command,
        warnings: Option<&[u8]>,
        collectors: &[Collector],
    ) -> Result<(), Box<dyn std::error::Error>> {
        let mut command = assert_cmd::Command::from_std(command);
        command.write_stdin(self.fields.stdin.clone());
        for &collector in collectors {
            let stress = if collector == Collector::Stressed { "1" } else { "0" };
            let output = command.env("ESOLIFT_GC_STRESS", stress).output()?;
            let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
            let stderr = [warnings.unwrap_or_default(), &output.stderr].concat();
            let mut stderr = String::from_utf8_lossy(&stderr).into_owned();
            if warnings.is_some() && without_source(&stderr) == without_source(&self.fields.stderr)
            {
                stderr.clone_from(&self.fields.stderr);
            } else if std::env::var_os("UPDATE_MESSAGES").is_some() && stderr != self.fields.stderr
            {
                self.fields.stderr.clone_from(&stderr);
                let text = toml::to_string_pretty(&self.fields)?;
                fs::write(self.program.with_extension("toml"), text)?;
            }
            let fields = &self.fields;
            let found = (output.status.code(), Some(&stdout), &stderr);
            let expected = (fields.status.or(Some(0)), fields.stdout.as_ref(), &fields.stderr);
            if found != expected {
                let message = format!("{collector:?}\n   found {found:?}\nexpected {expected:?}");
                return Err(message.into());
            }
        }
        Ok(())
    }
}

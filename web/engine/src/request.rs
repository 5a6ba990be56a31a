//! What the page can ask. `web/src/engine/protocol.ts` describes each field.

use std::time::Duration;

use esolift::internal::{Diagnostic, Language, Options, Probing, Sources, Takes};
use esolift_runtime::Settings;
use serde::Deserialize;

/// One record for all the tasks. Each reads only the fields that it has.
#[derive(Deserialize)]
pub struct Request {
    pub task: Task,
    #[serde(default)]
    pub program: Program,
    #[serde(default)]
    pub conditions: Conditions,
    /// For `debug`.
    #[serde(default)]
    pub from: u64,
    #[serde(default)]
    pub r#move: Move,
    #[serde(default)]
    pub breakpoints: Vec<u32>,
    /// For `odds`.
    #[serde(default)]
    pub runs: u64,
    /// For `spell`.
    #[serde(default)]
    pub language: String,
    #[serde(default)]
    pub harden: u8,
    pub text: Option<String>,
    pub number: Option<String>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Task {
    Check,
    Entries,
    Ir,
    Run,
    Debug,
    Odds,
    Spell,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Move {
    #[default]
    Stay,
    Step,
    Next,
    Finish,
    Back,
    Continue,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Program {
    pub language: String,
    files: Vec<File>,
    includes: Vec<File>,
    options: Vec<(String, String)>,
    unoptimised: bool,
    trace: bool,
}

#[derive(Deserialize)]
struct File {
    name: Option<String>,
    text: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Conditions {
    pub input: String,
    seed: Option<String>,
    arguments: Vec<String>,
    gc_stress: bool,
    unconfined: Option<Unconfined>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Unconfined {
    max_memory: Option<usize>,
    timeout: Option<u64>,
}

pub fn language_named(name: &str) -> Result<&'static Language, Diagnostic> {
    Language::named(name).ok_or_else(|| Diagnostic::error(format!("there is no language `{name}`")))
}

impl Request {
    pub fn options(&self) -> Result<Options, Diagnostic> {
        let Program { unoptimised, trace, .. } = self.program;
        let mut options = Options {
            optimise: !unoptimised && !trace,
            probing: if trace { Probing::Trace } else { Probing::Off },
            is_untrusted: self.conditions.unconfined.is_none(),
            ..Options::default()
        };
        for (name, value) in &self.program.options {
            let option = Language::all_options().into_iter().find(|option| option.name == name);
            let option = option
                .filter(|option| !matches!(option.takes, Takes::Paths))
                .ok_or_else(|| Diagnostic::error(format!("there is no option `--{name}` here")))?;
            if let Takes::Text { check, .. } = option.takes {
                check(value)
                    .map_err(|why| Diagnostic::error(format!("--{name} {value}: {why}")))?;
            }
            options = options.with(option.name, value);
        }
        Ok(options)
    }
}

impl Program {
    /// Adds the files to `sources`, and gives their language.
    pub fn read(&self, sources: &mut Sources) -> Result<&'static Language, Diagnostic> {
        let language = language_named(&self.language)?;
        language.check_file_count(self.files.len())?;
        for File { name, text } in &self.files {
            sources.add_as_file(name.as_deref().unwrap_or("<code>"), text)?;
        }
        for File { name, text } in &self.includes {
            sources.offer(name.clone(), text.clone());
        }
        Ok(language)
    }
}

impl Conditions {
    pub fn settings(&self) -> Result<Settings, Diagnostic> {
        let bad_seed =
            |_| Diagnostic::error(format!("the seed must be a number from 0 to {}", u64::MAX));
        let given = Settings {
            arguments: self.arguments.clone(),
            seed: self.seed.as_deref().map(str::parse).transpose().map_err(bad_seed)?,
            gc_stress: self.gc_stress,
            ..Settings::default()
        };
        Ok(match self.unconfined {
            Some(Unconfined { max_memory, timeout }) => Settings {
                max_memory: max_memory.unwrap_or(given.max_memory),
                timeout: timeout.map(Duration::from_secs),
                ..given
            },
            None => Settings { max_memory: Settings::SANDBOX_MEMORY, ..given }.sandboxed(),
        })
    }
}

//! The source, and the options that every subcommand with a source takes.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use encoding_rs::Encoding;
use esolift::internal::{Files, LANGUAGES, Language, Options, Origin, Probing, Sources, Takes};
use esolift_runtime::Settings;
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::os::environment;

use super::limits::Limits;
use super::own_options::OwnOptions;

#[derive(Args)]
pub struct Common {
    #[arg(value_name = "SOURCE", help = source_help())]
    pub paths: Vec<PathBuf>,
    /// Take the program from the command line
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true, conflicts_with = "paths")]
    pub code: Option<String>,
    /// The language, if the extension does not tell
    #[arg(long = "lang", value_name = "LANGUAGE", value_parser = language_parser(), ignore_case = true)]
    pub language: Option<&'static Language>,
    /// The encoding of the source files, such as windows-1251, gbk or shift_jis [default: UTF-8]
    #[arg(long, value_name = "LABEL", value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// Make random numbers repeatable
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    pub limits: Limits,
    /// -O0 turns optimisation off
    #[arg(short = 'O', value_name = "LEVEL", value_parser = ["0"], hide_possible_values = true)]
    level: Option<String>,
    /// Report each step on standard error
    #[arg(long)]
    trace: bool,
    #[command(flatten)]
    pub own: OwnOptions,
}

impl Common {
    pub fn options(&self) -> Options {
        let is_set = |name: &str| environment::variable(name).is_some_and(|text| text != "0");
        Options {
            optimise: self.level.is_none() && !self.trace,
            is_all_hot: is_set("ESOLIFT_ALL_HOT"),
            has_lines: ["ESOLIFT_JIT_NAMES", "ESOLIFT_JITDUMP"]
                .into_iter()
                .any(|name| environment::variable(name).is_some()),
            log_tiers: is_set("ESOLIFT_LOG_TIERS")
                .then_some(|line| _ = writeln!(Standard::Error, "{line}")),
            patience: environment::variable("ESOLIFT_PATIENCE")
                .and_then(|text| text.to_str()?.parse().ok()),
            probing: if self.trace { Probing::Trace } else { Probing::Off },
            own: self.own.values().map(|(option, value)| (option.name, value.clone())).collect(),
            ..self.limits.options()
        }
    }

    /// The same, without the options that report on standard error as the program runs.
    pub fn options_without_tracing(&self) -> Options {
        let mut options = Options { probing: Probing::Off, ..self.options() };
        for (option, _) in self.own.values() {
            if matches!(option.takes, Takes::NothingAndTraces) {
                options.own.retain(|(name, _)| *name != option.name);
            }
        }
        options
    }

    pub fn settings(&self) -> Settings {
        Settings { seed: self.seed, ..self.limits.settings() }
    }

    /// The words that give another process the same, but for the time-out and the report. It gets `seed`, and the
    /// file `stdin` for a source that is standard input.
    pub fn words(&self, seed: u64, stdin: &Path) -> Vec<OsString> {
        let Self { paths, code, language, encoding, seed: _, limits, level, trace, own } = self;
        let plain = [
            Some(format!("--seed={seed}")),
            language.map(|language| format!("--lang={}", language.name)),
            encoding.map(|encoding| format!("--encoding={}", encoding.name())),
            level.as_ref().map(|level| format!("-O{level}")),
            trace.then(|| "--trace".into()),
        ];
        let mut words: Vec<OsString> =
            plain.into_iter().flatten().chain(limits.words()).map(OsString::from).collect();
        words.extend(own.words());
        if let Some(code) = code {
            words.extend(["-e".into(), code.into()]);
        }
        words.extend(paths.iter().map(|path| if path == "-" { stdin } else { path }.into()));
        words
    }

    /// An empty set of sources, which reads files in the chosen encoding.
    pub fn sources(&self) -> Sources {
        Sources::with_encoding(self.encoding)
    }

    pub fn origins(&self) -> Vec<Origin<'_>> {
        let paths = self
            .paths
            .iter()
            .map(|path| if path == "-" { Origin::StandardInput } else { Origin::Path(path) });
        self.code.as_deref().map(Origin::Code).into_iter().chain(paths).collect()
    }

    /// The sources that are files.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.paths.iter().map(PathBuf::as_path).filter(|&path| path != "-")
    }
}

fn source_help() -> String {
    let languages = Language::names(|language| language.files == Files::Folders);
    format!("A file, a folder of {languages}, or - for standard input")
}

/// A language goes by its extensions too.
pub fn possible_value(language: &Language) -> PossibleValue {
    PossibleValue::new(language.name).aliases(language.extensions)
}

fn language_parser() -> impl TypedValueParser<Value = &'static Language> {
    let names = PossibleValuesParser::new(LANGUAGES.iter().map(possible_value));
    names.try_map(|name| Language::named(&name).ok_or("no such language"))
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a label that browsers know, such as utf-8, windows-1251, gbk or shift_jis")
}

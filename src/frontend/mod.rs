//! The front ends, and the table through which everything else knows them.
//!
//! Each has the same parts: `syntax`, `parse`, `analyse` and `lower`. Jav\*script's first two are
//! in the runtime, which needs them too.

mod brainfrick;
pub mod emit;
mod java2k;
mod javscript;
mod justif;
mod options;
mod probes;
mod random;
mod sixteen_b64;
pub mod spelling;
mod steps;

use std::any::Any;
use std::path::Path;
use std::sync::Arc;

use esolift_ir::Module;
use esolift_runtime::{Limit, RunError, nesting};

pub use self::options::{Options, OwnOption, Takes};
pub use self::probes::Probing;
use self::spelling::Spelling;
pub use self::steps::Counting;
use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

pub static LANGUAGES: &[Language] = &[
    sixteen_b64::LANGUAGE,
    justif::LANGUAGE,
    java2k::LANGUAGE,
    javscript::LANGUAGE,
    brainfrick::LANGUAGE,
];

/// What a program may consist of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Files {
    One,
    Several,
    /// Several files, or folders of files with the language's first extension.
    Folders,
}

/// What one source file can call by number.
pub struct Entries {
    /// Where that file starts.
    pub offset: usize,
    /// By number: where each is declared, and a description that is indented to show what it belongs to.
    pub all: Vec<(usize, String)>,
}

type ListEntries = fn(&mut Sources) -> Result<Vec<Entries>, Diagnostic>;

/// All that the rest of the compiler knows of a language.
#[derive(Debug)]
pub struct Language {
    /// What `--lang` calls it.
    pub name: &'static str,
    pub extensions: &'static [&'static str],
    pub files: Files,
    /// How deep its definition promises that calls can nest.
    pub call_depth: usize,
    pub options: &'static [OwnOption],
    /// The environment variables that it reads, each with its text for the man page.
    pub environment: &'static [(&'static str, &'static str)],
    /// Whether it knows [`Options::jar`].
    pub makes_jars: bool,
    /// For `dump --stage map`.
    pub list_entries: Option<ListEntries>,
    /// For `spell`.
    pub spelling: Option<&'static Spelling>,
    /// Finds code that is valid, but probably not what was meant. It gives nothing for invalid source.
    pub lint: fn(&Sources) -> Vec<Diagnostic>,
    /// What the debugger takes as a name, in words for its help.
    pub debug_names: &'static str,
    /// Whether its programs get the words after `--`.
    pub takes_arguments: bool,
    /// Finds where in valid source the reading of bytes beyond ASCII matters, as in string
    /// literals.
    pub(crate) encoded_parts: fn(&Sources) -> Vec<Span>,
    /// Adds the files that the sources name, unless that has been done. It reads no more of them than that
    /// takes, and nothing reads a file afterwards.
    pub read_includes: fn(&mut Sources, &Options) -> Result<(), Diagnostic>,
    pub(crate) lower: fn(&mut Compilation) -> Result<Module, Diagnostic>,
}

impl Language {
    /// A language of one file, with no options and no extra abilities. Each front end starts from
    /// this, and sets at least the name, the extensions and `lower`.
    const PLAIN: Self = Self {
        name: "",
        extensions: &[],
        files: Files::One,
        call_depth: 0,
        options: &[],
        environment: &[],
        makes_jars: false,
        list_entries: None,
        spelling: None,
        lint: |_| Vec::new(),
        debug_names: "a part of the state",
        takes_arguments: false,
        encoded_parts: |_| Vec::new(),
        read_includes: |_, _| Ok(()),
        lower: |_| unreachable!("every language sets this"),
    };

    /// The language with a name or an extension, in any letter case.
    pub fn named(name: &str) -> Option<&'static Self> {
        LANGUAGES.iter().find(|language| {
            let mut names = language.extensions.iter().chain([&language.name]);
            names.any(|own| own.eq_ignore_ascii_case(name))
        })
    }

    /// The names of the languages that pass a test, for a message.
    pub fn names(test: impl Fn(&Self) -> bool) -> String {
        let chosen = LANGUAGES.iter().filter(|language| test(language));
        chosen.map(|language| language.name).collect::<Vec<&str>>().join(", ")
    }

    /// The options of all the languages. One that several share is listed once.
    pub fn all_options() -> Vec<&'static OwnOption> {
        let mut all: Vec<&OwnOption> = Vec::new();
        for option in LANGUAGES.iter().flat_map(|language| language.options) {
            if all.iter().all(|earlier| earlier.name != option.name) {
                all.push(option);
            }
        }
        all
    }

    pub fn check_file_count(&self, count: usize) -> Result<(), Diagnostic> {
        let expected = match self.files {
            Files::One if count != 1 => "one file",
            _ if count == 0 => "at least one file",
            _ => return Ok(()),
        };
        let message = format!("a {} program is {expected}, but {count} were given", self.name);
        Err(Diagnostic::error(message))
    }

    pub fn has_option(&self, name: &str) -> bool {
        self.options.iter().any(|option| option.name == name)
    }

    /// The warnings about the line of a run's error, which may explain it. The nearest come first.
    pub fn warnings_near(&self, error: &RunError, sources: &Sources) -> Vec<Diagnostic> {
        /// One line may be a whole program.
        const MAX_WARNINGS: usize = 3;
        let span = error.place.as_ref().and_then(|place| sources.span_at(place));
        let Some(span) = span.filter(|_| error.limit != Some(Limit::Memory)) else {
            return Vec::new();
        };
        let line = sources.line(span.start);
        let mut near: Vec<(usize, Diagnostic)> = Vec::new();
        for warning in (self.lint)(sources) {
            if let Some((own, _)) = warning.label.as_ref().filter(|it| line.contains(&it.0.start)) {
                near.push((own.start.abs_diff(span.start), warning));
            }
        }
        near.sort_by_key(|&(distance, _)| distance);
        near.into_iter().take(MAX_WARNINGS).map(|(_, warning)| warning).collect()
    }

    pub fn of_path(path: &Path) -> Option<&'static Self> {
        let extension = path.extension()?;
        LANGUAGES.iter().find(|language| {
            language.extensions.iter().any(|own| extension.eq_ignore_ascii_case(own))
        })
    }
}

/// What a front end is given, and where it leaves all but the IR.
#[derive(Default)]
pub struct Compilation {
    pub sources: Sources,
    pub options: Options,
    pub warnings: Vec<Diagnostic>,
    /// If the options ask for one, and the language can make one.
    #[cfg(unix)]
    pub jar: Option<Jar>,
    /// What the program loads from a shared library as it runs, in words for a message.
    pub loads: Option<&'static str>,
    /// If the program may make more program text as it runs.
    pub late_lowering: Option<LateLowering>,
}

/// Lowers what a run [asks to have compiled](esolift_runtime::extension). It gives a module whose `main` is
/// the entry, and the notes of its sites.
pub type LateLowering = Arc<dyn Fn(&dyn Any) -> Option<(Module, Vec<String>)> + Send + Sync>;

/// All of a jar but the compiled code.
#[cfg(unix)]
#[derive(Clone)]
pub struct Jar {
    /// By path.
    pub files: Vec<(String, Vec<u8>)>,
    /// The path that the code must have.
    pub library: String,
    /// How that code is entered when it is loaded.
    pub hook: esolift_runtime::LoadHook,
}

/// Refuses the construct at `span` if it is the `depth`th of a nest that is too deep.
fn check_nesting(depth: usize, span: Span) -> Result<(), Diagnostic> {
    if depth <= nesting::max_levels() {
        Ok(())
    } else {
        Err(Diagnostic::error(nesting::too_deep()).at(span, "this is one level too deep"))
    }
}

type Parsed<T> = Result<T, Diagnostic>;

fn expected(what: &str, found: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("expected {what}, found {found}"))
        .at(span, format!("expected {what}"))
}

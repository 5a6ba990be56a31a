//! The front ends, and the table through which everything else knows them.
//!
//! Each has the same parts: `syntax`, `parse`, `analyse` and `lower`. Jav\*script's first two are in
//! the runtime, which needs them too.

mod allocate;
mod brainfrick;
pub mod emit;
mod java2k;
mod javscript;
mod justif;
mod random;
mod sixteen_b64;
pub mod spelling;

use std::path::{Path, PathBuf};

use esolift_ir::Module;
use esolift_runtime::nesting;

use self::spelling::Spelling;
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

type ListEntries = fn(&mut Sources) -> Result<String, Diagnostic>;

#[derive(Debug)]
pub struct Language {
    /// What `--lang` calls it.
    pub name: &'static str,
    pub extensions: &'static [&'static str],
    pub files: Files,
    /// How deep its definition promises that calls can nest.
    pub call_depth: usize,
    /// For `dump --stage map`.
    pub list_entries: Option<ListEntries>,
    /// For `spell`.
    pub spelling: Option<&'static Spelling>,
    /// Whether it knows [`Options::trace`].
    pub traces: bool,
    /// Finds where in valid source the reading of bytes beyond ASCII matters, as in string literals.
    pub(crate) encoded_parts: fn(&Sources) -> Vec<Span>,
    pub(crate) lower: fn(&mut Compilation) -> Result<Module, Diagnostic>,
}

impl Language {
    pub fn named(name: &str) -> Option<&'static Self> {
        LANGUAGES.iter().find(|language| language.name == name)
    }

    /// Those of all the languages, for a message.
    pub fn names() -> String {
        LANGUAGES.iter().map(|language| language.name).collect::<Vec<&str>>().join(", ")
    }

    pub fn of_path(path: &Path) -> Option<&'static Self> {
        let extension = path.extension()?;
        LANGUAGES.iter().find(|language| {
            language.extensions.iter().any(|own| extension.eq_ignore_ascii_case(own))
        })
    }
}

/// The choices that change the code of a program.
#[derive(Clone, Debug)]
pub struct Options {
    /// If not, front ends also leave out their own analyses, which makes for a second opinion.
    pub optimise: bool,
    /// Whether to optimise even the code that is too cold for that to pay, as tests want.
    pub is_all_hot: bool,
    /// Whether to look for code that is valid, but probably not what was meant.
    pub lint: bool,
    /// Whether the program reports each step on standard error. It must not be optimised then.
    pub trace: bool,
    pub allow_exec: bool,
    /// Whether a JVM may be started in this process.
    pub allow_java: bool,
    pub failure_rate: f64,
    pub trace_failures: bool,
    /// The method to start with, as `Class.method`.
    pub entry: Option<String>,
    /// Whether the program is to be run, so that it must have somewhere to start.
    pub needs_entry: bool,
    /// Whether the program is to be a library that Java loads.
    pub jar: bool,
    /// For a JVM, if the program needs one.
    pub class_path: Vec<PathBuf>,
    pub max_memory: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            optimise: true,
            is_all_hot: false,
            lint: false,
            trace: false,
            allow_exec: false,
            allow_java: true,
            failure_rate: 0.1,
            trace_failures: false,
            entry: None,
            needs_entry: true,
            jar: false,
            class_path: Vec::new(),
            max_memory: None,
        }
    }
}

/// What a front end is given, and where it leaves all but the IR.
#[derive(Default)]
pub struct Compilation {
    pub sources: Sources,
    pub options: Options,
    pub warnings: Vec<Diagnostic>,
    /// If the options ask for one, and the language can make one.
    pub jar: Option<Jar>,
    /// Whether the program loads libraries as it runs.
    pub loads_libraries: bool,
}

/// All of a jar but the compiled code.
#[derive(Clone)]
pub struct Jar {
    /// By path.
    pub files: Vec<(String, Vec<u8>)>,
    /// The path that the code must have.
    pub library: String,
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

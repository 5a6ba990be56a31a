//! The front ends, and the table through which everything else knows them.
//!
//! Each has the same parts: `syntax`, `parse`, `analyse` and `lower`.

mod emit;
mod justif;
mod random;
mod sixteen_b64;

use std::path::Path;

use esolift_ir::Module;

use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

pub static LANGUAGES: &[Language] = &[sixteen_b64::LANGUAGE, justif::LANGUAGE];

#[derive(Debug)]
pub struct Language {
    /// What `--lang` calls it.
    pub name: &'static str,
    pub extensions: &'static [&'static str],
    pub(crate) lower: fn(&Sources, &Options) -> Result<Module, Diagnostic>,
}

impl Language {
    pub fn named(name: &str) -> Option<&'static Self> {
        LANGUAGES.iter().find(|language| language.name == name)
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
}

impl Default for Options {
    fn default() -> Self {
        Self { optimise: true }
    }
}

/// Refuses the construct at `span` if it is the `depth`th of a nest that is too deep.
fn check_nesting(depth: usize, span: Span) -> Result<(), Diagnostic> {
    const DEEPEST: usize = 10_000;
    if depth <= DEEPEST {
        return Ok(());
    }
    Err(Diagnostic::error("the program passes the limit of 10,000 levels of nesting")
        .at(span, "this is one level too deep"))
}

/// A character as a message names it.
fn describe(character: char) -> String {
    match character {
        '!'..='~' => format!("`{character}`"),
        _ if character.is_alphanumeric() => format!("`{character}`"),
        _ => format!("U+{:04X}", u32::from(character)),
    }
}

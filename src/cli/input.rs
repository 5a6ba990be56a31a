//! Finds the language and the text of the program that a command line names.

use std::io;

use esolift::internal::{Compilation, Diagnostic, LANGUAGES, Language, Options, Program, Sources};

use super::arguments::Common;
use super::{Outcome, rejected, report};

/// More than this many are only counted.
const MOST_WARNINGS: usize = 50;

pub fn lower(common: &Common) -> Outcome<Program> {
    lower_with(common, common.options())
}

pub fn lower_with(common: &Common, options: Options) -> Outcome<Program> {
    let mut compilation = Compilation { options, ..Compilation::default() };
    let lowered = read(common, &mut compilation.sources)
        .and_then(|language| Program::lower(language, &mut compilation));
    let Compilation { sources, mut warnings, .. } = compilation;
    if let Some(more @ 1..) = warnings.len().checked_sub(MOST_WARNINGS) {
        warnings.splice(
            MOST_WARNINGS..,
            [Diagnostic::warning(format!("{more} more warnings are not shown"))],
        );
    }
    warnings.iter().for_each(|warning| report(warning, &sources));
    lowered.map_err(|diagnostic| rejected(&diagnostic, &sources))
}

fn read(common: &Common, sources: &mut Sources) -> Result<&'static Language, Diagnostic> {
    if common.paths.is_empty() && common.code.is_none() {
        return Err(Diagnostic::error("no program was given")
            .help("name a file, or use `-` for standard input or `-e CODE`"));
    }
    let language = language(common)?;
    if common.paths.len() > 1 && !language.several_files {
        let error = Diagnostic::error(format!(
            "a {} program is one file, but {} were given",
            language.name,
            common.paths.len()
        ));
        return Err(error);
    }
    if let Some(code) = &common.code {
        sources.add("<code>", code.as_bytes())?;
    }
    for path in &common.paths {
        if path == "-" { sources.add("<stdin>", io::stdin())? } else { sources.add_file(path)? }
    }
    Ok(language)
}

fn language(common: &Common) -> Result<&'static Language, Diagnostic> {
    common.language.or_else(|| common.files().find_map(Language::of_path)).ok_or_else(|| {
        let names: Vec<&str> = LANGUAGES.iter().map(|language| language.name).collect();
        let option = format!("add `--lang` with one of {}", names.join(", "));
        match common.files().next() {
            Some(path) if let Err(error) = path.metadata() => {
                Diagnostic::error(format!("cannot read `{}`: {error}", path.display()))
            }
            Some(path) => {
                let extensions: Vec<&str> =
                    LANGUAGES.iter().flat_map(|language| language.extensions).copied().collect();
                Diagnostic::error(format!("cannot tell the language of `{}`", path.display()))
                    .help(format!("the known extensions are .{}", extensions.join(", .")))
                    .help(option)
            }
            None => {
                Diagnostic::error("cannot tell the language of a program that has no file name")
                    .help(option)
            }
        }
    })
}

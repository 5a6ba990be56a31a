//! Finds the language and the text of the program that a command line names.

use std::io;
use std::path::{Path, PathBuf};

use esolift::internal::{
    Compilation, Diagnostic, Files, LANGUAGES, Language, Options, Program, Sources,
};

use walkdir::{DirEntry, WalkDir};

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

pub fn list_entries(common: &Common) -> Outcome<String> {
    let mut sources = Sources::default();
    let listing = read(common, &mut sources).and_then(|language| {
        language
            .list_entries
            .ok_or_else(|| Diagnostic::error(format!("{} has no maps", language.name)))?(
            &mut sources,
        )
    });
    listing.map_err(|diagnostic| rejected(&diagnostic, &sources))
}

/// The files of a language in a folder and those within it, in order.
fn files_in(folder: &Path, language: &Language) -> Vec<PathBuf> {
    let entries =
        WalkDir::new(folder).sort_by_file_name().into_iter().flatten().map(DirEntry::into_path);
    entries
        .filter(|path| {
            path.extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case(language.extensions[0]))
                && path.is_file()
        })
        .collect()
}

fn read(common: &Common, sources: &mut Sources) -> Result<&'static Language, Diagnostic> {
    if common.paths.is_empty() && common.code.is_none() {
        return Err(Diagnostic::error("no program was given")
            .help("name a file, or use `-` for standard input or `-e CODE`"));
    }
    let language = language(common)?;
    if common.paths.len() > 1 && language.files == Files::One {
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
        if path == "-" {
            sources.add("<stdin>", io::stdin())?;
        } else if path.is_dir() && language.files == Files::Folders {
            let files = files_in(path, language);
            if files.is_empty() {
                return Err(Diagnostic::error(format!(
                    "the folder `{}` has no .{} file",
                    path.display(),
                    language.extensions[0]
                )));
            }
            files.iter().try_for_each(|file| sources.add_file(file).map(drop))?;
        } else {
            sources.add_file(path)?;
        }
    }
    Ok(language)
}

fn language(common: &Common) -> Result<&'static Language, Diagnostic> {
    let of_folder = |path: &Path| {
        LANGUAGES.iter().find(|language| {
            language.files == Files::Folders && !files_in(path, language).is_empty()
        })
    };
    common
        .language
        .or_else(|| {
            common.files().find_map(|path| {
                if path.is_dir() { of_folder(path) } else { Language::of_path(path) }
            })
        })
        .ok_or_else(|| {
            let names: Vec<&str> = LANGUAGES.iter().map(|language| language.name).collect();
            let option = format!("add `--lang` with one of {}", names.join(", "));
            match common.files().next() {
                Some(path) if let Err(error) = path.metadata() => {
                    Diagnostic::error(format!("cannot read `{}`: {error}", path.display()))
                }
                Some(path) if path.is_dir() => Diagnostic::error(format!(
                    "`{}` is a folder with no brainfrick in it",
                    path.display()
                ))
                .help("name the program's file"),
                Some(path) => {
                    let extensions: Vec<&str> = LANGUAGES
                        .iter()
                        .flat_map(|language| language.extensions)
                        .copied()
                        .collect();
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

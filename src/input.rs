//! Finds the language and the text of a program.

use std::path::{Path, PathBuf};

use esolift_runtime::os::descriptors::Standard;
use walkdir::{DirEntry, WalkDir};

use crate::diagnostic::Diagnostic;
use crate::frontend::{Files, LANGUAGES, Language};
use crate::source::Sources;

/// Where a part of a program comes from.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Path(&'a Path),
    StandardInput,
    Code(&'a str),
}

/// Adds the parts to `sources`, and gives their language.
pub fn read(
    origins: &[Origin],
    language: Option<&'static Language>,
    sources: &mut Sources,
) -> Result<&'static Language, Diagnostic> {
    if origins.is_empty() {
        return Err(Diagnostic::error("no program was given")
            .help("name a file, or use `-` for standard input or `-e CODE`"));
    }
    let language = language.map_or_else(|| guess_language(origins), Ok)?;
    language.check_file_count(origins.len())?;
    for (position, &origin) in origins.iter().enumerate() {
        match origin {
            Origin::Code(code) => _ = sources.add_text("<code>", code)?,
            Origin::StandardInput => _ = sources.add("<stdin>", Standard::Input)?,
            Origin::Path(folder) if folder.is_dir() && language.files == Files::Folders => {
                let files = files_in(folder, language);
                if files.is_empty() {
                    let folder = folder.display();
                    let extension = language.extensions[0];
                    return Err(Diagnostic::error(format!(
                        "the folder `{folder}` has no .{extension} file"
                    )));
                }
                files.iter().try_for_each(|file| sources.add_file(file).map(drop))?;
            }
            Origin::Path(word) if position > 0 && !word.exists() => {
                sources
                    .add_file(word)
                    .map_err(|error| error.help("arguments for the program go after `--`"))?;
            }
            Origin::Path(path) => _ = sources.add_file(path)?,
        }
    }
    Ok(language)
}

/// The files of a language in a folder and those within it, in order.
fn files_in(folder: &Path, language: &Language) -> Vec<PathBuf> {
    let is_source = |path: &PathBuf| {
        path.extension().is_some_and(|own| own.eq_ignore_ascii_case(language.extensions[0]))
            && path.is_file()
    };
    let entries = WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    entries.map(DirEntry::into_path).filter(is_source).collect()
}

/// Whether a path is a folder that the language takes as part of a program.
pub fn has_sources(path: &Path, language: &Language) -> bool {
    language.files == Files::Folders && path.is_dir() && !files_in(path, language).is_empty()
}

fn guess_language(origins: &[Origin]) -> Result<&'static Language, Diagnostic> {
    let mut paths = origins
        .iter()
        .filter_map(|&origin| if let Origin::Path(path) = origin { Some(path) } else { None });
    let language_of = |path: &Path| {
        let fills_folder = |language: &&Language| has_sources(path, language);
        if path.is_dir() { LANGUAGES.iter().find(fills_folder) } else { Language::of_path(path) }
    };
    paths.clone().find_map(language_of).ok_or_else(|| unknown_language(paths.next()))
}

fn unknown_language(path: Option<&Path>) -> Diagnostic {
    let option = format!("add `--lang` with one of {}", Language::names(|_| true));
    let Some(path) = path else {
        return Diagnostic::error("cannot tell the language of a program that has no file name")
            .help(option);
    };
    let name = path.display();
    match path.metadata() {
        Err(error) => Diagnostic::error(format!("cannot read `{name}`: {error}")),
        Ok(found) if found.is_dir() => {
            let languages = Language::names(|language| language.files == Files::Folders);
            Diagnostic::error(format!("`{name}` is a folder with no {languages} in it"))
                .help("name the program's file")
        }
        Ok(_) => {
            let extensions: Vec<&str> =
                LANGUAGES.iter().flat_map(|language| language.extensions).copied().collect();
            Diagnostic::error(format!("cannot tell the language of `{name}`"))
                .help(format!("the known extensions are .{}", extensions.join(", .")))
                .help(option)
        }
    }
}

//! Runs the front end on the program that a command line names, and reports what it finds.

use esolift::internal::{
    Compilation, Diagnostic, Language, Lowered, Options, Sources, printable, read,
};
use esolift_ir::Workers;
use esolift_runtime::{report, sandbox};

use super::common::Common;
use super::{Outcome, rejected, report};

pub fn lower_with(common: &Common, options: Options) -> Outcome<Lowered> {
    Ok(lower_with_sources(common, options)?.0)
}

pub fn lower_with_sources(common: &Common, options: Options) -> Outcome<(Lowered, Sources)> {
    reported(lower_quietly(common, options))
}

/// Reports what [`lower_quietly`] has found.
pub fn reported(
    (lowered, compilation): (Result<Lowered, Diagnostic>, Compilation),
) -> Outcome<(Lowered, Sources)> {
    let Compilation { sources, warnings, .. } = compilation;
    for warning in &Diagnostic::abridge(warnings) {
        report(warning, &sources);
    }
    Ok((lowered.map_err(|diagnostic| rejected(&diagnostic, &sources))?, sources))
}

/// Runs the front end, in a process that is confined if it is to be.
pub fn lower_quietly(
    common: &Common,
    options: Options,
) -> (Result<Lowered, Diagnostic>, Compilation) {
    lower_in_process(common, options, common.limits.sandbox)
}

/// `build` confines only the executable, since it must run the linker.
pub fn lower_in_process(
    common: &Common,
    options: Options,
    confines: bool,
) -> (Result<Lowered, Diagnostic>, Compilation) {
    let mut compilation =
        Compilation { options, sources: common.sources(), ..Compilation::default() };
    let lowered = read_all(common, &compilation.options, &mut compilation.sources, confines)
        .and_then(|language| Lowered::lower(language, &mut compilation));
    (lowered, compilation)
}

/// Reads every file of the program, after which the process needs no other.
fn read_all(
    common: &Common,
    options: &Options,
    sources: &mut Sources,
    confines: bool,
) -> Result<&'static Language, Diagnostic> {
    let language = read(&common.origins(), common.language, sources)
        .and_then(|language| (language.read_includes)(sources, options).map(|()| language));
    let mut paths = common.files().chain(sources.files().filter_map(|(path, _)| path));
    if let Some(path) = paths.find(|path| report::abandon_if_at(path)) {
        let name = printable(&path.to_string_lossy());
        return Err(Diagnostic::error(format!("the report would overwrite the source `{name}`")));
    }
    report::clear();
    if confines {
        Workers::forbid();
        sandbox::confine(true);
    }
    language
}

pub fn list_entries(common: &Common) -> Outcome<String> {
    let mut sources = common.sources();
    let listing = read_all(common, &common.options(), &mut sources, common.limits.sandbox)
        .and_then(|language| {
            let Language { name, list_entries, .. } = language;
            list_entries.ok_or_else(|| Diagnostic::error(format!("{name} has no maps")))?(
                &mut sources,
            )
        });
    let mut text = String::new();
    for entries in listing.map_err(|diagnostic| rejected(&diagnostic, &sources))? {
        let gap = if text.is_empty() { "" } else { "\n" };
        text += &format!("{gap}{}\n", sources.name(sources.place(entries.offset).file));
        for (number, (_, entry)) in entries.all.iter().enumerate() {
            text += &format!("{number:5}  {}\n", printable(entry));
        }
    }
    Ok(text)
}

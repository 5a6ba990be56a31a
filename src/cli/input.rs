//! Runs the front end on the program that a command line names, and reports what it finds.

use esolift::internal::{Compilation, Diagnostic, Language, Lowered, Options, read};

use super::common::Common;
use super::{Outcome, rejected, report};

/// More than this many are only counted. Nobody reads further, and they would bury the output.
const MAX_WARNINGS: usize = 50;

pub fn lower(common: &Common) -> Outcome<Lowered> {
    lower_with(common, common.options())
}

pub fn lower_with(common: &Common, options: Options) -> Outcome<Lowered> {
    reported(lower_quietly(common, options))
}

/// Reports what [`lower_quietly`] has found.
pub fn reported(
    (lowered, compilation): (Result<Lowered, Diagnostic>, Compilation),
) -> Outcome<Lowered> {
    let Compilation { sources, mut warnings, .. } = compilation;
    if let Some(more @ 1..) = warnings.len().checked_sub(MAX_WARNINGS) {
        warnings.splice(
            MAX_WARNINGS..,
            [Diagnostic::warning(format!("{more} more warnings are not shown"))],
        );
    }
    for warning in &warnings {
        report(warning, &sources);
    }
    lowered.map_err(|diagnostic| rejected(&diagnostic, &sources))
}

pub fn lower_quietly(
    common: &Common,
    options: Options,
) -> (Result<Lowered, Diagnostic>, Compilation) {
    let mut compilation =
        Compilation { options, sources: common.sources(), ..Compilation::default() };
    let lowered = read(&common.origins(), common.language, &mut compilation.sources)
        .and_then(|language| Lowered::lower(language, &mut compilation));
    (lowered, compilation)
}

pub fn list_entries(common: &Common) -> Outcome<String> {
    let mut sources = common.sources();
    let listing = read(&common.origins(), common.language, &mut sources).and_then(|language| {
        let Language { name, list_entries, .. } = language;
        list_entries.ok_or_else(|| Diagnostic::error(format!("{name} has no maps")))?(&mut sources)
    });
    listing.map_err(|diagnostic| rejected(&diagnostic, &sources))
}

//! Reads the maps that the source files name, and parses them all.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::parse::{parse_map, parse_map_paths, parse_source};
use super::syntax::{Project, Source};
use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span, printable};

/// A map has at least one of these, even if it is full of mistakes.
const MAP_WORDS: [&str; 5] = ["class", "interface", "static", "void", "new"];

fn has_map_extension(path: Option<&Path>) -> bool {
    path.and_then(Path::extension).is_some_and(|extension| extension.eq_ignore_ascii_case("map"))
}

fn own_files(sources: &Sources) -> Vec<(Option<PathBuf>, Span)> {
    let own = sources.files().take(sources.own_file_count());
    own.map(|(path, span)| (path.map(Path::to_owned), span)).collect()
}

/// Adds the maps to the sources, unless that has been done. With `is_untrusted`, each must lie within the
/// folder of the file that names it.
pub fn read_maps(sources: &mut Sources, is_untrusted: bool) -> Result<(), Diagnostic> {
    if !sources.start_including() {
        return Ok(());
    }
    #[cfg(unix)]
    let mut files = super::map_files::MapFiles::new(is_untrusted);
    for (own_path, span) in own_files(sources) {
        if has_map_extension(own_path.as_deref()) {
            continue;
        }
        for (name, span) in parse_map_paths(sources.text(), span)? {
            let added = cfg_select! {
                unix => { files.add(sources, own_path.as_deref(), &name) }
                _ => { sources.add_offered(&name) }
            };
            let text = added.map_err(|error| {
                discreet(error, sources, &span)
                    .or_at(span.clone(), "the path is relative to this file")
            })?;
            sources.includes.insert(span.start, text);
        }
    }
    Ok(())
}

/// Keeps an error from showing anything of a file that is plainly no map. The path is at `named`.
fn discreet(error: Diagnostic, sources: &Sources, named: &Span) -> Diagnostic {
    let Some((at, _)) = &error.label else { return error };
    let file = sources.place(at.start).file;
    let Some((path, span)) = sources.files().nth(file as usize) else { return error };
    let mut words = sources.text()[span].split(|c: char| !c.is_alphanumeric());
    let help = match has_map_extension(path) {
        true if words.any(|word| MAP_WORDS.contains(&word)) => return error,
        true => "a map starts with `class` or `interface`",
        false => {
            "if it is meant to be one, give it the extension .map, and the fault in it will be shown"
        }
    };
    Diagnostic::error(format!("`{}` is not a map", printable(sources.name(file))))
        .at(named.clone(), "it is named as one here")
        .help(help)
}

pub fn load(sources: &mut Sources) -> Result<Project, Diagnostic> {
    read_maps(sources, false)?;
    let mut project = Project { maps: Vec::new(), sources: Vec::new(), is_maps_only: true };
    // By the start of a map's text.
    let mut parsed: FxHashMap<usize, usize> = FxHashMap::default();
    for (path, span) in own_files(sources) {
        // A map that is named by itself can be checked and listed.
        if has_map_extension(path.as_deref()) {
            project.sources.push((
                Source { offset: span.start, ..Source::default() },
                vec![project.maps.len()],
            ));
            project.maps.push(parse_map(sources.text(), span)?);
            continue;
        }
        project.is_maps_only = false;
        let source = parse_source(sources.text(), span)?;
        let mut maps = Vec::new();
        for (_, named) in &source.maps {
            let text = sources.includes[&named.start].clone();
            // An empty map may start where the next one does.
            let known = parsed.get(&text.start).copied().filter(|_| !text.is_empty());
            maps.push(known.unwrap_or(project.maps.len()));
            if known.is_none() {
                if !text.is_empty() {
                    parsed.insert(text.start, project.maps.len());
                }
                let map = parse_map(sources.text(), text)
                    .map_err(|error| discreet(error, sources, named))?;
                project.maps.push(map);
            }
        }
        project.sources.push((source, maps));
    }
    Ok(project)
}

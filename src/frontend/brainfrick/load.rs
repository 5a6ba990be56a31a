//! Parses the source files, and reads and parses the maps that they name.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::parse::{parse_map, parse_source};
use super::syntax::{Project, Source};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;

pub fn load(sources: &mut Sources) -> Result<Project, Diagnostic> {
    let mut project = Project { maps: Vec::new(), sources: Vec::new(), is_maps_only: true };
    let mut loaded: FxHashMap<PathBuf, usize> = FxHashMap::default();
    let files: Vec<_> =
        sources.files().map(|(path, span)| (path.map(Path::to_owned), span)).collect();
    for (path, span) in files {
        // A map that is named by itself can be checked and listed.
        let extension = path.as_deref().and_then(Path::extension);
        if extension.is_some_and(|extension| extension.eq_ignore_ascii_case("map")) {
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
        for (name, span) in &source.maps {
            let path = path.as_deref().and_then(Path::parent).unwrap_or(Path::new("")).join(name);
            let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
            if !loaded.contains_key(&identity) {
                let text = sources.add_file(&path).map_err(|error| {
                    error.or_at(span.clone(), "the path is relative to this file")
                })?;
                loaded.insert(identity.clone(), project.maps.len());
                project.maps.push(parse_map(sources.text(), text)?);
            }
            maps.push(loaded[&identity]);
        }
        project.sources.push((source, maps));
    }
    Ok(project)
}

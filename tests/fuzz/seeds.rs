//! The inputs that fuzzing starts from: the project's own programs.

use std::fs;
use std::path::Path;

use walkdir::WalkDir;

use crate::targets::{MAP_NAME, SEPARATOR};

/// Each with the extension of its seeds.
pub const TARGETS: [(&str, &str); 7] = [
    ("16b64", "16b"),
    ("justif", "justif"),
    ("java2k", "j2k"),
    ("javscript", "js"),
    ("brainfrick", "frick"),
    ("brainmap", "map"),
    ("ir", "ir"),
];

pub fn of(target: &str) -> Vec<Vec<u8>> {
    let (_, extension) =
        TARGETS.into_iter().find(|&(name, _)| name == target).expect("no such target");
    let folders = ["examples", "tests/optimised", "tests/programs", "ir/tests"]
        .map(|folder| Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
    let entries = folders.iter().flat_map(|folder| WalkDir::new(folder).sort_by_file_name());
    let paths = entries
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.extension().is_some_and(|own| own == extension));
    let seeds: Vec<Vec<u8>> = paths
        .map(|path| {
            let joined = if target == "brainfrick" { with_map(&path) } else { None };
            joined.unwrap_or_else(|| fs::read(path).unwrap())
        })
        .collect();
    assert!(!seeds.is_empty());
    seeds
}

/// Nothing for a source that names no map, or a missing one.
fn with_map(path: &Path) -> Option<Vec<u8>> {
    let source = fs::read_to_string(path).ok()?;
    let name = source.split('"').nth(1)?;
    let map = fs::read(path.with_file_name(name)).ok()?;
    Some([source.replacen(name, MAP_NAME, 1).into_bytes(), map].join(&SEPARATOR))
}

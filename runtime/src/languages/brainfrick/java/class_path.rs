//! The class path. `java` expands its wildcards before it starts a JVM, which does not know them.

use std::path::Path;

use crate::os::{environment, files};

/// The folder of an entry that stands for all the jars in it: `*`, or one that ends in `/*`.
pub fn wildcard_folder(entry: &Path) -> Option<&Path> {
    let folder = entry.to_str()?.strip_suffix('*')?;
    // A file that is really called `*` is no wildcard.
    if files::exists(entry) {
        return None;
    }
    match folder {
        "" => Some(Path::new(".")),
        _ if folder.ends_with('/') => Some(Path::new(folder)),
        _ => None,
    }
}

/// The program's own entries and then those of `CLASSPATH`, with the wildcards expanded.
pub(super) fn entries(own: &[String]) -> Vec<String> {
    let inherited = environment::variable("CLASSPATH").and_then(|path| path.into_string().ok());
    let inherited = inherited.iter().flat_map(|path| path.split(':'));
    let mut entries = Vec::new();
    for entry in own.iter().map(String::as_str).chain(inherited) {
        match wildcard_folder(Path::new(entry)) {
            Some(folder) => entries.extend(jars_in(folder)),
            None => entries.push(entry.to_owned()),
        }
    }
    entries
}

/// Java promises no order. Sorting makes it the same on every file system.
fn jars_in(folder: &Path) -> Vec<String> {
    let mut jars = Vec::new();
    for file in files::list(folder) {
        if let Some(path) = file.to_str()
            && (path.ends_with(".jar") || path.ends_with(".JAR"))
            && !path.contains(':')
        {
            jars.push(path.to_owned());
        }
    }
    jars.sort();
    jars
}

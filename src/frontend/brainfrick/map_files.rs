//! Finds maps in the file system.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use cap_std::fs::Dir;
use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};

pub struct MapFiles {
    /// Whether each map must lie within the folder of the file that names it.
    is_untrusted: bool,
    read: FxHashMap<PathBuf, Span>,
}

impl MapFiles {
    pub fn new(is_untrusted: bool) -> Self {
        Self { is_untrusted, read: FxHashMap::default() }
    }

    /// Adds a map to the sources, unless it is there, and gives its text.
    pub fn add(
        &mut self,
        sources: &mut Sources,
        named_by: Option<&Path>,
        name: &str,
    ) -> Result<Span, Diagnostic> {
        let folder = named_by.map_or(Path::new(""), folder_of);
        let path = folder.join(name);
        let opened = if self.is_untrusted { open_within(folder, name) } else { File::open(&path) };
        let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
        let text = match self.read.get(&identity) {
            Some(text) if opened.is_ok() => text.clone(),
            _ => sources.add_opened(&path, opened)?,
        };
        self.read.insert(identity, text.clone());
        Ok(text)
    }
}

/// Where the maps of a source are. One that is read through a descriptor has no folder of its own, so like
/// standard input it has the current one.
fn folder_of(source: &Path) -> &Path {
    let folder = source.parent().unwrap_or(Path::new(""));
    let is_descriptor = source == "/dev/stdin" || folder == "/dev/fd" || folder == "/proc/self/fd";
    if is_descriptor { Path::new("") } else { folder }
}

/// Opens a file by a path that stays within a folder at every step, also through links.
fn open_within(folder: &Path, name: &str) -> io::Result<File> {
    let folder = Dir::open_ambient_dir(Path::new(".").join(folder), cap_std::ambient_authority())?;
    // The system's own refusals have a code.
    let explain = |error: io::Error| match error.kind() {
        ErrorKind::PermissionDenied if error.raw_os_error().is_none() => {
            io::Error::other("in the sandbox, a map must lie in the source's folder or below it")
        }
        _ => error,
    };
    if !folder.metadata(name).map_err(explain)?.is_file() {
        return Err(io::Error::other("in the sandbox, a map must be a regular file"));
    }
    Ok(folder.open(name).map_err(explain)?.into_std())
}

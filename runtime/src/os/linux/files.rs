//! The little that the runtime needs to know of files. It opens only a report.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use super::descriptors::{Standard, identity_of};
use super::environment;

/// A file that is opened early and written late. What it held stays until it is cleared.
pub struct Log(fs::File);

impl Log {
    pub fn open(path: &Path) -> io::Result<Self> {
        fs::OpenOptions::new().append(true).create(true).open(path).map(Self)
    }

    pub fn is_at(&self, path: &Path) -> bool {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path)
            .is_ok_and(|found| identity_of(&self.0) == Some((found.dev(), found.ino())))
    }

    /// Empties it, unless it is also one of the standard streams, or is no regular file.
    pub fn clear(&self) {
        let own = identity_of(&self.0);
        if [Standard::Input, Standard::Output, Standard::Error]
            .iter()
            .all(|it| it.identity() != own)
        {
            _ = self.0.set_len(0);
        }
    }
}

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn exists(path: &Path) -> bool {
    path.exists()
}

pub fn is_file(path: &Path) -> bool {
    path.is_file()
}

/// What a folder has in it, in no order. One that cannot be read has nothing.
pub fn list(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// Each file with a name in the folders of `PATH`, in order, with its links followed.
pub fn commands_named(name: &str) -> Vec<PathBuf> {
    let path = environment::variable("PATH").unwrap_or_default();
    env::split_paths(&path).filter_map(|folder| folder.join(name).canonicalize().ok()).collect()
}

//! The little that the runtime needs to know of files. It opens none.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::environment;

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

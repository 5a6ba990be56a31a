//! Lets a `#!` script have arguments without `--` before them.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use clap::error::ErrorKind;
use esolift::internal::{Files, Language};

use super::arguments::{Command, Run};

fn is_script(path: &Path) -> bool {
    let mut start = [0; 2];
    // Reading from anything but a file would take the bytes away.
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"#!"
}

/// Where in the words of a command line the arguments of a script start, if they must be such. They need
/// not if they can all be read as esolift's own options and as further sources.
pub fn start_of_arguments(
    words: &[OsString],
    parse: impl Fn(&[OsString]) -> Result<Command, clap::Error>,
) -> Option<usize> {
    if words.iter().any(|word| word == "--") {
        return None;
    }
    let end = (3..words.len()).find(|&end| is_script(Path::new(&words[end - 1])))?;
    let Ok(Command::Run(Run { common, .. })) = parse(&words[..end]) else { return None };
    let [script] = &common.paths[..] else { return None };
    let language = common.language.or(Language::of_path(script))?;
    let is_source = |path: &Path| match Language::of_path(path) {
        _ if language.files == Files::One => false,
        Some(own) => own.name == language.name && path.exists(),
        None => path == "-" || !language.takes_arguments && path.is_file() || is_script(path),
    };
    let are_arguments = match parse(words) {
        Ok(Command::Run(Run { common, .. })) => {
            let is_folder = |path: &Path| esolift::internal::has_sources(path, language);
            !common.paths[1..].iter().all(|path| is_source(path) || is_folder(path))
        }
        Ok(_) => false,
        Err(error) => error.kind() == ErrorKind::UnknownArgument,
    };
    are_arguments.then_some(end)
}

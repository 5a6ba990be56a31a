//! Lets a `#!` script have arguments without `--` before them.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use clap::error::ErrorKind;
use esolift::internal::{Files, Language, has_sources};

use super::arguments::{Command, Run};

fn is_script(path: &Path) -> bool {
    let mut start = [0; 2];
    // Reading from anything but a file would take the bytes away.
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"#!"
}

/// Where in the words of a command line the arguments of a script start, if they can be nothing else. They
/// can if one is an option of esolift, or if all are further sources.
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
        Some(own) => own.name == language.name,
        None => !language.takes_arguments && path.is_file() || is_script(path),
    };
    let is_option = |word: &OsString| {
        let parsed = || parse(&[&words[..end], std::slice::from_ref(word)].concat());
        word.as_encoded_bytes().starts_with(b"-")
            // For a program with no use for arguments, it is more likely a misspelt option.
            && (!language.takes_arguments
                || !parsed().is_err_and(|error| error.kind() == ErrorKind::UnknownArgument))
    };
    let mut paths = words[end..].iter().map(Path::new);
    let are_sources = paths.all(|path| is_source(path) || has_sources(path, language));
    (!are_sources && !words[end..].iter().any(is_option)).then_some(end)
}

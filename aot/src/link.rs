//! Links an object with the runtime archive, through the system's C compiler driver.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::process::{Command, ExitStatus, Stdio};
use std::{env, fs};

use crate::Start;

/// The runtime as a static library for the machine that esolift was built for.
pub static RUNTIME_ARCHIVE: &[u8] = include_bytes!(env!("ESOLIFT_RUNTIME_ARCHIVE"));

const FLAGS: [&str; 6] =
    ["-Wl,--gc-sections", "-Wl,--strip-debug", "-Wl,--as-needed", "-pthread", "-ldl", "-lm"];

/// The runtime's symbols stay private, so that two libraries in one process each have their own.
const LIBRARY_FLAGS: [&str; 3] = ["-shared", "-Wl,--exclude-libs,ALL", "-Wl,-z,noexecstack"];

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error(
        "cannot find the linker `{0}`\n\
         help: install a C compiler, such as Debian's or Fedora's package `gcc`, or set CC to one"
    )]
    Missing(String),
    #[error("cannot start the linker `{0}`: {1}")]
    Start(String, io::Error),
    #[error("the linker `{linker}` failed ({status}){}{output}", if output.is_empty() { "" } else { ":\n" })]
    Failed { linker: String, status: ExitStatus, output: String },
    #[error("the linker `{0}` reported success but wrote no executable")]
    NoOutput(String),
    #[error("cannot write the linker's input to the temporary folder: {0}")]
    Scratch(#[from] io::Error),
}

/// The driver and its leading arguments. `CC` is a path, or words as in `ccache gcc`.
fn driver() -> (OsString, Vec<String>) {
    let given = env::var_os("CC").unwrap_or_default();
    if fs::metadata(&given).is_ok_and(|found| found.is_file()) {
        return (given, Vec::new());
    }
    let given = given.to_string_lossy();
    let mut words = given.split_whitespace().map(String::from);
    (words.next().unwrap_or("cc".into()).into(), words.collect())
}

/// Returns the bytes of the executable or the library.
pub fn link(object: &[u8], start: Start) -> Result<Vec<u8>, LinkError> {
    let folder = tempfile::Builder::new().prefix("esolift").tempdir()?;
    let [object_path, archive_path, executable] =
        ["program.o", "runtime.a", "program"].map(|name| folder.path().join(name));
    fs::write(&object_path, object)?;
    fs::write(&archive_path, RUNTIME_ARCHIVE)?;

    let (program, words) = driver();
    let linker = program.display().to_string();
    let mut command = Command::new(program);
    command.args(words).arg("-o").args([&executable, &object_path, &archive_path]).args(FLAGS);
    if start == Start::Load {
        command.args(LIBRARY_FLAGS);
    }
    let result = command.stdin(Stdio::null()).output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => LinkError::Missing(linker.clone()),
        _ => LinkError::Start(linker.clone(), error),
    })?;
    if !result.status.success() {
        let output =
            String::from_utf8_lossy(&[result.stdout, result.stderr].concat()).trim().into();
        return Err(LinkError::Failed { linker, status: result.status, output });
    }
    fs::read(executable).map_err(|_| LinkError::NoOutput(linker))
}

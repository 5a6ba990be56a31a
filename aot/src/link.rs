//! Links an object with the runtime archive, through the system's C compiler driver.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::{Command, ExitStatus};
use std::{env, fs};

use ::object::read::elf::{ElfFile64, ProgramHeader};
use esolift_runtime::os::{child, cleanup};

use crate::Start;

/// The runtime as a static library for the machine that esolift was built for.
pub static RUNTIME_ARCHIVE: &[u8] = include_bytes!(env!("ESOLIFT_RUNTIME_ARCHIVE"));

const FLAGS: [&str; 5] = ["-Wl,--gc-sections", "-Wl,--as-needed", "-pthread", "-ldl", "-lm"];

/// The runtime's symbols stay private, so that two libraries in one process each have their own.
const LIBRARY_FLAGS: [&str; 3] = ["-shared", "-Wl,--exclude-libs,ALL", "-Wl,-z,noexecstack"];

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error(
        "cannot find the linker `{0}`\n\
         help: install a C compiler, such as Debian's or Fedora's package `gcc`, or set CC to one"
    )]
    Missing(String),
    #[error("CC has a quote that is never closed, or ends with a backslash: {0}")]
    BadVariable(String),
    #[error("cannot start the linker `{0}`: {1}")]
    Start(String, io::Error),
    #[error(
        "the linker `{linker}` failed ({status}){}{output}",
        if output.is_empty() { "" } else { ":\n" }
    )]
    Failed { linker: String, status: ExitStatus, output: String },
    #[error("the linker `{0}` reported success but wrote no executable")]
    NoOutput(String),
    #[error("cannot write the linker's input to the temporary folder: {0}")]
    Scratch(#[from] io::Error),
}

/// The driver and its leading arguments. `CC` is a path, or words as in `ccache gcc`, which are
/// split and unquoted as a shell would. Nothing in them is expanded.
fn driver() -> Result<Command, LinkError> {
    let given = env::var_os("CC").unwrap_or_default();
    if fs::metadata(&given).is_ok_and(|found| found.is_file()) {
        return Ok(Command::new(given));
    }
    let words = shlex::bytes::split(given.as_bytes())
        .ok_or_else(|| LinkError::BadVariable(given.display().to_string()))?;
    let mut words = words.into_iter().map(OsString::from_vec);
    let mut command = Command::new(words.next().unwrap_or("cc".into()));
    command.args(words);
    Ok(command)
}

/// Whether a linked executable has no dynamic loader, and so cannot load a library.
pub fn is_static(executable: &[u8]) -> bool {
    <ElfFile64>::parse(executable).is_ok_and(|file| {
        let mut headers = file.elf_program_headers().iter();
        headers.all(|header| header.p_type(file.endian()) != ::object::elf::PT_INTERP)
    })
}

/// Returns the bytes of the executable or the library.
pub fn link(object: &[u8], start: Start) -> Result<Vec<u8>, LinkError> {
    const INPUTS: [&str; 2] = ["program.o", "runtime.a"];
    let mut command = driver()?;
    let linker = command.get_program().display().to_string();
    let (folder, _guard) = cleanup::guard(|| {
        let folder = tempfile::Builder::new().prefix("esolift").tempdir()?;
        for (name, bytes) in INPUTS.into_iter().zip([object, RUNTIME_ARCHIVE]) {
            fs::write(folder.path().join(name), bytes)?;
        }
        io::Result::Ok((folder.path().to_owned(), folder))
    })?;

    let executable = folder.join("program");
    command.arg("-o").arg(&executable).args(INPUTS.map(|name| folder.join(name))).args(FLAGS);
    if start != Start::Main {
        command.args(LIBRARY_FLAGS);
    }
    // The driver's own temporary files then go with the folder, even if it is killed.
    command.env("TMPDIR", &folder);
    let result = child::run_tool(&mut command).map_err(|error| match error.kind() {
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

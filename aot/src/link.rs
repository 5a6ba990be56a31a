//! Links an object with the runtime archive, through the system's C compiler driver.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::process::{Command, ExitStatus};
use std::{env, fs};

use ::object::read::elf::{ElfFile64, ProgramHeader};
use esolift_codegen::Target;
use esolift_runtime::os::{child, cleanup};

use crate::{RUNTIME_ARCHIVE, Start};

const FLAGS: [&str; 5] = ["-Wl,--gc-sections", "-Wl,--as-needed", "-pthread", "-ldl", "-lm"];

/// The runtime's symbols stay private, so that two libraries in one process each have their own.
const LIBRARY_FLAGS: [&str; 3] = ["-shared", "-Wl,--exclude-libs,ALL", "-Wl,-z,noexecstack"];

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error("cannot find the linker `{linker}`\nhelp: install {wanted}, or set CC to one")]
    Missing { linker: String, wanted: String },
    #[error("CC has a quote that is never closed, or ends with a backslash: {0}")]
    BadVariable(String),
    #[error("cannot start the linker `{0}`: {1}")]
    Start(String, io::Error),
    #[error(
        "the linker `{linker}` failed ({status}){}{output}{}",
        if output.is_empty() { "" } else { ":\n" },
        help.iter().map(|advice| format!("\nhelp: {advice}")).collect::<String>()
    )]
    Failed { linker: String, status: ExitStatus, output: String, help: Vec<String> },
    #[error("the linker `{0}` reported success but wrote no executable")]
    NoOutput(String),
    #[error("cannot write the linker's input to the temporary folder: {0}")]
    Scratch(#[from] io::Error),
}

/// What to link for, and with.
pub struct Linking<'a> {
    pub target: Target,
    /// The runtime archive for that target.
    pub runtime: &'a [u8],
    /// Whether an executable is to hold the C library too.
    pub is_static: bool,
}

impl Default for Linking<'_> {
    fn default() -> Self {
        Self { target: Target::default(), runtime: RUNTIME_ARCHIVE, is_static: false }
    }
}

impl Linking<'_> {
    /// The driver and its leading arguments. `CC` is a path, or words as in `ccache gcc`, which are
    /// split and unquoted as a shell would. Nothing in them is expanded.
    fn driver(&self) -> Result<Command, LinkError> {
        let given = env::var_os("CC").unwrap_or_default();
        if fs::metadata(&given).is_ok_and(|found| found.is_file()) {
            return Ok(Command::new(given));
        }
        let words = shlex::bytes::split(given.as_bytes())
            .ok_or_else(|| LinkError::BadVariable(given.display().to_string()))?;
        let mut words = words.into_iter().map(OsString::from_vec);
        let mut command = Command::new(words.next().unwrap_or_else(|| self.usual_driver().into()));
        command.args(words);
        Ok(command)
    }

    fn usual_driver(&self) -> String {
        if self.target.is_host() { "cc".into() } else { format!("{}-gcc", self.target.gnu_name()) }
    }

    fn missing(&self, linker: String) -> LinkError {
        let name = self.target.gnu_name();
        let wanted = match self.target.is_host() {
            true => "a C compiler, such as Debian's or Fedora's package `gcc`".into(),
            false => format!(
                "a C compiler for {name}, such as Debian's package `gcc-{}`",
                name.replace('_', "-")
            ),
        };
        LinkError::Missing { linker, wanted }
    }

    /// The likely causes of a failure, given what the linker has said.
    fn advice(&self, linker: &str, output: &str) -> Vec<String> {
        let name = self.target.gnu_name();
        let lacks_c_library = output.contains("cannot find -l") || output.contains("crt1.o");
        let mut advice = Vec::new();
        if !self.target.is_host() && linker != self.usual_driver() {
            advice.push(format!("CC must link for {name}; without CC, `{name}-gcc` is used"));
        }
        if self.target.is_host() && output.contains("in wrong format") {
            advice.push("CC seems to link for another machine; name that with `--target`".into());
        }
        if lacks_c_library && !self.target.is_host() {
            advice.push(format!(
                "install the C library for {name}, which on Debian is a package `libc6-dev-*-cross`"
            ));
        } else if lacks_c_library && self.is_static {
            advice.push(
                "install the static C library, which on Fedora is the package `glibc-static`"
                    .into(),
            );
        }
        advice
    }
}

/// Whether a linked executable has no dynamic loader, and so cannot load a library.
pub fn is_static(executable: &[u8]) -> bool {
    <ElfFile64>::parse(executable).is_ok_and(|file| {
        let mut headers = file.elf_program_headers().iter();
        headers.all(|header| header.p_type(file.endian()) != ::object::elf::PT_INTERP)
    })
}

/// Returns the bytes of the executable or the library.
pub fn link(object: &[u8], start: Start, linking: &Linking) -> Result<Vec<u8>, LinkError> {
    const INPUTS: [&str; 2] = ["program.o", "runtime.a"];
    let mut command = linking.driver()?;
    let linker = command.get_program().display().to_string();
    let (folder, _guard) = cleanup::guard(|| {
        let folder = tempfile::Builder::new().prefix("esolift").tempdir()?;
        for (name, bytes) in INPUTS.into_iter().zip([object, linking.runtime]) {
            fs::write(folder.path().join(name), bytes)?;
        }
        io::Result::Ok((folder.path().to_owned(), folder))
    })?;

    let executable = folder.join("program");
    command.arg("-o").arg(&executable).args(INPUTS.map(|name| folder.join(name))).args(FLAGS);
    if start != Start::Main {
        command.args(LIBRARY_FLAGS);
    } else if linking.is_static {
        // This form keeps address randomisation.
        command.arg("-static-pie");
    }
    // The driver's own temporary files then go with the folder, even if it is killed.
    command.env("TMPDIR", &folder);
    let result = child::run_tool(&mut command).map_err(|error| match error.kind() {
        ErrorKind::NotFound => linking.missing(linker.clone()),
        _ => LinkError::Start(linker.clone(), error),
    })?;
    if !result.status.success() {
        let output: String =
            String::from_utf8_lossy(&[result.stdout, result.stderr].concat()).trim().into();
        let help = linking.advice(&linker, &output);
        return Err(LinkError::Failed { linker, status: result.status, output, help });
    }
    fs::read(executable).map_err(|_| LinkError::NoOutput(linker))
}

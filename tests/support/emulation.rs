//! Starts programs that were built for the tests' target, which `tests/aarch64` emulates.

use std::ffi::OsStr;
use std::process::Command;

pub fn emulator() -> Option<std::ffi::OsString> {
    std::env::var_os("ESOLIFT_TEST_EMULATOR")
}

pub fn command(program: impl AsRef<OsStr>) -> Command {
    let Some(emulator) = emulator() else { return Command::new(program) };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

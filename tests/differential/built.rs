//! Checks that a standalone executable does what the same program did in this process.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use esolift_aot::{Linking, Start};

use crate::Outcome;

#[path = "../support/emulation.rs"]
mod emulation;

/// Linking takes as long as some fifty runs in the process, so only these programs get it.
pub fn is_sampled(seed: u64) -> bool {
    seed.is_multiple_of(101)
}

#[track_caller]
pub fn check(object: &[u8], input: &[u8], expected: &Outcome, context: &str) {
    let folder = tempfile::tempdir().unwrap();
    let written = folder.path().join("written");
    let executable = folder.path().join("executable");
    fs::write(&written, esolift_aot::link(object, Start::Main, &Linking::default()).unwrap())
        .unwrap();
    fs::set_permissions(&written, fs::Permissions::from_mode(0o700)).unwrap();
    // A file that this process has written may be open in another thread's child, and so not run.
    assert!(Command::new("cp").args([&written, &executable]).status().unwrap().success());
    let mut command = assert_cmd::Command::from_std(emulation::command(executable));
    command.env_remove("ESOLIFT_SEED").env("ESOLIFT_GC_STRESS", "1");
    let output = command.write_stdin(input).output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    let (status, report) = match &expected.end {
        Ok(status) => (i32::from(*status), String::new()),
        Err(error) => (1, format!("error: {error}\n")),
    };
    assert_eq!(
        (&stdout, output.status.code(), stderr),
        (&expected.output, Some(status), report),
        "as an executable, {context}"
    );
}

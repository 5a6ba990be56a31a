//! A JVM shares its process with the runtime: signals, descriptors, the locale and address space.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::jar::build_jar;
use crate::support::{ENGINES, Engine, esolift};
use crate::{folder, output_of};

/// A command that calls a method of `process.frick`, after a shell has run `setup`.
fn call(engine: Engine, setup: &str, method: &str, arguments: &[&str], scratch: &Path) -> Command {
    let entry = format!("--entry=Guest.{method}");
    let inner = engine.command(&folder(), &[&entry, "process.frick"], scratch);
    let mut command = Command::new("sh");
    command.current_dir(folder()).arg("-c").arg(format!("{setup}\nexec \"$@\"")).arg("sh");
    command.arg(inner.get_program()).args(inner.get_args());
    command.args((engine != Engine::Executable).then_some("--")).args(arguments);
    command
}

pub fn starts_children_that_can_be_ended() {
    let scratch = tempfile::tempdir().unwrap();
    for engine in ENGINES {
        let mut command = call(engine, "", "outlive", &["sleep 20"], scratch.path());
        assert_eq!(output_of(&mut command), "143\n");
    }
}

pub fn runs_shutdown_hooks_when_terminated() {
    let scratch = tempfile::tempdir().unwrap();
    let doomed = scratch.path().join("doomed");
    for engine in ENGINES {
        fs::write(&doomed, "").unwrap();
        let arguments = [doomed.to_str().unwrap(), "60000"];
        let mut command = call(engine, "", "linger", &arguments, scratch.path());
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        output_of(Command::new("sh").arg("-c").arg(format!("kill {}", child.id())));
        assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
        assert!(!doomed.exists());
    }
}

pub fn reads_nothing_from_a_closed_input() {
    let scratch = tempfile::tempdir().unwrap();
    for engine in ENGINES {
        assert_eq!(output_of(&mut call(engine, "exec <&-", "echo", &[], scratch.path())), "-1\n");
    }
}

pub fn waits_for_a_non_blocking_input() {
    let scratch = tempfile::tempdir().unwrap();
    for engine in ENGINES {
        let (ours, theirs) = std::os::unix::net::UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        let mut late = Command::new("sh");
        late.args(["-c", "sleep 2; printf A"]).stdout(std::os::fd::OwnedFd::from(ours));
        let mut command = call(engine, "", "echo", &[], scratch.path());
        let mut writer = late.spawn().unwrap();
        assert_eq!(output_of(command.stdin(std::os::fd::OwnedFd::from(theirs))), "65\n");
        writer.wait().unwrap();
    }
}

/// A JVM sets the process's locale from the environment. This one has a decimal comma.
pub fn reads_numbers_alike_in_any_locale() {
    let scratch = tempfile::tempdir().unwrap();
    let definition =
        "LC_NUMERIC\ndecimal_point \",\"\nthousands_sep \"\"\ngrouping -1\nEND LC_NUMERIC\n";
    let setup = "export LOCPATH=$SCRATCH LANG=C LC_ALL= LC_NUMERIC=comma
        cd $SCRATCH; localedef -c -f ./ascii -i ./definition ./comma 2>/dev/null; cd - >/dev/null
        test $(locale decimal_point) = , || exit 9";
    let ascii = "<code_set_name> ANSI_X3.4-1968\nCHARMAP\n<U0000>..<U007F> \\x00\nEND CHARMAP\n";
    fs::write(scratch.path().join("definition"), definition).unwrap();
    fs::write(scratch.path().join("ascii"), ascii).unwrap();
    for engine in ENGINES {
        let mut command = call(engine, setup, "same", &["2.5"], scratch.path());
        assert_eq!(output_of(command.env("SCRATCH", scratch.path())), "2.5\n");
    }
}

pub fn starts_within_a_limit_on_address_space() {
    let scratch = tempfile::tempdir().unwrap();
    for engine in ENGINES {
        let mut command = call(engine, "ulimit -v 1048576", "same", &["2.5"], scratch.path());
        assert_eq!(output_of(&mut command), "2.5\n");
    }
}

pub fn is_not_linked_statically() {
    let scratch = tempfile::tempdir().unwrap();
    let built = scratch.path().join("built");
    for (linker, flag) in [("cc -static", None), ("cc", Some("--static"))] {
        let mut command = esolift(&folder());
        command.args(["build", "--entry=Guest.echo", "process.frick", "-o"]).arg(&built);
        let output = command.args(flag).env("CC", linker).output().unwrap();
        assert!(output.status.code() == Some(2) && !built.exists(), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("loads a JVM"));
    }
}

pub fn serves_ten_thousand_threads_with_small_stacks() {
    let scratch = tempfile::tempdir().unwrap();
    let jar = build_jar("process.frick", scratch.path());
    let class_path = format!("{}:{}", jar.display(), scratch.path().display());
    let mut javac = Command::new("javac");
    output_of(
        javac.args(["-cp", &class_path, "-d"]).arg(scratch.path()).arg(folder().join("Crowd.java")),
    );
    let mut java = Command::new("java");
    java.args(["-Xss200k", "--enable-native-access=ALL-UNNAMED", "-cp", &class_path]);
    assert_eq!(output_of(java.args(["Crowd", "10000"])), "10000\n");
}

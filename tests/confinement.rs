//! What a fault in generated code could still do. This program starts copies of itself, which confine
//! themselves as the command does and then make forbidden calls, against a file and a listener of the test's.

#![allow(unsafe_code, reason = "some of the calls have no safe form")]

use std::fs;
use std::io::Write;
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::path::Path;
use std::process::{Command, ExitCode};

use esolift_runtime::os::confine;
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::{Settings, process, sandbox};
use libtest_mimic::{Arguments, Failed, Trial};

const MODE: &str = "CONFINEMENT_MODE";
const LISTENER: &str = "CONFINEMENT_LISTENER";

/// What Landlock forbids by itself, in any version.
const FILE_ATTEMPTS: [&str; 4] = ["read", "write", "create", "list"];

fn main() -> ExitCode {
    if let Ok(mode) = std::env::var(MODE) {
        be_confined(&mode);
    }
    let trials = vec![
        Trial::test("every_attempt_works_outside_the_sandbox", || check("plain", |_| true)),
        Trial::test("the_command_can_only_add_code", || {
            check("command", |name| name == "add-code")
        }),
        Trial::test("an_executable_can_do_nothing", || check("executable", |_| false)),
        Trial::test("landlock_alone_guards_the_files", check_landlock),
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

/// Each attempt of a copy, with whether it worked.
fn outcomes(mode: &str) -> Vec<(String, bool)> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "text").unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .current_dir(folder.path())
        .env(MODE, mode)
        .env(LISTENER, listener.local_addr().unwrap().to_string());
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let lines = String::from_utf8(output.stdout).unwrap();
    let parse =
        |line: &str| line.split_once(' ').map(|(name, worked)| (name.to_owned(), worked == "true"));
    let outcomes: Vec<(String, bool)> = lines.lines().filter_map(parse).collect();
    let worked = |wanted: &str| outcomes.iter().find(|(name, _)| name == wanted).unwrap().1;
    assert_eq!(listener.accept().is_ok(), worked("connect"));
    assert_eq!(fs::read(folder.path().join("file")).unwrap() != b"text", worked("write"));
    outcomes
}

fn check(mode: &str, is_allowed: fn(&str) -> bool) -> Result<(), Failed> {
    for (name, worked) in outcomes(mode) {
        assert_eq!(worked, is_allowed(&name), "{name}");
    }
    Ok(())
}

fn check_landlock() -> Result<(), Failed> {
    let outcomes = outcomes("landlock");
    let has_landlock = outcomes.contains(&("landlock".into(), true));
    for name in FILE_ATTEMPTS {
        assert!(outcomes.contains(&(name.into(), !has_landlock)), "{outcomes:?}");
    }
    Ok(())
}

fn say(name: &str, worked: bool) {
    writeln!(Standard::Output, "{name} {worked}").unwrap();
}

fn be_confined(mode: &str) -> ! {
    let is_sandboxed = matches!(mode, "command" | "executable");
    process::supervise(&Settings { is_sandboxed, ..Settings::default() }, || {
        if is_sandboxed {
            sandbox::confine(mode == "command");
        } else if mode == "landlock" {
            say("landlock", confine::restrict_thread());
        }
        make_attempts();
        0
    })
}

fn make_attempts() {
    let file = Path::new("file");
    say("read", fs::read(file).is_ok());
    say("write", fs::write(file, "changed").is_ok());
    say("create", fs::write("new", "").is_ok());
    say("list", fs::read_dir(".").is_ok());
    say("stat", fs::metadata(file).is_ok());
    say("connect", TcpStream::connect(std::env::var(LISTENER).unwrap()).is_ok());
    say("socket", UdpSocket::bind("127.0.0.1:0").is_ok());
    say("spawn", Command::new("true").status().is_ok());
    say("thread", std::thread::Builder::new().spawn(|| {}).is_ok());
    // SAFETY: signal 0 only asks, and the pages are new.
    unsafe {
        say("signal", libc::kill(std::process::id() as i32, 0) == 0);
        let map = |protection, sharing| {
            libc::mmap(std::ptr::null_mut(), 4096, protection, sharing | libc::MAP_ANONYMOUS, -1, 0)
        };
        let writable = libc::PROT_READ | libc::PROT_WRITE;
        let page = map(writable, libc::MAP_PRIVATE);
        assert_ne!(page, libc::MAP_FAILED);
        say("shared-memory", map(writable, libc::MAP_SHARED) != libc::MAP_FAILED);
        say("map-code", map(writable | libc::PROT_EXEC, libc::MAP_PRIVATE) != libc::MAP_FAILED);
        say("writable-code", libc::mprotect(page, 4096, writable | libc::PROT_EXEC) == 0);
        say("add-code", libc::mprotect(page, 4096, libc::PROT_READ | libc::PROT_EXEC) == 0);
    }
}

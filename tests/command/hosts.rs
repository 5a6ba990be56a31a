//! What judges, build farms and other parents do to a process: limits, signals and odd descriptors.

#![allow(unsafe_code, reason = "the standard library cannot set these up")]

use std::fs;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::streams::{on_each_engine, read_exactly, start, stop_each_language};
use crate::support::{ENGINES, Engine, esolift};
use crate::{assert_fails, folder_with, outcome, prints};

/// Has the child call `prepare` before its program starts.
fn before_start(command: &mut Command, prepare: impl Fn() + Send + Sync + 'static) -> &mut Command {
    // SAFETY: the callers pass only bare system calls.
    unsafe {
        command.pre_exec(move || {
            prepare();
            Ok(())
        })
    }
}

/// Ends a child whose preparation failed, or its test would run under no special conditions. A
/// panic is not safe there.
fn require(has_worked: bool) {
    if !has_worked {
        std::process::abort();
    }
}

fn set_limit(resource: libc::__rlimit_resource_t, bytes: u64) {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: the record is valid.
    require(unsafe { libc::setrlimit(resource, &limit) } == 0);
}

fn set_signal(signal: i32, action: libc::sighandler_t) {
    // SAFETY: the callers install no handler.
    require(unsafe { libc::signal(signal, action) } != libc::SIG_ERR);
}

fn send(child: &Child, signal: i32) {
    // SAFETY: this has no preconditions.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

/// Gives a run the least address space that the manual promises is enough.
fn limit_address_space(command: &mut Command, engine: Engine) {
    let mebibytes = if engine == Engine::Executable { 256 } else { 512 };
    before_start(command, move || set_limit(libc::RLIMIT_AS, mebibytes << 20));
}

#[test]
fn a_program_with_a_heap_runs_in_little_address_space() {
    // It keeps a million objects, and makes several times the limit in garbage.
    let folder = folder_with(
        "a.js",
        "var list = 0; var n = 0;
        while (n < 1000000) { var node = {}; node.next = list; list = node; n += 1; }
        var row = 'x'; while (row.length < 1000000) row += row;
        var total = 0; n = 0;
        while (n < 1000) { total += (('' + n + row).length - row.length); n += 1; }
        n = 0; while (list.length) { list = list.next; n += 1; }
        print((n / 1000) + ' ' + total);",
    );
    for engine in ENGINES {
        let mut command = engine.command(folder.path(), &["a.js"], folder.path());
        limit_address_space(&mut command, engine);
        assert_eq!(outcome(&mut command), prints("1000 2890"), "{engine:?}");
    }
}

#[test]
fn a_hoarder_that_outgrows_the_address_space_is_told_so_and_keeps_its_output() {
    stop_each_language(3, &[], limit_address_space, (1, "address space that it is allowed"));
}

#[test]
fn a_recursion_that_outgrows_the_address_space_is_told_so() {
    let folder = folder_with("a.justif", "~1?!7,=2:=2,!1");
    for engine in ENGINES {
        let mut command = engine.command(folder.path(), &["a.justif"], folder.path());
        limit_address_space(&mut command, engine);
        let (status, stdout, stderr) = outcome(&mut command);
        assert_eq!((status, &*stdout), (1, "7\n"));
        assert!(stderr.contains("stack overflow") && stderr.contains("ulimit -v"), "{stderr}");
    }
}

#[test]
fn source_that_outgrows_the_address_space_gets_a_message() {
    let deep = format!("print({}1{});", "(".repeat(9000), ")".repeat(9000));
    let long = "a.b = a.c + 'text';".repeat(500_000);
    for (source, status) in [(deep, 2), (long, 1)] {
        let folder = folder_with("a.js", &source);
        let mut command = esolift(folder.path());
        before_start(command.arg("a.js"), || set_limit(libc::RLIMIT_AS, 256 << 20));
        assert_fails(&mut command, status, "ulimit -v");
    }
}

/// Prints a little, and then computes for ever.
const SPINNER: &str = "~1?!5,=2:=2";

#[test]
fn output_appears_while_the_program_still_computes() {
    on_each_engine(SPINNER, &["--timeout=60"], |command| {
        let mut child = start(command);
        assert_eq!(read_exactly(&mut child, 2), "5\n");
        send(&child, libc::SIGKILL);
        // Had the output waited for the time-out, the status would be that one's.
        assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGKILL));
    });
}

#[test]
fn a_signal_that_ends_the_process_first_writes_what_is_buffered() {
    let signals = [libc::SIGINT, libc::SIGQUIT, libc::SIGALRM, libc::SIGXCPU, libc::SIGUSR1];
    const PIPE_CAPACITY: usize = 64 << 10;
    let folder = folder_with("a.js", "while (1) print('x');");
    for engine in ENGINES {
        let mut command = engine.command(folder.path(), &["a.js"], folder.path());
        before_start(&mut command, move || {
            set_limit(libc::RLIMIT_CORE, 0);
            // A job in the background starts with some of them ignored.
            for signal in signals {
                set_signal(signal, libc::SIG_DFL);
            }
        });
        for signal in signals {
            let mut child = start(&mut command);
            read_exactly(&mut child, 1);
            // The program is soon stuck on the full pipe, with a full buffer behind that.
            sleep(Duration::from_millis(200));
            send(&child, signal);
            // Without a handler, the signal would end the process here and lose the buffer.
            sleep(Duration::from_millis(100));
            let output = child.wait_with_output().unwrap();
            assert_eq!(output.status.signal(), Some(signal));
            assert!(output.stdout.len() > PIPE_CAPACITY, "{engine:?}, signal {signal}");
        }
    }
}

fn make_non_blocking(end: &impl AsRawFd) {
    // SAFETY: the descriptor is open.
    assert_eq!(unsafe { libc::fcntl(end.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) }, 0);
}

/// Runs a command whose streams are non-blocking, and whose parent is late with both.
fn with_slow_parent(mut command: Command, input: &[u8]) -> (Option<i32>, Vec<u8>) {
    let (child_input, mut feed) = io::pipe().unwrap();
    let (mut drain, child_output) = io::pipe().unwrap();
    make_non_blocking(&child_input);
    make_non_blocking(&child_output);
    let mut child = command.stdin(child_input).stdout(child_output).spawn().unwrap();
    drop(command);
    sleep(Duration::from_millis(500));
    feed.write_all(input).unwrap();
    drop(feed);
    sleep(Duration::from_millis(500));
    let mut output = Vec::new();
    drain.read_to_end(&mut output).unwrap();
    (child.wait().unwrap().code(), output)
}

#[test]
fn non_blocking_streams_are_waited_for() {
    let code = "~1?<.0,.1=200000,=2:.1?>.0,.1-1,=2:0";
    let folder = folder_with("a.justif", code);
    for engine in ENGINES {
        let command = engine.command(folder.path(), &["a.justif"], folder.path());
        assert!(with_slow_parent(command, b"z") == (Some(0), vec![b'z'; 200_000]), "{engine:?}");
    }
    let mut command = esolift(folder.path());
    command.args(["run", "--lang=justif", "-"]);
    assert_eq!(with_slow_parent(command, b"!3"), (Some(0), b"3\n".into()));
}

#[test]
fn a_closed_descriptor_is_an_empty_input_or_an_unread_output() {
    let folder = folder_with("a.justif", ".0=9,<.0,!.0");
    for (descriptor, expected) in [(0, "0\n"), (1, ""), (2, "0\n")] {
        for engine in ENGINES {
            let mut command =
                engine.command(folder.path(), &["--trace", "a.justif"], folder.path());
            // SAFETY: this has no preconditions.
            before_start(&mut command, move || require(unsafe { libc::close(descriptor) } == 0));
            let (status, stdout, _) = outcome(&mut command);
            assert_eq!((status, &*stdout), (0, expected), "{engine:?} without {descriptor}");
        }
    }
}

fn ignore_signals() {
    for signal in [libc::SIGCHLD, libc::SIGPIPE, libc::SIGUSR1] {
        set_signal(signal, libc::SIG_IGN);
    }
}

#[test]
fn children_start_with_default_signals_whatever_is_inherited() {
    let folder =
        folder_with("a.js", "print(exec('exec grep -E \"^Sig(Blk|Ign)\" /proc/self/status'));");
    let defaults = "SigBlk:\t0000000000000000\nSigIgn:\t0000000000000000\n";
    for engine in ENGINES {
        let mut command = engine.command(folder.path(), &["--allow-exec", "a.js"], folder.path());
        assert_eq!(outcome(before_start(&mut command, ignore_signals)), prints(defaults));
    }
    let mut build = esolift(folder.path());
    assert_eq!(outcome(before_start(build.args(["build", "a.js"]), ignore_signals)), prints(""));
}

#[test]
fn an_interrupted_link_leaves_nothing_behind() {
    let folder = folder_with("a.justif", "!1");
    let scratch = tempfile::tempdir().unwrap();
    let linker = folder.path().join("slow cc");
    let note = folder.path().join("pid");
    fs::write(&linker, "mktemp; sleep 600 & echo $! > new; mv new pid; wait").unwrap();
    fs::set_permissions(&linker, fs::Permissions::from_mode(0o700)).unwrap();
    let mut command = esolift(folder.path());
    command.args(["build", "a.justif"]).env("CC", "sh './slow cc'").env("TMPDIR", scratch.path());
    before_start(&mut command, || set_signal(libc::SIGINT, libc::SIG_DFL));
    let mut child = command.stdin(Stdio::null()).spawn().unwrap();
    while !note.exists() {
        assert!(child.try_wait().unwrap().is_none());
        sleep(Duration::from_millis(10));
    }
    send(&child, libc::SIGINT);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGINT));
    let count = |path: &Path| fs::read_dir(path).unwrap().count();
    assert_eq!((count(scratch.path()), count(folder.path())), (0, 3));
    // A killed process that nobody has reaped yet has an empty command line.
    let sleeper: u32 = fs::read_to_string(note).unwrap().trim().parse().unwrap();
    assert_eq!(fs::read(format!("/proc/{sleeper}/cmdline")).unwrap_or_default(), b"");
}

//! The contract of the command: where source comes from, what `build` writes, and how a run ends.

mod support;

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use support::{ENGINES, esolift};
use tempfile::TempDir;

/// The status, standard output and standard error of a command.
fn outcome(command: &mut Command) -> (i32, String, String) {
    let output = command.output().unwrap();
    let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn prints(text: &str) -> (i32, String, String) {
    (0, text.into(), String::new())
}

#[track_caller]
fn assert_fails(command: &mut Command, status: i32, message: &str) {
    let (found, _, stderr) = outcome(command);
    assert!(found == status && stderr.contains(message), "status {found}: {stderr}");
}

fn folder_with(name: &str, source: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), source).unwrap();
    folder
}

fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<String> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().display().to_string())
        .collect();
    names.sort();
    names
}

/// Calls `test` with a command for each engine that runs a JUSTIF program.
fn on_each_engine(code: &str, flags: &[&str], test: impl Fn(&mut Command)) {
    let folder = folder_with("a.justif", code);
    for engine in ENGINES {
        test(&mut engine.command(folder.path(), &[flags, &["a.justif"]].concat(), folder.path()));
    }
}

fn start(command: &mut Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn read_exactly(child: &mut Child, count: usize) -> String {
    let mut bytes = vec![0; count];
    child.stdout.as_mut().unwrap().read_exact(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn source_comes_from_a_file_the_command_line_or_standard_input() {
    let folder = folder_with("answer.txt", "!42");
    let path = folder.path();
    assert_eq!(outcome(esolift(path).args(["answer.txt", "--lang", "justif"])), prints("42\n"));
    assert_eq!(outcome(esolift(path).args(["--lang", "justif", "-e", "-.0=0?!1:"])), prints("1\n"));
    let source = File::open(path.join("answer.txt")).unwrap();
    assert_eq!(
        outcome(esolift(path).args(["run", "--lang", "justif", "-"]).stdin(source)),
        prints("42\n")
    );
}

#[test]
fn bad_usage_is_explained() {
    let folder = folder_with("answer.txt", "!42");
    for (words, message) in [
        (&["run"][..], "no program"),
        (&["answer.txt"], "cannot tell the language of `answer.txt`"),
        (&["-e", "!1"], "--lang"),
        (&["missing.justif"], "cannot read `missing.justif`"),
        (&["biuld", "a.16b"], "'build'"),
        (&["a.16b", "b.16b"], "one file"),
        (&["a.16b", "--timeout", "0"], "above 0"),
        (&["a.16b", "--max-memory", "lots"], "such as"),
    ] {
        assert_fails(esolift(folder.path()).args(words), 2, message);
    }
}

#[test]
fn check_reports_without_running() {
    let folder = folder_with("a.justif", "!1,.0/0");
    assert_eq!(outcome(esolift(folder.path()).args(["check", "a.justif"])), prints(""));
    assert_fails(
        esolift(folder.path()).args(["check", "--lang", "16b64", "a.justif"]),
        2,
        "a.justif:1:1",
    );
}

#[test]
fn dump_shows_each_stage() {
    let folder = folder_with("a.justif", ".0=6,.0*7,!.0");
    let dump = |words: &[&str]| {
        outcome(esolift(folder.path()).args(["dump", "a.justif", "--stage"]).args(words)).1
    };
    assert!(dump(&["ir"]).contains("mul"));
    assert!(dump(&["opt"]).contains("@print_number_line(42:i64)"));
    assert!(dump(&["opt", "-O0"]).contains("mul"));
    assert!(dump(&["clif"]).contains("iconst.i64 42"));
    assert!(dump(&["asm"]).starts_with("main:"));
    esolift_ir::verify(&esolift_ir::parse(&dump(&["ir"])).unwrap()).unwrap();
}

#[test]
fn a_seed_gives_the_same_output_on_every_engine() {
    let folder = folder_with("a.16b", &"QCq(QC0bd)".repeat(8));
    let run = |engine: support::Engine, flags: &[&str], variable: &str| {
        let mut command =
            engine.command(folder.path(), &[flags, &["a.16b"]].concat(), folder.path());
        outcome(command.env("ESOLIFT_SEED", variable))
    };
    let seeded = run(ENGINES[0], &["--seed", "7"], "");
    for engine in ENGINES {
        assert_eq!(run(engine, &["--seed", "7"], ""), seeded);
        assert_eq!(run(engine, &[], "7"), seeded);
        assert_ne!(run(engine, &["--seed", "8"], ""), seeded);
        assert_ne!(run(engine, &[], ""), run(engine, &[], ""));
        assert_eq!(run(engine, &[], "seven").0, 2);
    }
}

#[test]
fn build_writes_one_small_executable_that_needs_nothing_else() {
    let (folder, scratch) = (folder_with("hi.justif", "!5"), tempfile::tempdir().unwrap());
    assert_eq!(
        outcome(esolift(folder.path()).args(["build", "hi.justif"]).env("TMPDIR", scratch.path())),
        prints("")
    );
    assert_eq!(names_in(folder.path()), ["hi", "hi.justif"]);
    assert_eq!(names_in(scratch.path()), [""; 0]);
    fs::remove_file(folder.path().join("hi.justif")).unwrap();
    assert_eq!(outcome(Command::new(folder.path().join("hi")).env_clear()), prints("5\n"));
    assert!(fs::metadata(folder.path().join("hi")).unwrap().len() < 1_000_000);
}

#[test]
fn an_object_links_with_the_runtime_archive() {
    let folder = folder_with("hi.justif", "!5");
    let path = folder.path();
    assert_eq!(
        outcome(esolift(path).args(["build", "--emit", "obj", "--cpu", "native", "hi.justif"])),
        prints("")
    );
    assert_eq!(outcome(esolift(path).args(["build", "--emit", "runtime"])), prints(""));
    let line = [
        "-o",
        "hi",
        "hi.o",
        "libesolift_runtime.a",
        "-Wl,--gc-sections",
        "-pthread",
        "-ldl",
        "-lm",
    ];
    assert_eq!(outcome(Command::new("cc").current_dir(path).args(line)), prints(""));
    assert_eq!(outcome(&mut Command::new(path.join("hi"))), prints("5\n"));
}

#[test]
fn build_never_overwrites_its_source() {
    let folder = folder_with("hi", "!5");
    std::os::unix::fs::symlink("hi", folder.path().join("alias")).unwrap();
    for output in [&[][..], &["-o", "./hi"], &["-o", "alias"]] {
        assert_fails(
            esolift(folder.path()).args(["build", "--lang", "justif", "hi"]).args(output),
            2,
            "overwrite",
        );
    }
    assert_eq!(fs::read_to_string(folder.path().join("hi")).unwrap(), "!5");
}

#[test]
fn trouble_with_the_linker_or_the_output_is_explained() {
    let folder = folder_with("hi.justif", "!5");
    for (linker, output, message) in [
        ("no-such-linker", "hi", "install a C compiler"),
        ("cc -lno_such_library", "hi", "no_such_library"),
        ("true", "hi", "wrote no executable"),
        ("cc", "missing/hi", "cannot write `missing/hi`"),
    ] {
        assert_fails(
            esolift(folder.path()).args(["build", "hi.justif", "-o", output]).env("CC", linker),
            1,
            message,
        );
    }
    assert_eq!(names_in(folder.path()), ["hi.justif"]);
}

#[test]
fn a_prompt_shows_before_the_program_waits_for_input() {
    on_each_engine(">63,<.0,!.0", &[], |command| {
        let mut child = start(command);
        assert_eq!(read_exactly(&mut child, 1), "?");
        child.stdin.take().unwrap().write_all(b"A").unwrap();
        assert_eq!(child.wait_with_output().unwrap().stdout, b"65\n");
    });
}

#[test]
fn stray_bytes_in_the_input_stand_for_themselves() {
    on_each_engine("<.0,.0?!.0,=1:", &[], |command| {
        let mut child = start(command);
        child.stdin.take().unwrap().write_all(b"\xff\xe2\x98A\xc3\xa9\xc3").unwrap();
        assert_eq!(child.wait_with_output().unwrap().stdout, b"255\n226\n152\n65\n233\n195\n");
    });
}

#[test]
fn a_time_out_stops_a_silent_loop_and_keeps_the_output() {
    on_each_engine("~1?!7,=2:=2", &["--timeout", "1"], |command| {
        let (status, stdout, stderr) = outcome(command);
        assert_eq!((status, stdout.as_str()), (124, "7\n"));
        assert!(stderr.contains("--timeout"), "{stderr}");
    });
}

#[test]
#[allow(unsafe_code, reason = "the standard library cannot send or reset a signal")]
fn an_interrupt_keeps_the_output() {
    // A job in the background starts with this signal ignored, and would pass that on.
    // SAFETY: this installs no handler.
    unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) };
    // The first 32 KiB fill the buffer, and show that the program has got as far as its loop.
    on_each_engine(&format!("~1?.0=\"{}\",>.0,=2:=2", "x".repeat(32 * 1024 + 5)), &[], |command| {
        let mut child = start(command);
        read_exactly(&mut child, 32 * 1024);
        std::thread::sleep(std::time::Duration::from_millis(200));
        // SAFETY: this has no preconditions.
        assert_eq!(unsafe { libc::kill(child.id() as i32, libc::SIGINT) }, 0);
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.signal(), output.stdout.as_slice()), (Some(2), &b"xxxxx"[..]));
    });
}

#[test]
fn a_closed_pipe_is_quiet() {
    on_each_engine(">121,=1", &[], |command| {
        let mut child = start(command);
        assert_eq!(read_exactly(&mut child, 3), "yyy");
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
    });
}

#[test]
fn a_full_disk_is_an_error() {
    on_each_engine("!1", &[], |command| {
        assert_fails(
            command.stdout(File::create("/dev/full").unwrap()),
            1,
            "cannot write the output",
        );
    });
}

#[test]
fn check_shows_how_javscript_groups_and_run_does_not() {
    let folder = folder_with(
        "a.js",
        "var a = 9;\nprint(a - 2 - 3);\nprint(a == 9 && a * 2 % 4);\na += a + '\\t';\nprint(a + a + '');",
    );
    let (status, _, warnings) = outcome(esolift(folder.path()).args(["check", "a.js"]));
    assert_eq!(status, 0);
    for expected in [
        "a.js:2:7",
        "`a - (2 - 3)`",
        "`a == (9 && (a * (2 % 4)))`",
        "`(a += a) + '\\t'`",
        "a.js:4:11",
        "\\x09",
        "`a + (a + '')`",
    ] {
        assert!(warnings.contains(expected), "{expected} is not in {warnings}");
    }
    assert_eq!(outcome(esolift(folder.path()).arg("a.js")), prints("1001818"));
    let plain = "var a = 1, b = 2; a = b = a + b * 2 - 1; a -= b + 1; a = (a < b) == 1; print('a' + a + ' ' + b + '!');";
    assert_eq!(
        outcome(esolift(folder.path()).args(["check", "--lang", "javscript", "-e", plain])),
        prints("")
    );
}

//! Input, output, and the ways in which a run ends without losing any.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};

use crate::support::{ENGINES, Engine};
use crate::{assert_fails, folder_with};

/// Calls `test` with a command for each engine that runs a JUSTIF program.
pub fn on_each_engine(code: &str, flags: &[&str], test: impl Fn(&mut Command)) {
    let folder = folder_with("a.justif", code);
    for engine in ENGINES {
        test(&mut engine.command(folder.path(), &[flags, &["a.justif"]].concat(), folder.path()));
    }
}

pub fn start(command: &mut Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

pub fn read_exactly(child: &mut Child, count: usize) -> String {
    let mut bytes = vec![0; count];
    child.stdout.as_mut().unwrap().read_exact(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn rest_of_output(child: Child) -> Vec<u8> {
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

#[test]
fn a_prompt_shows_before_the_program_waits_for_input() {
    on_each_engine(">63,<.0,!.0", &[], |command| {
        let mut child = start(command);
        assert_eq!(read_exactly(&mut child, 1), "?");
        child.stdin.take().unwrap().write_all(b"A").unwrap();
        assert_eq!(rest_of_output(child), b"65\n");
    });
}

#[test]
fn stray_bytes_in_the_input_stand_for_themselves() {
    on_each_engine("<.0,.0?!.0,=1:", &[], |command| {
        let mut child = start(command);
        child.stdin.take().unwrap().write_all(b"\xff\xe2\x98A\xc3\xa9\xc3").unwrap();
        assert_eq!(rest_of_output(child), b"255\n226\n152\n65\n233\n195\n");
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
fn a_trace_that_nobody_reads_is_no_success_unless_the_output_goes_there_too() {
    on_each_engine(">121,=1", &["--trace"], |command| {
        for (is_shared, status) in [(false, 1), (true, 0)] {
            let (mut reader, writer) = std::io::pipe().unwrap();
            command.stdout(if is_shared {
                writer.try_clone().unwrap().into()
            } else {
                Stdio::null()
            });
            let mut child = command.stderr(writer).spawn().unwrap();
            reader.read_exact(&mut [0; 100]).unwrap();
            drop(reader);
            assert_eq!(child.wait().unwrap().code(), Some(status));
        }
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

/// For each language: a file, code that prints `ok`, and then code that spins and code that hoards.
const ENDLESS: [[&str; 4]; 5] = [
    ["a.16b", "39ANllC", "i()", "i(0)"],
    ["a.justif", "~1?.0=\"ok\",>.0,=2:", "=2", ".1+999983,..1=1,=2"],
    [
        "a.j2k",
        "",
        r"61 8/*/*\",
        concat!(
            r"61 8/1 07/11 6/*/125 /125 /125 /125 /125 /125 /125 /125 /11 6/*/_\",
            r"/_\/_\/_\/_\/_\/_\/_\/_\\/*\/*\"
        ),
    ],
    ["a.js", "print('ok');", "while (1) {}", "var o = {}; while (1) { o[o.length] = {}; }"],
    [
        "a.frick",
        "\"main.map\";{;{+++:.>++++++++++[->+++++++++++<]>+.<+++++:<.>>----.<+++++:",
        "+[]}}",
        "+[>+]}}",
    ],
];

/// Runs code of each language that prints `ok` and then goes on with a column of [`ENDLESS`].
pub fn stop_each_language(
    column: usize,
    flags: &[&str],
    prepare: impl Fn(&mut Command, Engine),
    (status, message): (i32, &str),
) {
    const MAP: &str = "class Main static void main(java.lang.String[]) class java.lang.System
        static get java.io.PrintStream out class java.io.PrintStream void write(int)";
    let java2k = esolift::internal::Language::named("java2k").unwrap().spelling.unwrap();
    for row @ [name, greeting, ..] in ENDLESS {
        let greeting =
            if greeting.is_empty() { (java2k.text)("ok", 0).unwrap() } else { greeting.into() };
        let folder = folder_with(name, &(greeting + row[column]));
        fs::write(folder.path().join("main.map"), MAP).unwrap();
        let words = [flags, crate::support::without_failures(name), &[name]].concat();
        let mut commands = ENGINES.map(|engine| {
            let mut command = engine.command(folder.path(), &words, folder.path());
            prepare(&mut command, engine);
            command
        });
        for child in commands.each_mut().map(start) {
            let output = child.wait_with_output().unwrap();
            let stderr = String::from_utf8_lossy(&output.stderr);
            assert_eq!(
                (output.status.code(), &output.stdout[..]),
                (Some(status), &b"ok"[..]),
                "{name}: {stderr}"
            );
            assert!(stderr.contains(message), "{name}: {stderr}");
        }
    }
}

#[test]
fn a_time_out_stops_a_silent_loop_and_keeps_the_output() {
    stop_each_language(2, &["--timeout=1.5"], |_, _| {}, (124, "--timeout"));
}

#[test]
fn the_limit_on_memory_stops_a_hoarder_and_keeps_the_output() {
    stop_each_language(3, &["--max-memory=32M"], |_, _| {}, (1, "--max-memory"));
}

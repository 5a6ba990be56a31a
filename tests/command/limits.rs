//! Programs that try to pass each limit, and the report that says so.

use std::fs;
use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{ENGINES, Engine, Level, esolift};
use crate::{assert_fails, folder_with, outcome};

pub const PRINTING_MAP: &str = "class Main static void main(java.lang.String[])
    class java.lang.System static get java.io.PrintStream out static get java.io.PrintStream err
    class java.io.PrintStream void println(int)";

pub struct Ended {
    pub stdout: String,
    pub stderr: String,
    pub report: Value,
}

pub fn read_report(folder: &Path) -> Value {
    serde_json::from_slice(&fs::read(folder.join("report.json")).unwrap()).unwrap()
}

/// Runs a program with a report, which must agree with what the process did.
pub fn run(engine: Engine, level: Level, (name, source): (&str, &str), flags: &[&str]) -> Ended {
    let folder = folder_with(name, source);
    let path = folder.path();
    fs::write(path.join("p.map"), PRINTING_MAP).unwrap();
    let words = [&["--report=report.json", name], flags].concat();
    let (status, stdout, stderr) = outcome(&mut engine.command_at(level, path, &words, path));
    let report = read_report(path);
    assert_eq!(
        (&report["status"], &report["output_bytes"]),
        (&json!(status), &json!(stdout.len()))
    );
    Ended { stdout, stderr, report }
}

fn ways() -> impl Iterator<Item = (Engine, Level)> {
    let levels = ENGINES.map(|engine| [(engine, Level::Usual), (engine, Level::Unoptimised)]);
    levels.into_iter().flatten().chain([(Engine::Jit, Level::Hasty)])
}

#[test]
fn a_limit_on_steps_stops_a_program_at_one_point() {
    for (program, steps, expected, column) in [
        (("a.16b", "i(3C)"), "3", "~7~7~7", 2),
        (("a.justif", ".0+1,!.0,=1"), "3", "1\n2\n3\n4\n", 10),
        // Each pass and each call is a step, in a called string too.
        (("a.js", "while (1) { print(1); ('pri' + 'nt(2);')(); }"), "6", "121", 23),
        // The first step is the call of `main`.
        (("a.frick", "\"p.map\";{;{+++:>+[<.>.>++++++:<+]}}"), "3", "1\n2\n", 18),
    ] {
        for (engine, level) in ways() {
            let Ended { stdout, report, .. } = run(engine, level, program, &["--max-steps", steps]);
            let found = (&*stdout, &report["ended"], &report["place"]["column"]);
            assert_eq!(
                found,
                (expected, &json!("steps"), &json!(column)),
                "{program:?} {engine:?} {level:?}"
            );
        }
    }
}

#[test]
fn a_loop_of_java2k_takes_steps() {
    for (engine, level) in ways() {
        let program = ("a.j2k", r"61 8/1 1 /11 6/*/_\/*\/_\");
        let ended = run(engine, level, program, &["--max-steps=4", "--failure-rate=0"]);
        assert_eq!((&*ended.stdout, &ended.report["ended"]), ("\x01\x01\x01\x01", &json!("steps")));
    }
}

#[test]
fn a_closed_form_is_charged_its_passes() {
    // One call, and a loop that counts down from -1.
    let program = ("a.frick", "\"p.map\";{;{-[->+<]}}");
    for engine in ENGINES {
        let ended = |steps: u64| {
            run(engine, Level::Usual, program, &[&format!("--max-steps={steps}"), "--timeout=20"])
                .report
        };
        assert_eq!(ended(1 << 32)["ended"], "exit");
        assert_eq!(ended((1 << 32) - 1)["ended"], "steps");
    }
}

#[test]
fn exactly_the_allowed_output_is_written() {
    for engine in ENGINES {
        for (program, limit) in [
            (("a.16b", "i(3C)"), 0),
            (("a.16b", "i(3C)"), 32_769),
            (("a.justif", ">97,=1"), 32_768),
            (("a.js", "while (1) print('seven b');"), 100_000),
        ] {
            let ended = run(engine, Level::Usual, program, &[&format!("--max-output={limit}")]);
            assert_eq!((ended.stdout.len(), &ended.report["ended"]), (limit, &json!("output")));
        }
        let fitting = run(engine, Level::Usual, ("a.justif", "!42"), &["--max-output=3"]);
        assert_eq!((&*fitting.stdout, &fitting.report["ended"]), ("42\n", &json!("exit")));
    }
}

#[test]
fn standard_error_is_counted_apart() {
    let program = ("a.frick", "\"p.map\";{;{+++:>++++:>+[<.>.>++++++:<<<.>>.>++++++:<]}}");
    for engine in ENGINES {
        let Ended { stdout, stderr, report } =
            run(engine, Level::Usual, program, &["--max-output=5"]);
        assert_eq!((&*stdout, &report["error_bytes"]), ("1\n1\n", &json!(5)));
        assert!(
            stderr.starts_with("1\n1\n1error: ") && stderr.contains("standard error"),
            "{stderr}"
        );
    }
}

#[test]
fn the_stack_can_be_limited() {
    for (engine, level) in ways() {
        let Ended { stderr, report, .. } =
            run(engine, level, ("a.justif", "=1,0"), &["--max-stack=1M"]);
        assert_eq!(report["ended"], "stack");
        assert!(stderr.contains("1 MiB (--max-stack)"), "{stderr}");
        assert!(report["peak_bytes"].as_u64().unwrap() < 100 << 20, "{report}");
    }
}

#[test]
fn the_report_says_how_a_run_ended() {
    for engine in ENGINES {
        for (program, flag, ended, status, has_place) in [
            (("a.justif", "!1"), "--max-steps=0", "exit", 0, false),
            (("a.justif", ".0/0"), "--max-output=0", "error", 1, true),
            (("a.justif", "=1"), "--timeout=0.1", "timeout", 124, false),
            (
                ("a.js", "var s = 'abcdef'; while (1) s[(s += s).length];"),
                "--max-memory=1M",
                "memory",
                1,
                true,
            ),
        ] {
            let Ended { report, stderr, .. } =
                run(engine, Level::Usual, program, &[flag, "--seed=5"]);
            assert_eq!((&report["ended"], &report["status"]), (&json!(ended), &json!(status)));
            assert_eq!(report["place"].is_object(), has_place, "{report}");
            assert_eq!(
                report["message"].as_str().is_some_and(|text| stderr.contains(text)),
                status != 0
            );
            assert_eq!((&report["seed"], &report["sandbox"]), (&json!(5), &Value::Null));
        }
    }
}

#[test]
fn bad_source_is_reported_by_each_command() {
    let folder = folder_with("a.justif", "!1,\n)");
    for words in [&["run"][..], &["check"], &["check", "--json"], &["odds"]] {
        fs::write(folder.path().join("report.json"), "stale ".repeat(1000)).unwrap();
        let (status, ..) =
            outcome(esolift(folder.path()).args(words).args(["a.justif", "--report=report.json"]));
        let report = read_report(folder.path());
        assert_eq!((status, &report["ended"]), (2, &json!("source")));
        assert_eq!(report["place"], json!({"path": "a.justif", "line": 2, "column": 1}));
    }
}

#[test]
fn the_reported_seed_repeats_a_run() {
    let folder = folder_with("a.j2k", r"125 /*/*\");
    let (_, printed, _) = outcome(esolift(folder.path()).args(["a.j2k", "--report=report.json"]));
    let seed = format!("--seed={}", read_report(folder.path())["seed"]);
    assert_eq!(outcome(esolift(folder.path()).args(["a.j2k", &seed])).1, printed);
}

#[test]
#[allow(unsafe_code, reason = "the standard library cannot send a signal")]
fn a_signal_is_reported() {
    let folder = folder_with("a.justif", "~1?!1,=2:=2");
    let path = folder.path();
    for engine in ENGINES {
        for (signal, flag) in [
            (libc::SIGTERM, "--seed=1"),
            (libc::SIGSEGV, "--sandbox"),
            (libc::SIGRTMIN(), "--sandbox"),
        ] {
            let mut command =
                engine.command(path, &["a.justif", "--report=report.json", flag], path);
            let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
            child.stdout.as_mut().unwrap().read_exact(&mut [0; 2]).unwrap();
            // SAFETY: this has no preconditions.
            unsafe { libc::kill(child.id() as i32, signal) };
            assert_eq!(child.wait().unwrap().signal(), Some(signal));
            let report = read_report(path);
            assert_eq!(
                (&report["ended"], &report["status"]),
                (&json!("signal"), &json!(128 + signal))
            );
        }
    }
}

#[test]
fn the_report_overwrites_no_source() {
    let folder = folder_with("a.frick", "\"list\";{;{}}");
    let path = folder.path();
    fs::write(path.join("list"), PRINTING_MAP).unwrap();
    for report in ["a.frick", "list"] {
        let before = fs::read(path.join(report)).unwrap();
        for command in ["run", "build"] {
            assert_fails(
                esolift(path).args([command, "a.frick", "--report", report]),
                2,
                "would overwrite",
            );
            assert_eq!(fs::read(path.join(report)).unwrap(), before);
        }
    }
    assert_fails(
        esolift(path).args(["a.frick", "--report=no/folder"]),
        2,
        "cannot write the report",
    );
}

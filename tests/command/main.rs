//! The contract of the command: where source comes from, what `build` writes, and how a run ends.

mod build;
mod check;
mod hosts;
mod limits;
mod linking;
mod sandbox;
mod streams;
#[path = "../support/mod.rs"]
mod support;

use std::fs::{self, File};
use std::process::Command;

use support::{ENGINES, esolift, stdout_of};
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
fn a_language_goes_by_its_name_or_extension_in_any_case() {
    let folder = tempfile::tempdir().unwrap();
    for (name, code) in [("JUSTIF", "!1"), ("js", "print('1\\n')"), ("J2k", r"119 /11 6/*/_\/_\")] {
        let words = ["--lang", name, "--seed=1", "-e", code];
        assert_eq!(outcome(esolift(folder.path()).args(words)), prints("1\n"), "{name}");
    }
    assert!(
        !stdout_of(esolift(folder.path()).args(["spell", "--lang=16B", "--number=1"])).is_empty()
    );
}

#[test]
fn a_script_gets_its_arguments_without_a_separator() {
    let folder = folder_with("a.frick", "#!/usr/bin/env esolift\n\"a.map\";{;{,.}}");
    let path = folder.path();
    fs::write(path.join("a.map"), "class A static java.lang.String f(java.lang.String)").unwrap();
    let script =
        |words: &[&str]| outcome(esolift(path).args(["--entry=A.f", "a.frick"]).args(words));
    fs::write(path.join("data.txt"), "").unwrap();
    for word in ["word", "-5", "--verbose", "data.txt"] {
        assert_eq!(script(&[word]), prints(&format!("{word}\n")));
    }
    assert_eq!(script(&["--seed=1", "--", "x"]), prints("x\n"));
    assert_eq!(script(&["x", "--sandbox"]).0, 2, "an option is never taken for an argument");
    assert_eq!(script(&["--seed=1"]).0, 2, "that is esolift's option, so an argument is missing");

    let source = File::open(path.join("a.frick")).unwrap();
    let words = ["--entry=A.f", "--lang=frick", "/dev/stdin", "--", "x"];
    assert_eq!(outcome(esolift(path).args(words).stdin(source)), prints("x\n"));
}

#[test]
fn odds_points_out_a_missing_newline() {
    let folder = folder_with("a.justif", "!7");
    let table =
        stdout_of(esolift(folder.path()).args(["odds", "--runs=3", "--expect=7", "a.justif"]));
    let help =
        "help: 3 of the runs print that text and then a newline; in bash, write $'text\\n'\n";
    assert!(table.ends_with(help), "{table}");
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
fn dump_shows_each_stage() {
    let folder = folder_with("a.justif", ".0=6,.0*7,!.0");
    let dump = |words: &[&str]| {
        stdout_of(esolift(folder.path()).args(["dump", "a.justif", "--stage"]).args(words))
    };
    assert!(dump(&["ir"]).contains("mul"));
    assert!(dump(&["opt"]).contains("@print_number_line(42:i64)"));
    assert!(dump(&["opt", "-O0"]).contains("mul"));
    assert!(dump(&["clif"]).contains("iconst.i64 42"));
    let assembly = dump(&["asm"]);
    assert!(assembly.starts_with("main:") && assembly.contains("call thunk.print_number_line"));
    assert!(dump(&["asm", "-O0"]).contains("; a.justif:1  .0=6,.0*7,!.0\n"));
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
    assert!(seeded.0 == 0 && !seeded.1.is_empty(), "{seeded:?}");
    let printed = |engine: support::Engine, flags: &[&str]| {
        let (status, stdout, stderr) = run(engine, flags, "");
        assert_eq!(status, 0, "{stderr}");
        stdout
    };
    for engine in ENGINES {
        assert_eq!(run(engine, &["--seed", "7"], ""), seeded);
        assert_eq!(run(engine, &[], "7"), seeded);
        assert_ne!(printed(engine, &["--seed", "8"]), seeded.1);
        assert_ne!(printed(engine, &[]), printed(engine, &[]));
        let (status, _, stderr) = run(engine, &[], "seven");
        assert!(status == 2 && stderr.contains("ESOLIFT_SEED"), "{stderr}");
    }
}

#[test]
fn an_option_of_another_language_is_ignored_with_a_warning() {
    let folder = folder_with("a.justif", "!7");
    let foreign = [
        ("--failure-rate=0.5", "--failure-rate", "java2k"),
        ("--trace-failures", "--trace-failures", "java2k"),
        ("--allow-exec", "--allow-exec", "javscript"),
        ("--entry=A.b", "--entry", "brainfrick"),
        ("--classpath=nowhere", "--classpath", "brainfrick"),
    ];
    for (word, name, owner) in foreign {
        let output = esolift(folder.path()).args([word, "a.justif"]).output().unwrap();
        let messages = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"7\n"[..]));
        assert!(messages.starts_with(&format!("warning: `{name}` does nothing for justif")));
        assert!(messages.contains(&format!("it is an option of {owner}")), "{messages}");
    }
}

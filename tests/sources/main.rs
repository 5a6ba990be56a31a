//! Source files as people save and name them, on every engine.

mod encodings;
mod limits;
#[path = "../support/mod.rs"]
mod support;

use std::fs;

use support::ENGINES;

const MAP: &str = "// é\nclass Main\n    static int one()\n";

/// For each language: a file's extension, its text, and what it prints.
const PROGRAMS: [(&str, &str, &str); 5] = [
    ("16b", "# é\n39 ANll\nC\n", "ok"),
    ("justif", ".0=\"é\nb\", print\n>.0\n", "é\nb"),
    ("j2k", "é\n125 /11 6/*/_\\\n/_\\\n", "2\n"),
    ("js", "// é\nvar f = function () {\nreturn;\n};\nprint('é\nb' + f.length);\n", "é\nb11"),
    ("frick", "// é\n\"main.map\"\n;{ ;{ +. } }\n", "1\n"),
];

fn words_for(name: &str) -> Vec<&str> {
    let lower_case = name.to_lowercase();
    let entry: &[&str] = if lower_case.ends_with("frick") { &["--entry=Main.one"] } else { &[] };
    [entry, support::without_failures(&lower_case), &[name]].concat()
}

/// The status, the output and the messages, which must be the same on every engine.
fn outcome(name: &str, source: &[u8], map: &[u8]) -> (i32, String, String) {
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join(name), source).unwrap();
    fs::write(scratch.path().join("main.map"), map).unwrap();
    let outcomes = ENGINES.map(|engine| {
        let words = words_for(name);
        let output = engine.command(scratch.path(), &words, scratch.path()).output().unwrap();
        let stdout = String::from_utf8(output.stdout).unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        (output.status.code().unwrap(), stdout, stderr)
    });
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{name}: {outcomes:?}");
    outcomes[0].clone()
}

fn saved_as(save: fn(&str) -> Vec<u8>) {
    for (extension, text, expected) in PROGRAMS {
        let found = outcome(&format!("main.{extension}"), &save(text), &save(MAP));
        assert_eq!(found, (0, expected.into(), String::new()), "{extension}");
    }
}

#[track_caller]
fn assert_refused(name: &str, source: &[u8], words: &str) {
    let (status, _, stderr) = outcome(name, source, MAP.as_bytes());
    assert!(status == 2 && stderr.contains(words), "{name}: status {status}: {stderr}");
}

#[test]
fn every_line_end_is_a_line_feed() {
    saved_as(|text| text.replace('\n', "\r\n").into());
    saved_as(|text| text.replace('\n', "\r").into());
}

#[test]
fn a_first_line_for_the_shell_is_skipped_but_counted() {
    saved_as(|text| format!("#!/usr/bin/env esolift\n{text}").into());
    assert_refused("main.justif", b"#!/usr/bin/env esolift\n!1,?", "main.justif:2:4");
}

#[test]
fn a_no_break_space_is_a_blank() {
    saved_as(|text| text.replace(' ', "\u{a0}").into());
    assert_refused("main.j2k", "11\u{a0}6/*/125\u{a0}".as_bytes(), "main.j2k:1:");
}

#[test]
fn a_name_may_have_blanks_capitals_and_any_script() {
    for (extension, text, expected) in PROGRAMS {
        let name = format!("моя 程序.{}", extension.to_uppercase());
        let found = outcome(&name, text.as_bytes(), MAP.as_bytes());
        assert_eq!(found, (0, expected.into(), String::new()));
    }
}

#[test]
fn what_is_ambiguous_or_no_source_is_named() {
    for (name, source) in
        [("a.justif", ".0=“a”"), ("a.js", "print(‘a’);"), ("a.frick", "“main.map”\n;{}")]
    {
        assert_refused(name, source.as_bytes(), "curly quotes");
    }
    assert_refused("a.js", b"print('\xc3\xa9');\nprint('\xe9');", "a.js:2:8");
    assert_refused("a.j2k", b"\x7fELF\x02\x01\0\0\0\0\xb7\x90", "binary file");
    assert_refused("a.16b", b"\xff\xfe\0\0E\0\0\0", "UTF-32");
    assert_refused("a.txt", b"", "known extensions");
}

#[test]
fn an_empty_file_does_nothing_or_is_refused() {
    for (name, printed) in [("a.16b", ""), ("a.j2k", "0\n"), ("a.js", "")] {
        assert_eq!(outcome(name, b"", b""), (0, printed.into(), String::new()));
    }
    assert_refused("a.justif", b"", "expected an instruction");
    assert_refused("a.frick", b"", "no static method");
}

#[test]
fn a_folder_is_a_program_only_in_brainfrick() {
    let scratch = tempfile::tempdir().unwrap();
    fs::create_dir(scratch.path().join("a.js")).unwrap();
    for engine in ENGINES {
        for (words, message) in [
            (&["a.js"][..], "is a folder"),
            (&["--lang=javscript", "a.js"], "cannot read `a.js`"),
            (&["--lang=brainfrick", "a.js"], "no .frick file"),
        ] {
            let output = engine.command(scratch.path(), words, scratch.path()).output().unwrap();
            let stderr = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.code() == Some(2) && stderr.contains(message), "{stderr}");
        }
    }
}

#[test]
fn a_message_sends_no_control_codes() {
    let (status, _, stderr) = outcome("a\x1b[2J.16b", "\x1b[2J\u{9b}\x07".as_bytes(), b"");
    assert!(status == 2 && stderr.contains(".16b:1:"), "{stderr:?}");
    assert!(!stderr.contains(|c: char| c.is_control() && c != '\n'), "{stderr:?}");
}

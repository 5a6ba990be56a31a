//! Source files as people save them, and at the limits of their size, on every engine.

mod support;

use std::fs;
use std::path::Path;

use support::{ENGINES, esolift};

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
    let entry: &[&str] = if name.ends_with("frick") { &["--entry=Main.one"] } else { &[] };
    [entry, support::without_failures(name), &[name]].concat()
}

/// The status, the output and the messages, which must be the same on every engine.
fn outcome(name: &str, source: &[u8], map: &[u8]) -> (i32, String, String) {
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join(name), source).unwrap();
    fs::write(scratch.path().join("main.map"), map).unwrap();
    let outcomes = ENGINES.map(|engine| {
        let words = words_for(name);
        let output = engine.command(scratch.path(), &words, scratch.path()).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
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
fn a_byte_order_mark_is_skipped() {
    saved_as(|text| format!("\u{feff}{text}").into());
}

#[test]
fn utf_16_is_read_with_or_without_its_mark() {
    saved_as(|text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect());
    saved_as(|text| text.encode_utf16().flat_map(u16::to_le_bytes).collect());
    let text = "こんにちは世界、一こんにちは";
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let source: Vec<u8> = format!("print('{text}');").encode_utf16().flat_map(bytes).collect();
        assert_eq!(outcome("a.js", &source, b""), (0, text.into(), String::new()));
    }
}

/// Runs a file on each engine with some flags. An executable's messages are those of its build.
fn outcome_with(name: &str, source: &[u8], flags: &[&str]) -> (i32, String, String) {
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join(name), source).unwrap();
    fs::write(scratch.path().join("main.map"), b"// \xe9\nclass Main static int one()").unwrap();
    let words = [flags, &words_for(name)].concat();
    let outcomes = ENGINES.map(|engine| {
        let output = engine.command(scratch.path(), &words, scratch.path()).output().unwrap();
        let is_built = scratch.path().join("built").exists();
        let stderr = if is_built {
            fs::read(scratch.path().join("warnings")).unwrap()
        } else {
            output.stderr
        };
        let [stdout, stderr] =
            [output.stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        (output.status.code().unwrap(), stdout, stderr)
    });
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{name}: {outcomes:?}");
    outcomes[0].clone()
}

fn encoded(label: &str, text: &str) -> Vec<u8> {
    let (bytes, _, is_lossy) =
        encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(text);
    assert!(!is_lossy);
    bytes.into()
}

/// The second bytes of these Japanese characters look like `\`, `[` and `]`.
const LEGACY: [(&str, &str); 4] = [
    ("windows-1252", "déjà"),
    ("windows-1251", "Привет"),
    ("gbk", "你好，模块"),
    ("shift_jis", "表ーゾ"),
];

#[test]
fn a_named_encoding_is_read() {
    for (label, word) in LEGACY {
        let flag = format!("--encoding={label}");
        let run = |name: &str, text: String| outcome_with(name, &encoded(label, &text), &[&flag]);
        assert_eq!(run("a.js", format!("print('{word}');")), (0, word.into(), String::new()));
        assert_eq!(run("a.justif", format!(".0=\"{word}\",>.0")), (0, word.into(), String::new()));
    }
    let (status, _, stderr) = outcome_with("a.js", b"print('\xff');", &["--encoding=utf-8"]);
    assert!(status == 2 && stderr.contains("a.js:1:8"), "{stderr}");
    assert_eq!(outcome_with("a.js", b"", &["--encoding=klingon"]).0, 2);
}

#[test]
fn a_guess_that_only_touches_comments_is_not_mentioned() {
    for (label, word) in LEGACY {
        for (name, text, expected) in [
            ("a.16b", format!("39ANllC # {word}"), "ok"),
            (
                "a.js",
                format!("// {word}\nvar f = function () {{ // {word}\nprint(1); }}; f();"),
                "1",
            ),
            ("a.frick", format!("/* {word} */ \"main.map\" ;{{ ;{{ +. // {word}\n}} }}"), "1\n"),
        ] {
            let found = outcome_with(name, &encoded(label, &text), &[]);
            assert_eq!(found, (0, expected.into(), String::new()), "{name} in {label}");
        }
    }
    let bare = encoded("windows-1251", "один\n11 6/*/_\\");
    assert_eq!(outcome_with("a.j2k", &bare, &[]), (0, "1\n".into(), String::new()));
}

#[test]
fn a_guess_that_can_change_the_program_names_the_flag() {
    // Only a string that is built as the program runs reads the function's comment.
    let indirect = "var f = function () { // é\n}; var s = 'print(f' + '.length);'; s();";
    let found = outcome_with("a.js", &encoded("windows-1252", indirect), &[]);
    assert!(found.0 == 0 && found.2.contains("--encoding"), "{found:?}");
    let latin = outcome_with("a.js", &encoded("windows-1252", "print('déjà');"), &[]);
    assert!(latin.0 == 0 && latin.1 == "déjà" && latin.2.contains("a.js:1:9"), "{latin:?}");
    let mut sources = vec![
        ("a.frick", encoded("shift_jis", "\"main.map\" ;{ ;{ ーゾ +. } }")),
        ("a.j2k", encoded("shift_jis", "表11 6/*/_\\")),
    ];
    for (label, word) in LEGACY {
        sources.push(("a.js", encoded(label, &format!("print('{word}');"))));
        sources.push(("a.js", encoded(label, &format!("print(function () {{ // {word}\n}});"))));
        sources.push(("a.justif", encoded(label, &format!(".0=\"{word}\",>.0"))));
    }
    for (name, source) in sources {
        let (_, _, stderr) = outcome_with(name, &source, &[]);
        assert!(
            stderr.contains("--encoding") && stderr.contains(&format!("{name}:1:")),
            "{stderr}"
        );
    }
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
        assert_eq!(outcome(&name, text.as_bytes(), MAP.as_bytes()).1, expected);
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
    assert!(status == 2 && !stderr.contains(|c: char| c.is_control() && c != '\n'), "{stderr:?}");
}

/// For each language: a file, and what stands before, opens, is within, closes and follows a nest.
const NESTS: [(&str, [&str; 5], &str); 9] = [
    ("a.16b", ["i", "(", "39ANllCi", ")", ""], "ok"),
    ("a.justif", [".1=1,", ".1?", "!1", ":0", ""], "1\n"),
    ("a.j2k", ["", "119 /", "11 6/*/_\\", "/*\\", ""], "1\n"),
    ("a.js", ["print(", "(", "1", ")", ");"], "1"),
    (
        "a.js",
        ["var f = function () { return arguments[0] + 1; }; print(", "f(", "0", ")", ");"],
        "9000",
    ),
    ("a.js", ["var n = keys({}).length;", "if (n < 1) {", "n += 1;", "}", "print(n);"], "1"),
    ("a.js", ["var n = 0;", "while (n != 1) {", "n = 1;", "}", "print(n);"], "1"),
    ("a.frick", ["\"main.map\";{;{+", "[", "-", "]", "+.}}"], "1\n"),
    ("a.frick", ["\"main.map\";{;{+", "[>+", "", "<-]", "+.}}"], "1\n"),
];

#[test]
fn nesting_works_below_its_limit_and_is_refused_above() {
    for (name, [before, open, within, close, after], expected) in NESTS {
        let nest = |depth: usize| {
            [before, &open.repeat(depth), within, &close.repeat(depth), after].concat()
        };
        assert_eq!(
            outcome(name, nest(9000).as_bytes(), MAP.as_bytes()),
            (0, expected.into(), String::new())
        );
        assert_refused(name, nest(10_001).as_bytes(), "10,000 levels");
    }
}

#[test]
fn a_long_chain_is_not_nesting() {
    let branches = |branch: fn(usize) -> String| (0..12_000).map(branch).collect::<String>();
    for (name, source, expected) in [
        (
            "a.js",
            format!("var a = keys({{}}).length + 1; print(a{});", "+a".repeat(99_999)),
            "100000",
        ),
        (
            "a.js",
            format!(
                "var a = keys({{}}).length + 11999; {} {{}}",
                branches(|at| format!("if (a == {at}) print({at}); else "))
            ),
            "11999",
        ),
        (
            "a.justif",
            format!("<.1,.1+11999,{}0", branches(|at| format!("-.1={at}?!{at}:"))),
            "11999\n",
        ),
    ] {
        assert_eq!(outcome(name, source.as_bytes(), b""), (0, expected.into(), String::new()));
    }
}

#[test]
fn endless_source_is_refused() {
    let output =
        esolift(Path::new("/")).args(["run", "--lang", "16b64", "/dev/zero"]).output().unwrap();
    assert!(
        output.status.code() == Some(2)
            && String::from_utf8_lossy(&output.stderr).contains("64 MiB")
    );
}

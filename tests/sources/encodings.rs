//! Source that is not plain UTF-8, with its encoding marked, named or guessed.

use std::fs;

use crate::support::ENGINES;
use crate::{outcome, saved_as, words_for};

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
        let stdout = String::from_utf8(output.stdout).unwrap();
        let stderr = String::from_utf8(stderr).unwrap();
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
    let (status, _, stderr) = outcome_with("a.js", b"", &["--encoding=klingon"]);
    assert!(status == 2 && stderr.contains("klingon"), "{stderr}");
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
        let (status, _, stderr) = outcome_with(name, &source, &[]);
        assert_eq!(status, if stderr.starts_with("warning") { 0 } else { 2 }, "{stderr}");
        assert!(
            stderr.contains("--encoding") && stderr.contains(&format!("{name}:1:")),
            "{stderr}"
        );
    }
}

//! `esolift spell`: all its code is checked by running it.

mod support;

use std::fs;
use std::path::Path;

use esolift::internal::Language;
use support::{ENGINES, esolift, stdout_of};

fn number(language: &str, number: i64) -> String {
    (Language::named(language).unwrap().spelling.unwrap().number)(number, 0).unwrap()
}

fn spell(words: &[&str]) -> String {
    let output = esolift(Path::new("/")).arg("spell").args(words).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_prints(language: &str, code: &str, flags: &[&str], expected: &str) {
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join("code"), code).unwrap();
    for engine in ENGINES {
        let words =
            [support::without_failures(language), &["--lang", language, "code"], flags].concat();
        let output = engine.command(scratch.path(), &words, scratch.path()).output().unwrap();
        assert!(
            output.status.success() && output.stdout == expected.as_bytes(),
            "{engine:?} does not print {expected:.99?}"
        );
    }
}

#[test]
fn every_16b64_word_is_right_and_short() {
    // Each word is printed as a character of plane 1, where there are no surrogates.
    let one = number("16b64", 1);
    let mut code = String::new();
    for word in 0..1 << 16 {
        let spelled = number("16b64", word);
        assert!(spelled.len() <= 8, "{spelled}");
        code += &format!("D{spelled}V");
    }
    let expected: String = (0x10000..0x20000).map(|code| char::from_u32(code).unwrap()).collect();
    // The loop would print if any word had set the flag.
    assert_prints("16b64", &format!("{one}{code}(Ci)"), &[], &expected);
}

#[test]
fn java2k_integers_are_right_and_small() {
    let mut rng = fastrand::Rng::with_seed(1);
    let random = (0..300).map(|_| rng.i32(..) >> rng.u32(..24));
    let compiler = esolift::Compiler::new().engine(esolift::Engine::Interp).failure_rate(0.0);
    for integer in (-130..130).chain([i32::MIN, i32::MIN + 1, i32::MAX]).chain(random) {
        let code = number("java2k", integer.into());
        let mut output = Vec::new();
        compiler.compile("java2k", &code).unwrap().run().output(&mut output).finish().unwrap();
        assert_eq!(String::from_utf8(output).unwrap(), format!("{integer}\n"));
        assert!(
            code.matches('\\').count() <= if integer.unsigned_abs() < 130 { 15 } else { 46 },
            "{code}"
        );
    }
    assert_prints(
        "java2k",
        &spell(&["--lang=java2k", "--number", "-1234567", "--harden=2"]),
        &["-O0"],
        "-1234567\n",
    );
}

#[test]
fn texts_are_printed() {
    let ascii: String = (1..128).map(char::from).collect();
    for text in ["", "-", &ascii, "añb ÿ€😀\n"] {
        assert_prints("16b64", &spell(&["--lang=16b64", "--text", text]), &["-O0"], text);
        if text.is_ascii() {
            assert_prints("java2k", &spell(&["--lang=java2k", "--text", text]), &[], text);
        }
    }
}

#[test]
fn hardening_gives_the_odds_that_it_promises() {
    for (what, expected) in [("--number=100", "100\n"), ("--text=w", "w")] {
        for (level, least, most) in [("0", 0.2, 0.6), ("1", 0.9, 0.99), ("2", 0.99, 0.999)] {
            let code = spell(&["--lang=java2k", what, "--harden", level]);
            let words = [
                "odds",
                "--json",
                "--seed=1",
                "--runs=200000",
                "--lang=java2k",
                "--expect",
                expected,
                "-e",
                &code,
            ];
            let output = stdout_of(esolift(Path::new("/")).args(words));
            let odds: serde_json::Value = serde_json::from_str(&output).unwrap();
            let share = odds["expected"]["share"].as_f64().unwrap();
            assert!((least..most).contains(&share), "{what} at level {level}: {share}");
        }
    }
}

#[test]
fn what_cannot_be_spelled_is_explained() {
    for (words, message) in [
        ("--lang 16b64 --number 65536", "from 0 to 65535"),
        ("--lang 16b64 --number 1 --harden 1", "for Java2K"),
        ("--lang java2k --number 0x80000000", "to 2147483647"),
        ("--lang java2k --text é", "only print ASCII"),
        ("--lang java2k --number one", "whole number"),
        ("--lang java2k --number 0x-5", "whole number"),
        ("--lang 16b64 --number -0X10", "not -16"),
        ("--lang java2k", "--number"),
        ("--lang justif --number 1", "16b64, java2k"),
    ] {
        let output = esolift(Path::new("/")).arg("spell").args(words.split(' ')).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && stderr.contains(message), "{words}: {stderr}");
    }
}

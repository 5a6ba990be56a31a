//! Source at the limits of its depth and its size.

use std::path::Path;

use crate::support::esolift;
use crate::{MAP, assert_refused, outcome};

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

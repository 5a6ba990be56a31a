//! `check`, and the forms that messages take.

use std::fs::File;
use std::io::Read;
use std::os::fd::FromRawFd;
use std::path::Path;
use std::ptr::null_mut;

use serde_json::{Value, json};

use crate::support::esolift;
use crate::{assert_fails, folder_with, outcome, prints};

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
fn check_shows_how_javscript_groups_and_run_does_not() {
    let folder = folder_with(
        "a.js",
        "var a = 9;\nprint(a - 2 - 3);\nprint(a == 9 && a * 2 % 4);\n\
        a += a - '\\t';\nprint(a + a + '');",
    );
    let (status, _, warnings) = outcome(esolift(folder.path()).args(["check", "a.js"]));
    assert_eq!(status, 0);
    for expected in [
        "a.js:2:7",
        "`a - (2 - 3)`",
        "`a == (9 && (a * (2 % 4)))`",
        "`(a += a) - '\\t'`",
        "a.js:4:11",
        "\\x09",
        "`a + (a + '')`",
    ] {
        assert!(warnings.contains(expected), "{expected} is not in {warnings}");
    }
    assert_eq!(outcome(esolift(folder.path()).arg("a.js")), prints("1001818"));
    let plain = "var a = 1, b = 2; a = b = a + b * 2 - 1; a -= b + 1; a += b + 1; a *= b * 2;
        a = a < b << 1; a = (a < b) == 1; print('a' + a + ' ' + b + '!');";
    assert_eq!(
        outcome(esolift(folder.path()).args(["check", "--lang", "javscript", "-e", plain])),
        prints("")
    );
}

#[test]
fn a_map_by_itself_can_be_checked_but_not_run() {
    let folder = folder_with("a.map", "class Own static void main(java.lang.String[])");
    assert_fails(
        esolift(folder.path()).args(["check", "a.map"]),
        0,
        "if a source file defines this",
    );
    assert_fails(esolift(folder.path()).arg("a.map"), 2, "name the .frick file");
    let folder = folder_with("a.map", "class Own static void main(");
    assert_fails(esolift(folder.path()).args(["check", "a.map"]), 2, "a.map:1:");
}

#[test]
fn json_has_each_message_with_its_range() {
    let folder = folder_with("a.js", "print('é' + 9 - 3 -\n1);");
    let check = |words: &[&str]| {
        let (status, stdout, stderr) =
            outcome(esolift(folder.path()).args(["check", "--json"]).args(words));
        assert_eq!(stderr, "");
        (status, serde_json::from_str::<Value>(&stdout).unwrap()["diagnostics"].take())
    };
    assert_eq!(check(&["--lang=16b64", "-e", "0"]), (0, json!([])));
    let unmatched = json!({
        "severity": "error", "message": "unmatched `)`", "path": "<code>", "line": 2, "column": 2,
        "end_line": 2, "end_column": 3, "label": "no loop is open here", "help": [],
    });
    assert_eq!(check(&["--lang=16b64", "-e", "0\n\u{a0})"]), (2, json!([unmatched])));
    let (status, warnings) = check(&["a.js"]);
    let fields =
        ["severity", "line", "column", "end_line", "end_column"].map(|field| &warnings[0][field]);
    assert_eq!((status, json!(fields)), (0, json!(["warning", 1, 7, 2, 2])));
    let (status, errors) = check(&["missing.js"]);
    assert!(
        status == 2
            && errors[0]["line"].is_null()
            && errors[0]["message"].as_str().unwrap().contains("cannot read")
    );
}

/// Its two ends.
#[allow(unsafe_code, reason = "the standard library cannot open a terminal")]
fn terminal() -> [File; 2] {
    let mut outer = 0;
    let mut inner = 0;
    // SAFETY: the last three arguments are optional, and the two descriptors are new.
    unsafe {
        assert_eq!(libc::openpty(&mut outer, &mut inner, null_mut(), null_mut(), null_mut()), 0);
        [outer, inner].map(|descriptor| File::from_raw_fd(descriptor))
    }
}

#[test]
fn a_time_out_stops_check_and_dump() {
    for words in [&["check"][..], &["check", "--json"], &["dump", "--stage=ir"]] {
        let mut command = esolift(Path::new("/"));
        command.args(words).args(["--timeout=0.1", "--lang=justif", "-"]);
        // The source never ends, since the pipe stays open.
        let (source, _open) = std::io::pipe().unwrap();
        assert_fails(command.stdin(source), 124, "ran out of time");
    }
}

#[test]
fn a_long_build_shows_progress_to_a_terminal_only() {
    let folder = folder_with("a.justif", "!1");
    let build = |linker: &str| {
        let mut command = esolift(folder.path());
        command.args(["build", "a.justif"]).env("TERM", "xterm").env("CC", linker);
        command
    };
    let slow = "sh -c 'sleep 1.5; cc \"$@\"' sh";
    assert_eq!(outcome(&mut build(slow)), prints(""));
    let [mut outer, inner] = terminal();
    assert!(build(slow).stderr(inner).status().unwrap().success());
    // Reading fails once all has been read, since the other end is closed.
    let mut shown = Vec::new();
    _ = outer.read_to_end(&mut shown);
    let shown = String::from_utf8(shown).unwrap();
    assert!(shown.contains("linking (") && shown.ends_with("\x1b[2K"), "{shown:?}");
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let folder = folder_with("a.16b", ")");
    for words in [&["check", "a.16b"][..], &["check", "--wrong"]] {
        let command = || {
            let mut command = esolift(folder.path());
            command.args(words).env("TERM", "xterm").env_remove("NO_COLOR").env_remove("CLICOLOR");
            command
        };
        assert!(outcome(&mut command()).2.starts_with("error"));
        for (no_color, start) in [("", b'\x1b'), ("1", b'e')] {
            let [mut outer, inner] = terminal();
            let mut first = [0];
            let stderr = inner.try_clone().unwrap();
            let status = command().env("NO_COLOR", no_color).stderr(stderr).status().unwrap();
            assert_eq!(status.code(), Some(2));
            outer.read_exact(&mut first).unwrap();
            assert_eq!(first, [start]);
        }
    }
}

#[test]
fn a_name_that_nothing_binds_gets_advice() {
    let warnings = |source: &str| {
        let folder = folder_with("a.js", source);
        let (_, json, _) = outcome(esolift(folder.path()).args(["check", "--json", "a.js"]));
        let json: serde_json::Value = serde_json::from_str(&json).unwrap();
        let all = json["diagnostics"].as_array().unwrap().iter();
        all.map(|it| it["help"][0].as_str().unwrap().to_owned()).collect::<Vec<String>>()
    };
    for (source, help) in [
        ("while (true) break;", "write `1`: there are no booleans, and empty is false"),
        ("print(false);", "write `0`: there are no booleans"),
        ("x = null;", "declare a variable with `var` and never assign to it, or use `0`"),
        ("continue;", "there is no `continue`: put the rest of the loop's body in an `else`"),
        (
            "this.x = 1;",
            "there is no `this`: pass the object as an argument, and use `arguments[0]`",
        ),
        ("var total; print(totla + totla);", "did you mean `total`?"),
        ("var x; print(y);", "if it is meant to be empty, declare it with `var y`"),
    ] {
        assert_eq!(warnings(source), [help], "{source}");
    }
    for bound in
        ["true = 1; true;", "o.a[1] = 2; o;", "n += 1;", "'k = 1;'(); k;", "var null; null;"]
    {
        assert_eq!(warnings(bound), [""; 0], "{bound}");
    }
}

//! The call depths that the languages promise hold on every engine and at every level, also for
//! functions whose frames are large.

mod support;

use std::fs;

use support::{ENGINES, Engine, Level, stdout_of};

/// The first file is the program.
fn check(flags: &[&str], files: &[(&str, &str)], expected: &str) {
    let scratch = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(scratch.path().join(name), text).unwrap();
    }
    let words = [flags, &[files[0].0]].concat();
    let mut tiered = Engine::Jit.command_at(Level::Hasty, scratch.path(), &words, scratch.path());
    assert_eq!(stdout_of(&mut tiered), expected, "in tiers");
    for engine in ENGINES {
        for level in [&[][..], &["-O0"]] {
            let words = [flags, level, &[files[0].0]].concat();
            let output = engine.command(scratch.path(), &words, scratch.path()).output().unwrap();
            let stdout = String::from_utf8_lossy(&output.stdout);
            let stderr = String::from_utf8_lossy(&output.stderr);
            let found = (output.status.code(), &*stdout, &*stderr);
            assert_eq!(found, (Some(0), expected, ""), "{engine:?} {level:?}");
        }
    }
}

#[test]
fn justif_nests_five_million_deep() {
    // Each level also works on more cells than there are registers, after its call.
    let busy: String = (10..50).map(|cell| format!(".{cell}+.1,..2+.{cell},")).collect();
    let source = &format!("~1?.0=5000000,.2=99,=2,!.1:.0?.0-1,=2,{busy}.1+1:0");
    check(&[], &[("a.justif", source)], "5000000\n");
}

#[test]
fn java2k_nests_a_million_deep() {
    // The program counts its levels, of which it has twice as many.
    let source = include_str!("programs/java2k/deep_recursion.j2k");
    check(&["--failure-rate=0"], &[("a.j2k", source)], "2000000\n");
}

#[test]
fn javscript_nests_a_hundred_thousand_deep_with_many_variables() {
    let declared: String = (0..400).map(|at| format!("var v{at} = n + {at};")).collect();
    let sum: Vec<String> = (0..400).map(|at| format!("v{at}")).collect();
    let source = format!(
        "var calls = 0;
        var f = function () {{ var n = arguments[0]; {declared}
            calls += 1; if (n > 1) f(n - 1); return {}; }};
        var total = f(100000); print(calls + ' ' + (total - 40000000));",
        sum.join(" + ")
    );
    check(&[], &[("a.js", &source)], "100000 79800");
}

#[test]
fn brainfrick_nests_a_hundred_thousand_deep() {
    let map = "class Main static int depth(int)";
    let source = "\"main.map\" ;{ ;{ ,[-.>+:+./]. } }";
    let start = "class Start static int run()";
    let hundred_thousand =
        "++++++++++[>++++++++++[>++++++++++[>++++++++++[>++++++++++<-]<-]<-]<-]>>>>";
    let caller = format!("\"start.map\" \"main.map\" ;{{ ;{{ {hundred_thousand}.>+++:. }} }}");
    let files =
        [("a.frick", source), ("b.frick", &caller), ("main.map", map), ("start.map", start)];
    check(&["--entry=Start.run", "b.frick"], &files, "100000\n");
}

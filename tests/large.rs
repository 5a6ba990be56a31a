//! Programs large enough for their functions to be split, and for parts to be compiled quickly.

mod support;

use std::fs;

use support::ENGINES;

const COUNT: usize = 3000;

fn check(files: &[(&str, &str)], expected: &str) {
    check_with(&[], files, expected);
}

/// The first file is the program.
fn check_with(flags: &[&str], files: &[(&str, &str)], expected: &str) {
    let scratch = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(scratch.path().join(name), text).unwrap());
    for (engine, level) in
        ENGINES.into_iter().flat_map(|engine| [(engine, None), (engine, Some("-O0"))])
    {
        let name = files[0].0;
        let words = [support::without_failures(name), flags, level.as_slice(), &[name]].concat();
        let mut command = engine.command(scratch.path(), &words, scratch.path());
        command.env("ESOLIFT_GC_STRESS", "1");
        assert_cmd::Command::from_std(command)
            .write_stdin("a")
            .assert()
            .success()
            .stdout(expected.to_owned());
    }
}

#[test]
fn sixteen_b64_keeps_its_stack_between_parts() {
    // A byte of input is turned a whole number of times, with a loop after each step.
    check(&[("large.16b", &format!("J{}C", "lb(i)".repeat(16 * 300)))], "a");
}

#[test]
fn justif_recurses_through_a_split_function() {
    let steps = ".1+.0,".repeat(COUNT * 2);
    let source = format!("~1?<.0,.2=3,=2,!.1:.2?.2-1,{steps}.3==2,{steps}0:0");
    check(&[("large.justif", &source)], &format!("{}\n", 97 * 12 * COUNT));
}

#[test]
fn justif_keeps_far_cells_as_their_table_grows() {
    let source = "~1?=2,.0=0,=3,!.4:~2?.0+1,.1=.0,.1*.0,.1*977,..1=.0,+.0=50000?=2:0:\
                  .0+1,.1=.0,.1*.0,.1*977,.4+..1,.1+1,.4+..1,+.0=50000?=3:0";
    check(&[("far.justif", source)], "1250025000\n");
}

#[test]
fn javscript_loops_over_a_split_body_with_live_objects() {
    let steps: String = (0..COUNT / 3)
        .map(|at| format!("var o{at} = {{}}; o{at}.n = last.n + i; last = o{at};"))
        .collect();
    let source = format!(
        "var last = {{}}; last.n = 0; var i = 0; while (i < 3) {{ {steps} i += 1; kept = o0; }} print(last.n);"
    );
    check(&[("large.js", &source)], &COUNT.to_string());
}

#[test]
fn javscript_has_thousands_of_variables_that_live_long() {
    let declared: String = (0..COUNT).map(|at| format!("var v{at} = one + {at};")).collect();
    let tested: String = (0..COUNT).map(|at| format!("if (v{at} > 5) {{ count += 1; }}")).collect();
    let source = format!(
        "var one = keys({{}}).length + 1; {declared} var count = 0; {tested} print(count);"
    );
    check(&[("large.js", &source)], &(COUNT - 5).to_string());
    // A call in the middle must leave the caller's variables as they were.
    let source = format!(
        "var f = function () {{ var one = arguments[0]; {declared} if (one > 1) {{ f(one - 1); }}
        var count = 0; {tested} print(count + ' '); }}; f(2);"
    );
    check(&[("large.js", &source)], &format!("{} {} ", COUNT - 5, COUNT - 4));
}

#[test]
fn java2k_prints_more_than_its_buffer_holds() {
    let one = "11 6/*/_\\";
    check(&[("large.j2k", &format!("1 1 /{one}/*\\").repeat(40_000))], &"\u{1}".repeat(40_000));
}

#[test]
fn brainfrick_has_thousands_of_cells_that_live_long() {
    // Each cell is counted up in a loop that cannot be closed, and at the end all are summed.
    let (filled, summed) =
        ("++[->>+[-]<+<]>>".repeat(COUNT / 3), "[-<<+>>>[-]<]<<".repeat(COUNT / 3 - 1));
    let source = format!("\"main.map\";{{;{{{filled}<{summed}.}}}}");
    let map = "class Main static int sum()";
    check_with(
        &["--entry=Main.sum"],
        &[("main.frick", &source), ("main.map", map)],
        &format!("{}\n", 2 * COUNT / 3),
    );
}

#[test]
fn brainfrick_keeps_its_types_through_many_loops() {
    let map = "class Main static int sum() class java.lang.Math static int abs(int)";
    let source = format!("\"main.map\";{{;{{>{}<.}}}}", "+++[->+++[-<<+>>]<]".repeat(COUNT));
    let scratch = tempfile::tempdir().unwrap();
    fs::write(scratch.path().join("main.map"), map).unwrap();
    fs::write(scratch.path().join("main.frick"), source).unwrap();
    let words = ["main.frick", "--entry", "Main.sum"];
    for engine in ENGINES {
        let command = engine.command(scratch.path(), &words, scratch.path());
        assert_cmd::Command::from_std(command)
            .assert()
            .success()
            .stdout(format!("{}\n", 9 * COUNT));
    }
    let ir = support::esolift(scratch.path())
        .args(["dump", "--stage", "opt"])
        .args(words)
        .output()
        .unwrap()
        .stdout;
    assert!(
        !String::from_utf8_lossy(&ir).contains("call @brainfrick_grow"),
        "the tape went to memory"
    );
}

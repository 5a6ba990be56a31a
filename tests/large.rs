//! Programs large enough for their functions to be split, and for parts to be compiled quickly.

mod support;

use std::fs;

use esolift_ir::{Callee, Module};
use esolift_runtime::languages::brainfrick::cells::{GROW, GROW_PLAIN};
use support::{ENGINES, Engine, Level, esolift, final_ir, stdout_of};
use tempfile::TempDir;

const COUNT: usize = 3000;

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn check(files: &[(&str, &str)], expected: &str) {
    check_with(&[], files, expected);
}

/// The first file is the program.
fn check_with(flags: &[&str], files: &[(&str, &str)], expected: &str) {
    let scratch = folder_with(files);
    let name = files[0].0;
    let words = [support::without_failures(name), flags, &[name]].concat();
    let mut ways = vec![(Engine::Jit, Level::AllHot), (Engine::Jit, Level::Hasty)];
    for engine in ENGINES {
        ways.extend([(engine, Level::Usual), (engine, Level::Unoptimised)]);
    }
    for (engine, level) in ways {
        let mut command = engine.command_at(level, scratch.path(), &words, scratch.path());
        command.env("ESOLIFT_GC_STRESS", "1");
        assert_cmd::Command::from_std(command)
            .write_stdin("a")
            .assert()
            .success()
            .stdout(expected.to_owned());
    }
}

/// Like [`check`], for a program that is pointless unless one of its functions is split.
fn check_split(name: &str, source: &str, expected: &str) {
    let scratch = folder_with(&[(name, source)]);
    let text = stdout_of(esolift(scratch.path()).args(["dump", "--stage", "ir", name]));
    let mut module = esolift_ir::parse(&text).unwrap();
    let count = module.functions.len();
    esolift_ir::passes::split_huge(&mut module);
    assert!(module.functions.len() > count, "{name} is too small to be split");
    check(&[(name, source)], expected);
}

#[test]
fn sixteen_b64_keeps_its_stack_between_parts() {
    // A byte of input is turned a whole number of times, with a loop after each step.
    check_split("large.16b", &format!("J{}C", "lb(i)".repeat(16 * 300)), "a");
}

#[test]
fn justif_recurses_through_a_split_function() {
    let steps = ".1+.0,".repeat(COUNT * 2);
    let source = format!("~1?<.0,.2=3,=2,!.1:.2?.2-1,{steps}.3==2,{steps}0:0");
    check_split("large.justif", &source, &format!("{}\n", 97 * 12 * COUNT));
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
        "var last = {{}}; last.n = 0; var i = 0;
        while (i < 3) {{ {steps} i += 1; kept = o0; }} print(last.n);"
    );
    check_split("large.js", &source, &COUNT.to_string());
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

/// Checks a program against the runtime's evaluator, which needs no analysis and no IR.
fn check_against_evaluator(source: &str) {
    let called = format!("var text = '{{' + '{}}}'; text();", source.replace('\'', "\\'"));
    let scratch = folder_with(&[("called.js", &called)]);
    let expected = stdout_of(esolift(scratch.path()).arg("called.js"));
    assert!(!expected.is_empty());
    check(&[("large.js", source)], &expected);
}

#[test]
fn javscript_goes_on_in_its_general_version_after_many_open_calls() {
    let calls = each(600, |at| format!("o.n += (arguments[0] * {at}) + read();"));
    let source = format!(
        "var read = '{{' + 'step; }}'; var step = 2; var o = {{}}; o.n = 0;
        var f = function () {{ {calls} return o.n; }};
        var i = 0; while (i < 2) {{ print(((i + 7) + f(i)) + ' '); i += 1; }}"
    );
    // Each `f` adds 600 steps. The second also adds the numbers below 600.
    check(&[("large.js", &source)], "1207 182108 ");
}

fn each(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

#[test]
fn javscript_leaves_many_exposed_bindings_by_many_ways() {
    let shown = each(12, |at| format!("print(v{at} + ' ');"));
    let declared = |from: usize| each(12, |at| format!("var v{at} = n + {};", from + at));
    check_against_evaluator(&format!(
        "var show = function () {{ {shown} }}; var n = 0; {}
        var f = function () {{ var n = arguments[0]; if (n == 0) {{ return 0; }} {}
            while (1) {{ {} show(); if (n == 1) {{ return 1; }} if (n == 2) {{ break; }}
                {{ {} if (n == 3) {{ break; }} if (n == 4) {{ return 4; }} }} show(); break; }}
            show(); if (n == 5) {{ return 5; }} 6; }};
        while (n < 7) {{ print(f(n)); show(); n += 1; }}",
        declared(100),
        declared(200),
        declared(300),
        declared(400)
    ));
}

#[test]
fn javscript_has_many_calls_of_many_functions() {
    let bodies = [
        "arguments[0] + 1",
        "'s' + arguments[1]",
        "arguments.length",
        "arguments[arguments.length - 1]",
        "0.5",
    ];
    let table = each(40, |at| format!("h[{at}] = function () {{ return {}; }};", bodies[at % 5]));
    let calls = each(41, |at| {
        format!("print(h[({at} * 7) % 40]({}) + ' ');", ["1", "2, 'b'", "3.5, 4, 5"][at % 3])
    });
    check_against_evaluator(&format!("var h = []; {table} {calls}"));
}

#[test]
fn javscript_settles_long_chains_and_deep_nests() {
    let declared = each(100, |at| format!("var v{at} = {at};"));
    let shown = each(100, |at| format!("print(v{at});"));
    let chain = each(99, |at| format!("v{at} = v{};", at + 1));
    check_against_evaluator(&format!(
        "{declared} var i = 0; while (i < 120) {{ {chain} v99 = 's' + i; print(v0 + 1); i += 1; }}"
    ));
    let assigned = each(100, |at| format!("v{at} = v{at} + 0.5;"));
    let ifs = each(400, |at| format!("if (i < {}) {{", at + 5));
    let loops = each(60, |at| format!("var i{at} = 0; while (i{at} < 1) {{ i{at} += 1;"));
    check_against_evaluator(&format!(
        "{declared} var i = keys({{}}).length; {ifs} {loops} {assigned} i = 'x'; {} {shown} print(i);",
        "}".repeat(460)
    ));
}

#[test]
fn javscript_finds_names_far_up_a_chain_of_calls() {
    let functions = each(600, |at| {
        format!(
            "var f{at} = function () {{ var n{at} = {at}; return n{} + f{}(); }};",
            at / 2,
            at + 1
        )
    });
    let unused = each(600, |at| format!("var n{at} = 'top';"));
    let last = each(600, |at| format!("n{at} + "));
    check_against_evaluator(&format!(
        "{unused} {functions} var f600 = function () {{ return {last} 0; }}; print(f0()); print(n7);"
    ));
}

#[test]
fn javscript_has_thousands_of_temporaries_across_a_recursive_call() {
    let arguments = each(COUNT, |at| format!("'a' + (n + {at}), "));
    check_against_evaluator(&format!(
        "var ends = function () {{ return arguments[0] + arguments[1500] + arguments[arguments.length - 1]; }};
        var f = function () {{ var n = arguments[0]; if (n == 0) {{ return ''; }} return ends({arguments} f(n - 1)); }};
        print(f(3));"
    ));
}

#[test]
fn java2k_prints_more_than_its_buffer_holds() {
    let one = "11 6/*/_\\";
    check(&[("large.j2k", &format!("1 1 /{one}/*\\").repeat(40_000))], &"\u{1}".repeat(40_000));
}

#[test]
fn brainfrick_has_thousands_of_cells_that_live_long() {
    // Each cell is counted up in a loop that cannot be closed, and at the end all are summed.
    let filled = "++[->>+[-]<+<]>>".repeat(COUNT / 3);
    let summed = "[-<<+>>>[-]<]<<".repeat(COUNT / 3 - 1);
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
    let scratch = folder_with(&[("main.map", map), ("main.frick", &source)]);
    let words = ["main.frick", "--entry", "Main.sum"];
    for engine in ENGINES {
        let mut command = engine.command(scratch.path(), &words, scratch.path());
        assert_eq!(stdout_of(&mut command), format!("{}\n", 9 * COUNT), "{engine:?}");
    }
    assert!(!grows_a_tape(&final_ir(scratch.path(), &words)), "the tape went to memory");

    // The same check must notice a tape that does go to memory.
    fs::write(scratch.path().join("main.frick"), "\"main.map\";{;{+++[[->+<]>-].}}").unwrap();
    assert!(grows_a_tape(&final_ir(scratch.path(), &words)));
}

fn grows_a_tape(module: &Module) -> bool {
    let imports = [GROW.name, GROW_PLAIN.name].map(|name| module.find_import(name));
    let mut calls = module.functions.values().flat_map(|function| function.calls());
    calls.any(|call| matches!(call.callee, Callee::Import(id) if imports.contains(&Some(id))))
}

/// Each class of a chain has two leaves below it. Only every tenth class overrides `depth`, and only
/// the first leaves implement `Marked`, which so lies in many intervals of the preorder.
#[test]
fn brainfrick_dispatches_and_casts_in_a_deep_hierarchy() {
    const DEPTH: usize = 100;
    let mut map = String::from(
        "class Main static void main(java.lang.String[])
         class java.lang.System static get java.io.PrintStream out
         class java.io.PrintStream void println(int)
         class java.lang.Object new()
         interface Marked int depth()
        ",
    );
    const FIRST_ENTRY: usize = 10;
    let (mut classes, mut calls, mut expected) = (String::new(), String::new(), String::new());
    let invoke = |entry: usize| format!(">{}:.", "+".repeat(entry));
    let mut entry = FIRST_ENTRY;
    for level in 0..DEPTH {
        let parent = if level == 0 { "java.lang.Object".into() } else { format!("C{}", level - 1) };
        map += &format!(
            "class C{level} extends {parent} new() -> {parent} new() int depth()
             class A{level} extends C{level} implements Marked new() -> C{level} new()
             class B{level} extends C{level} new() -> C{level} new()\n"
        );
        let method =
            if level % 10 == 0 { format!(";{{{}.}}", "+".repeat(level)) } else { "-".into() };
        classes += &format!(";{{;{{;}}{method}}};{{;{{;}}}};{{;{{;}}}}");
        for (constructor, method) in [(entry + 4, 9), (entry + 6, entry + 2), (entry + 6, 12)] {
            calls += &[invoke(3), invoke(constructor), invoke(method), invoke(5)].concat();
            expected += &format!("{}\n", level / 10 * 10);
        }
        entry += 7;
    }
    let source = format!("\"deep.map\";{{;{{{calls}}}}}---;{{;}}{classes}");
    check(&[("deep.frick", &source), ("deep.map", &map)], &expected);
}

/// The first pass turns a boxed boolean into an int. Four billion more follow, which `-O0` would make.
#[test]
fn brainfrick_finds_a_closed_form_after_the_first_pass() {
    let map = "class Main static int f(int, boolean, double)";
    let source = "\"late.map\";{;{,,>-[<++>-]<.}}";
    let scratch = folder_with(&[("late.frick", source), ("late.map", map)]);
    for engine in ENGINES {
        let words = ["--entry=Main.f", "--timeout=20", "late.frick"];
        let mut command = engine.command(scratch.path(), &words, scratch.path());
        command.args((engine != Engine::Executable).then_some("--")).args(["1", "true", "0.5"]);
        assert_eq!(stdout_of(&mut command), "-1\n");
    }
}

//! The JIT compiles what is hot in a large program and little else, and its tiers work together.

mod support;

use std::fs;

use support::esolift;

/// What a run has done.
struct Outcome {
    status: i32,
    stdout: String,
    /// Standard error, without the lines about tiers.
    messages: String,
    /// For each fragment, what its root is called and how many instructions it has.
    fragments: Vec<(String, usize)>,
}

impl Outcome {
    fn compiled_size(&self) -> usize {
        self.fragments.iter().map(|(_, size)| size).sum()
    }
}

fn run(source: &str, flags: &[&str], patience: Option<&str>) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.js"), source).unwrap();
    let mut command = esolift(folder.path());
    command.env("ESOLIFT_LOG_TIERS", "1").envs(patience.map(|it| ("ESOLIFT_PATIENCE", it)));
    let output = command.args(["--timeout=100", "a.js"]).args(flags).output().unwrap();
    let mut messages = String::new();
    let mut fragments = Vec::new();
    for line in String::from_utf8(output.stderr).unwrap().lines() {
        match line.strip_prefix("compiling ").and_then(|rest| rest.split_once(": ")) {
            Some((root, size)) => {
                fragments.push((root.into(), size.split(' ').next().unwrap().parse().unwrap()))
            }
            None => messages += &format!("{line}\n"),
        }
    }
    let stdout = String::from_utf8(output.stdout).unwrap();
    Outcome { status: output.status.code().unwrap(), stdout, messages, fragments }
}

/// Statements that make some tens of thousands of instructions, and leave `pad` as it was.
fn padding() -> String {
    (1..3000).map(|at| format!("if (pad == {at}) {{ pad = (pad * {at}) % 7; }}")).collect()
}

const START: &str = "var pad = keys({}).length; var i = 0; var sum = 0;";

#[test]
fn code_that_runs_once_is_not_compiled() {
    let outcome = run(&format!("{START} {} print(pad);", padding()), &[], None);
    assert_eq!((&*outcome.stdout, outcome.fragments), ("0", vec![]));
}

#[test]
fn a_hot_loop_in_a_huge_function_is_compiled_alone() {
    let pad = padding();
    let source = format!(
        "{START} {pad} while (i < 300000) {{ sum = (sum + i) % 1001; i += 1; }} {pad} print(sum);"
    );
    let outcome = run(&source, &[], None);
    assert_eq!(outcome.stdout, ((0..300_000_u64).sum::<u64>() % 1001).to_string());
    assert!((1..200).contains(&outcome.compiled_size()), "{:?}", outcome.fragments);
}

#[test]
fn a_piece_of_a_hot_loop_is_compiled_only_once_it_runs() {
    let piece: String = (0..60).map(|at| format!("sum = (sum + {at}) % 1001;")).collect();
    let source = |start: u32| {
        format!(
            "{START} while (i < 400000) {{ if (pad > 0) {{ {} }} if (i >= {start}) {{ {piece} }} i += 1; }} print(sum);",
            padding()
        )
    };
    let never = run(&source(400_000).replace("400000) { sum", "(pad + 400000)) { sum"), &[], None);
    assert_eq!(never.stdout, "0");
    assert!((1..200).contains(&never.compiled_size()), "{:?}", never.fragments);

    let later = run(&source(300_000), &[], None);
    assert_eq!(later.stdout, (100_000 * (0..60).sum::<u64>() % 1001).to_string());
    let sizes: Vec<usize> = later.fragments.iter().map(|&(_, size)| size).collect();
    assert!(matches!(sizes[..], [..200, 200..2000]), "{sizes:?}");
}

#[test]
fn a_function_that_gets_hot_under_native_code_is_compiled_too() {
    let body: String = (0..30).map(|at| format!("n = (n + {at}) % 1001;")).collect();
    let source = format!(
        "{START} {} var late = function () {{ var n = arguments[0]; {body} return n; }};
        while (i < 400000) {{ if (i >= 300000) {{ sum = late(sum); }} i += 1; }} print(sum);",
        padding()
    );
    let outcome = run(&source, &[], None);
    assert_eq!(outcome.stdout, (100_000 * (0..30).sum::<u64>() % 1001).to_string());
    let roots: Vec<&str> = outcome.fragments.iter().map(|(root, _)| root.as_str()).collect();
    assert!(matches!(roots[..], [first, "@late.0"] if first.ends_with("@main")), "{roots:?}");
}

#[test]
fn an_error_has_the_same_places_in_any_tier() {
    let source = format!(
        "{START} {}
        var inner = function () {{ return 7 % (200000 - arguments[0]); }};
        var outer = function () {{ {} return inner(arguments[0]) + 1; }};
        while (1) {{ sum += outer(i); i += 1; }}",
        padding(),
        "sum = (sum + 1) % 5;".repeat(20)
    );
    let expected = run(&source, &["--engine=interp"], None);
    assert_eq!(expected.messages.matches("a.js:").count(), 3, "{}", expected.messages);
    for patience in [None, Some("0"), Some("1000000000")] {
        let outcome = run(&source, &[], patience);
        assert_eq!((outcome.status, &outcome.messages), (1, &expected.messages), "{patience:?}");
        assert_eq!(outcome.fragments.is_empty(), patience == Some("1000000000"));
    }
}

#[test]
fn a_recursion_too_deep_for_the_interpreter_is_compiled_at_once() {
    let big = "sum = (sum + 1) % 5;".repeat(20);
    let source = |depth: &str| {
        format!(
            "{START} var even = function () {{ if (arguments[0] == 0) {{ return 0; }} {big} return odd(arguments[0] - 1) + 1; }};
            var odd = function () {{ {big} return even(arguments[0] - 1) + 1; }}; print(even({depth}));"
        )
    };
    let never = Some("1000000000000");
    assert_eq!(run(&source("200000"), &[], never).stdout, "200000");
    let endless = run(&source("1"), &[], never);
    assert!(
        endless.status == 1 && endless.messages.contains("nest too deeply"),
        "{}",
        endless.messages
    );
}

#[test]
fn the_waiting_frame_keeps_no_garbage_alive() {
    // Each node leads to all that come after it, so holding on to an early one would fill the memory.
    let step = "node.next = {}; node = node.next;";
    // The node is in a slot of the frame, and then in a global.
    for body in [step, "step();"] {
        let source = format!(
            "{START} {} var kept = {{}}; kept.n = 5; var node = {{}}; var step = function () {{ {step} }};
            while (i < 3000000) {{ {body} i += 1; }} print(kept.n);",
            padding()
        );
        let outcome = run(&source, &["--max-memory=16M"], None);
        assert_eq!((&*outcome.stdout, &*outcome.messages), ("5", ""));
        assert_ne!(outcome.compiled_size(), 0);
    }
}

/// JUSTIF that adds cell 1 to each of some cells.
fn additions(cells: impl Iterator<Item = usize>) -> String {
    cells.map(|cell| format!(".{cell}+.1,")).collect()
}

#[test]
fn a_recursion_through_two_fragments_has_small_frames() {
    let products: String = (10..70).map(|cell| format!(".{cell}*.{},", 79 - cell)).collect();
    let busy = additions(10..70) + &products;
    let padding = additions((10..70).cycle().take(900));
    // Routine 4 makes routine 3 hot before routine 2 has ever run.
    let source = format!(
        "~1? {padding} .2=20000, =4, .0=4999990, =2, !.1: ~4? .2? .2-1, =3, =3, =4: 0:
        ~2? {busy} .0? .0-1, =3, .1+1: 0: ~3? {busy} .0? .0-1, =2, .1+1: 0: 0"
    );
    let outcome = run(&source, &["--lang=justif"], None);
    assert_eq!((&*outcome.stdout, &*outcome.messages), ("4999990\n", ""));
}

#[test]
fn tail_calls_between_the_tiers_leave_room_for_code_that_runs_once() {
    let work = additions(10..40);
    let once: String = (10..400).map(|index| format!("~{index}? {work} ={}:", index + 1)).collect();
    // Routine 2 is a hot loop, which goes on 1,500 times by way of the cooler routine 3.
    let source = format!(
        "~1? .1=1, .2=1500, .3=1000, =2: ~2? .3? .3-1, =2: =3:
        ~3? {} .2? .2-1, .3=1000, =2: =10: {once} !.10",
        work.repeat(4)
    );
    let outcome = run(&source, &["--lang=justif"], None);
    assert_eq!(outcome.stdout, format!("{}\n", 4 * 1501 + 390));
    assert!(outcome.fragments.len() < 5, "{:?}", outcome.fragments);
}

#[test]
fn threads_share_a_program_while_it_is_compiled() {
    let loops: String = (0..40)
        .map(|at| {
            format!(
                "var f{at} = function () {{ var o = {{}}; o.n = arguments[0] + {at}; return o; }};
            i = 0; while (i < 30000) {{ sum = f{at}(sum).n % 1001; i += 1; }}"
            )
        })
        .collect();
    let source = format!("{START} {} {loops} print(sum);", padding());
    let program = esolift::Compiler::new().compile("javscript", &source).unwrap();
    let expected = (30_000 * (0..40).sum::<u64>() % 1001).to_string();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let mut output = Vec::new();
                program.run().output(&mut output).finish().unwrap();
                assert_eq!(output, expected.as_bytes());
            });
        }
    });
}

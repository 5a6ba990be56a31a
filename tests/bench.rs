//! `esolift bench`. Nothing here depends on how fast anything is.

mod support;

use std::path::Path;

use assert_cmd::Command;
use serde_json::{Value, json};

fn bench(words: &[&str]) -> Command {
    let mut command = support::esolift(Path::new(env!("CARGO_MANIFEST_DIR")));
    command.args(["bench", "--runs", "2"]).args(words);
    Command::from_std(command)
}

fn report(command: &mut Command, status: i32) -> Value {
    serde_json::from_slice(&command.assert().code(status).get_output().stdout).unwrap()
}

#[test]
fn every_run_gets_the_same_seed_and_input() {
    let report =
        report(bench(&["--json", "--lang", "16b64", "-e", "JCJCQ6AU"]).write_stdin("ab"), 0);
    assert_eq!((&report["agree"], &report["status"]), (&json!(true), &json!(0)));
    assert!(report["output_bytes"].as_u64().unwrap() > 2);
    let engines = report["engines"].as_array().unwrap();
    assert_eq!(
        engines.iter().map(|row| &row["engine"]).collect::<Vec<_>>(),
        ["interp", "jit", "executable"]
    );
    for row in engines {
        assert_eq!((&row["runs"], &row["cut_off"]), (&json!(2), &json!(false)));
        assert!(
            ["compile_seconds", "peak_bytes"].iter().all(|key| row[key].as_f64().unwrap() > 0.0),
            "{row}"
        );
    }
}

#[test]
fn a_source_may_be_standard_input_and_may_take_arguments() {
    let from_input = report(bench(&["--json", "--lang", "justif", "-"]).write_stdin("!42"), 0);
    assert_eq!(from_input["output_bytes"], 3);
    let words = [
        "--json",
        "examples/brainfrick/triangle.frick",
        "--entry",
        "Numbers.triangle",
        "--",
        "100",
    ];
    assert_eq!(report(&mut bench(&words), 0)["output_bytes"], "5050\n".len());
}

#[test]
fn a_slow_interpreter_is_cut_off() {
    // The loop has no closed form, so the interpreter must run it.
    let words =
        ["--cutoff", "0.000001", "--lang", "justif", "-e", ".0+1,.1*3,.1+.0,+.0=100000000?=1:!.1"];
    let output = bench(&words).assert().success().get_output().stdout.clone();
    let table = String::from_utf8(output).unwrap();
    assert_eq!(table.matches("at least").count(), 3, "{table}");
}

#[test]
fn different_outputs_are_a_failure() {
    let words = ["--json", "--allow-exec", "--lang", "javscript", "-e", "print(exec('echo $$'));"];
    assert_eq!(report(&mut bench(&words), 1)["agree"], false);
}

#[test]
fn bad_source_and_time_outs_have_their_usual_status() {
    bench(&["--lang", "16b64", "-e", "("]).assert().code(2).stdout("");
    bench(&["--timeout", "0.1", "--lang", "16b64", "-e", "i()"]).assert().code(124).stdout("");
}

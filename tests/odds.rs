//! `esolift odds`, and through it Java2K's probabilities against those worked out on paper.

mod support;

use std::process::Command;

use serde_json::Value;
use support::stdout_of;

const ESOLIFT: &str = env!("CARGO_BIN_EXE_esolift");

/// The chance that one roll succeeds.
const P: f64 = 0.9;

/// Spells out a program. `I` is a 1 and `O` a 0 that are retried until they all but never fail.
fn spelled(outline: &str) -> String {
    let sure =
        |call: &str| (0..7).fold(call.to_string(), |inner, _| format!("119 /{call}/{inner}\\"));
    outline.replace('I', &sure("11 6/*/_\\")).replace('O', &sure("12 4/*/_\\"))
}

fn odds_through(mut command: Command, language: &str, code: &str, flags: &[&str]) -> Value {
    command.args(["odds", "--json", "--seed", "5", "--lang", language, "-e", code]).args(flags);
    serde_json::from_str(&stdout_of(&mut command)).unwrap()
}

fn odds(language: &str, code: &str, flags: &[&str]) -> Value {
    odds_through(Command::new(ESOLIFT), language, code, flags)
}

#[track_caller]
fn assert_near(count: &Value, runs: f64, chance: f64) {
    let count = count.as_f64().unwrap();
    let deviation = (runs * chance * (1.0 - chance)).sqrt();
    assert!(
        (count - runs * chance).abs() <= 4.0 * deviation,
        "{count} in {runs} for a chance of {chance}"
    );
}

#[test]
fn each_built_in_has_its_chance_with_and_without_optimisation() {
    for (outline, expected, chance) in [
        (r"11 6/*/_\", "1\n", P),
        (r"125 /11 6/*/_\/_\", "2\n", P * P),
        (r"125 /11 6/*/_\/11 6/*/_\\", "2\n", P * P * P),
        (r"12 4/O/I\", "-1\n", P),
        // A garbled number times zero is zero all the same, but its mark reaches the retry.
        (r"131 /11 6/*/_\/O\", "0\n", P),
        (r"119 /131 /11 6/*/_\/O\/I\", "1\n", 1.0 - P * P),
        (r"13 2/*/_\", "1\n", P),
        (r"119 /11 6/*/_\/11 6/*/_\\", "1\n", 1.0 - (1.0 - P) * (1.0 - P)),
        (r"119 /11 6/*/_\/_\", "1\n", P),
        (r"1 07/I/O\837/O/O\", "0\n", P * P),
        // Declare, the target, the store and the read must all succeed.
        (r"1 07/I/O\16  /I/837/O/O\\837/O/O\", "1\n", P.powi(4)),
        (r"1 1 /I/*\", "\u{1}", P),
        (r"5  5/I/I\", "1\n", P),
        (r"5  5/O/I\5 67/I/O\", "1\n", P * P),
        // A comparison that fails leaves the result at "equal".
        (r"5  5/O/I\5 60/I/O\", "1\n", (1.0 - P) * P),
        // The loop rolls once, and its body then tries to exit until it does.
        (r"61 8/1 00/*/*\/I\", "1\n", 1.0 - P),
        (r"1 00/*/*\I", "", P),
        // The hop and its function succeed, or the second statement gives the value.
        (r"0<=>~(2*1);O!11 6/*/_\!", "1\n", P * P),
        // FUNCTION runs if the hop succeeds and its test is marked.
        (r"0<=>~(1*1);!11 6/*/_\!O", "0\n", P * (1.0 - P)),
        // A backward hop repeats for as long as it succeeds, and each pass may print.
        (r"1 1 /I/*\0<=>~(0*0);!I", "", (1.0 - P) * (1.0 - P) / (1.0 - (1.0 - P) * P)),
    ] {
        let measure = |flags: &[&str]| {
            odds(
                "java2k",
                &spelled(outline),
                &[&["--runs", "100000", "--expect", expected], flags].concat(),
            )
        };
        let optimised = measure(&[]);
        println!("{outline}");
        assert_near(&optimised["expected"]["count"], 100_000.0, chance);
        assert_eq!(optimised, measure(&["-O0"]));
    }
}

#[test]
fn other_rates_hold_too() {
    for rate in [0.0, 0.002, 0.5, 1.0] {
        let report = odds(
            "java2k",
            r"125 /11 6/*/_\/_\",
            &["--runs", "100000", "--expect", "2\n", "--failure-rate", &rate.to_string()],
        );
        assert_near(&report["expected"]["count"], 100_000.0, (1.0 - rate) * (1.0 - rate));
    }
}

#[test]
fn a_garbled_number_is_uniform() {
    for rate in ["0.01", "0.1"] {
        let report = odds(
            "java2k",
            r"1 1 /11 6/*/_\/*\",
            &["--runs", "1000000", "--expect", "k", "--failure-rate", rate],
        );
        let rate: f64 = rate.parse().unwrap();
        assert_near(&report["expected"]["count"], 1e6, rate * (1.0 - rate) / 128.0);
    }
}

#[test]
fn each_seed_reproduces_its_output() {
    let code = r"1 1 /125 /11 6/*/_\/_\/*\";
    for result in &odds("java2k", code, &[])["results"].as_array().unwrap()[..4] {
        for flags in [&[][..], &["--trace-failures"]] {
            let seed = result["seed"].to_string();
            let words = ["run", "--seed", &seed, "--lang", "java2k", "-e", code];
            let output = stdout_of(Command::new(ESOLIFT).args(words).args(flags));
            assert_eq!(output, result["output"].as_str().unwrap());
        }
    }
}

#[test]
fn runs_that_fail_or_never_stop_are_counted_and_the_cores_do_not_matter() {
    // On a toss each: underflow, loop in silence, print for ever.
    let code = "q(d) q() q(0C)";
    let flags = ["--runs", "2000", "--max-steps", "20000"];
    let report = odds("16b64", code, &flags);
    for (kind, chance) in
        [("error", 0.5), ("endless", 0.25), ("endless_output", 0.125), ("output", 0.125)]
    {
        assert_near(&report["totals"][kind], 2000.0, chance);
    }
    let mut on_one_core = Command::new("taskset");
    let allowed = std::fs::read_to_string("/proc/self/status").unwrap();
    let first_core = allowed
        .split("Cpus_allowed_list:")
        .nth(1)
        .unwrap()
        .trim()
        .split(|c: char| !c.is_ascii_digit())
        .next()
        .unwrap();
    on_one_core.args(["-c", first_core, ESOLIFT]);
    assert_eq!(odds_through(on_one_core, "16b64", code, &flags), report);
}

#[test]
fn the_table_shows_share_interval_bar_and_seed() {
    let words = ["odds", "--runs", "100", "--expect", "no", "--lang", "justif", "-e", "!4"];
    let table = stdout_of(Command::new(ESOLIFT).args(words));
    assert!(
        table.contains(&format!("100.00%   96.30 to 100.00  {}", "█".repeat(20)))
            && table.contains(r#"  "4\n""#),
        "{table}"
    );
    assert!(
        table.contains("  0.00%    0.00 to   3.70") && table.contains(r#"expected: "no""#),
        "{table}"
    );
}

#[test]
fn compiled_code_and_called_strings_share_their_steps() {
    let code = "var i = 0; while (i < 2) { i += 1; } var f = 'print(1);'; f();";
    let result = odds("javscript", code, &["--runs=2", "--max-steps=50", "--expect=1"]);
    assert_eq!(result["expected"]["count"], 2);
}

//! Checks that optimisations fire. Comments in each program state what its optimised IR must and
//! must not contain, in the form that [`expectation`] describes.
//!
//! An expectation that cannot fail is refused. The same program at `-O0` is the control: `expect`
//! must be false there. `always` is for what the front end does at any level, and cannot stand
//! alone in a program.

mod expectation;
mod scope;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::path::Path;

use esolift::internal::{LANGUAGES, Language};
use expectation::Expectation;
use libtest_mimic::{Arguments, Failed, Trial};
use support::case::{Case, Collector, programs_below};
use support::{Engine, Level, final_ir};

fn main() -> std::process::ExitCode {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/optimised");
    let programs = programs_below(&folder);
    for language in LANGUAGES {
        let is_own = |path| Language::of_path(path).is_some_and(|own| own.name == language.name);
        assert!(programs.iter().any(|path| is_own(path)), "{} has no program", language.name);
    }
    let mut trials = vec![Trial::test("harness", refuses_what_proves_nothing)];
    for program in programs {
        let name = program.strip_prefix(&folder).unwrap().display().to_string();
        trials.push(Trial::test(name, move || check(&program)));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn check(program: &Path) -> Result<(), Failed> {
    let mut case = Case::read(program)?;
    check_ir(&fs::read_to_string(program)?, case.folder(), &case.words())?;
    case.check(Engine::Jit, Level::Usual, &[Collector::Usual])?;
    case.check(Engine::Interp, Level::Unoptimised, &[Collector::Usual])
}

fn check_ir(comments: &str, folder: &Path, words: &[&str]) -> Result<(), String> {
    let optimised = final_ir(folder, words);
    let control = final_ir(folder, &[&["-O0"], words].concat());
    let mut faults = Vec::new();
    let mut has_expect = false;
    for (index, line) in comments.lines().enumerate() {
        let text = line.trim_start_matches(['#', '/', ' ']);
        let (is_always, statement) = match text.split_once(' ') {
            Some(("expect", statement)) => (false, statement),
            Some(("always", statement)) => (true, statement),
            _ => continue,
        };
        has_expect |= !is_always;
        let (statement, earlier) = match statement.split_once(" after ") {
            Some((statement, pass)) => {
                let option = format!("--after={}", pass.replace(' ', "-"));
                (statement, Some(final_ir(folder, &[&[option.as_str()], words].concat())))
            }
            None => (statement, None),
        };
        let subject = earlier.as_ref().unwrap_or(&optimised);
        let verdict = Expectation::parse(statement, [subject, &control]).and_then(|parsed| {
            parsed.check(subject)?;
            match (parsed.check(&control), is_always) {
                (Ok(()), false) => Err("this holds at -O0 too".into()),
                (Err(fault), true) => Err(format!("at -O0, {fault}")),
                _ => Ok(()),
            }
        });
        if let Err(fault) = verdict {
            faults.push(format!("line {}: {text}: {fault}", index + 1));
        }
    }
    if !has_expect {
        faults.push("no line starts with `expect`".into());
    }
    if faults.is_empty() { Ok(()) } else { Err(format!("{}\n\n{optimised}", faults.join("\n"))) }
}

fn refuses_what_proves_nothing() -> Result<(), Failed> {
    let words = ["--lang=justif", "-e", ".0=6,.0*7,!.0"];
    check_ir("expect no mul", Path::new("/"), &words)?;
    for (comments, fault) in [
        ("expects no mul", "no line starts"),
        ("always one call print number line", "no line starts"),
        ("expect mul", "found 0"),
        ("expect no call print number line", "found 1"),
        ("expect no sdiv", "holds at -O0"),
        ("expect no mul\nalways no mul", "at -O0, found 1"),
        ("expect no mul after split", "found 1"),
        ("expect no mull", "no instruction"),
        ("expect no call print numbers", "is named"),
        ("expect no mul in loops", "no such code"),
        ("expect no mul in code of absent", "no such code"),
        ("expect no mul in warm code", "no scope"),
    ] {
        let found = check_ir(comments, Path::new("/"), &words).err().unwrap_or_default();
        assert!(found.contains(fault), "{comments}: {found}");
    }
    Ok(())
}

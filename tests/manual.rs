//! Runs what the manual shows: each page's commands and samples, and the examples in `--help`.
//!
//! | block | what is done with it |
//! | --- | --- |
//! | `sh` | Each line must succeed |
//! | `console` | Each `$` line must print the lines below it, where `...` stands for anything |
//! | a language and a file name | Saved, and must be named further down the page |
//! | `ir` | Must verify |
//! | `rust` | Left to the doc tests, which include the page |
//! | `text` | Nothing: a diagram or a synopsis |

mod support;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use libtest_mimic::{Arguments, Trial};
use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag};
use tempfile::TempDir;
use walkdir::WalkDir;

/// These build the project or run this very test. `tests/install` runs the installations.
const NOT_RUN: [&str; 8] = [
    "cargo test",
    "cargo bench",
    "cargo install",
    "cargo run --example",
    "tests/fuzz/run",
    "tests/install",
    "tests/aarch64",
    "web/build",
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn main() -> std::process::ExitCode {
    let files =
        WalkDir::new(root().join("docs")).into_iter().map(|entry| entry.unwrap().into_path());
    let mut pages: Vec<PathBuf> =
        files.filter(|path| path.extension().is_some_and(|own| own == "md")).collect();
    assert!(!pages.is_empty());
    pages.push(root().join("README.md"));
    let trial = |page: PathBuf| {
        let name = page.strip_prefix(root()).unwrap().display().to_string();
        let is_skipped = name.ends_with("brainfrick-java.md") && !support::has_java();
        Trial::test(name, move || {
            check_page(&page);
            Ok(())
        })
        .with_ignored_flag(is_skipped)
    };
    let help = Trial::test("help", || {
        check_help();
        Ok(())
    });
    libtest_mimic::run(
        &Arguments::from_args(),
        pages.into_iter().map(trial).chain([help]).collect(),
    )
    .exit_code()
}

/// A folder like a clone's root, which is also the home folder.
struct Shell(TempDir);

impl Shell {
    fn new() -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        shell.succeed(&format!("cp -r {:?} .", root().join("examples")));
        shell
    }

    /// Whether a line succeeds, and all that it prints.
    fn run(&self, line: &str) -> (bool, String) {
        let bin = Path::new(env!("CARGO_BIN_EXE_esolift")).parent().unwrap();
        let script = format!(
            "set -o pipefail; exec 2>&1\n{}",
            line.replace("cargo run --release --", "esolift")
        );
        let mut bash = Command::new("bash");
        bash.args(["-c", &script]).current_dir(self.0.path()).stdin(Stdio::null());
        bash.env("PATH", format!("{}:{}", bin.display(), env::var("PATH").unwrap()))
            .env("HOME", self.0.path());
        let output = bash.env_remove("ESOLIFT_SEED").env_remove("CLICOLOR_FORCE").output().unwrap();
        (output.status.success(), String::from_utf8_lossy(&output.stdout).into())
    }

    fn succeed(&self, line: &str) -> String {
        let (is_success, output) = self.run(line);
        assert!(is_success, "{line}\n{output}");
        output
    }
}

fn check_page(page: &Path) {
    let text = fs::read_to_string(page).unwrap();
    let shell = Shell::new();
    let mut events = Parser::new_ext(&text, Options::ENABLE_TABLES).into_offset_iter();
    while let Some((event, range)) = events.next() {
        match event {
            Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(info))) => {
                let Some((Event::Text(code), _)) = events.next() else { panic!("an empty block") };
                check_block(&shell, &info, &code, &text[range.end..]);
            }
            Event::Start(Tag::CodeBlock(CodeBlockKind::Indented)) => {
                panic!("an indented block cannot be checked: {}", &text[range])
            }
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                check_link(page, &dest_url)
            }
            _ => {}
        }
    }
}

fn check_block(shell: &Shell, info: &str, code: &str, rest_of_page: &str) {
    match info.split(' ').collect::<Vec<&str>>()[..] {
        ["text" | "rust"] => {}
        ["ir"] => esolift_ir::verify(&esolift_ir::parse(code).unwrap()).unwrap(),
        ["sh"] => {
            let lines =
                code.lines().filter(|line| !NOT_RUN.iter().any(|command| line.contains(command)));
            for line in lines {
                shell.succeed(line);
            }
        }
        ["console"] => {
            assert!(code.starts_with("$ "), "this output follows no command:\n{code}");
            for exchange in format!("\n{code}").split("\n$ ").skip(1) {
                let (line, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
                let (is_success, found) = shell.run(line);
                assert!(is_success || expected.contains("error"), "{line}\n{found}");
                assert!(fits(found.trim_end(), expected.trim_end()), "{line}\n{found}");
            }
        }
        [_, name] => {
            assert!(rest_of_page.contains(name), "nothing runs {name}");
            fs::write(shell.0.path().join(name), code).unwrap();
        }
        _ => panic!("a `{info}` block cannot be checked"),
    }
}

fn fits(found: &str, expected: &str) -> bool {
    let Some((start, after)) = expected.split_once("...") else { return found == expected };
    let rest = found.strip_prefix(start);
    rest.is_some_and(|rest| {
        (0..=rest.len()).filter_map(|at| rest.get(at..)).any(|rest| fits(rest, after))
    })
}

fn check_link(page: &Path, link: &str) {
    let (path, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if path.is_empty() { page.into() } else { page.with_file_name(path) };
    assert!(target.exists(), "{link} leads nowhere");
    let is_heading = |line: &str| {
        line.starts_with('#')
            && line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-") == anchor
    };
    assert!(
        anchor.is_empty() || fs::read_to_string(target).unwrap().lines().any(is_heading),
        "{link} leads to no heading"
    );
}

fn check_help() {
    let shell = Shell::new();
    shell.succeed(
        "cd examples; cp 16b64/*.16b justif/*.justif java2k/*.j2k brainfrick/*.{frick,map} ..",
    );
    let overview = shell.succeed("esolift --help");
    let man_page = shell.succeed("esolift man");
    let commands: Vec<&str> = overview
        .lines()
        .skip_while(|&line| line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.contains(&"run"), "{overview}");
    for command in commands.into_iter().filter(|&command| command != "help").chain([""]) {
        let help = shell.succeed(&format!("esolift {command} --help"));
        let (_, examples) = help.split_once("Examples:\n").expect(command);
        assert!(examples.contains("esolift"), "`{command}` has no example");
        for line in examples.lines() {
            shell.succeed(line);
        }
        let options =
            help.split_whitespace().filter(|word| word.starts_with("--") && *word != "--version");
        for option in options {
            assert!(man_page.contains(&option.replace('-', r"\-")), "{option}");
        }
    }
    let completed = "source <(esolift completions bash); COMP_WORDS=(esolift build --ta);
        COMP_CWORD=2; _esolift esolift --ta build; echo $COMPREPLY";
    assert_eq!(shell.succeed(completed), "--target\n");
}

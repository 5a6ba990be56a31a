//! Executables for other places: `--static` and `--runtime`.

use std::fs;
use std::path::Path;
use std::process::Command;

use esolift::internal::LANGUAGES;

use crate::support::{esolift, stdout_of, without_failures};
use crate::{assert_fails, folder_with, outcome, prints};

/// An example of each language, and what the names of its runtime functions start with.
const EXAMPLES: [(&str, &str); 5] = [
    ("16b64/hello.16b", "sixteen_b64"),
    ("justif/primes.justif", "justif"),
    ("java2k/countdown.j2k", "java2k"),
    ("javscript/table.js", "javscript"),
    ("brainfrick/greeting.frick", "brainfrick"),
];

fn examples() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"))
}

/// The command that runs `/program` with a folder as its root. One who is not root needs a user namespace.
fn in_root(root: &Path) -> Command {
    let is_root = stdout_of(Command::new("id").arg("-u")) == "0\n";
    let mut command = Command::new("unshare");
    command.args((!is_root).then_some("--map-root-user")).arg("--root").arg(root).arg("/program");
    command
}

#[test]
fn a_static_executable_runs_in_an_empty_root() {
    let root = tempfile::tempdir().unwrap();
    let program = root.path().join("program");
    let build = |words: &[&str]| {
        stdout_of(esolift(examples()).args(["build", "-o"]).arg(&program).args(words));
    };
    build(&[EXAMPLES[0].0]);
    let (status, _, stderr) = outcome(&mut in_root(root.path()));
    let can_change_root = stderr.contains("failed to execute");
    assert_ne!(status, 0, "the root must lack the libraries of a usual executable");
    if !can_change_root {
        eprintln!("This user cannot change the root, so static executables run in the usual one.");
    }
    for (example, _) in EXAMPLES {
        let words = [without_failures(example), &[example]].concat();
        let expected = stdout_of(esolift(examples()).args(&words));
        build(&[&words[..], &["--static"]].concat());
        let headers = stdout_of(Command::new("objdump").arg("-p").arg(&program));
        assert!(!headers.contains("NEEDED") && !headers.contains("INTERP"), "{headers}");
        let mut run = if can_change_root { in_root(root.path()) } else { Command::new(&program) };
        assert_eq!(outcome(&mut run), prints(&expected), "{example}");
    }
}

#[test]
fn a_static_executable_keeps_its_errors_and_limits() {
    for (source, flag, status, message) in [
        ("=1,0", "--sandbox", 1, "stack overflow"),
        ("=1", "--timeout=0.05", 124, "out of time"),
        ("!1,.0/0", "-O0", 1, "a.justif:1:"),
    ] {
        let folder = folder_with("a.justif", source);
        stdout_of(esolift(folder.path()).args(["build", "--static", flag, "a.justif"]));
        assert_fails(&mut Command::new(folder.path().join("a")), status, message);
    }
}

#[test]
fn an_option_for_building_is_no_option_for_running() {
    let mut command = esolift(examples());
    assert_fails(command.args(["--static", EXAMPLES[0].0]), 2, "is an option of 'esolift build'");
}

#[test]
fn an_executable_holds_only_its_own_language() {
    assert_eq!(EXAMPLES.len(), LANGUAGES.len());
    let scratch = tempfile::tempdir().unwrap();
    let program = scratch.path().join("program");
    for (example, own) in EXAMPLES {
        stdout_of(esolift(examples()).args(["build", "-O0", example, "-o"]).arg(&program));
        let symbols = stdout_of(Command::new("nm").arg("--demangle").arg(&program));
        for (_, language) in EXAMPLES {
            let is_held = symbols.contains(&format!(" esolift_{language}_"));
            assert_eq!(is_held, language == own, "{language} in {example}");
        }
        assert!(!symbols.contains("brainfrick::java::"), "{example} holds the bridge to a JVM");
    }
}

#[test]
fn a_given_runtime_is_checked_and_linked() {
    let folder = folder_with("hi.justif", "!5");
    let path = folder.path();
    stdout_of(esolift(path).args(["build", "--emit", "runtime", "-o", "own.a"]));
    let archive = fs::read(path.join("own.a")).unwrap();
    let changed = |name: &str, change: &dyn Fn(&mut [u8])| {
        let mut bytes = archive.clone();
        for start in 0..bytes.len() {
            change(&mut bytes[start..]);
        }
        fs::write(path.join(name), bytes).unwrap();
    };
    changed("old.a", &|rest| {
        if rest.starts_with(esolift_runtime::DIGEST.as_bytes()) {
            rest[0] ^= 1;
        }
    });
    // Each object says in its header that it is for RISC-V.
    changed("riscv.a", &|rest| {
        if rest.starts_with(b"\x7fELF\x02") {
            rest[18] = 243;
        }
    });
    fs::write(path.join("empty.a"), "!<arch>\n").unwrap();
    let build = |words: &str| {
        let mut command = esolift(path);
        command.args(["build", "hi.justif"]).args(words.split(' '));
        command
    };
    for (words, message) in [
        ("--runtime nowhere.a", "cannot read `nowhere.a`"),
        ("--runtime \x1b.a", r"cannot read `\u{1b}.a`"),
        ("--runtime hi.justif", "is not a static library"),
        ("--runtime empty.a", "is not esolift's runtime"),
        ("--runtime old.a", "another release"),
        ("--runtime riscv.a", "is the runtime for riscv64, not for"),
        ("--runtime own.a --target riscv64", "not for riscv64"),
        ("--runtime own.a --emit obj", "links nothing"),
        ("--runtime own.a -o own.a", "would overwrite"),
        ("--static --emit obj", "only an executable"),
    ] {
        assert_fails(&mut build(words), 2, message);
    }
    let cross = || build("--target riscv64 --runtime riscv.a");
    assert_fails(cross().env_remove("CC").env("PATH", path), 1, "`gcc-riscv64-linux-gnu`");
    assert_fails(cross().env("CC", "cc"), 1, "CC must link for riscv64-linux-gnu");
    assert!(!path.join("hi").exists());
    assert_eq!(outcome(&mut build("--runtime own.a")), prints(""));
    assert_eq!(outcome(&mut Command::new(path.join("hi"))), prints("5\n"));
}

#[test]
fn building_esolift_for_another_system_points_to_the_playground() {
    let runtime = Path::new(env!("CARGO_MANIFEST_DIR")).join("runtime");
    let scratch = tempfile::tempdir().unwrap();
    let script = scratch.path().join("script");
    let mut rustc = Command::new("rustc");
    stdout_of(rustc.current_dir(&runtime).args(["--edition=2024", "build.rs", "-o"]).arg(&script));
    for (system, is_supported) in [
        (["aarch64", "linux", "gnu"], true),
        (["wasm32", "unknown", ""], true),
        (["aarch64", "macos", ""], false),
        (["x86_64", "windows", "gnu"], false),
        (["x86_64", "linux", "musl"], false),
        (["arm", "linux", "gnu"], false),
    ] {
        let names = ["ARCH", "OS", "ENV"].map(|part| format!("CARGO_CFG_TARGET_{part}"));
        let mut command = Command::new(&script);
        let printed = stdout_of(command.current_dir(&runtime).envs(names.iter().zip(system)));
        let error = printed.lines().find(|line| line.starts_with("cargo::error="));
        let points_there = error.map(|line| line.contains("playground"));
        assert_eq!(points_there, (!is_supported).then_some(true), "{system:?}");
    }
}

//! What `build` writes, and for which machines.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::{esolift, stdout_of};
use crate::{assert_fails, folder_with, outcome, prints};

fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<String> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().display().to_string())
        .collect();
    names.sort();
    names
}

#[test]
fn build_writes_one_small_executable_that_needs_nothing_else() {
    let folder = folder_with("hi.justif", "!5");
    let scratch = tempfile::tempdir().unwrap();
    assert_eq!(
        outcome(esolift(folder.path()).args(["build", "hi.justif"]).env("TMPDIR", scratch.path())),
        prints("")
    );
    assert_eq!(names_in(folder.path()), ["hi", "hi.justif"]);
    assert_eq!(names_in(scratch.path()), [""; 0]);
    fs::remove_file(folder.path().join("hi.justif")).unwrap();
    assert_eq!(outcome(Command::new(folder.path().join("hi")).env_clear()), prints("5\n"));
    assert!(fs::metadata(folder.path().join("hi")).unwrap().len() < 1_000_000);
}

#[test]
fn build_never_overwrites_its_source() {
    let folder = folder_with("hi", "!5");
    std::os::unix::fs::symlink("hi", folder.path().join("alias")).unwrap();
    for output in [&[][..], &["-o", "./hi"], &["-o", "alias"]] {
        assert_fails(
            esolift(folder.path()).args(["build", "--lang", "justif", "hi"]).args(output),
            2,
            "overwrite",
        );
    }
    assert_eq!(fs::read_to_string(folder.path().join("hi")).unwrap(), "!5");
}

#[test]
fn build_replaces_no_file_that_looks_like_source() {
    let folder = folder_with("b.js", "print(1);");
    for name in ["a.js", "a.JAVS", "a.16b", "a.justif", "a.j2k", "a.frick", "a.map"] {
        fs::write(folder.path().join(name), "mine").unwrap();
        for emit in ["exe", "obj", "runtime"] {
            let words = ["build", "--emit", emit, "-o", name, "b.js"];
            assert_fails(esolift(folder.path()).args(words), 2, "would overwrite");
        }
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "mine");
    }
    assert_eq!(outcome(esolift(folder.path()).args(["build", "-o", "new.js", "b.js"])), prints(""));
}

#[test]
fn the_linker_is_split_as_a_shell_would_but_not_expanded() {
    let folder = folder_with("hi.justif", "!5");
    let build = |linker: &str| {
        outcome(esolift(folder.path()).args(["build", "hi.justif"]).env("CC", linker))
    };
    assert_eq!(build(r#"cc "-Wl,-Map=$(a b)"\ c'.d'"#), prints(""));
    assert_eq!(names_in(folder.path()), ["$(a b) c.d", "hi", "hi.justif"]);
    let (status, _, stderr) = build("cc 'open");
    assert!(status != 0 && stderr.contains("never closed"), "status {status}: {stderr}");
}

#[test]
fn an_object_links_with_the_runtime_archive() {
    let folder = folder_with("hi.justif", "!5");
    let path = folder.path();
    assert_eq!(
        outcome(esolift(path).args(["build", "--emit", "obj", "--cpu", "native", "hi.justif"])),
        prints("")
    );
    assert_eq!(outcome(esolift(path).args(["build", "--emit", "runtime"])), prints(""));
    let line = [
        "-o",
        "hi",
        "hi.o",
        "libesolift_runtime.a",
        "-Wl,--gc-sections",
        "-pthread",
        "-ldl",
        "-lm",
    ];
    assert_eq!(outcome(Command::new("cc").current_dir(path).args(line)), prints(""));
    assert_eq!(outcome(&mut Command::new(path.join("hi"))), prints("5\n"));
}

#[test]
fn trouble_with_the_linker_or_the_output_is_explained() {
    let folder = folder_with("hi.justif", "!5");
    for (linker, output, message) in [
        ("no-such-linker", "hi", "install a C compiler"),
        ("cc -lno_such_library", "hi", "no_such_library"),
        ("true", "hi", "wrote no executable"),
        ("cc", "missing/hi", "cannot write `missing/hi`"),
    ] {
        assert_fails(
            esolift(folder.path()).args(["build", "hi.justif", "-o", output]).env("CC", linker),
            1,
            message,
        );
    }
    assert_eq!(names_in(folder.path()), ["hi.justif"]);
}

#[test]
fn an_object_refuses_the_runtime_of_another_esolift() {
    let folder = folder_with("hi.justif", "!5");
    assert_eq!(
        outcome(esolift(folder.path()).args(["build", "--emit", "obj", "hi.justif"])),
        prints("")
    );
    let mut object = fs::read(folder.path().join("hi.o")).unwrap();
    let is_stamp =
        |bytes: &[u8]| bytes[..16].iter().all(u8::is_ascii_hexdigit) && bytes.ends_with(b" [");
    let stamp = object.windows(18).position(is_stamp).unwrap();
    object[stamp] ^= 1;
    fs::write(folder.path().join("hi.o"), object).unwrap();
    assert_eq!(outcome(esolift(folder.path()).args(["build", "--emit", "runtime"])), prints(""));
    let line = "cc hi.o libesolift_runtime.a -Wl,--gc-sections -pthread -ldl -lm && ./a.out";
    assert_fails(
        Command::new("sh").current_dir(folder.path()).args(["-c", line]),
        2,
        "another esolift",
    );
}

#[test]
fn no_shell_sees_a_path() {
    let name = "a $(touch x); `touch y` 'b";
    let folder = folder_with("hi.justif", "!5");
    let scratch = folder.path().join(name);
    fs::create_dir(&scratch).unwrap();
    let words = ["build", "hi.justif", "-o", &format!("{name}/{name}")];
    assert_eq!(outcome(esolift(folder.path()).args(words).env("TMPDIR", &scratch)), prints(""));
    assert_eq!(outcome(&mut Command::new(scratch.join(name))), prints("5\n"));
    assert_eq!(
        (names_in(folder.path()), names_in(&scratch)),
        (vec![name.into(), "hi.justif".into()], vec![name.into()])
    );
}

#[test]
fn a_failed_build_leaves_the_old_output() {
    let folder = folder_with("hi.justif", "!5");
    fs::write(folder.path().join("hi"), "old").unwrap();
    assert_fails(
        esolift(folder.path()).args(["build", "hi.justif"]).env("CC", "false"),
        1,
        "failed",
    );
    assert_eq!(fs::read(folder.path().join("hi")).unwrap(), b"old");
}

#[test]
fn every_benchmark_compiles_for_every_target() {
    let scratch = tempfile::tempdir().unwrap();
    let benches = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches");
    let files = walkdir::WalkDir::new(benches).into_iter().map(|entry| entry.unwrap().into_path());
    let is_program = |path: &Path| {
        esolift::internal::Language::of_path(path).is_some() && path.extension().unwrap() != "map"
    };
    let programs: Vec<_> = files.filter(|path| is_program(path)).collect();
    assert!(!programs.is_empty());
    // Each with its number in an ELF header.
    for (target, machine) in
        [("x86_64-unknown-linux-gnu", 62), ("aarch64", 183), ("riscv64gc-unknown-linux-gnu", 243)]
    {
        for program in &programs {
            let words = ["build", "--emit", "obj", "-o", "object", "--target", target];
            assert_eq!(
                outcome(esolift(scratch.path()).args(words).arg(program)),
                prints(""),
                "{target} {program:?}"
            );
            let object = fs::read(scratch.path().join("object")).unwrap();
            assert_eq!((&object[..4], object[18]), (&b"\x7fELF"[..], machine));
            fs::remove_file(scratch.path().join("object")).unwrap();
        }
    }
}

#[test]
fn a_target_that_cannot_work_is_explained() {
    let folder = folder_with("hi.justif", "!5");
    for (words, message) in [
        ("--target riscv64", "cannot link for riscv64"),
        ("--target riscv64", "`--runtime ARCHIVE`"),
        ("--target riscv64 --emit runtime", "only the runtime for"),
        ("--target riscv64 --emit obj --cpu native", "this machine's processor"),
        ("--target i686-unknown-linux-gnu", "no code for i686"),
        ("--target x86_64-pc-windows-msvc --emit obj", "only works on"),
        ("--target RISCV64", "cannot link for riscv64"),
        ("--target x86-64-unknown-linux-musl", "`--static --target x86_64` makes"),
        ("--target vax", "the targets are"),
    ] {
        assert_fails(
            esolift(folder.path()).args(["build", "hi.justif"]).args(words.split(' ')),
            2,
            message,
        );
    }
    assert_eq!(names_in(folder.path()), ["hi.justif"]);
    assert_eq!(
        outcome(esolift(folder.path()).args([
            "build",
            "hi.justif",
            "--target",
            std::env::consts::ARCH
        ])),
        prints("")
    );
    assert_eq!(outcome(&mut Command::new(folder.path().join("hi"))), prints("5\n"));
}

#[test]
fn an_executable_has_a_line_table() {
    for (name, source) in [
        ("a.16b", "J\nJ\nX\nC"),
        ("a.justif", "<.0,\n<.1,\n.0*.1,\n!.0"),
        ("a.j2k", "\n\n1 1 /*/_\\"),
        ("a.js", "var x = 1;\nwhile (x < 1e9)\n  x *= 3.5;\nprint(x);"),
        ("a.frick", "\"p.map\";{;{\n+++:>\n+[<.>.>++++++:<+]}}"),
    ] {
        let folder = folder_with(name, source);
        let path = folder.path();
        fs::write(path.join("p.map"), crate::limits::PRINTING_MAP).unwrap();
        let lines = |flags: &[&str]| -> Vec<String> {
            stdout_of(esolift(path).args(["build", name]).args(flags));
            let table =
                stdout_of(Command::new("objdump").arg("--dwarf=decodedline").arg(path.join("a")));
            let rows =
                table.lines().filter_map(|row| row.strip_prefix(name)?.split_whitespace().next());
            rows.map(String::from).collect()
        };
        assert!(lines(&["-O0"]).contains(&"3".into()), "{name}");
        // The optimiser may make the code of a line anew.
        assert!(lines(&[]).iter().any(|line| line == "2" || line == "3"), "{name}");
    }
}

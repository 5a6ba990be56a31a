//! Programs that try to get out of the sandbox. `tests/confinement.rs` has the system calls.

use std::fs;
use std::io::Read;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use serde_json::json;

use crate::limits::{PRINTING_MAP, run};
use crate::support::{ENGINES, Engine, Level, esolift, stdout_of};
use crate::{assert_fails, folder_with, outcome};

const SECRET: &str = "hunter2";

#[test]
fn exec_and_java_are_compile_errors() {
    let folder = folder_with("a.js", "print('started'); exec('true');");
    let path = folder.path();
    fs::write(path.join("own.js"), "var exec = function () { 7; }; print(exec());").unwrap();
    fs::write(path.join("hidden.js"), "('ex' + 'ec(1);')();").unwrap();
    fs::write(path.join("a.frick"), "\"a.map\";{;{}}").unwrap();
    fs::write(
        path.join("a.map"),
        "class Main static void main(java.lang.String[]) class java.io.File",
    )
    .unwrap();
    for command in ["run", "check", "odds", "build"] {
        let sandboxed = |words: &[&str]| {
            let mut sandboxed = esolift(path);
            sandboxed.args([command, "--sandbox"]).args(words);
            sandboxed
        };
        assert_fails(&mut sandboxed(&["a.js"]), 2, "which the sandbox forbids");
        assert_fails(&mut sandboxed(&["own.js", "--allow-exec"]), 2, "which the sandbox forbids");
        assert_fails(&mut sandboxed(&["a.frick"]), 2, "the sandbox forbids a JVM");
    }
    assert_eq!(stdout_of(esolift(path).args(["--sandbox", "own.js"])), "7");
    assert_fails(esolift(path).args(["--sandbox", "hidden.js"]), 1, "`exec` runs a shell command");
    assert_fails(
        esolift(path).args(["--max-steps=9", "a.frick"]),
        2,
        "cannot count what a JVM does",
    );
}

#[test]
fn maps_come_only_from_the_folder_and_below() {
    let root = folder_with("outside.map", PRINTING_MAP);
    let folder = root.path().join("entry");
    fs::create_dir_all(folder.join("below")).unwrap();
    fs::write(folder.join("below/inside.map"), PRINTING_MAP).unwrap();
    symlink("below/inside.map", folder.join("link.map")).unwrap();
    symlink("../outside.map", folder.join("leaves.map")).unwrap();
    symlink("..", folder.join("up")).unwrap();
    let absolute = root.path().join("outside.map");
    let check = |map: &str, flags: &[&str]| {
        fs::write(folder.join("a.frick"), format!("{map:?};{{;{{}}}}")).unwrap();
        outcome(esolift(root.path()).args(["check", "entry/a.frick"]).args(flags))
    };
    for map in ["below/inside.map", "link.map", "below/../link.map"] {
        assert_eq!(check(map, &["--sandbox"]).0, 0, "{map}");
    }
    let leaving = ["../outside.map", "leaves.map", "up/outside.map", "up/entry/link.map"];
    for map in leaving.into_iter().chain(absolute.to_str()) {
        assert_eq!(check(map, &[]).0, 0, "{map}");
        let (status, _, stderr) = check(map, &["--sandbox"]);
        assert!(
            status == 2 && stderr.contains("must lie in the source's folder"),
            "{map}: {stderr}"
        );
    }
    // A refusal does not even tell whether the file exists.
    let refusal = |map: &str| check(map, &["--sandbox"]).2.replace(map, "");
    assert_eq!(refusal("../outside.map"), refusal("../missing.map"));
}

#[test]
fn a_file_that_is_no_map_is_not_quoted() {
    let folder = folder_with("a.frick", "");
    let path = folder.path();
    for (name, content) in [
        ("secret.txt", format!("password = {SECRET}").into_bytes()),
        ("secret.map", format!("root:{SECRET}:0").into_bytes()),
        ("Secret.java", format!("class Secret {{ {SECRET} }}").into_bytes()),
        ("marked.txt", [b"\xef\xbb\xbf", SECRET.as_bytes(), b"\xff"].concat()),
    ] {
        fs::write(path.join(name), content).unwrap();
        fs::write(path.join("a.frick"), format!("{name:?}")).unwrap();
        for flags in [&[][..], &["--json"], &["--sandbox"]] {
            let (status, stdout, stderr) =
                outcome(esolift(path).args(["check", "a.frick"]).args(flags));
            let message = stdout + &stderr;
            assert!(
                status == 2 && message.contains("is not a map") && !message.contains(SECRET),
                "{message}"
            );
        }
    }
    fs::write(path.join("a.frick"), "\"typo.map\"").unwrap();
    fs::write(path.join("typo.map"), "clas Main static void main()").unwrap();
    assert_fails(esolift(path).args(["check", "a.frick"]), 2, "clas Main");
}

#[test]
fn all_of_the_process_keeps_to_its_memory() {
    let huge = "x = (x * 3) % (y + 1); ".repeat(400_000);
    let strings = "var i = 0; var o = {}; while (1) { ('v' + i + ' = 1;')(); o[i] = 'long text ' + i; i += 1; }";
    for (program, ended, engines) in [
        (("a.justif", "=1,0"), "stack", &ENGINES[..]),
        (("a.justif", ".0+4096,..0=1,=1"), "memory", &ENGINES),
        (("a.16b", "i(0)"), "memory", &ENGINES),
        (("a.js", strings), "memory", &ENGINES),
        (("a.frick", "\"p.map\";{;{+[>+]}}"), "memory", &ENGINES),
        // It is the compiler that this one is too much for.
        (("a.js", &huge), "memory", &[Engine::Jit, Engine::Interp]),
    ] {
        for &engine in engines {
            let flags = ["--sandbox", "--max-memory=64M", "--timeout=100"];
            let report = run(engine, Level::Usual, program, &flags).report;
            assert_eq!(
                (&report["ended"], &report["status"]),
                (&json!(ended), &json!(1)),
                "{report}"
            );
            assert!(report["peak_bytes"].as_u64().unwrap() < 128 << 20, "{report}");
        }
    }
}

#[test]
fn the_longest_chain_that_is_allowed_fits_a_small_stack() {
    let mut endings = Vec::new();
    for link in [".b", "[0]", "()", " = a"] {
        for count in [1000, 3500, 9000] {
            let source = format!("if (0) a{};", link.repeat(count));
            let flags = ["--sandbox", "--max-memory=64M", "--timeout=100"];
            let report = run(Engine::Interp, Level::Unoptimised, ("a.js", &source), &flags).report;
            endings.push(report["ended"].as_str().unwrap().to_owned());
        }
    }
    let is_orderly = |ending: &String| ["exit", "memory", "source"].contains(&&**ending);
    assert!(endings.iter().all(is_orderly) && endings[0] == "exit", "{endings:?}");
}

#[test]
fn a_profiler_does_not_make_the_compiler_open_a_file() {
    let folder = folder_with("a.justif", "!7");
    let mut command = esolift(folder.path());
    command.args(["--sandbox", "-O0", "a.justif"]).env("PERF_BUILDID_DIR", folder.path());
    assert_eq!(stdout_of(&mut command), "7\n");
}

#[test]
fn limits_that_are_not_given_have_the_defaults_of_the_help() {
    let ended = run(Engine::Jit, Level::Usual, ("a.16b", "i(3C)"), &["--sandbox"]);
    assert_eq!((ended.stdout.len(), &ended.report["ended"]), (16 << 20, &json!("output")));
    for (source, message) in
        [("=1,0", "64 MiB (--max-stack)"), (".0+4096,..0=1,=1", "256 MiB (--max-memory)")]
    {
        let stderr = run(Engine::Jit, Level::Usual, ("a.justif", source), &["--sandbox"]).stderr;
        assert!(stderr.contains(message), "{stderr}");
    }
    let help = stdout_of(esolift("/".as_ref()).args(["run", "--help"]));
    assert!(
        ["--timeout 10", "--max-memory 256M", "--max-output 16M"]
            .iter()
            .all(|it| help.contains(it))
    );
}

#[test]
fn every_thread_is_filtered_and_no_page_is_writable_and_executable() {
    let folder = folder_with("a.justif", "!1,<.0");
    let path = folder.path();
    for engine in ENGINES {
        let mut command =
            engine.command(path, &["a.justif", "--sandbox", "--report=report.json"], path);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0; 2]).unwrap();
        let process = format!("/proc/{}", child.id());
        let maps = fs::read_to_string(format!("{process}/maps")).unwrap();
        assert!(!maps.contains(" rwx") && maps.contains(" r-x"), "{maps}");
        // Anything but a position-independent executable is loaded at a low address.
        assert!(maps.find('-').unwrap() > 8, "{maps}");
        let threads = fs::read_dir(format!("{process}/task")).unwrap();
        let status =
            |thread: fs::DirEntry| fs::read_to_string(thread.path().join("status")).unwrap();
        let are_filtered = threads.flatten().map(status).all(|text| text.contains("Seccomp:\t2"));
        let stderr = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
        let confinement = &crate::limits::read_report(path)["sandbox"];
        assert!(are_filtered && confinement["seccomp"] == true, "{stderr}");
        assert_eq!(confinement["landlock"] == false, stderr.contains("no Landlock"));
    }
}

#[test]
fn the_jit_and_odds_work_in_the_sandbox() {
    let source = "var f = 'return arguments[0] ' + '& 1;'; var i = 0; while (i < 99999) t += f(i += 1); print(t);";
    let folder = folder_with("a.js", &format!("var t = 0; {source}"));
    let mut command = esolift(folder.path());
    let (status, stdout, stderr) =
        outcome(command.args(["--sandbox", "a.js"]).env("ESOLIFT_LOG_TIERS", "1"));
    assert!((status, &*stdout) == (0, "50000") && stderr.contains("compiling text"), "{stderr}");
    let odds = |flags: &[&str]| {
        stdout_of(
            esolift(folder.path())
                .args(["odds", "--seed=1", "--runs=500", "--lang=16b64", "-e", "q(3C0b)"])
                .args(flags),
        )
    };
    assert_eq!(odds(&["--sandbox"]), odds(&[]));
}

//! Jars that Java uses, and programs that use jars.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{ENGINES, Engine, esolift};
use crate::{folder, output_of};

pub fn build_jar(source: &str, scratch: &Path) -> PathBuf {
    let jar = scratch.join("built.jar");
    output_of(esolift(&folder()).args(["build", "--emit", "jar", source, "-o"]).arg(&jar));
    jar
}

pub fn serves_a_java_program() {
    let scratch = tempfile::tempdir().unwrap();
    let jar = build_jar("tally.frick", scratch.path());
    let class_path = format!("{}:{}", jar.display(), scratch.path().display());
    output_of(
        Command::new("javac")
            .args(["-cp", &class_path, "-d"])
            .arg(scratch.path())
            .arg(folder().join("Caller.java")),
    );
    let expected = "\
        [true, -128, -1, b, 42, 1152921504606846977, 1.5, 0.75]\n\
        [true, 2, 3, y, 4, 5, 6.0, 7.0]\n\
        [1, 11, 1152921504606846976]\n\
        [50005000]\n\
        [/ by zero, true]\n\
        [true]\n\
        [overflow, 2]\n\
        [true, -4, 3, 233, 7, -5000000000, 1.5, 2.25]\n\
        [[97, 9, 98, 0], int[], NEW, 2, [1, 2, 3]]\n\
        [1, [@Mark()], [[@Mark()]], [@Mark()], [[], [@Mark()]]]\n\
        [protected, public final]\n";
    for stress in ["0", "1"] {
        let mut java = Command::new("java");
        java.args([
            "-Xcheck:jni",
            "--enable-native-access=ALL-UNNAMED",
            "-cp",
            &class_path,
            "Caller",
        ]);
        assert_eq!(output_of(java.env("ESOLIFT_GC_STRESS", stress)), expected);
    }
    let listing =
        output_of(Command::new("javap").args(["-v", "-p", "-cp", &class_path, "shop.Tally"]));
    let count =
        |kind: &str| listing.matches(&format!("RuntimeInvisible{kind}Annotations:")).count();
    assert_eq!((count(""), count("Parameter")), (2, 1));
}

pub fn runs_its_main() {
    let scratch = tempfile::tempdir().unwrap();
    let jar = build_jar("../programs/brainfrick/arrays.frick", scratch.path());
    let output = Command::new("java")
        .args(["-Xcheck:jni", "-jar"])
        .arg(jar)
        .args(["a", "b"])
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!((output.status.code(), &*output.stdout), (Some(1), &b"2\nb\n-56\n"[..]), "{stderr}");
    assert!(
        stderr.contains("ArrayIndexOutOfBoundsException") && stderr.contains("arrays.frick:"),
        "{stderr}"
    );
}

pub fn is_used_through_the_class_path() {
    let scratch = tempfile::tempdir().unwrap();
    let jar = build_jar("tally.frick", scratch.path());
    for engine in ENGINES {
        let words = ["--classpath", jar.to_str().unwrap(), "client.frick"];
        let mut command = engine.command(&folder(), &words, scratch.path());
        let output = command.output().unwrap();
        assert_eq!((output.status.code(), &*output.stdout), (Some(0), &b"42\n"[..]), "{output:?}");
    }
}

pub fn is_found_by_a_wildcard() {
    let scratch = tempfile::tempdir().unwrap();
    let libraries = scratch.path().join("lib");
    fs::create_dir(&libraries).unwrap();
    let wildcard = format!("{}/*", libraries.display());
    let jar = build_jar("tally.frick", &libraries);
    for engine in ENGINES {
        let words = ["--classpath", &wildcard, "client.frick"];
        let mut command = engine.command(&folder(), &words, scratch.path());
        assert_eq!(output_of(&mut command), "42\n");
    }
    for (folder, class_path) in [(scratch.path(), "absent/*:lib/*"), (&libraries, "*")] {
        let mut command = esolift(folder);
        command.arg(crate::folder().join("client.frick")).env("CLASSPATH", class_path);
        assert_eq!(output_of(&mut command), "42\n");
    }

    fs::rename(&jar, jar.with_extension("zip")).unwrap();
    for (class_path, message) in [(&*wildcard, "unknown class"), ("absent/*", "no `absent/`")] {
        let words = ["--classpath", class_path, "client.frick"];
        let output = esolift(&folder()).args(words).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{output:?}");
    }
}

pub fn loads_from_a_relative_temporary_folder() {
    let scratch = tempfile::tempdir().unwrap();
    let jar = build_jar("../programs/brainfrick/static-blocks.frick", scratch.path());
    let temporary = scratch.path().join("temporary");
    fs::create_dir(&temporary).unwrap();
    let mut java = Command::new("java");
    java.current_dir(scratch.path()).args(["-Djava.io.tmpdir=temporary", "-jar"]).arg(&jar);
    assert_eq!(output_of(&mut java), "1\n2\n3\n4\n-7\n6\n-7\n");
    assert_eq!(fs::read_dir(&temporary).unwrap().count(), 0);

    // A library that does not load is not left behind either.
    let listing = output_of(Command::new("jar").arg("tf").arg(&jar));
    let library = listing.lines().find(|name| name.ends_with(".so")).unwrap();
    fs::create_dir(scratch.path().join("esolift")).unwrap();
    fs::write(scratch.path().join(library), "no library").unwrap();
    output_of(Command::new("jar").current_dir(scratch.path()).arg("uf").arg(&jar).arg(library));
    let output = java.output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("UnsatisfiedLinkError"), "{output:?}");
    assert_eq!(fs::read_dir(&temporary).unwrap().count(), 0);
}

/// The objects take 5 GB in all, and Java may keep 32 MB.
pub fn lets_go_of_java_objects() {
    let words =
        ["run", "--max-memory", "32M", "--entry", "Churn.many", "churn.frick", "--", "10000000"];
    assert_eq!(output_of(esolift(&folder()).args(words)), "");
}

pub fn says_how_to_get_java() {
    let scratch = tempfile::tempdir().unwrap();
    for engine in ENGINES {
        let mut command =
            engine.command(&folder(), &["--entry", "Churn.one", "churn.frick"], scratch.path());
        let output = command.env_remove("JAVA_HOME").env("PATH", scratch.path()).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(
            output.status.code(),
            Some(if engine == Engine::Executable { 1 } else { 2 }),
            "{stderr}"
        );
        let parts = ["`java.util.BitSet`", "churn.map:4:7", "install JDK 17"];
        assert!(parts.iter().all(|part| stderr.contains(part)), "{stderr}");
    }
}

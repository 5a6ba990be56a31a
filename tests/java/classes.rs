//! A program's own classes mean the same natively, in a JVM and in a jar.

use std::fs;
use std::process::Command;

use crate::jar::build_jar;
use crate::support::{ENGINES, esolift};
use crate::{folder, output_of};

/// Runs one of the native test programs in a JVM on each engine, and as a jar.
fn gives_its_native_output(name: &str) {
    let source = format!("../programs/brainfrick/{name}.frick");
    let case = fs::read_to_string(folder().join(&source).with_extension("toml")).unwrap();
    let case: toml::Table = case.parse().unwrap();
    let expected = case["stdout"].as_str().unwrap();
    let scratch = tempfile::tempdir().unwrap();
    for engine in ENGINES {
        let mut command = engine.command(&folder(), &[&source, "with-java.frick"], scratch.path());
        assert_eq!(output_of(command.env("ESOLIFT_GC_STRESS", "1")), expected, "{engine:?}");
    }
    let jar = build_jar(&source, scratch.path());
    assert_eq!(output_of(Command::new("java").args(["-Xcheck:jni", "-jar"]).arg(jar)), expected);
}

pub fn need_no_access_to_each_other() {
    gives_its_native_output("access");
}

pub fn override_within_their_package() {
    gives_its_native_output("package-private");
}

pub fn are_initialised_in_the_same_order() {
    gives_its_native_output("first-use");
}

pub fn wait_for_their_static_blocks() {
    let scratch = tempfile::tempdir().unwrap();
    let jar = scratch.path().join("slow.jar");
    let class_path = format!("{}:{}", scratch.path().display(), jar.display());
    let compile = |source: &str| {
        let mut javac = Command::new("javac");
        javac.args(["-cp", &class_path, "-d"]).arg(scratch.path()).arg(folder().join(source));
        output_of(&mut javac);
    };
    compile("Gate.java");
    let mut build = esolift(&folder());
    build.args(["build", "--emit", "jar", "slow.frick", "-o"]).arg(&jar);
    output_of(build.arg("--classpath").arg(scratch.path()));
    compile("Threads.java");

    let mut java = Command::new("java");
    java.args(["-Xcheck:jni", "--enable-native-access=ALL-UNNAMED", "-cp", &class_path, "Threads"]);
    let expected = "\
        an instance field does not wait: 0\n\
        static members wait: [true, true]\n\
        [2, 2, 7]\n\
        IndexOutOfBoundsException\n\
        NoClassDefFoundError\n\
        Ancestor is initialised\n\
        5\n\
        hello\n";
    assert_eq!(output_of(&mut java), expected);
}

pub fn are_refused_where_java_would_fail() {
    // A class, the items for its members, and the message and its place.
    let refusals = [
        ("class java.own.C", "", "only the JDK may define classes under `java`", "1:7"),
        ("class javax.net.C", "", "its package belongs to the module `java.base`", "1:7"),
        ("class C\nvoid notifyAll()", ";{}", "overrides a final method", "2:1"),
        ("interface C\nvoid wait(long, int)", ";", "overrides a final method", "2:1"),
        ("class C\nint f()\nstatic int f()", ";{} ;{}", "is defined twice", "3:8"),
        ("class C\njava.lang.AbstractStringBuilder f()", ";{}", "does not let `C` use", "2:1"),
        (
            "class C extends java.io.File\nnew(java.lang.String, int) \
            -> java.io.File new(java.lang.String, int)\nclass java.io.File",
            ";{;}",
            "neither public nor protected",
            "2:31",
        ),
    ];
    let scratch = tempfile::tempdir().unwrap();
    let build = |map: &str, members: &str| {
        fs::write(scratch.path().join("c.map"), map).unwrap();
        fs::write(scratch.path().join("c.frick"), format!("\"c.map\" ;{{ {members} }}")).unwrap();
        let mut command = esolift(scratch.path());
        command.args(["build", "--emit", "jar", "c.frick"]);
        command
    };
    for (map, members, message, place) in refusals {
        let output = build(map, members).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{map}\n{stderr}");
        assert!(stderr.contains(message) && stderr.contains(&format!("c.map:{place}")), "{stderr}");
        assert!(!scratch.path().join("c.jar").exists());
    }

    // These only look like the above.
    let map = "class javax.own.C private void notify() static void wait() int notifyAll()\n\
        public static void main(java.lang.String[])";
    output_of(&mut build(map, ";{} ;{} ;{} ;{}"));
    output_of(Command::new("java").arg("-jar").arg(scratch.path().join("c.jar")));
}

//! Holds the layers that `docs/architecture.md` describes, by searching the code for the words that
//! each part must not use. Comments and unit tests do not count.

use std::fs;
use std::path::Path;

use esolift::internal::{LANGUAGES, Language};
use walkdir::WalkDir;

/// Each line of code in a file or a folder, in lower case, after its place.
fn code_in(part: &str) -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut lines = Vec::new();
    for entry in WalkDir::new(root.join(part)) {
        let path = entry.unwrap().into_path();
        if path.extension().is_none_or(|extension| extension != "rs") {
            continue;
        }
        let name = path.strip_prefix(root).unwrap().display().to_string();
        let text = fs::read_to_string(&path).unwrap();
        for (index, line) in text.lines().take_while(|line| *line != "#[cfg(test)]").enumerate() {
            // The command's doc comments are its help, so there they count.
            let is_help = name.starts_with("src/cli") && line.trim_start().starts_with("/// ");
            if is_help || !line.trim_start().starts_with("//") {
                lines.push((format!("{name}:{}", index + 1), line.to_lowercase()));
            }
        }
    }
    assert!(!lines.is_empty(), "there is no code in {part}");
    lines
}

/// The lines in some parts that have one of the words, apart from those in the exceptions.
fn uses(parts: &[&str], exceptions: &[&str], words: &[impl AsRef<str>]) -> Vec<String> {
    let mut found = Vec::new();
    for (place, line) in parts.iter().flat_map(|part| code_in(part)) {
        let is_exempt = exceptions.iter().any(|exception| place.starts_with(exception));
        if !is_exempt && words.iter().any(|word| line.contains(word.as_ref())) {
            found.push(format!("{place}: {}", line.trim()));
        }
    }
    found
}

#[track_caller]
fn assert_unknown(parts: &[&str], exceptions: &[&str], words: &[impl AsRef<str>]) {
    let found = uses(parts, exceptions, words);
    assert!(found.is_empty(), "these lines break a layer:\n{}", found.join("\n"));
    let anywhere = ["src", "ir", "codegen", "jit", "aot", "runtime"];
    assert!(
        !uses(&anywhere, &[], words).is_empty(),
        "no code has such a word, so this cannot fail"
    );
}

/// The name of each language's module, which is that of its front end's folder.
fn language_modules() -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/frontend");
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            names.push(entry.file_name().into_string().unwrap());
        }
    }
    assert_eq!(names.len(), LANGUAGES.len());
    names
}

#[test]
fn only_front_ends_and_their_runtimes_name_a_language() {
    // A name may be an ordinary word, so it counts as a path or as a whole string. These few count
    // anywhere.
    let mut words = ["16b64", "justif", "java", "jav*", "javs", "brainfrick", "jvm", "jni"]
        .map(String::from)
        .to_vec();
    for name in language_modules() {
        words.extend([format!("frontend::{name}"), format!("languages::{name}")]);
    }
    words.extend(LANGUAGES.iter().map(|language| format!("\"{}\"", language.name)));
    let own = [
        language_modules().iter().map(|name| format!("src/frontend/{name}/")).collect(),
        // The two tables of languages, and the examples in the help.
        ["src/frontend/mod.rs", "runtime/src/languages/", "src/cli/examples.rs"]
            .map(String::from)
            .to_vec(),
    ]
    .concat();
    let own: Vec<&str> = own.iter().map(String::as_str).collect();
    assert_unknown(
        &["src", "ir/src", "codegen", "jit", "aot", "runtime/src", "web/engine"],
        &own,
        &words,
    );
}

#[test]
fn only_front_ends_name_their_options() {
    let mut words = Vec::new();
    for option in Language::all_options() {
        words.extend([format!("\"{}\"", option.name), format!("--{}", option.name)]);
    }
    // The library has released a method for two of them.
    assert_unknown(&["src", "aot"], &["src/frontend/", "src/api/compiler.rs"], &words);
}

#[test]
fn no_language_knows_another() {
    let all = language_modules();
    for own in &all {
        let others: Vec<String> =
            all.iter().filter(|other| *other != own).map(|other| format!("{other}::")).collect();
        assert_unknown(&[&format!("src/frontend/{own}")], &[], &others);
        let exceptions: Vec<String> = (all.iter().filter(|other| *other != own))
            .map(|other| format!("runtime/src/languages/{other}"))
            .chain(["runtime/src/languages/mod.rs".into()])
            .collect();
        let exceptions: Vec<&str> = exceptions.iter().map(String::as_str).collect();
        assert_unknown(&["runtime/src/languages"], &exceptions, &others);
    }
}

#[test]
fn the_debugger_does_no_io_of_its_own() {
    let system =
        ["std::fs", "std::env", "std::process", "::os::", "stdin()", "stdout()", "println!"];
    assert_unknown(&["src/debugger"], &[], &system.map(String::from));
}

#[test]
fn the_runtime_has_three_layers() {
    let system = [
        "libc::",
        "memmap2",
        "std::env",
        "std::fs",
        "std::net",
        "std::os",
        "std::process",
        "env::",
        " fs::",
        "(fs::",
        "thread::",
        "instant::",
        "systemtime",
        "stdin()",
        "stdout()",
        "stderr()",
        "println!",
        ".exists()",
        ".is_file()",
        ".is_dir()",
        ".canonicalize()",
    ];
    assert_unknown(&["runtime/src"], &["runtime/src/os/"], &system);
    let mut upwards = uses(&["runtime/src/os"], &[], &["crate::", "super::super"]);
    upwards.retain(|line| !line.contains("crate::os"));
    assert!(upwards.is_empty(), "{}", upwards.join("\n"));
    let above_the_core = ["runtime/src/lib.rs", "runtime/src/languages/"];
    assert_unknown(&["runtime/src"], &above_the_core, &["languages::", "languages;"]);
    assert_unknown(&["runtime/src"], &[], &["esolift_ir", "esolift_codegen", "esolift::"]);
}

#[test]
fn the_compilers_modules_use_only_those_before_them() {
    let order = [
        "diagnostic.rs",
        "source",
        "encoding.rs",
        "frontend",
        "input.rs",
        "interp",
        "tiers",
        "pipeline",
        "odds",
        "api",
    ];
    for (position, module) in order.iter().enumerate().take(order.len() - 1) {
        let mut later = vec!["crate::{".to_owned()];
        for name in &order[position + 1..] {
            later.push(format!("crate::{}", name.trim_end_matches(".rs")));
        }
        let found = uses(&[&format!("src/{module}")], &[], &later);
        assert!(found.is_empty(), "{}", found.join("\n"));
    }
    assert_unknown(&["src/interp"], &[], &["crate::frontend", "crate::source"]);
}

#[test]
fn only_the_native_engines_know_cranelift() {
    assert_unknown(&["src", "runtime"], &[], &["cranelift_"]);
    // The IR borrows a crate of index types, which has nothing of the code generator.
    let generator = ["cranelift_codegen", "cranelift_frontend", "cranelift_module"];
    assert_unknown(&["ir/src"], &[], &generator);
    assert_unknown(&["codegen"], &[], &["cranelift_jit", "cranelift_object"]);
}

#[test]
fn front_ends_and_the_ir_know_no_engine() {
    let engines = ["esolift_codegen", "esolift_jit", "esolift_aot", "crate::interp"];
    assert_unknown(&["src/frontend", "ir"], &[], &engines);
    assert_unknown(&["ir"], &[], &["esolift_runtime"]);
}

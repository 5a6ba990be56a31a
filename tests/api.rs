//! The public Rust API.

mod support;

use std::io;
use std::path::Path;
use std::time::Duration;

use esolift::{Compiler, Engine, Error, ErrorKind, Program};

fn compilers() -> [Compiler; 2] {
    [Engine::Jit, Engine::Interp].map(|engine| Compiler::new().engine(engine).failure_rate(0.0))
}

fn printed(program: &Program, input: &str) -> String {
    let mut output = Vec::new();
    assert_eq!(
        program.run().input(input.as_bytes()).output(&mut output).seed(7).finish().unwrap(),
        0
    );
    String::from_utf8(output).unwrap()
}

fn place(error: &Error) -> String {
    error.place().unwrap().to_string()
}

#[test]
fn runs_share_nothing_even_on_other_threads() {
    for compiler in compilers() {
        let sum = &compiler.compile("justif", "<.0,.0?.1+.0,..1+1,=1:!.1,!..1").unwrap();
        std::thread::scope(|scope| {
            for count in 1..9 {
                scope.spawn(move || {
                    assert_eq!(printed(sum, &"d".repeat(count)), format!("{}\n1\n", 100 * count))
                });
            }
        });
    }
}

#[test]
fn a_seed_gives_what_the_command_gives() {
    let words = ["--seed=7", "--lang=16b64", "-e", "QCQCQC"];
    for (compiler, engine) in compilers().into_iter().zip(support::ENGINES) {
        let expected =
            support::stdout_of(&mut engine.command(Path::new("/"), &words, Path::new("/")));
        assert!(!expected.is_empty());
        assert_eq!(printed(&compiler.compile("16b64", words[3]).unwrap(), ""), expected);
    }
}

#[test]
fn files_have_an_entry_arguments_and_a_status() {
    let folder = tempfile::tempdir().unwrap();
    let map = "class Main static void quit(int) class java.lang.System static void exit(int)";
    std::fs::write(folder.path().join("main.map"), map).unwrap();
    std::fs::write(folder.path().join("main.frick"), "\"main.map\";{;{,.>+++:}}").unwrap();
    for compiler in compilers() {
        let program = compiler.entry("Main.quit").compile_files(&[folder.path()]).unwrap();
        assert_eq!(program.run().arguments(["42"]).finish().unwrap(), 42);
        assert_eq!(
            program.run().arguments(["many"]).finish().unwrap_err().kind(),
            ErrorKind::Usage
        );
    }
}

#[test]
fn what_cannot_be_compiled_is_an_error() {
    let compiler = Compiler::new();
    let error = compiler.compile("16b64", "01\n X)").unwrap_err();
    assert_eq!(
        (error.kind(), error.message(), place(&error)),
        (ErrorKind::Source, "unmatched `)`", "<code>:2:3".into())
    );
    assert!(error.to_string().contains("\n2 |  X)\n  |   ^"), "{error}");
    assert_eq!(compiler.compile("cobol", "").unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(compiler.compile_files(&["missing.js"]).unwrap_err().kind(), ErrorKind::Source);
    let with_java = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/brainfrick-java");
    assert!(compiler.compile_files(&[with_java]).unwrap_err().message().contains("needs Java"));
    assert_eq!(
        compiler.failure_rate(f64::NAN).compile("java2k", "").unwrap_err().kind(),
        ErrorKind::Usage
    );
}

#[test]
fn a_failed_run_keeps_its_output_and_the_program() {
    for compiler in compilers() {
        let program = compiler.compile("justif", "!1,<.0,.1=6,.1/.0,!.1").unwrap();
        let mut output = Vec::new();
        let error = program.run().output(&mut output).finish().unwrap_err();
        assert_eq!(
            (error.kind(), place(&error), output),
            (ErrorKind::Run, "<code>:1:15".into(), b"1\n".into())
        );
        assert_eq!(printed(&program, "\x02"), "1\n3\n");
        let full = program.run().input(&b"a"[..]).output(io::Cursor::new([0; 1])).finish();
        assert_eq!(full.unwrap_err().kind(), ErrorKind::Output);
    }
}

#[test]
fn limits_stop_a_run_and_not_the_process() {
    // This has neither loops nor recursion, but makes 2^70 calls.
    let branching: String =
        (1..70).map(|at| format!("~{at}?.0+1,.1=={0},.2=={0},.0:", at + 1)).collect();
    for compiler in compilers() {
        for (language, code) in [
            ("16b64", "i()"),
            ("justif", "=1"),
            ("justif", &branching),
            ("java2k", r"61 8/*/*\"),
            ("javscript", "while (1) {}"),
            ("javscript", "('while' + '(1) {}')();"),
        ] {
            let program = compiler.compile(language, code).unwrap();
            let error = program.run().timeout(Duration::from_millis(20)).finish().unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Timeout, "{code}");
        }
        let error = compiler
            .compile("16b64", "i(0)")
            .unwrap()
            .run()
            .max_memory(1 << 20)
            .finish()
            .unwrap_err();
        assert!(error.kind() == ErrorKind::Run && error.message().contains("memory"), "{error}");
    }
}

#[test]
fn errors_tell_the_limits_apart() {
    use esolift::Limit;
    for engine in [Engine::Jit, Engine::Interp] {
        let compile = |code: &str| Compiler::new().engine(engine).compile("justif", code).unwrap();
        let endless = compile("!1,=1");
        let met = |run: esolift::Run| {
            let error = run.finish().unwrap_err();
            (error.kind(), error.limit())
        };
        assert_eq!(met(endless.run().max_steps(9)), (ErrorKind::Run, Some(Limit::Steps)));
        assert_eq!(met(endless.run().max_output(9)), (ErrorKind::Run, Some(Limit::Output)));
        let brief = std::time::Duration::from_millis(1);
        assert_eq!(met(endless.run().timeout(brief)), (ErrorKind::Timeout, Some(Limit::Time)));
        let ample = brief * 1_000_000;
        assert_eq!(met(endless.run().timeout(ample).max_steps(50_000)).1, Some(Limit::Steps));
        assert_eq!(
            met(compile("=1,0").run().max_stack(1 << 16)),
            (ErrorKind::Run, Some(Limit::Stack))
        );
        let filling = compile(".0+4096,..0=1,=1");
        assert_eq!(met(filling.run().max_memory(1 << 20)), (ErrorKind::Run, Some(Limit::Memory)));
        assert_eq!(met(compile(".0/0").run()), (ErrorKind::Run, None));
    }
}

#[test]
fn untrusted_source_reads_no_map_outside_its_folder() {
    let root = tempfile::tempdir().unwrap();
    let source = root.path().join("entry/a.frick");
    std::fs::create_dir(root.path().join("entry")).unwrap();
    std::fs::write(root.path().join("a.map"), "class Main static void main(java.lang.String[])")
        .unwrap();
    std::fs::write(&source, "\"../a.map\";{;{}}").unwrap();
    let error = Compiler::new().untrusted().compile_files(&[&source]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Source);
    let program = Compiler::new().compile_files(&[&source]).unwrap();
    // Compiling it again, to count its steps, needs no file.
    root.close().unwrap();
    assert_eq!(program.run().max_steps(1).finish().unwrap(), 0);
}

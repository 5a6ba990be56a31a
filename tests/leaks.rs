//! A program that is dropped gives back all its memory. To measure that, this test is alone in its
//! process.

use std::path::Path;

use esolift::{Compiler, Engine};

/// The resident kilobytes, and the number of mappings.
fn memory() -> [usize; 2] {
    let read = |name: &str| std::fs::read_to_string(Path::new("/proc/self").join(name)).unwrap();
    let status = read("status");
    let resident = status.split_whitespace().skip_while(|&word| word != "RssAnon:").nth(1).unwrap();
    [resident.parse().unwrap(), read("maps").lines().count()]
}

#[test]
fn ten_thousand_programs_leave_nothing_behind() {
    let greeting = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/brainfrick/greeting.frick");
    let use_once = |number: usize| {
        let compiler = Compiler::new().engine(if number.is_multiple_of(7) {
            Engine::Interp
        } else {
            Engine::Jit
        });
        let program = match number % 5 {
            0 => compiler.compile("16b64", &format!("Q{}C", "l".repeat(number % 16))),
            1 => compiler.compile("justif", &format!(".0={number},..0=1,!..0")),
            2 => compiler.compile("java2k", r"125 /11 6/*/_\/_\"),
            3 => compiler.compile("javscript", &format!("var o; o.a{number} = 'text'; print(o);")),
            _ => compiler.compile_files(&[&greeting]),
        };
        assert_eq!(program.unwrap().run().finish().unwrap(), 0);
    };
    for number in 0..500 {
        use_once(number);
    }
    let before = memory();
    for number in 500..10_000 {
        use_once(number);
    }
    let after = memory();
    // So much would be about a hundred bytes for each program.
    assert!(
        after[0] < before[0] + 1024 && after[1] < before[1] + 16,
        "from {before:?} to {after:?}"
    );
}

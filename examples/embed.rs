//! Compiles a program once, and runs it on several threads with different inputs and a time limit.
//!
//! Run it with `cargo run --example embed`.

use std::thread;
use std::time::Duration;

use esolift::{Compiler, Error, Program};

/// Prints a million divided by the code of a character. For `x`, it never ends.
const SOURCE: &str = "~2? =2: <.0, -.0=120? =2: .1=1000000, .1/.0, !.1";

fn answer(program: &Program, input: &str) -> Result<String, Error> {
    let mut output = Vec::new();
    program
        .run()
        .input(input.as_bytes())
        .output(&mut output)
        .timeout(Duration::from_millis(100))
        .finish()?;
    Ok(String::from_utf8_lossy(&output).trim().into())
}

fn main() -> Result<(), Error> {
    let program = &Compiler::new().compile("justif", SOURCE)?;
    thread::scope(|scope| {
        for input in ["d", "", "x"] {
            scope.spawn(move || match answer(program, input) {
                Ok(number) => println!("{input:?} gives {number}"),
                Err(error) => println!("{input:?} fails: {:?}, {}", error.kind(), error.message()),
            });
        }
    });
    Ok(())
}

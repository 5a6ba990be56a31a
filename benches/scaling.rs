//! How the time and the memory of `esolift run` grow with the size of a generated source.

use std::fs;
use std::path::Path;
use std::process::Stdio;
use std::time::Instant;

use fastrand::Rng;
use wait4::Wait4;

use crate::{Fallible, esolift};

const SIZES: [usize; 2] = [1_000_000, 10_000_000];

/// A source is its head, pieces up to the size, and its tail.
struct Shape {
    file: &'static str,
    head: &'static str,
    piece: fn(usize, &mut Rng) -> String,
    tail: &'static str,
}

const MAP: &str = "class Main static void main(java.lang.String[])
    class java.lang.System static get java.io.PrintStream out
    class java.io.PrintStream void write(int)";

/// Fetches `System.out`, and goes on to the next cell.
const FRICK_HEAD: &str = "\"main.map\";{;{+++:>";

fn java2k_number(number: u32) -> String {
    match number {
        1 => "11 6/*/_\\".into(),
        _ if number.is_multiple_of(2) => format!("125 /{}/_\\", java2k_number(number / 2)),
        _ => format!("125 /{}/{}\\", java2k_number(number - 1), java2k_number(1)),
    }
}

#[rustfmt::skip]
const SHAPES: [Shape; 11] = [
    Shape { file: "line.16b", head: "QQ", tail: "bC",
        piece: |_, rng| format!("{}{}", rng.digit(10), ["X", "a", "Xl", "aSDlX"][rng.usize(..4)]) },
    Shape { file: "loops.16b", head: "Q", tail: "bC",
        piece: |_, rng| format!("b({}Xl{}aQXb){}al", rng.digit(10), rng.digit(10), rng.digit(10)) },
    Shape { file: "line.justif", head: "<.0,<.1,<.2,", tail: "!.1",
        piece: |_, rng| format!(".{}{}.{},",
            rng.u8(..50), ["+", "-", "*"][rng.usize(..3)], rng.u8(..50)) },
    Shape { file: "loops.justif", head: "~1?<.1,=2:", tail: "!.1",
        piece: |at, _| format!("~{0}?.1+.0,.0+1,+.0=5?={0}:.0=0,={1}:\n", at + 2, at + 3) },
    Shape { file: "line.j2k", head: "", tail: "",
        piece: |_, rng| format!("1 1 /{}/*\\\n", java2k_number(rng.u32(33..127))) },
    Shape { file: "retries.j2k", head: "", tail: "",
        piece: |_, rng| format!("119 /1 1 /{0}/*\\/1 1 /{0}/*\\\\\n",
            java2k_number(rng.u32(33..127))) },
    Shape { file: "line.js", head: "var a = keys({}).length; var b = 1;\n", tail: "print(a);",
        piece: |_, rng| format!("a = (b + {}) % 1000; b = (a * b) % 977;\n", rng.u8(..)) },
    Shape { file: "loops.js", head: "var s = 0; var i = 0;\n", tail: "print(s);",
        piece: |_, rng| format!("i = 0; while (i < {}) {{ s = (s + (i * {})) % 1000; i += 1; }}\n",
            rng.u8(2..9), rng.u8(..)) },
    Shape { file: "functions.js", head: "var s = 1;\n", tail: "print(s);",
        piece: |at, rng| format!("var f{at} = function () {{ var a = arguments[0]; \
            if (a < {}) {{ return a + 7; }} return (a * a) % 1000; }};\ns = f{at}(s);\n",
            rng.u16(..999)) },
    Shape { file: "line.frick", head: FRICK_HEAD, tail: "}}",
        piece: |_, rng| format!("<.>[-]{}.>+++++:<\n", "+".repeat(rng.usize(33..127))) },
    Shape { file: "loops.frick", head: FRICK_HEAD, tail: "}}",
        piece: |_, rng| format!("{}[-<.>>+++[->++<]>.>+++++:<<<]\n", "+".repeat(rng.usize(2..6))) },
];

/// The seconds and the megabytes.
fn measure(shape: &Shape, size: usize, scratch: &Path) -> Fallible<[f64; 2]> {
    let mut source = shape.head.to_owned();
    let mut rng = Rng::with_seed(1);
    for at in 0.. {
        source += &(shape.piece)(at, &mut rng);
        if source.len() >= size {
            break;
        }
    }
    fs::write(scratch.join(shape.file), source + shape.tail)?;
    let mut command = esolift();
    let start = Instant::now();
    command.args(["run", "--seed", "1"]).arg(scratch.join(shape.file));
    let usage = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn()?.wait4()?;
    if !usage.status.success() {
        return Err(format!("{}: {}", shape.file, usage.status).into());
    }
    Ok([start.elapsed().as_secs_f64(), usage.rusage.maxrss as f64 / 1e6])
}

pub fn run(is_wanted: &dyn Fn(&str) -> bool, scratch: &Path) -> Fallible {
    fs::write(scratch.join("main.map"), MAP)?;
    let mut heading = Some(
        "\n| source | 1 MB: time | memory | 10 MB: times as long | times the memory |\n\
        | --- | --: | --: | --: | --: |",
    );
    for shape in SHAPES.iter().filter(|shape| is_wanted(&format!("scaling/{}", shape.file))) {
        if let Some(heading) = heading.take() {
            println!("{heading}");
        }
        let [time, memory] = measure(shape, SIZES[0], scratch)?;
        let [more_time, more_memory] = measure(shape, SIZES[1], scratch)?;
        println!(
            "| {} | {time:.2} s | {memory:.0} MB | {:.1} | {:.1} |",
            shape.file,
            more_time / time,
            more_memory / memory
        );
    }
    Ok(())
}

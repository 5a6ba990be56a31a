//! How the time and the memory of `esolift run` and `esolift build` grow with a generated source.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use fastrand::Rng;
use serde::Deserialize;
use wait4::Wait4;

use crate::{Fallible, esolift};

/// In bytes, for the larger of the sources that are a long row of random pieces.
const SIZE: usize = 1_000_000;

/// How many times as large the second source of each shape is.
const FACTOR: usize = 10;

const ROUNDS: usize = 2;

/// A source that grows in one dimension, as `shapes.toml` describes.
#[derive(Deserialize)]
struct Template {
    file: String,
    count: usize,
    source: String,
    map: Option<String>,
}

#[derive(Deserialize)]
struct Templates {
    shape: Vec<Template>,
}

/// A source that is its head, pieces up to the size, and its tail.
struct Row {
    file: &'static str,
    head: &'static str,
    piece: fn(usize, &mut Rng) -> String,
    tail: &'static str,
}

const MAP: &str = "class Main static void main(java.lang.String[])
    class java.lang.System static get java.io.PrintStream out
    class java.io.PrintStream void write(int)
    class java.lang.System static long nanoTime()
    class java.lang.Math static double random() static long abs(long)";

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
const ROWS: [Row; 11] = [
    Row { file: "line.16b", head: "QQ", tail: "bC",
        piece: |_, rng| format!("{}{}", rng.digit(10), ["X", "a", "Xl", "aSDlX"][rng.usize(..4)]) },
    Row { file: "loops.16b", head: "Q", tail: "bC",
        piece: |_, rng| format!("b({}Xl{}aQXb){}al", rng.digit(10), rng.digit(10), rng.digit(10)) },
    Row { file: "line.justif", head: "<.0,<.1,<.2,", tail: "!.1",
        piece: |_, rng| format!(".{}{}.{},",
            rng.u8(..50), ["+", "-", "*"][rng.usize(..3)], rng.u8(..50)) },
    Row { file: "loops.justif", head: "~1?<.1,=2:", tail: "!.1",
        piece: |at, _| format!("~{0}?.1+.0,.0+1,+.0=5?={0}:.0=0,={1}:\n", at + 2, at + 3) },
    Row { file: "line.j2k", head: "", tail: "",
        piece: |_, rng| format!("1 1 /{}/*\\\n", java2k_number(rng.u32(33..127))) },
    Row { file: "retries.j2k", head: "", tail: "",
        piece: |_, rng| format!("119 /1 1 /{0}/*\\/1 1 /{0}/*\\\\\n",
            java2k_number(rng.u32(33..127))) },
    Row { file: "line.js", head: "var a = keys({}).length; var b = 1;\n", tail: "print(a);",
        piece: |_, rng| format!("a = (b + {}) % 1000; b = (a * b) % 977;\n", rng.u8(..)) },
    Row { file: "loops.js", head: "var s = 0; var i = 0;\n", tail: "print(s);",
        piece: |_, rng| format!("i = 0; while (i < {}) {{ s = (s + (i * {})) % 1000; i += 1; }}\n",
            rng.u8(2..9), rng.u8(..)) },
    Row { file: "functions.js", head: "var s = 1;\n", tail: "print(s);",
        piece: |at, rng| format!("var f{at} = function () {{ var a = arguments[0]; \
            if (a < {}) {{ return a + 7; }} return (a * a) % 1000; }};\ns = f{at}(s);\n",
            rng.u16(..999)) },
    Row { file: "line.frick", head: FRICK_HEAD, tail: "}}",
        piece: |_, rng| format!("<.>[-]{}.>+++++:<\n", "+".repeat(rng.usize(33..127))) },
    Row { file: "loops.frick", head: FRICK_HEAD, tail: "}}",
        piece: |_, rng| format!("{}[-<.>>+++[->++<]>.>+++++:<<<]\n", "+".repeat(rng.usize(2..6))) },
];

impl Row {
    fn source(&self, size: usize) -> String {
        let mut source = self.head.to_owned();
        let mut rng = Rng::with_seed(1);
        for at in 0.. {
            source += &(self.piece)(at, &mut rng);
            if source.len() >= size {
                break;
            }
        }
        source + self.tail
    }
}

fn java2k_numeral(number: usize) -> String {
    let higher = if number > 10 { java2k_numeral(number / 11) } else { String::new() };
    higher + &"0123456789 "[number % 11..][..1]
}

impl Template {
    fn expand(&self, text: &str, count: usize) -> String {
        let mut source = String::new();
        for (position, piece) in text.split(['«', '»']).enumerate() {
            let repeats = if position % 2 == 0 { 1 } else { count };
            for at in 0..repeats {
                for character in piece.chars() {
                    match character {
                        '#' => source += &at.to_string(),
                        '@' => source += &(at + 1).to_string(),
                        '§' => source += &java2k_numeral(at),
                        '¶' => source += &java2k_number(at as u32 + 1),
                        '¤' if self.file.ends_with(".j2k") => source += &java2k_numeral(count),
                        '¤' => source += &count.to_string(),
                        _ => source.push(character),
                    }
                }
            }
        }
        source
    }
}

/// The processor's seconds and the megabytes, each the least of the rounds.
fn measure(words: &[&str], file: &Path) -> Fallible<[f64; 2]> {
    let mut best = [f64::INFINITY; 2];
    for _ in 0..ROUNDS {
        let mut command = esolift();
        command.args(words).arg("--seed=1").arg(file).stdin(Stdio::null()).stdout(Stdio::null());
        let ended = command.spawn()?.wait4()?;
        if !ended.status.success() {
            return Err(format!("{}: {}", file.display(), ended.status).into());
        }
        let seconds = (ended.rusage.utime + ended.rusage.stime).as_secs_f64();
        best = [best[0].min(seconds), best[1].min(ended.rusage.maxrss as f64 / 1e6)];
    }
    Ok(best)
}

/// Prints a row of the table. `write` makes the source for a factor.
fn report(file: &Path, write: impl Fn(usize) -> Fallible) -> Fallible {
    const MODES: [&[&str]; 2] = [&["run"], &["build", "--emit=obj", "-o", "/dev/null"]];
    let mut figures = Vec::new();
    let mut size = 0;
    for factor in [1, FACTOR] {
        write(factor)?;
        size = fs::metadata(file)?.len();
        for words in MODES {
            figures.push(measure(words, file)?);
        }
    }
    print!("| {} | {} KB |", file.file_name().unwrap_or_default().display(), size / 1000);
    let (small, large) = figures.split_at(MODES.len());
    for ([less_time, less_memory], [time, memory]) in small.iter().zip(large) {
        print!(
            " {time:.2} s, {memory:.0} MB | {:.1}, {:.1} |",
            time / less_time,
            memory / less_memory
        );
    }
    println!();
    Ok(())
}

pub fn run(is_wanted: &dyn Fn(&str) -> bool, scratch: &Path) -> Fallible {
    fs::write(scratch.join("main.map"), MAP)?;
    let mut heading = Some(
        "\n| source | size | `run` | against a tenth | `build` | against a tenth |\n\
        | --- | --: | --: | --: | --: | --: |",
    );
    let mut is_wanted = |file: &str| {
        let is_wanted = is_wanted(&format!("scaling/{file}"));
        if let Some(heading) = heading.take_if(|_| is_wanted) {
            println!("{heading}");
        }
        is_wanted
    };
    for row in ROWS.iter().filter(|row| is_wanted(row.file)) {
        let file = scratch.join(row.file);
        report(&file, |factor| Ok(fs::write(&file, row.source(factor * SIZE / FACTOR))?))?;
    }
    let Templates { shape: templates } = toml::from_str(include_str!("shapes.toml"))?;
    for template in templates.iter().filter(|template| is_wanted(&template.file)) {
        let file = scratch.join(&template.file);
        report(&file, |factor| {
            let count = factor * template.count;
            if let Some(map) = &template.map {
                fs::write(file.with_extension("map"), template.expand(map, count))?;
            }
            Ok(fs::write(&file, template.expand(&template.source, count))?)
        })?;
    }
    Ok(())
}

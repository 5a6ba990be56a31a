//! Random programs whose cells are only ints, with loops that move the pointer and may or may not
//! bring it back. These get a plain tape, and are speculated on.

use std::collections::HashMap;

use fastrand::Rng;

use super::{number, shift};
use crate::{Case, Expected};

const SHOWN: i32 = 10;

/// Changes the cells near the pointer, but not the loop's counter or the cells that should stay 0.
fn work(rng: &mut Rng, position: i32) -> String {
    let mut code = String::new();
    for _ in 0..rng.usize(..3) {
        let [a, b] = [(); 2].map(|()| rng.i32(1..4) - position);
        let change = match rng.u8(..8) {
            0..4 => number(rng.i32(-1..3)),
            4..7 if a != b => format!("[-{}+{}]", shift(b - a), shift(a - b)),
            _ => "[-]".to_owned() + &number(rng.i32(0..5)),
        };
        code += &format!("{}{change}{}", shift(a), shift(-a));
    }
    code
}

/// A loop on cell 0 that runs one inner loop if cell 1 is not zero, and else one on cell 2.
fn either_or(rng: &mut Rng) -> String {
    let step = ["-", "-", "-", "+", ""][rng.usize(..5)];
    let distance = if rng.u8(..8) == 0 { 2 } else { 3 };
    let [first, second] = [1, 2].map(|position| work(rng, position) + &shift(distance));
    let refill = ["[-<+>]+", "+[-<+>]", "<+++>", ""][rng.usize(..4)];
    let count = [">+<", ""][rng.usize(..2)];
    format!("[->{step}[{count}{first}]>[{refill}{second}]{}]", shift(-2 - distance))
}

pub fn generate(rng: &mut Rng) -> Option<Case> {
    let mut body = String::new();
    for _ in 0..rng.usize(1..3) {
        let stray = i32::from(rng.u8(..12) == 0);
        for start in [rng.i32(0..60), rng.i32(0..9), rng.i32(0..3), 0, stray, 0] {
            body += &format!("[-]{}>", number(start));
        }
        body += &format!("{}{}", shift(-6), either_or(rng));
    }
    let expected = Expected { output: run(body.as_bytes())?, error: None };
    let map = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/differential/brainfrick/plain.map");
    let shown = ".>".repeat(SHOWN as usize) + "[>]" + &"++:".repeat(SHOWN as usize);
    let source = format!("{map:?};{{;{{{body}<<<{shown}}};{{++++:.>,.>++++++:}}}}");
    Some(Case { source, input: Vec::new(), options: Default::default(), expected })
}

/// The cells around the pointer in the end, from right to left, if that comes soon.
fn run(code: &[u8]) -> Option<String> {
    let mut tape: HashMap<i32, i32> = HashMap::new();
    let mut pointer = 0;
    let mut at = 0;
    for _ in 0..50_000 {
        let cell = tape.entry(pointer).or_default();
        match code.get(at) {
            None => {
                let cells =
                    (0..SHOWN).rev().map(|cell| tape.get(&(pointer - 3 + cell)).unwrap_or(&0));
                return Some(cells.map(|cell| format!("{cell}\n")).collect());
            }
            Some(b'+') => *cell += 1,
            Some(b'-') => *cell -= 1,
            Some(b'>') => pointer += 1,
            Some(b'<') => pointer -= 1,
            Some(&bracket) if (*cell == 0) == (bracket == b'[') => {
                let mut depth = 0;
                loop {
                    depth += i32::from(code[at] == b'[') - i32::from(code[at] == b']');
                    if depth == 0 {
                        break;
                    }
                    at = if bracket == b'[' { at + 1 } else { at - 1 };
                }
            }
            Some(_) => {}
        }
        at += 1;
    }
    None
}

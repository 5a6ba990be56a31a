//! Tape programs with every kind of primitive, and a model that runs them an operation at a time.

use std::collections::HashMap;

use esolift::internal::Options;
use fastrand::Rng;

use crate::{Case, Expected};

const MAX_STEPS: usize = 5_000;

// The entries of `brainfrick.map` that the programs use.
const SHOW: i32 = 3;
const SUM: i32 = 5;
const ABS: i32 = 7;
const ENTRIES: i32 = 12;

#[derive(Clone, Copy, Default)]
enum Value {
    #[default]
    Null,
    Bool(bool),
    Char(u16),
    Short(i16),
    Int(i32),
    Long(i64),
    Double(f64),
}

use Value::*;

impl Value {
    fn number(self) -> i64 {
        match self {
            Null => 0,
            Bool(truth) => truth.into(),
            Char(code) => code.into(),
            Short(number) => number.into(),
            Int(number) => number.into(),
            Long(number) => number,
            Double(number) => number as i64,
        }
    }

    fn step(self, one: i32) -> Self {
        match self {
            Bool(truth) if truth == (one < 0) => Bool(!truth),
            Char(code) => Char(code.wrapping_add(one as u16)),
            Long(number) => Long(number + i64::from(one)),
            Double(number) => Double(number + f64::from(one)),
            other => Int(other.number() as i32 + one),
        }
    }

    fn text(self) -> String {
        match self {
            Null => "null".into(),
            Bool(truth) => truth.to_string(),
            Char(code) => char::from_u32(code.into()).unwrap_or('?').into(),
            Double(number) => format!("{number:.1}"),
            other => other.number().to_string(),
        }
    }
}

fn number(value: i32) -> String {
    (if value < 0 { "-" } else { "+" }).repeat(value.unsigned_abs() as usize)
}

fn shift(distance: i32) -> String {
    (if distance < 0 { "<" } else { ">" }).repeat(distance.unsigned_abs() as usize)
}

fn code(rng: &mut Rng, depth: usize) -> String {
    let piece = |rng: &mut Rng| {
        let distance = rng.i32(-3..=3);
        let (there, back) = (shift(distance), shift(-distance));
        match rng.u8(..24) {
            0..4 => number(rng.i32(-3..=5)),
            4..7 => there,
            7..9 => format!("[-]{},", number(rng.i32(0..6))),
            9 => ["+-", "[-]", "[+]", "[>]", "[<]", ".", ".", ","][rng.usize(..8)].into(),
            10..12 => format!("[-{there}{}{back}]", number(rng.i32(-3..=3))),
            12..15 => format!(".{there}[-]{}:{back}", number(SHOW)),
            15 => {
                format!(".{there}.{}{}:", shift(9), number([SUM, ABS][rng.usize(..2)]))
                    + &shift(-9 * rng.i32(0..2))
            }
            // The blank keeps two returns from starting a comment.
            16 if rng.u8(..6) == 0 => [":", "/ ", &shift(70)][rng.usize(..3)].into(),
            17..21 if depth > 0 => format!("[{there}{}{back}-]", balanced(code(rng, depth - 1))),
            21 if depth > 0 => {
                format!("[{}{}]", code(rng, depth - 1), ["-", "[-]", ">"][rng.usize(..3)])
            }
            _ => number(1),
        }
    };
    (0..rng.usize(1..8 + 4 * depth)).map(|_| piece(rng)).collect()
}

/// The code, and then the moves that undo its own.
fn balanced(code: String) -> String {
    let distance = code.matches('>').count() as i32 - code.matches('<').count() as i32;
    code + &shift(-distance)
}

pub fn generate(rng: &mut Rng) -> Option<Case> {
    let given = [(); 6].map(|()| rng.i32(-2..6));
    let arguments = [
        Bool(given[0] != 0),
        Char(given[1] as u16),
        Long(given[2].into()),
        Double(given[3].into()),
        Short(given[4] as i16),
        Int(given[5]),
    ];
    let pushes: String = given.iter().map(|&value| number(value) + ".>").collect();
    let map = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/differential/brainfrick.map");
    let before = format!("{map:?};{{;{{{pushes}++:}};{{");
    // The cells near the pointer are shown at the end.
    let body = format!(
        "{}<<<{}{}{}",
        code(rng, 3),
        ".>".repeat(7),
        shift(200),
        (number(SHOW) + ":").repeat(7)
    );
    let source = format!("{before}{body}}};{{{}:.>,.>{}:}}}}", number(9), number(11));
    let mut expected = model(body.as_bytes(), &arguments)?;
    expected.error = expected.error.map(|offset| offset + before.chars().count() as u32 + 1);
    Some(Case { source, input: Vec::new(), options: Options::default(), expected })
}

/// The error is an offset in the code. Gives nothing for a program that invokes another entry.
fn model(code: &[u8], arguments: &[Value]) -> Option<Expected> {
    let (mut partners, mut open) = (HashMap::new(), Vec::new());
    for (at, &op) in code.iter().enumerate() {
        match op {
            b'[' => open.push(at),
            b']' => {
                open.pop().into_iter().for_each(|start| partners.extend([(start, at), (at, start)]))
            }
            _ => {}
        }
    }
    let (mut tape, mut buffer) = (HashMap::<i32, Value>::new(), Vec::<Value>::new());
    let (mut at, mut pointer, mut output) = (0, 0, String::new());
    for _ in 0..MAX_STEPS {
        let cell = tape.entry(pointer).or_default();
        let (own, op) = (cell.number() as i32, code.get(at).copied().unwrap_or(b'/'));
        let result = match op {
            b'/' => return Some(Expected { output, error: None }),
            b'+' => Some(cell.step(1)),
            b'-' => Some(cell.step(-1)),
            b',' => arguments.get(own as usize).copied(),
            b':' if own == SHOW => {
                buffer.pop().map(|value| output += &(value.text() + "\n")).map(|()| Null)
            }
            b':' if own == ABS => buffer.pop().map(|value| Long(value.number().abs())),
            b':' if own == SUM => {
                buffer.pop().zip(buffer.pop()).map(|(a, b)| Int((a.number() + b.number()) as i32))
            }
            b':' if (0..ENTRIES).contains(&own) => return None,
            b':' => None,
            _ => Some(*cell),
        };
        let Some(result) = result else { return Some(Expected { output, error: Some(at as u32) }) };
        *cell = result;
        match op {
            b'>' => pointer += 1,
            b'<' => pointer -= 1,
            b'.' => buffer.push(result),
            b'[' | b']' if (own == 0) == (op == b'[') => at = partners[&at],
            _ => {}
        }
        at += 1;
    }
    None
}

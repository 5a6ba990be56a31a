//! Random 16b64 programs, and a model that runs them one character at a time.

use std::collections::VecDeque;

use fastrand::Rng;

use crate::{Case, Expected};

/// Code for 0 to 8, and for -1.
const SMALL: [&str; 9] = [
    "11X",
    "11XNDaN",
    "11XNDaNl",
    "11XNDaNDlO",
    "11XNDaNll",
    "11XNDaNDllO",
    "11XNDaNDlOl",
    "11XNDaDaDaN",
    "11XNDaNlll",
];
const MINUS_ONE: &str = "11XN";

pub fn generate(rng: &mut Rng) -> Option<Case> {
    let mut source: String =
        (0..rng.usize(0..12)).map(|_| if rng.bool() { 'J' } else { rng.digit(10) }).collect();
    sequence(rng, &mut source, 3);
    // Shows the flag, then the whole stack until it underflows.
    source += "(0C0bd)4bd(C)";
    let input: Vec<u8> = (0..rng.usize(10..60)).map(|_| rng.u8(..)).collect();
    Some(Case { expected: run(&source, &input)?, source, input, options: Default::default() })
}

fn sequence(rng: &mut Rng, source: &mut String, depth: u32) {
    for _ in 0..rng.usize(1..9) {
        let small = *rng.choice(&SMALL).unwrap();
        let simple = |rng: &mut Rng, choices: &str| {
            rng.choice(choices.as_bytes()).map(|&c| char::from(c)).unwrap()
        };
        match rng.u32(0..23) {
            0..=4 => source.push(simple(rng, "0123456789DDDJJIH")),
            5..=8 => source.push(simple(rng, "AOXaaLRNlrdSSbcegiMC")),
            9..=11 => source.extend([small, ["f", "p", "F", "P"][rng.usize(..4)]]),
            12 | 13 => source.push(simple(rng, "yyyzzzfp")),
            14 if rng.u32(..4) == 0 => source.push(simple(rng, "EUVFP")),
            20.. => {
                // Depths from the input, which are often alike since there are few of them.
                let computed = format!("J{}A", SMALL[[1, 3, 3, 7][rng.usize(..4)]]);
                let between: String =
                    (0..rng.usize(..5)).map(|_| simple(rng, "NNNllDDdSaXCyyzz")).collect();
                source.extend([&computed, "F", &between, &computed, "P"]);
            }
            _ if depth == 0 => source.extend([small, "fD", small, "p"]),
            kind => {
                // A counter at the bottom, a counter on top, a plain `if`, or anything.
                let count = ["5rrr11XNDaDaDaDaDaDaDaDaDaNA", small][rng.usize(..2)];
                let (open, close) = match kind {
                    15 | 16 => (format!("{count}z4bd("), format!("y{MINUS_ONE}az)")),
                    17 => (format!("{count}4bd("), format!("{MINUS_ONE}a)")),
                    18 => ("b(".into(), "0bd)".into()),
                    _ => ("(".into(), ")".into()),
                };
                *source += &open;
                sequence(rng, source, depth - 1);
                *source += &close;
            }
        }
    }
}

struct Machine<'a> {
    stack: VecDeque<u16>,
    flag: bool,
    input: std::slice::Iter<'a, u8>,
    output: String,
}

fn run(source: &str, input: &[u8]) -> Option<Expected> {
    let code = source.as_bytes();
    let mut partners = vec![0; code.len()];
    let mut open = Vec::new();
    for (at, &op) in code.iter().enumerate() {
        if op == b'(' {
            open.push(at);
        } else if op == b')' {
            partners[at] = open.pop()?;
            let start = partners[at];
            partners[start] = at;
        }
    }
    let mut machine =
        Machine { stack: VecDeque::new(), flag: false, input: input.iter(), output: String::new() };
    let mut at = 0;
    for _ in 0..100_000 {
        match code.get(at) {
            None | Some(b'E') => return Some(Expected { output: machine.output, error: None }),
            Some(&bracket @ (b'(' | b')')) if machine.flag == (bracket == b')') => {
                at = partners[at]
            }
            Some(b'(' | b')') => {}
            Some(&op) if machine.step(op).is_some() => {}
            Some(_) => {
                return Some(Expected { output: machine.output, error: Some(at as u32 + 1) });
            }
        }
        at += 1;
    }
    None
}

impl Machine<'_> {
    fn pop(&mut self) -> Option<u16> {
        self.stack.pop_back()
    }

    fn byte(&mut self) -> Option<u16> {
        self.input.next().map(|&byte| byte.into())
    }

    fn step(&mut self, op: u8) -> Option<()> {
        let pushed = match op {
            b'0'..=b'9' => vec![
                [7282, 5308, 64550, 32311, 46399, 20442, 8446, 17498, 46954, 9701]
                    [usize::from(op - b'0')],
            ],
            b'J' => vec![self.byte()?],
            b'I' => vec![self.byte()? << 8 | self.byte()?],
            b'H' => vec![self.byte()?, self.byte()? << 8 | self.byte()?],
            b'y' => vec![self.stack.pop_front()?],
            b'i' => {
                self.flag = !self.flag;
                vec![]
            }
            _ => {
                let x = self.pop()?;
                self.with_x(op, x)?
            }
        };
        self.stack.extend(pushed);
        Some(())
    }

    fn with_x(&mut self, op: u8, x: u16) -> Option<Vec<u16>> {
        let depth = usize::from(if op.is_ascii_lowercase() { x % 16 } else { x });
        match op {
            b'N' => return Some(vec![!x]),
            b'l' => return Some(vec![x.rotate_left(1)]),
            b'r' => return Some(vec![x.rotate_right(1)]),
            b'D' => return Some(vec![x, x]),
            b'b' => {
                self.flag = x % 2 == 1;
                return Some(vec![x]);
            }
            b'd' => {}
            b'z' => self.stack.push_front(x),
            b'C' => self
                .output
                .extend(x.to_be_bytes().into_iter().filter(|&byte| byte != 0).map(char::from)),
            b'U' => self.output.push(char::from_u32(x.into())?),
            b'F' | b'f' => match self.stack.len().checked_sub(depth + 1) {
                Some(index) => return Some(vec![self.stack.remove(index)?]),
                None => self.flag = true,
            },
            _ => {
                let y = self.pop()?;
                return self.with_both(op, y, x, depth);
            }
        }
        Some(vec![])
    }

    fn with_both(&mut self, op: u8, y: u16, x: u16, depth: usize) -> Option<Vec<u16>> {
        Some(match op {
            b'A' => vec![y & x],
            b'O' => vec![y | x],
            b'X' => vec![y ^ x],
            b'M' => vec![y.checked_rem(x)?],
            b'L' => vec![y.rotate_left(x.into())],
            b'R' => vec![y.rotate_right(x.into())],
            b'S' => vec![x, y],
            b'a' => {
                self.flag = y.checked_add(x).is_none();
                vec![y.wrapping_add(x)]
            }
            b'c' | b'e' | b'g' => {
                self.flag = x.cmp(&y) == op.cmp(&b'e');
                vec![y, x]
            }
            b'V' => {
                self.output.push(char::from_u32(u32::from(y) << 16 | u32::from(x))?);
                vec![]
            }
            _ => {
                match self.stack.len().checked_sub(depth) {
                    Some(index) => self.stack.insert(index, y),
                    None => self.flag = true,
                }
                vec![]
            }
        })
    }
}

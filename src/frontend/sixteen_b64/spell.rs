//! Finds short code for a word, and programs that print a text.

use std::sync::LazyLock;

use super::syntax::CONSTANTS;
use crate::diagnostic::Diagnostic;
use crate::frontend::spelling::{Rule, Spelling, Table};

pub const SPELLING: Spelling = Spelling { number, text };

/// A rule from its code, its length without the operands, and what it makes of y and x.
macro_rules! rule {
    (
        $pattern:literal, $operands:literal, $cost:literal,
        |$y:pat_param, $x:pat_param| $word:expr
    ) => {
        Rule {
            pattern: $pattern,
            operands: $operands,
            cost: $cost,
            apply: |y, x| {
                let $y = y as u16;
                let $x = x as u16;
                Option::<u16>::from($word).map(i32::from)
            },
        }
    };
}

/// `a` is left out, since it would change the flag.
const RULES: &[Rule] = &[
    rule!("0", 0, 1, |_, _| CONSTANTS[0]),
    rule!("1", 0, 1, |_, _| CONSTANTS[1]),
    rule!("2", 0, 1, |_, _| CONSTANTS[2]),
    rule!("3", 0, 1, |_, _| CONSTANTS[3]),
    rule!("4", 0, 1, |_, _| CONSTANTS[4]),
    rule!("5", 0, 1, |_, _| CONSTANTS[5]),
    rule!("6", 0, 1, |_, _| CONSTANTS[6]),
    rule!("7", 0, 1, |_, _| CONSTANTS[7]),
    rule!("8", 0, 1, |_, _| CONSTANTS[8]),
    rule!("9", 0, 1, |_, _| CONSTANTS[9]),
    rule!("{0}N", 1, 1, |y, _| !y),
    rule!("{0}l", 1, 1, |y, _| y.rotate_left(1)),
    rule!("{0}r", 1, 1, |y, _| y.rotate_right(1)),
    rule!("{0}DL", 1, 2, |y, _| y.rotate_left(y.into())),
    rule!("{0}DR", 1, 2, |y, _| y.rotate_right(y.into())),
    rule!("{0}DlX", 1, 3, |y, _| y ^ y.rotate_left(1)),
    rule!("{0}DrX", 1, 3, |y, _| y ^ y.rotate_right(1)),
    rule!("{0}{1}A", 2, 1, |y, x| y & x),
    rule!("{0}{1}O", 2, 1, |y, x| y | x),
    rule!("{0}{1}X", 2, 1, |y, x| y ^ x),
    rule!("{0}{1}M", 2, 1, |y, x| y.checked_rem(x)),
    rule!("{0}{1}L", 2, 1, |y, x| y.rotate_left(x.into())),
    rule!("{0}{1}R", 2, 1, |y, x| y.rotate_right(x.into())),
];

static WORDS: LazyLock<Table> = LazyLock::new(|| Table::search(RULES, 1 << 16));

fn word(word: u16) -> String {
    WORDS.code(word.into())
}

fn refuse_hardening(level: u8) -> Result<(), Diagnostic> {
    if level == 0 {
        Ok(())
    } else {
        Err(Diagnostic::error("`--harden` is for Java2K: nothing in 16b64 fails at random"))
    }
}

fn number(number: i64, hardening: u8) -> Result<String, Diagnostic> {
    refuse_hardening(hardening)?;
    let outside = |_| Diagnostic::error(format!("a 16b64 word is from 0 to 65535, not {number}"));
    u16::try_from(number).map(word).map_err(outside)
}

fn text(text: &str, hardening: u8) -> Result<String, Diagnostic> {
    refuse_hardening(hardening)?;
    let codes: Vec<u32> = text.chars().map(u32::from).collect();
    // For each position: the length of the shortest program for the rest of the text, that
    // program's first print, and the position after what that prints.
    let mut best = vec![(0, String::new(), codes.len()); codes.len() + 1];
    for start in (0..codes.len()).rev() {
        let ways = prints(&codes[start..])
            .into_iter()
            .map(|(code, count)| (code.len() + best[start + count].0, code, start + count));
        best[start] = ways.min().expect("every character can be printed");
    }
    let mut program = String::new();
    let mut position = 0;
    while position < codes.len() {
        let (_, code, next) = &best[position];
        program += code;
        position = *next;
    }
    Ok(program)
}

/// The ways to print the first characters, each with how many it prints.
fn prints(codes: &[u32]) -> Vec<(String, usize)> {
    let plane = (codes[0] >> 16) as u16;
    let low = codes[0] as u16;
    let mut ways =
        vec![(if plane == 0 { word(low) + "U" } else { word(plane) + &word(low) + "V" }, 1)];
    // `C` takes a zero byte for padding.
    let pair = |high: u32, low: u32| word((high << 8 | low) as u16) + "C";
    if let [first @ 1..256, ref rest @ ..] = *codes {
        ways.push((pair(first, 0), 1));
        if let [second @ 1..256, ..] = *rest {
            ways.push((pair(first, second), 2));
        }
    }
    ways
}

//! Finds trees of few calls for an integer, and programs that print a text. Each call may fail, so
//! the fewest calls also have the best odds.

use std::sync::LazyLock;

use super::options::DEFAULT_FAILURE_RATE;
use crate::diagnostic::Diagnostic;
use crate::frontend::spelling::{Rule, Spelling, Table};

pub const SPELLING: Spelling = Spelling { number, text };

const fn call(pattern: &'static str, operands: usize, apply: fn(i32, i32) -> Option<i32>) -> Rule {
    Rule { pattern, operands, cost: 1, apply }
}

const DOUBLE: Rule = call(r"125 /{0}/_\", 1, |a, _| a.checked_add(a));
const SQUARE: Rule = call(r"131 /{0}/_\", 1, |a, _| a.checked_mul(a));
const ADD: Rule = call(r"125 /{0}/{1}\", 2, i32::checked_add);
const SUBTRACT: Rule = call(r"12 4/{0}/{1}\", 2, i32::checked_sub);
const MULTIPLY: Rule = call(r"131 /{0}/{1}\", 2, i32::checked_mul);

const RULES: &[Rule] = &[
    call(r"11 6/*/_\", 0, |_, _| Some(1)),
    call(r"12 4/*/_\", 0, |_, _| Some(0)),
    DOUBLE,
    SQUARE,
    ADD,
    SUBTRACT,
    MULTIPLY,
    call(r"11 6/{0}/{1}\", 2, i32::checked_div),
];

/// The smallest trees for about the 65,536 cheapest numbers. All others are put together from
/// these. The count is a judgement: a longer search would delay every `spell`, and a shorter one
/// would give more numbers a tree that is not the smallest.
static SMALLEST: LazyLock<Table> = LazyLock::new(|| Table::search(RULES, 1 << 16));

#[derive(Clone)]
struct Tree {
    code: String,
    calls: usize,
}

impl Tree {
    fn of(rule: &Rule, operands: &[Self]) -> Self {
        let codes: Vec<String> = operands.iter().map(|operand| operand.code.clone()).collect();
        Self {
            code: rule.fill(&codes),
            calls: 1 + operands.iter().map(|operand| operand.calls).sum::<usize>(),
        }
    }

    fn for_number(number: i32) -> Self {
        let square = Self::around_square(number);
        Self::around_product(number)
            .filter(|product| product.calls < square.calls)
            .unwrap_or(square)
    }

    /// The best product of two numbers that the search has reached, plus or minus a third.
    fn around_product(number: i32) -> Option<Self> {
        let way = |factor: i32| {
            let other = number.checked_div(factor)?;
            let rest = number % factor;
            let calls =
                SMALLEST.cost(factor)? + SMALLEST.cost(other)? + SMALLEST.cost(rest.abs())?;
            Some((calls, [factor, other, rest]))
        };
        let (_, [factor, other, rest]) = SMALLEST.numbers().filter_map(way).min()?;
        let product = Self::of(&MULTIPLY, &[factor, other].map(Self::around_square));
        Some(match rest {
            0 => product,
            _ => Self::of(
                if rest > 0 { &ADD } else { &SUBTRACT },
                &[product, Self::around_square(rest.abs())],
            ),
        })
    }

    /// A number that the search did not reach is a square, plus or minus a far smaller number.
    fn around_square(number: i32) -> Self {
        // How far to look on each side of the nearest root, since a neighbour may have a smaller
        // tree. The search recurses on each, so a wider one soon gets slow. The value is a
        // judgement.
        const ROOTS_TRIED: i64 = 8;
        if let Some(calls) = SMALLEST.cost(number) {
            return Self { code: SMALLEST.code(number), calls };
        }
        let wide = i64::from(number);
        let nearest = i64::from(number).abs().isqrt();
        let around = |root: i64| {
            let rest = wide.abs() - root * root;
            let square = Self::of(&SQUARE, &[Self::around_square(root as i32)]);
            match (number > 0, rest > 0) {
                (true, true) => Self::of(&ADD, &[square, Self::around_square(rest as i32)]),
                (true, false) => Self::of(&SUBTRACT, &[square, Self::around_square(-rest as i32)]),
                (false, _) => Self::of(&SUBTRACT, &[Self::around_square(-rest as i32), square]),
            }
        };
        // The remainder must shrink, or the recursion would not end.
        let roots = (nearest - ROOTS_TRIED..=nearest + ROOTS_TRIED)
            .filter(|root| (wide.abs() - root * root).abs() < wide.abs() / 2);
        roots
            .map(around)
            .min_by_key(|tree| tree.calls)
            .expect("the search reaches all small numbers")
    }

    /// The tree, tried often enough that all the tries fail with at most the chance `risk`.
    fn retried(&self, risk: f64) -> String {
        let success = (1.0 - DEFAULT_FAILURE_RATE).powi(self.calls as i32);
        let tries = (risk.ln() / (-success).ln_1p()).ceil().max(1.0) as usize;
        first_success(vec![self.code.clone(); tries])
    }
}

/// Nests the tries in retries, so that each runs only if all before it have failed.
fn first_success(tries: Vec<String>) -> String {
    let (last, earlier) = tries.split_last().expect("there is at least one try");
    let opened: String = earlier.iter().map(|code| format!("119 /{code}/")).collect();
    opened + last + &r"\".repeat(earlier.len())
}

/// The chance of going wrong that a level of hardening allows.
fn risk(level: u8) -> f64 {
    0.1_f64.powi(level.into())
}

fn number(number: i64, hardening: u8) -> Result<String, Diagnostic> {
    let outside = |_| {
        Diagnostic::error(format!(
            "a Java2K integer is from {} to {}, not {number}",
            i32::MIN,
            i32::MAX
        ))
    };
    Ok(Tree::for_number(number.try_into().map_err(outside)?).retried(risk(hardening)))
}

fn text(text: &str, hardening: u8) -> Result<String, Diagnostic> {
    if let Some(character) = text.chars().find(|character| !character.is_ascii()) {
        let character = esolift_runtime::describe(character);
        return Err(Diagnostic::error(format!("Java2K can only print ASCII, and not {character}")));
    }
    if text.is_empty() {
        // A program with no print at all would print its value, so this has one that never runs.
        return Ok(r"!1 1 /*/*\".into());
    }
    Ok(text.bytes().map(|byte| print(byte, hardening)).collect::<Vec<String>>().join("\n"))
}

/// A print does nothing if its own roll fails, but prints a garbled number as it is. So both the
/// number and the print are retried.
fn print(byte: u8, hardening: u8) -> String {
    // Only the low seven bits are printed, so any number that shares them will do. These run from
    // -1,024 to 65,535, since the cheap numbers are mostly small.
    let alike = (-8..512).map(|high| high << 7 | i32::from(byte));
    let cheapest = alike.min_by_key(|&number| SMALLEST.cost(number).unwrap_or(usize::MAX));
    let tree = Tree::for_number(cheapest.unwrap_or(byte.into()));
    // A tenth of the risk goes to all the prints failing. The tries share the rest, and each is
    // only a tenth as likely to be reached as the one before.
    let share = 0.9 / f64::from(hardening + 1);
    let tries = (0..=hardening).rev().map(|level| {
        let number = tree.retried(if hardening == 0 { 1.0 } else { share * risk(level) });
        format!(r"1 1 /{number}/*\")
    });
    first_success(tries.collect())
}

//! Finds the smallest expression for a number, for the languages that have no literals.
//!
//! The search is bottom-up. Level n has the numbers whose cheapest expression costs n, and is made
//! by applying each rule to operands from lower levels. So the first expression that is found for a
//! number is a cheapest one.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;

/// How a language writes code for a number, and a program that prints a text. The last argument is
/// the level of hardening against failure.
#[derive(Debug)]
pub struct Spelling {
    pub number: fn(i64, u8) -> Result<String, Diagnostic>,
    pub text: fn(&str, u8) -> Result<String, Diagnostic>,
}

/// A step in an expression. It takes up to two numbers, and gives nothing where it does not apply.
pub struct Rule {
    /// Its code, in which `{0}` and `{1}` stand for that of its operands.
    pub pattern: &'static str,
    pub operands: usize,
    pub cost: usize,
    pub apply: fn(i32, i32) -> Option<i32>,
}

/// The last step of a number's cheapest expression.
#[derive(Clone, Copy)]
struct Way {
    cost: usize,
    rule: usize,
    operands: [i32; 2],
}

/// A cheapest expression for each number, up to the cost at which the search stopped.
pub struct Table {
    rules: &'static [Rule],
    ways: FxHashMap<i32, Way>,
}

impl Table {
    /// Searches by rising cost, until it has at least `count` numbers. The rules must be able to
    /// make that many.
    pub fn search(rules: &'static [Rule], count: usize) -> Self {
        let mut ways = FxHashMap::default();
        // The numbers of each cost. The one of cost 0 stands for a missing operand.
        let mut levels = vec![vec![0]];
        while ways.len() < count {
            let cost = levels.len();
            let mut level = Vec::new();
            for (index, rule) in rules.iter().enumerate().filter(|(_, rule)| rule.cost <= cost) {
                let rest = cost - rule.cost;
                for first in 0..=rest {
                    let second = rest - first;
                    // The operands that the rule takes must cost something, and the others nothing.
                    if (first > 0) != (rule.operands > 0) || (second > 0) != (rule.operands > 1) {
                        continue;
                    }
                    for &a in &levels[first] {
                        for &b in &levels[second] {
                            let Some(number) = (rule.apply)(a, b) else { continue };
                            if let Entry::Vacant(entry) = ways.entry(number) {
                                entry.insert(Way { cost, rule: index, operands: [a, b] });
                                level.push(number);
                            }
                        }
                    }
                }
            }
            levels.push(level);
        }
        Self { rules, ways }
    }

    pub fn numbers(&self) -> impl Iterator<Item = i32> {
        self.ways.keys().copied()
    }

    pub fn cost(&self, number: i32) -> Option<usize> {
        self.ways.get(&number).map(|way| way.cost)
    }

    /// The code for a number that has a cost.
    pub fn code(&self, number: i32) -> String {
        let Way { rule, operands, .. } = self.ways[&number];
        let rule = &self.rules[rule];
        let parts: Vec<String> =
            operands[..rule.operands].iter().map(|&operand| self.code(operand)).collect();
        rule.fill(&parts)
    }
}

impl Rule {
    /// The rule's code, given that of its operands.
    pub fn fill(&self, operands: &[String]) -> String {
        let mut code = self.pattern.to_owned();
        for (slot, operand) in ["{0}", "{1}"].into_iter().zip(operands) {
            code = code.replace(slot, operand);
        }
        code
    }
}

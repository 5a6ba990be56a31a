//! Writing numbers, for the languages that have no literals: the search for the smallest expression.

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

#[derive(Clone, Copy)]
struct Way {
    cost: usize,
    rule: usize,
    operands: [i32; 2],
}

/// The cheapest expression for each of the numbers that have the cheapest ones.
pub struct Table {
    rules: &'static [Rule],
    ways: FxHashMap<i32, Way>,
}

impl Table {
    /// Searches by rising cost, until it has `count` numbers.
    pub fn search(rules: &'static [Rule], count: usize) -> Self {
        let mut ways = FxHashMap::default();
        // The numbers of each cost. The one of cost 0 stands for a missing operand.
        let mut levels = vec![vec![0]];
        while ways.len() < count {
            let (cost, mut level) = (levels.len(), Vec::new());
            for (index, rule) in rules.iter().enumerate().filter(|(_, rule)| rule.cost <= cost) {
                let rest = cost - rule.cost;
                let splits = (0..=rest).map(|first| [first, rest - first]);
                let fits =
                    |costs: &[usize; 2]| (0..2).all(|at| (costs[at] > 0) == (at < rule.operands));
                for [first, second] in splits.filter(fits) {
                    for (&a, &b) in levels[first]
                        .iter()
                        .flat_map(|a| levels[second].iter().map(move |b| (a, b)))
                    {
                        let Some(number) = (rule.apply)(a, b) else { continue };
                        ways.entry(number).or_insert_with(|| {
                            level.push(number);
                            Way { cost, rule: index, operands: [a, b] }
                        });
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
    pub fn fill(&self, operands: &[String]) -> String {
        let slots = ["{0}", "{1}"].into_iter().zip(operands);
        slots.fold(self.pattern.into(), |code, (slot, operand)| code.replace(slot, operand))
    }
}

//! Random Java2K programs at several failure rates, and a model that walks their trees. The model
//! draws its random numbers in the documented order, so whole runs must match.

use std::collections::HashMap;

use esolift::internal::Options;
use esolift_runtime::languages::java2k::threshold;
use esolift_runtime::random::{INCREMENT, MIX};
use fastrand::Rng;

use crate::{Case, Expected, SEED};

enum Node {
    Star,
    Quote,
    Call(&'static str, Box<[Node; 2]>),
    Hop(Box<[Result<i32, Node>; 3]>),
}

fn call(name: &'static str, first: Node, second: Node) -> Node {
    Node::Call(name, Box::new([first, second]))
}

fn number(n: u32) -> Node {
    match n {
        0 => call("12 4", Node::Star, Node::Quote),
        1 => call("11 6", Node::Quote, Node::Star),
        _ if n.is_multiple_of(2) => call("125 ", number(n / 2), Node::Quote),
        _ => call("125 ", number(n - 1), call("13 2", Node::Star, Node::Star)),
    }
}

struct Generator<'r> {
    rng: &'r mut Rng,
    computes_names: bool,
}

impl Generator<'_> {
    fn name(&mut self, depth: u32) -> Node {
        if self.computes_names && self.rng.u32(..4) == 0 {
            call("131 ", number(7), self.value(depth))
        } else {
            number([0, 0, 0, 7, 7, 8, 7 << 12][self.rng.usize(..7)])
        }
    }

    fn element(&mut self, depth: u32) -> Node {
        let name = self.name(depth);
        let computed = self.rng.u32(..8) == 0;
        call("837", name, if computed { self.value(depth) } else { number(self.rng.u32(..3)) })
    }

    fn value(&mut self, depth: u32) -> Node {
        let Some(depth) = depth.checked_sub(1) else { return number(self.rng.u32(..4)) };
        let names = [
            "125 ", "125 ", "12 4", "131 ", "11 6", "13 2", "119 ", "119 ", "1 1 ", "5  5", "5 60",
            "5 67",
        ];
        match self.rng.u32(..40) {
            0..6 => self.element(depth),
            6..12 => call(
                "16  ",
                if self.rng.u32(..8) == 0 { Node::Quote } else { self.value(depth) },
                self.element(depth),
            ),
            12 => call("1 07", self.value(depth), self.name(depth)),
            13 if self.rng.bool() => call(
                "61 8",
                call("5 60", call("1 00", Node::Star, Node::Quote), self.value(depth)),
                self.value(depth),
            ),
            _ => {
                let mut arguments = [self.value(depth), self.value(depth)];
                for (odds, other) in [(8, Node::Star), (5, Node::Quote)] {
                    if self.rng.u32(..odds) == 0 {
                        arguments[self.rng.usize(..2)] = other;
                    }
                }
                Node::Call(names[self.rng.usize(..names.len())], Box::new(arguments))
            }
        }
    }

    fn body(&mut self, first: Vec<Node>) -> Vec<Node> {
        let count = first.len() + self.rng.usize(..5);
        let rest = (first.len()..count).map(|_| match self.rng.u32(..4) {
            0 => Node::Hop(Box::new([3, count + 1, 3].map(|limit| {
                if self.rng.u32(..6) == 0 {
                    Err(self.value(1))
                } else {
                    Ok(self.rng.i32(0..limit as i32))
                }
            }))),
            1 => call("1 1 ", self.value(3), Node::Star),
            _ => self.value(3),
        });
        first.into_iter().chain(rest).collect()
    }

    fn text(&mut self, node: &Node) -> String {
        match node {
            Node::Star => "*".into(),
            Node::Quote => "_".into(),
            Node::Call(name, arguments) => {
                let [first, second] = arguments.each_ref().map(|argument| self.text(argument));
                if self.rng.bool() {
                    format!("{name}/{first}/{second}\\")
                } else {
                    format!("{name}={second}+{first}.")
                }
            }
            Node::Hop(indices) => {
                let [test, label, function] = indices.each_ref().map(|index| {
                    index.as_ref().map_or_else(|node| self.text(node), i32::to_string)
                });
                format!("{test}<=>~({label}*{function});")
            }
        }
    }
}

pub fn generate(rng: &mut Rng) -> Option<Case> {
    let failure_rate = [0.0, 0.0, 0.01, 0.1][rng.usize(..4)];
    let mut generator = Generator { computes_names: rng.u32(..3) == 0, rng };
    let declarations = [0, 7, 7 << 12].map(|name| call("1 07", number(3), number(name)));
    let bodies = [declarations.into(), vec![], vec![], vec![]].map(|first| generator.body(first));
    let source = bodies
        .each_ref()
        .map(|body| body.iter().map(|node| generator.text(node)).collect::<String>())
        .join("!");

    let state = Rng::with_seed(SEED).i64(..) as u64;
    let mut machine = Machine {
        bodies: &bodies,
        failure_rate,
        state,
        arrays: HashMap::new(),
        compared: (0, 0),
        output: String::new(),
        fuel: 20_000,
    };
    match machine.body(0) {
        Ok((value, _)) if !source.contains("1 1 ") => machine.output = format!("{value}\n"),
        Ok(_) | Err(Stop::Exit) => {}
        Err(Stop::TooLong) => return None,
    }
    Some(Case {
        source,
        input: vec![],
        options: Options::default().with("failure-rate", failure_rate.to_string()),
        expected: Expected { output: machine.output, error: None },
    })
}

enum Stop {
    Exit,
    TooLong,
}

type Marked = (i32, bool);

struct Machine<'a> {
    bodies: &'a [Vec<Node>; 4],
    failure_rate: f64,
    state: u64,
    /// Sizes, and the elements that were stored.
    arrays: HashMap<i32, (i32, HashMap<i32, i32>)>,
    compared: (i32, i32),
    output: String,
    fuel: u32,
}

impl Machine<'_> {
    fn draw(&mut self) -> u64 {
        self.state = self.state.wrapping_add(INCREMENT);
        let product = u128::from(self.state) * u128::from(self.state ^ MIX);
        product as u64 ^ (product >> 64) as u64
    }

    fn garbled(&mut self) -> Marked {
        ((self.draw() as i32 & i32::MAX).max(1), true)
    }

    /// The result, if the roll fails.
    fn roll(&mut self) -> Option<Marked> {
        let (bound, is_common) = threshold(self.failure_rate);
        let bits = (self.failure_rate > 0.0).then(|| self.draw()).filter(|&bits| bits < bound)?;
        Some(if is_common { ((bits as i32 & i32::MAX).max(1), true) } else { self.garbled() })
    }

    /// Rolls for a result that misuse may have ruled out.
    fn attempt(&mut self, result: Option<Marked>) -> Marked {
        let failed = self.roll();
        result.map_or_else(|| self.garbled(), |result| failed.unwrap_or(result))
    }

    fn body(&mut self, index: usize) -> Result<Marked, Stop> {
        let body = &self.bodies[index];
        let mut label = 0;
        let mut value = (0, false);
        while let Some(statement) = body.get(label) {
            label += 1;
            self.fuel = self.fuel.checked_sub(20).ok_or(Stop::TooLong)?;
            value =
                match statement {
                    Node::Hop(_) if let Some(failed) = self.roll() => failed,
                    Node::Hop(indices) => {
                        let mut numbers = Vec::new();
                        for index in indices.iter() {
                            numbers.push(index.as_ref().map_or_else(
                                |node| self.value(node).map(|value| value.0),
                                |&n| Ok(n),
                            )? as u32 as usize);
                        }
                        if numbers[0] > 2 || numbers[1] > body.len() || numbers[2] > 2 {
                            self.garbled()
                        } else {
                            let tested = self.body(numbers[0] + 1)?;
                            let jumps = tested.0 != 0 && !tested.1;
                            label = if jumps { numbers[1] } else { label };
                            if jumps { tested } else { self.body(numbers[2] + 1)? }
                        }
                    }
                    other => self.value(other)?,
                };
        }
        Ok(value)
    }

    fn operands(&mut self, name: &str, arguments: &[Node; 2]) -> Result<[Marked; 2], Stop> {
        let mut evaluate = |node: &Node, position: usize| match (node, name, position) {
            (Node::Star, "13 2" | "1 00", _) | (Node::Star, "1 1 ", 1) => Ok((0, false)),
            _ => self.value(node),
        };
        match arguments {
            [Node::Quote, Node::Star] | [Node::Star, Node::Quote]
                if matches!(name, "11 6" | "12 4") =>
            {
                Ok([(5, false); 2])
            }
            [Node::Quote, only] | [only, Node::Quote] => evaluate(only, 0).map(|value| [value; 2]),
            [first, second] => Ok([evaluate(first, 0)?, evaluate(second, 1)?]),
        }
    }

    fn element(&mut self, name: i32, index: i32) -> Marked {
        let array = self.arrays.get(&name).filter(|(size, _)| (0..*size).contains(&index));
        self.attempt(array.map(|(_, elements)| (elements.get(&index).copied().unwrap_or(0), false)))
    }

    fn value(&mut self, node: &Node) -> Result<Marked, Stop> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stop::TooLong)?;
        let Node::Call(name, arguments) = node else { return Ok((self.garbled().0, false)) };
        let [first, second] = match &**arguments {
            [Node::Quote, only] | [only, Node::Quote] => [only; 2],
            both => both.each_ref(),
        };
        match *name {
            "119 " => self.value(first).and_then(|value| {
                if value.1 && !std::ptr::eq(first, second) { self.value(second) } else { Ok(value) }
            }),
            "5 60" | "5 67" => {
                let holds = if *name == "5 60" {
                    self.compared.0 == self.compared.1
                } else {
                    self.compared.0 < self.compared.1
                };
                self.roll().map_or_else(|| self.value(if holds { first } else { second }), Ok)
            }
            "61 8" if self.roll().is_some() => self.value(second),
            "61 8" => loop {
                self.value(first)?;
            },
            "16  " => {
                let Node::Call(_, target) = second else { unreachable!() };
                let stored =
                    if std::ptr::eq(first, second) { None } else { Some(self.value(first)?) };
                let [(array, _), (index, _)] = self.operands("837", target)?;
                let old = self.element(array, index);
                let result =
                    if old.1 { old } else { self.attempt(Some((stored.unwrap_or(old).0, false))) };
                self.arrays.entry(array).and_modify(|(_, elements)| {
                    elements.extend((!result.1).then_some((index, result.0)))
                });
                Ok(result)
            }
            _ => self.operands(name, arguments).and_then(|operands| self.strict(name, operands)),
        }
    }

    fn strict(
        &mut self,
        name: &str,
        [(a, a_failed), (b, b_failed)]: [Marked; 2],
    ) -> Result<Marked, Stop> {
        let arithmetic = match name {
            "125 " => Some(a.wrapping_add(b)),
            "12 4" => Some(a.wrapping_sub(b)),
            "131 " => Some(a.wrapping_mul(b)),
            "11 6" => (b != 0).then(|| a.wrapping_div(b)),
            "13 2" => Some((a == 0 && b == 0).into()),
            "837" => return Ok(self.element(a, b)),
            _ => {
                match name {
                    _ if let Some(failed) = self.roll() => return Ok(failed),
                    "1 07" if b % 7 != 0 || !(1..=1 << 24).contains(&a) => {
                        return Ok(self.garbled());
                    }
                    "1 07" => _ = self.arrays.insert(b, (a, HashMap::new())),
                    "1 1 " => self.output.push((a as u8 & 127).into()),
                    "5  5" => self.compared = (a, b),
                    _ => return Err(Stop::Exit),
                }
                return Ok((if name == "5  5" { (a == b).into() } else { a }, false));
            }
        };
        Ok(self.attempt(arithmetic.map(|result| (result, a_failed || b_failed))))
    }
}

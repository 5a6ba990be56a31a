//! Random JUSTIF programs, each made as text together with closures that run it.

use std::collections::HashMap;

use esolift_runtime::languages::justif::STRING_MARK;
use fastrand::Rng;

use crate::{Case, Expected};

#[derive(Clone)]
enum Content {
    Number(i64),
    Text(Vec<char>),
}

enum Stop {
    Error(u32),
    TooLong,
}

type Step<T> = Result<T, Stop>;
/// Takes the index.
type Code<T = i64> = Box<dyn Fn(&mut Machine, i64) -> Step<T>>;

struct Machine<'a> {
    program: &'a Code,
    cells: HashMap<i64, Content>,
    input: std::str::Chars<'a>,
    output: String,
    fuel: u32,
}

#[derive(Clone, Copy)]
struct Target {
    address: i64,
    position: Option<i64>,
    column: u32,
}

impl Machine<'_> {
    fn content(&self, at: Target) -> Step<Content> {
        match (self.cells.get(&at.address).cloned().unwrap_or(Content::Number(0)), at.position) {
            (whole, None) => Ok(whole),
            (Content::Text(text), Some(i)) => {
                Ok(Content::Number(text.get(i as usize).map_or(0, |&c| c as i64)))
            }
            (Content::Number(_), Some(_)) => Err(Stop::Error(at.column)),
        }
    }

    fn number(&self, at: Target) -> Step<i64> {
        if let Content::Number(number) = self.content(at)? {
            Ok(number)
        } else {
            Err(Stop::Error(at.column))
        }
    }

    fn store(&mut self, at: Target, content: Content) -> Step<i64> {
        match (at.position, self.cells.get_mut(&at.address), content) {
            (None, _, content) => _ = self.cells.insert(at.address, content),
            (Some(i), Some(Content::Text(text)), Content::Number(code))
                if (i as usize) < text.len() =>
            {
                text[i as usize] = character(code, at.column)?;
            }
            _ => return Err(Stop::Error(at.column)),
        }
        Ok(0)
    }
}

fn character(code: i64, column: u32) -> Step<char> {
    u32::try_from(code).ok().and_then(char::from_u32).ok_or(Stop::Error(column))
}

struct Generator<'r> {
    rng: &'r mut Rng,
    source: String,
    /// The first of the cells that the program mostly uses.
    base: i64,
    /// Out of 16, how often a cell has a computed address, and how often strings are involved.
    indirection: u32,
    strings: u32,
}

pub fn generate(rng: &mut Rng) -> Option<Case> {
    let indirection = [0, 1, 4][rng.usize(..3)];
    let strings = [0, 1, 4][rng.usize(..3)];
    let base = [0, 0, 2, 9, 5000, 5_000_000][rng.usize(..6)];
    let mut generator = Generator { rng, source: String::new(), base, indirection, strings };
    let program = generator.program();
    let input = "aé7☺";
    let mut machine = Machine {
        program: &program,
        cells: HashMap::new(),
        input: input.chars(),
        output: String::new(),
        fuel: 2000,
    };
    let error = match program(&mut machine, 1) {
        Ok(_) => None,
        Err(Stop::Error(column)) => Some(column),
        Err(Stop::TooLong) => return None,
    };
    Some(Case {
        source: generator.source,
        input: input.into(),
        options: Default::default(),
        expected: Expected { output: machine.output, error },
    })
}

fn then(first: Code, second: Code) -> Code {
    Box::new(move |m, i| first(m, i).and_then(|_| second(m, i)))
}

fn choose(test: Code, yes: Code, no: Code) -> Code {
    Box::new(move |m, i| if test(m, i)? != 0 { yes(m, i) } else { no(m, i) })
}

fn constant(number: i64) -> Code {
    Box::new(move |_, _| Ok(number))
}

fn call(index: Code) -> Code {
    Box::new(move |m, i| {
        m.fuel = m.fuel.checked_sub(1).ok_or(Stop::TooLong)?;
        let index = index(m, i)?;
        (m.program)(m, index)
    })
}

impl Generator<'_> {
    /// Writes source, and gives the column where it starts.
    fn put(&mut self, text: impl ToString) -> u32 {
        let column = self.source.chars().count() as u32 + 1;
        self.source += &text.to_string();
        column
    }

    fn chance(&mut self, sixteenths: u32) -> bool {
        self.rng.u32(..16) < sixteenths
    }

    /// Index 1 sets things up, runs, and prints the cells. The others share a budget of calls.
    fn program(&mut self) -> Code {
        self.put("~1?");
        let mut main = constant(0);
        for _ in 0..6 {
            main = then(main, self.instruction());
            self.put(",");
        }
        main = then(main, call(constant(2)));
        self.put("=2");
        for address in self.base..self.base + 6 {
            let at =
                Target { address, position: None, column: self.put(format!(",!.{address}")) + 2 };
            main = then(
                main,
                Box::new(move |m, _| {
                    m.number(at).map(|number| m.output += &format!("{number}\n")).and(Ok(1))
                }),
            );
        }
        let calls =
            Target { address: 77, position: None, column: self.put(":*.77=40?0:.77+1,") + 2 };
        let counted: Code =
            Box::new(move |m, _| m.store(calls, Content::Number(m.number(calls)? + 1)));
        let spent: Code = Box::new(move |m, _| Ok((m.number(calls)? > 40).into()));
        let rest = choose(spent, constant(0), then(counted, self.cases(2)));
        choose(Box::new(|_, i| Ok((i == 1).into())), main, rest)
    }

    fn cases(&mut self, index: i64) -> Code {
        if index == 5 {
            return self.sequence(2);
        }
        self.put(format!("~{index}?"));
        let body = self.sequence(2);
        self.put(":");
        choose(Box::new(move |_, i| Ok((i == index).into())), body, self.cases(index + 1))
    }

    fn sequence(&mut self, depth: u32) -> Code {
        if depth > 0 && self.chance(4) {
            let test = self.test();
            self.put("?");
            let yes = self.sequence(depth - 1);
            self.put(":");
            if !self.chance(4) {
                return choose(test, yes, self.sequence(depth - 1));
            }
            self.put(",");
            return then(choose(test, yes, constant(0)), self.sequence(depth - 1));
        }
        if self.chance(4) {
            return if self.chance(10) { self.call() } else { self.test() };
        }
        let first = self.instruction();
        self.put(",");
        then(first, self.sequence(depth))
    }

    fn literal(&mut self) -> Code {
        let unusual = [-STRING_MARK, i64::MAX, 4_000_000_000_000, 5_000_000, 0x263a, 0xd800];
        let number = match self.rng.u32(..16) {
            0 => unusual[self.rng.usize(..unusual.len())],
            1..=5 => self.base + self.rng.i64(0..8),
            _ => self.rng.i64(0..9),
        };
        self.put(number);
        constant(number)
    }

    fn cell(&mut self) -> Code<Target> {
        let column = self.put(".");
        let named = |this: &mut Self| {
            let address = this.base + this.rng.i64(0..6);
            this.put(address);
            address
        };
        // A position binds to the innermost cell, so only a named one gets one.
        if self.chance(self.indirection) {
            let inner = self.cell();
            return Box::new(move |m, i| {
                inner(m, i)
                    .and_then(|at| Ok(Target { address: m.number(at)?, position: None, column }))
            });
        }
        let address = named(self);
        let position = (address == self.base + 5 && self.chance(3 * self.strings)).then(|| {
            self.put("!");
            self.value()
        });
        Box::new(move |m, i| {
            Ok(Target {
                address,
                position: position.as_ref().map(|code| code(m, i)).transpose()?,
                column,
            })
        })
    }

    fn read(&mut self) -> Code {
        let cell = self.cell();
        Box::new(move |m, i| cell(m, i).and_then(|at| m.number(at)))
    }

    fn value(&mut self) -> Code {
        if self.chance(8) { self.read() } else { self.literal() }
    }

    fn call(&mut self) -> Code {
        let index = self.rng.i64(2..7);
        self.put("=");
        if self.chance(2) {
            return call(self.read());
        }
        self.put(index);
        call(constant(index))
    }

    fn operand(&mut self) -> Code {
        if self.chance(2) { self.call() } else { self.value() }
    }

    fn test(&mut self) -> Code {
        match self.rng.u32(..8) {
            0 => self.call(),
            1 => self.read(),
            2 => {
                self.put("~");
                let value = self.value();
                Box::new(move |m, i| Ok((value(m, i)? == i).into()))
            }
            _ => {
                let which = self.rng.usize(..4);
                self.put(&"+-*/"[which..=which]);
                let left = self.read();
                self.put("=");
                let right = self.operand();
                Box::new(move |m, i| {
                    let a = left(m, i)?;
                    let b = right(m, i)?;
                    Ok([a < b, a == b, a > b, a != b][which].into())
                })
            }
        }
    }

    fn instruction(&mut self) -> Code {
        if self.chance(self.strings) {
            return self.string_instruction();
        }
        match self.rng.u32(..16) {
            0 | 1 => self.call(),
            2 | 3 => {
                self.put("!");
                let value = self.value();
                Box::new(move |m, i| {
                    value(m, i).map(|number| m.output += &format!("{number}\n")).and(Ok(1))
                })
            }
            4 => {
                self.put("<");
                let cell = self.cell();
                Box::new(move |m, i| {
                    let code = m.input.next().map_or(0, |c| c as i64);
                    cell(m, i).and_then(|at| m.store(at, Content::Number(code)))
                })
            }
            5..=9 => self.assignment(),
            _ => self.update(),
        }
    }

    fn assignment(&mut self) -> Code {
        let target = self.cell();
        self.put("=");
        if self.chance(8) {
            let value = if self.chance(3) { self.call() } else { self.literal() };
            return Box::new(move |m, i| {
                let number = value(m, i)?;
                target(m, i).and_then(|at| m.store(at, Content::Number(number)))
            });
        }
        let start = self.source.len();
        let into_character =
            self.source[..start].rsplit([',', '?', ':']).next().is_some_and(is_character);
        let source = self.cell();
        Box::new(move |m, i| {
            let from = source(m, i)?;
            let content =
                if into_character { Content::Number(m.number(from)?) } else { m.content(from)? };
            target(m, i).and_then(|at| m.store(at, content))
        })
    }

    fn update(&mut self) -> Code {
        let target = self.cell();
        let which = [0, 0, 0, 1, 1, 2, 2, 3][self.rng.usize(..8)];
        let column = self.put(&"+-*/"[which..=which]);
        let value = self.operand();
        Box::new(move |m, i| {
            let b = value(m, i)?;
            let at = target(m, i)?;
            let a = m.number(at)?;
            if which == 3 && b == 0 {
                return Err(Stop::Error(column));
            }
            let op =
                [i64::wrapping_add, i64::wrapping_sub, i64::wrapping_mul, i64::wrapping_div][which];
            m.store(at, Content::Number(op(a, b)))
        })
    }

    fn string_instruction(&mut self) -> Code {
        if self.chance(6) {
            let column = self.put(">");
            let cell = self.cell();
            return Box::new(move |m, i| {
                match cell(m, i).and_then(|at| m.content(at))? {
                    Content::Text(text) => m.output.extend(text),
                    Content::Number(code) => m.output.push(character(code, column)?),
                }
                Ok(1)
            });
        }
        let at = Target { address: self.base + 5, position: None, column: 0 };
        let target: Code<Target> = if self.chance(3) {
            self.cell()
        } else {
            self.put(format!(".{}", at.address));
            Box::new(move |_, _| Ok(at))
        };
        let text = ["", "ab", "naïve one"][self.rng.usize(..3)];
        self.put(format!("=\"{text}\""));
        Box::new(move |m, i| {
            target(m, i).and_then(|at| m.store(at, Content::Text(text.chars().collect())))
        })
    }
}

/// Whether the source of a cell that [`Generator::cell`] wrote names one character.
fn is_character(cell: &str) -> bool {
    !cell.starts_with("..") && cell.contains('!')
}

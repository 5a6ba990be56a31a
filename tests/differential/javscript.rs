//! Random Jav\*script programs that mix dynamic scope, changing types, early exits and computed
//! strings. The runtime's evaluator is the model: it shares nothing with the front end but the
//! parser and the operations on values.

use esolift::Engine;
use esolift::internal::Options;
use esolift_codegen::Target;
use esolift_runtime::Settings;
use fastrand::Rng;

use crate::tally::Tally;
use crate::{Outcome, built, compile, engines, in_tiers, is_all_hot};

pub fn check(seed: u64, tally: &mut Tally) {
    let mut rng = Rng::with_seed(seed);
    let wildness = [0, 1, 1, 6][rng.usize(..4)];
    let computed = [0, 0, 1, 3][rng.usize(..4)];
    let keys = [0, 0, 1, 1][rng.usize(..4)];
    let source = Generator { rng, wildness, computed, keys, loops: 0 }.program();
    let options =
        |optimise| Options { optimise, is_all_hot: is_all_hot(seed), ..Options::default() };
    let run = |source: &str, optimise: bool, engine: Engine, gc_stress: bool| {
        let program = compile("javscript", source, options(optimise));
        crate::run(
            &program.load(engine).unwrap(),
            &[],
            &Settings { max_memory: 8 << 20, gc_stress, ..Settings::default() },
        )
    };
    let message = |outcome: &Outcome| outcome.end.clone().err().map(|error| error.message);

    let as_string = format!("{}();", quoted(&format!("{{{source}}}")));
    let evaluated = run(&as_string, true, Engine::Interp, seed.is_multiple_of(2));
    let plain = run(&source, false, Engine::Interp, false);
    // Strings that double in a loop run out of memory, at a point that depends on the garbage.
    if [&evaluated, &plain].into_iter().any(|outcome| {
        outcome.output.len() > 100_000
            || message(outcome).is_some_and(|text| text.contains("memory"))
    }) {
        return tally.skip();
    }
    assert_eq!(
        (&plain.output, message(&plain)),
        (&evaluated.output, message(&evaluated)),
        "seed {seed}:\n{source}"
    );
    let others = engines(seed, false).skip(1).map(|engine| (false, engine));
    for (optimise, engine) in engines(seed, true).map(|engine| (true, engine)).chain(others) {
        let outcome = run(&source, optimise, engine, !seed.is_multiple_of(4));
        assert_eq!(outcome, plain, "seed {seed}, {engine:?}, optimise {optimise}:\n{source}");
    }
    let settings =
        Settings { max_memory: 8 << 20, gc_stress: seed.is_multiple_of(2), ..Settings::default() };
    let outcome = crate::run(&in_tiers("javscript", &source, options(true)), &[], &settings);
    assert_eq!(outcome, plain, "seed {seed}, in tiers:\n{source}");
    // Here every function is a string, which is compiled at its second call.
    let outcome = crate::run(&in_tiers("javscript", &as_string, options(true)), &[], &settings);
    assert_eq!(outcome, evaluated, "seed {seed}, as a string in tiers:\n{source}");
    if seed.is_multiple_of(3) {
        let source = if seed.is_multiple_of(9) { &as_string } else { &source };
        crate::compare_steps("javscript", seed, (source, &[]), &options(true));
    }
    if built::is_sampled(seed) {
        let object = compile("javscript", &source, options(true))
            .object(Settings::default(), &Target::default());
        built::check(&object.unwrap(), &[], &plain, &format!("seed {seed}:\n{source}"));
    }
    tally.pass();
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
}

/// Fractions, and the edges of the ranges within which a number may be kept as an integer.
const ODD_NUMBERS: &str = "0.5 2.75 (-0) 300 70000 2147483647 4294967296 9007199254740991 \
    9007199254740992 (-9007199254740992) 1e300";

const TEXTS: &str = "'' 'x' '2' 'y' 'abcde' '12abcdef' '-1' '[object]' (big+'z') \
    ('0123456789abcdefghijklmnopqrstuvwxyz'+'0123456789abcdefghijklmnopqrstuvwxyz'+\
    '0123456789abcdefghijklmnopqrstuvwxyz')";

/// Each name is mostly used for one kind of value, or few programs would get far.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Number,
    Text,
    Object,
    Function,
}

struct Generator {
    rng: Rng,
    /// Out of 64, how often a value is of the wrong kind, a callee is computed, and `keys` is
    /// called.
    wildness: u32,
    computed: u32,
    keys: u32,
    loops: u32,
}

impl Generator {
    fn pick(&mut self, words: &str) -> String {
        self.rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap().into()
    }

    fn chance(&mut self, sixty_fourths: u32) -> bool {
        self.rng.u32(..64) < sixty_fourths
    }

    fn any_kind(&mut self) -> Kind {
        [Kind::Number, Kind::Number, Kind::Number, Kind::Text, Kind::Object][self.rng.usize(..5)]
    }

    fn program(&mut self) -> String {
        // A join onto `big` is long enough to make a rope.
        let mut source = format!("var fuel = 0; var lib = {{}}; var big = '{:01024}';\n", 5);
        for declaration in ["var a = 3;", "b = 1;", "var s = 'text';", "var o = {};", "p = [];"] {
            source += if self.chance(48) { declaration } else { "" };
        }
        for name in ["var f", "g", "lib.f", "lib[0]"] {
            source += &format!("{name} = {};\n", self.function(2));
        }
        for _ in 0..self.rng.usize(2..7) {
            source += &(self.statement(3, false) + "\n");
        }
        let shown = ["a", "b", "c", "s", "o.length", "p.length", "o.x"];
        source + &format!("print({});", shown.join(" + ' ' + "))
    }

    fn function(&mut self, depth: u32) -> String {
        let body: String = (0..self.rng.usize(1..5)).map(|_| self.statement(depth, true)).collect();
        format!("function () {{ if (fuel > 30) return 1; fuel += 1; {body}}}")
    }

    fn statement(&mut self, depth: u32, in_function: bool) -> String {
        let kind = self.any_kind();
        let inner = |this: &mut Self| {
            let count = this.rng.usize(..4);
            let statements: String =
                (0..count).map(|_| this.statement(depth - 1, in_function)).collect();
            if count == 1
                && !statements.contains("if")
                && !statements.contains("while")
                && this.chance(20)
            {
                statements
            } else {
                format!("{{ {statements}}} ")
            }
        };
        match self.rng.u32(..if depth == 0 { 14 } else { 22 }) {
            0..3 => format!("print({} + ' '); ", self.value(kind, 2, in_function)),
            3..5 => format!("var {} = {}; ", self.name(kind), self.value(kind, 2, in_function)),
            5..10 => self.assignment(kind, 2, in_function) + "; ",
            10 | 11 => self.call(1, in_function) + "; ",
            12 if in_function && self.chance(40) => {
                format!("return {}; ", self.value(kind, 2, true))
            }
            12 => self.pick("; var\tc; var\tt; var\to;"),
            13 if self.chance(8) => format!(
                "{} = {}; ",
                self.name(Kind::Function),
                self.value(Kind::Function, depth.min(1), in_function)
            ),
            13 => self.value(kind, 2, in_function) + "; ",
            14 => inner(self),
            15 if self.loops > 0 || in_function => {
                // Perhaps after a change, and within tests that tell nothing about any variable.
                let change = if self.chance(32) {
                    self.assignment(kind, 0, in_function)
                } else {
                    String::new()
                };
                let mut exit = format!("{{ {change}; break; }} ");
                for _ in 0..self.rng.usize(..3) {
                    exit = format!("{{ if ({} % 2) {exit}}} ", self.name(Kind::Number));
                }
                format!("if ({}) {exit}", self.condition(in_function))
            }
            15..19 => {
                let arms: Vec<String> = (0..self.rng.usize(1..4))
                    .map(|_| format!("if ({}) {}", self.condition(in_function), inner(self)))
                    .collect();
                arms.join("else ")
                    + &if self.chance(24) { format!("else {}", inner(self)) } else { String::new() }
            }
            _ => {
                self.loops += 1;
                let counter = format!("i{}", self.loops);
                let limit = self.rng.u32(..5);
                let body = inner(self);
                self.loops -= 1;
                let extra = if self.chance(20) { self.condition(in_function) } else { "1".into() };
                match self.rng.bool() {
                    true => format!(
                        "{{ var {counter} = 0; while (({extra}) && ({counter} < {limit})) \
                        {{ {counter} += 1; {body}}} }} "
                    ),
                    false => format!(
                        "var {counter} = {limit}; while (({extra}), 0 < ({counter} -= 1)) {body}"
                    ),
                }
            }
        }
    }

    fn condition(&mut self, in_function: bool) -> String {
        let kind = self.any_kind();
        match self.rng.u32(..4) {
            0 => self.value(Kind::Number, 2, in_function),
            _ => format!(
                "{} {} {}",
                self.value(kind, 1, in_function),
                self.pick("== != < <= > >="),
                self.value(kind, 1, in_function)
            ),
        }
    }

    fn name(&mut self, kind: Kind) -> String {
        self.pick(["a a b b c", "s s t", "o o p", "f g"][kind as usize])
    }

    fn place(&mut self, kind: Kind, depth: u32, in_function: bool) -> String {
        match self.rng.u32(..16) {
            0..3 if depth > 0 && kind != Kind::Function => {
                let member = self
                    .pick(["x y x y z w inf", "label text_of_it", "next left", ""][kind as usize]);
                format!("({}).{member}", self.value(Kind::Object, depth - 1, in_function))
            }
            3..6 if depth > 0 && kind == Kind::Number => {
                let key_kind = if self.chance(12) { Kind::Text } else { Kind::Number };
                format!(
                    "{}[{}]",
                    self.value(Kind::Object, depth - 1, in_function),
                    self.value(key_kind, depth - 1, in_function)
                )
            }
            6 | 7 if in_function && kind != Kind::Function => {
                format!("arguments[{}]", self.pick(["0 0 0 0 3 3 b", "1", "2", ""][kind as usize]))
            }
            8 if kind != Kind::Function && self.chance(20) => format!("(var {})", self.name(kind)),
            0..8 if kind == Kind::Function => self.pick("lib.f lib[0] lib['f']"),
            _ => self.name(kind),
        }
    }

    fn assignment(&mut self, kind: Kind, depth: u32, in_function: bool) -> String {
        let operator = self.pick(["= = = += += -= *= /= &= |=", "= +=", "=", "="][kind as usize]);
        format!(
            "{} {operator} {}",
            self.place(kind, depth, in_function),
            self.value(kind, depth, in_function)
        )
    }

    fn call(&mut self, depth: u32, in_function: bool) -> String {
        let callee = match self.chance(4 * self.computed) {
            // Most of these are tame, so that the speculative version goes on after them.
            true if self.chance(40) => {
                let body = match self.rng.u32(..4) {
                    0 => self.assignment(Kind::Number, 0, true),
                    1 => format!("keys({})[0]", self.name(Kind::Object)),
                    _ => self.value(Kind::Number, depth, true),
                };
                format!("('{{' + {} + '}}')", quoted(&body))
            }
            true => format!("('{{' + {} + '}}')", quoted(&self.statement(depth, true))),
            false => self.place(Kind::Function, 0, in_function),
        };
        let kinds = &[Kind::Number, Kind::Text, Kind::Object, Kind::Number][..self.rng.usize(..5)];
        let arguments: Vec<String> =
            kinds.iter().map(|&kind| self.value(kind, depth, in_function)).collect();
        format!("{callee}({})", arguments.join(", "))
    }

    fn value(&mut self, kind: Kind, depth: u32, in_function: bool) -> String {
        let kind = if self.chance(self.wildness) { self.any_kind() } else { kind };
        let choice = self.rng.u32(..if depth == 0 { 8 } else { 16 });
        let inner = |this: &mut Self, kind: Kind| this.value(kind, depth - 1, in_function);
        match (kind, choice) {
            (Kind::Function, 8..) => self.function(depth - 1),
            (Kind::Function, _) => self.pick("f g lib.f print"),
            (_, 0..5) => self.place(kind, depth, in_function),
            (Kind::Number, 5) if self.loops > 0 => format!("i{}", self.loops),
            (Kind::Number, 5..8) if self.chance(12) => self.pick(ODD_NUMBERS),
            (Kind::Number, 5..8) => self.pick("0 1 1 2 3 5 (-1)"),
            (Kind::Text, 5..8) => self.pick(TEXTS),
            (_, 8) => format!("({})", self.assignment(kind, depth - 1, in_function)),
            (Kind::Object, 9) if self.keys > 0 => format!("keys({})", inner(self, Kind::Object)),
            (Kind::Object, 10) if in_function && self.chance(16) => "arguments".into(),
            (Kind::Object, _) => self.pick("([]) ({}) o p"),
            (Kind::Text, 9) if self.keys > 0 => {
                format!("keys({})[{}]", inner(self, Kind::Object), self.rng.u32(..4))
            }
            (Kind::Text, 9..11) => {
                format!("('' + {})[{}]", inner(self, Kind::Text), inner(self, Kind::Number))
            }
            (Kind::Text, 11) => {
                format!("({} + {})", inner(self, Kind::Number), inner(self, Kind::Text))
            }
            (Kind::Text, _) => format!(
                "({} + {} + {})",
                inner(self, Kind::Text),
                self.pick("'' '-' 7"),
                inner(self, Kind::Number)
            ),
            (Kind::Number, 9) => format!("(+{})", self.call(depth - 1, in_function)),
            (Kind::Number, 10) if in_function && self.chance(24) => "arguments.length".into(),
            (Kind::Number, 10) => {
                let kind = [Kind::Object, Kind::Text][self.rng.usize(..2)];
                format!("({}).length", inner(self, kind))
            }
            (Kind::Number, 11) => {
                format!("({}{})", self.pick("- ! ~ +"), inner(self, Kind::Number))
            }
            (Kind::Number, 12) => format!(
                "({} % ({} | {}))",
                inner(self, Kind::Number),
                inner(self, Kind::Number),
                self.pick("1 1 1 4 4 4 4 0")
            ),
            (Kind::Number, _) => {
                let operator = self.pick("+ + + - - * * / & | << >> && || < == ,");
                let operands: Vec<String> =
                    (0..self.rng.usize(2..4)).map(|_| inner(self, Kind::Number)).collect();
                format!("({})", operands.join(&format!(" {operator} ")))
            }
        }
    }
}

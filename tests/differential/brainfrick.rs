//! Random tape programs with every kind of primitive. Some also have objects: fields, a
//! static field, virtual calls, casts, and cells that step and test as their class says.

mod model;
pub mod plain;

use esolift::internal::Options;
use fastrand::Rng;
use model::Value;

use crate::Case;

// The entries of `main.map`.
const RUN: i32 = 2;
const SHOW: i32 = 3;
const SUM: i32 = 5;
const ABS: i32 = 7;
const OUT: i32 = 9;
const PRINTLN: i32 = 11;
const ENTRIES: i32 = 12;

// Those of `objects.map`, which follows it.
const NEW_NODE: i32 = 13;
const GET_COUNT: i32 = 14;
const PUT_COUNT: i32 = 15;
const GET_LINK: i32 = 16;
const PUT_LINK: i32 = 17;
const GET_KEPT: i32 = 18;
const PUT_KEPT: i32 = 19;
const WEIGHT: i32 = 20;
const NEW_HEAVY: i32 = 25;
const NEW_COUNTER: i32 = 28;
const VALUE_OF: i32 = 33;
const ENTRIES_WITH_OBJECTS: i32 = 35;

/// What a `Heavy` weighs beyond its count.
const EXTRA_WEIGHT: i32 = 100;

fn number(value: i32) -> String {
    (if value < 0 { "-" } else { "+" }).repeat(value.unsigned_abs() as usize)
}

fn shift(distance: i32) -> String {
    (if distance < 0 { "<" } else { ">" }).repeat(distance.unsigned_abs() as usize)
}

/// Clears the cell, and invokes an entry there.
fn invoke(entry: i32) -> String {
    format!("[-]{}:", number(entry))
}

/// The items for the classes of `objects.map`. The model says what each method means.
fn classes() -> String {
    let next = |entry: i32| format!(">{}:", number(entry));
    let count = format!(",.{}", next(GET_COUNT));
    let class = |members: &[&str]| format!(";{{;{{{}}}}}", members.join("};{"));
    let node = class(&[
        &format!(";,.>+,.{}", next(PUT_COUNT)),
        &format!("{count}."),
        &format!(",.{}.{}.", next(WEIGHT), next(VALUE_OF)),
        &format!(",.{}.", next(GET_LINK)),
        ".",
    ]);
    let heavy = class(&["+,.;", &format!("{count}{}.", number(EXTRA_WEIGHT))]);
    let counter = class(&[
        "+,.;",
        &format!("{count}+.{}.", next(NEW_COUNTER)),
        &format!(",..{}-.{}<<.", next(GET_COUNT), next(PUT_COUNT)),
        &format!("{count}."),
    ]);
    // The dashes skip the library's classes in `main.map`.
    format!("----{node}{heavy}{counter}")
}

struct Generator<'a> {
    rng: &'a mut Rng,
    has_objects: bool,
}

impl Generator<'_> {
    fn code(&mut self, depth: usize) -> String {
        let count = self.rng.usize(1..8 + 4 * depth);
        (0..count).map(|_| self.piece(depth)).collect()
    }

    fn piece(&mut self, depth: usize) -> String {
        let rng = &mut *self.rng;
        let distance = rng.i32(-3..=3);
        let there = shift(distance);
        let back = shift(-distance);
        match rng.u8(..if self.has_objects { 32 } else { 24 }) {
            0..4 => number(rng.i32(-3..=5)),
            4..7 => there,
            7..9 => format!("[-]{},", number(rng.i32(0..6))),
            9 => ["+-", "[-]", "[+]", "[>]", "[<]", ".", ".", ","][rng.usize(..8)].into(),
            10..12 => format!("[-{there}{}{back}]", number(rng.i32(-3..=3))),
            12..15 => format!(".{there}{}{back}", invoke(SHOW)),
            15 => {
                format!(".{there}.{}{}:", shift(9), number([SUM, ABS][rng.usize(..2)]))
                    + &shift(-9 * rng.i32(0..2))
            }
            // The blank keeps two returns from starting a comment.
            16 if rng.u8(..6) == 0 => [":", "/ ", &shift(70)][rng.usize(..3)].into(),
            17..21 if depth > 0 => format!("[{there}{}{back}-]", balanced(self.code(depth - 1))),
            21 if depth > 0 => {
                let end = ["-", "[-]", ">"][rng.usize(..3)];
                format!("[{}{end}]", self.code(depth - 1))
            }
            24.. => self.object() + &self.use_of_object(&there, &back),
            _ => number(1),
        }
    }

    fn new_object(&mut self) -> String {
        let constructor = [NEW_NODE, NEW_HEAVY, NEW_COUNTER, NEW_COUNTER][self.rng.usize(..4)];
        format!("[-]{}.{}", number(self.rng.i32(0..5)), invoke(constructor))
    }

    /// Puts an object in the cell. Now and then it leaves what is there, which may fail a cast.
    fn object(&mut self) -> String {
        match self.rng.u8(..24) {
            0 => String::new(),
            1..12 => invoke(GET_KEPT),
            _ => self.new_object(),
        }
    }

    /// Uses the object in the cell, together with the cell that `there` leads to.
    fn use_of_object(&mut self, there: &str, back: &str) -> String {
        match self.rng.u8(..12) {
            0 => format!(".{there}{}{back}", invoke(GET_COUNT)),
            1 | 2 => format!(".{there}{}{back}", invoke(WEIGHT)),
            3 | 4 => format!(".{there}{}{back}", invoke(GET_LINK)),
            5 => format!(".{there}.{}{back}", invoke(PUT_COUNT)),
            6..9 => format!(".{there}.{}{back}", invoke(PUT_LINK)),
            9 | 10 => format!(".{there}{}{back}", invoke(PUT_KEPT)),
            _ => String::new(),
        }
    }

    /// The code of `Main.run`. At its end it shows the cells near the pointer.
    fn body(&mut self) -> String {
        let mut body = String::new();
        if self.has_objects {
            body += &format!("{}.>{}", self.new_object(), invoke(PUT_KEPT));
        }
        body += &self.code(3);
        body += &format!("<<<{}{}", ".>".repeat(7), shift(200));
        body += &invoke(SHOW).repeat(7);
        if self.has_objects {
            let shown = invoke(SHOW).repeat(2);
            body += &format!("{}..>{}.>{shown}", invoke(GET_KEPT), invoke(GET_LINK));
        }
        body
    }
}

/// The code, and then the moves that undo its own.
fn balanced(code: String) -> String {
    let distance = code.matches('>').count() as i32 - code.matches('<').count() as i32;
    code + &shift(-distance)
}

pub fn generate(rng: &mut Rng) -> Option<Case> {
    generate_with(false, rng)
}

pub fn generate_with_objects(rng: &mut Rng) -> Option<Case> {
    generate_with(true, rng)
}

fn generate_with(has_objects: bool, rng: &mut Rng) -> Option<Case> {
    let given = [(); 6].map(|()| rng.i32(-2..6));
    let arguments = [
        Value::Bool(given[0] != 0),
        Value::Char(given[1] as u16),
        Value::Long(given[2].into()),
        Value::Double(given[3].into()),
        Value::Short(given[4] as i16),
        Value::Int(given[5]),
    ];
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/differential/brainfrick");
    let mut source = format!("{:?}", format!("{folder}/main.map"));
    if has_objects {
        source += &format!("{:?}", format!("{folder}/objects.map"));
    }
    let pushes: String = given.iter().map(|&value| number(value) + ".>").collect();
    source += &format!(";{{;{{{pushes}{}:}};{{", number(RUN));

    let body = Generator { rng, has_objects }.body();
    let entry_count = if has_objects { ENTRIES_WITH_OBJECTS } else { ENTRIES };
    let mut expected = model::run(body.as_bytes(), &arguments, entry_count)?;
    let first_column = source.chars().count() as u32 + 1;
    expected.error = expected.error.map(|offset| first_column + offset);

    source += &format!("{body}}};{{{}:.>,.>{}:}}}}", number(OUT), number(PRINTLN));
    if has_objects {
        source += &classes();
    }
    Some(Case { source, input: Vec::new(), options: Options::default(), expected })
}

//! Works out what each stretch of instructions, and each loop, does to the stack.

use super::syntax::{Depth, Instruction, Item, Op};

/// Stands for a change of depth that has no bound.
pub const UNBOUNDED: i64 = 1 << 48;

pub struct Facts {
    pub parts: Vec<Part>,
    /// The most that the stack can grow without a growing loop going round.
    pub headroom: i64,
    pub is_random: bool,
}

pub enum Part {
    Stretch(Vec<Instruction>, Shape),
    Loop(Loop),
}

pub struct Loop {
    pub body: Vec<Part>,
    /// Of one pass through the body.
    pub shape: Shape,
    pub offsets: [usize; 2],
    pub enters: Option<bool>,
    pub repeats: Option<bool>,
}

/// The effect of some code on the stack.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    /// With this many words at the start, none is lacking and no move of known depth misses.
    pub reach: i64,
    /// The bounds of the change in depth. The lower one holds only if no such move misses.
    pub least: i64,
    pub most: i64,
    /// A guess at how many of the top words the code works with.
    pub window: i64,
    /// How far the top moves, counting each loop as none, and whether a loop moves it after all.
    pub drift: i64,
    pub drifts_in_loop: bool,
    pub has_known_find: bool,
    pub has_known_place: bool,
    pub has_computed_move: bool,
    /// How many `y` and `z` there are.
    pub rotations: i64,
}

impl Shape {
    fn of(op: Op) -> Self {
        let (needs, leaves) = op.signature();
        let (needs, change) = (needs as i64, leaves as i64 - needs as i64);
        let plain = Self {
            reach: needs,
            window: needs,
            least: change,
            most: change,
            drift: change,
            ..Self::default()
        };
        let deep =
            |depth: usize| Self { reach: depth as i64 + 2, window: depth as i64 + 2, ..plain };
        match op {
            Op::Find(Depth::Known(depth)) => Self { has_known_find: true, ..deep(depth) },
            Op::Place(Depth::Known(depth)) => Self { has_known_place: true, ..deep(depth) },
            Op::Find(_) => Self { has_computed_move: true, ..plain },
            Op::Place(_) => Self { has_computed_move: true, least: change - 1, ..plain },
            Op::BottomToTop => Self { rotations: 1, window: 0, drift: 1, ..plain },
            Op::TopToBottom => Self { rotations: 1, drift: -1, ..plain },
            _ => plain,
        }
    }

    fn then(self, next: Self) -> Self {
        Self {
            reach: self.reach.max(next.reach - self.least).min(UNBOUNDED),
            least: if self.least.min(next.least) == -UNBOUNDED {
                -UNBOUNDED
            } else {
                self.least + next.least
            },
            most: if self.most.max(next.most) == UNBOUNDED {
                UNBOUNDED
            } else {
                self.most + next.most
            },
            window: self.window.max(next.window - self.drift),
            drift: self.drift + next.drift,
            drifts_in_loop: self.drifts_in_loop || next.drifts_in_loop,
            has_known_find: self.has_known_find || next.has_known_find,
            has_known_place: self.has_known_place || next.has_known_place,
            has_computed_move: self.has_computed_move || next.has_computed_move,
            rotations: self.rotations + next.rotations,
        }
    }

    /// Whether the top of the stack ends up where it was.
    pub fn is_stationary(&self) -> bool {
        self.drift == 0 && !self.drifts_in_loop
    }
}

impl Loop {
    pub fn may_repeat(&self) -> bool {
        self.repeats != Some(false)
    }

    pub fn is_innermost_and_balanced(&self) -> bool {
        matches!(self.body[..], [Part::Stretch(..)])
            && (self.shape.least, self.shape.most) == (0, 0)
    }

    /// The shape of the whole loop, however often it goes round.
    fn whole(&self) -> Shape {
        let mut whole =
            Shape { drift: 0, drifts_in_loop: !self.shape.is_stationary(), ..self.shape };
        if self.may_repeat() && whole.least < 0 {
            (whole.least, whole.reach) = (-UNBOUNDED, UNBOUNDED);
        }
        if self.may_repeat() && whole.most > 0 {
            whole.most = UNBOUNDED;
        }
        if self.enters != Some(true) {
            (whole.least, whole.most) = (whole.least.min(0), whole.most.max(0));
        }
        whole
    }
}

pub fn analyse(items: Vec<Item>) -> Facts {
    let mut facts = Facts { parts: Vec::new(), headroom: 0, is_random: false };
    facts.parts = facts.sequence(items).0;
    facts
}

impl Facts {
    fn sequence(&mut self, items: Vec<Item>) -> (Vec<Part>, Shape) {
        let (mut parts, mut total) = (Vec::new(), Shape::default());
        let mut items = items.into_iter().peekable();
        while let Some(item) = items.next() {
            match item {
                Item::Instruction(first) => {
                    let mut instructions = vec![first];
                    while let Some(Item::Instruction(next)) =
                        items.next_if(|item| matches!(item, Item::Instruction(_)))
                    {
                        instructions.push(next);
                    }
                    let shape = self.stretch(&instructions);
                    total = total.then(shape);
                    parts.push(Part::Stretch(instructions, shape));
                }
                Item::Loop(inner) => {
                    let (body, shape) = self.sequence(inner.body);
                    let inner = Loop {
                        body,
                        shape,
                        offsets: inner.offsets,
                        enters: inner.enters,
                        repeats: inner.repeats,
                    };
                    total = total.then(inner.whole());
                    parts.push(Part::Loop(inner));
                }
            }
        }
        (parts, total)
    }

    fn stretch(&mut self, instructions: &[Instruction]) -> Shape {
        let (mut shape, mut peak) = (Shape::default(), 0);
        for instruction in instructions {
            shape = shape.then(Shape::of(instruction.op));
            peak = peak.max(shape.most);
            self.is_random |= matches!(instruction.op, Op::RandomFlag | Op::RandomWord);
        }
        self.headroom += peak;
        shape
    }
}

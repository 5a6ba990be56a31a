//! Works out the stack effect of each straight run of instructions, and of each loop.
//!
//! To keep words in registers, the lowering must know what a loop does to the stack before it emits
//! the loop. So each piece of code gets an [`Effect`], built bottom-up from those of its
//! instructions:
//!
//! ```text
//! code    reach   change in depth
//! D       1       +1
//! XX      3       -2
//! (DX)    1       0           balanced: the depth is the same in every pass
//! (D)     1       0 or +1     growing: each pass must check for room
//! ```
//!
//! `reach`, the change and [`Facts::headroom`] justify leaving out checks. The first two count an inner
//! loop as one pass or none. So they are bounds only if no loop that may repeat changes the depth, which
//! is so whenever the least and the greatest change are equal. `drift` is exact
//! for straight code in which no move misses, and a loan relies on that. `window` only guides how
//! many words stay in registers: a wrong guess costs time, and no more.

use super::WINDOW;
use super::syntax::{Depth, Ends, Instruction, Item, Op};

pub struct Facts {
    pub parts: Vec<Part>,
    /// The most that the stack can grow between two checks for room, which a growing loop makes at
    /// the start of each pass. It is the sum of the peaks of all the straight runs, since one can
    /// run again without a check only in a loop whose passes do not deepen the stack.
    pub headroom: i64,
    pub rotates: bool,
    pub is_random: bool,
}

pub enum Part {
    /// A run of instructions with no loop among them.
    Straight(Vec<Instruction>, Effect),
    Loop(Loop),
}

pub struct Loop {
    pub body: Vec<Part>,
    /// The effect of one pass through the body.
    pub effect: Effect,
    /// These three are as in the syntax's loop.
    pub offsets: [usize; 2],
    pub enters: Option<bool>,
    pub repeats: Option<bool>,
}

/// The effect of some code on the stack, if no loop within it repeats.
#[derive(Clone, Copy, Default)]
pub struct Effect {
    /// With this many words at the start, none is lacking and no move of known depth misses.
    pub reach: i64,
    /// The bounds of the change in depth. The lower one holds only if no such move misses.
    pub min_change: i64,
    pub max_change: i64,
    /// A guess at how many of the top words the code works with.
    pub window: i64,
    /// How far the top moves in the ring, not counting loops. Unlike the depth, it changes with
    /// `y` and `z`.
    pub drift: i64,
    /// Whether a loop within the code moves the top.
    pub drifts_in_loop: bool,
    /// Which deep moves there are: of a known depth, or of one that is computed at run time.
    pub has_known_find: bool,
    pub has_known_place: bool,
    pub has_computed_move: bool,
    pub has_loan: bool,
    /// How many `y` and `z` there are.
    pub rotations: i64,
}

impl Effect {
    fn of(op: Op) -> Self {
        let (needs, leaves) = op.signature();
        let needs = needs as i64;
        let change = leaves as i64 - needs;
        let plain = Self {
            reach: needs,
            window: needs,
            min_change: change,
            max_change: change,
            drift: change,
            ..Self::default()
        };
        // A deep move touches the depth that it pops, the word that moves, and `depth` others.
        let deep =
            |depth: usize| Self { reach: depth as i64 + 2, window: depth as i64 + 2, ..plain };
        match op {
            Op::Find(Depth::Known(depth)) => Self { has_known_find: true, ..deep(depth) },
            Op::Place(Depth::Known(depth)) => Self { has_known_place: true, ..deep(depth) },
            Op::Find(Depth::Loan(..)) => Self { has_loan: true, ..plain },
            Op::Place(Depth::Loan(..)) => Self { min_change: change - 1, ..plain },
            Op::Find(_) => Self { has_computed_move: true, ..plain },
            Op::Place(_) => Self { has_computed_move: true, min_change: change - 1, ..plain },
            Op::BottomToTop => Self { rotations: 1, window: 0, drift: 1, ..plain },
            Op::TopToBottom => Self { rotations: 1, drift: -1, ..plain },
            _ => plain,
        }
    }

    /// The effect of this code followed by `next`.
    fn then(self, next: Self) -> Self {
        Self {
            reach: self.reach.max(next.reach - self.min_change),
            min_change: self.min_change + next.min_change,
            max_change: self.max_change + next.max_change,
            window: self.window.max(next.window - self.drift),
            drift: self.drift + next.drift,
            drifts_in_loop: self.drifts_in_loop || next.drifts_in_loop,
            has_known_find: self.has_known_find || next.has_known_find,
            has_known_place: self.has_known_place || next.has_known_place,
            has_computed_move: self.has_computed_move || next.has_computed_move,
            has_loan: self.has_loan || next.has_loan,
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

    /// Whether every pass starts at the depth that the first does.
    pub fn keeps(&self, depth: i64) -> bool {
        let Effect { min_change, max_change, has_known_place, reach, .. } = self.effect;
        // A `P` that misses drops its word, which the effect leaves out if the depth is known.
        let may_drop = has_known_place && depth < reach;
        !self.may_repeat() || (min_change == 0 && max_change == 0 && !may_drop)
    }

    /// The effect of the loop as a part of the code around it.
    fn whole(&self) -> Effect {
        let mut whole =
            Effect { drift: 0, drifts_in_loop: !self.effect.is_stationary(), ..self.effect };
        if self.may_repeat() || self.enters != Some(true) {
            whole.min_change = whole.min_change.min(0);
            whole.max_change = whole.max_change.max(0);
        }
        whole
    }
}

/// Marks each `F` of a computed depth that such a `P` follows, if the code between them keeps to the
/// ends of the stack.
fn find_loans(instructions: &mut [Instruction]) {
    let mut open: Option<(usize, u16, Effect)> = None;
    for position in 0..instructions.len() {
        let op = instructions[position].op;
        let since = open.map(|(start, mask, effect)| (start, mask, effect.then(Effect::of(op))));
        open = match (op, since) {
            (Op::Find(Depth::Masked(mask)), _) => Some((position, mask, Effect::default())),
            (Op::Place(Depth::Masked(own)), Some((start, mask, effect))) => {
                // Each `z` may uncover one more word.
                let reach = effect.reach + effect.rotations;
                // Each word that is left on top sinks the loan's place. The drift has that count, with
                // `P`'s own operand taken off.
                if reach <= WINDOW as i64
                    && let Ok(sinking) = i16::try_from(effect.drift)
                {
                    let used = Ends {
                        top: (reach - 1).max(0) as u8,
                        bottom: effect.rotations as u8,
                        sinking,
                    };
                    instructions[start].op = Op::Find(Depth::Loan(mask, used));
                    instructions[position].op = Op::Place(Depth::Loan(own, used));
                }
                None
            }
            _ => since,
        };
    }
}

pub fn analyse(items: Vec<Item>, optimise: bool) -> Facts {
    let mut facts = Facts { parts: Vec::new(), headroom: 0, rotates: false, is_random: false };
    let (parts, effect) = facts.sequence(items, optimise);
    Facts { parts, rotates: effect.rotations > 0, ..facts }
}

impl Facts {
    fn sequence(&mut self, items: Vec<Item>, optimise: bool) -> (Vec<Part>, Effect) {
        let mut parts = Vec::new();
        let mut total = Effect::default();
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
                    if optimise {
                        find_loans(&mut instructions);
                    }
                    let effect = self.straight(&instructions);
                    total = total.then(effect);
                    parts.push(Part::Straight(instructions, effect));
                }
                Item::Loop(inner) => {
                    let (body, effect) = self.sequence(inner.body, optimise);
                    let inner = Loop {
                        body,
                        effect,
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

    fn straight(&mut self, instructions: &[Instruction]) -> Effect {
        let mut effect = Effect::default();
        let mut peak = 0;
        for instruction in instructions {
            effect = effect.then(Effect::of(instruction.op));
            peak = peak.max(effect.max_change);
            self.is_random |= matches!(instruction.op, Op::RandomFlag | Op::RandomWord);
        }
        // A word that is on loan takes room twice.
        self.headroom += peak + 1;
        effect
    }
}

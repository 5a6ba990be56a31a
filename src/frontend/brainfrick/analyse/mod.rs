//! Infers the types of the cells and of the buffer in each body, and with them most entry numbers.
//!
//! Signatures give the types of all that comes in, so each body is analysed alone. A loop is gone
//! through whenever the frame at its start has grown, which usually happens only a few times.

mod shape;
mod state;
mod types;

pub use shape::Shape;
pub use state::{Context, Frame, State};
pub use types::{Kinds, Type};

use super::link::{Body, World};
use super::syntax::{Op, Operation};
use crate::diagnostic::Diagnostic;
use crate::frontend::Options;

/// After this many passes for each loop of a body, and some more, precision is given up for speed.
const PASSES_PER_LOOP: usize = 8;
const FREE_PASSES: usize = 20_000;

#[derive(Default)]
pub struct LoopFacts {
    /// Nothing for a place that is never reached.
    pub start: Option<Frame>,
    pub exit: Option<Frame>,
    /// As for the whole body, but without those of inner loops.
    entries: Vec<usize>,
}

pub struct Facts {
    /// If not, every type is `ANY`, and the tape and the buffer are in memory at every loop.
    pub is_optimised: bool,
    pub shapes: Vec<Shape>,
    pub loops: Vec<LoopFacts>,
    /// The entries that the body invokes by a known number, outside its loops.
    entries: Vec<usize>,
}

/// The facts for each body.
pub fn analyse(world: &World, options: &Options) -> Result<Vec<Facts>, Diagnostic> {
    let optimise = options.optimise;
    let for_body = |body: &Body| {
        // What is an error must not depend on the level of optimisation.
        let facts = infer(world, body, true);
        let numbers = facts.loops.iter().flat_map(|inner| &inner.entries).chain(&facts.entries);
        let used = numbers.filter_map(|&number| world.entries[body.file].get(number));
        for entry in used.chain(&body.parent).filter(|_| world.foreign.is_none()) {
            if let Some(member) =
                entry.member.as_ref().filter(|member| world.find(entry.class, member).is_none())
            {
                return Err(world
                    .unknown_member(entry, member)
                    .help("the source file skips it, but the program invokes it"));
            }
        }
        // Such a constructor is called again in the middle of a loop, so no value may span one.
        let resumes_in_loop = world.is_in_java
            && world.is_constructor(body)
            && body.code.loops.iter().flatten().any(|operation| operation.op == Op::Super);
        Ok(if optimise && !resumes_in_loop { facts } else { infer(world, body, false) })
    };
    world.bodies.iter().map(for_body).collect()
}

fn infer(world: &World, body: &Body, optimise: bool) -> Facts {
    let context = Context::new(world, body, optimise);
    let loops = body.code.loops.iter().map(|_| LoopFacts::default()).collect();
    let mut facts = Facts {
        is_optimised: optimise,
        shapes: shape::shapes(body.code, optimise),
        loops,
        entries: Vec::new(),
    };
    let passes_left = FREE_PASSES + PASSES_PER_LOOP * body.code.loops.len();
    let mut pass = Pass { body, facts: &mut facts, state: State::new(&context), passes_left };
    facts.entries = pass.sequence(&body.code.operations);
    facts
}

struct Pass<'a> {
    body: &'a Body<'a>,
    facts: &'a mut Facts,
    state: State<'a>,
    passes_left: usize,
}

/// Makes a frame include another. Returns whether it had to grow.
fn extend(frame: &mut Option<Frame>, new: Option<Frame>) -> bool {
    let joined = new.map(|new| frame.iter().fold(new, Frame::join));
    joined.is_some_and(|joined| frame.replace(joined) != *frame)
}

impl Pass<'_> {
    /// Returns the entries that it invokes by a known number.
    fn sequence(&mut self, operations: &[Operation]) -> Vec<usize> {
        let mut entries = Vec::new();
        for &Operation { op, .. } in operations {
            match op {
                _ if !self.state.is_live => break,
                Op::Loop(id) => self.repetition(id),
                _ => {
                    let number = self.state.cell(0).constant.filter(|_| op == Op::Invoke);
                    entries.extend(number.map(|number| number as usize));
                    self.state.apply(op);
                }
            }
        }
        entries
    }

    fn repetition(&mut self, id: usize) {
        if let Some(added) =
            self.facts.shapes[id].linear.as_ref().filter(|added| self.state.is_plain(added))
        {
            return self.state.apply_linear(added);
        }
        if self.state.cell(0).constant == Some(0) {
            return;
        }
        let pointer = self.state.pointer;
        while self.fork(id) {
            self.passes_left = self.passes_left.saturating_sub(1);
            self.state.resume(&self.facts.shapes[id], self.facts.loops[id].start.as_ref(), pointer);
            self.facts.loops[id].entries = self.sequence(&self.body.code.loops[id]);
        }
        self.state.resume(&self.facts.shapes[id], self.facts.loops[id].exit.as_ref(), pointer);
    }

    /// Notes a loop's test. Returns whether it changed how the body may start.
    fn fork(&mut self, id: usize) -> bool {
        let [mut start, mut exit] = self.state.fork(&self.facts.shapes[id]);
        if self.passes_left == 0 {
            start.iter_mut().chain(&mut exit).for_each(Frame::widen);
        }
        extend(&mut self.facts.loops[id].exit, exit);
        extend(&mut self.facts.loops[id].start, start)
    }
}

//! Infers the type of every cell and buffer item in each body.
//!
//! **The problem.** A cell can hold any value, and `:` invokes whichever entry its cell numbers.
//! Taken literally, every `+` tests a type and every call is a switch over all the entries.
//!
//! **The idea.** Abstract interpretation. A [`State`] has a [`Type`] in place of each value, and a
//! type may carry a constant. Signatures give the types of arguments and results, so each body is
//! analysed alone, but for what [`elements`] finds. In `static int f(int)`:
//!
//! ```text
//! code       cell 0     cell 1        buffer
//!            null       null
//! ,          int        null                          null numbers argument 0
//! [->++<]    int 0      null or int                   the loop may be skipped
//! >.         int 0      null or int   null or int
//! <+++       int 3      null or int   null or int     a `:` here calls entry 3 directly
//! ```
//!
//! Paths join only at a loop's start and at its exit. Each of the two has one [`Frame`]: the types
//! of what the loop can change, joined over every arrival. A loop's body is analysed again whenever
//! the frame at its start grows. Types have finite height, so this reaches a fixed point.
//!
//! **Why it is sound.** Each step of `State` gives a type that includes every value which the
//! operation can produce. What a frame leaves out, the loop cannot change (see [`Shape`]). Frames
//! only grow, and are kept from one pass of an outer loop to the next, so in the end each one
//! covers all the ways to reach it.
//!
//! Only the frames are kept. The lowering recovers the types between them by stepping a `State` of
//! its own through the code once. So it must decide as `Pass::visit_loop` does whether a loop is
//! skipped, has a closed form, or runs: a loop of the first two sorts may have no frames.

mod elements;
mod routes;
mod shape;
mod state;
mod types;

pub use routes::{Routes, own_movement};
pub use shape::Shape;
pub use state::{Context, Frame, State};
pub use types::{Kinds, Type};

use esolift_runtime::languages::brainfrick::value::Class;

use super::link::{Body, Entry, World};
use super::syntax::{Op, Operation};
use crate::diagnostic::Diagnostic;
use crate::frontend::Options;

/// A body's budget of passes through its loops is `BASE_PASSES`, plus this many for each loop. Once
/// it is spent, frames are widened. A loop usually needs only a few passes, but one that copies
/// each cell to the next can need a pass for every cell, and an outer loop repeats that.
///
/// Both numbers are judgements. Smaller ones cost ordinary programs their types, and larger ones
/// let contrived programs take longer to compile.
const PASSES_PER_LOOP: usize = 8;
const BASE_PASSES: usize = 20_000;

/// The most operations in a body's ending, not counting those within its loops. All the cells that they
/// use stay in SSA values. The value is a judgement: enough to print a few results.
const MAX_ENDING: usize = 100;

#[derive(Default)]
pub struct LoopFacts {
    /// The types at the start of each pass. Like `exit`, it is `None` if that is never reached.
    pub start: Option<Frame>,
    pub exit: Option<Frame>,
    /// The entries that the loop invokes by a known number, outside its inner loops.
    entries: Vec<usize>,
}

pub struct Facts {
    /// Without optimisation every type is `ANY`, and tape and buffer are in memory at every loop.
    pub is_optimised: bool,
    /// Whether every cell is `null` or an int until the ending, and nothing can tell `null` from 0:
    /// all that takes an item which may be either converts it to a primitive.
    pub is_plain: bool,
    /// The offset in the source of the body's *ending*, from which on no cell goes to memory.
    pub ending: usize,
    /// The type of all that lists and maps hold.
    pub elements: Type,
    uses: elements::Uses,
    /// Like `loops`, in the order of `Code::loops`.
    pub shapes: Vec<Shape>,
    pub loops: Vec<LoopFacts>,
    /// The entries that the body invokes by a known number, outside its loops.
    entries: Vec<usize>,
}

/// The facts for each body.
pub fn analyse(world: &World, options: &Options) -> Result<Vec<Facts>, Diagnostic> {
    let mut all = Vec::new();
    for body in &world.bodies {
        // Infer even at `-O0`: whether a program compiles must not depend on optimisation.
        let facts = infer(world, body, true, Type::ANY);
        if world.foreign.is_none() {
            check_invoked_entries(world, body, &facts)?;
        }
        // In a JVM a constructor returns at `;` and is called again. If that is within a loop, the
        // second call enters the loop from the side, so no SSA value may be live through it.
        let resumes_in_loop = world.is_in_java
            && world.is_constructor(body)
            && body.code.loops.iter().flatten().any(|operation| operation.op == Op::Super);
        let optimise = options.optimise && !resumes_in_loop;
        all.push(if optimise { facts } else { infer(world, body, false, Type::ANY) });
    }
    if options.optimise {
        elements::refine(world, &mut all);
    }
    Ok(all)
}

/// Refuses a body that is known to invoke a member which no source file defines. Where the number
/// is not known, that is an error at run time. So a more precise analysis refuses more programs.
fn check_invoked_entries(world: &World, body: &Body, facts: &Facts) -> Result<(), Diagnostic> {
    let numbers = facts.loops.iter().flat_map(|inner| &inner.entries).chain(&facts.entries);
    let invoked = numbers.filter_map(|&number| world.entries[body.file].get(number));
    for entry in invoked.chain(&body.parent) {
        if let Some(member) = &entry.member
            && world.find(entry.class, member).is_none()
        {
            return Err(world
                .unknown_member(entry, member)
                .help("the source file skips it, but the program invokes it"));
        }
    }
    Ok(())
}

/// Whether the body's result, and the arguments of its `;`, are all primitives.
fn takes_only_primitives(world: &World, body: &Body) -> bool {
    let result = body.member.map_or(Class::VOID, |member| world.members[member].signature.ty);
    (result == Class::VOID || result.is_primitive()) && body.parent.iter().all(has_primitive_inputs)
}

fn has_primitive_inputs(entry: &Entry) -> bool {
    entry.inputs().iter().all(|class| class.is_primitive())
}

/// Where the last operations start, among which every loop is balanced.
fn ending(operations: &[Operation], shapes: &[Shape]) -> usize {
    let stays = |operation: &&Operation| match operation.op {
        Op::Loop(id) => shapes[id].is_balanced,
        _ => true,
    };
    let first = operations.iter().rev().take(MAX_ENDING).take_while(stays).last();
    first.map_or(usize::MAX, |operation| operation.offset)
}

fn infer(world: &World, body: &Body, optimise: bool, elements: Type) -> Facts {
    let context = Context::new(world, body, optimise, elements);
    let loops = body.code.loops.iter().map(|_| LoopFacts::default()).collect();
    let shapes = shape::shapes(body.code, optimise);
    let mut facts = Facts {
        is_optimised: optimise,
        // A constructor in a JVM saves its tape as words.
        is_plain: optimise && !world.is_constructor(body) && takes_only_primitives(world, body),
        ending: ending(&body.code.operations, &shapes),
        elements,
        uses: elements::Uses::NONE,
        shapes,
        loops,
        entries: Vec::new(),
    };
    let passes_left = BASE_PASSES + PASSES_PER_LOOP * body.code.loops.len();
    let mut pass = Pass {
        world,
        body,
        entries: context.entries(),
        facts: &mut facts,
        state: State::new(&context),
        passes_left,
    };
    facts.entries = pass.sequence(&body.code.operations);
    facts
}

struct Pass<'a> {
    world: &'a World<'a>,
    body: &'a Body<'a>,
    entries: &'a [Entry<'a>],
    facts: &'a mut Facts,
    state: State<'a>,
    passes_left: usize,
}

/// Makes a frame include another. Returns whether it had to grow.
fn join_into(frame: &mut Option<Frame>, new: Option<Frame>) -> bool {
    let Some(mut joined) = new else { return false };
    if let Some(old) = frame {
        joined = joined.join(old);
        if joined == *old {
            return false;
        }
    }
    *frame = Some(joined);
    true
}

impl Pass<'_> {
    /// Steps through operations. Returns the entries that they invoke by a known number.
    fn sequence(&mut self, operations: &[Operation]) -> Vec<usize> {
        let mut entries = Vec::new();
        for &Operation { op, offset } in operations {
            if !self.state.is_live {
                break;
            }
            if op == Op::Invoke {
                let number = self.state.cell(0).constant.map(|number| number as usize);
                entries.extend(number);
                let entry = number.and_then(|number| self.entries.get(number));
                self.facts.is_plain &=
                    number.is_some() && entry.is_none_or(|entry| !self.may_tell_null(entry));
                self.facts.uses.note(self.world, entry, &self.state);
            }
            if op == Op::Super {
                self.facts.uses.note(self.world, self.body.parent.as_ref(), &self.state);
            }
            match op {
                Op::Loop(id) => self.visit_loop(id),
                _ => self.state.apply(op),
            }
            // Only these two bring in other kinds.
            if matches!(op, Op::Invoke | Op::Argument) && offset < self.facts.ending {
                self.facts.is_plain &= self.state.cell(0).kinds.is_subset_of(Kinds::NULL_OR_INT);
            }
        }
        entries
    }

    /// Whether an entry that is invoked here may get as a reference what may be `null` or an int.
    fn may_tell_null(&self, entry: &Entry) -> bool {
        let state::Buffer { known, below } = &self.state.buffer;
        let items = known.iter().rev().chain(std::iter::repeat(below));
        (entry.inputs().iter().rev().zip(items)).any(|(class, item)| {
            !class.is_primitive() && Kinds::NULL_OR_INT.is_subset_of(item.kinds)
        })
    }

    fn visit_loop(&mut self, id: usize) {
        if let Some(added) = &self.facts.shapes[id].linear
            && self.state.has_closed_form(added)
        {
            return self.state.apply_linear(added);
        }
        if self.state.cell(0).constant == Some(0) {
            return;
        }
        let pointer = self.state.pointer;
        while self.test_loop(id) {
            self.passes_left = self.passes_left.saturating_sub(1);
            self.state.resume(&self.facts.shapes[id], self.facts.loops[id].start.as_ref(), pointer);
            self.facts.loops[id].entries = self.sequence(&self.body.code.loops[id]);
        }
        self.state.resume(&self.facts.shapes[id], self.facts.loops[id].exit.as_ref(), pointer);
    }

    /// Joins the state at a loop's test into its frames. Returns whether the one at the start grew.
    fn test_loop(&mut self, id: usize) -> bool {
        let [mut start, mut exit] = self.state.frames_after_test(&self.facts.shapes[id]);
        if self.passes_left == 0 {
            for frame in start.iter_mut().chain(&mut exit) {
                frame.widen();
            }
        }
        join_into(&mut self.facts.loops[id].exit, exit);
        join_into(&mut self.facts.loops[id].start, start)
    }
}

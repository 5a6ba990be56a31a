//! The abstract state: the types on the tape and in the buffer at one point, and what each
//! operation does to them. The analysis steps through a body with it, and so does the lowering.
//!
//! Tape and buffer are unbounded, so each has a part that is followed item by item, and a summary
//! of the rest. The buffer has its newest items, and one type for all that are below them. The tape
//! has some cells by position, and one type for the rest of each side:
//!
//! ```text
//! after     sides[0]      cells, with the pointer's in < >    sides[1]
//! +>++<     null          <int 1>           int 2             null
//! [>]       null or int   <null or int 0>   null              null
//! ```
//!
//! A loop that is not balanced leaves the pointer at an unknown place. So at each of its tests the
//! positions are counted anew, from the pointer, and the cells outside its shape are joined into
//! the side on which they lie. That is sound because a cell's own type is always included in the
//! summary that takes its place.
//!
//! An operation that is certain to fail, like one that returns, makes the state dead. The lowering
//! emits the failure and nothing after it.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashMap;

use super::elements::gives_element;
use super::{Kinds, Shape, Type};
use crate::frontend::brainfrick::link::{Body, Entry, World};
use crate::frontend::brainfrick::syntax::{MemberKind, Op};

/// The most items of the buffer that are followed one by one, and so kept in SSA values. It is
/// meant to exceed the arguments of any usual call, which would otherwise pass through memory. A
/// higher limit keeps more values live while a program builds a long string. The value is a
/// judgement.
const MAX_KNOWN: usize = 32;

#[derive(Clone, PartialEq)]
pub struct Buffer {
    /// The newest items, oldest first.
    pub known: Vec<Type>,
    /// The type of those under them, which are in memory. It is `NEVER` if there are none.
    pub below: Type,
}

impl Buffer {
    /// Puts all but the `count` newest items below.
    fn spill(&mut self, count: usize) {
        let excess = self.known.len().saturating_sub(count);
        self.below = self.known.drain(..excess).fold(self.below, Type::join);
    }

    fn join(mut self, mut other: Self) -> Self {
        self.spill(other.known.len());
        other.spill(self.known.len());
        Self { known: joined(&self.known, &other.known), below: self.below.join(other.below) }
    }
}

fn joined(a: &[Type], b: &[Type]) -> Vec<Type> {
    debug_assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, &b)| a.join(b)).collect()
}

/// The part of a state that a loop can change, at one of its join points. The name is that of a
/// JVM's stack map frames.
#[derive(Clone, PartialEq)]
pub struct Frame {
    /// In the order of the shape's cells.
    pub cells: Vec<Type>,
    /// For a loop that is not balanced, all the cells to the left and to the right of those.
    sides: Option<[Type; 2]>,
    /// `None` if the loop does not use the buffer.
    pub buffer: Option<Buffer>,
}

impl Frame {
    pub fn join(self, other: &Self) -> Self {
        Self {
            cells: joined(&self.cells, &other.cells),
            sides: self.sides.zip(other.sides).map(|([a, b], [c, d])| [a.join(c), b.join(d)]),
            buffer: self.buffer.zip(other.buffer.clone()).map(|(a, b)| a.join(b)),
        }
    }

    /// Gives every cell the same type, so that a change to one cell reaches all the others in a
    /// single pass. The fixed point is then a few passes away.
    pub fn widen(&mut self) {
        let types = self.cells.iter().chain(self.sides.iter().flatten());
        let all = types.copied().fold(Type::NEVER, Type::join);
        self.cells.fill(all);
        if let Some(sides) = &mut self.sides {
            sides.fill(all);
        }
    }
}

/// What does not change within a body.
pub struct Context<'w, 'p> {
    pub world: &'w World<'p>,
    pub body: &'w Body<'p>,
    pub arguments: Vec<Type>,
    /// Without optimisation, every cell has the type `ANY`.
    pub optimise: bool,
    /// Whether any object may be a `Zeroable`.
    pub zeroable: bool,
    /// Whether any object may be an `Incrementable` or a `Decrementable`.
    pub steppable: bool,
    /// The type of all that lists and maps hold.
    elements: Type,
}

impl<'w, 'p> Context<'w, 'p> {
    pub fn new(world: &'w World<'p>, body: &'w Body<'p>, optimise: bool, elements: Type) -> Self {
        let mut arguments: Vec<Type> =
            world.arguments(body).into_iter().map(|class| Type::of(world, class)).collect();
        if body.member.is_some_and(|id| !world.members[id].signature.is_static)
            && !world.is_constructor(body)
        {
            // Only in a constructor can `this` be `null`.
            arguments[0] = Type::object(body.class);
        }
        let exists = |interface| world.may_have_own_instances(interface);
        Self {
            world,
            body,
            arguments,
            optimise,
            zeroable: exists(Class::ZEROABLE),
            steppable: exists(Class::INCREMENTABLE) || exists(Class::DECREMENTABLE),
            elements,
        }
    }

    pub fn entries(&self) -> &'w [Entry<'p>] {
        &self.world.entries[self.body.file]
    }

    /// The type that `:` leaves in its cell.
    fn result_of(&self, entry: &Entry) -> Type {
        if gives_element(self.world, entry) {
            return self.elements;
        }
        let ty = Type::of(self.world, entry.output());
        match entry.member.as_ref().map(|member| member.kind) {
            None | Some(MemberKind::Constructor) => ty.restricted_to(Kinds::ALL - Kinds::NULL),
            Some(_) => ty,
        }
    }
}

pub struct State<'c> {
    context: &'c Context<'c, 'c>,
    /// The pointer's position. Position 0 is where it was at the start of the body, or at the
    /// latest test of a loop that is not balanced.
    pub pointer: i32,
    cells: FxHashMap<i32, Type>,
    /// Where the two sides part. A position that is not in `cells` has the type `sides[0]` if it is
    /// left of this range, and else `sides[1]`.
    middle: RangeInclusive<i32>,
    sides: [Type; 2],
    pub buffer: Buffer,
    /// Whether a run can get here.
    pub is_live: bool,
}

impl<'c> State<'c> {
    pub fn new(context: &'c Context<'c, 'c>) -> Self {
        let buffer = Buffer { known: Vec::new(), below: Type::NEVER };
        Self {
            context,
            pointer: 0,
            cells: FxHashMap::default(),
            middle: 0..=0,
            sides: [Type::NULL; 2],
            buffer,
            is_live: true,
        }
    }

    /// The cell at a distance from the pointer.
    pub fn cell(&self, distance: i32) -> Type {
        if !self.context.optimise {
            return Type::ANY;
        }
        let position = self.pointer + distance;
        match self.cells.get(&position) {
            Some(&ty) => ty,
            None if position < *self.middle.start() => self.sides[0],
            None => self.sides[1],
        }
    }

    fn set(&mut self, distance: i32, ty: Type) {
        self.cells.insert(self.pointer + distance, ty);
        self.is_live &= ty != Type::NEVER;
    }

    fn pop(&mut self, count: usize) {
        self.is_live &= count <= self.buffer.known.len() || self.buffer.below != Type::NEVER;
        self.buffer.known.truncate(self.buffer.known.len().saturating_sub(count));
    }

    /// Does an operation other than a loop.
    pub fn apply(&mut self, op: Op) {
        if let Op::Move(distance) = op {
            return self.pointer += distance;
        }
        let context = self.context;
        let cell = self.cell(0);
        match op {
            Op::Add(amount) => self.set(0, cell.stepped(amount, context.steppable)),
            Op::Argument => {
                let ty = match cell.constant {
                    Some(number) => {
                        context.arguments.get(number as usize).copied().unwrap_or(Type::NEVER)
                    }
                    None => context.arguments.iter().copied().fold(Type::NEVER, Type::join),
                };
                self.set(0, ty);
            }
            Op::Push => {
                self.buffer.known.push(cell);
                self.buffer.spill(if context.optimise { MAX_KNOWN } else { 0 });
            }
            Op::Invoke => {
                match cell.constant.map(|number| context.entries().get(number as usize)) {
                    Some(Some(entry)) => {
                        self.pop(entry.inputs().len());
                        self.set(0, context.result_of(entry));
                    }
                    Some(None) => self.is_live = false,
                    None => {
                        // An unknown entry takes an unknown number of items.
                        self.buffer.spill(0);
                        self.set(0, Type::ANY);
                    }
                }
            }
            Op::Super => {
                self.pop(context.body.parent.as_ref().map_or(0, |parent| parent.inputs().len()))
            }
            Op::Return => self.is_live = false,
            Op::Move(_) | Op::Loop(_) => {
                unreachable!("a move is done, and a loop is more than one step")
            }
        }
    }

    /// Whether the types alone show that a linear loop can be replaced by arithmetic. Floats round,
    /// booleans change their kind on the way, and objects run code, so none of those may occur.
    pub fn has_closed_form(&self, added: &BTreeMap<i32, i32>) -> bool {
        let integers = Kinds::INTEGRAL - Kinds::BOOLEAN;
        added.keys().all(|&distance| self.cell(distance).kinds.is_subset_of(integers))
    }

    /// Does a loop that has a closed form. If it is skipped, even a `null` stays `null`.
    pub fn apply_linear(&mut self, added: &BTreeMap<i32, i32>) {
        debug_assert!(self.has_closed_form(added));
        let own = self.cell(0);
        if own.constant == Some(0) {
            return;
        }
        let surely_runs = own.constant.is_some();
        // A cell that steps away from zero has to wrap, after a count that depends on its kind.
        let passes = own
            .constant
            .and_then(|constant| constant.checked_mul(-added[&0]))
            .filter(|&passes| passes > 0);
        for (&distance, &amount) in added {
            let old = self.cell(distance);
            let total = match amount {
                0 => Some(0),
                _ => passes.and_then(|passes| passes.checked_mul(amount)),
            };
            let stepped = match total {
                Some(total) => old.stepped(total, false),
                None => Type { constant: None, ..old.stepped(0, false) },
            };
            let mut new = if surely_runs { stepped } else { old.join(stepped) };
            if distance == 0 {
                new.constant = Some(0);
            }
            self.set(distance, new);
        }
    }

    fn frame(&self, shape: &Shape) -> Frame {
        Frame {
            cells: shape.cells.iter().map(|&distance| self.cell(distance)).collect(),
            sides: (!shape.is_balanced).then(|| self.sides_around(shape)),
            buffer: shape.uses_buffer.then(|| self.buffer.clone()),
        }
    }

    /// One type for all the cells to the left of a shape's, and one for all to the right.
    fn sides_around(&self, shape: &Shape) -> [Type; 2] {
        let low = self.pointer + shape.span().start();
        let high = self.pointer + shape.span().end();
        // Once the pointer has moved on, cells of one old side may lie on the other new side.
        let [old_left, old_right] = self.sides;
        let both = old_left.join(old_right);
        let mut left = if low > *self.middle.end() { both } else { old_left };
        let mut right = if high < *self.middle.start() { both } else { old_right };
        for (&position, &ty) in &self.cells {
            if position < low {
                left = left.join(ty);
            } else if position > high {
                right = right.join(ty);
            }
        }
        [left, right]
    }

    /// The frames with which a loop's test here goes to the loop's start, and to its exit. The test
    /// narrows the type of its own cell. A way that it cannot go has no frame.
    pub fn frames_after_test(&self, shape: &Shape) -> [Option<Frame>; 2] {
        let frame = self.frame(shape);
        let own = shape.cells.partition_point(|&distance| distance < 0);
        debug_assert_eq!(shape.cells[own], 0);
        [self.cell(0).nonzero(), self.cell(0).zero(self.context.zeroable)].map(|ty| {
            let mut frame = frame.clone();
            frame.cells[own] = ty;
            (self.is_live && ty != Type::NEVER).then_some(frame)
        })
    }

    /// Goes on from a frame, with the pointer at `pointer` if the loop is balanced.
    pub fn resume(&mut self, shape: &Shape, frame: Option<&Frame>, pointer: i32) {
        self.is_live = frame.is_some();
        let Some(frame) = frame else { return };
        debug_assert_eq!(frame.cells.len(), shape.cells.len());
        debug_assert_eq!(frame.sides.is_none(), shape.is_balanced);
        self.pointer = pointer;
        if let Some(sides) = frame.sides {
            self.pointer = 0;
            self.cells = FxHashMap::default();
            self.middle = shape.span();
            self.sides = sides;
        }
        for (&distance, &ty) in shape.cells.iter().zip(&frame.cells) {
            self.set(distance, ty);
        }
        if let Some(buffer) = &frame.buffer {
            self.buffer.clone_from(buffer);
        }
    }
}

//! The types on the tape and in the buffer at one point, and what each operation does to them.
//!
//! The analysis steps through a body with this, and the lowering does so again beside its values.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashMap;

use super::{Kinds, Shape, Type};
use crate::frontend::brainfrick::link::{Body, Entry, World};
use crate::frontend::brainfrick::syntax::{MemberKind, Op};

/// The most items of the buffer that are kept out of memory.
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
        self.below =
            self.known.drain(..self.known.len().saturating_sub(count)).fold(self.below, Type::join);
    }

    fn join(mut self, mut other: Self) -> Self {
        self.spill(other.known.len());
        other.spill(self.known.len());
        Self { known: joined(&self.known, &other.known), below: self.below.join(other.below) }
    }
}

fn joined(a: &[Type], b: &[Type]) -> Vec<Type> {
    a.iter().zip(b).map(|(a, &b)| a.join(b)).collect()
}

/// The part of a state that a loop can change.
#[derive(Clone, PartialEq)]
pub struct Frame {
    /// In the order of the shape's cells.
    pub cells: Vec<Type>,
    /// For a loop that is not balanced, all the cells to the left and to the right of those.
    sides: Option<[Type; 2]>,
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

    /// Gives every cell one type, so that a change to any of them is a change to all.
    pub fn widen(&mut self) {
        let all = self
            .cells
            .iter()
            .chain(self.sides.iter().flatten())
            .copied()
            .fold(Type::NEVER, Type::join);
        self.cells.iter_mut().chain(self.sides.iter_mut().flatten()).for_each(|ty| *ty = all);
    }
}

/// What does not change within a body.
pub struct Context<'w, 'p> {
    pub world: &'w World<'p>,
    pub body: &'w Body<'p>,
    pub arguments: Vec<Type>,
    /// If not, every type is `ANY`.
    pub optimise: bool,
    /// Whether there may be objects that can be zero-like, and ones that `+` or `-` works on.
    pub zeroable: bool,
    pub steppable: bool,
}

impl<'w, 'p> Context<'w, 'p> {
    pub fn new(world: &'w World<'p>, body: &'w Body<'p>, optimise: bool) -> Self {
        let mut arguments: Vec<Type> =
            world.arguments(body).into_iter().map(|class| Type::of(world, class)).collect();
        if body.member.is_some_and(|id| !world.members[id].signature.is_static)
            && !world.is_constructor(body)
        {
            arguments[0] = Type::object(body.class);
        }
        let exists = |interface: Class| {
            world.is_in_java
                || world
                    .class(interface)
                    .descendants
                    .iter()
                    .any(|&class| world.definition(class).is_some())
        };
        Self {
            world,
            body,
            arguments,
            optimise,
            zeroable: exists(Class::ZEROABLE),
            steppable: exists(Class::INCREMENTABLE) || exists(Class::DECREMENTABLE),
        }
    }

    pub fn entries(&self) -> &'w [Entry<'p>] {
        &self.world.entries[self.body.file]
    }

    pub fn result_of(&self, entry: &Entry) -> Type {
        match entry.member.as_ref().map(|member| member.kind) {
            None | Some(MemberKind::Constructor) => {
                Type::of(self.world, entry.output()).among(Kinds::ALL - Kinds::NULL)
            }
            Some(_) => Type::of(self.world, entry.output()),
        }
    }
}

pub struct State<'c> {
    context: &'c Context<'c, 'c>,
    /// Counted from where it was at the start, or at the last loop that was not balanced.
    pub pointer: i32,
    cells: FxHashMap<i32, Type>,
    /// The other cells have the first type of `sides` if they are left of this, and else the second.
    middle: RangeInclusive<i32>,
    sides: [Type; 2],
    pub buffer: Buffer,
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
        let position = self.pointer + distance;
        let known = self
            .cells
            .get(&position)
            .copied()
            .unwrap_or(self.sides[usize::from(position >= *self.middle.start())]);
        if self.context.optimise { known } else { Type::ANY }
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
        let (context, cell) = (self.context, self.cell(0));
        match op {
            Op::Move(distance) => self.pointer += distance,
            Op::Add(amount) => self.set(0, cell.stepped(amount, context.steppable)),
            Op::Argument => {
                let any = || context.arguments.iter().copied().fold(Type::NEVER, Type::join);
                self.set(
                    0,
                    cell.constant.map_or_else(any, |number| {
                        context.arguments.get(number as usize).copied().unwrap_or(Type::NEVER)
                    }),
                );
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
                        self.buffer.spill(0);
                        self.set(0, Type::ANY);
                    }
                }
            }
            Op::Super => {
                self.pop(context.body.parent.as_ref().map_or(0, |parent| parent.inputs().len()))
            }
            Op::Return => self.is_live = false,
            Op::Loop(_) => unreachable!("a loop is more than one step"),
        }
    }

    /// Whether a loop that only adds can be replaced by arithmetic without a look at the values.
    pub fn is_plain(&self, added: &BTreeMap<i32, i32>) -> bool {
        added
            .keys()
            .all(|&distance| self.cell(distance).kinds.within(Kinds::INTEGRAL - Kinds::BOOLEAN))
    }

    /// Does such a loop. It changes nothing if it is skipped, not even `null` to 0.
    pub fn apply_linear(&mut self, added: &BTreeMap<i32, i32>) {
        let own = self.cell(0);
        if own.constant == Some(0) {
            return;
        }
        let passes = own
            .constant
            .and_then(|constant| constant.checked_mul(-added[&0]))
            .filter(|&passes| passes > 0);
        for (&distance, &amount) in added {
            let old = self.cell(distance);
            let total =
                passes.and_then(|passes| passes.checked_mul(amount)).or((amount == 0).then_some(0));
            let stepped = total.map_or(Type { constant: None, ..old.stepped(0, false) }, |total| {
                old.stepped(total, false)
            });
            let new = if own.constant.is_some() { stepped } else { old.join(stepped) };
            self.set(distance, if distance == 0 { Type { constant: Some(0), ..new } } else { new });
        }
    }

    fn frame(&self, shape: &Shape) -> Frame {
        let sides = (!shape.is_balanced).then(|| {
            let (low, high) =
                (self.pointer + shape.span().start(), self.pointer + shape.span().end());
            let [left, right] = self.sides;
            let mut sides = [
                if low > *self.middle.end() { left.join(right) } else { left },
                if high < *self.middle.start() { left.join(right) } else { right },
            ];
            for (&position, &ty) in
                self.cells.iter().filter(|&(position, _)| !(low..=high).contains(position))
            {
                let side = &mut sides[usize::from(position > high)];
                *side = side.join(ty);
            }
            sides
        });
        Frame {
            cells: shape.cells.iter().map(|&distance| self.cell(distance)).collect(),
            sides,
            buffer: shape.uses_buffer.then(|| self.buffer.clone()),
        }
    }

    /// The frames with which a loop's test here goes into the body, and past it.
    pub fn fork(&self, shape: &Shape) -> [Option<Frame>; 2] {
        let (frame, own) =
            (self.frame(shape), shape.cells.partition_point(|&distance| distance < 0));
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
        self.pointer = pointer;
        if let Some(sides) = frame.sides {
            (self.pointer, self.cells, self.middle, self.sides) =
                (0, FxHashMap::default(), shape.span(), sides);
        }
        shape.cells.iter().zip(&frame.cells).for_each(|(&distance, &ty)| self.set(distance, ty));
        frame.buffer.iter().for_each(|buffer| self.buffer.clone_from(buffer));
    }
}

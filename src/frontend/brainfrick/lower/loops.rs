//! Lowers loops.
//!
//! A loop has two join points, its start and its exit. Its test is emitted twice, at the `[` and at
//! the `]`, and each copy may lead to both. The paths that join must agree on where every value is,
//! and in which representation. The analysis's [`Frame`] for the join point decides that: each path
//! converts its values to the frame's types, and writes them to the join point's variables.
//!
//! ```text
//! loop       its cells at a join point
//! [->++<]    no join point, if the cells are integers: cell 1 += 2 * cell 0; cell 0 = 0
//! [>.<-]     balanced: cells 0 and 1 are in variables, and the tape's array is not touched
//! [->]       not balanced: every cell is in the array, whose index is the pointer
//! [>]        a scan: likewise, and the array's margin makes bounds checks needless
//! ```
//!
//! There is one [`Tape`](super::tape::Tape) for all paths, so what it knows must hold on each. For
//! a balanced loop, the first test fetches all the cells of the shape, and nothing within the loop
//! then reads or writes the array. For any other loop, each test flushes the tape, and a join point
//! knows only what every test has ensured.

use std::collections::BTreeMap;

use esolift_ir::{self as ir, Block, Variable};

use super::body::Lowering;
use super::tape::MARGIN;
use super::values::{Operand, representation};
use crate::frontend::brainfrick::analyse::{Frame, Kinds, Shape, Type};
use crate::frontend::steps;

/// The start or the exit of a loop.
struct JoinPoint<'f> {
    block: Block,
    /// `None` if the analysis found that nothing gets here.
    frame: Option<&'f Frame>,
    /// For the cells of a balanced loop, and then the known items of the buffer.
    slots: Vec<Slot>,
}

/// The variables that carry one [`Operand`] to a join point.
#[derive(Clone, Copy)]
struct Slot {
    ty: Type,
    value: Variable,
    tag: Variable,
}

impl<'a> Lowering<'_, '_, 'a> {
    pub fn lower_loop(&mut self, id: usize, offset: usize) {
        let shape = &self.facts.shapes[id];
        let facts = &self.facts.loops[id];
        debug_assert!(shape.is_balanced || !self.is_in_balanced_loop);
        self.trace(offset, '[');
        if self.state.cell(0).constant == Some(0) {
            return;
        }
        if let Some(added) = &shape.linear
            && self.state.has_closed_form(added)
        {
            return self.replace_by_closed_form(shape, added);
        }
        let was_in_balanced_loop =
            std::mem::replace(&mut self.is_in_balanced_loop, shape.is_balanced);
        // A pass that is abandoned and done again would be counted twice.
        if self.facts.is_plain && !shape.is_balanced && !steps::are_counted(&self.emitter.builder) {
            self.speculate(id);
        }
        let pointer = self.state.pointer;
        let items_before = self.buffer.known.clone();
        let start = self.join_point(shape, facts.start.as_ref());
        let exit = self.join_point(shape, facts.exit.as_ref());
        self.test_loop(shape, &start, &exit);

        self.resume(shape, &start, pointer);
        if let Some(added) = &shape.linear
            && self.state.is_live
        {
            self.try_closed_form(shape, added, &exit);
        }
        self.emitter.take_step(offset);
        let stops_in_margin = shape.stride.is_some_and(|stride| stride.abs() <= MARGIN);
        if stops_in_margin {
            self.tape.assume(Some(i32::MIN..=i32::MAX));
        }
        self.sequence(&self.context.body.code.loops[id]);
        let end = self.context.body.code.loop_ends[id];
        self.emitter.move_to(end);
        self.stop(end);
        self.trace(end, ']');
        self.emitter.move_to(offset);
        self.test_loop(shape, &start, &exit);

        self.buffer.known = items_before;
        self.is_in_balanced_loop = was_in_balanced_loop;
        self.resume(shape, &exit, pointer);
        if stops_in_margin {
            // The pointer may now be in the margin, where nothing may be written.
            self.tape.assume(None);
        }
    }

    /// The cells that a loop keeps in SSA values.
    fn cells_of(&mut self, shape: &Shape) -> Vec<Operand> {
        if !shape.is_balanced {
            return Vec::new();
        }
        shape.cells.iter().map(|&distance| self.cell(distance)).collect()
    }

    /// Emits arithmetic in place of a linear loop whose cells are known to be integers or `null`.
    fn replace_by_closed_form(&mut self, shape: &Shape, added: &BTreeMap<i32, i32>) {
        let cells = self.cells_of(shape);
        let results = self.emitter.closed_form(added, &cells);
        self.state.apply_linear(added);
        for (&distance, result) in added.keys().zip(results) {
            self.set_cell(distance, result);
        }
    }

    /// Emits a fast path out of a linear loop, for when its cells turn out to be `null` or ints. It
    /// is tried before every pass, since a pass turns booleans, bytes and shorts into ints.
    fn try_closed_form(&mut self, shape: &Shape, added: &BTreeMap<i32, i32>, exit: &JoinPoint) {
        let cells = self.cells_of(shape);
        if exit.frame.is_some()
            && cells.iter().all(|cell| cell.ty.kinds.intersects(Kinds::NULL_OR_INT))
        {
            let general = self.emitter.builder.block();
            let ints: Vec<Operand> = cells
                .into_iter()
                .map(|cell| self.emitter.require_null_or_int(cell, general.into()))
                .collect();
            let results = self.emitter.closed_form(added, &ints);
            self.go_to(exit, &results);
            self.emitter.builder.switch_to(general);
        }
    }

    fn join_point(&mut self, shape: &Shape, frame: Option<&'a Frame>) -> JoinPoint<'a> {
        let mut slots = Vec::new();
        if let Some(frame) = frame {
            let cells = if shape.is_balanced { &frame.cells[..] } else { &[] };
            let items = frame.buffer.iter().flat_map(|buffer| &buffer.known);
            for &ty in cells.iter().chain(items) {
                let value = self.emitter.builder.variable(representation(ty));
                let tag = self.emitter.builder.variable(ir::Type::I32);
                slots.push(Slot { ty, value, tag });
            }
        }
        JoinPoint { block: self.emitter.builder.block(), frame, slots }
    }

    /// Emits a loop's test, leaving out a way that the types rule out.
    fn test_loop(&mut self, shape: &Shape, start: &JoinPoint, exit: &JoinPoint) {
        if !self.state.is_live {
            return self.emitter.builder.unreachable();
        }
        let cells = self.cells_of(shape);
        let own = self.cell(0);
        if !shape.is_balanced {
            self.tape.flush(self.emitter, self.state.pointer, shape.span());
        }
        let is_zero = self.emitter.is_zero(own, self.context.zeroable);
        let to_start = self.emitter.builder.block();
        let to_exit = self.emitter.builder.block();
        let [may_start, may_exit] =
            self.state.frames_after_test(shape).map(|frame| frame.is_some());
        match (may_start, may_exit) {
            (true, true) => self.emitter.builder.branch(is_zero, to_exit, to_start),
            (true, false) => self.emitter.builder.jump(to_start, &[]),
            (false, _) => self.emitter.builder.jump(to_exit, &[]),
        }
        if may_start {
            self.emitter.builder.switch_to(to_start);
            self.go_to(start, &cells);
        }
        if may_exit {
            self.emitter.builder.switch_to(to_exit);
            self.go_to(exit, &cells);
        }
    }

    /// Jumps to a join point, with the cells and the buffer as its frame wants them.
    fn go_to(&mut self, join_point: &JoinPoint, cells: &[Operand]) {
        let mut items = Vec::new();
        if let Some(Frame { buffer: Some(wanted), .. }) = join_point.frame {
            // Spill from a copy, since the test's other way starts from the same buffer.
            let mut buffer = self.buffer.clone();
            buffer.spill(self.emitter, wanted.known.len());
            items = buffer.known;
        }
        for (&operand, slot) in cells.iter().chain(&items).zip(&join_point.slots) {
            let operand = self.emitter.retyped(operand, slot.ty);
            self.emitter.builder.write(slot.value, operand.value);
            self.emitter.builder.write(slot.tag, operand.tag);
        }
        self.emitter.builder.jump(join_point.block, &[]);
    }

    /// Goes on at a join point. `pointer` is where the pointer was before the loop.
    fn resume(&mut self, shape: &Shape, join_point: &JoinPoint, pointer: i32) {
        self.emitter.builder.switch_to(join_point.block);
        self.state.resume(shape, join_point.frame, pointer);
        let operands: Vec<Operand> =
            join_point.slots.iter().map(|&slot| self.read_slot(slot)).collect();
        let mut operands = operands.into_iter();
        if shape.is_balanced {
            for (&distance, operand) in shape.cells.iter().zip(&mut operands) {
                self.tape.set(pointer + distance, operand);
            }
        } else {
            self.tape.resume(shape.span());
        }
        if shape.uses_buffer {
            self.buffer.known = operands.collect();
        }
    }

    /// Reading a variable costs a block parameter, so a part that the type fixes is not read.
    fn read_slot(&mut self, Slot { ty, value, tag }: Slot) -> Operand {
        let is_integer = representation(ty).is_int();
        let needs_value = !is_integer || ty.constant.is_none();
        let needs_tag = is_integer && ty.kinds.only().is_none();
        let unused = self.emitter.null().value;
        let value = if needs_value { self.emitter.builder.read(value) } else { unused };
        let tag = if needs_tag { self.emitter.builder.read(tag) } else { unused };
        self.emitter.operand(ty, value, tag)
    }
}

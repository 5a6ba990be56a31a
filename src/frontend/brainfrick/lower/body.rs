//! Lowers the code of one method, stepping through the analysis's types beside the values.

use std::collections::BTreeMap;
use std::fmt::Display;

use esolift_ir::{self as ir, Block, Comparison, Edge, Variable};
use esolift_runtime::languages::brainfrick::cells::TEXT_OF_BUFFER;
use esolift_runtime::languages::brainfrick::trace::TRACE;
use esolift_runtime::languages::brainfrick::value::Class;

use super::Emitter;
use super::buffer::Buffer;
use super::suspend::Suspension;
use super::tape::{MARGIN, Tape, Words};
use super::values::{Operand, form};
use crate::frontend::brainfrick::analyse::{Context, Facts, Frame, Kinds, Shape, State, Type};
use crate::frontend::brainfrick::link::BodyId;
use crate::frontend::brainfrick::syntax::{Op, Operation};
use crate::frontend::emit::Emit;

impl<'a> Emitter<'_, 'a> {
    pub fn define_body(&mut self, id: BodyId) {
        let (world, facts) = (self.world, &self.shared.facts[id]);
        let (body, classes) = (&world.bodies[id], world.arguments(&world.bodies[id]));
        let context = Context::new(world, body, facts.is_optimised);
        self.class = Some(body.class);
        self.is_static = body.member.is_none_or(|id| world.members[id].signature.is_static);
        let receive = |(index, (&class, &ty)): (usize, (&Class, &Type))| {
            let operand = self.received(class, Some(self.b.param(index)));
            self.retyped(operand, ty)
        };
        let arguments = classes.iter().zip(&context.arguments).enumerate().map(receive).collect();
        let (this, tape) =
            (world.is_constructor(body).then(|| self.b.variable(ir::Type::Ref)), Tape::new(self));
        let buffer = Buffer { words: Words::new(self), known: Vec::new() };
        let suspension = this
            .filter(|_| world.is_in_java)
            .map(|_| Suspension::new(self, self.b.param(classes.len())));
        let mut lowering = Lowering {
            e: self,
            context: &context,
            facts,
            state: State::new(&context),
            tape,
            buffer,
            arguments,
            this,
            suspension,
            is_in_balanced_loop: false,
        };
        lowering.sequence(&body.code.operations);
        if lowering.state.is_live {
            lowering.e.move_to(body.code.end);
            lowering.leave(true);
        }
        if let Some((suspension, parent)) = lowering.suspension.zip(body.parent.as_ref()) {
            self.b.unreachable();
            suspension.finish(self, parent.inputs().len());
        }
    }
}

/// The start or the exit of a loop, with the variables that carry values there.
struct JoinPoint<'f> {
    block: Block,
    frame: Option<&'f Frame>,
    /// For the cells of a balanced loop, and then the known items of the buffer.
    variables: Vec<(Type, [Variable; 2])>,
}

struct Lowering<'l, 'e, 'a> {
    e: &'l mut Emitter<'e, 'a>,
    context: &'l Context<'a, 'a>,
    facts: &'a Facts,
    state: State<'l>,
    tape: Tape,
    buffer: Buffer,
    arguments: Vec<Operand>,
    /// In a constructor, argument 0: `null` until `;` has run.
    this: Option<Variable>,
    suspension: Option<Suspension>,
    is_in_balanced_loop: bool,
}

impl<'a> Lowering<'_, '_, 'a> {
    fn cell(&mut self, distance: i32) -> Operand {
        self.tape.get(self.e, self.state.pointer + distance, self.state.cell(distance))
    }

    /// Sets a cell whose new type the state already has.
    fn set_cell(&mut self, distance: i32, operand: Operand) {
        let operand = self.e.retyped(operand, self.state.cell(distance));
        self.tape.set(self.state.pointer + distance, operand);
    }

    fn sequence(&mut self, operations: &[Operation]) {
        for &Operation { op, offset } in operations {
            if !self.state.is_live {
                return self.e.b.unreachable();
            }
            self.e.move_to(offset);
            match op {
                Op::Loop(id) => self.repetition(id, offset),
                Op::Return => {
                    self.trace(op);
                    self.operation(op);
                }
                _ => {
                    self.operation(op);
                    self.trace(op);
                }
            }
        }
    }

    /// Without optimisation no cell has a type to keep, so the tape can be settled anywhere.
    fn trace(&mut self, step: impl Display) {
        if self.e.shared.is_traced && self.state.is_live {
            self.tape.settle(self.e, std::mem::take(&mut self.state.pointer), 0..=0);
            let (step, tape, buffer) =
                (self.e.b.bytes(step.to_string().as_bytes()), self.tape.words, self.buffer.words);
            let state = [tape.array, tape.index, buffer.array, buffer.index]
                .map(|variable| self.e.b.read(variable));
            self.e.call_runtime_void(&TRACE, &[&[step], &state[..]].concat());
        }
    }

    fn operation(&mut self, op: Op) {
        let below = self.state.buffer.below;
        let result = match op {
            Op::Move(_) => None,
            Op::Add(amount) => {
                let cell = self.cell(0);
                Some(self.e.step(cell, amount, cell.ty.stepped(amount, self.context.steppable)))
            }
            Op::Argument => Some(self.argument()),
            Op::Invoke => Some(self.invoke(below)),
            Op::Push => {
                let cell = self.cell(0);
                self.buffer.known.push(cell);
                None
            }
            Op::Super => {
                self.call_parent(below);
                None
            }
            _ => {
                self.leave(false);
                None
            }
        };
        self.state.apply(op);
        self.buffer.spill(self.e, self.state.buffer.known.len());
        result.inspect(|&result| self.set_cell(0, result));
    }

    fn argument_at(&mut self, number: usize) -> Operand {
        match self.this.filter(|_| number == 0) {
            Some(this) => Operand { value: self.e.b.read(this), ..self.arguments[0] },
            None => self.arguments[number],
        }
    }

    fn argument(&mut self) -> Operand {
        let (cell, count) = (self.cell(0), self.arguments.len());
        if let Some(number) =
            cell.ty.constant.map(|number| number as usize).filter(|&number| number < count)
        {
            return self.argument_at(number);
        }
        let (number, (done, word), missing) = (
            self.e.converted(cell, Class::INT).value,
            self.e.b.block_with(ir::Type::Ref),
            self.e.b.block(),
        );
        for (number, block) in self.e.b.switch_among(number, 0..count as i64, Edge::cold(missing)) {
            self.e.b.switch_to(block);
            let argument = self.argument_at(number as usize);
            let word = self.e.word(argument);
            self.e.b.jump(done, &[word]);
        }
        self.e.b.switch_to(missing);
        self.e.throw(
            "IndexOutOfBoundsException",
            &format!("there is no argument {{0}}: this code has {count}"),
            &[number],
        );
        self.e.b.switch_to(done);
        self.e.unboxed(word, Type::ANY)
    }

    fn invoke(&mut self, below: Type) -> Operand {
        let cell = self.cell(0);
        if let Some(entry) =
            cell.ty.constant.and_then(|number| self.context.entries().get(number as usize))
        {
            let inputs = self.buffer.take(
                self.e,
                entry.inputs().len(),
                below,
                &self.e.world.describe(entry),
            );
            return self.e.invoke(entry, &inputs);
        }
        let number = self.e.converted(cell, Class::INT).value;
        self.buffer.spill(self.e, 0);
        self.e.invoke_computed(self.context.body.file, number, self.buffer.words)
    }

    fn call_parent(&mut self, below: Type) {
        let parent =
            self.context.body.parent.as_ref().expect("only a body with a `->` may have a `;`");
        let inputs =
            self.buffer.take(self.e, parent.inputs().len(), below, &self.e.world.describe(parent));
        let Some(this) = self.this else { return self.e.invoke_parent(parent, &inputs) };
        let current = self.e.b.read(this);
        let has_run = self.e.b.compare_imm(Comparison::Ne, current, 0);
        self.e.throw_if(
            has_run,
            "IllegalStateException",
            "a constructor runs `;` a second time",
            &[],
        );
        let inputs = self.e.prepared(parent, &inputs);
        match &mut self.suspension {
            Some(suspension) => {
                suspension.suspend(self.e, &inputs, &mut self.tape, &mut self.buffer)
            }
            None => self.e.construct(parent, self.arguments[0].value, &inputs),
        }
        self.e.b.write(this, self.arguments[0].value);
    }

    /// Returns, either at the end of the code or at a `/`.
    fn leave(&mut self, is_end: bool) {
        let (world, body) = (self.context.world, self.context.body);
        if let Some(this) = self.this {
            let this = self.e.b.read(this);
            let is_unmade = self.e.b.compare_imm(Comparison::Eq, this, 0);
            self.e.throw_if(
                is_unmade,
                "IllegalStateException",
                "a constructor ends without having run `;`",
                &[],
            );
        }
        let is_string = |top: &Operand| {
            top.ty.kinds.within(Kinds::NULL)
                || top.ty.kinds.within(Kinds::NULL | Kinds::OBJECT) && top.ty.class == Class::STRING
        };
        let result = match body.member.map(|member| world.members[member].signature.ty) {
            None => Some(self.e.b.constant(ir::Type::I32, is_end.into())),
            Some(Class::VOID) => {
                self.suspension.as_ref().map(|_| self.e.b.constant(ir::Type::Ref, 0))
            }
            Some(Class::STRING) if !self.buffer.known.last().is_some_and(is_string) => {
                let mut buffer = self.buffer.clone();
                buffer.require(self.e, 1, "the result");
                buffer.spill(self.e, 0);
                let args = [buffer.words.array, buffer.words.index]
                    .map(|variable| self.e.b.read(variable));
                Some(self.e.call_runtime(&TEXT_OF_BUFFER, &args))
            }
            Some(class) => {
                let top =
                    self.buffer.clone().take(self.e, 1, self.state.buffer.below, "the result")[0];
                let result = self.e.coerced(top, class);
                Some(self.e.passed(result, class))
            }
        };
        self.e.b.ret(result);
    }

    // Loops

    fn repetition(&mut self, id: usize, offset: usize) {
        let (shape, facts) = (&self.facts.shapes[id], &self.facts.loops[id]);
        self.trace('[');
        if self.state.cell(0).constant == Some(0) {
            return;
        }
        if let Some(added) = shape.linear.as_ref().filter(|added| self.state.is_plain(added)) {
            let cells = self.cells_of(shape);
            let closed = self.e.close_loop(added, &cells);
            self.state.apply_linear(added);
            return added
                .keys()
                .zip(closed)
                .for_each(|(&distance, operand)| self.set_cell(distance, operand));
        }
        let was_in_balanced_loop =
            std::mem::replace(&mut self.is_in_balanced_loop, shape.is_balanced);
        if !was_in_balanced_loop {
            self.tape.limit_held(self.e, self.state.pointer);
        }
        let (pointer, known) = (self.state.pointer, self.buffer.known.clone());
        let [start, exit] =
            [&facts.start, &facts.exit].map(|frame| self.join_point(shape, frame.as_ref()));
        shape.linear.iter().for_each(|added| self.try_closing(shape, added, &exit));
        self.fork(shape, [&start, &exit]);

        self.resume(shape, &start, pointer);
        let is_scan = shape.stride.is_some_and(|stride| stride.abs() <= MARGIN);
        if is_scan {
            self.tape.assume(Some(i32::MIN..=i32::MAX));
        }
        self.sequence(&self.context.body.code.loops[id]);
        self.e.move_to(self.context.body.code.loop_ends[id]);
        self.trace(']');
        self.e.move_to(offset);
        self.fork(shape, [&start, &exit]);
        (self.buffer.known, self.is_in_balanced_loop) = (known, was_in_balanced_loop);
        self.resume(shape, &exit, pointer);
        if is_scan {
            self.tape.assume(None);
        }
    }

    /// The cells that a loop keeps in values.
    fn cells_of(&mut self, shape: &Shape) -> Vec<Operand> {
        shape
            .cells
            .iter()
            .filter(|_| shape.is_balanced)
            .map(|&distance| self.cell(distance))
            .collect()
    }

    fn join_point(&mut self, shape: &Shape, frame: Option<&'a Frame>) -> JoinPoint<'a> {
        let cells = frame.into_iter().filter(|_| shape.is_balanced).flat_map(|frame| &frame.cells);
        let items =
            frame.into_iter().flat_map(|frame| &frame.buffer).flat_map(|buffer| &buffer.known);
        let variables = cells
            .chain(items)
            .map(|&ty| (ty, [form(ty), ir::Type::I32].map(|ty| self.e.b.variable(ty))))
            .collect();
        JoinPoint { block: self.e.b.block(), frame, variables }
    }

    fn go_to(&mut self, join_point: &JoinPoint, cells: &[Operand]) {
        let mut buffer = self.buffer.clone();
        let items =
            join_point.frame.and_then(|frame| frame.buffer.as_ref()).map_or(&[][..], |wanted| {
                buffer.spill(self.e, wanted.known.len());
                &buffer.known
            });
        for (&operand, &(ty, [value, tag])) in cells.iter().chain(items).zip(&join_point.variables)
        {
            let operand = self.e.retyped(operand, ty);
            self.e.b.write(value, operand.value);
            self.e.b.write(tag, operand.tag);
        }
        self.e.b.jump(join_point.block, &[]);
    }

    /// Replaces a loop that only adds by arithmetic, if its cells turn out to be `null` or ints.
    fn try_closing(&mut self, shape: &Shape, added: &BTreeMap<i32, i32>, exit: &JoinPoint) {
        let cells = self.cells_of(shape);
        if exit.frame.is_some() && cells.iter().all(|cell| cell.ty.kinds.meets(Kinds::COUNT)) {
            let general = self.e.b.block();
            let counts: Vec<Operand> =
                cells.into_iter().map(|cell| self.e.require_count(cell, general.into())).collect();
            let closed = self.e.close_loop(added, &counts);
            self.go_to(exit, &closed);
            self.e.b.switch_to(general);
        }
    }

    /// Emits a loop's test, which leads to its start or to its exit.
    fn fork(&mut self, shape: &Shape, join_points: [&JoinPoint; 2]) {
        if !self.state.is_live {
            return self.e.b.unreachable();
        }
        let (cells, own) = (self.cells_of(shape), self.cell(0));
        if !shape.is_balanced {
            self.tape.settle(self.e, self.state.pointer, shape.span());
        }
        let (is_zero, blocks) =
            (self.e.is_zero(own, self.context.zeroable), [self.e.b.block(), self.e.b.block()]);
        let is_possible = self.state.fork(shape).map(|frame| frame.is_some());
        match is_possible {
            [true, true] => self.e.b.branch(is_zero, blocks[1], blocks[0]),
            [goes_in, _] => self.e.b.jump(blocks[usize::from(!goes_in)], &[]),
        }
        for side in (0..2).filter(|&side| is_possible[side]) {
            self.e.b.switch_to(blocks[side]);
            self.go_to(join_points[side], &cells);
        }
    }

    fn resume(&mut self, shape: &Shape, join_point: &JoinPoint, pointer: i32) {
        self.e.b.switch_to(join_point.block);
        self.state.resume(shape, join_point.frame, pointer);
        let read = |&(ty, variables): &(Type, [Variable; 2])| {
            // A read costs a block parameter, so what the type settles is not read.
            let is_whole = form(ty).is_int();
            let is_needed =
                [!is_whole || ty.constant.is_none(), is_whole && ty.kinds.only().is_none()];
            let unused = self.e.null().value;
            let [value, tag] = [0, 1]
                .map(|part| if is_needed[part] { self.e.b.read(variables[part]) } else { unused });
            self.e.operand(ty, value, tag)
        };
        let mut operands =
            join_point.variables.iter().map(read).collect::<Vec<Operand>>().into_iter();
        if shape.is_balanced {
            shape
                .cells
                .iter()
                .zip(&mut operands)
                .for_each(|(&distance, operand)| self.tape.set(pointer + distance, operand));
        } else {
            self.tape.resume(shape.span());
        }
        if shape.uses_buffer {
            self.buffer.known = operands.collect();
        }
    }
}

//! Lowers the code of one method, constructor or static block.
//!
//! The analysis keeps types only at the join points of loops. So the lowering steps a [`State`]
//! through the code again, and beside it a [`Tape`] and a [`Buffer`] that hold SSA values where the
//! state holds types. Most operations then emit nothing at all:
//!
//! ```text
//! code   state                tape               buffer   emitted
//! ,      <int>                <v0>
//! .      <int>                <v0>               v0
//! >+++   int  <int 3>         v0  <3>            v0       only what folds away
//! :      int  <its result>    v0  <v1>                    v1 = call of entry 3 with v0
//! ```
//!
//! The three must stay in step. An operation first emits its code, using the types from before it.
//! Then the state applies it, the buffer spills the items that the state no longer follows, and the
//! result is stored in the representation of the cell's new type.
//!
//! Where the state dies, the code just emitted has returned or is sure to throw, so the rest of the
//! sequence is left out. Loops are in `loops`.

use std::fmt;

use esolift_ir::{self as ir, Comparison, Edge, Variable};
use esolift_runtime::languages::brainfrick::cells::TEXT_OF_BUFFER;
use esolift_runtime::languages::brainfrick::value::Class;

use super::Emitter;
use super::buffer::Buffer;
#[cfg(unix)]
use super::suspend::Suspension;
use super::tape::Tape;
use super::values::Operand;
use super::words::Words;
use crate::frontend::brainfrick::analyse::{Context, Facts, Kinds, State, Type};
use crate::frontend::brainfrick::link::BodyId;
use crate::frontend::brainfrick::syntax::{Op, Operation};

impl<'a> Emitter<'_, 'a> {
    pub fn define_body(&mut self, id: BodyId) {
        let world = self.world;
        let facts = &self.shared.facts[id];
        let body = &world.bodies[id];
        let classes = world.arguments(body);
        let context = Context::new(world, body, facts.is_optimised, facts.elements);
        self.take_step(body.code.operations.first().map_or(body.code.end, |first| first.offset));
        self.shared.probing.enter(&mut self.builder);
        self.class = Some(body.class);
        self.is_static = body.member.is_none_or(|id| world.members[id].signature.is_static);
        let mut arguments = Vec::new();
        for (index, (&class, &ty)) in classes.iter().zip(&context.arguments).enumerate() {
            let operand = self.received(class, Some(self.builder.param(index)));
            arguments.push(self.retyped(operand, ty));
        }
        let this = world.is_constructor(body).then(|| self.builder.variable(ir::Type::Ref));
        let tape = Tape::new(self, facts.is_plain);
        let buffer = Buffer { words: Words::new(self, false), known: Vec::new() };
        #[cfg(unix)]
        let suspension = (this.is_some() && world.is_in_java)
            .then(|| Suspension::new(self, self.builder.param(classes.len())));
        let mut lowering = Lowering {
            position: self.builder.variable(ir::Type::I64),
            emitter: self,
            context: &context,
            facts,
            state: State::new(&context),
            tape,
            buffer,
            arguments,
            this,
            #[cfg(unix)]
            suspension,
            is_in_balanced_loop: false,
        };
        lowering.sequence(&body.code.operations);
        if lowering.state.is_live {
            lowering.emitter.move_to(body.code.end);
            lowering.note_end();
            lowering.leave(true);
        }
        #[cfg(unix)]
        if let Some(suspension) = lowering.suspension
            && let Some(parent) = &body.parent
        {
            self.builder.unreachable();
            suspension.finish(self, parent.inputs().len());
        }
    }
}

/// The state of lowering one body.
pub struct Lowering<'l, 'e, 'a> {
    pub emitter: &'l mut Emitter<'e, 'a>,
    pub context: &'l Context<'a, 'a>,
    pub facts: &'a Facts,
    pub state: State<'l>,
    pub tape: Tape,
    pub buffer: Buffer,
    arguments: Vec<Operand>,
    /// In a constructor, argument 0: `null` until `;` has run.
    this: Option<Variable>,
    #[cfg(unix)]
    suspension: Option<Suspension>,
    pub is_in_balanced_loop: bool,
    /// For a debugger: how far the pointer is from where it started.
    pub position: Variable,
}

impl Lowering<'_, '_, '_> {
    pub fn cell(&mut self, distance: i32) -> Operand {
        self.tape.get(self.emitter, self.state.pointer + distance, self.state.cell(distance))
    }

    /// Sets a cell whose new type the state already has.
    pub fn set_cell(&mut self, distance: i32, operand: Operand) {
        let operand = self.emitter.retyped(operand, self.state.cell(distance));
        self.tape.set(self.state.pointer + distance, operand);
    }

    pub fn sequence(&mut self, operations: &[Operation]) {
        for &Operation { op, offset } in operations {
            if !self.state.is_live {
                return self.emitter.builder.unreachable();
            }
            self.emitter.move_to(offset);
            let may_store = !self.is_in_balanced_loop && offset < self.facts.ending;
            if may_store && matches!(op, Op::Loop(_) | Op::Invoke) {
                self.tape.limit_held(self.emitter, self.state.pointer);
            }
            self.stop(offset);
            match op {
                Op::Loop(id) => self.lower_loop(id, offset),
                Op::Return => {
                    self.trace(offset, op);
                    self.operation(op);
                }
                _ => {
                    self.operation(op);
                    self.trace(offset, op);
                }
            }
        }
    }

    fn operation(&mut self, op: Op) {
        let below = self.state.buffer.below;
        let result = match op {
            Op::Move(distance) => {
                self.note_move(distance);
                None
            }
            Op::Add(amount) => {
                let cell = self.cell(0);
                let ty = cell.ty.stepped(amount, self.context.steppable);
                Some(self.emitter.step(cell, amount, ty))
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
            Op::Return => {
                self.leave(false);
                None
            }
            Op::Loop(_) => unreachable!("a loop is more than one step"),
        };
        self.state.apply(op);
        self.buffer.spill(self.emitter, self.state.buffer.known.len());
        if let Some(result) = result {
            self.set_cell(0, result);
        }
    }

    fn argument_at(&mut self, number: usize) -> Operand {
        match self.this {
            Some(this) if number == 0 => {
                Operand { value: self.emitter.builder.read(this), ..self.arguments[0] }
            }
            _ => self.arguments[number],
        }
    }

    /// `,`: the argument that the cell numbers.
    fn argument(&mut self) -> Operand {
        let cell = self.cell(0);
        let count = self.arguments.len();
        if let Some(number) = cell.ty.constant
            && (number as usize) < count
        {
            return self.argument_at(number as usize);
        }
        let number = self.emitter.converted(cell, Class::INT).value;
        let (done, word) = self.emitter.builder.block_with(ir::Type::Ref);
        let missing = self.emitter.builder.block();
        let cases = self.emitter.builder.switch_among(number, 0..count as i64, Edge::cold(missing));
        for (number, block) in cases {
            self.emitter.builder.switch_to(block);
            let argument = self.argument_at(number as usize);
            let word = self.emitter.word(argument);
            self.emitter.builder.jump(done, &[word]);
        }
        self.emitter.builder.switch_to(missing);
        self.emitter.throw(
            "IndexOutOfBoundsException",
            &format!("there is no argument {{0}}: this code has {count}"),
            &[number],
        );
        self.emitter.builder.switch_to(done);
        self.emitter.unboxed(word, Type::ANY)
    }

    /// `:`. The items in the buffer's array have the type `below`.
    fn invoke(&mut self, below: Type) -> Operand {
        let cell = self.cell(0);
        if let Some(number) = cell.ty.constant
            && let Some(entry) = self.context.entries().get(number as usize)
        {
            // Few calls need the words, and they would take longer to make than all the rest.
            let purpose = fmt::from_fn(|out| out.write_str(&self.context.world.describe(entry)));
            let inputs = self.buffer.take(self.emitter, entry.inputs().len(), below, &purpose);
            return self.emitter.invoke(entry, &inputs);
        }
        let number = self.emitter.converted(cell, Class::INT).value;
        self.buffer.spill(self.emitter, 0);
        self.emitter.invoke_computed(self.context.body.file, number, self.buffer.words)
    }

    /// `;`: calls the method or constructor that the map names after `->`.
    fn call_parent(&mut self, below: Type) {
        let parent =
            self.context.body.parent.as_ref().expect("only a body with a `->` may have a `;`");
        let purpose = self.emitter.world.describe(parent);
        let inputs = self.buffer.take(self.emitter, parent.inputs().len(), below, &purpose);
        let Some(this) = self.this else { return self.emitter.invoke_parent(parent, &inputs) };
        let current = self.emitter.builder.read(this);
        let has_run = self.emitter.builder.compare_imm(Comparison::Ne, current, 0);
        self.emitter.throw_if(
            has_run,
            "IllegalStateException",
            "a constructor runs `;` a second time",
            &[],
        );
        let inputs = self.emitter.prepared(parent, &inputs);
        if !self.emitter.world.is_in_java {
            self.emitter.construct(parent, self.arguments[0].value, &inputs);
        }
        #[cfg(unix)]
        if let Some(suspension) = &mut self.suspension {
            suspension.suspend(self.emitter, &inputs, &mut self.tape, &mut self.buffer);
        }
        self.emitter.builder.write(this, self.arguments[0].value);
    }

    /// Returns, either at the end of the code or at a `/`.
    fn leave(&mut self, is_end: bool) {
        let world = self.context.world;
        let body = self.context.body;
        if let Some(this) = self.this {
            let this = self.emitter.builder.read(this);
            let has_not_run = self.emitter.builder.compare_imm(Comparison::Eq, this, 0);
            self.emitter.throw_if(
                has_not_run,
                "IllegalStateException",
                "a constructor ends without having run `;`",
                &[],
            );
        }
        let is_string = |top: &Operand| {
            top.ty.kinds.is_subset_of(Kinds::NULL)
                || top.ty.kinds.is_subset_of(Kinds::NULL | Kinds::OBJECT)
                    && top.ty.class == Class::STRING
        };
        let result = match body.member.map(|member| world.members[member].signature.ty) {
            // A static block says whether the next one may run.
            None => Some(self.emitter.builder.constant(ir::Type::I32, is_end.into())),
            // A constructor in a JVM has a result, which only its first call uses.
            Some(Class::VOID) => (self.this.is_some() && self.emitter.world.is_in_java)
                .then(|| self.emitter.builder.constant(ir::Type::Ref, 0)),
            Some(Class::STRING) if !self.buffer.known.last().is_some_and(is_string) => {
                // Work on a copy: the state does not follow what a return does to the buffer.
                let mut buffer = self.buffer.clone();
                buffer.require(self.emitter, 1, &"the result");
                buffer.spill(self.emitter, 0);
                let args = [buffer.words.array, buffer.words.index]
                    .map(|variable| self.emitter.builder.read(variable));
                Some(self.emitter.call_runtime(&TEXT_OF_BUFFER, &args))
            }
            Some(class) => {
                let below = self.state.buffer.below;
                let top = self.buffer.clone().take(self.emitter, 1, below, &"the result")[0];
                let result = self.emitter.coerced(top, class);
                Some(self.emitter.passed(result, class))
            }
        };
        self.emitter.shared.probing.leave(&mut self.emitter.builder);
        self.emitter.builder.ret(result);
    }
}

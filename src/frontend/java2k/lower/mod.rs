//! Lowers Java2K to the IR. Each body is a function, and each of its labels a block. A value is an
//! `i32` with a boolean, its failure mark (see [`failure`]).

mod arrays;
mod calls;
mod failure;
mod probes;
mod scalars;

use esolift_ir::{
    Block, Builder, Callee, Comparison, Conversion, Edge, FuncId, GlobalId, Module, Signature,
    SiteId, Terminator, Type, Value, Variable,
};
use esolift_runtime::io;

use self::arrays::Arrays;
use self::failure::{Dice, Marked};
use super::analyse::Facts;
use super::syntax::{Call, Hop, Index, Program, Statement};
use crate::frontend::emit::Emit;
use crate::frontend::{Options, Probing, steps};
use crate::source::Sources;

/// What all the bodies share.
struct Shared<'a> {
    program: &'a Program,
    facts: &'a Facts,
    sources: &'a Sources,
    dice: Dice,
    arrays: Arrays<'a>,
    /// Main, and then the functions.
    bodies: Vec<FuncId>,
    /// Calls the function with a computed number.
    dispatch: FuncId,
    /// Whether the number that a body has just returned is marked. An IR function has only one
    /// result.
    returned_mark: GlobalId,
    /// The two numbers that were compared last.
    compared: [GlobalId; 2],
    probing: Probing,
    /// In a probed program, the last value and its mark.
    last: Option<[GlobalId; 2]>,
}

pub fn lower(program: &Program, facts: &Facts, sources: &Sources, options: &Options) -> Module {
    let mut module = Module::new(options.optimise);
    let mut builder = Builder::new(&mut module, FuncId::MAIN);
    steps::open(&mut builder, options);
    let dice = Dice::new(&mut builder, options);
    let arrays = Arrays::new(&mut builder, facts);
    let mut bodies = Vec::new();
    for position in 0..program.bodies.len() {
        let name = if position == 0 { "body".into() } else { format!("function.{}", position - 1) };
        bodies.push(builder.module.declare(name, Signature::new(&[], Some(Type::I32))));
    }
    let shared = Shared {
        bodies,
        dispatch: builder.module.declare("dispatch", Signature::new(&[Type::I32], Some(Type::I32))),
        returned_mark: builder.module.add_global("returned_mark", Type::Bool),
        compared: ["left", "right"]
            .map(|side| builder.module.add_global(format!("compared.{side}"), Type::I32)),
        probing: options.probing,
        last: probes::open(&mut builder, options.probing),
        program,
        facts,
        sources,
        dice,
        arrays,
    };
    let value = builder.call(Type::I32, Callee::Function(shared.bodies[0]), &[], None);
    if !facts.prints {
        let wide = builder.convert(Conversion::SignExtend, Type::I64, value);
        builder.call_runtime_void(&io::PRINT_NUMBER_LINE, &[wide], None);
    }
    builder.ret(None);
    builder.finish();

    dice.define_roll(&mut module);
    define_dispatch(
        Builder::new(&mut module, shared.dispatch),
        &shared.bodies[1..],
        &program.bodies[1..],
    );
    for (&id, statements) in shared.bodies.iter().zip(&program.bodies) {
        Lowering { builder: Builder::new(&mut module, id), shared: &shared }.body(statements);
    }
    module
}

fn define_dispatch(mut builder: Builder, functions: &[FuncId], bodies: &[Vec<Statement>]) {
    // A function with a computed hop may call itself through here. If fewer than half of the
    // functions are like that, they probably drive the others and rarely call each other. Their
    // edges are then cold, so that the possible recursion does not slow the loop that they are in.
    let dispatches = |body: &Vec<Statement>| body.iter().any(Statement::calls_computed_function);
    let are_few = 2 * bodies.iter().filter(|body| dispatches(body)).count() < bodies.len();
    let blocks: Vec<Block> = functions.iter().map(|_| builder.block()).collect();
    let mut edges = Vec::new();
    for (&block, body) in blocks.iter().zip(bodies) {
        edges.push(Edge { cold: are_few && dispatches(body), ..block.into() });
    }
    // The hop has checked the number, so the default block stays unreachable.
    edges.push(Edge::cold(builder.block()));
    builder.end(Terminator::Switch {
        value: builder.param(0),
        cases: (0..functions.len() as u64).collect(),
        edges: edges.into_iter().collect(),
    });
    for (&function, block) in functions.iter().zip(blocks) {
        builder.switch_to(block);
        builder.tail_call(Callee::Function(function), &[]);
    }
    builder.finish();
}

/// The join point of the paths through one call, and the variables that carry its result there.
#[derive(Clone, Copy)]
struct Join {
    block: Block,
    number: Variable,
    failed: Variable,
}

struct Lowering<'a> {
    builder: Builder<'a>,
    shared: &'a Shared<'a>,
}

impl Lowering<'_> {
    fn site(&mut self, offset: usize) -> SiteId {
        self.builder.module.add_site(self.shared.sources.place(offset))
    }

    fn take_step(&mut self, offset: usize) {
        steps::take(&mut self.builder, || self.shared.sources.place(offset));
    }

    /// A number with no mark.
    fn unmarked(&mut self, number: Value) -> Marked {
        Marked { number, failed: self.builder.bool(false) }
    }

    fn constant(&mut self, number: i32) -> Marked {
        let number = self.builder.constant(Type::I32, number as u64);
        self.unmarked(number)
    }

    fn join(&mut self) -> Join {
        Join {
            block: self.builder.block(),
            number: self.builder.variable(Type::I32),
            failed: self.builder.variable(Type::Bool),
        }
    }

    /// Sets the result that the current path will bring to a join point.
    fn set_result(&mut self, join: Join, result: Marked) {
        self.builder.write(join.number, result.number);
        self.builder.write(join.failed, result.failed);
    }

    fn leave(&mut self, join: Join, result: Marked) {
        self.set_result(join, result);
        self.builder.jump(join.block, &[]);
    }

    /// Goes on at a join point, with the result that the paths brought.
    fn finish(&mut self, join: Join) -> Marked {
        self.builder.switch_to(join.block);
        Marked { number: self.builder.read(join.number), failed: self.builder.read(join.failed) }
    }

    // Failure

    fn roll(&mut self, name: &str, offset: usize, number: Value) -> Marked {
        let sources = self.shared.sources;
        self.shared.dice.roll(&mut self.builder, number, name, |builder| {
            builder.module.add_site(sources.place(offset))
        })
    }

    /// Goes on unless `result` is marked, which then is the call's result.
    fn unless_failed(&mut self, join: Join, result: Marked) {
        if self.builder.known(result.failed) != Some(0) {
            let passed = self.builder.block();
            self.set_result(join, result);
            self.builder.branch(result.failed, join.block, passed);
            self.builder.switch_to(passed);
        }
    }

    /// Rolls for something that has an effect, and goes on if that is to happen.
    fn attempt(&mut self, join: Join, name: &str, offset: usize) {
        let nothing = self.constant(0).number;
        let rolled = self.roll(name, offset, nothing);
        self.unless_failed(join, rolled);
    }

    /// Goes on if `is_proper` holds. Otherwise the call, which has passed its roll, fails by
    /// misuse. `complaint` is the call's name and the reason, for the trace.
    fn require(
        &mut self,
        join: Join,
        is_proper: Value,
        complaint: (&str, &str),
        operands: [Marked; 2],
        offset: usize,
    ) {
        let misused = self.builder.block();
        let proper = self.builder.block();
        self.builder.branch(is_proper, proper, Edge::cold(misused));
        self.builder.switch_to(misused);
        let passed = self.constant(0);
        let site = self.site(offset);
        let result = self.shared.dice.misuse(&mut self.builder, passed, complaint, operands, site);
        self.leave(join, result);
        self.builder.switch_to(proper);
    }

    /// Fills in a block for a call that is misused before it has rolled.
    fn misused_at(
        &mut self,
        block: Block,
        join: Join,
        call: &Call,
        reason: &str,
        operands: [Marked; 2],
    ) {
        self.builder.switch_to(block);
        let name = quoted(call);
        let site = self.site(call.offset);
        let rolled = self.roll(&name, call.offset, operands[0].number);
        let result =
            self.shared.dice.misuse(&mut self.builder, rolled, (&name, reason), operands, site);
        self.leave(join, result);
    }

    // Statements

    fn body(mut self, statements: &[Statement]) {
        let value = self.join();
        let labels: Vec<Block> =
            statements.iter().map(|_| self.builder.block()).chain([value.block]).collect();
        // Hops to computed labels share one switch, or its edges would be quadratic in number.
        let (to_label, label) = self.builder.block_with(Type::I32);
        self.builder.enter(labels[0], &[]);
        for (statement, &next) in statements.iter().zip(&labels[1..]) {
            let step = Join { block: next, ..value };
            let result = match statement {
                Statement::Call(id) => self.call(*id),
                Statement::Hop(hop) => self.hop(hop, step, &labels, to_label),
            };
            self.leave(step, result);
            self.builder.switch_to(next);
        }
        let result = self.finish(value);
        self.builder.set(self.shared.returned_mark, result.failed);
        self.builder.ret(Some(result.number));
        self.builder.switch_to(to_label);
        let cases: Vec<(i64, Block)> = (0..).zip(labels.iter().copied()).collect();
        self.builder.switch(label, &cases, value.block);
        self.builder.finish_unbounded();
    }

    /// Gives the hop's value on the path that calls FUNCTION.
    fn hop(&mut self, hop: &Hop, step: Join, labels: &[Block], to_label: Block) -> Marked {
        self.builder.set_origin(hop.offset);
        self.stop(hop.offset);
        self.take_step(hop.offset);
        let nothing = self.constant(0).number;
        let rolled = self.roll("the hop", hop.offset, nothing);
        self.note_result("hop", hop.offset, rolled);
        self.unless_failed(step, rolled);
        let numbers = hop.indices.map(|index| match index {
            Index::Literal(number) => self.constant(number as i32),
            Index::Computed(id) => self.call(id),
        });
        let functions = ("there is no function {0}", self.shared.bodies.len() - 1);
        let limits = [functions, ("there is no label {0}", labels.len()), functions];
        for (number, (reason, count)) in numbers.into_iter().zip(limits) {
            if self.builder.known(number.number).is_none_or(|known| known >= count as u64) {
                let exists = self.builder.compare_imm(Comparison::ULt, number.number, count as i64);
                self.require(step, exists, ("the hop", reason), [number; 2], hop.offset);
            }
        }

        let [expression, label, function] = numbers.map(|index| index.number);
        let tested = self.invoke(expression, hop.offset);
        let jumps = self.builder.block();
        let calls = self.builder.block();
        self.set_result(step, tested);
        let is_unmarked = self.builder.compare_imm(Comparison::Eq, tested.failed, 0);
        self.builder.guard(is_unmarked, calls);
        let is_true = self.builder.compare_imm(Comparison::Ne, tested.number, 0);
        self.builder.branch(is_true, jumps, calls);
        self.builder.switch_to(jumps);
        match self.builder.known(label) {
            // A constant that is out of range has failed above, so this code is then unreachable.
            Some(label) => self.builder.jump(labels[(label as usize).min(labels.len() - 1)], &[]),
            None => self.builder.jump(to_label, &[label]),
        }
        self.builder.switch_to(calls);
        self.invoke(function, hop.offset)
    }

    fn invoke(&mut self, function: Value, offset: usize) -> Marked {
        let site = Some(self.site(offset));
        let known = self.builder.known(function);
        self.shared.probing.enter(&mut self.builder);
        let number = match known.and_then(|number| self.shared.bodies.get(number as usize + 1)) {
            Some(&id) => self.builder.call(Type::I32, Callee::Function(id), &[], site),
            None => self.builder.call(
                Type::I32,
                Callee::Function(self.shared.dispatch),
                &[function],
                site,
            ),
        };
        self.shared.probing.leave(&mut self.builder);
        let result = Marked { number, failed: self.builder.get(self.shared.returned_mark) };
        self.note_result("return", offset, result);
        result
    }
}

fn quoted(call: &Call) -> String {
    format!("`{}`", call.function.name())
}

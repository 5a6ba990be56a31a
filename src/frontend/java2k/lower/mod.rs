//! Lowers Java2K to the IR. A value is an `i32` and a boolean, and each body is a function.

mod arrays;
mod calls;
mod failure;

use esolift_ir::{
    Block, Builder, Callee, Comparison, Conversion, Edge, FuncId, GlobalId, Module, Signature,
    SiteId, Terminator, Type, Value, Variable,
};
use esolift_runtime::io;

use self::arrays::Arrays;
use self::failure::{Dice, Marked};
use super::analyse::Facts;
use super::syntax::{Call, Hop, Index, Program, Statement};
use crate::frontend::Options;
use crate::frontend::emit::Emit;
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
    /// Whether the number that a body has returned is marked.
    returned_mark: GlobalId,
    /// The two numbers that were compared last.
    compared: [GlobalId; 2],
}

pub fn lower(program: &Program, facts: &Facts, sources: &Sources, options: &Options) -> Module {
    let mut module = Module::default();
    let mut b = Builder::new(&mut module, FuncId::MAIN);
    let (dice, arrays) = (Dice::new(&mut b, options), Arrays::new(&mut b, facts));
    let names = ["body".into()]
        .into_iter()
        .chain((0..program.bodies.len() - 1).map(|number| format!("function.{number}")));
    let shared = Shared {
        bodies: names
            .map(|name: String| b.module.declare(name, Signature::new(&[], Some(Type::I32))))
            .collect(),
        dispatch: b.module.declare("dispatch", Signature::new(&[Type::I32], Some(Type::I32))),
        returned_mark: b.module.add_global("returned_mark", Type::Bool),
        compared: ["left", "right"]
            .map(|side| b.module.add_global(format!("compared.{side}"), Type::I32)),
        program,
        facts,
        sources,
        dice,
        arrays,
    };
    let value = b.call(Type::I32, Callee::Function(shared.bodies[0]), &[], None);
    if !facts.prints {
        let wide = b.convert(Conversion::SignExtend, Type::I64, value);
        b.call_runtime_void(&io::PRINT_NUMBER_LINE, &[wide], None);
    }
    b.ret(None);
    b.finish();

    dice.define_roll(&mut module);
    define_dispatch(
        Builder::new(&mut module, shared.dispatch),
        &shared.bodies[1..],
        &program.bodies[1..],
    );
    for (&id, statements) in shared.bodies.iter().zip(&program.bodies) {
        Lowering { b: Builder::new(&mut module, id), shared: &shared }.body(statements);
    }
    module
}

fn define_dispatch(mut b: Builder, functions: &[FuncId], bodies: &[Vec<Statement>]) {
    // Where a few functions pick among many, they seldom pick each other. Saying so keeps the
    // possible recursion from spoiling the loop around them.
    let picks = |body: &Vec<Statement>| body.iter().any(Statement::calls_computed_function);
    let are_few = 2 * bodies.iter().filter(|body| picks(body)).count() < bodies.len();
    let blocks: Vec<Block> = functions.iter().map(|_| b.block()).collect();
    let edges = blocks
        .iter()
        .zip(bodies)
        .map(|(&block, body)| Edge { cold: are_few && picks(body), ..block.into() });
    let edges = edges.chain([Edge::cold(b.block())]).collect();
    b.end(Terminator::Switch {
        value: b.param(0),
        cases: (0..functions.len() as u64).collect(),
        edges,
    });
    for (&function, block) in functions.iter().zip(blocks) {
        b.switch_to(block);
        b.tail_call(Callee::Function(function), &[]);
    }
    b.finish();
}

/// Where the paths of one call meet, and its result on each.
#[derive(Clone, Copy)]
struct Join {
    block: Block,
    number: Variable,
    failed: Variable,
}

struct Lowering<'a> {
    b: Builder<'a>,
    shared: &'a Shared<'a>,
}

impl Lowering<'_> {
    fn site(&mut self, offset: usize) -> SiteId {
        self.b.module.add_site(self.shared.sources.place(offset))
    }

    fn plain(&mut self, number: Value) -> Marked {
        Marked { number, failed: self.b.bool(false) }
    }

    fn constant(&mut self, number: i32) -> Marked {
        let number = self.b.constant(Type::I32, number as u64);
        self.plain(number)
    }

    fn join(&mut self) -> Join {
        Join {
            block: self.b.block(),
            number: self.b.variable(Type::I32),
            failed: self.b.variable(Type::Bool),
        }
    }

    fn give(&mut self, join: Join, result: Marked) {
        self.b.write(join.number, result.number);
        self.b.write(join.failed, result.failed);
    }

    fn leave(&mut self, join: Join, result: Marked) {
        self.give(join, result);
        self.b.jump(join.block, &[]);
    }

    fn finish(&mut self, join: Join) -> Marked {
        self.b.switch_to(join.block);
        Marked { number: self.b.read(join.number), failed: self.b.read(join.failed) }
    }

    // Failure

    fn roll(&mut self, name: &str, offset: usize, number: Value) -> Marked {
        let sources = self.shared.sources;
        self.shared
            .dice
            .roll(&mut self.b, number, name, |b| b.module.add_site(sources.place(offset)))
    }

    /// Goes on unless `result` is marked, which then is the call's result.
    fn unless_failed(&mut self, join: Join, result: Marked) {
        if self.b.known(result.failed) != Some(0) {
            let passed = self.b.block();
            self.give(join, result);
            self.b.branch(result.failed, join.block, passed);
            self.b.switch_to(passed);
        }
    }

    /// Rolls for something that has an effect, and goes on if that is to happen.
    fn attempt(&mut self, join: Join, name: &str, offset: usize) {
        let nothing = self.constant(0).number;
        let rolled = self.roll(name, offset, nothing);
        self.unless_failed(join, rolled);
    }

    /// Goes on if `is_proper` holds. Else the call, which has passed its roll, fails for `reason`.
    fn require(
        &mut self,
        join: Join,
        is_proper: Value,
        complaint: (&str, &str),
        operands: [Marked; 2],
        offset: usize,
    ) {
        let (misused, proper) = (self.b.block(), self.b.block());
        self.b.branch(is_proper, proper, Edge::cold(misused));
        self.b.switch_to(misused);
        let (passed, site) = (self.constant(0), self.site(offset));
        let result = self.shared.dice.misuse(&mut self.b, passed, complaint, operands, site);
        self.leave(join, result);
        self.b.switch_to(proper);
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
        self.b.switch_to(block);
        let (name, site) = (quoted(call), self.site(call.offset));
        let rolled = self.roll(&name, call.offset, operands[0].number);
        let result = self.shared.dice.misuse(&mut self.b, rolled, (&name, reason), operands, site);
        self.leave(join, result);
    }

    // Statements

    fn body(mut self, statements: &[Statement]) {
        let value = self.join();
        let labels: Vec<Block> =
            statements.iter().map(|_| self.b.block()).chain([value.block]).collect();
        self.b.enter(labels[0], &[]);
        for (statement, &next) in statements.iter().zip(&labels[1..]) {
            let step = Join { block: next, ..value };
            let result = match statement {
                Statement::Call(id) => self.call(*id),
                Statement::Hop(hop) => self.hop(hop, step, &labels),
            };
            self.leave(step, result);
            self.b.switch_to(next);
        }
        let result = self.finish(value);
        self.b.set(self.shared.returned_mark, result.failed);
        self.b.ret(Some(result.number));
        self.b.finish();
    }

    /// Gives the hop's value on the path that calls FUNCTION.
    fn hop(&mut self, hop: &Hop, step: Join, labels: &[Block]) -> Marked {
        self.attempt(step, "the hop", hop.offset);
        let numbers = hop.indices.map(|index| match index {
            Index::Literal(number) => self.constant(number as i32),
            Index::Computed(id) => self.call(id),
        });
        let functions = ("there is no function {0}", self.shared.bodies.len() - 1);
        for (number, (reason, count)) in
            numbers.into_iter().zip([functions, ("there is no label {0}", labels.len()), functions])
        {
            if self.b.known(number.number).is_none_or(|known| known >= count as u64) {
                let exists = self.b.compare_imm(Comparison::ULt, number.number, count as i64);
                self.require(step, exists, ("the hop", reason), [number; 2], hop.offset);
            }
        }

        let tested = self.invoke(numbers[0].number, hop.offset);
        let (jumps, calls) = (self.b.block(), self.b.block());
        self.give(step, tested);
        let is_unmarked = self.b.compare_imm(Comparison::Eq, tested.failed, 0);
        self.b.guard(is_unmarked, calls);
        let is_true = self.b.compare_imm(Comparison::Ne, tested.number, 0);
        self.b.branch(is_true, jumps, calls);
        self.b.switch_to(jumps);
        match self.b.known(numbers[1].number) {
            Some(label) => self.b.jump(labels[(label as usize).min(labels.len() - 1)], &[]),
            None => {
                let cases: Vec<(i64, Block)> = (0..).zip(labels.iter().copied()).collect();
                self.b.switch(numbers[1].number, &cases, labels[labels.len() - 1]);
            }
        }
        self.b.switch_to(calls);
        self.invoke(numbers[2].number, hop.offset)
    }

    fn invoke(&mut self, function: Value, offset: usize) -> Marked {
        let site = Some(self.site(offset));
        let number = match self
            .b
            .known(function)
            .and_then(|number| self.shared.bodies.get(number as usize + 1))
        {
            Some(&id) => self.b.call(Type::I32, Callee::Function(id), &[], site),
            None => {
                self.b.call(Type::I32, Callee::Function(self.shared.dispatch), &[function], site)
            }
        };
        Marked { number, failed: self.b.get(self.shared.returned_mark) }
    }
}

fn quoted(call: &Call) -> String {
    format!("`{}`", call.function.name())
}

//! Lowers JUSTIF to the IR, as one ordinary function for each index.
//!
//! Each [`Version`] of the program is lowered from the same tree, with the tests of its index
//! folded. A version is made when a call first needs it. A call in tail position becomes a tail
//! call of the IR, and the optimiser turns cycles of those into loops. [`memory`] has the code for
//! cells.

mod memory;
mod table;

use std::collections::BTreeMap;

use esolift_ir::{
    BinaryOp, Block, Builder, Callee, Comparison, Conversion, FuncId, Module, Signature, SiteId,
    Type, Value,
};
use esolift_runtime::io;
use esolift_runtime::languages::justif::PRINT_CELL;
use esolift_runtime::languages::justif::inspect::ALLOW_INSPECTION;

use self::memory::{Check, Location, Memory};
use super::analyse::Facts;
use super::syntax::{Cell, Expression, Instruction, Sequence, is_comment};
use crate::frontend::emit::Emit;
use crate::frontend::{Options, Probing, probes, steps};
use crate::source::{Sources, Span, printable};

pub fn lower(program: &Sequence, facts: &Facts, sources: &Sources, options: &Options) -> Module {
    let mut module = Module::new(options.optimise);
    let memory = Memory::declare(&mut module, facts, options.probing != Probing::Off);
    let mut versions = Versions { facts, declared: BTreeMap::new(), pending: Vec::new() };

    let mut builder = Builder::new(&mut module, FuncId::MAIN);
    steps::open(&mut builder, options);
    memory.open(&mut builder);
    if options.probing != Probing::Off {
        builder.call_runtime_void(&ALLOW_INSPECTION, &[], None);
    }
    let first = builder.i64(1);
    let (callee, args) = versions.callee(&mut builder, first);
    builder.call(Type::I64, callee, &args, None);
    builder.ret(None);
    builder.finish();

    while let Some((version, id)) = versions.pending.pop() {
        let mut builder = Builder::new(&mut module, id);
        let index =
            if let Version::Index(index) = version { builder.i64(index) } else { builder.param(0) };
        let mut lowering = Lowering {
            builder,
            sources,
            facts,
            memory: &memory,
            versions: &mut versions,
            version,
            index,
            probing: options.probing,
        };
        match version {
            Version::Dispatch => lowering.dispatch(),
            _ => lowering.sequence(program, Exit::Return),
        }
        lowering.builder.finish();
    }
    module
}

/// One of the functions that the program becomes. All but `Index` take the index as a parameter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Version {
    /// For one constant index.
    Index(i64),
    /// For the indices that the program never tests for by a constant.
    Untested,
    /// For a computed index: picks among the two kinds above.
    Dispatch,
    /// For any index, if the program is not specialised.
    General,
}

struct Versions<'a> {
    facts: &'a Facts,
    declared: BTreeMap<Version, FuncId>,
    pending: Vec<(Version, FuncId)>,
}

impl Versions<'_> {
    fn function(&mut self, module: &mut Module, version: Version) -> Callee {
        Callee::Function(*self.declared.entry(version).or_insert_with(|| {
            let (name, params): (String, &[Type]) = match version {
                Version::Index(index) => (format!("index.{index}"), &[]),
                Version::Untested => ("index.other".into(), &[Type::I64]),
                Version::Dispatch => ("dispatch".into(), &[Type::I64]),
                Version::General => ("program".into(), &[Type::I64]),
            };
            let id = module.declare(name, Signature::new(params, Some(Type::I64)));
            self.pending.push((version, id));
            id
        }))
    }

    /// The function and arguments that run the program with an index.
    fn callee(&mut self, builder: &mut Builder, index: Value) -> (Callee, Vec<Value>) {
        let (version, args) = match builder.known(index) {
            _ if !self.facts.specialise => (Version::General, vec![index]),
            Some(index) => (Version::Index(index as i64), vec![]),
            None => (Version::Dispatch, vec![index]),
        };
        (self.function(builder.module, version), args)
    }
}

/// What becomes of a sequence's value.
#[derive(Clone, Copy)]
enum Exit {
    Return,
    /// It is dropped, and the code goes on there.
    Join(Block),
}

struct Lowering<'a, 'f> {
    builder: Builder<'a>,
    sources: &'a Sources,
    facts: &'a Facts,
    memory: &'a Memory<'a>,
    versions: &'a mut Versions<'f>,
    version: Version,
    index: Value,
    probing: Probing,
}

impl Lowering<'_, '_> {
    fn dispatch(&mut self) {
        let other = self.builder.block();
        for (index, block) in
            self.builder.switch_among(self.index, self.facts.tested.iter().copied(), other)
        {
            self.builder.switch_to(block);
            let callee = self.versions.function(self.builder.module, Version::Index(index));
            self.builder.tail_call(callee, &[]);
        }
        self.builder.switch_to(other);
        let callee = self.versions.function(self.builder.module, Version::Untested);
        self.builder.tail_call(callee, &[self.index]);
    }

    /// Every cell, call and operator has a site, so this also keeps the origin of the code up to date.
    fn site(&mut self, offset: usize) -> Option<SiteId> {
        self.builder.set_origin(offset);
        Some(self.builder.module.add_site(self.sources.place(offset)))
    }

    fn sequence(&mut self, sequence: &Sequence, exit: Exit) {
        let mut value = self.builder.i64(0);
        for (position, instruction) in sequence.iter().enumerate() {
            let is_tail = position + 1 == sequence.len() && matches!(exit, Exit::Return);
            if !matches!(instruction, Instruction::Probe(_)) {
                value = self.builder.i64(0);
            }
            match instruction {
                Instruction::Evaluate(Expression::Call { index, offset }) if is_tail => {
                    let index = self.expression(index);
                    steps::take(&mut self.builder, || self.sources.place(*offset));
                    let (callee, args) = self.versions.callee(&mut self.builder, index);
                    return self.builder.tail_call(callee, &args);
                }
                Instruction::Evaluate(expression) => value = self.expression(expression),
                Instruction::Cases(cases) => match self.version {
                    Version::Index(index) if let Some(then) = cases.get(&index) => {
                        return self.sequence(then, exit);
                    }
                    Version::General => self.cases(cases, exit),
                    _ => {}
                },
                Instruction::If { test, then } => self.conditional(test, then, exit),
                Instruction::When { test, then } => {
                    let join = self.builder.block();
                    self.conditional(test, then, Exit::Join(join));
                    self.builder.enter(join, &[]);
                }
                Instruction::Assign { target, value } => self.assign(target, value),
                Instruction::AssignString { target, text } => self.assign_string(target, text),
                Instruction::Update { target, op, value, offset } => {
                    self.update(target, *op, value, *offset)
                }
                Instruction::PrintNumber(number) => {
                    let number = self.expression(number);
                    self.builder.call_runtime_void(&io::PRINT_NUMBER_LINE, &[number], None);
                    value = self.builder.i64(1);
                }
                Instruction::PrintCharacter { value: printed, offset } => {
                    self.print_character(printed, *offset);
                    value = self.builder.i64(1);
                }
                Instruction::Input(target) => self.input(target),
                Instruction::Probe(span) => self.probe(span),
            }
        }
        match exit {
            Exit::Return => self.builder.ret(Some(value)),
            Exit::Join(block) => self.builder.jump(block, &[]),
        }
    }

    fn conditional(&mut self, test: &Expression, then: &Sequence, exit: Exit) {
        let holds = self.condition(test);
        if self.builder.known(holds) != Some(0) {
            let taken = self.builder.block();
            let otherwise = self.builder.block();
            self.builder.branch(holds, taken, otherwise);
            self.builder.switch_to(taken);
            self.sequence(then, exit);
            self.builder.switch_to(otherwise);
        }
    }

    fn cases(&mut self, cases: &BTreeMap<i64, Sequence>, exit: Exit) {
        let otherwise = self.builder.block();
        let blocks = self.builder.switch_among(self.index, cases.keys().copied(), otherwise);
        for (index, block) in blocks {
            self.builder.switch_to(block);
            self.sequence(&cases[&index], exit);
        }
        self.builder.switch_to(otherwise);
    }

    fn condition(&mut self, test: &Expression) -> Value {
        match test {
            Expression::IsIndex(index) => match (self.version, index.as_number()) {
                (Version::Index(own), Some(tested)) => self.builder.bool(own == tested),
                (Version::Untested, Some(_)) => self.builder.bool(false),
                _ => {
                    let tested = self.expression(index);
                    self.builder.compare(Comparison::Eq, self.index, tested)
                }
            },
            Expression::Compare(comparison, operands) => {
                let [left, right] = operands.each_ref().map(|operand| self.expression(operand));
                self.builder.compare(*comparison, left, right)
            }
            _ => {
                let value = self.expression(test);
                self.builder.compare_imm(Comparison::Ne, value, 0)
            }
        }
    }

    fn expression(&mut self, expression: &Expression) -> Value {
        match expression {
            Expression::Number(number) => self.builder.i64(*number),
            Expression::Cell(cell) => match self.locate(cell) {
                (at, Some(position)) => self.memory.read_character(&mut self.builder, at, position),
                (at, None) => {
                    let check = self.check(at);
                    self.memory.read(&mut self.builder, at, check)
                }
            },
            Expression::Call { index, offset } => {
                let index = self.expression(index);
                steps::take(&mut self.builder, || self.sources.place(*offset));
                let site = self.site(*offset);
                let (callee, args) = self.versions.callee(&mut self.builder, index);
                self.probing.enter(&mut self.builder);
                let result = self.builder.call(Type::I64, callee, &args, site);
                self.probing.leave(&mut self.builder);
                result
            }
            Expression::IsIndex(_) | Expression::Compare(..) => {
                let holds = self.condition(expression);
                self.builder.convert(Conversion::ZeroExtend, Type::I64, holds)
            }
        }
    }

    /// Evaluates a cell's address, and the position in its string if it has one.
    fn locate(&mut self, cell: &Cell) -> (Location, Option<Value>) {
        let at = Location {
            name: cell.name(),
            address: self.expression(&cell.address),
            site: self.site(cell.offset),
        };
        (at, cell.position.as_ref().map(|position| self.expression(position)))
    }

    /// The check that an access needs if it reads or writes a number.
    fn check(&self, at: Location) -> Check {
        if self.facts.strings.may_be_in(at.name) { Check::String } else { Check::None }
    }

    fn store(&mut self, target: &Cell, number: Value) {
        match self.locate(target) {
            (at, Some(position)) => {
                self.memory.write_character(&mut self.builder, at, position, number)
            }
            (at, None) => {
                let check = self.check(at);
                self.memory.write(&mut self.builder, at, number, check);
            }
        }
    }

    fn assign(&mut self, target: &Cell, value: &Expression) {
        match value.as_whole_cell() {
            Some(source)
                if target.position.is_none() && self.facts.strings.may_be_in(source.name()) =>
            {
                let (from, _) = self.locate(source);
                let word = self.memory.read(&mut self.builder, from, Check::None);
                let (to, _) = self.locate(target);
                self.memory.copy(&mut self.builder, from, word, to);
            }
            _ => {
                let number = self.expression(value);
                self.store(target, number);
            }
        }
    }

    fn assign_string(&mut self, target: &Cell, text: &str) {
        let (at, position) = self.locate(target);
        if position.is_some() {
            let always = self.builder.bool(true);
            return self.builder.fail_if(
                always,
                "a character can only be replaced by a number, not by a string",
                at.site,
            );
        }
        self.memory.write_string(&mut self.builder, at, text);
    }

    fn update(&mut self, target: &Cell, op: BinaryOp, value: &Expression, offset: usize) {
        let right = self.expression(value);
        let (at, position) = self.locate(target);
        let may_fail =
            op == BinaryOp::SDiv && self.builder.known(right).is_none_or(|divisor| divisor == 0);
        let site = may_fail.then(|| self.site(offset));
        let apply = |builder: &mut Builder, left: Value| {
            if let Some(site) = site {
                let is_zero = builder.compare_imm(Comparison::Eq, right, 0);
                builder.fail_if(is_zero, "division by zero", site);
            }
            builder.binary(op, left, right)
        };
        if let Some(position) = position {
            let code = self.memory.read_character(&mut self.builder, at, position);
            let code = apply(&mut self.builder, code);
            self.memory.write_character(&mut self.builder, at, position, code);
        } else {
            let check = self.check(at);
            self.memory
                .update(&mut self.builder, at, check, |builder, left| Some(apply(builder, left)));
        }
    }

    fn print_character(&mut self, value: &Expression, offset: usize) {
        let site = self.site(offset);
        match value.as_whole_cell() {
            Some(cell) if self.facts.strings.may_be_in(cell.name()) => {
                let (at, _) = self.locate(cell);
                let word = self.memory.peek(&mut self.builder, at);
                self.builder.call_runtime_void(&PRINT_CELL, &[at.address, word], site);
            }
            _ => {
                let code = self.expression(value);
                self.builder.call_runtime_void(&io::PRINT_CHAR, &[code], site);
            }
        }
    }

    fn probe(&mut self, span: &Span) {
        let place = self.sources.place(span.start);
        if self.probing == Probing::Debug {
            return probes::stop(&mut self.builder, place, span.clone(), &[self.index]);
        }
        // The comments within an instruction are left out, but not the letters of its string.
        let written = &self.sources.text()[span.clone()];
        let (code, string) = written.split_at(written.find('"').unwrap_or(written.len()));
        let step = printable(&(code.replace(is_comment, "") + string));
        probes::trace(&mut self.builder, place, &step, &[self.index]);
    }

    fn input(&mut self, target: &Cell) {
        let site = self.site(target.offset);
        let code = self.builder.call_runtime(&io::READ_CHAR, &[], site);
        let ended = self.builder.compare_imm(Comparison::SLt, code, 0);
        let zero = self.builder.i64(0);
        let code = self.builder.select(ended, zero, code);
        self.store(target, code);
    }
}

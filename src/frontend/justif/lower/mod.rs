//! Lowers JUSTIF to the IR, as one ordinary function for each index.

mod memory;

use std::collections::BTreeMap;

use esolift_ir::{
    BinaryOp, Block, Builder, Callee, Comparison, Conversion, FuncId, Module, Signature, SiteId,
    Type, Value,
};
use esolift_runtime::io;
use esolift_runtime::languages::justif::PRINT_CELL;
use esolift_runtime::languages::justif::trace::TRACE;

use self::memory::{Check, Location, Memory};
use super::analyse::Facts;
use super::syntax::{Cell, Expression, Instruction, Sequence, is_comment};
use crate::frontend::Options;
use crate::frontend::emit::Emit;
use crate::source::{Sources, Span, printable};

/// How many cells are remembered to hold numbers.
const MAX_KNOWN_NUMBERS: usize = 16;

pub fn lower(program: &Sequence, facts: &Facts, sources: &Sources, options: &Options) -> Module {
    let mut module = Module::default();
    let memory = Memory::declare(&mut module, facts, options.trace);
    let mut versions = Versions { facts, declared: BTreeMap::new(), pending: Vec::new() };

    let mut b = Builder::new(&mut module, FuncId::MAIN);
    memory.open(&mut b);
    let first = b.i64(1);
    let (callee, args) = versions.callee(&mut b, first);
    b.call(Type::I64, callee, &args, None);
    b.ret(None);
    b.finish();

    while let Some((version, id)) = versions.pending.pop() {
        let mut b = Builder::new(&mut module, id);
        let index = if let Version::Index(index) = version { b.i64(index) } else { b.param(0) };
        let mut lowering = Lowering {
            b,
            sources,
            facts,
            memory: &memory,
            versions: &mut versions,
            version,
            index,
            numbers: Vec::new(),
        };
        match version {
            Version::Dispatch => lowering.dispatch(),
            _ => lowering.sequence(program, Exit::Return),
        }
        lowering.b.finish();
    }
    module
}

/// One of the functions that the program becomes. All but the first take the index.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Version {
    Index(i64),
    /// For the indices that the program never tests for by a constant.
    Untested,
    /// Picks among the two kinds above.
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
    fn callee(&mut self, b: &mut Builder, index: Value) -> (Callee, Vec<Value>) {
        let (version, args) = match b.known(index) {
            _ if !self.facts.specialise => (Version::General, vec![index]),
            Some(index) => (Version::Index(index as i64), vec![]),
            None => (Version::Dispatch, vec![index]),
        };
        (self.function(b.module, version), args)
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
    b: Builder<'a>,
    sources: &'a Sources,
    facts: &'a Facts,
    memory: &'a Memory<'a>,
    versions: &'a mut Versions<'f>,
    version: Version,
    index: Value,
    /// Named cells that may hold strings elsewhere, but not at this point.
    numbers: Vec<i64>,
}

impl Lowering<'_, '_> {
    fn dispatch(&mut self) {
        let other = self.b.block();
        for (index, block) in
            self.b.switch_among(self.index, self.facts.tested.iter().copied(), other)
        {
            self.b.switch_to(block);
            let callee = self.versions.function(self.b.module, Version::Index(index));
            self.b.tail_call(callee, &[]);
        }
        self.b.switch_to(other);
        let callee = self.versions.function(self.b.module, Version::Untested);
        self.b.tail_call(callee, &[self.index]);
    }

    fn site(&mut self, offset: usize) -> Option<SiteId> {
        Some(self.b.module.add_site(self.sources.place(offset)))
    }

    fn sequence(&mut self, sequence: &Sequence, exit: Exit) {
        let mut value = self.b.i64(0);
        for (position, instruction) in sequence.iter().enumerate() {
            let is_tail = position + 1 == sequence.len() && matches!(exit, Exit::Return);
            if !matches!(instruction, Instruction::Trace(_)) {
                value = self.b.i64(0);
            }
            match instruction {
                Instruction::Evaluate(Expression::Call { index, .. }) if is_tail => {
                    let index = self.expression(index);
                    let (callee, args) = self.versions.callee(&mut self.b, index);
                    return self.b.tail_call(callee, &args);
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
                    let join = self.b.block();
                    self.conditional(test, then, Exit::Join(join));
                    self.b.enter(join, &[]);
                    self.numbers.clear();
                }
                Instruction::Assign { target, value } => self.assign(target, value),
                Instruction::AssignString { target, text } => self.assign_string(target, text),
                Instruction::Update { target, op, value, offset } => {
                    self.update(target, *op, value, *offset)
                }
                Instruction::PrintNumber(number) => {
                    let number = self.expression(number);
                    self.b.call_runtime_void(&io::PRINT_NUMBER_LINE, &[number], None);
                    value = self.b.i64(1);
                }
                Instruction::PrintCharacter { value: printed, offset } => {
                    self.print_character(printed, *offset);
                    value = self.b.i64(1);
                }
                Instruction::Input(target) => self.input(target),
                Instruction::Trace(span) => self.trace(span),
            }
        }
        match exit {
            Exit::Return => self.b.ret(Some(value)),
            Exit::Join(block) => self.b.jump(block, &[]),
        }
    }

    /// Lowers a branch at `block`, without changing what is known for the code after it.
    fn branch(&mut self, block: Block, then: &Sequence, exit: Exit) {
        let numbers = self.numbers.clone();
        self.b.switch_to(block);
        self.sequence(then, exit);
        self.numbers = numbers;
    }

    fn conditional(&mut self, test: &Expression, then: &Sequence, exit: Exit) {
        let holds = self.condition(test);
        if self.b.known(holds) != Some(0) {
            let (taken, otherwise) = (self.b.block(), self.b.block());
            self.b.branch(holds, taken, otherwise);
            self.branch(taken, then, exit);
            self.b.switch_to(otherwise);
        }
    }

    fn cases(&mut self, cases: &BTreeMap<i64, Sequence>, exit: Exit) {
        let otherwise = self.b.block();
        let blocks = self.b.switch_among(self.index, cases.keys().copied(), otherwise);
        blocks.into_iter().for_each(|(index, block)| self.branch(block, &cases[&index], exit));
        self.b.switch_to(otherwise);
    }

    fn condition(&mut self, test: &Expression) -> Value {
        match test {
            Expression::IsIndex(index) => match (self.version, index.as_number()) {
                (Version::Index(own), Some(tested)) => self.b.bool(own == tested),
                (Version::Untested, Some(_)) => self.b.bool(false),
                _ => {
                    let tested = self.expression(index);
                    self.b.compare(Comparison::Eq, self.index, tested)
                }
            },
            Expression::Compare(comparison, operands) => {
                let [left, right] = operands.each_ref().map(|operand| self.expression(operand));
                self.b.compare(*comparison, left, right)
            }
            _ => {
                let value = self.expression(test);
                self.b.compare_imm(Comparison::Ne, value, 0)
            }
        }
    }

    fn expression(&mut self, expression: &Expression) -> Value {
        match expression {
            Expression::Number(number) => self.b.i64(*number),
            Expression::Cell(cell) => {
                let (at, position) = self.locate(cell);
                self.read(at, position)
            }
            Expression::Call { index, offset } => {
                let (index, site) = (self.expression(index), self.site(*offset));
                let (callee, args) = self.versions.callee(&mut self.b, index);
                self.numbers.clear();
                self.b.call(Type::I64, callee, &args, site)
            }
            Expression::IsIndex(_) | Expression::Compare(..) => {
                let holds = self.condition(expression);
                self.b.convert(Conversion::ZeroExtend, Type::I64, holds)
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

    fn may_be_string(&self, name: Option<i64>) -> bool {
        self.facts.strings.may_be_in(name) && !name.is_some_and(|name| self.numbers.contains(&name))
    }

    /// The check for an access after which the cell holds a number.
    fn check(&mut self, at: Location) -> Check {
        if !self.may_be_string(at.name) {
            return Check::None;
        }
        self.numbers.splice(..0, at.name);
        self.numbers.truncate(MAX_KNOWN_NUMBERS);
        Check::String
    }

    fn forget_number(&mut self, at: Location) {
        self.numbers.retain(|&name| at.name.is_some_and(|changed| changed != name));
    }

    fn read(&mut self, at: Location, position: Option<Value>) -> Value {
        match position {
            Some(position) => self.memory.read_character(&mut self.b, at, position),
            None => {
                let check = self.check(at);
                self.memory.read(&mut self.b, at, check)
            }
        }
    }

    fn store(&mut self, target: &Cell, number: Value) {
        match self.locate(target) {
            (at, Some(position)) => self.memory.write_character(&mut self.b, at, position, number),
            (at, None) => {
                let check = self.check(at);
                self.memory.write(&mut self.b, at, number, check);
            }
        }
    }

    fn assign(&mut self, target: &Cell, value: &Expression) {
        match value.as_whole_cell() {
            Some(source) if target.position.is_none() && self.may_be_string(source.name()) => {
                let (from, _) = self.locate(source);
                let word = self.memory.read(&mut self.b, from, Check::None);
                let (to, _) = self.locate(target);
                self.memory.copy(&mut self.b, from, word, to);
                self.forget_number(to);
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
            let always = self.b.bool(true);
            return self.b.fail_if(
                always,
                "a character can only be replaced by a number, not by a string",
                at.site,
            );
        }
        self.memory.write_string(&mut self.b, at, text);
        self.forget_number(at);
    }

    fn update(&mut self, target: &Cell, op: BinaryOp, value: &Expression, offset: usize) {
        let right = self.expression(value);
        let (at, position) = self.locate(target);
        let left = self.read(at, position);
        if op == BinaryOp::SDiv && self.b.known(right).is_none_or(|divisor| divisor == 0) {
            let (is_zero, site) = (self.b.compare_imm(Comparison::Eq, right, 0), self.site(offset));
            self.b.fail_if(is_zero, "division by zero", site);
        }
        let result = self.b.binary(op, left, right);
        match position {
            Some(position) => self.memory.write_character(&mut self.b, at, position, result),
            None => self.memory.write(&mut self.b, at, result, Check::None),
        }
    }

    fn print_character(&mut self, value: &Expression, offset: usize) {
        let site = self.site(offset);
        match value.as_whole_cell() {
            Some(cell) if self.may_be_string(cell.name()) => {
                let (at, _) = self.locate(cell);
                let word = self.memory.read(&mut self.b, at, Check::None);
                self.b.call_runtime_void(&PRINT_CELL, &[at.address, word], site);
            }
            _ => {
                let code = self.expression(value);
                self.b.call_runtime_void(&io::PRINT_CHAR, &[code], site);
            }
        }
    }

    fn trace(&mut self, span: &Span) {
        // The comments within an instruction are left out, but not the letters of its string.
        let written = &self.sources.text()[span.clone()];
        let (code, string) = written.split_at(written.find('"').unwrap_or(written.len()));
        let step = printable(&(code.replace(is_comment, "") + string));
        let (step, site) = (self.b.bytes(step.as_bytes()), self.site(span.start));
        self.b.call_runtime_void(&TRACE, &[step, self.index], site);
    }

    fn input(&mut self, target: &Cell) {
        let site = self.site(target.offset);
        let code = self.b.call_runtime(&io::READ_CHAR, &[], site);
        let (ended, zero) = (self.b.compare_imm(Comparison::SLt, code, 0), self.b.i64(0));
        let code = self.b.select(ended, zero, code);
        self.store(target, code);
    }
}

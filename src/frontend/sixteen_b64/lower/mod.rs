//! Lowers 16b64 to one IR function. The flag is a variable, and `stack` keeps the words.

mod moves;
mod stack;

use esolift_ir::{
    BinaryOp, Builder, Comparison, Conversion, Edge, FuncId, Module, SiteId, Type, UnaryOp, Value,
    Variable,
};
use esolift_runtime::languages::sixteen_b64::{ALLOW_INSPECTION, PRINT_PAIR, UNDERFLOW};
use esolift_runtime::{io, run};

use self::stack::Stack;
use super::WINDOW;
use super::analyse::{Effect, Facts, Loop, Part};
use super::syntax::{Instruction, Op};
use crate::frontend::emit::Emit;
use crate::frontend::random::Generator;
use crate::frontend::{Options, Probing, probes, steps};
use crate::source::Sources;

pub fn lower(facts: &Facts, sources: &Sources, options: &Options) -> Module {
    let mut module = Module::new(options.optimise);
    let mut builder = Builder::new(&mut module, FuncId::MAIN);
    steps::open(&mut builder, options);
    let stack = Stack::new(&mut builder, facts);
    let generator = facts.is_random.then(|| Generator::seed(&mut builder));
    let mut lowering = Lowering {
        flag: builder.variable(Type::Bool),
        builder,
        sources,
        stack,
        generator,
        loan: None,
        probing: options.probing,
    };
    if options.probing != Probing::Off {
        lowering.builder.call_runtime_void(&ALLOW_INSPECTION, &[], None);
    }
    lowering.parts(&facts.parts);
    if options.probing == Probing::Debug {
        let registers = lowering.registers();
        probes::update(&mut lowering.builder, &registers);
    }
    lowering.builder.ret(None);
    lowering.builder.finish();
    module
}

struct Lowering<'a> {
    builder: Builder<'a>,
    sources: &'a Sources,
    stack: Stack,
    flag: Variable,
    generator: Option<Generator>,
    /// Between the `F` and the `P` of a loan.
    loan: Option<moves::Loan>,
    probing: Probing,
}

impl Lowering<'_> {
    fn parts(&mut self, parts: &[Part]) {
        for part in parts {
            match part {
                Part::Straight(instructions, effect) => self.straight(instructions, effect),
                Part::Loop(inner) => self.lower_loop(inner),
            }
        }
    }

    /// Emits straight code. If the depth is unknown, deep moves, `y` and `z` can work on SSA values
    /// only after a check. One check covers them all, and a cold copy serves a shallow stack, in
    /// which they miss. The IR's passes take the check out of loops.
    fn straight(&mut self, instructions: &[Instruction], effect: &Effect) {
        let lower = |this: &mut Self| {
            for &instruction in instructions {
                this.instruction(instruction);
            }
        };
        // The depth from which the code needs no checks. A rotation must also find the bottom of
        // the stack below the cached words, or it would have to store them.
        let ample = match effect.rotations {
            0 if effect.has_known_find || effect.has_known_place => effect.reach,
            0 => 0,
            rotations => {
                effect.reach.max(effect.window).max(self.stack.cached() as i64) + rotations
            }
        };
        if ample == 0 || self.stack.exact_depth().is_some() {
            return lower(self);
        }
        let depth = self.stack.depth(&mut self.builder);
        let is_ample = self.builder.compare_imm(Comparison::SGe, depth, ample);
        let deep = |this: &mut Self| {
            this.stack.assume(ample);
            lower(this);
        };
        self.either(&[is_ample], deep, lower);
    }

    /// Emits `usual` if all the conditions hold, and else `other`. What the latter knows of the depth is
    /// kept, so it must hold after both.
    fn either(
        &mut self,
        conditions: &[Value],
        usual: impl FnOnce(&mut Self),
        other: impl FnOnce(&mut Self),
    ) {
        let [aside, join] = [(); 2].map(|()| self.builder.block());
        for &condition in conditions {
            self.builder.guard(condition, Edge::cold(aside));
        }
        let before = self.stack.clone();
        usual(self);
        let count = self.stack.cached().min(WINDOW);
        self.stack.leave(&mut self.builder, count);
        self.builder.jump(join, &[]);
        self.builder.switch_to(aside);
        self.stack = before;
        other(self);
        self.stack.leave(&mut self.builder, count);
        self.builder.enter(join, &[]);
        self.stack.resume(&mut self.builder, count);
    }

    /// How many words a loop keeps in registers.
    fn loop_window(&self, effect: &Effect, depth: Option<i64>) -> usize {
        let used = effect.window.min(depth.unwrap_or(i64::MAX)).min(WINDOW as i64) as usize;
        match depth {
            // A computed move works in the ring, so each pass would store them all.
            _ if effect.has_computed_move => 0,
            Some(depth) if effect.rotations > 0 && depth <= WINDOW as i64 => depth as usize,
            // Words that the loop does not use cost nothing to keep, unless they would move or be lent.
            _ if effect.is_stationary() && effect.rotations == 0 && !effect.has_loan => {
                used.max(self.stack.cached().min(WINDOW))
            }
            _ => used,
        }
    }

    fn lower_loop(&mut self, inner: &Loop) {
        let skipped = self.stack.exact_depth();
        let at_start = skipped.filter(|&depth| inner.keeps(depth));
        let count = self.loop_window(&inner.effect, at_start);
        let body = self.builder.block();
        let exit = self.builder.block();
        let test = |this: &mut Self, known: Option<bool>, offset: usize| {
            this.stop(offset);
            this.trace(offset);
            this.stack.leave(&mut this.builder, count);
            let flag = this.builder.read(this.flag);
            match known {
                Some(known) => this.builder.jump(if known { body } else { exit }, &[]),
                None => this.builder.branch(flag, body, exit),
            }
        };

        test(self, inner.enters, inner.offsets[0]);
        self.builder.switch_to(body);
        self.stack.resume(&mut self.builder, count);
        self.stack.set_depth(at_start);
        self.set_flag(true);
        steps::take(&mut self.builder, || self.sources.place(inner.offsets[0]));
        if inner.may_repeat() && inner.effect.max_change > 0 {
            let site = self.site(inner.offsets[0]);
            self.stack.make_room(&mut self.builder, site);
        }
        self.parts(&inner.body);
        test(self, inner.repeats, inner.offsets[1]);

        let passed = self.stack.exact_depth();
        self.builder.switch_to(exit);
        self.stack.resume(&mut self.builder, count);
        self.stack.set_depth(passed.filter(|_| inner.enters == Some(true) || passed == skipped));
        self.set_flag(false);
    }

    fn site(&mut self, offset: usize) -> SiteId {
        self.builder.module.add_site(self.sources.place(offset))
    }

    fn set_flag(&mut self, flag: bool) {
        let flag = self.builder.bool(flag);
        self.builder.write(self.flag, flag);
    }

    fn push(&mut self, word: Value) {
        self.stack.push(&mut self.builder, word);
    }

    fn pop(&mut self) -> Value {
        self.stack.pop(&mut self.builder)
    }

    fn pop_wide(&mut self) -> Value {
        let word = self.pop();
        self.builder.convert(Conversion::ZeroExtend, Type::I64, word)
    }

    fn draw(&mut self) -> Value {
        self.generator.expect("the analysis saw this operation").draw(&mut self.builder)
    }

    /// Emits the check that an instruction has its operands, unless that is certain.
    fn require(&mut self, Instruction { op, offset }: Instruction) {
        let needed = op.signature().0 as i64;
        if self.stack.least >= needed {
            return;
        }
        let depth = self.stack.depth(&mut self.builder);
        let lacking = self.builder.compare_imm(Comparison::SLt, depth, needed);
        let enough = self.builder.cold_path(lacking);
        let args = [self.letter(offset), self.builder.i64(needed), depth];
        let site = self.site(offset);
        self.builder.call_runtime_void(&UNDERFLOW, &args, Some(site));
        self.builder.unreachable();
        self.builder.switch_to(enough);
        self.stack.assume(needed);
    }

    fn instruction(&mut self, instruction: Instruction) {
        self.builder.set_origin(instruction.offset);
        self.stop(instruction.offset);
        self.require(instruction);
        match instruction.op {
            Op::Push(word) => {
                let word = self.builder.constant(Type::I16, word.into());
                self.push(word);
            }
            Op::Combine(op) => _ = self.combine(op),
            Op::Add => {
                let x = self.stack.peek(&mut self.builder, 0);
                let sum = self.combine(BinaryOp::Add);
                let carry = self.builder.compare(Comparison::ULt, sum, x);
                self.builder.write(self.flag, carry);
            }
            Op::Modulo => {
                let x = self.stack.peek(&mut self.builder, 0);
                let is_zero = self.builder.compare_imm(Comparison::Eq, x, 0);
                let site = self.site(instruction.offset);
                self.builder.fail_if(is_zero, "modulo by zero", Some(site));
                self.combine(BinaryOp::URem);
            }
            Op::Modify(op, constant) => {
                let x = self.pop();
                let result = self.builder.binary_imm(op, x, constant.into());
                self.push(result);
            }
            Op::Duplicate => {
                let x = self.stack.peek(&mut self.builder, 0);
                self.push(x);
            }
            Op::Delete => _ = self.pop(),
            Op::Swap => {
                let y = self.stack.remove(&mut self.builder, 1);
                self.push(y);
            }
            Op::TestOdd => {
                let x = self.stack.peek(&mut self.builder, 0);
                self.flag_if_odd(x);
            }
            Op::Compare(comparison) => {
                let [x, y] = [0, 1].map(|depth| self.stack.peek(&mut self.builder, depth));
                let flag = self.builder.compare(comparison, x, y);
                self.builder.write(self.flag, flag);
            }
            Op::InvertFlag => {
                let flag = self.builder.read(self.flag);
                let flag = self.builder.unary(UnaryOp::Not, flag);
                self.builder.write(self.flag, flag);
            }
            Op::SetFlag(flag) => self.set_flag(flag),
            Op::RandomFlag => {
                let bits = self.draw();
                self.flag_if_odd(bits);
            }
            Op::RandomWord => {
                let bits = self.draw();
                let word = self.builder.convert(Conversion::Truncate, Type::I16, bits);
                self.push(word);
            }
            Op::Find(depth) => self.find(depth),
            Op::Place(depth) => self.place(depth),
            Op::BottomToTop => self.stack.bottom_to_top(&mut self.builder),
            Op::TopToBottom => self.stack.top_to_bottom(&mut self.builder),
            Op::PrintPair => {
                let x = self.pop();
                self.builder.call_runtime_void(&PRINT_PAIR, &[x], None);
            }
            Op::PrintCodePoint(words) => self.print_code_point(words, instruction.offset),
            Op::Read(words) => {
                for &bytes in words {
                    self.read(bytes, instruction.offset);
                }
            }
            Op::Exit => {
                self.trace(instruction.offset);
                let status = self.builder.i64(0);
                self.builder.call_runtime_void(&run::EXIT, &[status], None);
                self.builder.unreachable();
            }
        }
        self.trace(instruction.offset);
    }

    /// Stores the whole stack in the ring, and gives the rest of the state.
    fn registers(&mut self) -> [Value; 3] {
        self.stack.spill(&mut self.builder, 0);
        let [bottom, top] = self.stack.ends(&mut self.builder);
        [self.builder.read(self.flag), bottom, top]
    }

    fn stop(&mut self, offset: usize) {
        if self.probing == Probing::Debug {
            let registers = self.registers();
            let place = self.sources.place(offset);
            probes::stop(&mut self.builder, place, offset..offset + 1, &registers);
        }
    }

    fn trace(&mut self, offset: usize) {
        if self.probing == Probing::Trace {
            let registers = self.registers();
            let letter = &self.sources.text()[offset..=offset];
            probes::trace(&mut self.builder, self.sources.place(offset), letter, &registers);
        }
    }

    /// The character of the instruction at an offset, for a message.
    fn letter(&mut self, offset: usize) -> Value {
        self.builder.i64(self.sources.text().as_bytes()[offset].into())
    }

    fn combine(&mut self, op: BinaryOp) -> Value {
        let x = self.pop();
        let y = self.pop();
        let result = self.builder.binary(op, y, x);
        self.push(result);
        result
    }

    fn flag_if_odd(&mut self, number: Value) {
        let bit = self.builder.binary_imm(BinaryOp::And, number, 1);
        let flag = self.builder.compare_imm(Comparison::Ne, bit, 0);
        self.builder.write(self.flag, flag);
    }

    fn print_code_point(&mut self, words: usize, offset: usize) {
        let mut code = self.pop_wide();
        if words == 2 {
            let plane = self.pop_wide();
            let plane = self.builder.binary_imm(BinaryOp::Shl, plane, 16);
            code = self.builder.binary(BinaryOp::Or, plane, code);
        }
        let site = self.site(offset);
        self.builder.call_runtime_void(&io::PRINT_CHAR, &[code], Some(site));
    }

    /// Pushes a word made of the next bytes of the input, the first one highest.
    fn read(&mut self, bytes: usize, offset: usize) {
        let site = Some(self.site(offset));
        let builder = &mut self.builder;
        let mut word = builder.i64(0);
        for _ in 0..bytes {
            let byte = builder.call_runtime(&io::READ_BYTE, &[], site);
            let ended = builder.compare_imm(Comparison::SLt, byte, 0);
            builder.fail_if(ended, "the program reads past the end of its input", site);
            let high = builder.binary_imm(BinaryOp::Shl, word, 8);
            word = builder.binary(BinaryOp::Or, high, byte);
        }
        let word = builder.convert(Conversion::Truncate, Type::I16, word);
        self.push(word);
    }
}

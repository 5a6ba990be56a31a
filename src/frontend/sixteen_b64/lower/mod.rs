//! Lowers 16b64 to one IR function. The flag is a variable, and `stack` keeps the words.

mod moves;
mod stack;

use esolift_ir::{
    BinaryOp, Builder, Comparison, Conversion, Edge, FuncId, Module, SiteId, Type, UnaryOp, Value,
    Variable,
};
use esolift_runtime::languages::sixteen_b64::{ALLOW_INSPECTION, PRINT_PAIR, UNDERFLOW};
use esolift_runtime::{io, run};

use self::stack::{Bounds, Stack};
use super::WINDOW;
use super::analyse::{Effect, Facts, Loop, Part, UNBOUNDED};
use super::syntax::{Instruction, Op};
use crate::frontend::emit::Emit;
use crate::frontend::random::Generator;
use crate::frontend::{Options, Probing, probes, steps};
use crate::source::Sources;

pub fn lower(facts: &Facts, sources: &Sources, options: &Options) -> Module {
    let mut module = Module::new(options.optimise);
    let mut builder = Builder::new(&mut module, FuncId::MAIN);
    steps::open(&mut builder, options);
    let stack = Stack::new(&mut builder, facts.headroom);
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
                Part::Straight(instructions, effect) => self.version_by_depth(effect, |this| {
                    for &instruction in instructions {
                        this.instruction(instruction);
                    }
                }),
                // An innermost loop that keeps the depth needs the check only once.
                Part::Loop(inner) if inner.is_innermost_and_balanced() => {
                    self.version_by_depth(&inner.effect, |this| this.lower_loop(inner));
                }
                Part::Loop(inner) => self.lower_loop(inner),
            }
        }
    }

    /// Emits code in two versions, if that pays. Where the depth is unknown, deep moves, `y` and
    /// `z` can work on SSA values only after a check. One check covers all that `lower` emits, and
    /// a cold second copy serves stacks that are too shallow.
    fn version_by_depth(&mut self, effect: &Effect, lower: impl Fn(&mut Self)) {
        let Bounds { low, high } = self.stack.bounds;
        // The depth from which the code needs no checks. A rotation must also find the bottom of
        // the stack below the cached words, or it would have to store them.
        let ample = match effect.rotations {
            0 if effect.has_known_find || effect.has_known_place => effect.reach,
            0 => 0,
            rotations => {
                effect.reach.max(effect.window).max(self.stack.cached() as i64) + rotations
            }
        };
        if ample <= low || ample > high {
            return lower(self);
        }

        let depth = self.stack.depth(&mut self.builder);
        let is_ample = self.builder.compare_imm(Comparison::SGe, depth, ample);
        let shallow = self.builder.block();
        let join = self.builder.block();
        self.builder.guard(is_ample, Edge::cold(shallow));
        let before = self.stack.clone();
        self.stack.assume(ample);
        lower(self);
        let count = self.stack.cached().min(WINDOW);
        let bounds = self.stack.bounds;
        self.stack.leave(&mut self.builder, count);
        self.builder.jump(join, &[]);

        self.builder.switch_to(shallow);
        self.stack = before;
        self.stack.bounds.high = ample - 1;
        lower(self);
        self.stack.leave(&mut self.builder, count);
        self.builder.enter(join, &[]);
        self.stack.resume(&mut self.builder, count, bounds.union(self.stack.bounds));
    }

    /// The bounds of the depth at the start of every pass through a loop.
    fn loop_bounds(&self, inner: &Loop) -> Bounds {
        let effect = &inner.effect;
        let Bounds { low, high } = self.stack.bounds;
        // A `P` that misses drops its word, which the effect leaves out if the depth is known.
        let may_shrink = effect.min_change < 0 || effect.has_known_place && low < effect.reach;
        Bounds {
            low: if inner.may_repeat() && may_shrink { 0 } else { low },
            high: if inner.may_repeat() && effect.max_change > 0 { UNBOUNDED } else { high },
        }
    }

    /// How many words a loop keeps in registers.
    fn loop_window(&self, effect: &Effect, bounds: Bounds) -> usize {
        let used = effect.window.min(bounds.high).min(WINDOW as i64) as usize;
        match bounds.small() {
            // A computed move works in the ring, so each pass would store them all.
            _ if effect.has_computed_move => 0,
            Some(depth) if effect.rotations > 0 => depth,
            // Words that the loop does not use cost nothing to keep, unless they would move or be lent.
            _ if effect.is_stationary() && effect.rotations == 0 && !effect.has_loan => {
                used.max(self.stack.cached().min(WINDOW))
            }
            _ => used,
        }
    }

    fn lower_loop(&mut self, inner: &Loop) {
        let skipped = self.stack.bounds;
        let at_start = self.loop_bounds(inner);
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
        self.stack.resume(&mut self.builder, count, at_start);
        self.set_flag(true);
        steps::take(&mut self.builder, || self.sources.place(inner.offsets[0]));
        if inner.may_repeat() && inner.effect.max_change > 0 {
            let site = self.site(inner.offsets[0]);
            self.stack.make_room(&mut self.builder, site);
        }
        self.parts(&inner.body);
        test(self, inner.repeats, inner.offsets[1]);

        let passed = self.stack.bounds;
        let at_exit = if inner.enters == Some(true) { passed } else { passed.union(skipped) };
        self.builder.switch_to(exit);
        self.stack.resume(&mut self.builder, count, at_exit);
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

    /// Emits the check that an instruction has its operands, unless the bounds show that it has.
    fn require(&mut self, Instruction { op, offset }: Instruction) {
        let needed = op.signature().0 as i64;
        if self.stack.bounds.low >= needed {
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

//! Makes random modules of counted loops over arrays, which are what the loop passes look for.
//!
//! Counters of every width start near the edges of their types, so that they wrap. Arrays overlap,
//! and bounds checks fail. Most numbers are hidden from the optimiser but known to this generator,
//! which runs each counter in advance to be sure that its loop ends.

use esolift_ir::{
    Address, BinaryOp, Block, Builder, Callee, Comparison, Conversion, Edge, Effect, FuncId,
    Import, Module, Region, Signature, Type, UnaryOp, Value, Variable,
};
use esolift_runtime::heap::layout;
use esolift_runtime::io::{PRINT_NUMBER_LINE, READ_BYTE};
use fastrand::Rng;

use super::choices;
use super::memory::Allocator;

const INTEGERS: [Type; 4] = [Type::I8, Type::I16, Type::I32, Type::I64];
/// Of an array, in elements. It has room for as many again, so that a view of it may start later.
const MAX_LENGTH: i64 = 256;
const ARRAY_BYTES: i64 = 2 * 8 * MAX_LENGTH;

pub fn module(rng: &mut Rng) -> Module {
    let mut module = Module::default();
    let [print, read] = [
        (PRINT_NUMBER_LINE.name, Signature::new(&[Type::I64], None)),
        (READ_BYTE.name, Signature::new(&[], Some(Type::I64))),
    ]
    .map(|(name, signature)| {
        let import = Import { name: name.into(), signature, effect: Effect::Isolated };
        Callee::Import(module.imports.push(import))
    });
    let allocator = Allocator::new(&mut module);
    let mut b = Builder::new(&mut module, FuncId::MAIN);
    // There is no input, so this is -1.
    let end = b.call(Type::I64, read, &[], None);
    let zero = b.binary_imm(BinaryOp::Add, end, 1);
    let arrays = [(); 2].map(|()| allocator.zeroed(&mut b, layout::size(0) + ARRAY_BYTES as usize));
    let ty = *rng.choice(&INTEGERS).unwrap();
    let mut maker = Maker { b, rng, ty, zero, print, allocator, arrays, sums: Vec::new() };
    maker.main();
    maker.b.finish();
    module
}

/// What a loop's statements may do. Each sort is what some pass needs, or a near miss of it.
#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Arithmetic,
    Arrays,
    /// Arrays, with indices that may have any step.
    Strides,
    /// Memory at fixed addresses.
    Fields,
    /// One array, whose first elements also serve as variables.
    Variables,
    Anything,
}

struct Maker<'a> {
    b: Builder<'a>,
    rng: &'a mut Rng,
    /// The type of the elements and of the sums.
    ty: Type,
    /// A 0 that the optimiser does not know.
    zero: Value,
    print: Callee,
    allocator: Allocator,
    arrays: [Value; 2],
    sums: Vec<Variable>,
}

/// What the statements of a loop see.
#[derive(Clone, Copy)]
struct Scope {
    sort: Sort,
    counter: Value,
    /// The value that the counter is least at, if it does not wrap.
    least: i64,
    is_signed: bool,
    invariant: Value,
    /// A small factor for indices.
    stride: Value,
    /// Two views of the arrays, which may overlap.
    views: [Address; 2],
    exit: Block,
}

impl Maker<'_> {
    fn main(&mut self) {
        for _ in 0..3 {
            let number = self.rng.i64(-3..4);
            let start = self.number(self.ty, number);
            self.sums.push(self.b.variable_with(start));
        }
        for array in 0..2 {
            let length = self.rng.i64(MAX_LENGTH / 2..=MAX_LENGTH);
            let length = self.number(Type::I64, length);
            self.b.store(Address::new(self.arrays[array], layout::DATA), length);
            self.for_each_word(array, |this, address, hash| {
                this.b.store(address, hash);
                hash
            });
        }
        for _ in 0..3 {
            let sort = *self
                .rng
                .choice(&[
                    Sort::Arithmetic,
                    Sort::Arrays,
                    Sort::Arrays,
                    Sort::Strides,
                    Sort::Fields,
                    Sort::Variables,
                    Sort::Anything,
                ])
                .unwrap();
            self.counted_loop(sort, 0);
            for sum in self.sums.clone() {
                let sum = self.b.read(sum);
                self.show(sum);
            }
        }
        for array in 0..2 {
            let digest = self.for_each_word(array, |this, address, hash| {
                let word = this.b.load(Type::I64, address);
                this.b.binary(BinaryOp::Add, hash, word)
            });
            self.show(digest);
        }
        self.b.ret(None);
    }

    fn start_of(&self, array: usize) -> Address {
        Address::new(self.arrays[array], layout::REFERENCES).within(Region::new(1 + array))
    }

    /// Visits every word of an array with a hash, which `visit` may change. Its exit has an even
    /// step, so that no pass takes this loop for a counted one.
    fn for_each_word(
        &mut self,
        array: usize,
        visit: fn(&mut Self, Address, Value) -> Value,
    ) -> Value {
        let [position, hash] = [0, 1].map(|start| {
            let start = self.b.i64(start);
            self.b.variable_with(start)
        });
        let [header, exit] = [(); 2].map(|()| self.b.block());
        self.b.enter(header, &[]);
        let offset = self.b.read(position);
        let old = self.b.read(hash);
        let mixed = self.b.binary_imm(BinaryOp::MulFold, old, 0x5851_f42d_4c95_7f2d);
        let new = visit(self, self.start_of(array).element(Type::I8, offset), mixed);
        let next = self.b.binary_imm(BinaryOp::Add, offset, 8);
        self.b.write(hash, new);
        self.b.write(position, next);
        let goes_on = self.b.compare_imm(Comparison::Ne, next, ARRAY_BYTES);
        self.b.branch(goes_on, header, exit);
        self.b.switch_to(exit);
        new
    }

    fn resized(&mut self, value: Value, to: Type, is_signed: bool) -> Value {
        let conversion = match is_signed {
            _ if self.b.type_of(value).bits() > to.bits() => Conversion::Truncate,
            true => Conversion::SignExtend,
            false => Conversion::ZeroExtend,
        };
        self.b.convert(conversion, to, value)
    }

    /// A number that is usually hidden.
    fn number(&mut self, ty: Type, number: i64) -> Value {
        if self.rng.u32(..3) == 0 {
            return self.b.constant(ty, number as u64);
        }
        let wide = self.b.binary_imm(BinaryOp::Add, self.zero, number);
        self.resized(wide, ty, false)
    }

    fn show(&mut self, value: Value) {
        let number = self.resized(value, Type::I64, false);
        self.b.call_void(self.print, &[number], None);
    }

    /// A type, a test, and a start, step, bound and step of the bound, with which a loop ends within
    /// `limit` passes.
    fn counter(&mut self, sort: Sort, limit: i64) -> (Type, Comparison, [i64; 4]) {
        loop {
            let ty = *self.rng.choice(&INTEGERS).unwrap();
            let tests = Comparison::ALL.iter().filter(|test| test.accepts(ty));
            let test = *self.rng.choice(tests.collect::<Vec<_>>()).unwrap();
            let steps: &[i64] =
                if sort == Sort::Arrays { &[1, 1, -1] } else { &[1, -1, 1, -1, 2, -2, 3, -7] };
            let step = *self.rng.choice(steps).unwrap();
            let passes = self.rng.i64(0..limit);
            let edge = *self.rng.choice(&[0, 0, 40, (ty.mask() >> 1) as i64]).unwrap();
            // The first pass or the last is near the edge.
            let start = edge.wrapping_add(self.rng.i64(-3..4)).wrapping_sub(if self.rng.bool() {
                0
            } else {
                passes * step
            });
            let bound = start.wrapping_add(passes * step + self.rng.i64(-1..2));
            let bound_step = if self.rng.u32(..5) == 0 { self.rng.i64(-3..4) } else { 0 };
            let holds = |pass: i64| {
                test.eval(
                    ty,
                    start.wrapping_add(pass * step) as u64 & ty.mask(),
                    bound.wrapping_add(pass * bound_step) as u64 & ty.mask(),
                )
            };
            // The test may come after the step, so it must fail there too.
            let end = (1..limit).find(|&pass| !holds(pass));
            if end.is_some_and(|end| end > 1 || self.rng.u32(..8) == 0) {
                return (ty, test, [start, step, bound, bound_step]);
            }
        }
    }

    fn counted_loop(&mut self, sort: Sort, depth: u32) {
        let limit = if depth == 0 { 150 } else { 12 };
        let (ty, test, [start, step, bound, bound_step]) = self.counter(sort, limit);
        let least = if step > 0 { start } else { bound };
        let is_constant = depth > 0 && self.rng.bool();
        let [start, bound] = [start, bound].map(|number| match is_constant {
            true => self.b.constant(ty, number as u64),
            false => self.number(ty, number),
        });
        let step = if self.rng.u32(..5) == 0 {
            self.number(ty, step)
        } else {
            self.b.constant(ty, step as u64)
        };
        let number = self.rng.i64(-5..100);
        let invariant = self.number(self.ty, number);
        let stride = self.rng.i64(-1..4);
        let stride = self.number(Type::I64, stride);
        let mut views = [(); 2].map(|()| {
            let array = self.rng.usize(..2);
            let choices: &[i32] =
                if sort == Sort::Fields { &[0, 1] } else { &[0, 0, 1, 2, 3, 7, 8, 15, 16, 17] };
            let skipped = *self.rng.choice(choices).unwrap();
            let start = self.start_of(array);
            Address { offset: start.offset + skipped * self.ty.bytes() as i32, ..start }
        });
        if sort == Sort::Variables {
            let base = self.b.convert(Conversion::Bitcast, Type::I64, views[0].base);
            views = views.map(|view| Address { base, offset: view.offset, ..views[0] });
        }

        let variable = self.b.variable_with(start);
        let moving_bound = self.b.variable_with(bound);
        let [header, exit] = [(); 2].map(|()| self.b.block());
        self.b.enter(header, &[]);
        let counter = self.b.read(variable);
        let bound = self.b.read(moving_bound);
        let tests_first = self.rng.bool();
        if tests_first {
            let goes_on = self.b.compare(test, counter, bound);
            self.b.guard(goes_on, exit);
        }
        let is_signed = self.rng.bool();
        let least =
            if is_signed { ty.signed(least as u64) } else { (least as u64 & ty.mask()) as i64 };
        let scope = Scope { sort, counter, least, is_signed, invariant, stride, views, exit };
        for _ in 0..self.rng.usize(1..4) {
            if depth < 2 && sort != Sort::Arrays && self.rng.u32(..4) == 0 {
                self.counted_loop(sort, depth + 1);
            } else {
                self.statement(scope);
            }
        }
        let next = self.b.binary(BinaryOp::Add, counter, step);
        self.b.write(variable, next);
        let bound = self.b.binary_imm(BinaryOp::Add, bound, bound_step);
        self.b.write(moving_bound, bound);
        let goes_on = if tests_first {
            self.b.bool(true)
        } else {
            self.b.compare(test.swapped(), bound, next)
        };
        self.b.branch(goes_on, header, exit);
        self.b.switch_to(exit);
        if sort == Sort::Anything || depth == 0 {
            let last = self.b.read(variable);
            self.show(last);
        }
    }

    /// An element, after a check of its index. A failed check leaves the loop or mends the index.
    fn element(&mut self, scope: Scope) -> Address {
        let view = *self.rng.choice(&scope.views).unwrap();
        if scope.sort == Sort::Fields || (scope.sort == Sort::Anything && self.rng.u32(..4) == 0) {
            return view;
        }
        if scope.sort == Sort::Variables && self.rng.bool() {
            return Address { is_safe: self.rng.u32(..16) > 0, ..view };
        }
        if scope.sort == Sort::Arrays && self.rng.u32(..8) == 0 {
            let index = self.b.i64(self.rng.i64(0..100));
            return view.element(self.ty, index);
        }
        // The arithmetic is done before the index is extended, or after.
        let ty = if self.rng.bool() { Type::I64 } else { self.b.type_of(scope.counter) };
        let counter = self.resized(scope.counter, ty, scope.is_signed);
        let slack = *self.rng.choice(&[-1, 0, 2, 2, 3, 3, 100]).unwrap();
        let mut index = self.b.binary_imm(BinaryOp::Sub, counter, scope.least.wrapping_sub(slack));
        if scope.sort != Sort::Arrays && self.rng.u32(..3) == 0 {
            let stride = self.resized(scope.stride, ty, true);
            index = self.b.binary(BinaryOp::Mul, index, stride);
        }
        let index = self.resized(index, Type::I64, scope.is_signed);
        let length = Address { is_safe: self.rng.bool(), ..Address::new(view.base, layout::DATA) };
        let length = self.b.load(Type::I64, length);
        let is_outside = self.b.compare(Comparison::UGe, index, length);
        let checked = self.b.variable_with(index);
        let usual = self.b.cold_path(is_outside);
        self.show(index);
        if self.rng.bool() {
            self.b.jump(scope.exit, &[]);
        } else {
            let first = self.b.i64(0);
            self.b.write(checked, first);
            // The array also changes its length, which the loop must notice.
            let length = self.b.i64(self.rng.i64(1..=MAX_LENGTH));
            self.b.store(Address::new(view.base, layout::DATA), length);
            self.b.jump(usual, &[]);
        }
        self.b.switch_to(usual);
        view.element(self.ty, self.b.read(checked))
    }

    fn value(&mut self, scope: Scope, depth: u32) -> Value {
        use BinaryOp::*;
        match self.rng.u32(..if depth == 0 { 6 } else { 12 }) {
            0 => scope.invariant,
            1 => self.b.constant(self.ty, self.rng.i64(-2..5) as u64),
            2 if scope.sort != Sort::Arrays => self.b.read(*self.rng.choice(&self.sums).unwrap()),
            3..6 if scope.sort != Sort::Arithmetic => {
                let address = self.element(scope);
                self.b.load(self.ty, address)
            }
            2..6 => self.resized(scope.counter, self.ty, scope.is_signed),
            6 if scope.sort != Sort::Arithmetic => {
                let value = self.value(scope, depth - 1);
                match self
                    .rng
                    .choice([Some(Shl), Some(UShr), Some(SShr), Some(SDiv), None])
                    .unwrap()
                {
                    Some(SDiv) => {
                        let divisor = *self
                            .rng
                            .choice(&[2, 4, 64, -4, 6, 1 << (self.ty.bits() - 1)])
                            .unwrap();
                        self.b.binary_imm(SDiv, value, divisor)
                    }
                    Some(shift) => self.b.binary(shift, value, scope.invariant),
                    None => self.b.unary(UnaryOp::Not, value),
                }
            }
            7 if scope.sort != Sort::Arithmetic => {
                let operands = [(); 2].map(|()| self.value(scope, depth - 1));
                choices::value(&mut self.b, self.rng, operands)
            }
            _ => {
                let ops: &[BinaryOp] = match scope.sort {
                    Sort::Arithmetic => &[Add, Sub, Mul],
                    _ => &[Add, Sub, Mul, And, Or, Xor],
                };
                let [a, b] = [(); 2].map(|()| self.value(scope, depth - 1));
                self.b.binary(*self.rng.choice(ops).unwrap(), a, b)
            }
        }
    }

    fn statement(&mut self, scope: Scope) {
        let sum = *self.rng.choice(&self.sums).unwrap();
        let depth = self.rng.u32(..3);
        let value = self.value(scope, depth);
        let choice = match scope.sort {
            Sort::Arithmetic => *self.rng.choice(&[2, 3, 4, 5, 6, 7, 10, 10]).unwrap(),
            Sort::Arrays | Sort::Strides => *self.rng.choice(&[0, 1, 2, 3, 12, 13, 14]).unwrap(),
            Sort::Fields => self.rng.u32(..3),
            Sort::Variables => *self.rng.choice(&[0, 0, 0, 2, 6, 7, 14]).unwrap(),
            Sort::Anything => self.rng.u32(..15),
        };
        match choice {
            0 | 1 => {
                let address = self.element(scope);
                self.b.store(address, value);
            }
            2..5 => {
                let old = self.b.read(sum);
                let op = if self.rng.bool() { BinaryOp::Add } else { BinaryOp::Sub };
                let mut new = self.b.binary(op, old, value);
                if self.rng.u32(..3) == 0 {
                    new = self.b.binary(BinaryOp::Add, scope.invariant, new);
                }
                self.b.write(sum, new);
            }
            5 => self.b.write(sum, value),
            6 => {
                let [then, done] = [(); 2].map(|()| self.b.block());
                let is_less = self.b.compare_imm(Comparison::SLt, value, 7);
                let is_cold = scope.sort == Sort::Anything && self.rng.bool();
                self.b.branch(is_less, Edge { cold: is_cold, ..then.into() }, done);
                self.b.switch_to(then);
                self.statement(scope);
                self.b.enter(done, &[]);
            }
            7 => {
                let goes_on = self.b.compare_imm(Comparison::Ne, value, 3);
                self.b.guard(goes_on, Edge { cold: self.rng.bool(), ..scope.exit.into() });
            }
            12 | 13 => {
                let old = self.b.read(sum);
                let new = choices::update(&mut self.b, self.rng, old, [value, scope.invariant]);
                self.b.write(sum, new);
            }
            14 => {
                let first = self.element(scope);
                let second = if self.rng.u32(..4) == 0 { self.element(scope) } else { first };
                choices::store(&mut self.b, self.rng, [first, second], [value, scope.invariant]);
            }
            10 => self.count_to_reset(scope, sum),
            11 => self.switch_on_remainder(scope, value),
            _ => self.pass_through_object(scope, sum, value),
        }
    }

    /// Steps a sum, and does something else too each time that it arrives at a number.
    fn count_to_reset(&mut self, scope: Scope, sum: Variable) {
        let [event, done] = [(); 2].map(|()| self.b.block());
        let step = *self.rng.choice(&[1, 1, -1, -1, 3, 2]).unwrap();
        let old = self.b.read(sum);
        let new = self.b.binary_imm(BinaryOp::Add, old, step);
        self.b.write(sum, new);
        let goal = self.rng.i64(0..8) * step;
        let arrives = self.b.compare_imm(Comparison::Eq, new, goal);
        self.b.branch(arrives, event, done);
        self.b.switch_to(event);
        let start = goal - self.rng.i64(0..9) * step;
        let start = self.number(self.ty, start);
        self.b.write(sum, start);
        self.statement(scope);
        self.b.enter(done, &[]);
    }

    /// Picks a statement by a number whose range can be worked out, and that may miss some cases.
    fn switch_on_remainder(&mut self, scope: Scope, value: Value) {
        use BinaryOp::*;
        let number = if self.rng.bool() { scope.counter } else { value };
        let op = *self.rng.choice(&[SRem, SRem, URem, And, SDiv, SShr]).unwrap();
        let reduced = self.b.binary_imm(op, number, self.rng.i64(1..7));
        let done = self.b.block();
        let first = self.rng.i64(-3..2);
        for (key, block) in self.b.switch_among(reduced, first..first + self.rng.i64(1..7), done) {
            self.b.switch_to(block);
            let sum = *self.rng.choice(&self.sums).unwrap();
            let old = self.b.read(sum);
            let new = self.b.binary_imm(Add, old, key);
            self.b.write(sum, new);
            self.b.jump(done, &[]);
        }
        self.b.switch_to(done);
    }

    /// Assigns a sum by way of a new object, whose fields may overlap or never be set.
    fn pass_through_object(&mut self, scope: Scope, sum: Variable, value: Value) {
        let object = self.allocator.zeroed(&mut self.b, layout::size(2));
        let field = |rng: &mut Rng| Address::new(object, layout::REFERENCES + 8 * rng.i32(0..2));
        self.b.store(field(self.rng), value);
        let done = self.b.block();
        let is_less = self.b.compare(Comparison::SLt, value, scope.invariant);
        self.b.guard(is_less, done);
        let other = if self.rng.u32(..4) == 0 { scope.counter } else { scope.invariant };
        self.b.store(field(self.rng), other);
        self.b.enter(done, &[]);
        let loaded = self.b.load(self.ty, field(self.rng));
        self.b.write(sum, loaded);
    }
}

//! Turns the IR into bytecode.
//!
//! An interpreter's time goes into dispatch, so the aim is few steps. Operands are slots of the
//! frame, which `slots` assigns so that most block arguments are already in place. A constant on
//! the right is an immediate. A comparison that only a branch uses is fused with it. Cold blocks go
//! last, so that the usual path falls through.
//!
//! ```text
//! b1(v0: i64):                        L: Add      slot 3 <- slot 3, 1
//!     v1: i64 = add v0, 1:i64            JumpSLt  slot 3, 10 -> L
//!     v2: bool = slt v1, 10:i64
//!     branch v2, b1(v1), b2
//! ```
//!
//! A conditional jump cannot move arguments. If its edge has any to move, it leads to a stub after
//! the function's blocks, which moves them and jumps on. An edge's moves must seem simultaneous,
//! since one may overwrite what another reads.
//!
//! Before a call that may collect, the live references are copied to the slots after the values,
//! and a [`CallSite`] tells the runtime so, just as in native code.
//!
//! The first two slots past the frame are *spare*: they hold a constant that must be in a slot,
//! break a cycle of moves, or take a result that does not exist. They are where a callee's frame
//! starts, so nothing in them may be needed after a call.
//!
//! `machine` checks nothing, so its safety rests on the slots, jumps and frame sizes made here.

use esolift_ir::analysis::{CallGraph, Roots, stack_per_call, usual_blocks};
use esolift_ir::{
    Address, Block, BlockData, Call, Callee, Comparison, Edge, EntityRef, Expr, Function, Inst,
    Module, Op, SecondaryMap, SiteId, Symbol, Terminator, Type, Value,
};
use esolift_runtime::run::offsets;
use esolift_runtime::{CallSite, FrameSizes};

use super::bytecode::{Bytecode, ENTRY_ARGS, FIRST_PARAM, Opcode, Slot, Step, ZERO};
use super::slots::{Slots, sequence_moves};

pub fn emit(module: &Module) -> Bytecode {
    let graph = CallGraph::of(module);
    let mut steps = Vec::new();
    let mut symbols = Vec::new();
    let mut functions = Vec::new();
    let mut frame_sizes = Vec::new();
    for function in module.functions.values() {
        let roots = Roots::of(function, |call| graph.may_collect(module, call));
        let slots = Slots::assign(function);
        // A tail call puts its arguments in this frame, so there must be room for them too.
        let max_args = function.calls().map(|call| call.args.len()).max().unwrap_or(0);
        let size = (slots.end + roots.max_count() as Slot).max(FIRST_PARAM + max_args as Slot);
        frame_sizes.push(8 * size as usize);
        let start = steps.len();
        let emitter = Emitter {
            module,
            function,
            slots,
            size,
            start,
            steps: &mut steps,
            symbols: &mut symbols,
            jumps: Vec::new(),
            calls: Vec::new(),
        };
        functions.push((start, emitter.function(&roots)));
    }

    let data: Vec<Box<[u64]>> = module.data.values().map(|bytes| to_words(bytes)).collect();
    // From here on the steps do not move, so their addresses can be filled in.
    let mut steps = steps.into_boxed_slice();
    for (step, symbol) in symbols {
        steps[step].immediate = match symbol {
            Symbol::Function(id) => &raw const steps[functions[id.index()].0] as u64,
            Symbol::Data(id) => data[id.index()].as_ptr() as u64,
            Symbol::Run => 0,
        };
    }
    let frames = FrameSizes {
        per_call: stack_per_call(module, &graph, |id| frame_sizes[id.index()]),
        largest: frame_sizes.iter().max().unwrap_or(&0) + 8 * (FIRST_PARAM as usize + ENTRY_ARGS),
        in_second_stack: true,
    };
    Bytecode { steps, _data: data, functions, frames }
}

/// The bytes in whole words, since the IR promises that data is aligned to 8.
fn to_words(bytes: &[u8]) -> Box<[u64]> {
    let to_word = |chunk: &[u8]| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        u64::from_le_bytes(word)
    };
    bytes.chunks(8).map(to_word).collect()
}

/// The comparison that ends a block, if only the block's branch uses it.
fn fusable_comparison(
    data: &BlockData,
    use_counts: &SecondaryMap<Value, u32>,
) -> Option<(Comparison, Value, Value)> {
    let Terminator::Branch(condition, _) = data.end else { return None };
    let last = data.insts.last()?;
    let Op::Pure(Expr::Compare(op, a, b)) = last.op else { return None };
    (last.result == Some(condition) && use_counts[condition] == 1).then_some((op, a, b))
}

struct Emitter<'a> {
    module: &'a Module,
    function: &'a Function,
    slots: Slots,
    /// The number of slots in the frame, and so also the first spare slot.
    size: Slot,
    /// The function's first step.
    start: usize,
    steps: &'a mut Vec<Step>,
    /// The steps whose immediate is to be an address.
    symbols: &'a mut Vec<(usize, Symbol)>,
    /// The jumps whose distance is still open, with the arguments that each has yet to pass.
    jumps: Vec<(usize, Block, &'a [Value])>,
    calls: Vec<CallSite>,
}

impl<'a> Emitter<'a> {
    fn function(mut self, roots: &Roots) -> Vec<CallSite> {
        let function = self.function;
        let usual = usual_blocks(function);
        let use_counts = function.use_counts();
        let mut order: Vec<Block> = function.blocks.keys().collect();
        order.sort_by_key(|&block| !usual[block]);
        let mut starts: SecondaryMap<Block, usize> = SecondaryMap::new();
        for (rank, &block) in order.iter().enumerate() {
            starts[block] = self.steps.len();
            let data = &function.blocks[block];
            let fused = fusable_comparison(data, &use_counts);
            let unfused = data.insts.len() - usize::from(fused.is_some());
            for (position, inst) in data.insts[..unfused].iter().enumerate() {
                self.inst(inst, roots.at(block, position));
            }
            self.terminator(&data.end, fused, order.get(rank + 1).copied());
        }

        // An edge that has moves to make gets a stub for them.
        for (jump, target, args) in std::mem::take(&mut self.jumps) {
            let stub = self.steps.len();
            self.pass_args(target, args);
            if self.steps.len() == stub {
                self.link(jump, starts[target]);
            } else {
                self.link(jump, stub);
                self.steps.push(Step::new(Opcode::Jump));
                self.link(self.steps.len() - 1, starts[target]);
            }
        }
        self.calls
    }

    fn link(&mut self, jump: usize, destination: usize) {
        self.steps[jump].target = destination.wrapping_sub(jump) as u32;
    }

    /// A step whose right operand is `value`.
    fn with_right(&self, opcode: Opcode, value: Value) -> Step {
        let step = Step { ty: self.function.type_of(value), ..Step::new(opcode) };
        match self.function.constant(value) {
            Some(immediate) => Step { immediate, ..step },
            None => Step { b: self.slots.of(value), ..step },
        }
    }

    fn with_operands(&mut self, opcode: Opcode, a: Value, b: Value) -> Step {
        Step { a: self.in_slot(a, 0), ..self.with_right(opcode, b) }
    }

    fn copy(&mut self, target: Slot, value: Value) {
        self.steps.push(Step { target, ..self.with_right(Opcode::Move, value) });
    }

    /// The slot of a value. A constant is first put in spare slot 0 or 1.
    fn in_slot(&mut self, value: Value, spare: Slot) -> Slot {
        debug_assert!(spare < 2, "only two slots are spare");
        match self.function.constant(value) {
            None => self.slots.of(value),
            Some(0) => ZERO,
            Some(_) => {
                self.copy(self.size + spare, value);
                self.size + spare
            }
        }
    }

    fn inst(&mut self, inst: &Inst, roots: &[Value]) {
        let ty = inst.result.map_or(Type::I64, |result| self.function.type_of(result));
        let step = match inst.op {
            Op::Pure(expr) => self.expr(expr, ty),
            Op::Load(address) => self.access(
                [Opcode::Load8, Opcode::Load16, Opcode::Load32, Opcode::Load64],
                ty,
                address,
            ),
            Op::Store(address, value) => {
                let opcodes = [Opcode::Store8, Opcode::Store16, Opcode::Store32, Opcode::Store64];
                let step = self.access(opcodes, self.function.type_of(value), address);
                let target = self.in_slot(value, 1);
                return self.steps.push(Step { target, ..step });
            }
            Op::Get(global) => {
                Step { a: offsets::global(global.index()) as u32, ..Step::new(Opcode::Get) }
            }
            Op::Set(global, value) => Step {
                a: offsets::global(global.index()) as u32,
                ..self.with_right(Opcode::Set, value)
            },
            Op::Call(ref call) => self.call(call, roots),
        };
        self.steps.push(Step {
            target: inst.result.map_or(self.size, |result| self.slots.of(result)),
            ..step
        });
    }

    /// A load or a store, with the opcode for 1, 2, 4 or 8 bytes.
    fn access(&mut self, opcodes: [Opcode; 4], ty: Type, address: Address) -> Step {
        let opcode = opcodes[ty.bytes().ilog2() as usize];
        let step = address.index.map_or(Step::new(opcode), |index| self.with_right(opcode, index));
        Step {
            a: self.in_slot(address.base, 0),
            shift: address.shift,
            immediate: (step.immediate << address.shift).wrapping_add(address.offset as u64),
            ..step
        }
    }

    fn expr(&mut self, expr: Expr, ty: Type) -> Step {
        match expr {
            Expr::Unary(op, a) => self.with_right(Opcode::unary(op), a),
            Expr::Binary(op, a, b) => self.with_operands(Opcode::binary(op), a, b),
            Expr::Compare(op, a, b) => self.with_operands(Opcode::compare(op), a, b),
            Expr::Convert(op, a) => Step { to: ty, ..self.with_right(Opcode::convert(op), a) },
            Expr::Select(condition, a, b) => match self.function.constant(condition) {
                Some(truth) => self.with_right(Opcode::Move, if truth != 0 { a } else { b }),
                None => {
                    let then = self.in_slot(a, 0);
                    let otherwise = self.in_slot(b, 1);
                    Step {
                        a: self.slots.of(condition),
                        b: then,
                        immediate: otherwise.into(),
                        ..Step::new(Opcode::Select)
                    }
                }
            },
            Expr::Lanes(..) => unreachable!("vectors have been split"),
            Expr::AddressOf(Symbol::Run) => Step::new(Opcode::RunAddress),
            Expr::AddressOf(symbol) => self.with_address(Opcode::Move, symbol),
        }
    }

    /// A step, to be pushed next, whose right operand is an address.
    fn with_address(&mut self, opcode: Opcode, symbol: Symbol) -> Step {
        self.symbols.push((self.steps.len(), symbol));
        Step::new(opcode)
    }

    /// Copies the roots and the arguments, and gives the call's step, which must be pushed next.
    fn call(&mut self, call: &Call, roots: &[Value]) -> Step {
        debug_assert!(self.slots.end + roots.len() as Slot <= self.size, "the roots must fit");
        for (slot, &root) in (self.slots.end..).zip(roots) {
            self.copy(slot, root);
        }
        for (slot, &arg) in (self.size + FIRST_PARAM..).zip(&call.args) {
            self.copy(slot, arg);
        }
        self.calls.push(CallSite {
            return_offset: ((self.steps.len() + 1 - self.start) * size_of::<Step>()) as u32,
            site: call.site.map(SiteId::as_u32),
            roots_offset: 8 * self.slots.end as i32,
            root_count: roots.len() as u32,
        });
        let step = match call.callee {
            Callee::Function(id) => self.with_address(Opcode::Call, Symbol::Function(id)),
            Callee::Import(id) => {
                let function = esolift_runtime::imported(&self.module.imports[id].name);
                Step {
                    immediate: std::ptr::from_ref(function) as u64,
                    ..Step::new(Opcode::CallRuntime)
                }
            }
        };
        Step { a: self.size, ..step }
    }

    /// Puts values into slots as if all at once.
    fn assign(&mut self, assignments: Vec<(Slot, Value)>) {
        let mut moves = Vec::new();
        let mut constants = Vec::new();
        for (slot, value) in assignments {
            match self.function.constant(value) {
                Some(_) => constants.push((slot, value)),
                None => moves.push((slot, self.slots.of(value))),
            }
        }
        for (target, source) in sequence_moves(moves, self.size) {
            self.steps.push(Step { target, b: source, ..Step::new(Opcode::Move) });
        }
        // Constants go last, since a move may still have to read a slot that one of them fills.
        for (slot, value) in constants {
            self.copy(slot, value);
        }
    }

    fn pass_args(&mut self, target: Block, args: &[Value]) {
        let slots = self.function.blocks[target].params.iter().map(|&param| self.slots.of(param));
        self.assign(slots.zip(args.iter().copied()).collect());
    }

    /// Takes an edge, by falling through if it leads to the `next` block.
    fn jump(&mut self, edge: &'a Edge, next: Option<Block>) {
        self.pass_args(edge.target, &edge.args);
        if next != Some(edge.target) {
            self.jumps.push((self.steps.len(), edge.target, &[]));
            self.steps.push(Step::new(Opcode::Jump));
        }
    }

    /// Emits a jump whose edge has not passed its arguments, and so may need a stub.
    fn jump_aside(&mut self, step: Step, edge: &'a Edge) {
        self.jumps.push((self.steps.len(), edge.target, &edge.args));
        self.steps.push(step);
    }

    fn terminator(
        &mut self,
        end: &'a Terminator,
        fused: Option<(Comparison, Value, Value)>,
        next: Option<Block>,
    ) {
        match end {
            Terminator::Jump(edge) => self.jump(edge, next),
            Terminator::Branch(condition, [then, otherwise]) => {
                // The opcode is filled in below. A plain condition is compared with the zero slot.
                let (comparison, step) = match fused {
                    Some((comparison, a, b)) => {
                        (comparison, self.with_operands(Opcode::Jump, a, b))
                    }
                    None => (Comparison::Ne, self.with_right(Opcode::Jump, *condition)),
                };
                let (comparison, aside, onward) = match comparison.negated() {
                    Some(negated) if next == Some(then.target) => (negated, otherwise, then),
                    _ => (comparison, then, otherwise),
                };
                self.jump_aside(Step { opcode: Opcode::jump_if(comparison), ..step }, aside);
                self.jump(onward, next);
            }
            Terminator::Switch { value, cases, edges } => {
                let a = self.in_slot(*value, 0);
                self.steps.push(Step {
                    a,
                    immediate: cases.len() as u64,
                    ..Step::new(Opcode::Switch)
                });
                let mut arms: Vec<(u64, &Edge)> = cases.iter().copied().zip(edges).collect();
                arms.sort_unstable_by_key(|&(case, _)| case);
                for (immediate, edge) in arms.into_iter().chain([(0, &edges[cases.len()])]) {
                    self.jump_aside(Step { immediate, ..Step::new(Opcode::Jump) }, edge);
                }
            }
            Terminator::Return(None) => self.steps.push(Step::new(Opcode::Return)),
            Terminator::Return(Some(value)) => {
                self.steps.push(self.with_right(Opcode::Return, *value))
            }
            Terminator::TailCall(call) => {
                let Callee::Function(id) = call.callee else {
                    unreachable!("the verifier allows no tail call of an import")
                };
                self.assign((FIRST_PARAM..).zip(call.args.iter().copied()).collect());
                let step = self.with_address(Opcode::TailCall, Symbol::Function(id));
                self.steps.push(step);
            }
            Terminator::Unreachable => self.steps.push(Step::new(Opcode::Unreachable)),
        }
    }
}

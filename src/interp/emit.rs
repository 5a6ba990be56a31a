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

use std::sync::atomic::AtomicU64;

use esolift_ir::analysis::usual_blocks;
use esolift_ir::{
    Address, Block, BlockData, Call, Callee, Comparison, Edge, EntityRef, Expr, FuncId, Function,
    ImportId, Inst, Layout, Op, SecondaryMap, SiteId, Symbol, Terminator, Type, Value,
};
use esolift_runtime::CallSite;
use esolift_runtime::run::offsets;

use super::bytecode::{Code, FIRST_PARAM, Opcode, Slot, Step, ZERO};
use super::program::{Gate, Program};
use super::slots::{Slots, sequence_moves};

pub fn emit(program: &Program, id: FuncId) -> (Code, Vec<CallSite>) {
    let module = &*program.module;
    let function = &module.functions[id];
    let slots = Slots::assign(function, |call| program.graph.may_collect(module, call));
    let is_tiered = program.compiler.is_some();
    let counted = if is_tiered { function.blocks.len() } else { 0 };
    let counts: Box<[AtomicU64]> = (0..counted).map(|_| 0.into()).collect();
    let mut emitter = Emitter {
        program,
        id,
        function,
        slots: &slots,
        size: slots.size,
        steps: Vec::with_capacity(function.size() + counted),
        jumps: Vec::new(),
        calls: Vec::new(),
        counts: &counts,
        gates: Vec::new(),
        moves: Vec::new(),
        imports: SecondaryMap::new(),
    };
    let starts = emitter.function();
    let Emitter { steps, calls, gates, .. } = emitter;
    let slots = is_tiered.then_some(slots);
    (Code { steps: steps.into(), counts, starts, gates: gates.into(), slots }, calls)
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
    program: &'a Program,
    id: FuncId,
    function: &'a Function,
    slots: &'a Slots,
    /// The number of slots in the frame, and so also the first spare slot.
    size: Slot,
    steps: Vec<Step>,
    /// The jumps whose distance is still open, with the arguments that each has yet to pass.
    jumps: Vec<(usize, Block, &'a [Value])>,
    calls: Vec<CallSite>,
    /// For each block, if the program has tiers.
    counts: &'a [AtomicU64],
    gates: Vec<Gate>,
    /// Scratch space for [`Self::assign`].
    moves: Vec<(Slot, Slot)>,
    /// The addresses of the runtime functions that have been looked up.
    imports: SecondaryMap<ImportId, Option<u64>>,
}

impl<'a> Emitter<'a> {
    /// Returns the first step of each block.
    fn function(&mut self) -> Box<[u32]> {
        let function = self.function;
        let usual = usual_blocks(function);
        let use_counts = function.use_counts();
        let mut has_gate = function.block_map();
        has_gate[Block::ENTRY] = !self.program.module.is_start(self.id);
        for (block, data) in function.blocks.iter() {
            for edge in data.end.edges() {
                has_gate[edge.target] |= edge.target <= block;
            }
        }
        let (mut order, cold): (Vec<Block>, Vec<Block>) =
            function.blocks.keys().partition(|&block| usual[block]);
        order.extend(cold);
        let mut starts = vec![0; order.len()].into_boxed_slice();
        for (rank, &block) in order.iter().enumerate() {
            starts[block.index()] = self.steps.len() as u32;
            self.count(block, has_gate[block]);
            let data = &function.blocks[block];
            let fused = fusable_comparison(data, &use_counts);
            let unfused = data.insts.len() - usize::from(fused.is_some());
            for (position, inst) in data.insts[..unfused].iter().enumerate() {
                self.inst(inst, block, position);
            }
            self.terminator(&data.end, fused, order.get(rank + 1).copied());
        }

        // An edge that has moves to make gets a stub for them.
        for (jump, target, args) in std::mem::take(&mut self.jumps) {
            let stub = self.steps.len();
            self.pass_args(target, args);
            if self.steps.len() == stub {
                self.link(jump, starts[target.index()] as usize);
            } else {
                self.link(jump, stub);
                self.steps.push(Step::new(Opcode::Jump));
                self.link(self.steps.len() - 1, starts[target.index()] as usize);
            }
        }
        starts
    }

    /// Starts a block, in a program that has tiers.
    fn count(&mut self, block: Block, has_gate: bool) {
        let Some(count) = self.counts.get(block.index()) else { return };
        let step = Step { immediate: std::ptr::from_ref(count) as u64, ..Step::new(Opcode::Count) };
        let data = &self.function.blocks[block];
        if has_gate {
            // The parameters are no roots: native code takes them over, and may be done with one long
            // before the loop ends.
            let live = self.slots.liveness().live_in(block).iter();
            let references = live.filter(|&&value| self.function.type_of(value) == Type::Ref);
            let roots: Box<[Slot]> = references.map(|&value| self.slots.of(value)).collect();
            self.record_call(None, roots.len());
            let b = self.gates.len() as u32;
            self.gates.push(Gate::new(block, roots, self.slots.end, self.program));
            self.steps.push(Step {
                opcode: Opcode::Gate,
                target: self.id.as_u32(),
                a: self.size,
                b,
                ..step
            });
        } else if !data.only_jumps() {
            self.steps.push(step);
        }
    }

    /// Describes the next step to the runtime, as a call.
    fn record_call(&mut self, site: Option<SiteId>, root_count: usize) {
        debug_assert!(self.slots.end + root_count as Slot <= self.size, "the roots must fit");
        self.calls.push(CallSite {
            return_offset: ((self.steps.len() + 1) * size_of::<Step>()) as u32,
            site: site.map(SiteId::as_u32),
            roots_offset: 8 * self.slots.end as i32,
            root_count: root_count as u32,
        });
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

    fn inst(&mut self, inst: &Inst, block: Block, position: usize) {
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
            Op::Call(ref call) => self.call(call, self.slots.roots.at(block, position)),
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

    /// A step whose right operand is an address.
    fn with_address(&self, opcode: Opcode, symbol: Symbol) -> Step {
        Step { immediate: self.program.address(symbol), ..Step::new(opcode) }
    }

    /// Copies the roots and the arguments, and gives the call's step, which must be pushed next.
    fn call(&mut self, call: &Call, roots: &[Value]) -> Step {
        for (slot, &root) in (self.slots.end..).zip(roots) {
            self.copy(slot, root);
        }
        for (slot, &arg) in (self.size + FIRST_PARAM..).zip(&call.args) {
            self.copy(slot, arg);
        }
        self.record_call(call.site, roots.len());
        let step = match call.callee {
            Callee::Function(id) => self.with_address(Opcode::Call, Symbol::Function(id)),
            Callee::Import(id) => {
                let name = &self.program.module.imports[id].name;
                let find = || std::ptr::from_ref(esolift_runtime::imported(name)) as u64;
                Step {
                    immediate: *self.imports[id].get_or_insert_with(find),
                    ..Step::new(Opcode::CallRuntime)
                }
            }
        };
        Step { a: self.size, ..step }
    }

    /// Puts values into slots as if all at once.
    fn assign(&mut self, assignments: impl Iterator<Item = (Slot, Value)> + Clone) {
        let function = self.function;
        let is_constant = |&(_, value): &(Slot, Value)| function.constant(value).is_some();
        self.moves.clear();
        for (slot, value) in assignments.clone().filter(|pair| !is_constant(pair)) {
            if slot != self.slots.of(value) {
                self.moves.push((slot, self.slots.of(value)));
            }
        }
        sequence_moves(&self.moves, self.size, |target, source| {
            self.steps.push(Step { target, b: source, ..Step::new(Opcode::Move) });
        });
        // Constants go last, since a move may still have to read a slot that one of them fills.
        for (slot, value) in assignments.filter(is_constant) {
            self.copy(slot, value);
        }
    }

    fn pass_args(&mut self, target: Block, args: &[Value]) {
        let Self { function, slots, .. } = *self;
        let targets = function.blocks[target].params.iter().map(|&param| slots.of(param));
        self.assign(targets.zip(args.iter().copied()));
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
                self.assign((FIRST_PARAM..).zip(call.args.iter().copied()));
                let step = self.with_address(Opcode::TailCall, Symbol::Function(id));
                self.steps.push(step);
            }
            Terminator::Unreachable => self.steps.push(Step::new(Opcode::Unreachable)),
        }
    }
}

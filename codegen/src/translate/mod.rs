//! Translates one function: its blocks and its values.

mod calls;
mod memory;
mod switch;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self as clif, BlockArg, InstBuilder, SourceLoc, StackSlotData, StackSlotKind,
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, Module};
use esolift_ir::analysis::{CallGraph, Dominators, Loops, Predecessors, Roots};
use esolift_ir::{
    self as ir, Block, Callee, Edge, Expr, Inst, Op, PrimaryMap, SecondaryMap, Symbol, Terminator,
    Value,
};
use esolift_runtime::run::{STACK_OVERFLOW, offsets};
use rustc_hash::FxHashMap;

use crate::call_sites::{Calls, location_of};
use crate::counters::Counters;
use crate::effort::Effort;
use crate::glue::{TRUSTED, UNREACHABLE, preserving_stub_signature};
use crate::invariants::Invariants;
use crate::operators::{self, native_type};
use crate::symbols::{Stubs, Symbols, signature};

/// What the functions of one program share.
pub struct Unit<'a> {
    pub program: &'a ir::Module,
    pub graph: &'a CallGraph,
    pub symbols: &'a Symbols,
    pub stubs: &'a mut Stubs,
    pub module: &'a mut dyn Module,
}

/// How often a block runs, which decides how its calls are made.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Heat {
    /// On a cold path that goes on. Calls go through register-preserving stubs.
    Cold,
    /// A few times at most, or on the way to an error, where no register is needed again. Calls are
    /// plain, which takes the least code.
    Once,
    /// Calls are plain, but printing a character and allocating have inline fast paths.
    Often,
}

/// How a function takes its arguments and gives its result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    Usual,
    /// As a register-preserving stub does. Only for a function that makes no call.
    Preserving,
}

pub fn function(
    unit: Unit,
    (id, convention): (ir::FuncId, Convention),
    loops: &Loops,
    is_cold: bool,
    effort: Effort,
    target: &mut clif::Function,
    scratch: &mut FunctionBuilderContext,
) -> Calls {
    let source = &unit.program.functions[id];
    target.signature = match convention {
        Convention::Usual => signature(&source.signature),
        Convention::Preserving => preserving_stub_signature(),
    };
    let mut builder = FunctionBuilder::new(target, scratch);
    let roots = Roots::of(source, |call| unit.graph.may_collect(unit.program, call));
    let mut calls = Calls::default();
    if roots.max_count() > 0 {
        // A word for each root, aligned to 2^3 bytes.
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * roots.max_count() as u32, 3);
        calls.roots = Some(builder.create_sized_stack_slot(slot));
    }

    let blocks: PrimaryMap<Block, clif::Block> =
        source.blocks.keys().map(|_| builder.create_block()).collect();
    let run = builder.append_block_param(blocks[Block::ENTRY], I64);
    let mut values = source.value_map();
    let tunes_loops = effort == Effort::Full && loops.deepest() > 0;
    let dominators = tunes_loops.then(|| Dominators::of(source, &Predecessors::of(source)));
    let (invariants, counters) = match &dominators {
        Some(tree) => (Invariants::of(source, loops, tree), Counters::of(source, loops, tree)),
        None => Default::default(),
    };
    let mut copies = FxHashMap::default();
    for (block, data) in source.blocks.iter() {
        if block == Block::ENTRY && convention == Convention::Preserving {
            continue;
        }
        for &param in &data.params {
            values[param] =
                Some(builder.append_block_param(blocks[block], native_type(source.type_of(param))));
        }
        for &value in invariants.copied_by(block) {
            let ty = native_type(source.type_of(value));
            copies.insert((block, value), builder.append_block_param(blocks[block], ty));
        }
        if loops.weight(block) == 0 {
            builder.set_cold_block(blocks[block]);
        }
    }

    let callees = FxHashMap::default();
    let mut translator = Translator {
        unit,
        source,
        convention,
        loops,
        counters,
        invariants,
        copies,
        uses_copies_of: None,
        block: Block::ENTRY,
        builder,
        run,
        blocks,
        values,
        callees,
        calls,
    };
    for (block, data) in source.blocks.iter() {
        translator.block = block;
        translator.builder.switch_to_block(translator.blocks[block]);
        if block == Block::ENTRY {
            translator.check_stack();
            translator.receive_params();
        }
        let first_added = translator.builder.func.dfg.num_blocks();
        let heat = match loops.weight(block) {
            0 if data.end != Terminator::Unreachable => Heat::Cold,
            0 => Heat::Once,
            1 if translator.unit.program.is_start(id) || is_cold => Heat::Once,
            _ => Heat::Often,
        };
        for (position, inst) in data.insts.iter().enumerate() {
            if translator.unit.program.source.is_some()
                && let Some(origin) = inst.result.and_then(|value| source.origin(value))
            {
                translator.builder.set_srcloc(location_of(origin));
            }
            let varies = inst.result.is_none_or(|value| translator.invariants.varies(value));
            translator.uses_copies_of = translator.invariants.header_of(block).filter(|_| varies);
            let result = translator.inst(inst, roots.at(block, position), heat);
            if let Some(value) = inst.result {
                translator.values[value] = result;
            }
        }
        translator.uses_copies_of = translator.invariants.header_of(block);
        translator.terminator(&data.end);
        if loops.weight(block) == 0 {
            // Else the blocks of a cold `switch` would lie in the usual path.
            for added in first_added..translator.builder.func.dfg.num_blocks() {
                translator.builder.set_cold_block(clif::Block::from_u32(added as u32));
            }
        }
    }
    translator.builder.seal_all_blocks();
    translator.builder.finalize(translator.unit.module.target_config());
    translator.calls
}

struct Translator<'a, 'u> {
    unit: Unit<'u>,
    source: &'a ir::Function,
    convention: Convention,
    loops: &'a Loops,
    counters: Counters<'a>,
    invariants: Invariants,
    /// By a loop's header and a value: the loop's own copy of it.
    copies: FxHashMap<(Block, Value), clif::Value>,
    /// The header of the loop that the current instruction runs in, unless it can be hoisted.
    uses_copies_of: Option<Block>,
    block: Block,
    builder: FunctionBuilder<'a>,
    run: clif::Value,
    blocks: PrimaryMap<Block, clif::Block>,
    values: SecondaryMap<Value, Option<clif::Value>>,
    callees: FxHashMap<FuncId, clif::FuncRef>,
    calls: Calls,
}

impl Translator<'_, '_> {
    /// Reports a stack overflow if the stack pointer is past the run's limit.
    ///
    /// The limit leaves room for the runtime and for two of the largest frames: one whose check has
    /// yet to fail, and one that makes no check. So a function that calls only imports, or makes
    /// only tail calls, needs none.
    fn check_stack(&mut self) {
        let mut calls = self.source.insts().filter_map(|inst| inst.op.as_call());
        let deepens_stack = calls.any(|call| match call.callee {
            Callee::Function(_) => true,
            // The runtime checks for itself before it calls the program back.
            Callee::Import(_) => false,
        });
        if !deepens_stack {
            return;
        }
        let overflow = self.builder.create_block();
        let body = self.builder.create_block();
        let pointer = self.builder.ins().get_stack_pointer(I64);
        let limit = self.builder.ins().load(I64, TRUSTED, self.run, offsets::STACK_LIMIT);
        let too_deep = self.builder.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
        self.builder.ins().brif(too_deep, overflow, &[], body, &[]);
        self.builder.switch_to_block(overflow);
        self.builder.set_cold_block(overflow);
        self.builder.set_srcloc(self.calls.add(None, 0));
        let thunk = self.unit.stubs.thunk(self.unit.module, STACK_OVERFLOW.name);
        self.call_native(thunk, &[self.run], false);
        self.builder.set_srcloc(SourceLoc::default());
        self.builder.ins().trap(UNREACHABLE);
        self.builder.switch_to_block(body);
    }

    fn receive_params(&mut self) {
        if self.convention == Convention::Preserving {
            for (index, &param) in self.source.params().iter().enumerate() {
                let ty = native_type(self.source.type_of(param));
                let word = self.builder.ins().load(ty, TRUSTED, self.run, offsets::word(index));
                self.values[param] = Some(word);
            }
        }
    }

    fn value(&mut self, value: Value) -> clif::Value {
        match self.source.constant(value) {
            Some(bits) => operators::constant(&mut self.builder, self.source.type_of(value), bits),
            None if let Some(header) = self.uses_copies_of
                && let Some(&copy) = self.copies.get(&(header, value)) =>
            {
                copy
            }
            None if let Some(parts) = self.counters.stand_in(value, self.block, self.loops) => {
                let [stepped, step] = parts.map(|part| self.value(part));
                self.builder.ins().isub(stepped, step)
            }
            None => self.values[value].expect("sorted blocks define a value before its uses"),
        }
    }

    fn callee(&mut self, id: FuncId) -> clif::FuncRef {
        *self
            .callees
            .entry(id)
            .or_insert_with(|| self.unit.module.declare_func_in_func(id, self.builder.func))
    }

    fn inst(&mut self, inst: &Inst, roots: &[Value], heat: Heat) -> Option<clif::Value> {
        let ty = inst.result.map(|result| self.source.type_of(result));
        match inst.op {
            Op::Pure(expr) if self.counters.is_hidden(inst.result?) => {
                let value = self.expr(expr, ty?);
                Some(operators::hide(&mut self.builder, value))
            }
            Op::Pure(expr) => Some(self.expr(expr, ty?)),
            Op::Load(address) => Some(self.load(ty?, address)),
            Op::Store(address, value) => {
                self.store(address, value);
                None
            }
            Op::Get(global) => Some(self.get(ty?, global)),
            Op::Set(global, value) => {
                self.set(global, value);
                None
            }
            Op::Call(ref call) => self.call_inst(call, ty, roots, heat),
        }
    }

    fn expr(&mut self, expr: Expr, ty: ir::Type) -> clif::Value {
        match expr {
            Expr::Unary(op, a) => {
                let a = self.value(a);
                operators::unary(&mut self.builder, op, ty, a)
            }
            Expr::Binary(op, a, b) => {
                let operands = [self.value(a), self.value(b)];
                operators::binary(&mut self.builder, op, ty, operands, self.source.constant(b))
            }
            Expr::Compare(op, a, b) => {
                let a = self.value(a);
                let b = self.value(b);
                operators::compare(&mut self.builder, op, a, b)
            }
            Expr::Convert(op, a) => {
                let a = self.value(a);
                operators::convert(&mut self.builder, op, ty, a)
            }
            Expr::Select(condition, a, b) => {
                let [condition, a, b] = [condition, a, b].map(|value| self.value(value));
                self.builder.ins().select(condition, a, b)
            }
            Expr::Lanes(op, a) => {
                let operand = self.value(a);
                operators::lanes(&mut self.builder, op, ty, operand, self.source.constant(a))
            }
            Expr::AddressOf(Symbol::Run) => self.run,
            Expr::AddressOf(Symbol::Function(id)) => {
                let function = self.callee(self.unit.symbols.functions[id]);
                self.builder.ins().func_addr(I64, function)
            }
            Expr::AddressOf(Symbol::Data(id)) => {
                let data = self
                    .unit
                    .module
                    .declare_data_in_func(self.unit.symbols.data[id], self.builder.func);
                self.builder.ins().symbol_value(I64, data)
            }
        }
    }

    fn edge(&mut self, edge: &Edge) -> (clif::Block, Vec<BlockArg>) {
        let mut args: Vec<BlockArg> = edge.args.iter().map(|&arg| self.value(arg).into()).collect();
        for invariant in self.invariants.copied_by(edge.target).to_vec() {
            // Cranelift would remove a parameter that it can see to be always the same.
            let value = self.value(invariant);
            args.push(operators::hide(&mut self.builder, value).into());
        }
        (self.blocks[edge.target], args)
    }

    fn jump(&mut self, edge: &Edge) {
        let (target, args) = self.edge(edge);
        self.builder.ins().jump(target, &args);
    }

    fn branch(&mut self, condition: Value, edges: &[Edge; 2]) {
        let mut condition = self.value(condition);
        let mut edges = edges.each_ref();
        let weight = |edge: &Edge| if edge.cold { 0 } else { self.loops.weight(edge.target) };
        // Cranelift lays out the second target next, so that must be the likelier one.
        if weight(edges[0]) >= weight(edges[1]) {
            condition = operators::negate(&mut self.builder, condition);
            edges.reverse();
        }
        // Cranelift puts the moves of both edges ahead of that target. So an unlikely edge with
        // arguments gets a block of its own, which takes its moves out of the likely path.
        let [unlikely, likely] = edges;
        let has_args =
            !unlikely.args.is_empty() || !self.invariants.copied_by(unlikely.target).is_empty();
        let mut aside = None;
        if weight(unlikely) < weight(likely) && has_args {
            let block = self.builder.create_block();
            if weight(unlikely) == 0 {
                self.builder.set_cold_block(block);
            }
            aside = Some(block);
        }
        let (then, then_args) = match aside {
            Some(block) => (block, Vec::new()),
            None => self.edge(unlikely),
        };
        let (otherwise, otherwise_args) = self.edge(likely);
        self.builder.ins().brif(condition, then, &then_args, otherwise, &otherwise_args);
        if let Some(block) = aside {
            self.builder.switch_to_block(block);
            self.jump(unlikely);
        }
    }

    fn terminator(&mut self, end: &Terminator) {
        match end {
            Terminator::Jump(edge) => self.jump(edge),
            Terminator::Branch(condition, edges) => self.branch(*condition, edges),
            Terminator::Switch { value, cases, edges } => self.switch(*value, cases, edges),
            Terminator::Return(value) => {
                let mut value = value.map(|value| self.value(value));
                if let Some(result) = value.take_if(|_| self.convention == Convention::Preserving) {
                    self.builder.ins().store(TRUSTED, result, self.run, offsets::word(0));
                }
                self.builder.ins().return_(value.as_slice());
            }
            Terminator::TailCall(call) => self.tail_call(call),
            Terminator::Unreachable => {
                self.builder.ins().trap(UNREACHABLE);
            }
        }
    }
}

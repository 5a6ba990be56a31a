//! The interface through which front ends write functions.

use crate::demote::demote_values;
use crate::passes::dead_code;
use crate::passes::fold::trivially;
use crate::ssa::{Replacements, Variables};
use crate::{
    Address, BinaryOp, Block, Call, Callee, Comparison, Conversion, Edge, EntityRef, Expr, FuncId,
    Function, GlobalId, Inst, Module, Op, SiteId, Symbol, Terminator, Type, UnaryOp, Value,
    Variable,
};

/// Appends instructions to one function of a module.
///
/// In a module that is to be optimised, an expression that is a constant or one of its own operands
/// adds no instruction, and dead code is dropped in the end. So a front end can emit the general case, and pays little where most of it is
/// known.
///
/// After a terminator, code goes to a block that nothing reaches until [`Self::switch_to`] is
/// called, so a front end need not track whether its code is live.
pub struct Builder<'m> {
    pub module: &'m mut Module,
    id: FuncId,
    function: Function,
    current: Option<Block>,
    variables: Variables,
}

impl<'m> Builder<'m> {
    pub fn new(module: &'m mut Module, id: FuncId) -> Self {
        let function = module.functions[id].clone();
        Self { module, id, function, current: Some(Block::ENTRY), variables: Variables::default() }
    }

    /// Puts the function into SSA form and stores it in the module.
    pub fn finish(mut self) {
        self.make_ssa(Replacements::default());
        self.module.functions[self.id] = self.function;
    }

    fn make_ssa(&mut self, replaced: Replacements) {
        self.function.next_origin = 0;
        std::mem::take(&mut self.variables).finish(&mut self.function, replaced);
        if self.module.folds {
            dead_code::run(&mut self.function);
        }
    }

    /// [`Self::finish`] for a function that may have any number of values live at once. It must make no
    /// tail calls.
    ///
    /// Those that are too many [become globals](crate::demote). A recursive call would overwrite
    /// them, so the body moves to a new function, which is called through a chain of wrappers. Each
    /// wrapper saves some of the globals, calls the next, and restores them.
    pub fn finish_unbounded(mut self) {
        /// The saved values are all live across the wrapper's call. Many more would make register
        /// allocation slow again; far fewer would only lengthen the chain.
        const SAVED_BY_EACH: usize = 64;
        let first = self.module.globals.len();
        let new_global = |module: &mut Module, ty: Type| {
            module.add_global(format!("variable.{}", module.globals.len()), ty)
        };
        let mut replaced = Replacements::default();
        self.variables
            .demote(&mut self.function, &mut replaced, &mut |ty| new_global(self.module, ty));
        self.make_ssa(replaced);
        demote_values(&mut self.function, &mut |ty| new_global(self.module, ty));
        let mut globals: Vec<GlobalId> =
            (first..self.module.globals.len()).map(GlobalId::new).collect();
        if self.module.is_start(self.id) {
            globals.clear();
        }
        let Function { name, signature, .. } = &self.module.functions[self.id].clone();
        for (level, saved) in globals.chunks(SAVED_BY_EACH).enumerate() {
            let inner = self.module.declare(format!("{name}.inner{level}"), signature.clone());
            let outer = std::mem::replace(&mut self.id, inner);
            let mut wrapper = Builder::new(self.module, outer);
            let old_values: Vec<Value> = saved.iter().map(|&global| wrapper.get(global)).collect();
            let args = wrapper.function.params().to_vec();
            let result = wrapper.call_function(inner, &args, None);
            for (&global, old_value) in saved.iter().zip(old_values) {
                wrapper.set(global, old_value);
            }
            wrapper.ret(result);
            wrapper.finish();
        }
        self.function.name.clone_from(&self.module.functions[self.id].name);
        self.module.functions[self.id] = self.function;
    }

    /// Says which offset in the source the code from here on is for.
    pub fn set_origin(&mut self, offset: usize) {
        self.function.next_origin = offset as u32 + 1;
    }

    pub fn param(&self, position: usize) -> Value {
        self.function.params()[position]
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.function.type_of(value)
    }

    /// The bits of a value that is a constant.
    pub fn known(&self, value: Value) -> Option<u64> {
        self.function.constant(value)
    }

    // Blocks

    pub fn block(&mut self) -> Block {
        self.function.add_block(&[])
    }

    /// A block with one parameter, and that parameter.
    pub fn block_with(&mut self, ty: Type) -> (Block, Value) {
        let block = self.function.add_block(&[ty]);
        (block, self.function.blocks[block].params[0])
    }

    pub fn switch_to(&mut self, block: Block) {
        self.current = Some(block);
    }

    fn current(&mut self) -> Block {
        *self.current.get_or_insert_with(|| self.function.add_block(&[]))
    }

    // Variables

    pub fn variable(&mut self, ty: Type) -> Variable {
        self.variables.declare(ty)
    }

    /// A new variable, assigned here.
    pub fn variable_with(&mut self, value: Value) -> Variable {
        let variable = self.variable(self.type_of(value));
        self.write(variable, value);
        variable
    }

    pub fn read(&mut self, variable: Variable) -> Value {
        let block = self.current();
        self.variables.read(&mut self.function, block, variable)
    }

    pub fn write(&mut self, variable: Variable, value: Value) {
        debug_assert_eq!(self.variables.type_of(variable), self.type_of(value));
        let block = self.current();
        self.variables.write(block, variable, value);
    }

    // Constants

    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.function.add_constant(ty, bits)
    }

    pub fn i64(&mut self, number: i64) -> Value {
        self.constant(Type::I64, number as u64)
    }

    pub fn f64(&mut self, number: f64) -> Value {
        self.constant(Type::F64, number.to_bits())
    }

    pub fn bool(&mut self, truth: bool) -> Value {
        self.constant(Type::Bool, truth.into())
    }

    // Instructions

    fn yields(&mut self, ty: Type, op: Op) -> Value {
        if let Op::Pure(expr) = op
            && self.module.folds
            && let Some(value) = trivially(&mut self.function, expr, ty)
        {
            return value;
        }
        let block = self.current();
        self.function.append(block, ty, op)
    }

    fn effect(&mut self, op: Op) {
        let block = self.current();
        self.function.blocks[block].insts.push(Inst { result: None, op });
    }

    pub fn unary(&mut self, op: UnaryOp, a: Value) -> Value {
        self.yields(self.type_of(a), Op::Pure(Expr::Unary(op, a)))
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.yields(self.type_of(a), Op::Pure(Expr::Binary(op, a, b)))
    }

    /// [`Self::binary`] with an integer constant on the right.
    pub fn binary_imm(&mut self, op: BinaryOp, a: Value, b: i64) -> Value {
        let b = self.constant(self.type_of(a), b as u64);
        self.binary(op, a, b)
    }

    pub fn compare(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        self.yields(Type::Bool, Op::Pure(Expr::Compare(comparison, a, b)))
    }

    /// [`Self::compare`] with an integer constant on the right.
    pub fn compare_imm(&mut self, comparison: Comparison, a: Value, b: i64) -> Value {
        let b = self.constant(self.type_of(a), b as u64);
        self.compare(comparison, a, b)
    }

    /// Converts a value, unless it has the type already.
    pub fn convert(&mut self, conversion: Conversion, to: Type, a: Value) -> Value {
        if self.type_of(a) == to {
            return a;
        }
        self.yields(to, Op::Pure(Expr::Convert(conversion, a)))
    }

    pub fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        self.yields(self.type_of(then), Op::Pure(Expr::Select(condition, then, otherwise)))
    }

    pub fn address_of(&mut self, symbol: Symbol) -> Value {
        self.yields(Type::I64, Op::Pure(Expr::AddressOf(symbol)))
    }

    /// An address as an `i64`, to pass to a block or to the runtime.
    pub fn number_of(&mut self, Address { base, index, shift, offset, .. }: Address) -> Value {
        let mut number = self.convert(Conversion::Bitcast, Type::I64, base);
        if let Some(index) = index {
            let distance = self.binary_imm(BinaryOp::Shl, index, shift.into());
            number = self.binary(BinaryOp::Add, number, distance);
        }
        self.binary_imm(BinaryOp::Add, number, offset.into())
    }

    pub fn load(&mut self, ty: Type, address: Address) -> Value {
        self.yields(ty, Op::Load(address))
    }

    /// Loads a narrow unsigned integer as an `i64`.
    pub fn load_unsigned(&mut self, ty: Type, address: Address) -> Value {
        let narrow = self.load(ty, address);
        self.convert(Conversion::ZeroExtend, Type::I64, narrow)
    }

    pub fn store(&mut self, address: Address, value: Value) {
        self.effect(Op::Store(address, value));
    }

    pub fn get(&mut self, global: GlobalId) -> Value {
        self.yields(self.module.globals[global].ty, Op::Get(global))
    }

    pub fn set(&mut self, global: GlobalId, value: Value) {
        self.effect(Op::Set(global, value));
    }

    /// Calls something that yields no value.
    pub fn call_void(&mut self, callee: Callee, args: &[Value], site: Option<SiteId>) {
        self.effect(Op::Call(Box::new(Call { callee, args: args.to_vec(), site })));
    }

    /// Calls something that yields a `ty`.
    pub fn call(
        &mut self,
        ty: Type,
        callee: Callee,
        args: &[Value],
        site: Option<SiteId>,
    ) -> Value {
        self.yields(ty, Op::Call(Box::new(Call { callee, args: args.to_vec(), site })))
    }

    /// Calls a function of the module, and gives its result if it has one.
    pub fn call_function(
        &mut self,
        id: FuncId,
        args: &[Value],
        site: Option<SiteId>,
    ) -> Option<Value> {
        let Some(ty) = self.module.functions[id].signature.result else {
            self.call_void(Callee::Function(id), args, site);
            return None;
        };
        Some(self.call(ty, Callee::Function(id), args, site))
    }

    // Terminators

    pub fn end(&mut self, terminator: Terminator) {
        if let Some(block) = self.current.take() {
            self.function.blocks[block].end = terminator;
        }
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        self.end(Terminator::Jump(Edge::new(target, args)));
    }

    /// Jumps to a block and goes on there.
    pub fn enter(&mut self, target: Block, args: &[Value]) {
        self.jump(target, args);
        self.switch_to(target);
    }

    pub fn branch(&mut self, condition: Value, then: impl Into<Edge>, otherwise: impl Into<Edge>) {
        self.end(Terminator::Branch(condition, [then.into(), otherwise.into()]));
    }

    /// Goes on if `condition` holds, and else leaves along `otherwise`.
    pub fn guard(&mut self, condition: Value, otherwise: impl Into<Edge>) {
        let next = self.block();
        self.branch(condition, next, otherwise);
        self.switch_to(next);
    }

    /// Starts a cold path, which runs if `condition` holds. Returns the block where the usual path
    /// goes on, for the caller to [`Self::enter`] afterwards.
    #[must_use]
    pub fn cold_path(&mut self, condition: Value) -> Block {
        let cold = self.block();
        let usual = self.block();
        self.branch(condition, Edge::cold(cold), usual);
        self.switch_to(cold);
        usual
    }

    pub fn switch(&mut self, value: Value, cases: &[(i64, Block)], default: impl Into<Edge>) {
        let mask = self.type_of(value).mask();
        let edges = cases.iter().map(|&(_, block)| block.into()).chain([default.into()]).collect();
        let cases = cases.iter().map(|&(case, _)| case as u64 & mask).collect();
        self.end(Terminator::Switch { value, cases, edges });
    }

    /// Switches to a new block for each key, and gives those for the caller to fill.
    pub fn switch_among(
        &mut self,
        value: Value,
        keys: impl IntoIterator<Item = i64>,
        default: impl Into<Edge>,
    ) -> Vec<(i64, Block)> {
        let cases: Vec<(i64, Block)> = keys.into_iter().map(|key| (key, self.block())).collect();
        self.switch(value, &cases, default);
        cases
    }

    pub fn ret(&mut self, value: Option<Value>) {
        self.end(Terminator::Return(value));
    }

    pub fn tail_call(&mut self, callee: Callee, args: &[Value]) {
        self.end(Terminator::TailCall(Call { callee, args: args.to_vec(), site: None }));
    }

    pub fn unreachable(&mut self) {
        self.end(Terminator::Unreachable);
    }
}

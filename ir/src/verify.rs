//! Checks that a module keeps the rules that passes and engines rely on:
//!
//! - `main` has no parameters and no result, and is neither called nor has its address taken;
//! - the names of functions and imports are all different, and so are those of globals;
//! - blocks are all reachable and numbered so that each has a predecessor before it;
//! - no edge leads to the entry block, whose parameters match the signature;
//! - each value is defined once, and its definition dominates its uses;
//! - operands and results have the types that their operation asks for;
//! - arguments match the parameters of their block or callee, and returns the signature;
//! - no signature or global has a vector;
//! - a switch has distinct cases and one edge more than cases;
//! - a tail call names no import, and its callee has the caller's result type.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use crate::analysis::{Dominators, Predecessors};
use crate::{
    Address, Block, BlockData, Call, Callee, Effect, Expr, FuncId, Function, Import, Inst, LaneOp,
    Module, Op, Signature, Symbol, Terminator, Type, Value,
};

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct VerifyError(String);

type Check = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if $condition { Ok(()) } else { Err(format!($($message)+)) }
    };
}

pub fn verify(module: &Module) -> Result<(), VerifyError> {
    check_declarations(module).map_err(VerifyError)?;
    for function in module.functions.values() {
        let verifier = Verifier { module, function };
        verifier.function().map_err(|why| VerifyError(format!("in @{}: {why}", function.name)))?;
    }
    Ok(())
}

fn check_declarations(module: &Module) -> Check {
    let main = module.functions.get(FuncId::MAIN).ok_or("there is no function")?;
    require!(
        module.is_fragment || main.signature == Signature::default(),
        "the first function must take and yield nothing"
    )?;
    let functions = module.functions.values().map(|function| ('@', &function.name));
    let imports = module.imports.values().map(|import| ('@', &import.name));
    let globals = module.globals.values().map(|global| ('$', &global.name));
    let mut seen = FxHashSet::default();
    for (sigil, name) in functions.chain(imports).chain(globals) {
        require!(seen.insert((sigil, name)), "{sigil}{name} is declared twice")?;
    }
    for Import { name, signature, effect } in module.imports.values() {
        let is_valid = *effect != Effect::Allocates || signature.result == Some(Type::Ref);
        require!(is_valid, "@{name} allocates, but gives no reference")?;
    }
    let own = module.functions.values().map(|function| &function.signature);
    let signatures = own.chain(module.imports.values().map(|import| &import.signature));
    let passed = signatures.flat_map(|signature| signature.params.iter().chain(&signature.result));
    let mut shared = passed.chain(module.globals.values().map(|global| &global.ty));
    require!(!shared.any(|ty| ty.is_vector()), "a vector leaves its function")
}

struct Verifier<'a> {
    module: &'a Module,
    function: &'a Function,
}

impl Verifier<'_> {
    fn function(&self) -> Check {
        self.flow()?;
        self.values(self.function.params(), &self.function.signature.params)?;
        for (block, data) in self.function.blocks.iter() {
            self.block(data).map_err(|why| format!("{block}: {why}"))?;
        }
        Ok(())
    }

    fn block(&self, data: &BlockData) -> Check {
        for inst in &data.insts {
            self.inst(inst)?;
        }
        self.terminator(&data.end)
    }

    fn flow(&self) -> Check {
        let blocks = &self.function.blocks;
        for edge in blocks.values().flat_map(|block| block.end.edges()) {
            require!(blocks.is_valid(edge.target), "{} does not exist", edge.target)?;
            require!(edge.target != Block::ENTRY, "an edge leads to the entry block")?;
        }
        let predecessors = Predecessors::of_unsorted(self.function);
        for block in blocks.keys().skip(1) {
            let sorted = predecessors.of_block(block).iter().any(|from| from.block < block);
            require!(sorted, "{block} is not reached from an earlier block")?;
        }
        let dominators = Dominators::of(self.function, &predecessors);
        let mut defined_in: SecondaryMap<Value, Option<Block>> = SecondaryMap::new();
        for &block in dominators.preorder() {
            let data = &blocks[block];
            let mut faults = Vec::new();
            let mut visit = |value: Value, defines: bool| {
                let is_constant = self.function.constant(value).is_some();
                if defines {
                    if is_constant || defined_in[value].replace(block).is_some() {
                        faults.push(format!("{block}: {value} is defined twice"));
                    }
                } else if !is_constant
                    && !defined_in[value]
                        .is_some_and(|definer| dominators.dominates(definer, block))
                {
                    faults.push(format!("{block}: no definition of {value} dominates its use"));
                }
            };
            for &param in &data.params {
                visit(param, true);
            }
            for inst in &data.insts {
                inst.op.for_each_operand(|value| visit(value, false));
                if let Some(result) = inst.result {
                    visit(result, true);
                }
            }
            data.end.for_each_operand(|value| visit(value, false));
            if let Some(first) = faults.into_iter().next() {
                return Err(first);
            }
        }
        Ok(())
    }

    fn ty(&self, value: Value) -> Type {
        self.function.type_of(value)
    }

    fn value(&self, value: Value, expected: Type) -> Check {
        require!(self.ty(value) == expected, "expected {expected}, found {}", self.ty(value))
    }

    fn values(&self, values: &[Value], expected: &[Type]) -> Check {
        let found = values.len();
        let wanted = expected.len();
        require!(found == wanted, "expected {wanted} values, found {found}")?;
        for (&value, &ty) in values.iter().zip(expected) {
            self.value(value, ty)?;
        }
        Ok(())
    }

    fn address(&self, address: Address, accessed: Type) -> Check {
        let end = address.offset.checked_add_unsigned(accessed.bytes());
        require!(end.is_some(), "an offset is too large")?;
        let ty = self.ty(address.base);
        require!(matches!(ty, Type::I64 | Type::Ref), "an address cannot be {ty}")?;
        let max_shift = address.index.map_or(0, |_| Address::MAX_SHIFT);
        require!(address.shift <= max_shift, "an address has a wrong scale")?;
        address.index.map_or(Ok(()), |index| self.value(index, Type::I64))
    }

    fn inst(&self, inst: &Inst) -> Check {
        let result = inst.result.map(|result| self.ty(result));
        let needed = || result.ok_or("the result is missing");
        let expected = match &inst.op {
            Op::Pure(expr) => {
                self.expr(*expr, needed()?)?;
                self.function.natural_type(*expr).or(result)
            }
            Op::Load(address) => {
                let ty = needed()?;
                self.address(*address, ty)?;
                Some(ty)
            }
            Op::Store(address, value) => {
                self.address(*address, self.ty(*value))?;
                None
            }
            Op::Get(global) => Some(self.module.globals[*global].ty),
            Op::Set(global, value) => {
                self.value(*value, self.module.globals[*global].ty)?;
                None
            }
            Op::Call(call) => return self.call(call, result),
        };
        self.values(inst.result.as_slice(), expected.as_slice())
    }

    fn expr(&self, expr: Expr, result: Type) -> Check {
        match expr {
            Expr::Unary(op, a) => require!(op.accepts(self.ty(a)), "{op} of {}", self.ty(a)),
            Expr::Binary(op, a, b) => {
                let ty = self.ty(a);
                require!(op.accepts(ty), "{op} of {ty}")?;
                self.value(b, ty.lane().filter(|_| op.is_shift()).unwrap_or(ty))
            }
            Expr::Lanes(op, a) => {
                require!(op.result(self.ty(a)).is_some(), "{op} of {}", self.ty(a))?;
                require!(
                    op != LaneOp::Ramp || self.function.constant(a).is_some(),
                    "a ramp needs a constant"
                )
            }
            Expr::Compare(op, a, b) => {
                require!(op.accepts(self.ty(a)), "{op} of {}", self.ty(a))?;
                self.value(b, self.ty(a))
            }
            Expr::Convert(op, a) => {
                require!(op.accepts(self.ty(a), result), "{op} from {} to {result}", self.ty(a))
            }
            Expr::Select(condition, a, b) => {
                self.values(&[condition, b], &[Type::Bool, self.ty(a)])
            }
            Expr::AddressOf(symbol) => {
                require!(symbol != Symbol::Function(FuncId::MAIN), "the entry point has no address")
            }
        }
    }

    fn call(&self, call: &Call, result: Option<Type>) -> Check {
        let (name, signature) = match call.callee {
            Callee::Function(id) if self.module.is_start(id) => {
                return Err("the entry point is called".into());
            }
            Callee::Function(id) => {
                (&self.module.functions[id].name, &self.module.functions[id].signature)
            }
            Callee::Import(id) => {
                (&self.module.imports[id].name, &self.module.imports[id].signature)
            }
        };
        self.values(&call.args, &signature.params)
            .map_err(|why| format!("calling @{name}: {why}"))?;
        require!(signature.result == result, "@{name} has another result type")
    }

    fn terminator(&self, end: &Terminator) -> Check {
        for edge in end.edges() {
            let params = self.function.types_of(&self.function.blocks[edge.target].params);
            self.values(&edge.args, &params)
                .map_err(|why| format!("going to {}: {why}", edge.target))?;
        }
        let result = self.function.signature.result;
        match end {
            Terminator::Jump(_) | Terminator::Unreachable => Ok(()),
            Terminator::Branch(condition, _) => self.value(*condition, Type::Bool),
            Terminator::Switch { value, cases, edges } => {
                let ty = self.ty(*value);
                require!(ty.is_int(), "switch on {ty}")?;
                require!(
                    edges.len() == cases.len() + 1,
                    "a switch needs one edge more than cases"
                )?;
                let distinct: FxHashSet<u64> = cases.iter().map(|case| case & ty.mask()).collect();
                require!(distinct.len() == cases.len(), "a switch repeats a case")
            }
            Terminator::Return(value) => self.values(value.as_slice(), result.as_slice()),
            Terminator::TailCall(call) => {
                require!(!matches!(call.callee, Callee::Import(_)), "tail call of an import")?;
                self.call(call, result)
            }
        }
    }
}

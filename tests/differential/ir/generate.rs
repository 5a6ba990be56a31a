//! Makes random modules with any control flow, which print what they compute and always end.

use esolift_ir::{
    BinaryOp, Block, Builder, Callee, Comparison, Conversion, Edge, Effect, FuncId, GlobalId,
    Import, Module, Signature, Type, UnaryOp, Value, Variable,
};
use esolift_runtime::io::PRINT_NUMBER_LINE;
use fastrand::Rng;

use super::memory::{self, Allocator};

const TYPES: [Type; 7] =
    [Type::Bool, Type::I8, Type::I16, Type::I32, Type::I64, Type::F32, Type::F64];

pub fn module(rng: &mut Rng) -> Module {
    let mut module = Module::default();
    let signature = Signature::new(&[Type::I64], None);
    let print = Callee::Import(module.imports.push(Import {
        name: PRINT_NUMBER_LINE.name.into(),
        signature,
        effect: Effect::Isolated,
    }));
    // Few types make for more operations that meet.
    let mut types = vec![Type::Bool, Type::I64];
    types.extend(rng.choose_multiple(TYPES, 2));
    // Calls and memory hold back some passes, so one module in four has no heap.
    if rng.u32(..4) > 0 {
        types.push(Type::Ref);
    }
    let allocator = Allocator::new(&mut module);
    let spent = module.add_global("spent", Type::I64);
    let globals: Vec<GlobalId> =
        (0..4).map(|n| module.add_global(format!("g{n}"), *rng.choice(&types).unwrap())).collect();
    let declare = |n: usize| {
        let params: Vec<Type> =
            (0..[0, 1, 2, 9][rng.usize(..4)]).map(|_| *rng.choice(&types).unwrap()).collect();
        module.declare(format!("f{n}"), Signature::new(&params, Some(Type::I64)))
    };
    let functions: Vec<FuncId> = (0..4).map(declare).collect();
    for &id in [FuncId::MAIN].iter().chain(&functions) {
        let params = module.functions[id].signature.params.len();
        let mut b = Builder::new(&mut module, id);
        let mut variables: Vec<Variable> =
            (0..params).map(|n| b.variable_with(b.param(n))).collect();
        for &ty in types.iter().chain(&types) {
            let variable = b.variable(ty);
            if ty == Type::Ref {
                let object = allocator.allocate(&mut b, rng);
                b.write(variable, object);
            }
            variables.push(variable);
        }
        let mut body = Body {
            b,
            rng,
            types: &types,
            variables,
            globals: &globals,
            functions: &functions,
            spent,
            print,
            allocator,
        };
        if id == FuncId::MAIN {
            body.main()
        } else {
            body.blocks()
        }
        body.b.finish();
    }
    module
}

struct Body<'a> {
    b: Builder<'a>,
    rng: &'a mut Rng,
    types: &'a [Type],
    variables: Vec<Variable>,
    globals: &'a [GlobalId],
    functions: &'a [FuncId],
    /// Counts calls and backward jumps, so that the program ends.
    spent: GlobalId,
    print: Callee,
    allocator: Allocator,
}

impl Body<'_> {
    fn pick<T: Copy>(&mut self, items: &[T], accept: impl Fn(T) -> bool) -> Option<T> {
        self.rng.choice(items.iter().copied().filter(|&item| accept(item)).collect::<Vec<T>>())
    }

    fn any_type(&mut self) -> Type {
        *self.rng.choice(self.types).unwrap()
    }

    fn leaf(&mut self, ty: Type) -> Value {
        let values: Vec<Value> =
            self.variables.iter().map(|&variable| self.b.read(variable)).collect();
        let typed: Vec<Value> =
            values.into_iter().filter(|&value| self.b.type_of(value) == ty).collect();
        let edges = [0, 1, 2, 4, u64::MAX, ty.mask() >> 1, !(ty.mask() >> 1), self.rng.u64(..)];
        let floats = [0.0, -0.0, 1.5, -3.0, 3e9, -1e30, f64::INFINITY, f64::NAN];
        match self.rng.usize(..20) {
            n @ 0..8 if ty != Type::Ref => {
                self.b.constant(ty, if ty.is_float() { ty.float_bits(floats[n]) } else { edges[n] })
            }
            _ => self.rng.choice(typed).unwrap(),
        }
    }

    fn value(&mut self, ty: Type, depth: u32) -> Value {
        let other = self.any_type();
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(ty) };
        match self.rng.u32(..12) {
            10 | 11 if self.has_heap() && ty != Type::Bool => {
                let object = self.value(Type::Ref, depth);
                let index = self.value(Type::I64, depth);
                let address = memory::field(&mut self.b, self.rng, object, ty, index);
                self.b.load(ty, address)
            }
            3..8 if ty == Type::Ref => {
                if self.rng.bool() {
                    self.new_object(depth)
                } else {
                    self.leaf(ty)
                }
            }
            0 if let Some(op) = self.pick(UnaryOp::ALL, |op| op.accepts(ty)) => {
                let a = self.value(ty, depth);
                self.b.unary(op, a)
            }
            // The bits of a NaN are not defined, and those of a reference differ from run to run.
            1 if let Some(op) = self.pick(Conversion::ALL, |op| {
                let is_opaque = other.is_float() || other == Type::Ref || ty == Type::Ref;
                op.accepts(other, ty) && !(op == Conversion::Bitcast && is_opaque)
            }) =>
            {
                let a = self.value(other, depth);
                self.b.convert(op, ty, a)
            }
            2 => {
                let condition = self.value(Type::Bool, depth);
                let a = self.value(ty, depth);
                let b = self.value(ty, depth);
                self.b.select(condition, a, b)
            }
            3..7 if ty == Type::Bool => {
                let op = self.pick(Comparison::ALL, |op| op.accepts(other)).unwrap();
                let a = self.value(other, depth);
                let b = self.leaf(other);
                self.b.compare(op, a, b)
            }
            3..8 => {
                let op = self.pick(BinaryOp::ALL, |op| op.accepts(ty)).unwrap();
                let a = self.value(ty, depth);
                let mut b = self.leaf(ty);
                if op.is_division() {
                    let is_zero = self.b.compare_imm(Comparison::Eq, b, 0);
                    let two = self.b.constant(ty, 2);
                    b = self.b.select(is_zero, two, b);
                }
                self.b.binary(op, a, b)
            }
            _ => self.leaf(ty),
        }
    }

    fn has_heap(&self) -> bool {
        self.types.contains(&Type::Ref)
    }

    /// An object whose contents are computed first, so that they must survive its allocation.
    fn new_object(&mut self, depth: u32) -> Value {
        let contents = [self.value(Type::Ref, depth), self.value(Type::I64, depth)];
        let object = self.allocator.allocate(&mut self.b, self.rng);
        for value in contents {
            self.store(object, value);
        }
        object
    }

    fn store(&mut self, object: Value, value: Value) {
        let index = self.leaf(Type::I64);
        let ty = self.b.type_of(value);
        let address = memory::field(&mut self.b, self.rng, object, ty, index);
        self.b.store(address, value);
    }

    fn show(&mut self, value: Value) {
        if self.b.type_of(value) == Type::Ref {
            let digest = memory::digest(&mut self.b, value);
            return self.show(digest);
        }
        let conversion = if self.b.type_of(value).is_float() {
            Conversion::FloatToInt
        } else {
            Conversion::ZeroExtend
        };
        let number = self.b.convert(conversion, Type::I64, value);
        self.b.call_void(self.print, &[number], None);
    }

    fn assign(&mut self, value: Value) {
        for &variable in &self.variables[self.rng.usize(..self.variables.len())..] {
            let old = self.b.read(variable);
            if self.b.type_of(old) == self.b.type_of(value) {
                return self.b.write(variable, value);
            }
        }
    }

    fn callee(&mut self) -> (Callee, Vec<Value>) {
        let id = *self.rng.choice(self.functions).unwrap();
        let params = self.b.module.functions[id].signature.params.clone();
        let args = params.into_iter().map(|ty| self.value(ty, 1)).collect();
        (Callee::Function(id), args)
    }

    /// Leaves for `exit` once the program has run long enough.
    fn spend(&mut self, exit: Block) {
        let spent = self.b.get(self.spent);
        let spent = self.b.binary_imm(BinaryOp::Add, spent, 1);
        self.b.set(self.spent, spent);
        let affordable = self.b.compare_imm(Comparison::SLt, spent, 60);
        self.b.guard(affordable, exit);
    }

    fn statement(&mut self, exit: Block) {
        let ty = self.any_type();
        let global = *self.rng.choice(self.globals).unwrap();
        let value = match self.rng.u32(..if self.has_heap() { 17 } else { 12 }) {
            12..15 if ty != Type::Bool => {
                let object = self.value(Type::Ref, 1);
                let value = self.value(ty, 2);
                return self.store(object, value);
            }
            15 => self.new_object(1),
            16 => {
                let object = self.value(Type::Ref, 1);
                return self.show(object);
            }
            0 | 1 => self.b.get(global),
            2 | 3 => {
                let value = self.value(self.b.module.globals[global].ty, 2);
                return self.b.set(global, value);
            }
            4 => {
                self.spend(exit);
                let (callee, args) = self.callee();
                self.b.call(Type::I64, callee, &args, None)
            }
            5 | 6 => {
                let value = self.value(ty, 2);
                return self.show(value);
            }
            _ => self.value(ty, 3),
        };
        self.assign(value);
    }

    fn main(&mut self) {
        for &global in self.globals {
            if self.b.module.globals[global].ty == Type::Ref {
                let object = self.new_object(0);
                self.b.set(global, object);
            }
        }
        for _ in 0..3 {
            let (callee, args) = self.callee();
            let result = self.b.call(Type::I64, callee, &args, None);
            self.show(result);
        }
        for &global in self.globals {
            let value = self.b.get(global);
            self.show(value);
        }
        self.b.ret(None);
    }

    fn blocks(&mut self) {
        let blocks: Vec<Block> = (0..self.rng.usize(2..9)).map(|_| self.b.block()).collect();
        let exit = blocks[blocks.len() - 1];
        self.b.jump(blocks[0], &[]);
        for (position, &block) in blocks[..blocks.len() - 1].iter().enumerate() {
            self.b.switch_to(block);
            for _ in 0..self.rng.usize(..4) {
                self.statement(exit);
            }
            let first = if self.rng.u32(..3) == 0 { 0 } else { position + 1 };
            if first == 0 {
                self.spend(exit);
            }
            let x = blocks[self.rng.usize(first..blocks.len())];
            let y = blocks[self.rng.usize(position + 1..blocks.len())];
            let z = blocks[self.rng.usize(first..blocks.len())];
            match self.rng.u32(..10) {
                0 | 1 => self.b.jump(x, &[]),
                2 if first == 0 => {
                    let (callee, args) = self.callee();
                    self.b.tail_call(callee, &args);
                }
                3 => {
                    let value = self.value(Type::I64, 1);
                    self.b.switch(value, &[(0, x), (1, z), (-1, x), (4, y)], y);
                }
                kind => {
                    let condition = self.value(Type::Bool, 2);
                    self.b.branch(condition, Edge { cold: kind == 4, ..x.into() }, y);
                }
            }
        }
        self.b.switch_to(exit);
        let result = self.value(Type::I64, 2);
        self.b.ret(Some(result));
    }
}

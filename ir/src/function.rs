//! Functions: their blocks and their values.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::analysis::reverse_postorder;
use crate::{Call, Expr, Inst, Op, Signature, Terminator, Type};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Block(u32);
entity_impl!(Block, "b");

impl Block {
    /// Where every function starts. Its parameters are the function's, and no edge leads to it.
    pub const ENTRY: Self = Self(0);
}

/// A block parameter, the result of an instruction, or a constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "v");

/// The parameters of a block, or the arguments of an edge. Most lists fit in the inline four.
pub type Values = SmallVec<[Value; 4]>;

#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub params: Values,
    pub insts: Vec<Inst>,
    pub end: Terminator,
}

impl BlockData {
    /// The block's calls, a tail call included.
    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.insts.iter().filter_map(|inst| inst.op.as_call()).chain(self.end.as_tail_call())
    }

    /// Whether `call`, which came from [`Self::calls`], is the block's tail call.
    pub fn ends_with(&self, call: &Call) -> bool {
        self.end.as_tail_call().is_some_and(|last| std::ptr::eq(last, call))
    }

    pub fn calls_mut(&mut self) -> impl Iterator<Item = &mut Call> {
        let calls = self.insts.iter_mut().filter_map(|inst| inst.op.as_call_mut());
        calls.chain(self.end.as_tail_call_mut())
    }

    pub fn only_jumps(&self) -> bool {
        self.insts.is_empty() && matches!(self.end, Terminator::Jump(_))
    }

    /// The values that the block defines, in order.
    pub fn definitions(&self) -> impl Iterator<Item = Value> {
        self.params.iter().copied().chain(self.insts.iter().filter_map(|inst| inst.result))
    }

    pub fn for_each_operand(&self, mut visit: impl FnMut(Value)) {
        for inst in &self.insts {
            inst.op.for_each_operand(&mut visit);
        }
        self.end.for_each_operand(visit);
    }

    pub fn map_operands(&mut self, mut map: impl FnMut(Value) -> Value) {
        for inst in &mut self.insts {
            inst.op.map_operands(&mut map);
        }
        self.end.map_operands(map);
    }
}

#[derive(Clone, Copy, Debug)]
struct ValueData {
    ty: Type,
    constant: Option<u64>,
    /// One more than its [origin](Function::origin), or 0.
    origin: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    pub name: String,
    pub signature: Signature,
    pub blocks: PrimaryMap<Block, BlockData>,
    /// Set for a function that lies outside a [fragment](crate::Fragment): how the engine finds it.
    /// Its blocks then only stand in for what it may do.
    pub external: Option<u64>,
    values: PrimaryMap<Value, ValueData>,
    /// What new values get as [`ValueData::origin`]. It is 0 unless a builder is at work.
    pub(crate) next_origin: u32,
    /// Equal constants are one value, so comparing values compares constants too.
    constants: FxHashMap<(Type, u64), Value>,
}

impl Function {
    /// A function with an empty entry block.
    pub fn new(name: String, signature: Signature) -> Self {
        let mut function = Self { name, ..Self::default() };
        function.add_block(&signature.params);
        function.signature = signature;
        function
    }

    pub fn add_block(&mut self, params: &[Type]) -> Block {
        let params = params.iter().map(|&ty| self.add_value(ty)).collect();
        self.blocks.push(BlockData { params, ..BlockData::default() })
    }

    /// A value that the caller must go on to define.
    #[inline]
    pub fn add_value(&mut self, ty: Type) -> Value {
        self.values.push(ValueData { ty, constant: None, origin: self.next_origin })
    }

    /// The constant with these bits, cut to the type's width.
    pub fn add_constant(&mut self, ty: Type, bits: u64) -> Value {
        let bits = bits & ty.mask();
        let add = || self.values.push(ValueData { ty, constant: Some(bits), origin: 0 });
        *self.constants.entry((ty, bits)).or_insert_with(add)
    }

    /// Appends an operation that yields a `ty` to a block.
    #[inline]
    pub fn append(&mut self, block: Block, ty: Type, op: Op) -> Value {
        let result = self.add_value(ty);
        self.blocks[block].insts.push(Inst { result: Some(result), op });
        result
    }

    /// This function's counterpart of `value` in `other`: the same constant, or else a new value
    /// of the same type, which the caller must define.
    pub fn add_value_like(&mut self, other: &Self, value: Value) -> Value {
        match other.constant(value) {
            Some(bits) => self.add_constant(other.type_of(value), bits),
            None => self.values.push(other.values[value]),
        }
    }

    /// A new value with the type and the origin of one that is no constant.
    pub(crate) fn add_copy_of(&mut self, value: Value) -> Value {
        self.values.push(self.values[value])
    }

    /// The offset in the source of the code that a value was made for, for line tables. Copies keep it, and
    /// what a pass makes anew has none.
    pub fn origin(&self, value: Value) -> Option<usize> {
        (self.values[value].origin as usize).checked_sub(1)
    }

    pub(crate) fn set_type(&mut self, value: Value, ty: Type) {
        self.values[value].ty = ty;
    }

    /// How many values there are, constants among them.
    pub fn value_count(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub fn type_of(&self, value: Value) -> Type {
        self.values[value].ty
    }

    pub fn types_of(&self, values: &[Value]) -> Vec<Type> {
        values.iter().map(|&value| self.type_of(value)).collect()
    }

    #[inline]
    pub fn constant(&self, value: Value) -> Option<u64> {
        self.values[value].constant
    }

    /// The type that an expression yields, unless that is free to choose, as for a conversion.
    pub fn natural_type(&self, expr: Expr) -> Option<Type> {
        match expr {
            Expr::Unary(_, a) | Expr::Binary(_, a, _) | Expr::Select(_, a, _) => {
                Some(self.type_of(a))
            }
            Expr::Compare(_, a, _) if self.type_of(a).is_vector() => Some(self.type_of(a)),
            Expr::Compare(..) => Some(Type::Bool),
            Expr::AddressOf(_) => Some(Type::I64),
            Expr::Lanes(op, a) => op.result(self.type_of(a)),
            Expr::Convert(..) => None,
        }
    }

    /// A table with room for every value, which saves growing it.
    pub fn value_map<T: Clone + Default>(&self) -> SecondaryMap<Value, T> {
        let mut map = SecondaryMap::new();
        map.resize(self.values.len());
        map
    }

    /// A table with room for every block.
    pub fn block_map<T: Clone + Default>(&self) -> SecondaryMap<Block, T> {
        let mut map = SecondaryMap::new();
        map.resize(self.blocks.len());
        map
    }

    pub fn params(&self) -> &[Value] {
        &self.blocks[Block::ENTRY].params
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.values().flat_map(|block| &block.insts)
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.blocks.values().flat_map(BlockData::calls)
    }

    /// The number of instructions and terminators.
    pub fn size(&self) -> usize {
        self.blocks.values().map(|block| block.insts.len() + 1).sum()
    }

    /// The blocks must be sorted.
    pub fn has_loop(&self) -> bool {
        self.blocks
            .iter()
            .any(|(block, data)| data.end.edges().iter().any(|edge| edge.target <= block))
    }

    /// How often each value is an operand.
    pub fn use_counts(&self) -> SecondaryMap<Value, u32> {
        let mut counts = self.value_map();
        for block in self.blocks.values() {
            block.for_each_operand(|value| counts[value] += 1);
        }
        counts
    }

    /// How many edges lead to each block.
    pub fn edge_counts(&self) -> SecondaryMap<Block, u32> {
        let mut counts = self.block_map();
        for edge in self.blocks.values().flat_map(|block| block.end.edges()) {
            counts[edge.target] += 1;
        }
        counts
    }

    /// Drops the blocks that cannot be reached, and numbers the rest in reverse postorder. A
    /// walk in block order then meets every definition before its uses.
    pub fn sort_blocks(&mut self) {
        let order = reverse_postorder(self);
        if order.iter().copied().eq(self.blocks.keys()) {
            return;
        }
        let mut renamed = SecondaryMap::with_default(Block::ENTRY);
        for (position, &block) in order.iter().enumerate() {
            renamed[block] = Block::new(position);
        }
        let mut old = std::mem::replace(&mut self.blocks, PrimaryMap::with_capacity(order.len()));
        for block in order {
            let mut data = std::mem::take(&mut old[block]);
            for edge in data.end.edges_mut() {
                edge.target = renamed[edge.target];
            }
            self.blocks.push(data);
        }
    }

    /// Removes the block parameters that `keep` rejects, and the arguments passed to them. The
    /// entry block's stay, since they are the function's.
    pub(crate) fn retain_params(&mut self, keep: impl Fn(Value) -> bool) {
        let mut params = self.blocks.values().skip(1).flat_map(|block| &block.params);
        if params.all(|&param| keep(param)) {
            return;
        }
        for block in self.blocks.keys() {
            let mut end = std::mem::take(&mut self.blocks[block].end);
            for edge in end.edges_mut() {
                let mut params = self.blocks[edge.target].params.iter();
                edge.args.retain(|_| params.next().is_some_and(|&param| keep(param)));
            }
            self.blocks[block].end = end;
        }
        for block in self.blocks.values_mut().skip(1) {
            block.params.retain(|param| keep(*param));
        }
    }
}

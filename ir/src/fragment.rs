//! Copies the hot part of a running program into a module of its own, to be optimised and compiled.
//!
//! A *fragment* has a root, which becomes its `main`, and some of the functions that the root calls.
//! Any other callee is [external](crate::Function::external). It shares its globals with the program,
//! and the addresses of data and of functions are constants in it.
//!
//! The root is a whole function, or a loop that an interpreter is in the middle of. A loop's function
//! takes the address of the interpreter's frame, and loads what it needs from there. Where it leaves
//! the loop, it stores what has changed, and returns the number of the block to go on at. That is
//! on-stack replacement, in both directions:
//!
//! ```text
//! b0: v0 = ...                         b0(frame): v0 = load [frame, 24]
//!     jump b1(0)                           jump b1(load [frame, 32])
//! b1(v1): v2 = add v1, v0              b1(v1): v2 = add v1, v0
//!     branch v2 < 100, b1(v2), b2          branch v2 < 100, b1(v2), b2
//! b2: return v2                        b2: store [frame, 32], v2
//!                                          return 2
//! ```
//!
//! This is sound if the loop's header dominates all the blocks that are taken. A value from outside
//! them is then defined before the loop starts, and is still in its place in the frame afterwards.

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;

use crate::analysis::{CallGraph, Liveness};
use crate::passes::copy::renamed;
use crate::{
    Address, Block, BlockData, Call, Callee, Edge, Effect, Expr, FuncId, Function, Import,
    ImportId, Inst, Module, Op, Place, Signature, Symbol, Terminator, Type, UnaryOp, Value, Values,
};

/// Where an interpreter keeps the values of one function.
pub trait Layout {
    fn liveness(&self) -> &Liveness;

    /// In bytes from the frame. A value is the low bits of a word there, whose other bits are zero.
    fn offset(&self, value: Value) -> i32;
}

#[derive(Clone, Copy)]
pub enum Root<'a> {
    Function(FuncId),
    /// Blocks in rising order, so with the header first, and none that returns or tail-calls. An edge
    /// to a block in `shunned` is not expected to be taken.
    Loop {
        function: FuncId,
        blocks: &'a [Block],
        shunned: &'a [Block],
        layout: &'a dyn Layout,
    },
}

pub struct Fragment {
    pub module: Module,
    /// The function of the program that each name stands for. Optimising keeps a function's name and
    /// its meaning, so one that is left can be called from anywhere.
    pub origins: FxHashMap<String, FuncId>,
}

impl Fragment {
    /// `label` tells this fragment's names from those of any other. `callees` are the functions to
    /// copy, and `address` gives that of a function or of data.
    pub fn new(
        program: &Module,
        graph: &CallGraph,
        root: Root,
        callees: &[FuncId],
        label: usize,
        address: &dyn Fn(Symbol) -> u64,
    ) -> Self {
        let mut module = Module::without_main();
        module.globals = program.globals.clone();
        module.source.clone_from(&program.source);
        module.imports = program.imports.clone();
        module.is_all_hot = true;
        module.is_fragment = true;
        let name = "outside".into();
        let outside = Import { name, signature: Signature::default(), effect: Effect::Reenters };
        let outside = module.imports.push(outside);
        let mut copier = Copier { program, module, ids: FxHashMap::default(), outside, address };

        let mut bodies = Vec::new();
        let mut origins = FxHashMap::default();
        let own = match root {
            Root::Function(id) => Some(id),
            Root::Loop { function, blocks, shunned, layout } => {
                let mut body = extract_loop(&program.functions[function], blocks, shunned, layout);
                body.name += &format!(".{label}");
                bodies.push(body);
                None
            }
        };
        for id in own.into_iter().chain(callees.iter().copied()) {
            let mut body = program.functions[id].clone();
            body.name += &format!(".{label}");
            origins.insert(body.name.clone(), id);
            if graph.is_recursive(id) {
                copier.module.recursive_outside.insert(body.name.clone());
            }
            copier.ids.insert(id, FuncId::new(bodies.len()));
            bodies.push(body);
        }
        copier.module.functions =
            bodies.iter().map(|_| Function::default()).collect::<PrimaryMap<_, _>>();
        for (index, mut body) in bodies.into_iter().enumerate() {
            copier.relink(&mut body);
            copier.module.functions[FuncId::new(index)] = body;
        }
        Self { module: copier.module, origins }
    }
}

struct Copier<'a> {
    program: &'a Module,
    module: Module,
    /// The fragment's number for each function of the program that it has.
    ids: FxHashMap<FuncId, FuncId>,
    /// What an external function is made to call, so that the analyses expect anything of it.
    outside: ImportId,
    address: &'a dyn Fn(Symbol) -> u64,
}

impl Copier<'_> {
    /// Makes a function that came from the program refer to the fragment.
    fn relink(&mut self, function: &mut Function) {
        for block in function.blocks.keys() {
            let mut data = std::mem::take(&mut function.blocks[block]);
            for call in data.calls_mut() {
                if let Callee::Function(id) = &mut call.callee {
                    *id = self.function(*id);
                }
                let places: Vec<Place> = self.program.places(call.site).collect();
                call.site = self.module.chain_sites(&places, None);
            }
            for inst in &mut data.insts {
                if let Op::Pure(Expr::AddressOf(symbol)) = inst.op
                    && symbol != Symbol::Run
                {
                    let complement = function.add_constant(Type::I64, !(self.address)(symbol));
                    inst.op = Op::Pure(Expr::Unary(UnaryOp::Not, complement));
                }
            }
            function.blocks[block] = data;
        }
    }

    fn function(&mut self, id: FuncId) -> FuncId {
        *self.ids.entry(id).or_insert_with(|| {
            let Function { name, signature, .. } = &self.program.functions[id];
            let mut function = Function::new(format!("{name}.external"), signature.clone());
            function.external = Some((self.address)(Symbol::Function(id)));
            let call = Call { callee: Callee::Import(self.outside), args: Vec::new(), site: None };
            let stand_in = Inst { result: None, op: Op::Call(Box::new(call)) };
            function.blocks[Block::ENTRY].insts.push(stand_in);
            self.module.functions.push(function)
        })
    }
}

fn extract_loop(
    whole: &Function,
    blocks: &[Block],
    shunned: &[Block],
    layout: &dyn Layout,
) -> Function {
    let header = blocks[0];
    let signature = Signature::new(&[Type::I64], Some(Type::I64));
    let mut function = Function::new(format!("{}.{header}", whole.name), signature);
    let frame = function.params()[0];
    let place = |value: Value| Address::new(frame, layout.offset(value));
    let load = |function: &mut Function, value: Value| {
        function.append(Block::ENTRY, whole.type_of(value), Op::Load(place(value)))
    };

    let args: Values =
        whole.blocks[header].params.iter().map(|&param| load(&mut function, param)).collect();
    function.blocks[Block::ENTRY].end = Terminator::Jump(Edge::new(Block::new(1), &args));
    let mut values: FxHashMap<Value, Value> = FxHashMap::default();
    for value in blocks.iter().flat_map(|&block| whole.blocks[block].definitions()) {
        values.insert(value, function.add_value_like(whole, value));
    }
    let own = values.clone();

    let mut exits = Vec::new();
    for &block in blocks {
        let mut data = renamed(&whole.blocks[block], |value| {
            *values.entry(value).or_insert_with(|| match whole.constant(value) {
                Some(_) => function.add_value_like(whole, value),
                None => load(&mut function, value),
            })
        });
        for edge in data.end.edges_mut() {
            if let Ok(position) = blocks.binary_search(&edge.target) {
                edge.target = Block::new(1 + position);
                continue;
            }
            let passed = whole.blocks[edge.target].params.iter().copied().zip(edge.args.drain(..));
            let live = layout.liveness().live_in(edge.target).iter();
            let changed = live.filter_map(|&value| Some((value, *own.get(&value)?)));
            let stores = passed.chain(changed).map(|(old, new)| (place(old), new)).collect();
            exits.push(exit_block(&mut function, stores, edge.target));
            edge.cold |= shunned.binary_search(&edge.target).is_ok();
            edge.target = Block::new(blocks.len() + exits.len());
        }
        function.blocks.push(data);
    }
    for exit in exits {
        function.blocks.push(exit);
    }
    function.sort_blocks();
    function
}

fn exit_block(function: &mut Function, stores: Vec<(Address, Value)>, target: Block) -> BlockData {
    let mut insts = Vec::new();
    for (address, value) in stores {
        if function.type_of(value).bytes() < 8 {
            let zero = function.add_constant(Type::I64, 0);
            insts.push(Inst { result: None, op: Op::Store(address, zero) });
        }
        insts.push(Inst { result: None, op: Op::Store(address, value) });
    }
    let number = function.add_constant(Type::I64, target.index() as u64);
    BlockData { params: Values::new(), insts, end: Terminator::Return(Some(number)) }
}

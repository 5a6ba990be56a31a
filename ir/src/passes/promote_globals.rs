//! Keeps globals in SSA values, and goes to memory only where a call or a return needs it.
//!
//! At each point a global is *held* or not, and a held one is *dirty* if memory is out of date. A
//! `get` loads it unless it is held, and a `set` only makes it dirty. Each block fixes a state for
//! its start, and every edge into it loads and stores what it must to match. A loop holds what it
//! uses, and cold paths follow the usual ones, so the traffic ends up outside loops or in cold code.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::each_function_of;
use super::global_effects::{GlobalEffects, GlobalSet};
use crate::analysis::{CallGraph, Loops, Predecessors};
use crate::ssa::{Replacements, Variables};
use crate::{
    Block, Call, Edge, FuncId, Function, GlobalId, Inst, Module, Op, Terminator, Variable,
};

/// A set of one function's promoted globals.
type Mask = u64;

/// Spilled values enlarge the frame, and with it the stack that a deep recursion needs.
const MAX_IF_RECURSIVE: usize = 10;

pub fn run(module: &mut Module) {
    let graph = CallGraph::of(module);
    let effects = GlobalEffects::of(module, &graph);
    each_function_of(module, |module, id, function| {
        let loops = Loops::of(function);
        let recursive = graph.is_recursive(id);
        let globals = most_used(
            function,
            &loops,
            if recursive { MAX_IF_RECURSIVE } else { Mask::BITS as usize },
        );
        if !globals.is_empty() {
            let mut variables = Variables::default();
            let promoted =
                globals.iter().map(|&id| (id, variables.declare(module.globals[id].ty))).collect();
            let positions = globals.into_iter().zip(0..).collect();
            let (replaced, is_main) = (Replacements::default(), id == FuncId::MAIN);
            let promoter = Promoter {
                module,
                effects: &effects,
                promoted,
                positions,
                variables,
                replaced,
                is_main,
                recursive,
            };
            promoter.rewrite(function, &loops);
        }
    });
}

fn most_used(function: &Function, loops: &Loops, limit: usize) -> Vec<GlobalId> {
    let mut weights: FxHashMap<GlobalId, u64> = FxHashMap::default();
    for (block, data) in function.blocks.iter() {
        for inst in &data.insts {
            if let Op::Get(global) | Op::Set(global, _) = inst.op {
                *weights.entry(global).or_default() += loops.weight(block);
            }
        }
    }
    let mut globals: Vec<GlobalId> = weights.keys().copied().collect();
    globals.sort_unstable_by_key(|global| (std::cmp::Reverse(weights[global]), *global));
    globals.truncate(limit);
    globals
}

fn members(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

#[derive(Clone, Copy, Default)]
struct State {
    held: Mask,
    dirty: Mask,
}

impl State {
    fn apply(&mut self, usage: Usage) {
        self.held = (self.held | usage.accessed) & !usage.lost;
        self.dirty = (self.dirty | usage.assigned) & !usage.exposed;
    }
}

/// What a call, or the usual blocks of a loop, do with the promoted globals.
#[derive(Clone, Copy, Default)]
struct Usage {
    accessed: Mask,
    assigned: Mask,
    /// Must be up to date in memory for a call.
    exposed: Mask,
    /// Cannot be held across a call.
    lost: Mask,
    /// May be changed by the cold blocks of a loop.
    disturbed: Mask,
}

impl Usage {
    fn add(&mut self, other: Self) {
        self.accessed |= other.accessed;
        self.assigned |= other.assigned;
        self.exposed |= other.exposed;
        self.lost |= other.lost;
        self.disturbed |= other.disturbed;
    }
}

struct Promoter<'a> {
    module: &'a Module,
    effects: &'a GlobalEffects<'a>,
    promoted: Vec<(GlobalId, Variable)>,
    positions: FxHashMap<GlobalId, usize>,
    variables: Variables,
    replaced: Replacements,
    is_main: bool,
    recursive: bool,
}

impl Promoter<'_> {
    fn mask(&self, set: &GlobalSet) -> Mask {
        let flags = self.promoted.iter().map(|&(global, _)| Mask::from(set.contains(global)));
        flags.rev().fold(0, |mask, flag| mask << 1 | flag)
    }

    fn call_usage(&self, call: &Call) -> Usage {
        let accesses = self.effects.of_call(self.module, call);
        let written = self.mask(&accesses.writes);
        let exposed = written | self.mask(&accesses.reads);
        Usage { exposed, lost: if self.recursive { exposed } else { written }, ..Usage::default() }
    }

    fn usage(&self, op: &Op) -> Usage {
        let bit =
            |global: &GlobalId| self.positions.get(global).map_or(0, |position| 1 << position);
        match op {
            Op::Get(global) => Usage { accessed: bit(global), ..Usage::default() },
            Op::Set(global, _) => {
                Usage { accessed: bit(global), assigned: bit(global), ..Usage::default() }
            }
            Op::Call(call) => self.call_usage(call),
            _ => Usage::default(),
        }
    }

    /// For each loop header, the usage of its whole loop.
    fn loop_usages(&self, function: &Function, loops: &Loops) -> SecondaryMap<Block, Usage> {
        let mut usages: SecondaryMap<Block, Usage> = SecondaryMap::new();
        for (block, data) in
            function.blocks.iter().rev().filter(|&(block, _)| loops.depth(block) > 0)
        {
            let mut own = Usage::default();
            data.insts.iter().for_each(|inst| own.add(self.usage(&inst.op)));
            let when_cold = Usage { disturbed: own.assigned | own.lost, ..Usage::default() };
            usages[block].add(if loops.weight(block) > 0 { own } else { when_cold });
            if let Some(header) = loops.enclosing(block) {
                let inner = usages[block];
                usages[header].add(inner);
            }
        }
        usages
    }

    fn rewrite(mut self, function: &mut Function, loops: &Loops) {
        let predecessors = Predecessors::of(function);
        let loop_usages = self.loop_usages(function, loops);
        let mut starts: SecondaryMap<Block, State> = SecondaryMap::new();
        let mut ends = starts.clone();
        for block in function.blocks.keys() {
            let incoming = predecessors.of_block(block);
            let earlier = incoming.iter().filter(|from| from.block < block);
            let leading = earlier.filter(|from| {
                loops.weight(block) == 0 || loops.weight(from.block) > 0 && !from.get(function).cold
            });
            let joined = leading
                .map(|from| ends[from.block])
                .reduce(|a, b| State { held: a.held & b.held, dirty: a.dirty | b.dirty });
            let mut state = joined.unwrap_or_default();
            if block == Block::ENTRY && self.is_main {
                // Variables start as zero, just as globals do.
                state.held = self.mask(&GlobalSet::All);
            } else if incoming.iter().any(|from| from.block >= block) {
                let usage = loop_usages[block];
                // To hold what only cold code changes would take a register, or moves on every pass.
                state.held &= !usage.disturbed;
                state.apply(usage);
            }
            state.dirty &= state.held;
            starts[block] = state;
            ends[block] = self.rewrite_block(function, block, state);
        }
        for block in function.blocks.keys() {
            for position in 0..function.blocks[block].end.edges().len() {
                let wanted = starts[function.blocks[block].end.edges()[position].target];
                let (stores, loads) =
                    (ends[block].dirty & !wanted.dirty, wanted.held & !ends[block].held);
                if stores | loads != 0 {
                    let on_edge = block_on_edge(function, block, position);
                    self.store(function, on_edge, stores);
                    self.load(function, on_edge, loads);
                }
            }
        }
        self.variables.finish(function, self.replaced);
    }

    fn rewrite_block(&mut self, function: &mut Function, block: Block, mut state: State) -> State {
        for inst in std::mem::take(&mut function.blocks[block].insts) {
            let usage = self.usage(&inst.op);
            let variable = members(usage.accessed).next().map(|position| self.promoted[position].1);
            match (&inst.op, inst.result, variable) {
                (Op::Get(_), Some(result), Some(variable)) => {
                    self.load(function, block, usage.accessed & !state.held);
                    self.replaced.insert(result, self.variables.read(function, block, variable));
                }
                (Op::Set(_, value), _, Some(variable)) => {
                    self.variables.write(block, variable, *value)
                }
                _ => {
                    self.store(function, block, state.dirty & usage.exposed);
                    function.blocks[block].insts.push(inst);
                }
            }
            state.apply(usage);
        }
        let stores = match &function.blocks[block].end {
            Terminator::TailCall(call) if self.is_main => self.call_usage(call).exposed,
            Terminator::TailCall(_) | Terminator::Return(_) if !self.is_main => Mask::MAX,
            _ => 0,
        };
        self.store(function, block, state.dirty & stores);
        state
    }

    fn load(&mut self, function: &mut Function, block: Block, mask: Mask) {
        for (global, variable) in members(mask).map(|position| self.promoted[position]) {
            let value = function.append(block, self.variables.type_of(variable), Op::Get(global));
            self.variables.write(block, variable, value);
        }
    }

    fn store(&mut self, function: &mut Function, block: Block, mask: Mask) {
        for (global, variable) in members(mask).map(|position| self.promoted[position]) {
            let op = Op::Set(global, self.variables.read(function, block, variable));
            function.blocks[block].insts.push(Inst { result: None, op });
        }
    }
}

/// A block whose end is reached exactly when the given edge is taken.
fn block_on_edge(function: &mut Function, block: Block, position: usize) -> Block {
    if let Terminator::Jump(_) = function.blocks[block].end {
        return block;
    }
    let between = function.add_block(&[]);
    let edge = &mut function.blocks[block].end.edges_mut()[position];
    let onward = std::mem::replace(edge, Edge { cold: edge.cold, ..between.into() });
    function.blocks[between].end = Terminator::Jump(Edge { cold: false, ..onward });
    between
}

//! Decides what to compile together with a hot loop or function, and whether that would pay.
//!
//! A function is taken whole. A loop is taken without the large pieces of it that have hardly run:
//! native code leaves for the interpreter there. If such a piece becomes hot later, the work that it
//! causes pays for compiling the loop again.
//!
//! Callees come along if they may be worth inlining, or are hot and still interpreted. Work is
//! *charged* when it pays for a fragment, so that it does not pay for another.

use esolift_ir::analysis::{Dominators, Loops, Predecessors};
use esolift_ir::{Block, BlockData, Callee, FuncId, Function, SecondaryMap, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::interp::{Program, Routine};

/// What a call, or entering native code, is worth in interpreted instructions.
const CALL_WORK: u64 = 16;

/// A smaller piece of a loop is compiled even if it has never run. Leaving takes code too.
const MIN_SHUNNED_SIZE: usize = 100;

/// A piece or a callee has hardly run if the root has run this many times as often.
const RARITY: u64 = 64;

/// A callee up to this size comes along in any case, and one up to the larger size even if it is
/// native already. They are what the inliner takes outside a loop, and inside one.
const MAX_SMALL_CALLEE: usize = 40;
const MAX_COPIED_CALLEE: usize = 250;

/// The most instructions in the callees of one fragment. This bounds the time for a plan too.
const MAX_CALLEES_SIZE: usize = 6000;

pub struct Plan {
    pub function: FuncId,
    /// Nothing if the function is taken whole.
    pub own_loop: Option<Region>,
    pub callees: Vec<FuncId>,
    /// In instructions to compile.
    pub size: u64,
    /// In instructions interpreted, and not yet charged.
    pub work: u64,
    /// Whether it has more than the native code that is there.
    pub is_new: bool,
}

/// Both lists are in rising order.
pub struct Region {
    pub blocks: Vec<Block>,
    /// Where the pieces start that are left out.
    pub shunned: Vec<Block>,
}

/// What finding a function's loops needs.
struct Structure {
    dominators: Dominators,
    loops: Loops,
    /// The size of each block with all those that it dominates and that are in as many loops.
    piece_sizes: SecondaryMap<Block, usize>,
    /// The blocks that some loop's native code has. Their counts have stopped growing.
    is_native: SecondaryMap<Block, bool>,
}

#[derive(Default)]
pub struct Planner {
    structures: FxHashMap<FuncId, Structure>,
    sizes: FxHashMap<FuncId, usize>,
    /// By the function and the block of a gate.
    charged: FxHashMap<(FuncId, Block), u64>,
    /// The blocks of each loop that has been compiled.
    compiled: FxHashMap<(FuncId, Block), Vec<Block>>,
}

fn size_of(data: &BlockData) -> usize {
    data.insts.len() + 1
}

/// All that the interpreter has done in some blocks.
fn work_in(function: &Function, routine: &Routine, blocks: impl Iterator<Item = Block>) -> u64 {
    let mut work = 0;
    for (block, count) in blocks.map(|block| (block, routine.count(block))) {
        if count > 0 {
            let data = &function.blocks[block];
            work += count * (size_of(data) as u64 + CALL_WORK * data.calls().count() as u64);
        }
    }
    work
}

impl Structure {
    fn of(function: &Function) -> Self {
        let dominators = Dominators::of(function, &Predecessors::of(function));
        let loops = Loops::of(function);
        let mut piece_sizes: SecondaryMap<Block, usize> = function.block_map();
        for (block, data) in function.blocks.iter().skip(1).rev() {
            piece_sizes[block] += size_of(data);
            let mut parent = dominators.parent(block);
            // What follows a loop belongs with that loop's start, and not with its last block.
            while loops.depth(parent) > loops.depth(block) && parent != Block::ENTRY {
                parent = loops.enclosing(parent).unwrap_or(Block::ENTRY);
            }
            piece_sizes[parent] += piece_sizes[block];
        }
        Self { dominators, loops, piece_sizes, is_native: function.block_map() }
    }

    fn region(&self, function: &Function, routine: &Routine, header: Block) -> Region {
        let Self { dominators, loops, piece_sizes, is_native } = self;
        let mut seen = FxHashSet::from_iter([header]);
        let mut region = Region { blocks: vec![header], shunned: Vec::new() };
        let mut next = 0;
        while let Some(&block) = region.blocks.get(next) {
            next += 1;
            for edge in function.blocks[block].end.edges() {
                let target = edge.target;
                if !seen.insert(target) || !dominators.dominates(header, target) {
                    continue;
                }
                let data = &function.blocks[target];
                let is_inside = loops
                    .enclosing(target)
                    .is_some_and(|own| loops.depth(own) >= loops.depth(header));
                let is_rare = !data.only_jumps()
                    && !is_native[target]
                    && routine.count(target) * RARITY < routine.count(header);
                if is_inside && is_rare && piece_sizes[target] >= MIN_SHUNNED_SIZE {
                    region.shunned.push(target);
                } else if is_inside || (edge.cold && data.end == Terminator::Unreachable) {
                    region.blocks.push(target);
                }
            }
        }
        region.blocks.sort_unstable();
        region.shunned.sort_unstable();
        region
    }
}

impl Planner {
    pub fn plan(&mut self, program: &Program, id: FuncId, start: Block) -> Plan {
        let function = &program.module.functions[id];
        let routine = program.routine(id);
        let own_loop = (start != Block::ENTRY).then(|| {
            let structure = self.structures.entry(id).or_insert_with(|| Structure::of(function));
            structure.region(function, routine, start)
        });
        let all: Vec<Block> = own_loop
            .as_ref()
            .map_or_else(|| function.blocks.keys().collect(), |region| region.blocks.clone());
        let is_new = self
            .compiled
            .get(&(id, start))
            .is_none_or(|old| all.iter().any(|block| old.binary_search(block).is_err()));
        let own_size: usize = all.iter().map(|&block| size_of(&function.blocks[block])).sum();
        let mut plan = Plan {
            function: id,
            callees: Vec::new(),
            size: own_size as u64,
            work: self.uncharged((id, start), work_in(function, routine, all.iter().copied())),
            is_new,
            own_loop,
        };
        let mut seen = FxHashSet::from_iter(plan.own_loop.is_none().then_some(id));
        let mut waiting: Vec<FuncId> = Vec::new();
        add_callees(all.iter().map(|&block| &function.blocks[block]), &mut seen, &mut waiting);
        let mut room = MAX_CALLEES_SIZE;
        let mut next = 0;
        while let Some(&callee) = waiting.get(next) {
            next += 1;
            let body = &program.module.functions[callee];
            let size = *self.sizes.entry(callee).or_insert_with(|| body.size());
            let own = program.routine(callee);
            let is_hot = own.count(Block::ENTRY) * RARITY >= routine.count(start).max(1);
            let is_wanted = size <= MAX_SMALL_CALLEE
                || (is_hot && (size <= MAX_COPIED_CALLEE || !own.is_native()));
            if is_wanted && size <= room {
                room -= size;
                plan.callees.push(callee);
                plan.size += size as u64;
                if !own.is_native() {
                    plan.work += self
                        .uncharged((callee, Block::ENTRY), work_in(body, own, body.blocks.keys()));
                }
                add_callees(body.blocks.values(), &mut seen, &mut waiting);
            }
        }
        plan
    }

    fn uncharged(&self, gate: (FuncId, Block), work: u64) -> u64 {
        work.saturating_sub(self.charged.get(&gate).copied().unwrap_or(0))
    }

    /// Notes that a plan is being carried out.
    pub fn charge(&mut self, program: &Program, plan: &Plan) {
        let functions = &program.module.functions;
        if let Some(Region { blocks, .. }) = &plan.own_loop {
            let id = plan.function;
            let work = work_in(&functions[id], program.routine(id), blocks.iter().copied());
            self.charged.insert((id, blocks[0]), work);
            self.compiled.insert((id, blocks[0]), blocks.clone());
            let structure = self.structures.get_mut(&id).expect("the plan has made it");
            for &block in blocks {
                structure.is_native[block] = true;
            }
        }
        for &id in &plan.callees {
            let work = work_in(&functions[id], program.routine(id), functions[id].blocks.keys());
            self.charged.insert((id, Block::ENTRY), work);
        }
    }
}

fn add_callees<'f>(
    blocks: impl Iterator<Item = &'f BlockData>,
    seen: &mut FxHashSet<FuncId>,
    callees: &mut Vec<FuncId>,
) {
    for call in blocks.flat_map(BlockData::calls) {
        if let Callee::Function(id) = call.callee
            && seen.insert(id)
        {
            callees.push(id);
        }
    }
}

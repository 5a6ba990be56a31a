//! Replaces a load by the value that was last stored or loaded there, and drops useless stores.
//!
//! Each [`Region`] has a *version* at each point of a function. A store makes a new version of its
//! region, a call that may use memory makes one of every region, and so does a join whose paths
//! bring different ones. Two accesses of one address under one version see the same value. A store
//! also remembers the version before it, so a load can look past stores that cannot overlap it.
//!
//! ```text
//! store [v0, 8 in 2], v1
//! store [v0, 16 in 2], v2      ; the same base, and no overlap
//! store [v5 in 1], v3          ; another region
//! v4 = load [v0, 8 in 2]       ; is v1
//! ```
//!
//! Versions are found optimistically, so a region that a loop does not store to keeps its version
//! through the loop. If the contents of an address are known on every edge into a join, they become a
//! parameter there. So a loop that stores to the address carries them in a register.
//!
//! A call that may collect counts as using memory. So an `i64` that points into the heap is never
//! reused after a collection, which it would not have kept its object alive through.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::clean_up;
use crate::analysis::{Dominators, Predecessors};
use crate::ssa::Replacements;
use crate::{Address, Block, Call, Callee, Function, Module, Op, Region, Type, Value};

/// How many stores a load looks past. This keeps the pass linear, and is enough for the fields of
/// a few objects.
const MAX_STORES_SKIPPED: usize = 16;

/// Each edge into a join is searched for each load, so this keeps the pass linear. Most have two.
const MAX_JOIN_EDGES: usize = 8;

/// Finding versions takes a sweep for each level of loops. With more, the pass gives up.
const MAX_SWEEPS: usize = 24;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
enum Version {
    /// Not reached yet.
    #[default]
    Unknown,
    AtStart(Block),
    After(Block, usize),
}

type Versions = [Version; Region::COUNT];

fn uses_memory(module: &Module, call: &Call) -> bool {
    match call.callee {
        Callee::Function(_) => true,
        Callee::Import(id) => module.imports[id].effect.may_use_memory(),
    }
}

fn apply(module: &Module, op: &Op, after: Version, versions: &mut Versions) {
    match op {
        Op::Store(address, _) => versions[address.region.index()] = after,
        Op::Call(call) if uses_memory(module, call) => versions.fill(after),
        Op::Call(_) | Op::Pure(_) | Op::Load(_) | Op::Get(_) | Op::Set(..) => {}
    }
}

/// The versions at the start of each block, and those at its end.
///
/// A sweep follows forward edges only. A header whose back edge then turns out to bring another version
/// makes a new one from the next sweep on.
fn versions(
    module: &Module,
    function: &Function,
    predecessors: &Predecessors,
) -> Option<[SecondaryMap<Block, Versions>; 2]> {
    let mut starts: SecondaryMap<Block, Versions> = function.block_map();
    let mut ends = starts.clone();
    let mut is_merged: SecondaryMap<Block, [bool; Region::COUNT]> = function.block_map();
    for _ in 0..MAX_SWEEPS {
        let mut changed = false;
        for (block, data) in function.blocks.iter() {
            let earlier = predecessors.of_block(block).iter().filter(|from| from.block < block);
            let mut versions: Versions = std::array::from_fn(|region| {
                let mut incoming = earlier.clone().map(|from| ends[from.block][region]);
                let first = incoming.next().filter(|_| !is_merged[block][region]);
                let agreed = first.filter(|&first| incoming.all(|other| other == first));
                agreed.unwrap_or(Version::AtStart(block))
            });
            starts[block] = versions;
            for (position, inst) in data.insts.iter().enumerate() {
                apply(module, &inst.op, Version::After(block, position), &mut versions);
            }
            ends[block] = versions;
            for edge in data.end.edges().iter().filter(|edge| edge.target <= block) {
                for (region, is_merged) in is_merged[edge.target].iter_mut().enumerate() {
                    if !*is_merged && versions[region] != starts[edge.target][region] {
                        *is_merged = true;
                        changed = true;
                    }
                }
            }
        }
        if !changed {
            return Some([starts, ends]);
        }
    }
    None
}

/// Whether two accesses of one region are sure to have no byte in common.
fn are_apart((a, a_type): (Address, Type), (b, b_type): (Address, Type)) -> bool {
    let ends_before = |first: Address, ty: Type, second: Address| {
        i64::from(first.offset) + i64::from(ty.bytes()) <= i64::from(second.offset)
    };
    Address { offset: b.offset, ..a } == b
        && (ends_before(a, a_type, b) || ends_before(b, b_type, a))
}

struct Memory<'a> {
    dominators: &'a Dominators,
    /// What an address is known to hold under a version, from a block on.
    contents: FxHashMap<(Version, Address, Type), (Value, Block)>,
    /// For a version that a store made: where it stored, and the version before.
    stores: FxHashMap<Version, (Address, Type, Version)>,
}

impl Memory<'_> {
    /// What an address holds in a block, or else the earliest version in which it held the same.
    fn find(
        &self,
        mut version: Version,
        address: Address,
        ty: Type,
        block: Block,
    ) -> Result<Value, Version> {
        for _ in 0..MAX_STORES_SKIPPED {
            if let Some(&(value, since)) = self.contents.get(&(version, address, ty))
                && self.dominators.dominates(since, block)
            {
                return Ok(value);
            }
            let &(stored, stored_type, before) = self.stores.get(&version).ok_or(version)?;
            if !are_apart((address, ty), (stored, stored_type)) {
                break;
            }
            version = before;
        }
        Err(version)
    }
}

pub fn run(module: &Module, function: &mut Function) {
    rounds(module, function, true);
}

/// Forwards only what one value holds on every path.
pub fn without_parameters(module: &Module, function: &mut Function) {
    rounds(module, function, false);
}

fn rounds(module: &Module, function: &mut Function, adds_parameters: bool) {
    /// Forwarding one load can show that two addresses are the same, as for an object's array and
    /// then its element. A longer chain than this is rare.
    const MAX_ROUNDS: usize = 3;
    for _ in 0..MAX_ROUNDS {
        if !forward(module, function, adds_parameters) {
            break;
        }
        clean_up(function);
    }
}

/// Returns whether anything changed.
fn forward(module: &Module, function: &mut Function, adds_parameters: bool) -> bool {
    let accesses = function.insts().filter(|inst| matches!(inst.op, Op::Load(_) | Op::Store(..)));
    if accesses.take(2).count() < 2 {
        return false;
    }
    let predecessors = Predecessors::of(function);
    let Some([starts, ends]) = versions(module, function, &predecessors) else { return false };
    let dominators = Dominators::of(function, &predecessors);
    let mut memory = Memory {
        dominators: &dominators,
        contents: FxHashMap::default(),
        stores: FxHashMap::default(),
    };
    let mut replaced = Replacements::default();
    // The loads of what an address held at a join.
    let mut first_loads: Vec<(Block, Address, Value)> = Vec::new();
    let size_before = function.size();
    for &block in dominators.preorder() {
        let mut versions = starts[block];
        let mut kept = Vec::new();
        for (position, mut inst) in
            std::mem::take(&mut function.blocks[block].insts).into_iter().enumerate()
        {
            inst.op.map_operands(|value| replaced.resolve(value));
            let after = Version::After(block, position);
            let mut is_useless = false;
            if let (Op::Load(address), Some(result)) = (&inst.op, inst.result) {
                let ty = function.type_of(result);
                let version = versions[address.region.index()];
                match memory.find(version, *address, ty, block) {
                    Ok(known) => {
                        replaced.insert(result, known);
                        is_useless = true;
                    }
                    Err(earliest) => {
                        memory.contents.insert((version, *address, ty), (result, block));
                        if adds_parameters && let Version::AtStart(join) = earliest {
                            first_loads.push((join, *address, result));
                        }
                    }
                }
            } else if let Op::Store(address, value) = inst.op {
                let ty = function.type_of(value);
                let before = versions[address.region.index()];
                is_useless = memory.find(before, address, ty, block) == Ok(value);
                memory.contents.insert((after, address, ty), (value, block));
                memory.stores.insert(after, (address, ty, before));
            }
            apply(module, &inst.op, after, &mut versions);
            if !is_useless {
                kept.push(inst);
            }
        }
        function.blocks[block].insts = kept;
        drop_overwritten(function, block);
    }
    let mut changed = function.size() < size_before;
    for (join, address, load) in first_loads {
        let incoming = predecessors.of_block(join);
        if join == Block::ENTRY || incoming.len() > MAX_JOIN_EDGES {
            continue;
        }
        let ty = function.type_of(load);
        let at_end =
            |block: Block| memory.find(ends[block][address.region.index()], address, ty, block);
        let args: Result<Vec<Value>, Version> =
            incoming.iter().map(|from| at_end(from.block)).collect();
        if let Ok(args) = args {
            let param = function.add_value(ty);
            function.blocks[join].params.push(param);
            for (from, arg) in incoming.iter().zip(args) {
                function.blocks[from.block].end.edges_mut()[from.edge].args.push(arg);
            }
            replaced.insert(load, param);
            changed = true;
        }
    }
    replaced.apply(function);
    changed
}

/// Drops the stores that the same block overwrites before anything can read them.
fn drop_overwritten(function: &mut Function, block: Block) {
    let mut insts = std::mem::take(&mut function.blocks[block].insts);
    let mut overwritten: Vec<(Address, Type)> = Vec::new();
    insts.reverse();
    insts.retain(|inst| {
        match inst.op {
            Op::Store(address, value) => {
                let access = (address, function.type_of(value));
                if overwritten.contains(&access) {
                    return false;
                }
                if overwritten.len() < MAX_STORES_SKIPPED {
                    overwritten.push(access);
                }
            }
            Op::Load(address) => {
                let ty = function.type_of(inst.result.expect("a load has a result"));
                overwritten.retain(|&store| {
                    store.0.region != address.region || are_apart(store, (address, ty))
                });
            }
            Op::Call(_) => overwritten.clear(),
            Op::Pure(_) | Op::Get(_) | Op::Set(..) => {}
        }
        true
    });
    insts.reverse();
    function.blocks[block].insts = insts;
}

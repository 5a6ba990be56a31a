//! Keeps globals in SSA values, and goes to memory only where a call or a return needs it.
//!
//! Front ends put whatever several functions share in globals, so hot loops are full of `get` and
//! `set`. This pass is register promotion: it gives each of a function's most used globals a
//! variable, which works as a write-back cache.
//!
//! At each point a global is *held* if its variable has its value, and a held one is *dirty* if
//! memory does not. A `get` loads the global unless it is held. A `set` only makes it held and
//! dirty. Each block picks a [`State`] for its start, and every edge into it gets the loads and
//! stores that lead to that state. A loop's header holds what the loop's usual blocks use, and a
//! join takes its state from its usual predecessors. So the memory traffic ends up outside loops,
//! or on their cold paths. Here `@log` reads `$n`:
//!
//! ```text
//! b0: jump b1                       b0: v0 = get $n
//! b1: v0 = get $n                       jump b1(v0)
//!     v1 = add v0, 1                b1(v1): v2 = add v1, 1
//!     set $n, v1                        branch c, cold b2, b1(v2)
//!     branch c, cold b2, b1         b2: set $n, v2
//! b2: call @log()                       call @log()
//!     jump b1                           jump b1(v2)
//! ```
//!
//! # Why it is sound
//!
//! The states that blocks pick affect only speed, since the edges make up any difference. What
//! matters is that a dirty global is always held, and that:
//!
//! - before a call, the dirty globals that the callee may read or write are stored;
//! - after a call, the globals that the callee may write are no longer held;
//! - before a return or a tail call, all dirty globals are stored.
//!
//! `global_effects` says what a callee may do, and no load or store can reach a global. A held
//! `ref` is an SSA value, so the collector sees it. The stale one in memory is a root too, and could
//! keep alive all that a loop goes on to link to it. So a loop that holds a `ref` dirty first clears it.
//!
//! Two things are assumed of a run. It starts and ends with `main`, which therefore starts with
//! every global held as zero, and stores nothing when it returns; a fragment's `main` is not such. And
//! an error ends it, so nothing is stored before a call merely because it may fail. Where the runtime
//! calls the program back and carries on after an error, the `set`s of the abandoned frames may be lost.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::each_function_of;
use super::global_effects::{GlobalEffects, GlobalSet};
use crate::analysis::{CallGraph, Incoming, Loops, Predecessors};
use crate::ssa::{Replacements, Variables};
use crate::{Block, Call, Edge, Function, GlobalId, Inst, Module, Op, Terminator, Type, Variable};

/// A set of one function's promoted globals: a bit for each position in [`Promoter::promoted`].
type Mask = u64;

/// As many as a mask has bits, which is already more than any target has registers.
const MAX_PROMOTED: usize = Mask::BITS as usize;

/// About as many as x86-64 has registers to spare. More would be spilled, which enlarges the frame,
/// and with it the stack that a deep recursion needs.
const MAX_PROMOTED_IF_RECURSIVE: usize = 10;

pub fn run(module: &mut Module) {
    let graph = CallGraph::of(module);
    let effects = GlobalEffects::of(module, &graph);
    each_function_of(module, |module, id, function| {
        let loops = Loops::of(function);
        let is_recursive = graph.is_recursive(id);
        let limit = if is_recursive { MAX_PROMOTED_IF_RECURSIVE } else { MAX_PROMOTED };
        let globals = most_used(function, &loops, limit);
        if globals.is_empty() {
            return;
        }
        let mut promoter = Promoter {
            module,
            effects: &effects,
            promoted: Vec::new(),
            positions: FxHashMap::default(),
            variables: Variables::default(),
            replaced: Replacements::default(),
            is_main: module.is_start(id),
            is_recursive,
            roots: 0,
        };
        let may_collect = function.calls().any(|call| graph.may_collect(module, call));
        for (position, global) in globals.into_iter().enumerate() {
            let variable = promoter.variables.declare(module.globals[global].ty);
            promoter.promoted.push((global, variable));
            promoter.positions.insert(global, position);
            promoter.roots |=
                Mask::from(may_collect && module.globals[global].ty == Type::Ref) << position;
        }
        promoter.rewrite(function, &loops);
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

/// The positions of a mask's bits, lowest first.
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
    /// A subset of `held`.
    dirty: Mask,
}

impl State {
    fn apply(&mut self, usage: Usage) {
        self.held = (self.held | usage.accessed) & !usage.clobbered;
        self.dirty = (self.dirty | usage.assigned) & !usage.observed;
    }
}

/// What an instruction, or the usual blocks of a loop, do with the promoted globals.
#[derive(Clone, Copy, Default)]
struct Usage {
    /// Named by a `get` or a `set`.
    accessed: Mask,
    /// Named by a `set`.
    assigned: Mask,
    /// Must be up to date in memory for a call.
    observed: Mask,
    /// Not held after a call. A subset of `observed`, so that no dirty value is dropped.
    clobbered: Mask,
    /// May be changed by the cold blocks of a loop.
    changed_when_cold: Mask,
    has_inner_loop: bool,
}

impl Usage {
    fn add(&mut self, other: Self) {
        self.accessed |= other.accessed;
        self.assigned |= other.assigned;
        self.observed |= other.observed;
        self.clobbered |= other.clobbered;
        self.changed_when_cold |= other.changed_when_cold;
    }
}

struct Promoter<'a> {
    module: &'a Module,
    effects: &'a GlobalEffects<'a>,
    promoted: Vec<(GlobalId, Variable)>,
    positions: FxHashMap<GlobalId, usize>,
    variables: Variables,
    /// The value that stands for the result of each `get` that was removed.
    replaced: Replacements,
    is_main: bool,
    is_recursive: bool,
    /// The references, if the function may collect.
    roots: Mask,
}

impl Promoter<'_> {
    fn mask(&self, set: &GlobalSet) -> Mask {
        let mut mask = 0;
        for (position, &(global, _)) in self.promoted.iter().enumerate() {
            if set.contains(global) {
                mask |= 1 << position;
            }
        }
        mask
    }

    fn call_usage(&self, call: &Call) -> Usage {
        let accesses = self.effects.of_call(self.module, call);
        let written = self.mask(&accesses.writes);
        let observed = written | self.mask(&accesses.reads);
        // A value that is held across a call takes room in the frame. A recursive function saves
        // that room where memory has the value anyway.
        let clobbered = if self.is_recursive { observed } else { written };
        Usage { observed, clobbered, ..Usage::default() }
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
            Op::Pure(_) | Op::Load(_) | Op::Store(..) => Usage::default(),
        }
    }

    /// For each loop header, the usage of its whole loop.
    fn loop_usages(&self, function: &Function, loops: &Loops) -> SecondaryMap<Block, Usage> {
        let mut usages: SecondaryMap<Block, Usage> = SecondaryMap::new();
        // Backwards, so that an inner loop is complete before it is added to the one around it.
        for (block, data) in function.blocks.iter().rev() {
            if loops.depth(block) == 0 {
                continue;
            }
            let mut own = Usage::default();
            for inst in &data.insts {
                own.add(self.usage(&inst.op));
            }
            let when_cold =
                Usage { changed_when_cold: own.assigned | own.clobbered, ..Usage::default() };
            usages[block].add(if loops.weight(block) > 0 { own } else { when_cold });
            if let Some(header) = loops.enclosing(block) {
                let inner = usages[block];
                usages[header].add(inner);
                usages[header].has_inner_loop |= loops.weight(block) > loops.weight(header);
            }
        }
        usages
    }

    fn rewrite(mut self, function: &mut Function, loops: &Loops) {
        let predecessors = Predecessors::of(function);
        let loop_usages = self.loop_usages(function, loops);
        let mut starts: SecondaryMap<Block, State> = SecondaryMap::new();
        let mut ends = starts.clone();
        let mut is_header: SecondaryMap<Block, bool> = SecondaryMap::new();
        for block in function.blocks.keys() {
            let incoming = predecessors.of_block(block);
            let mut state = join(function, loops, block, incoming, &ends);
            if block == Block::ENTRY && self.is_main {
                // Variables start as zero, just as globals do.
                state.held = self.mask(&GlobalSet::All);
            } else if incoming.iter().any(|from| from.block >= block) {
                is_header[block] = true;
                let usage = loop_usages[block];
                // A global that only the loop's cold blocks change is let go: holding it would take a
                // register, or moves on every pass. But an innermost loop may be too short to repay
                // the store and the load, so it keeps what the loop around it uses.
                let outer = loops.enclosing(block).filter(|_| !usage.has_inner_loop);
                let wanted = outer.map_or(0, |outer| loop_usages[outer].accessed);
                state.held &= !usage.changed_when_cold | wanted;
                state.apply(usage);
            }
            state.dirty &= state.held;
            starts[block] = state;
            ends[block] = self.rewrite_block(function, block, state);
        }
        for block in function.blocks.keys() {
            for position in 0..function.blocks[block].end.edges().len() {
                let target = function.blocks[block].end.edges()[position].target;
                let wanted = starts[target];
                let stores = ends[block].dirty & !wanted.dirty;
                let loads = wanted.held & !ends[block].held;
                let stale = if block < target && is_header[target] {
                    Mask::MAX
                } else if is_header[target] || (loops.weight(block) == 0 && loops.depth(target) > 0)
                {
                    !ends[block].dirty
                } else {
                    0
                };
                let cleared = stale & wanted.dirty & self.roots;
                if stores | loads | cleared != 0 {
                    let on_edge = block_on_edge(function, block, position);
                    self.store(function, on_edge, stores);
                    self.load(function, on_edge, loads);
                    self.clear(function, on_edge, cleared);
                }
            }
        }
        self.variables.finish(function, self.replaced);
    }

    /// Rewrites a block that starts in `state`, and returns the state at its end.
    fn rewrite_block(&mut self, function: &mut Function, block: Block, mut state: State) -> State {
        for inst in std::mem::take(&mut function.blocks[block].insts) {
            let usage = self.usage(&inst.op);
            // There is a variable only for a `get` or `set` of a promoted global.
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
                    self.store(function, block, state.dirty & usage.observed);
                    function.blocks[block].insts.push(inst);
                }
            }
            state.apply(usage);
            debug_assert_eq!(state.dirty & !state.held, 0, "a dirty global must be held");
        }
        let stores = match &function.blocks[block].end {
            // When `main` is done the run is over, so only its callee can still read a global.
            Terminator::TailCall(call) if self.is_main => self.call_usage(call).observed,
            Terminator::Return(_) if self.is_main => 0,
            Terminator::TailCall(_) | Terminator::Return(_) => Mask::MAX,
            // Each edge gets its own stores, once every block has its state.
            Terminator::Jump(_) | Terminator::Branch(..) | Terminator::Switch { .. } => 0,
            Terminator::Unreachable => 0,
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

    fn clear(&self, function: &mut Function, block: Block, mask: Mask) {
        for (global, _) in members(mask).map(|position| self.promoted[position]) {
            let op = Op::Set(global, function.add_constant(Type::Ref, 0));
            function.blocks[block].insts.push(Inst { result: None, op });
        }
    }

    fn store(&mut self, function: &mut Function, block: Block, mask: Mask) {
        for (global, variable) in members(mask).map(|position| self.promoted[position]) {
            let op = Op::Set(global, self.variables.read(function, block, variable));
            function.blocks[block].insts.push(Inst { result: None, op });
        }
    }
}

/// The state in which a block's forward edges meet: held on all of them, and dirty on any. A usual
/// block ignores its cold predecessors, which must then adapt to it.
fn join(
    function: &Function,
    loops: &Loops,
    block: Block,
    incoming: &[Incoming],
    ends: &SecondaryMap<Block, State>,
) -> State {
    let is_cold_block = loops.weight(block) == 0;
    let mut joined: Option<State> = None;
    for from in incoming {
        let is_usual_edge = loops.weight(from.block) > 0 && !from.get(function).cold;
        if from.block < block && (is_cold_block || is_usual_edge) {
            let end = ends[from.block];
            let state = joined.get_or_insert(end);
            state.held &= end.held;
            state.dirty |= end.dirty;
        }
    }
    joined.unwrap_or_default()
}

/// A block whose end is reached exactly when the given edge is taken. It may split the edge.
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

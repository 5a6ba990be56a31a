//! Turns assignments to variables into SSA form, after Braun and others (2013).
//!
//! Front ends, and the passes that give one value several definitions, want to assign variables
//! freely. But which assignment a read sees depends on edges that may not exist yet.
//!
//! So only each block's latest value of each variable is recorded. A read that its own block cannot
//! answer gets a *placeholder*: a new value that stands for the variable at the start of the block.
//! Once the control flow is complete, [`Variables::finish`] defines each placeholder:
//!
//! - with no predecessor, it is zero;
//! - with one, it is the variable's value at the end of that one;
//! - with several, it is a new block parameter, and each passes its value at its end.
//!
//! ```text
//! as built                           finished
//! b0: x = 5                          b0:
//!     jump b1                            jump b1(5:i64)
//! b1: v1 = add x, 1   ; x is v0      b1(v0: i64):
//!     x = v1                             v1: i64 = add v0, 1:i64
//!     branch c, b1, b2                   branch c, b1(v1), b2
//! ```
//!
//! Reading at the end of a predecessor may make another placeholder. This ends, because a block
//! gets at most one for each variable. Parameters that turn out to receive only one value are
//! removed last.
//!
//! Within a block, reads and writes must be made in program order. Blocks may come in any order.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::analysis::Predecessors;
use crate::{Block, Function, GlobalId, Inst, Op, Type, Value};

/// A local that may be assigned many times while a function is built. It starts as zero.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(u32);
entity_impl!(Variable, "var");

#[derive(Default)]
pub(crate) struct Variables {
    types: PrimaryMap<Variable, Type>,
    /// What each block has left in each variable so far.
    latest: FxHashMap<(Block, Variable), Value>,
    placeholders: Vec<(Block, Variable, Value)>,
}

impl Variables {
    pub fn declare(&mut self, ty: Type) -> Variable {
        self.types.push(ty)
    }

    pub fn type_of(&self, variable: Variable) -> Type {
        self.types[variable]
    }

    pub fn write(&mut self, block: Block, variable: Variable, value: Value) {
        self.latest.insert((block, variable), value);
    }

    pub fn read(&mut self, function: &mut Function, block: Block, variable: Variable) -> Value {
        *self.latest.entry((block, variable)).or_insert_with(|| {
            let placeholder = function.add_value(self.types[variable]);
            self.placeholders.push((block, variable, placeholder));
            placeholder
        })
    }

    /// Moves the long-lived variables to globals if SSA form would cost too much, and returns those
    /// globals. The cost is a step for each block that each variable spans, so it can be quadratic.
    ///
    /// A block then loads such a variable at its start if it has a placeholder for it, and stores
    /// it at its end if it assigned it.
    pub fn demote_long_lived(
        &mut self,
        function: &mut Function,
        mut new_global: impl FnMut(Type) -> GlobalId,
    ) -> Vec<GlobalId> {
        /// Each step is an entry in a hash table, so this bounds time and memory. It is high
        /// because demoted variables are slower: it takes thousands of both variables and blocks.
        const MAX_STEPS: usize = 4_000_000;
        /// A variable that spans no more blocks stays. The cost that is left is then linear in the
        /// number of variables, and temporaries still get registers.
        const MAX_KEPT_SPAN: usize = 256;

        // Blocks are made roughly in source order, so their numbers estimate the span.
        let mut bounds = SecondaryMap::with_default((usize::MAX, 0));
        for &(block, variable) in self.latest.keys() {
            let (first, last) = bounds[variable];
            bounds[variable] = (block.index().min(first), block.index().max(last));
        }
        let span = |variable: Variable| {
            let (first, last) = bounds[variable];
            last.saturating_sub(first)
        };
        if self.types.keys().map(span).sum::<usize>() <= MAX_STEPS {
            return Vec::new();
        }

        let mut globals: FxHashMap<Variable, GlobalId> = FxHashMap::default();
        let mut prologues: SecondaryMap<Block, Vec<Inst>> = SecondaryMap::new();
        for (variable, &ty) in self.types.iter() {
            if span(variable) > MAX_KEPT_SPAN {
                let global = new_global(ty);
                globals.insert(variable, global);
                // A variable starts as zero in every call, a global only in the first.
                let op = Op::Set(global, function.add_constant(ty, 0));
                prologues[Block::ENTRY].push(Inst { result: None, op });
            }
        }
        let reads =
            self.placeholders.extract_if(.., |(_, variable, _)| globals.contains_key(variable));
        for (block, variable, placeholder) in reads {
            let op = Op::Get(globals[&variable]);
            prologues[block].push(Inst { result: Some(placeholder), op });
            // A block that only reads the variable has nothing to store.
            if self.latest[&(block, variable)] == placeholder {
                self.latest.remove(&(block, variable));
            }
        }
        let mut writes: Vec<_> =
            self.latest.extract_if(|(_, variable), _| globals.contains_key(variable)).collect();
        writes.sort_unstable();
        for ((block, variable), value) in writes {
            let op = Op::Set(globals[&variable], value);
            function.blocks[block].insts.push(Inst { result: None, op });
        }
        for (block, prologue) in prologues.iter_mut() {
            function.blocks[block].insts.splice(..0, prologue.drain(..));
        }
        self.types.keys().filter_map(|variable| globals.get(&variable).copied()).collect()
    }

    /// Defines every placeholder, applies `replaced`, and sorts the blocks.
    pub fn finish(mut self, function: &mut Function, mut replaced: Replacements) {
        let predecessors = Predecessors::of(function);
        while let Some((block, variable, placeholder)) = self.placeholders.pop() {
            match predecessors.of_block(block) {
                [] => replaced.insert(placeholder, function.add_constant(self.types[variable], 0)),
                [only] => replaced.insert(placeholder, self.read(function, only.block, variable)),
                several => {
                    function.blocks[block].params.push(placeholder);
                    for from in several {
                        let value = self.read(function, from.block, variable);
                        function.blocks[from.block].end.edges_mut()[from.edge].args.push(value);
                    }
                }
            }
        }
        function.sort_blocks();
        remove_trivial_params(function, replaced);
    }
}

/// Values that are to be replaced by others, which may be replaced in turn. There must be no cycle.
#[derive(Default)]
pub(crate) struct Replacements(SecondaryMap<Value, Option<Value>>);

impl Replacements {
    pub fn insert(&mut self, old: Value, new: Value) {
        debug_assert_ne!(old, new, "a value cannot replace itself");
        self.0[old] = Some(new);
    }

    pub fn contains(&self, value: Value) -> bool {
        self.0[value].is_some()
    }

    /// The end of the chain of replacements that starts at `value`. This also shortens the chain.
    pub fn resolve(&mut self, mut value: Value) -> Value {
        let mut last = value;
        while let Some(next) = self.0[last] {
            last = next;
        }
        while let Some(next) = self.0[value] {
            self.0[value] = Some(last);
            value = next;
        }
        last
    }

    pub fn apply(&mut self, function: &mut Function) {
        if self.0.is_empty() {
            return;
        }
        for block in function.blocks.values_mut() {
            block.map_operands(|value| self.resolve(value));
        }
    }
}

/// Replaces each block parameter that only ever receives one value, and applies `replaced`.
pub(crate) fn remove_trivial_params(function: &mut Function, mut replaced: Replacements) {
    let predecessors = Predecessors::of(function);
    let mut work = Vec::new();
    let mut is_param: SecondaryMap<Value, bool> = function.value_map();
    for (block, data) in function.blocks.iter().skip(1).rev() {
        for (position, &param) in data.params.iter().enumerate() {
            is_param[param] = true;
            work.push((block, position));
        }
    }
    // A parameter with two different arguments can only become trivial when one of those is
    // replaced. So it is listed under both, to be looked at again then.
    let mut watchers: FxHashMap<Value, SmallVec<[(Block, usize); 2]>> = FxHashMap::default();
    while let Some((block, position)) = work.pop() {
        let param = function.blocks[block].params[position];
        if replaced.contains(param) {
            continue;
        }
        let mut args = (predecessors.of_block(block).iter())
            .map(|from| replaced.resolve(from.get(function).args[position]))
            .filter(|&arg| arg != param);
        let Some(first) = args.next() else { continue };
        if let Some(second) = args.find(|&arg| arg != first) {
            for arg in [first, second] {
                if is_param[arg] {
                    watchers.entry(arg).or_default().push((block, position));
                }
            }
        } else {
            replaced.insert(param, first);
            work.extend(watchers.remove(&param).unwrap_or_default());
        }
    }
    function.retain_params(|param| !replaced.contains(param));
    replaced.apply(function);
}

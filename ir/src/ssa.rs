//! Turns assignments to variables into SSA form, after Braun and others (2013).
//!
//! A read that its own block cannot answer gets a placeholder. Once the control flow is complete,
//! each placeholder becomes a block parameter or the value that the only predecessor leaves.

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

    /// SSA form costs a step for each block that a variable spans. If that adds up to too much,
    /// this puts the variables that span many into globals, which it returns.
    pub fn demote_far(
        &mut self,
        function: &mut Function,
        mut new_global: impl FnMut(Type) -> GlobalId,
    ) -> Vec<GlobalId> {
        const MAX_STEPS: usize = 4_000_000;
        const NEAR: usize = 256;
        let mut spans = SecondaryMap::with_default((usize::MAX, 0));
        for &(block, variable) in self.latest.keys() {
            let (first, last) = spans[variable];
            spans[variable] = (block.index().min(first), block.index().max(last));
        }
        let span = |variable: Variable| spans[variable].1.saturating_sub(spans[variable].0);
        if self.types.keys().map(span).sum::<usize>() <= MAX_STEPS {
            return Vec::new();
        }
        let far = self.types.iter().filter(|&(variable, _)| span(variable) > NEAR);
        let globals: FxHashMap<Variable, GlobalId> =
            far.map(|(variable, &ty)| (variable, new_global(ty))).collect();
        let mut loads: SecondaryMap<Block, Vec<Inst>> = SecondaryMap::new();
        for (variable, &ty) in
            self.types.iter().filter(|(variable, _)| globals.contains_key(variable))
        {
            let op = Op::Set(globals[&variable], function.add_constant(ty, 0));
            loads[Block::ENTRY].push(Inst { result: None, op });
        }
        for (block, variable, placeholder) in
            self.placeholders.extract_if(.., |(_, variable, _)| globals.contains_key(variable))
        {
            loads[block].push(Inst { result: Some(placeholder), op: Op::Get(globals[&variable]) });
            if self.latest[&(block, variable)] == placeholder {
                self.latest.remove(&(block, variable));
            }
        }
        let mut stores: Vec<_> =
            self.latest.extract_if(|(_, variable), _| globals.contains_key(variable)).collect();
        stores.sort_unstable();
        for ((block, variable), value) in stores {
            function.blocks[block]
                .insts
                .push(Inst { result: None, op: Op::Set(globals[&variable], value) });
        }
        for (block, loads) in loads.iter_mut() {
            function.blocks[block].insts.splice(..0, loads.drain(..));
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

/// Values that stand for other values.
#[derive(Default)]
pub(crate) struct Replacements(SecondaryMap<Value, Option<Value>>);

impl Replacements {
    pub fn insert(&mut self, old: Value, new: Value) {
        self.0[old] = Some(new);
    }

    pub fn contains(&self, value: Value) -> bool {
        self.0[value].is_some()
    }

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
        data.params.iter().for_each(|&param| is_param[param] = true);
        work.extend((0..data.params.len()).map(|position| (block, position)));
    }
    // A parameter with two different arguments can only become trivial when one of them is replaced.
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
            for arg in [first, second].into_iter().filter(|&arg| is_param[arg]) {
                watchers.entry(arg).or_default().push((block, position));
            }
        } else {
            replaced.insert(param, first);
            work.extend(watchers.remove(&param).unwrap_or_default());
        }
    }
    function.retain_params(|param| !replaced.contains(param));
    replaced.apply(function);
}

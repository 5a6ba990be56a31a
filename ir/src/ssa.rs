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

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::analysis::Predecessors;
use crate::demote::{MAX_LIVE, Mention, Pressure};
use crate::{Block, Function, GlobalId, Inst, Op, Type, Value};

/// A local that may be assigned many times while a function is built. It starts as zero.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(u32);
entity_impl!(Variable, "var");

/// What one block does with one variable.
#[derive(Clone, Copy)]
struct Record {
    variable: Variable,
    block: Block,
    /// For the variable at the start of the block, if that is read.
    placeholder: Option<Value>,
    /// What the block has left in the variable so far.
    latest: Value,
}

#[derive(Default)]
pub(crate) struct Variables {
    types: PrimaryMap<Variable, Type>,
    /// A variable gets a new record whenever it is used in another block than the last time.
    records: Vec<Record>,
    /// The position of each variable's newest record.
    newest: SecondaryMap<Variable, Option<u32>>,
}

impl Variables {
    pub fn declare(&mut self, ty: Type) -> Variable {
        self.types.push(ty)
    }

    pub fn type_of(&self, variable: Variable) -> Type {
        self.types[variable]
    }

    fn current(&mut self, block: Block, variable: Variable) -> Option<&mut Record> {
        Some(&mut self.records[self.newest[variable]? as usize])
            .filter(|record| record.block == block)
    }

    fn add(&mut self, record: Record) {
        self.newest[record.variable] = Some(self.records.len() as u32);
        self.records.push(record);
    }

    pub fn write(&mut self, block: Block, variable: Variable, latest: Value) {
        match self.current(block, variable) {
            Some(record) => record.latest = latest,
            None => self.add(Record { variable, block, placeholder: None, latest }),
        }
    }

    pub fn read(&mut self, function: &mut Function, block: Block, variable: Variable) -> Value {
        if let Some(record) = self.current(block, variable) {
            return record.latest;
        }
        let latest = function.add_value(self.types[variable]);
        self.add(Record { variable, block, placeholder: Some(latest), latest });
        latest
    }

    /// Sorts the records by variable, and leaves only one for each block. A block that was come back to
    /// has several, of which each goes on from the one before.
    fn combine_records(&mut self, replaced: &mut Replacements) {
        self.records.sort_by_key(|record| (record.variable, record.block));
        self.records.dedup_by(|later, earlier| {
            let is_same = (later.variable, later.block) == (earlier.variable, earlier.block);
            if is_same {
                if let Some(placeholder) = later.placeholder {
                    replaced.insert(placeholder, earlier.latest);
                }
                if later.placeholder != Some(later.latest) {
                    earlier.latest = later.latest;
                }
            }
            is_same
        });
    }

    /// [Demotes](crate::demote) the variables that do not fit. A block then loads such a variable at its
    /// start if it has a placeholder for it, and stores it at its end if it assigned it. Nothing may be
    /// read or written afterwards.
    pub fn demote(
        &mut self,
        function: &mut Function,
        replaced: &mut Replacements,
        new_global: &mut impl FnMut(Type) -> GlobalId,
    ) {
        if self.types.len() <= MAX_LIVE {
            return;
        }
        self.combine_records(replaced);
        let mention = |record: &Record| Mention {
            life: record.variable,
            block: record.block,
            is_use: record.placeholder.is_some(),
        };
        let mentions: Vec<_> = self.records.iter().map(mention).collect();
        let excess = Pressure::excess(function, &mentions);
        if excess.is_empty() {
            return;
        }
        let mut globals: SecondaryMap<Variable, Option<GlobalId>> = SecondaryMap::new();
        let mut prologues: SecondaryMap<Block, Vec<Inst>> = SecondaryMap::new();
        for variable in excess {
            let global = new_global(self.types[variable]);
            globals[variable] = Some(global);
            // A variable starts as zero in every call, a global only in the first.
            let op = Op::Set(global, function.add_constant(self.types[variable], 0));
            prologues[Block::ENTRY].push(Inst { result: None, op });
        }
        self.records.retain(|&Record { variable, block, placeholder, latest }| {
            let Some(global) = globals[variable] else { return true };
            if placeholder.is_some() {
                prologues[block].push(Inst { result: placeholder, op: Op::Get(global) });
            }
            if placeholder != Some(latest) {
                function.blocks[block]
                    .insts
                    .push(Inst { result: None, op: Op::Set(global, latest) });
            }
            false
        });
        for (block, prologue) in prologues.iter_mut() {
            function.blocks[block].insts.splice(..0, prologue.drain(..));
        }
    }

    /// Defines every placeholder, applies `replaced`, and sorts the blocks.
    pub fn finish(mut self, function: &mut Function, mut replaced: Replacements) {
        self.combine_records(&mut replaced);
        let predecessors = Predecessors::of_unsorted(function);
        // One variable is finished before the next begins, so one table serves for them all.
        let mut ends: SecondaryMap<Block, Option<(Variable, Value)>> = function.block_map();
        let mut open = Vec::new();
        for records in self.records.chunk_by(|a, b| a.variable == b.variable) {
            let variable = records[0].variable;
            let ty = self.types[variable];
            for record in records {
                ends[record.block] = Some((variable, record.latest));
                open.extend(record.placeholder.map(|placeholder| (record.block, placeholder)));
            }
            while let Some((block, placeholder)) = open.pop() {
                let incoming = predecessors.of_block(block);
                match incoming {
                    [] => replaced.insert(placeholder, function.add_constant(ty, 0)),
                    [_] => {}
                    _ => function.blocks[block].params.push(placeholder),
                }
                for from in incoming {
                    let value = match ends[from.block] {
                        Some((known, value)) if known == variable => value,
                        // With no join between, the two blocks can share their placeholder.
                        _ => {
                            let value = if incoming.len() == 1 {
                                placeholder
                            } else {
                                function.add_value(ty)
                            };
                            ends[from.block] = Some((variable, value));
                            open.push((from.block, value));
                            value
                        }
                    };
                    if incoming.len() > 1 {
                        function.blocks[from.block].end.edges_mut()[from.edge].args.push(value);
                    } else if value != placeholder {
                        replaced.insert(placeholder, value);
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

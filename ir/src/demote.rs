//! Moves values to globals where too many are live at once, which keeps compile time linear.
//!
//! Building SSA form, liveness and register allocation all take a step for each value in each block
//! that it is live through. With thousands of both, that is quadratic. In such a function each block
//! *admits* only so many. A variable or a value is followed backwards from its uses to its definitions, and is
//! *demoted* if it meets a block that is full. The steps already taken are not given back, so all the
//! walks together take a bounded number in each block.
//!
//! Those that are used most go first. Part of each block's room is kept for short lives, so that
//! temporaries stay in registers however many variables there are. `promote-globals` later brings
//! back what a hot loop uses.
//!
//! A global has one value for all the calls of a function, so whoever demotes must save and restore
//! it around a call that may recurse.

use std::cmp::Reverse;

use cranelift_entity::SecondaryMap;

use crate::analysis::Predecessors;
use crate::passes::split::cut_long_blocks;
use crate::{Block, Function, GlobalId, Inst, Op, Type, Value};

/// A function is left alone if its walks take no more steps than this for each block, and this many
/// more, and no block has more lives than this. Ordinary functions are well within all three.
const USUAL_STEPS_PER_BLOCK: usize = 24;
const USUAL_STEPS: usize = 30_000;
const MAX_USUAL_LIVE: u32 = 512;

/// How many lives a block admits in any other function: twice what there are registers for. Half of
/// that room is for short lives only.
pub const MAX_LIVE: usize = 32;

/// A life is short while its walk from one use has crossed no more edges than this.
const MAX_SHORT_STEPS: usize = 64;

/// Blocks are cut to this many instructions, so that a life's length in blocks says what it costs.
const MAX_BLOCK_SIZE: usize = 64;

/// A block in which a variable or a value occurs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mention<T> {
    pub life: T,
    pub block: Block,
    /// Whether it is live at the start of the block. If not, the block defines it.
    pub is_use: bool,
}

pub struct Pressure {
    predecessors: Predecessors,
    live: SecondaryMap<Block, u32>,
    /// The number of the last walk that has been to each block.
    visited: SecondaryMap<Block, usize>,
    walks: usize,
    steps: usize,
    /// How many lives a block admits, for a short life and for a long one.
    room: [u32; 2],
    work: Vec<Block>,
}

impl Pressure {
    /// Gives the lives that do not fit. The mentions of each must stand together.
    pub fn excess<T: Copy + Eq>(function: &Function, mentions: &[Mention<T>]) -> Vec<T> {
        let mut lives: Vec<&[Mention<T>]> = mentions.chunk_by(|a, b| a.life == b.life).collect();
        let mut pressure = Self {
            predecessors: Predecessors::of_unsorted(function),
            live: function.block_map(),
            visited: function.block_map(),
            walks: 0,
            steps: 0,
            room: [MAX_USUAL_LIVE; 2],
            work: Vec::new(),
        };
        let max_steps = USUAL_STEPS + USUAL_STEPS_PER_BLOCK * function.blocks.len();
        if lives.iter().all(|life| pressure.admit(life) && pressure.steps <= max_steps) {
            return Vec::new();
        }
        pressure.live = function.block_map();
        pressure.room = [MAX_LIVE as u32, MAX_LIVE as u32 / 2];
        lives.sort_by_key(|life| Reverse(life.len()));
        lives.retain(|life| !pressure.admit(life));
        lives.into_iter().map(|life| life[0].life).collect()
    }

    /// Walks from the uses of one life, and says whether it fits.
    fn admit<T>(&mut self, mentions: &[Mention<T>]) -> bool {
        self.walks += 1;
        self.work.clear();
        for definition in mentions.iter().filter(|mention| !mention.is_use) {
            self.visited[definition.block] = self.walks;
        }
        for start in mentions {
            let steps_before = self.steps;
            self.work.push(start.block);
            while let Some(block) = self.work.pop() {
                if std::mem::replace(&mut self.visited[block], self.walks) == self.walks {
                    continue;
                }
                let incoming = self.predecessors.of_block(block);
                let is_long = self.steps + incoming.len() - steps_before > MAX_SHORT_STEPS;
                if self.live[block] >= self.room[usize::from(is_long)] {
                    return false;
                }
                self.steps += incoming.len();
                self.live[block] += 1;
                self.work.extend(incoming.iter().map(|from| from.block));
            }
        }
        true
    }
}

/// Demotes the excess values of a function in SSA form. Each is stored where it is defined, and loaded
/// before each use.
pub fn demote_values(function: &mut Function, new_global: &mut impl FnMut(Type) -> GlobalId) {
    if function.size() <= MAX_USUAL_LIVE as usize {
        return;
    }
    cut_long_blocks(function, MAX_BLOCK_SIZE);
    let mut defined_in: SecondaryMap<Value, Option<Block>> = function.value_map();
    let mut mentions = Vec::new();
    for (block, data) in function.blocks.iter() {
        for value in data.definitions() {
            defined_in[value] = Some(block);
        }
        data.for_each_operand(|value| {
            if let Some(definer) = defined_in[value].filter(|&definer| definer != block) {
                mentions.push(Mention { life: value, block: definer, is_use: false });
                mentions.push(Mention { life: value, block, is_use: true });
            }
        });
    }
    mentions.sort_unstable();
    mentions.dedup();
    let excess = Pressure::excess(function, &mentions);
    if excess.is_empty() {
        return;
    }
    let mut globals: SecondaryMap<Value, Option<GlobalId>> = function.value_map();
    for value in excess {
        globals[value] = Some(new_global(function.type_of(value)));
    }
    let store = |value: Value| Some(Inst { result: None, op: Op::Set(globals[value]?, value) });
    for block in function.blocks.keys() {
        let mut data = std::mem::take(&mut function.blocks[block]);
        let mut insts: Vec<Inst> = data.params.iter().filter_map(|&param| store(param)).collect();
        let mut loaded = |value: Value, insts: &mut Vec<Inst>| {
            let Some(global) = globals[value].filter(|_| defined_in[value] != Some(block)) else {
                return value;
            };
            let copy = function.add_value(function.type_of(value));
            insts.push(Inst { result: Some(copy), op: Op::Get(global) });
            copy
        };
        for mut inst in data.insts {
            inst.op.map_operands(|value| loaded(value, &mut insts));
            let stored = inst.result.and_then(store);
            insts.push(inst);
            insts.extend(stored);
        }
        data.end.map_operands(|value| loaded(value, &mut insts));
        data.insts = insts;
        function.blocks[block] = data;
    }
}

//! How a loop walks through memory, and the guards under which `vectorise` may reorder its accesses.
//!
//! In vectors the accesses keep their order within an iteration, but an early one of a later iteration
//! comes before a late one of an earlier iteration. That matters only if one of the two is a store,
//! and they are less than a vector apart in that direction. Guards test the distance, which is the
//! same in every iteration.

use rustc_hash::FxHashMap;

use super::evolution::Evolution;
use super::parts::Parts;
use super::preheader::{Iteration, Preheader};
use crate::{Address, BinaryOp, Comparison, Expr, Function, Inst, LaneOp, Op, Type, Value};

/// Each pair of accesses may need a guard, so this bounds the guards.
const MAX_ACCESSES: usize = 10;

#[derive(Clone, Copy)]
pub struct Access {
    pub address: Address,
    is_store: bool,
}

pub struct Walk {
    pub lane: Type,
    pub is_forwards: bool,
    pub accesses: Vec<Access>,
    /// The loads that do not move, with their results.
    fixed: Vec<(Address, Value)>,
}

impl Walk {
    pub fn of(function: &Function, insts: &[Inst], evolution: &Evolution) -> Option<Self> {
        let mut walk: Option<Self> = None;
        let mut fixed = Vec::new();
        for inst in insts {
            let (address, element) = match inst.op {
                Op::Pure(_) => continue,
                Op::Load(address) => (address, inst.result?),
                Op::Store(address, value) => (address, value),
                Op::Get(_) | Op::Set(..) | Op::Call(_) => return None,
            };
            let mut is_fixed = inst.result.is_some();
            address.for_each_operand(|value| is_fixed &= evolution.is_invariant(value));
            if is_fixed {
                fixed.push((address, element));
                continue;
            }
            let lane = function.type_of(element);
            let step = evolution.step(function, address.index?)?.constant?;
            let is_forwards = step > 0;
            let walk = walk.get_or_insert(Self {
                lane,
                is_forwards,
                accesses: Vec::new(),
                fixed: Vec::new(),
            });
            let is_adjacent = step.unsigned_abs() == 1 && 1 << address.shift == lane.bytes();
            let is_alike = lane == walk.lane && is_forwards == walk.is_forwards;
            if !is_adjacent || !is_alike || !evolution.is_invariant(address.base) {
                return None;
            }
            walk.accesses.push(Access { address, is_store: inst.result.is_none() });
        }
        let walk = Self { fixed, ..walk? };
        let are_alike = walk.fixed.iter().all(|&(_, result)| function.type_of(result) == walk.lane);
        (are_alike && walk.accesses.len() + walk.fixed.len() <= MAX_ACCESSES).then_some(walk)
    }

    /// Emits the fixed loads, and guards that no store gets to them. Gives a vector for each result.
    pub fn splat_fixed(
        &self,
        code: &mut Preheader,
        first: &mut Iteration,
        trip_count: Value,
    ) -> Option<FxHashMap<Value, Value>> {
        let mut vectors = FxHashMap::default();
        for &(address, result) in &self.fixed {
            let address = code.address_in(first, address)?;
            let place = code.number_of(address);
            let is_rival = |it: &&Access| it.is_store && it.address.region == address.region;
            for store in self.accesses.iter().filter(is_rival) {
                let start = code.address_in(first, store.address)?;
                let start = code.number_of(start);
                let [behind, ahead] =
                    if self.is_forwards { [start, place] } else { [place, start] };
                // A place behind the store's start wraps to a distance that no loop can cover.
                let bytes = code.binary(BinaryOp::Sub, ahead, behind);
                let elements = code.binary_imm(BinaryOp::UShr, bytes, store.address.shift.into());
                let is_clear = code.compare(Comparison::UGe, elements, trip_count);
                code.leave_unless(is_clear, true, code.to_header(&code.args));
            }
            let loaded = code.function.append(code.block, self.lane, Op::Load(address));
            vectors
                .insert(result, code.emit(self.lane.vector()?, Expr::Lanes(LaneOp::Splat, loaded)));
        }
        Some(vectors)
    }

    /// Emits the guards that no store comes too near another access. Gives nothing if one would always
    /// fail, as for `a[i] += a[i - 1]`. That leaves the loop to `unroll`, which forwards the store.
    pub fn guard_overlap(
        &self,
        code: &mut Preheader,
        iteration: &mut Iteration,
        vector: Type,
    ) -> Option<()> {
        for (position, early) in self.accesses.iter().enumerate() {
            for late in &self.accesses[position + 1..] {
                let may_conflict = early.address.region == late.address.region
                    && (early.is_store || late.is_store)
                    && early.address != late.address;
                if !may_conflict {
                    continue;
                }
                if let Some(bytes) = known_distance(code, early.address, late.address)
                    && let ahead = if self.is_forwards { bytes } else { -bytes }
                    && (1..vector.bytes().into()).contains(&ahead)
                {
                    return None;
                }
                let early = code.address_in(iteration, early.address)?;
                let late = code.address_in(iteration, late.address)?;
                let [early, late] = [early, late].map(|address| code.number_of(address));
                let [behind, ahead] = if self.is_forwards { [early, late] } else { [late, early] };
                let distance = code.binary(BinaryOp::Sub, ahead, behind);
                // Subtracting 1 wraps a distance of 0, which is harmless, to the top.
                let distance = code.binary_imm(BinaryOp::Add, distance, -1);
                let limit = code.constant(Type::I64, i64::from(vector.bytes()) - 1);
                let is_clear = code.compare(Comparison::UGe, distance, limit);
                code.leave_unless(is_clear, true, code.to_header(&code.args));
            }
        }
        Some(())
    }
}

/// How many bytes `to` lies beyond `from`, if that is a constant.
fn known_distance(code: &Preheader, from: Address, to: Address) -> Option<i64> {
    let [first, second] = [from, to].map(|address| Parts::of(code.function, code.flat, address));
    let elements = second?.distance_from(first?)?;
    Some((elements << to.shift) + i64::from(to.offset) - i64::from(from.offset))
}

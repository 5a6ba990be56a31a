//! Strength reduction of addresses, for the loop that `unroll` writes.
//!
//! An index such as `zext(k * n + j)` takes three instructions in each iteration. But it moves by a
//! fixed step, so the access is at its first address plus a *distance* that the loop adds that step
//! to. All accesses with one step share the distance:
//!
//! ```text
//! b1(k): v1 = mul k, n                      b0: v0 = base + 4 * zext(k * n + j)
//!     v2 = add v1, j                            jump b1(k, 0)
//!     v3 = zext v2                          b1(k, distance):
//!     load [base + v3 * 4]                      load [v0 + distance * 4]
//!     jump b1(k + 1)                            jump b1(k + 1, distance + n)
//! ```
//!
//! A *stream* is the accesses that lie at constant offsets from one such first address. Where an index
//! is extended, guards ensure that it does not wrap while the loop runs.
//!
//! A first address may point into an object, and keeps nothing alive. That is safe because the new
//! loop makes no call, and a path that leaves it comes back only through the code that computes it.

use super::body::Body;
use super::count::Span;
use super::evolution::Evolution;
use super::parts::Parts;
use super::preheader::{Iteration, Preheader};
use crate::{Address, BinaryOp, Block, Comparison, Function, Op, Value, Values};

/// Each stream takes a register, and so does each step.
const MAX_STREAMS: usize = 5;

struct Stream {
    /// Those of the first of its accesses.
    parts: Parts,
    /// In the first iteration: that access's index, and its address without the offset.
    index: Value,
    start: Value,
    /// A position in [`Streams::steps`].
    step: usize,
}

/// An instruction of the loop, by the positions of its block and of itself.
struct Access {
    block: usize,
    inst: usize,
    stream: usize,
    offset: i32,
}

#[derive(Default)]
pub struct Streams {
    /// How far each distance moves in one iteration.
    pub steps: Values,
    streams: Vec<Stream>,
    accesses: Vec<Access>,
}

impl Streams {
    /// Finds the streams, and emits their first addresses and their guards.
    pub fn find(
        code: &mut Preheader,
        body: &Body,
        evolution: &Evolution,
        first: &mut Iteration,
        trip_count: Value,
    ) -> Self {
        let mut addresses = Vec::new();
        for (block, data) in body.data(code.function).enumerate() {
            for (inst, own) in data.insts.iter().enumerate() {
                if let Op::Load(address) | Op::Store(address, _) = own.op {
                    addresses.push((block, inst, address));
                }
            }
        }
        let mut this = Self::default();
        for (block, inst, address) in addresses {
            if let Some((stream, offset)) = this.place(code, evolution, first, trip_count, address)
            {
                this.accesses.push(Access { block, inst, stream, offset });
            }
        }
        this
    }

    /// The stream that an address belongs to, and its offset there.
    fn place(
        &mut self,
        code: &mut Preheader,
        evolution: &Evolution,
        first: &mut Iteration,
        trip_count: Value,
        address: Address,
    ) -> Option<(usize, i32)> {
        let index = address.index.filter(|index| !code.flat.params.contains(index))?;
        let step = evolution.step(code.function, index)?;
        let is_fit = evolution.is_invariant(address.base)
            && !evolution.is_invariant(index)
            && address.offset.unsigned_abs() <= Address::MAX_FOLDED_OFFSET;
        let parts = Parts::of(code.function, code.flat, address)?;
        let known =
            self.streams.iter().enumerate().find_map(|(position, stream)| {
                Some((position, parts.distance_from(stream.parts)?))
            });
        if !is_fit || (known.is_none() && self.streams.len() == MAX_STREAMS) {
            return None;
        }
        let first_index = code.value_in(first, index)?;
        for extension in step.extensions {
            Span::up_to(code, trip_count).ends(code, evolution, first, extension)?;
        }
        if let Some((known, delta)) = known {
            let stream = &self.streams[known];
            let expected = code.binary_imm(BinaryOp::Add, stream.index, delta);
            code.require(Comparison::Eq, first_index, expected);
            return Some((known, address.offset + (delta << address.shift) as i32));
        }
        let start = code.address_in(first, Address { offset: 0, ..address })?;
        let start = code.number_of(start);
        let step = code.step_in(first, index, step.constant)?;
        if !self.steps.contains(&step) {
            self.steps.push(step);
        }
        let step = self.steps.iter().position(|&own| own == step)?;
        self.streams.push(Stream { parts, index: first_index, start, step });
        Some((self.streams.len() - 1, address.offset))
    }

    /// Makes a copy of the loop's blocks use the streams, at these distances.
    pub fn apply(&self, function: &mut Function, copies: &[Block], distances: &[Value]) {
        for access in &self.accesses {
            let stream = &self.streams[access.stream];
            if let Op::Load(address) | Op::Store(address, _) =
                &mut function.blocks[copies[access.block]].insts[access.inst].op
            {
                address.base = stream.start;
                address.index = Some(distances[stream.step]);
                address.offset = access.offset;
            }
        }
    }
}

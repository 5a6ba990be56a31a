//! Keeps variables that lie in an array in SSA values through a loop.
//!
//! A program may use the first elements of one array as its variables, and the rest for its data.
//! Any access with a computed index may then mean a variable, even the loop's counter, so nothing is
//! known of the loop. This is scalar promotion with a check for aliasing at run time. A copy of the loop
//! carries the variables as parameters, and stores them only where it leaves. Ahead of each computed
//! access it checks that the index misses them:
//!
//! ```text
//! while m[0] < m[1]:            start: i = m[0]; n = m[1]
//!     m[m[0] + 8] = 0           while i < n:
//!     m[0] += 1                     if i + 8 < 2: m[0] = i; finish this iteration as it was; go to start
//!                                   m[i + 8] = 0; i += 1
//!                               m[0] = i
//! ```
//!
//! `version` then makes most of those checks before the loop.
//!
//! This is sound because nothing can see that memory is out of date. The copy makes no call, and every
//! access in the variables' region has their base, so it is apart from them by its offset or is checked.
//! Only `safe` addresses are promoted, since a variable is loaded whether or not the loop gets to it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::Budget;
use super::body::{Body, innermost};
use crate::passes::copy::Copier;
use crate::passes::{clean_up, forward};
use crate::{
    Address, BinaryOp, Block, Comparison, Conversion, Edge, Expr, Function, Inst, Module, Op,
    Terminator, Type, Value, Values,
};

/// Variables at most this many bytes apart are promoted together. A wider gap may well hold data, whose
/// every access would fail its check.
const MAX_GAP: u32 = 64;

/// Each is a parameter of each block of the copy. More would not fit in registers anyway.
const MAX_VARIABLES: usize = 24;

pub fn run(module: &Module, function: &mut Function, mut budget: Budget) {
    if !function.insts().any(|inst| stored_variable(function, inst).is_some()) {
        return;
    }
    // This gives the accesses of one array one base.
    forward::without_parameters(module, function);
    let mut copier = Copier::default();
    for mut body in innermost(function) {
        if !body.has_side_entry
            && !body.has_call(function)
            && let Some(variables) = Variables::of(function, &body)
            && budget.spend(body.size)
        {
            promote(function, &mut body, &variables, &mut copier);
        }
    }
    if copier.finish(function) {
        clean_up(function);
    }
}

fn access(function: &Function, inst: &Inst) -> Option<(Address, Type)> {
    match inst.op {
        Op::Load(address) => Some((address, function.type_of(inst.result?))),
        Op::Store(address, value) => Some((address, function.type_of(value))),
        Op::Pure(_) | Op::Get(_) | Op::Set(..) | Op::Call(_) => None,
    }
}

fn stored_variable(function: &Function, inst: &Inst) -> Option<(Address, Type)> {
    access(function, inst).filter(|&(address, ty)| {
        let is_fixed = address.index.is_none() && function.type_of(address.base) == Type::I64;
        inst.result.is_none() && address.is_safe && is_fixed && ty.is_int()
    })
}

/// Neighbouring elements of one array, which a loop uses by constant indices.
struct Variables {
    /// The address of one of them.
    sample: Address,
    ty: Type,
    /// By offset: whether the loop stores to it.
    offsets: BTreeMap<i32, bool>,
    /// The offsets of all their bytes, and of those between them.
    span: Range<i64>,
}

impl Variables {
    fn of(function: &Function, body: &Body) -> Option<Self> {
        let (sample, ty) =
            body.insts(function).filter_map(|inst| stored_variable(function, inst)).last()?;
        if body.data(function).any(|data| data.definitions().any(|value| value == sample.base)) {
            return None;
        }
        let mut offsets: BTreeMap<i32, bool> = BTreeMap::new();
        let mut unsafe_offsets = BTreeSet::new();
        for inst in body.insts(function) {
            let Some((address, own)) = access(function, inst) else { continue };
            if address.region != sample.region {
                continue;
            }
            // With one type, and addresses a whole number of elements apart, no two overlap in part.
            let is_element = address.offset.abs_diff(sample.offset) % ty.bytes() == 0
                && (address.index.is_none() || 1 << address.shift == ty.bytes());
            if address.base != sample.base || own != ty || !is_element {
                return None;
            }
            if address.index.is_none() {
                *offsets.entry(address.offset).or_default() |= inst.result.is_none();
                if !address.is_safe {
                    unsafe_offsets.insert(address.offset);
                }
            }
        }
        let sorted: Vec<i32> = offsets.keys().copied().collect();
        let mut groups = sorted.chunk_by(|before, after| after.abs_diff(*before) <= MAX_GAP);
        let group = groups.find(|group| group.contains(&sample.offset))?;
        if group.len() > MAX_VARIABLES || group.iter().any(|it| unsafe_offsets.contains(it)) {
            return None;
        }
        offsets.retain(|offset, _| group.contains(offset));
        let span = i64::from(group[0])..i64::from(group[group.len() - 1]) + i64::from(ty.bytes());
        Some(Self { sample, ty, offsets, span })
    }

    fn address(&self, offset: i32) -> Address {
        Address { offset, ..self.sample }
    }

    /// Which of them an address is.
    fn position(&self, address: Address) -> Option<usize> {
        self.offsets.keys().position(|&offset| self.address(offset) == address)
    }

    /// The address of an access that may be of any of them.
    fn may_hit(&self, function: &Function, inst: &Inst) -> Option<Address> {
        let (address, _) = access(function, inst)?;
        (address.region == self.sample.region && address.index.is_some()).then_some(address)
    }

    /// Ends a block with the test that such an address lies outside their span. It tests `index`, which
    /// is the address's own or its low bits. With fewer bits it may fail needlessly, but never pass wrongly.
    fn append_test(&self, function: &mut Function, block: Block, address: Address, index: Value) {
        let ty = function.type_of(index);
        let start = (self.span.start - i64::from(address.offset)) >> address.shift;
        let count = (self.span.end - self.span.start) >> address.shift;
        let [start, last] = [start, (count - 1).min(ty.mask() as i64 & i64::MAX)]
            .map(|number| function.add_constant(ty, number as u64));
        let distance =
            function.append(block, ty, Op::Pure(Expr::Binary(BinaryOp::Sub, index, start)));
        function.append(
            block,
            Type::Bool,
            Op::Pure(Expr::Compare(Comparison::UGt, distance, last)),
        );
    }
}

fn promote(function: &mut Function, body: &mut Body, variables: &Variables, copier: &mut Copier) {
    let start = body.header();
    let entry = function.add_block(&function.types_of(&function.blocks[start].params));
    body.insert_entry(function, entry);
    let checks = split_at_checks(function, body, variables);
    let copies = copier.copy_blocks(function, &body.blocks, |edge| body.keeps(edge));
    body.redirect_back_edges(function, &body.blocks, start);

    for position in checks {
        // The copy takes the original's own jump if the test, which ends the block, fails.
        let [original, copy] = [body.blocks[position], copies[position]];
        let [usual, old] =
            [copy, original].map(|block| function.blocks[block].end.edges()[0].target);
        let misses = function.blocks[copy].insts.last().and_then(|inst| inst.result);
        let misses = misses.expect("the block ends with the test");
        function.blocks[copy].end = Terminator::Branch(misses, [usual.into(), Edge::cold(old)]);
    }
    let mut args = function.blocks[start].params.clone();
    for &offset in variables.offsets.keys() {
        args.push(function.append(start, variables.ty, Op::Load(variables.address(offset))));
    }
    function.blocks[start].end = Terminator::Jump(Edge::new(copies[0], &args));
    for &block in &copies {
        carry(function, block, &copies, variables);
    }
}

/// Starts a new block at each access that needs a check, and ends the one before it with the test.
/// Returns the positions of the latter in the body.
fn split_at_checks(function: &mut Function, body: &mut Body, variables: &Variables) -> Vec<usize> {
    let mut narrow = BTreeMap::new();
    for inst in body.insts(function) {
        if let Op::Pure(Expr::Convert(Conversion::ZeroExtend | Conversion::SignExtend, from)) =
            inst.op
            && function.type_of(from).is_int()
        {
            narrow.insert(inst.result, from);
        }
    }
    let mut checks = Vec::new();
    for mut position in 0..body.blocks.len() {
        let data = &mut function.blocks[body.blocks[position]];
        let insts = std::mem::take(&mut data.insts);
        let end = data.end.clone();
        for inst in insts {
            if let Some(address) = variables.may_hit(function, &inst)
                && let Some(index) = narrow.get(&address.index).copied().or(address.index)
            {
                let rest = function.add_block(&[]);
                variables.append_test(function, body.blocks[position], address, index);
                function.blocks[body.blocks[position]].end = Terminator::Jump(rest.into());
                checks.push(position);
                position = body.blocks.len();
                body.blocks.push(rest);
            }
            function.blocks[body.blocks[position]].insts.push(inst);
        }
        function.blocks[body.blocks[position]].end = end;
    }
    checks
}

/// Gives a block of the copy the variables as parameters, in place of its accesses of them.
fn carry(function: &mut Function, block: Block, copies: &[Block], variables: &Variables) {
    let ty = variables.ty;
    let mut values: Values = variables.offsets.keys().map(|_| function.add_value(ty)).collect();
    function.blocks[block].params.extend_from_slice(&values);
    let zero = function.add_constant(ty, 0);
    function.blocks[block].insts.retain_mut(|inst| match inst.op {
        Op::Load(address) if let Some(position) = variables.position(address) => {
            inst.op = Op::Pure(Expr::Binary(BinaryOp::Add, values[position], zero));
            true
        }
        Op::Store(address, value) if let Some(position) = variables.position(address) => {
            values[position] = value;
            false
        }
        _ => true,
    });
    let mut end = function.blocks[block].end.clone();
    for edge in end.edges_mut() {
        if copies.contains(&edge.target) {
            edge.args.extend_from_slice(&values);
            continue;
        }
        let exit = function.add_block(&[]);
        for ((&offset, &is_stored), &value) in variables.offsets.iter().zip(&values) {
            if is_stored {
                let op = Op::Store(variables.address(offset), value);
                function.blocks[exit].insts.push(Inst { result: None, op });
            }
        }
        let onward = std::mem::replace(edge, Edge { cold: edge.cold, ..exit.into() });
        function.blocks[exit].end = Terminator::Jump(Edge { cold: false, ..onward });
    }
    function.blocks[block].end = end;
}

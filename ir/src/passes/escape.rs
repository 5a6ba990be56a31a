//! Replaces an object that does not escape by a variable for each of its fields.
//!
//! An object *escapes* if its reference is used for anything but loading and storing at constant
//! offsets, or being compared with null: if it is stored, passed on, or turned into bits. If it
//! does not, no other code can see its memory, so that need not exist.
//!
//! ```text
//! v0 = call @allocate(32)
//! store [v0, 16], v1               return v1 + 0
//! v2 = load [v0, 16]
//! v3 = load [v0, 24]
//! return v2 + v3
//! ```
//!
//! One set of variables serves every object that one allocation makes. That is sound because the
//! reference is never a block argument, so only the latest of those objects can still be used.
//! A reference in a variable is an SSA value, and so still keeps its own object alive.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{clean_up, forward};
use crate::ssa::{Replacements, Variables};
use crate::{Callee, Comparison, Effect, Expr, Function, Inst, Module, Op, Type, Value, Variable};

/// An object may only be held by another that does not escape. Each round finds one more level.
const MAX_ROUNDS: usize = 3;

/// The type of each field that is used, by its offset.
type Fields = BTreeMap<i32, Type>;

pub fn run(module: &Module, function: &mut Function) {
    for _ in 0..MAX_ROUNDS {
        if !function.insts().any(|inst| is_allocation(module, inst)) {
            break;
        }
        // This may find what a field holds, and so settle a test of the object's class.
        forward::run(module, function);
        let objects = local_objects(module, function);
        if objects.is_empty() {
            break;
        }
        replace(function, &objects);
        clean_up(function);
    }
}

fn is_allocation(module: &Module, inst: &Inst) -> bool {
    inst.op.as_call().is_some_and(|call| match call.callee {
        Callee::Import(id) => module.imports[id].effect == Effect::Allocates,
        Callee::Function(_) => false,
    })
}

/// The value that an expression compares with null, and the result if it is not null.
fn null_test(function: &Function, expr: Expr) -> Option<(Value, bool)> {
    let Expr::Compare(op @ (Comparison::Eq | Comparison::Ne), value, null) = expr else {
        return None;
    };
    (function.constant(null) == Some(0)).then_some((value, op == Comparison::Ne))
}

fn local_objects(module: &Module, function: &Function) -> BTreeMap<Value, Fields> {
    let allocations = function.insts().filter(|inst| is_allocation(module, inst));
    let mut objects: BTreeMap<Value, Fields> =
        allocations.filter_map(|inst| Some((inst.result?, Fields::new()))).collect();
    if objects.is_empty() {
        return objects;
    }
    for data in function.blocks.values() {
        for inst in &data.insts {
            let (address, moved) = match inst.op {
                Op::Load(address) => (address, inst.result.expect("a load has a result")),
                Op::Store(address, value) => {
                    objects.remove(&value);
                    (address, value)
                }
                Op::Pure(expr) if null_test(function, expr).is_some() => continue,
                Op::Pure(_) | Op::Get(_) | Op::Set(..) | Op::Call(_) => {
                    inst.op.for_each_operand(|value| _ = objects.remove(&value));
                    continue;
                }
            };
            let ty = function.type_of(moved);
            if let Some(fields) = objects.get_mut(&address.base)
                && (address.index.is_some() || *fields.entry(address.offset).or_insert(ty) != ty)
            {
                objects.remove(&address.base);
            }
        }
        data.end.for_each_operand(|value| _ = objects.remove(&value));
    }
    objects.retain(|_, fields| {
        let mut pairs = fields.iter().zip(fields.keys().skip(1));
        pairs.all(|((&offset, ty), &next)| offset + ty.bytes() as i32 <= next)
    });
    objects
}

fn replace(function: &mut Function, objects: &BTreeMap<Value, Fields>) {
    let mut variables = Variables::default();
    let mut fields: FxHashMap<(Value, i32), Variable> = FxHashMap::default();
    for (&object, own) in objects {
        for (&offset, &ty) in own {
            fields.insert((object, offset), variables.declare(ty));
        }
    }
    let mut replaced = Replacements::default();
    for block in function.blocks.keys() {
        for inst in std::mem::take(&mut function.blocks[block].insts) {
            match (&inst.op, inst.result) {
                (_, Some(object)) if let Some(own) = objects.get(&object) => {
                    for (&offset, &ty) in own {
                        variables.write(
                            block,
                            fields[&(object, offset)],
                            function.add_constant(ty, 0),
                        );
                    }
                }
                (Op::Load(at), Some(result))
                    if let Some(&field) = fields.get(&(at.base, at.offset)) =>
                {
                    replaced.insert(result, variables.read(function, block, field));
                }
                (Op::Store(at, value), _)
                    if let Some(&field) = fields.get(&(at.base, at.offset)) =>
                {
                    variables.write(block, field, *value);
                }
                (&Op::Pure(expr), Some(result))
                    if let Some((object, truth)) = null_test(function, expr)
                        && objects.contains_key(&object) =>
                {
                    replaced.insert(result, function.add_constant(Type::Bool, truth.into()));
                }
                _ => function.blocks[block].insts.push(inst),
            }
        }
    }
    variables.finish(function, replaced);
}

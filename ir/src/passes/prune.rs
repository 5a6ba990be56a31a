//! Removes functions that `main` cannot reach, and stores to globals that nothing reads.

use cranelift_entity::SecondaryMap;

use super::dead_code;
use crate::{Callee, Expr, FuncId, Function, GlobalId, Module, Op, Symbol};

pub fn run(module: &mut Module) {
    remove_unused_functions(module);
    if !module.is_fragment {
        remove_unread_stores(module);
    }
}

fn for_each_mention(function: &mut Function, mut visit: impl FnMut(&mut FuncId)) {
    for block in function.blocks.values_mut() {
        for call in block.calls_mut() {
            if let Callee::Function(id) = &mut call.callee {
                visit(id);
            }
        }
        for inst in &mut block.insts {
            if let Some(mut id) = inst.op.function_address() {
                visit(&mut id);
                inst.op = Op::Pure(Expr::AddressOf(Symbol::Function(id)));
            }
        }
    }
}

fn remove_unused_functions(module: &mut Module) {
    let mut used: SecondaryMap<FuncId, bool> = SecondaryMap::new();
    let mut work = vec![FuncId::MAIN];
    while let Some(id) = work.pop() {
        if !std::mem::replace(&mut used[id], true) {
            for_each_mention(&mut module.functions[id], |id| work.push(*id));
        }
    }
    let mut renamed = SecondaryMap::with_default(FuncId::MAIN);
    for (id, function) in std::mem::take(&mut module.functions) {
        if used[id] {
            renamed[id] = module.functions.push(function);
        }
    }
    for function in module.functions.values_mut() {
        for_each_mention(function, |id| *id = renamed[*id]);
    }
}

fn remove_unread_stores(module: &mut Module) {
    let mut read: SecondaryMap<GlobalId, bool> = SecondaryMap::new();
    for inst in module.functions.values().flat_map(Function::insts) {
        if let Some(global) = inst.op.global_read() {
            read[global] = true;
        }
    }
    let is_unread =
        |op: &Op| matches!(*op, Op::Set(id, _) if !read[id] && !module.globals[id].shared);
    for function in module.functions.values_mut() {
        if function.insts().any(|inst| is_unread(&inst.op)) {
            for block in function.blocks.values_mut() {
                block.insts.retain(|inst| !is_unread(&inst.op));
            }
            dead_code::run(function);
        }
    }
}

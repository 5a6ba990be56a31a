//! Calls: their arguments, the roots that they must keep, and how cold ones are made.
//!
//! The collector must find every live reference, but only Cranelift knows which register or spill
//! slot holds one. So a function has one stack slot of its own for *roots*, large enough for the
//! call that has most. Before each call that may collect, it copies there the references that
//! [`Roots`](esolift_ir::analysis::Roots) lists, and `call_sites` records how many they are.
//!
//! ```text
//! v2: ref = call @new_object()        store v0 -> roots[0]
//! store [v2, 8], v0                   store v1 -> roots[1]
//! store [v2, 16], v1                  v2 = call thunk.new_object(run)      ; root_count = 2
//! ```
//!
//! This is sound because a collection happens only inside the runtime, when every frame of the
//! program is waiting at a call, and so has just stored its roots. What earlier calls left further
//! up the slot is not counted. No object moves, so the copies are never read back, and the
//! references themselves may stay in registers.
//!
//! Every function takes the run as a hidden first argument. An import is called through its thunk,
//! and a call on a cold path through a register-preserving stub; `glue` explains both.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder, SourceLoc};
use cranelift_module::{FuncId, Module};
use esolift_ir::{self as ir, Call, Callee, Value};
use esolift_runtime::extension::CALL_ADDED;
use esolift_runtime::heap::ALLOCATE;
use esolift_runtime::run::offsets;

use super::{Heat, Translator};
use crate::glue::TRUSTED;
use crate::{allocation, operators, output, symbols};

impl Translator<'_, '_> {
    /// Translates a call instruction, which `roots` must survive.
    pub(super) fn call_inst(
        &mut self,
        call: &Call,
        result: Option<ir::Type>,
        roots: &[Value],
        heat: Heat,
    ) -> Option<clif::Value> {
        let import = match call.callee {
            Callee::Import(id) if heat == Heat::Often => {
                Some(self.unit.program.imports[id].name.as_str())
            }
            Callee::Import(_) | Callee::Function(_) => None,
        };
        if import == Some(ALLOCATE.name)
            && let Some(size) = self.source.constant(call.args[0])
            && let Some(done) =
                allocation::try_allocating(&mut self.builder, self.run, size as usize)
        {
            let object = self.recorded_call(call, result, roots, true)?;
            self.builder.ins().jump(done, &[object.into()]);
            self.builder.switch_to_block(done);
            return Some(self.builder.block_params(done)[0]);
        }
        if import.is_some_and(output::prints_ascii) {
            debug_assert!(result.is_none(), "the fast path of printing yields nothing");
            let code = self.value(call.args[0]);
            let isa = self.unit.module.isa();
            let done = output::try_printing(&mut self.builder, isa, self.run, code);
            self.recorded_call(call, result, roots, true);
            self.builder.ins().jump(done, &[]);
            self.builder.switch_to_block(done);
            return None;
        }
        self.recorded_call(call, result, roots, heat == Heat::Cold)
    }

    /// Makes a call through which the runtime can walk the stack.
    fn recorded_call(
        &mut self,
        call: &Call,
        result: Option<ir::Type>,
        roots: &[Value],
        preserves_registers: bool,
    ) -> Option<clif::Value> {
        self.store_roots(roots);
        self.builder.set_srcloc(self.calls.add(call.site, roots.len()));
        let value = self.call(call, result, preserves_registers);
        self.builder.set_srcloc(SourceLoc::default());
        value
    }

    fn store_roots(&mut self, roots: &[Value]) {
        let Some(slot) = self.calls.roots else { return };
        debug_assert!(8 * roots.len() <= self.builder.func.sized_stack_slots[slot].size as usize);
        for (index, &root) in roots.iter().enumerate() {
            let root = self.value(root);
            let address = self.builder.ins().stack_addr(I64, slot, 8 * index as i32);
            self.builder.ins().store(TRUSTED, root, address, 0);
        }
    }

    /// The run and then the arguments, which an import takes as words.
    fn args(&mut self, call: &Call) -> Vec<clif::Value> {
        let mut args = vec![self.run];
        for &arg in &call.args {
            let value = self.value(arg);
            args.push(match call.callee {
                Callee::Import(_) => {
                    operators::to_word(&mut self.builder, self.source.type_of(arg), value)
                }
                Callee::Function(_) => value,
            });
        }
        args
    }

    fn call(
        &mut self,
        call: &Call,
        result: Option<ir::Type>,
        preserves_registers: bool,
    ) -> Option<clif::Value> {
        let args = self.args(call);
        match call.callee {
            Callee::Function(id) => {
                self.call_native(self.unit.symbols.functions[id], &args, preserves_registers)
            }
            Callee::Import(id) if self.unit.program.imports[id].name == CALL_ADDED.name => {
                let entry = symbols::signature(&ir::Signature::new(&[], Some(ir::Type::Ref)));
                let entry = self.builder.import_signature(entry);
                let inst = self.builder.ins().call_indirect(entry, args[1], &[self.run]);
                Some(self.builder.inst_results(inst)[0])
            }
            Callee::Import(id) => {
                let thunk =
                    self.unit.stubs.thunk(self.unit.module, &self.unit.program.imports[id].name);
                let word = self.call_native(thunk, &args, preserves_registers)?;
                Some(operators::from_word(&mut self.builder, result?, word))
            }
        }
    }

    /// Calls a function or thunk. `args` starts with the run. If the rest do not fit in the run's
    /// words, the call is a plain one even if it was to preserve registers.
    pub fn call_native(
        &mut self,
        id: FuncId,
        args: &[clif::Value],
        preserves_registers: bool,
    ) -> Option<clif::Value> {
        if !preserves_registers || args.len() > 1 + offsets::WORD_COUNT {
            let callee = self.callee(id);
            let inst = self.builder.ins().call(callee, args);
            return self.builder.inst_results(inst).first().copied();
        }
        for (index, &arg) in args[1..].iter().enumerate() {
            self.builder.ins().store(TRUSTED, arg, self.run, offsets::word(index));
        }
        let preserving_stub = self.unit.stubs.preserving(self.unit.module, id);
        self.call_native(preserving_stub, &[self.run], false);
        let result =
            self.unit.module.declarations().get_function_decl(id).signature.returns.first()?;
        Some(self.builder.ins().load(result.value_type, TRUSTED, self.run, offsets::word(0)))
    }

    pub fn tail_call(&mut self, call: &Call) {
        let Callee::Function(id) = call.callee else {
            unreachable!("the verifier allows no tail call of an import")
        };
        let args = self.args(call);
        let callee = self.callee(self.unit.symbols.functions[id]);
        self.builder.ins().return_call(callee, &args);
    }
}

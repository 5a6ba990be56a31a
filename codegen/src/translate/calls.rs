//! Calls: their arguments, the roots that they must keep, and the register-preserving stubs of cold ones.

use super::Translator;
use crate::glue::TRUSTED;
use crate::operators::{self};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use cranelift_module::{FuncId, Module};
use esolift_ir::{self as ir, Call, Callee, Value};
use esolift_runtime::run::offsets;

impl Translator<'_, '_> {
    /// The collector moves nothing, so roots are only stored, never read back.
    pub fn store_roots(&mut self, roots: &[Value]) {
        let Some(slot) = self.calls.roots else { return };
        for (&root, offset) in roots.iter().zip((0..).step_by(8)) {
            let (root, address) =
                (self.value(root), self.builder.ins().stack_addr(I64, slot, offset));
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
                _ => value,
            });
        }
        args
    }

    pub fn call(
        &mut self,
        call: &Call,
        result: Option<ir::Type>,
        preserves_registers: bool,
    ) -> Option<clif::Value> {
        let args = self.args(call);
        match call.callee {
            Callee::Function(id) => {
                self.call_known(self.unit.symbols.functions[id], &args, preserves_registers)
            }
            Callee::Import(id) => {
                let thunk =
                    self.unit.symbols.thunk(self.unit.module, &self.unit.program.imports[id].name);
                let word = self.call_known(thunk, &args, preserves_registers)?;
                Some(operators::from_word(&mut self.builder, result?, word))
            }
        }
    }

    pub fn call_known(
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
        let preserving_stub = self.unit.symbols.preserving_stub(self.unit.module, id);
        self.call_known(preserving_stub, &[self.run], false);
        let result =
            self.unit.module.declarations().get_function_decl(id).signature.returns.first()?;
        Some(self.builder.ins().load(result.value_type, TRUSTED, self.run, offsets::word(0)))
    }

    pub fn tail_call(&mut self, call: &Call) {
        let Callee::Function(id) = call.callee else {
            unreachable!("the verifier allows no tail call of an import")
        };
        let (args, callee) = (self.args(call), self.callee(self.unit.symbols.functions[id]));
        self.builder.ins().return_call(callee, &args);
    }
}

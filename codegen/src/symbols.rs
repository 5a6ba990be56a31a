//! The Cranelift names of a program's functions and data, and of its ways into the runtime.

use std::collections::BTreeMap;

use cranelift_codegen::ir::{AbiParam, Signature, types};
use cranelift_codegen::isa::CallConv;
use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module};
use esolift_ir as ir;

use crate::Error;
use crate::glue::{preserving_stub_signature, thunk_signature};
use crate::operators::native_type;

pub struct Symbols {
    pub functions: ir::PrimaryMap<ir::FuncId, FuncId>,
    pub data: ir::PrimaryMap<ir::DataId, DataId>,
    /// By the name of the runtime function. Only those that are called are here.
    pub thunks: BTreeMap<&'static str, FuncId>,
    /// By the function or thunk that each calls.
    pub preserving_stubs: BTreeMap<FuncId, FuncId>,
}

impl Symbols {
    pub fn declare(program: &ir::Module, module: &mut dyn Module) -> Result<Self, Error> {
        let mut symbols = Self {
            functions: ir::PrimaryMap::new(),
            data: ir::PrimaryMap::new(),
            thunks: BTreeMap::new(),
            preserving_stubs: BTreeMap::new(),
        };
        for function in program.functions.values() {
            // The dot keeps these apart from every name in C.
            let name = format!("program.{}", function.name);
            symbols.functions.push(module.declare_function(
                &name,
                Linkage::Local,
                &signature(&function.signature),
            )?);
        }
        for bytes in program.data.values() {
            let mut description = DataDescription::new();
            description.define(bytes.as_slice().into());
            description.set_align(8);
            let id = module.declare_anonymous_data(false, false)?;
            module.define_data(id, &description)?;
            symbols.data.push(id);
        }
        Ok(symbols)
    }

    pub fn thunk(&mut self, module: &mut dyn Module, name: &str) -> FuncId {
        let runtime = esolift_runtime::imported(name);
        *self.thunks.entry(runtime.name).or_insert_with(|| {
            declare_glue(module, &format!("thunk.{name}"), &thunk_signature(runtime))
        })
    }

    pub fn preserving_stub(&mut self, module: &mut dyn Module, callee: FuncId) -> FuncId {
        *self.preserving_stubs.entry(callee).or_insert_with(|| {
            let name = format!(
                "preserve.{}",
                module.declarations().get_function_decl(callee).linkage_name(callee)
            );
            declare_glue(module, &name, &preserving_stub_signature())
        })
    }
}

fn declare_glue(module: &mut dyn Module, name: &str, signature: &Signature) -> FuncId {
    module.declare_function(name, Linkage::Local, signature).expect("each name is declared once")
}

/// The native signature of a program's function: the run comes before its own parameters.
pub fn signature(signature: &ir::Signature) -> Signature {
    let params = [types::I64].into_iter().chain(signature.params.iter().map(|&ty| native_type(ty)));
    let returns = signature.result.map(native_type).into_iter();
    Signature {
        params: params.map(AbiParam::new).collect(),
        returns: returns.map(AbiParam::new).collect(),
        call_conv: CallConv::Tail,
    }
}

//! The Cranelift names of a program's functions and data, and of the stubs that they call.

use cranelift_codegen::ir::{AbiParam, Signature, types};
use cranelift_codegen::isa::CallConv;
use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module};
use esolift_ir as ir;
use rustc_hash::FxHashMap;

use crate::Error;
use crate::glue::{preserving_stub_signature, thunk_signature};
use crate::operators::native_type;

/// A function that no IR stands behind. `glue` says what each is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stub {
    /// By the name of its runtime function.
    Thunk(&'static str),
    /// By the function or thunk that it calls.
    Preserving(FuncId),
    /// By what the function gives as its [`external`](ir::Function::external).
    External(u64),
}

/// The stubs of one Cranelift module, each of which is made when something first calls it.
#[derive(Default)]
pub struct Stubs {
    ids: FxHashMap<Stub, FuncId>,
    /// Those that are declared, and not yet defined.
    pub(crate) pending: Vec<(Stub, FuncId)>,
}

impl Stubs {
    fn get(
        &mut self,
        module: &mut dyn Module,
        stub: Stub,
        describe: impl FnOnce(&dyn Module) -> (String, Signature),
    ) -> FuncId {
        *self.ids.entry(stub).or_insert_with(|| {
            let (name, signature) = describe(module);
            let id = module.declare_function(&name, Linkage::Local, &signature);
            let id = id.expect("each name is declared once");
            self.pending.push((stub, id));
            id
        })
    }

    pub(crate) fn thunk(&mut self, module: &mut dyn Module, name: &str) -> FuncId {
        let runtime = esolift_runtime::imported(name);
        self.get(module, Stub::Thunk(runtime.name), |_| {
            (format!("thunk.{name}"), thunk_signature(runtime))
        })
    }

    fn external(&mut self, module: &mut dyn Module, function: &ir::Function, link: u64) -> FuncId {
        self.get(module, Stub::External(link), |_| {
            (format!("program.{}", function.name), signature(&function.signature))
        })
    }

    pub(crate) fn preserving(&mut self, module: &mut dyn Module, callee: FuncId) -> FuncId {
        self.get(module, Stub::Preserving(callee), |module| {
            let name = module.declarations().get_function_decl(callee).linkage_name(callee);
            (format!("preserve.{name}"), preserving_stub_signature())
        })
    }
}

pub struct Symbols {
    pub functions: ir::PrimaryMap<ir::FuncId, FuncId>,
    pub data: ir::PrimaryMap<ir::DataId, DataId>,
}

impl Symbols {
    pub fn declare(
        program: &ir::Module,
        module: &mut dyn Module,
        stubs: &mut Stubs,
    ) -> Result<Self, Error> {
        let mut symbols = Self { functions: ir::PrimaryMap::new(), data: ir::PrimaryMap::new() };
        for function in program.functions.values() {
            if let Some(link) = function.external {
                symbols.functions.push(stubs.external(module, function, link));
                continue;
            }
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

//! Emits a program as an object file, with a function that hands it to the runtime.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder};
use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module};
use cranelift_object::{ObjectBuilder, ObjectModule};
use esolift_codegen::{
    Error, Generator, Output, Stubs, Target, add_line_tables, build_function, define_enter,
};
use esolift_runtime::{Embedded, Image, LoadHook, Settings};

/// How a program's code is first entered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// As an executable.
    Main,
    /// As a shared library that another program loads.
    Load(LoadHook),
}

#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub target: &'a Target,
    pub optimise: bool,
    pub start: Start,
}

pub fn compile(
    program: &esolift_ir::Module,
    image: Image,
    settings: Settings,
    Plan { target, optimise, start }: Plan,
) -> Result<Vec<u8>, Error> {
    let generator = Generator::new(program, target, Output::Object, optimise)?;
    let mut module = ObjectModule::new(ObjectBuilder::new(
        generator.isa(),
        "program",
        cranelift_module::default_libcall_names(),
    )?);
    let compiled = generator.define(&mut module, &mut Stubs::default(), None)?;
    let enter = define_enter(&mut module)?;
    let (functions, calls): (Vec<FuncId>, _) = compiled.functions.into_iter().unzip();
    let embedded = Embedded { image, settings, calls, frames: compiled.frames }.encode();
    define_start(&mut module, start, embedded, &functions, enter)?;
    let mut product = module.finish();
    if let Some(source) = generator.source() {
        let lines = compiled.lines.iter().map(|(id, lines)| (product.function_symbol(*id), lines));
        let lines: Vec<_> = lines.collect();
        add_line_tables(&mut product.object, source, &lines)?;
    }
    product.emit().map_err(|error| Error::Other(error.to_string()))
}

/// Defines read-only data, whose first words the linker overwrites with `addresses`.
fn define_data(
    module: &mut ObjectModule,
    bytes: Vec<u8>,
    addresses: &[FuncId],
) -> Result<DataId, Error> {
    let mut description = DataDescription::new();
    description.define(bytes.into());
    description.set_align(8);
    for (&id, offset) in addresses.iter().zip((0..).step_by(8)) {
        let function = module.declare_func_in_data(id, &mut description);
        description.write_function_addr(offset, function);
    }
    let id = module.declare_anonymous_data(false, false)?;
    module.define_data(id, &description)?;
    Ok(id)
}

/// Defines the one exported function. It passes the runtime the program's description, the table of
/// its functions and the entry stub, and then its own argument if it has one.
fn define_start(
    module: &mut ObjectModule,
    start: Start,
    embedded: Vec<u8>,
    functions: &[FuncId],
    enter: FuncId,
) -> Result<(), Error> {
    let length = embedded.len() as i64;
    let embedded = define_data(module, embedded, &[])?;
    let table = define_data(module, vec![0; 8 * functions.len()], functions)?;
    let mut signature = module.make_signature();
    signature.returns.push(AbiParam::new(I32));
    let (name, runtime) = match start {
        Start::Main => ("main", "esolift_main"),
        Start::Load(LoadHook { exported, handler }) => (exported, handler),
    };
    if start != Start::Main {
        signature.params.push(AbiParam::new(I64));
    }
    let main = module.declare_function(name, Linkage::Export, &signature)?;
    build_function(module, main, |glue| {
        let [embedded, table] = [embedded, table].map(|id| {
            let data = glue.module.declare_data_in_func(id, glue.builder.func);
            glue.builder.ins().symbol_value(I64, data)
        });
        let length = glue.builder.ins().iconst(I64, length);
        let enter = glue.module.declare_func_in_func(enter, glue.builder.func);
        let enter = glue.builder.ins().func_addr(I64, enter);
        let args = [&[embedded, length, table, enter][..], &glue.params].concat();
        let status = glue.call_c(runtime, &args, &[I32])?;
        glue.builder.ins().return_(&status);
        Ok(())
    })?;
    Ok(())
}

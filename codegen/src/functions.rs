//! Compiles the program's functions, on all cores if there is enough to do.

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::FunctionBuilderContext;
use cranelift_module::{FuncId, Module, ModuleReloc};
use esolift_ir as ir;
use esolift_ir::analysis::{CallGraph, Loops, seldom_called};
use esolift_runtime::CallSite;
use rayon::prelude::*;

use crate::call_sites::Calls;
use crate::symbols::Symbols;
use crate::{Compilers, Error, Listing, translate};

/// In a program with more instructions, even loops are compiled quickly, unless they nest or are
/// called often. Few of so many can be hot.
const HUGE: usize = 500_000;

struct Code {
    id: FuncId,
    alignment: u64,
    bytes: Vec<u8>,
    relocations: Vec<ModuleReloc>,
    calls: Vec<CallSite>,
    listing: Listing,
}

struct Job<'a> {
    id: FuncId,
    name: &'a str,
    function: cranelift_codegen::ir::Function,
    calls: Calls,
    isa: &'a dyn TargetIsa,
}

impl Job<'_> {
    fn run(self, context: &mut Context, is_listed: bool) -> Result<Code, Error> {
        context.clear();
        context.func = self.function;
        context.set_disasm(is_listed);
        context
            .compile(self.isa, &mut ControlPlane::default())
            .map_err(|error| Error(format!("{:?}", error.inner)))?;
        let mut listing = Listing::default();
        if is_listed {
            listing.add(self.name, context);
        }
        let buffer = &context.compiled_code().expect("the function was just compiled").buffer;
        let relocate =
            |relocation| ModuleReloc::from_mach_reloc(relocation, &context.func, self.id);
        Ok(Code {
            id: self.id,
            alignment: buffer.alignment.into(),
            bytes: buffer.data().to_vec(),
            relocations: buffer.relocs().iter().map(relocate).collect(),
            calls: self.calls.locate(context),
            listing,
        })
    }
}

/// The order of the result, and of the code, is that of the program.
pub fn define(
    program: &ir::Module,
    module: &mut (dyn Module + Send),
    symbols: &mut Symbols,
    compilers: &Compilers,
    mut listing: Option<&mut Listing>,
) -> Result<Vec<(FuncId, Vec<CallSite>)>, Error> {
    let (graph, mut scratch, is_listed) =
        (CallGraph::of(program), FunctionBuilderContext::new(), listing.is_some());
    let loops = Loops::of_each(program);
    let is_seldom = seldom_called(program, &graph, &loops);
    let quick_depth = u32::from(program.size() > HUGE);
    let jobs = program.functions.iter().map(|(id, source)| {
        let mut function = cranelift_codegen::ir::Function::new();
        let unit = translate::Unit { program, graph: &graph, symbols, module };
        let calls =
            translate::function(unit, id, &loops[id], is_seldom[id], &mut function, &mut scratch);
        let isa = if is_seldom[id] && loops[id].deepest() <= quick_depth {
            &*compilers.quick
        } else {
            &*compilers.usual
        };
        Job { id: symbols.functions[id], name: &source.name, function, calls, isa }
    });
    let mut codes = if program.is_large() {
        jobs.par_bridge()
            .map_init(Context::new, |context, job| job.run(context, is_listed))
            .collect::<Result<Vec<Code>, Error>>()?
    } else {
        let mut context = Context::new();
        jobs.map(|job| job.run(&mut context, is_listed)).collect::<Result<Vec<Code>, Error>>()?
    };
    codes.sort_by_key(|code| code.id);
    let define = |code: Code| {
        module.define_function_bytes(code.id, code.alignment, &code.bytes, &code.relocations)?;
        listing.iter_mut().for_each(|listing| listing.append(&code.listing));
        Ok((code.id, code.calls))
    };
    codes.into_iter().map(define).collect()
}

//! Compiles the program's functions, on all cores if there is enough to do.

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{Function, Opcode};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::FunctionBuilderContext;
use cranelift_module::{FuncId, Module, ModuleReloc};
use esolift_ir::{self as ir, Workers};
use esolift_runtime::CallSite;

use crate::call_sites::Calls;
use crate::listing::Annotated;
use crate::symbols::{Stubs, Symbols};
use crate::translate::Convention;
use crate::{Error, Generator, Lines, Listing, translate};

/// How many integer parameters every target passes in registers. x86-64 has the fewest.
const MIN_REGISTER_PARAMS: usize = 6;

/// A function that is in the module.
pub struct Defined {
    pub id: FuncId,
    pub calls: Vec<CallSite>,
    /// In bytes, with its return address and the arguments that it is passed on the stack.
    pub frame_size: usize,
    pub lines: Lines,
}

fn max_tail_call_args(function: &Function) -> usize {
    let ends = function.layout.blocks().filter_map(|block| function.layout.last_inst(block));
    let tail_calls = ends.filter(|&end| function.dfg.insts[end].opcode() == Opcode::ReturnCall);
    tail_calls.map(|call| function.dfg.inst_args(call).len()).max().unwrap_or(0)
}

struct Code {
    function: Defined,
    alignment: u64,
    bytes: Vec<u8>,
    relocations: Vec<ModuleReloc>,
    /// Only for a listing: Cranelift's IR, and its own form of the assembly.
    texts: Option<(String, String)>,
}

struct Job<'a> {
    id: FuncId,
    program: &'a ir::Module,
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
            .map_err(|error| Error::Other(format!("{:?}", error.inner)))?;
        let texts = is_listed.then(|| {
            let assembly = context.compiled_code().and_then(|code| code.vcode.clone());
            (context.func.display().to_string(), assembly.unwrap_or_default())
        });
        let buffer = &context.compiled_code().expect("the function was just compiled").buffer;
        let relocate =
            |relocation| ModuleReloc::from_mach_reloc(relocation, &context.func, self.id);
        let below_frame_pointer = buffer.frame_layout().map_or(0, |frame| frame.frame_to_fp_offset);
        // Above the frame pointer lie two words, the caller's frame pointer and the return address.
        // Then come the parameters that are passed on the stack, which stays aligned to two words.
        // A function widens that area at once for any tail call that needs more.
        let params = context.func.signature.params.len().max(max_tail_call_args(&context.func));
        let on_stack = params.saturating_sub(MIN_REGISTER_PARAMS).next_multiple_of(2);
        let frame_size = below_frame_pointer as usize + 8 * (2 + on_stack);
        let rows = self.calls.lines(context, self.program);
        let lines = Lines { size: buffer.data().len(), rows };
        Ok(Code {
            function: Defined { id: self.id, calls: self.calls.locate(context), frame_size, lines },
            alignment: buffer.alignment.into(),
            bytes: buffer.data().to_vec(),
            relocations: buffer.relocs().iter().map(relocate).collect(),
            texts,
        })
    }
}

/// A function of the program, and the symbol that it is to define.
pub struct Definition {
    pub source: ir::FuncId,
    pub convention: Convention,
    pub id: FuncId,
}

/// The order of the result, and of the code, is that of `definitions`.
pub fn define(
    generator: &Generator,
    module: &mut (dyn Module + Send),
    (symbols, stubs): (&Symbols, &mut Stubs),
    definitions: &[Definition],
    mut listing: Option<&mut Listing>,
) -> Result<Vec<Defined>, Error> {
    let Generator { program, graph, loops, is_cold, efforts, isas } = generator;
    let mut scratch = FunctionBuilderContext::new();
    let is_listed = listing.is_some();
    // Translating needs the module, so it happens in the iterator, which one thread at a time
    // advances. Only compiling is parallel.
    let jobs = definitions.iter().map(|&Definition { source, convention, id }| {
        let mut function = cranelift_codegen::ir::Function::new();
        let unit = translate::Unit { program, graph, symbols, stubs, module };
        let calls = translate::function(
            unit,
            (source, convention),
            &loops[source],
            is_cold[source],
            efforts[source],
            &mut function,
            &mut scratch,
        );
        let isa = &*isas[&efforts[source]];
        Job { id, program, function, calls, isa }
    });
    let codes = Workers::for_module(program)
        .map(jobs, Context::new, |context, job| job.run(context, is_listed));
    let mut defined = Vec::new();
    for (code, definition) in codes.into_iter().zip(definitions) {
        let code = code?;
        module.define_function_bytes(
            code.function.id,
            code.alignment,
            &code.bytes,
            &code.relocations,
        )?;
        if let Some((listing, (clif, own_form))) = listing.as_mut().zip(code.texts) {
            let annotated = Annotated {
                bytes: &code.bytes,
                relocations: &code.relocations,
                lines: &code.function.lines.rows,
                source: program.source.as_deref(),
            };
            let assembly = annotated.disassemble(module).unwrap_or(own_form);
            let name = &program.functions[definition.source].name;
            listing.clif += &format!("; {name}\n{clif}\n");
            listing.assembly += &format!("{name}:\n{assembly}\n");
        }
        defined.push(code.function);
    }
    Ok(defined)
}

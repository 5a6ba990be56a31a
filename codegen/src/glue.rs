//! The stubs between the runtime and the program: the way in, and the ways out.
//!
//! Any runtime function may end the run or collect garbage, and yet the program's own calls should
//! cost no more than C's: no test for an error, and no bookkeeping for the collector. Three kinds
//! of stub do that work instead. A stack looks like this, outermost first:
//!
//! ```text
//! the runtime (Rust)
//! esolift.enter           calls `_setjmp`, then the function          <------+
//! program.main                                                               |
//! program.f                                                                  |
//! preserve.thunk.NAME     only for a cold call: saves every register         |
//! thunk.NAME              notes its frame; after a failure, `_longjmp` ------+
//! esolift_NAME (Rust)     sets the run's `failed` flag on an error, and returns
//! ```
//!
//! **The entry stub** is called by the runtime, with C's convention. It keeps a jump buffer in its
//! frame, and leaves the buffer's address in the run.
//!
//! **A thunk** stands before each runtime function. It leaves its frame pointer in the run, and
//! that is where the runtime starts its walk of the stack (see `call_sites`). If the function
//! failed, the thunk jumps back to the entry stub, which returns to the runtime.
//!
//! **A register-preserving stub** makes a call on a cold path. A plain call there would clobber
//! registers and fix those of its arguments, and the allocator would shuffle values in the hot loop
//! around it. The stub saves every register, and takes the arguments and gives the result through
//! words in the run. So the loop is allocated as if it had no call. If the callee makes no call itself,
//! the stub is a copy of it, and saves only the registers that it uses.
//!
//! Two more kinds join the JIT's tiers. **An adaptor** calls a function with arguments that lie in
//! memory as words, as they do in the interpreter's frames. **An external stub** stands for a function
//! outside a fragment. It goes on to the function's native code if that exists by now, and else has
//! the runtime call the interpreter.
//!
//! # Why it is sound
//!
//! - `_longjmp` skips no Rust frame. The failing function has returned by then. If a runtime
//!   function calls the program back, it does so through a new entry stub, and puts the outer jump
//!   buffer back afterwards. So only generated frames are dropped, and they own nothing.
//! - One set of words serves nested stubs. A stub loads the arguments before it calls anything, and
//!   its caller loads the result as soon as the stub has stored it.
//! - The collector need not see the registers that a stub saves. The caller has stored its roots as
//!   for any call, and no object moves.

use cranelift_codegen::Context;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    AbiParam, Function, InstBuilder, MemFlagsData, Signature, StackSlotData, StackSlotKind,
    TrapCode, Type, UserFuncName, Value,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, Linkage, Module};
use esolift_runtime::CallSite;
use esolift_runtime::run::{CALL_BACK, offsets};

use crate::Error;
use crate::call_sites::Calls;
use crate::operators;
use crate::symbols::{self, Stubs};

/// More than a `jmp_buf` takes on any target.
const JUMP_BUFFER_SIZE: u32 = 512;
/// As a power of two: 16 bytes, the most that a C type needs on any target.
const JUMP_BUFFER_ALIGNMENT: u8 = 4;

/// For an access that is aligned and cannot fault.
pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();
pub const UNREACHABLE: TrapCode = TrapCode::unwrap_user(1);

fn signature(call_conv: CallConv, params: &[Type], returns: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(params), returns: list(returns), call_conv }
}

/// The run and the arguments, as words. There is always a result, which the caller may ignore.
pub fn thunk_signature(runtime: &esolift_runtime::Function) -> Signature {
    signature(CallConv::Tail, &vec![I64; 1 + runtime.params.len()], &[I64])
}

pub fn preserving_stub_signature() -> Signature {
    signature(CallConv::PreserveAll, &[I64], &[])
}

/// A small function being written by hand, for [`build_function`].
pub struct Glue<'a> {
    pub builder: FunctionBuilder<'a>,
    pub module: &'a mut dyn Module,
    pub params: Vec<Value>,
}

impl Glue<'_> {
    /// Calls a C function, and returns its result if it has one.
    pub fn call_c(
        &mut self,
        name: &str,
        args: &[Value],
        returns: &[Type],
    ) -> Result<Vec<Value>, Error> {
        let params: Vec<Type> =
            args.iter().map(|&arg| self.builder.func.dfg.value_type(arg)).collect();
        let signature = signature(self.module.isa().default_call_conv(), &params, returns);
        let id = self.module.declare_function(name, Linkage::Import, &signature)?;
        let callee = self.module.declare_func_in_func(id, self.builder.func);
        let call = self.builder.ins().call(callee, args);
        Ok(self.builder.inst_results(call).to_vec())
    }

    /// Branches to a cold block if `condition` is not zero. `leave` writes that block and ends it.
    fn leave_if(
        &mut self,
        condition: Value,
        leave: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let cold = self.builder.create_block();
        let usual = self.builder.create_block();
        self.builder.set_cold_block(cold);
        self.builder.ins().brif(condition, cold, &[], usual, &[]);
        self.builder.switch_to_block(cold);
        leave(self)?;
        self.builder.switch_to_block(usual);
        Ok(())
    }
}

/// Defines a declared function with what `body` writes.
pub fn build_function(
    module: &mut dyn Module,
    id: FuncId,
    body: impl FnOnce(&mut Glue) -> Result<(), Error>,
) -> Result<Context, Error> {
    let signature = module.declarations().get_function_decl(id).signature.clone();
    let mut function = Function::with_name_signature(UserFuncName::default(), signature);
    let mut scratch = FunctionBuilderContext::new();
    let config = module.target_config();
    let mut builder = FunctionBuilder::new(&mut function, &mut scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let mut glue = Glue { params: builder.block_params(entry).to_vec(), builder, module };
    body(&mut glue)?;
    glue.builder.seal_all_blocks();
    glue.builder.finalize(config);
    let mut context = Context::for_function(function);
    module.define_function(id, &mut context)?;
    Ok(context)
}

/// Defines the thunk of the runtime function `name`.
pub fn define_thunk(module: &mut dyn Module, id: FuncId, name: &str) -> Result<Context, Error> {
    build_function(module, id, |glue| {
        let run = glue.params[0];
        let args = glue.params.clone();
        let frame = glue.builder.ins().get_frame_pointer(I64);
        glue.builder.ins().store(TRUSTED, frame, run, offsets::EXIT_FRAME);
        let result = glue.call_c(&esolift_runtime::imported(name).symbol(), &args, &[I64])?[0];
        let failed = glue.builder.ins().load(I64, TRUSTED, run, offsets::FAILED);
        glue.leave_if(failed, |glue| {
            let buffer = glue.builder.ins().load(I64, TRUSTED, run, offsets::JUMP_BUFFER);
            let one = glue.builder.ins().iconst(I32, 1);
            glue.call_c("_longjmp", &[buffer, one], &[])?;
            glue.builder.ins().trap(UNREACHABLE);
            Ok(())
        })?;
        glue.builder.ins().return_(&[result]);
        Ok(())
    })
}

/// Defines the register-preserving stub of a function or thunk. Returns the stub's one call, which
/// the runtime needs in order to walk the stack past it.
pub fn define_preserving_stub(
    module: &mut dyn Module,
    id: FuncId,
    callee: FuncId,
) -> Result<Vec<CallSite>, Error> {
    let mut calls = Calls::default();
    let context = build_function(module, id, |Glue { builder, module, params }| {
        let run = params[0];
        let expected = &module.declarations().get_function_decl(callee).signature.params[1..];
        debug_assert!(expected.len() <= offsets::WORD_COUNT, "the arguments must fit in the run");
        let mut args = vec![run];
        for (index, param) in expected.iter().enumerate() {
            args.push(builder.ins().load(param.value_type, TRUSTED, run, offsets::word(index)));
        }
        let callee = module.declare_func_in_func(callee, builder.func);
        builder.set_srcloc(calls.add(None, 0));
        let call = builder.ins().call(callee, &args);
        if let Some(&result) = builder.inst_results(call).first() {
            builder.ins().store(TRUSTED, result, run, offsets::word(0));
        }
        builder.ins().return_(&[]);
        Ok(())
    })?;
    Ok(calls.locate(&context))
}

/// Defines the stub of an external function, and returns its one call. `link` is the address of a word
/// that has the function's native code, or 0. One more than that is what the engine enters it by, with
/// the address of its arguments.
pub fn define_external(
    module: &mut dyn Module,
    stubs: &mut Stubs,
    id: FuncId,
    link: u64,
) -> Result<Vec<CallSite>, Error> {
    let mut calls = Calls::default();
    let thunk = stubs.thunk(module, CALL_BACK.name);
    let context = build_function(module, id, |glue| {
        let params = glue.params.clone();
        let own = glue.builder.func.signature.clone();
        let link = glue.builder.ins().iconst(I64, link as i64);
        let native = glue.builder.ins().atomic_load(I64, TRUSTED, link);
        let is_interpreted = glue.builder.ins().icmp_imm_u(IntCC::Equal, native, 0);
        glue.leave_if(is_interpreted, |Glue { builder, module, .. }| {
            let size = 8 * params.len() as u32;
            let slot = builder.create_sized_stack_slot(StackSlotData::new(
                StackSlotKind::ExplicitSlot,
                size,
                3,
            ));
            let words = builder.ins().stack_addr(I64, slot, 0);
            // A narrow value goes into the low bytes of a word that is otherwise zero.
            let zero = builder.ins().iconst(I64, 0);
            for (&param, offset) in params[1..].iter().zip((0..).step_by(8)) {
                builder.ins().store(TRUSTED, zero, words, offset);
                builder.ins().store(TRUSTED, param, words, offset);
            }
            let entry = builder.ins().iadd_imm_s(link, 1);
            let thunk = module.declare_func_in_func(thunk, builder.func);
            builder.set_srcloc(calls.add(None, 0));
            let call = builder.ins().call(thunk, &[params[0], entry, words]);
            let word = builder.inst_results(call)[0];
            builder.ins().store(TRUSTED, word, words, 0);
            let result =
                own.returns.first().map(|it| builder.ins().load(it.value_type, TRUSTED, words, 0));
            builder.ins().return_(result.as_slice());
            Ok(())
        })?;
        let callee = glue.builder.import_signature(own);
        glue.builder.ins().return_call_indirect(callee, native, &params);
        Ok(())
    })?;
    Ok(calls.locate(&context))
}

/// Defines the adaptor for functions of one signature. It takes such a function and the address of its
/// arguments, and gives the result as a word.
pub fn define_adaptor(
    module: &mut dyn Module,
    callee: &esolift_ir::Signature,
) -> Result<FuncId, Error> {
    let id = module.declare_anonymous_function(&signature(CallConv::Tail, &[I64; 3], &[I64]))?;
    build_function(module, id, |Glue { builder, params, .. }| {
        let [run, function, words] = std::array::from_fn(|index| params[index]);
        let mut args = vec![run];
        for (&ty, offset) in callee.params.iter().zip((0..).step_by(8)) {
            args.push(builder.ins().load(operators::native_type(ty), TRUSTED, words, offset));
        }
        let signature = builder.import_signature(symbols::signature(callee));
        let call = builder.ins().call_indirect(signature, function, &args);
        let word = match callee.result {
            Some(ty) => {
                let result = builder.inst_results(call)[0];
                operators::to_word(builder, ty, result)
            }
            None => run,
        };
        builder.ins().return_(&[word]);
        Ok(())
    })?;
    Ok(id)
}

/// Defines the entry stub, which has the signature of [`esolift_runtime::Enter`].
pub fn define_enter(module: &mut dyn Module) -> Result<FuncId, Error> {
    let own = signature(module.isa().default_call_conv(), &[I64; 4], &[I64]);
    let id = module.declare_function("esolift.enter", Linkage::Local, &own)?;
    build_function(module, id, |glue| {
        let [run, function, first, second] = std::array::from_fn(|index| glue.params[index]);
        let slot = StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            JUMP_BUFFER_SIZE,
            JUMP_BUFFER_ALIGNMENT,
        );
        let slot = glue.builder.create_sized_stack_slot(slot);
        let buffer = glue.builder.ins().stack_addr(I64, slot, 0);
        glue.builder.ins().store(TRUSTED, buffer, run, offsets::JUMP_BUFFER);
        // Cranelift does not know that `_setjmp` returns twice, and may have reused any register or
        // spill slot by the second time. So that path must use no value from before the call.
        let jumped = glue.call_c("_setjmp", &[buffer], &[I32])?[0];
        glue.leave_if(jumped, |glue| {
            let nothing = glue.builder.ins().iconst(I64, 0);
            glue.builder.ins().return_(&[nothing]);
            Ok(())
        })?;
        // The arguments and the result all travel in registers, so this one signature also serves
        // a function that takes fewer or returns nothing, as `main` does.
        let callee = glue.builder.import_signature(signature(CallConv::Tail, &[I64; 3], &[I64]));
        let call = glue.builder.ins().call_indirect(callee, function, &[run, first, second]);
        let result = glue.builder.inst_results(call)[0];
        glue.builder.ins().return_(&[result]);
        Ok(())
    })?;
    Ok(id)
}

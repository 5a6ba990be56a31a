//! Printing an ASCII character without a call, while the runtime's buffer has room.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::FunctionBuilder;
use esolift_runtime::io::{PRINT_BYTE, PRINT_CHAR, inline};
use target_lexicon::Architecture;

use crate::glue::TRUSTED;

/// Whether the runtime function with this name prints its one argument, if that is ASCII.
pub fn prints_ascii(name: &str) -> bool {
    [PRINT_BYTE.name, PRINT_CHAR.name].contains(&name)
}

/// Emits the fast path, and leaves the builder in the cold block for when that does not apply. The
/// caller must call the runtime there, and then jump to the block that is returned.
pub fn try_printing(
    builder: &mut FunctionBuilder,
    isa: &dyn TargetIsa,
    run: Value,
    code: Value,
) -> Block {
    let [is_ascii, has_room, slow, done] = [(); 4].map(|()| builder.create_block());
    builder.set_cold_block(slow);
    let is_other = builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, code, 0x7f);
    builder.ins().brif(is_other, slow, &[], is_ascii, &[]);

    builder.switch_to_block(is_ascii);
    let pending = builder.ins().load(I64, TRUSTED, run, inline::PENDING);
    let length = builder.ins().load(I64, TRUSTED, pending, inline::LENGTH);
    let limit = builder.ins().load(I64, TRUSTED, run, inline::LIMIT);
    let is_full = builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, length, limit);
    builder.ins().brif(is_full, slow, &[], has_room, &[]);

    builder.switch_to_block(has_room);
    let bytes = builder.ins().load(I64, TRUSTED, pending, inline::BYTES);
    let end = builder.ins().iadd(bytes, length);
    let longer = builder.ins().iadd_imm_s(length, 1);
    builder.ins().istore8(TRUSTED, code, end, 0);
    // The thread that writes the output must not see the length before the byte. x86-64 keeps plain
    // stores in order, and there Cranelift's atomic one would cost a fence.
    if isa.triple().architecture == Architecture::X86_64 {
        builder.ins().store(TRUSTED, longer, pending, inline::LENGTH);
    } else {
        let address = builder.ins().iadd_imm_s(pending, i64::from(inline::LENGTH));
        builder.ins().atomic_store(TRUSTED, longer, address);
    }
    builder.ins().jump(done, &[]);
    builder.switch_to_block(slow);
    done
}

//! Allocating an object without a call, while there is room.
//!
//! For each size class the run has a window of free memory, which is all zeros. Inline code bumps
//! its cursor, and calls the runtime only when the window is used up.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_frontend::FunctionBuilder;
use esolift_runtime::heap::{size_class, window_offsets};

use crate::glue::TRUSTED;

/// Emits the fast path, and leaves the builder in the cold block for when the window is used up.
/// The caller must call the runtime there, and then pass the object to the block that is returned.
/// An object that is too large for any class has no fast path.
pub fn try_allocating(builder: &mut FunctionBuilder, run: Value, size: usize) -> Option<Block> {
    let (class, size) = size_class(size)?;
    let [has_room, slow, done] = [(); 3].map(|()| builder.create_block());
    builder.append_block_param(done, I64);
    builder.set_cold_block(slow);
    let [cursor, limit] = window_offsets(class);
    let object = builder.ins().load(I64, TRUSTED, run, cursor);
    let limit = builder.ins().load(I64, TRUSTED, run, limit);
    let end = builder.ins().iadd_imm_u(object, size as i64);
    let is_full = builder.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
    builder.ins().brif(is_full, slow, &[], has_room, &[]);

    builder.switch_to_block(has_room);
    builder.ins().store(TRUSTED, end, run, cursor);
    builder.ins().jump(done, &[object.into()]);
    builder.switch_to_block(slow);
    Some(done)
}

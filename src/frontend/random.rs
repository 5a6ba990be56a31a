//! The runtime's random numbers, drawn by inline code.

use esolift_ir::{BinaryOp, Builder, GlobalId, Type, Value};
use esolift_runtime::random::{INCREMENT, MIX, STATE};

use super::emit::Emit;

#[derive(Clone, Copy)]
pub struct Generator {
    state: GlobalId,
}

impl Generator {
    /// Emits the code that seeds a generator. It must run before any draw.
    pub fn seed(builder: &mut Builder) -> Self {
        let state = builder.module.add_global("random", Type::I64);
        let first = builder.call_runtime(&STATE, &[], None);
        builder.set(state, first);
        Self { state }
    }

    /// Emits a draw of 64 random bits: one step of wyrand.
    pub fn draw(self, builder: &mut Builder) -> Value {
        let old = builder.get(self.state);
        let state = builder.binary_imm(BinaryOp::Add, old, INCREMENT as i64);
        builder.set(self.state, state);
        let mixed = builder.binary_imm(BinaryOp::Xor, state, MIX as i64);
        builder.binary(BinaryOp::MulFold, state, mixed)
    }
}

//! Products and quotients by constants, where there is shorter code than Cranelift's own.
//!
//! Cranelift divides a 32-bit number with a 32-bit reciprocal, which needs up to three more
//! instructions to correct it. Every target has 64-bit products, with room for an exact one
//! (Granlund and Montgomery, 1994).

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::FunctionBuilder;
use esolift_ir::{BinaryOp, Type};

use crate::operators::{constant, hide};

/// Emits `a op bits`, if this module has a way to.
pub fn emit(
    builder: &mut FunctionBuilder,
    op: BinaryOp,
    ty: Type,
    a: Value,
    bits: u64,
) -> Option<Value> {
    if op == BinaryOp::Mul {
        return matches!(bits, 3 | 5 | 9).then(|| shift_and_add(builder, a, bits));
    }
    if !op.is_division() || ty != Type::I32 || ty.signed(bits) < 3 || bits.is_power_of_two() {
        return None;
    }
    let quotient = match op {
        BinaryOp::SDiv | BinaryOp::SRem => signed_quotient(builder, a, bits),
        _ => unsigned_quotient(builder, a, bits),
    };
    if matches!(op, BinaryOp::SDiv | BinaryOp::UDiv) {
        return Some(quotient);
    }
    let divisor = constant(builder, ty, bits);
    let rounded = emit(builder, BinaryOp::Mul, ty, quotient, bits)
        .unwrap_or_else(|| builder.ins().imul(quotient, divisor));
    Some(builder.ins().isub(a, rounded))
}

/// One instruction of one cycle on x86-64 and AArch64, where a product takes three.
fn shift_and_add(builder: &mut FunctionBuilder, a: Value, factor: u64) -> Value {
    let shifted = builder.ins().ishl_imm_u(a, i64::from((factor - 1).ilog2()));
    let product = builder.ins().iadd(a, shifted);
    hide(builder, product)
}

/// A reciprocal that is rounded up gives the right quotient if its excess, times any dividend, stays
/// below `1 / divisor`. One of 32 bits is close enough for some divisors, and one of 64 for all.
fn unsigned_quotient(builder: &mut FunctionBuilder, a: Value, divisor: u64) -> Value {
    let wide = builder.ins().uextend(I64, a);
    let (reciprocal, shift) = short_reciprocal(divisor);
    let quotient = if reciprocal * divisor - (1 << shift) <= 1 << (shift - 32) {
        let reciprocal = constant(builder, Type::I64, reciprocal);
        let product = builder.ins().imul(wide, reciprocal);
        builder.ins().ushr_imm_u(product, i64::from(shift))
    } else {
        let reciprocal = constant(builder, Type::I64, u64::MAX / divisor + 1);
        builder.ins().umulhi(wide, reciprocal)
    };
    builder.ins().ireduce(I32, quotient)
}

/// The reciprocal in 32 bits, rounded up, and the power of two that it is scaled by.
fn short_reciprocal(divisor: u64) -> (u64, u32) {
    let shift = 32 + divisor.ilog2();
    ((1 << shift) / divisor + 1, shift)
}

/// A signed dividend is half as large, so the short reciprocal is always close enough. The shift
/// rounds down, which is one too low for a negative dividend.
fn signed_quotient(builder: &mut FunctionBuilder, a: Value, divisor: u64) -> Value {
    let (reciprocal, shift) = short_reciprocal(divisor);
    let wide = builder.ins().sextend(I64, a);
    let reciprocal = constant(builder, Type::I64, reciprocal);
    let product = builder.ins().imul(wide, reciprocal);
    let floor = builder.ins().sshr_imm_u(product, i64::from(shift));
    let floor = builder.ins().ireduce(I32, floor);
    let sign = builder.ins().sshr_imm_u(a, 31);
    builder.ins().isub(floor, sign)
}

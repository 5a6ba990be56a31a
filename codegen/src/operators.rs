//! The IR's types, constants and pure operators in Cranelift's terms.

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::{
    self as clif, InstBuilder, InstructionData, MemFlagsData, Value, types,
};
use cranelift_frontend::FunctionBuilder;
use esolift_ir::{BinaryOp, Comparison, Conversion, LaneOp, Type, UnaryOp};

use crate::by_constant;

pub fn native_type(ty: Type) -> clif::Type {
    match ty {
        Type::Bool | Type::I8 => types::I8,
        Type::I16 => types::I16,
        Type::I32 => types::I32,
        Type::I64 | Type::Ref => types::I64,
        Type::F32 => types::F32,
        Type::F64 => types::F64,
        Type::I8x16 => types::I8X16,
        Type::I16x8 => types::I16X8,
        Type::I32x4 => types::I32X4,
        Type::I64x2 => types::I64X2,
    }
}

pub fn constant(builder: &mut FunctionBuilder, ty: Type, bits: u64) -> Value {
    match ty {
        Type::F32 => builder.ins().f32const(Ieee32::with_bits(bits as u32)),
        Type::F64 => builder.ins().f64const(Ieee64::with_bits(bits)),
        _ => builder.ins().iconst(native_type(ty), bits as i64),
    }
}

pub fn unary(builder: &mut FunctionBuilder, op: UnaryOp, ty: Type, a: Value) -> Value {
    match op {
        UnaryOp::Not if ty == Type::Bool => negate(builder, a),
        UnaryOp::Not => builder.ins().bnot(a),
        UnaryOp::FNeg => builder.ins().fneg(a),
        UnaryOp::FAbs => builder.ins().fabs(a),
        UnaryOp::Sqrt => builder.ins().sqrt(a),
    }
}

/// The opposite of a boolean, as one comparison if it was one.
pub fn negate(builder: &mut FunctionBuilder, truth: Value) -> Value {
    let dfg = &builder.func.dfg;
    match dfg.value_def(truth).inst().map(|inst| dfg.insts[inst]) {
        Some(InstructionData::IntCompare { cond, args: [a, b], .. }) => {
            builder.ins().icmp(cond.complement(), a, b)
        }
        Some(InstructionData::FloatCompare { cond, args: [a, b], .. }) => {
            builder.ins().fcmp(cond.complement(), a, b)
        }
        _ => {
            let zero = constant(builder, Type::Bool, 0);
            builder.ins().icmp(IntCC::Equal, truth, zero)
        }
    }
}

/// `known` is the right operand, if that is a constant.
pub fn binary(
    builder: &mut FunctionBuilder,
    op: BinaryOp,
    ty: Type,
    [a, b]: [Value; 2],
    known: Option<u64>,
) -> Value {
    if op == BinaryOp::SDiv && known.is_none_or(|divisor| divisor == ty.mask()) {
        return wrapping_division(builder, ty, a, b);
    }
    if let Some(cheaper) = known.and_then(|bits| by_constant::emit(builder, op, ty, a, bits)) {
        return cheaper;
    }
    let ins = builder.ins();
    match op {
        BinaryOp::Add => ins.iadd(a, b),
        BinaryOp::Sub => ins.isub(a, b),
        BinaryOp::Mul => ins.imul(a, b),
        BinaryOp::MulFold => {
            let a = ins.uextend(types::I128, a);
            let b = builder.ins().uextend(types::I128, b);
            let product = builder.ins().imul(a, b);
            let (low, high) = builder.ins().isplit(product);
            builder.ins().bxor(low, high)
        }
        BinaryOp::SDiv => ins.sdiv(a, b),
        BinaryOp::SRem => ins.srem(a, b),
        BinaryOp::UDiv => ins.udiv(a, b),
        BinaryOp::URem => ins.urem(a, b),
        BinaryOp::And => ins.band(a, b),
        BinaryOp::Or => ins.bor(a, b),
        BinaryOp::Xor => ins.bxor(a, b),
        BinaryOp::Shl => ins.ishl(a, b),
        BinaryOp::SShr => ins.sshr(a, b),
        BinaryOp::UShr => ins.ushr(a, b),
        BinaryOp::Rotl => ins.rotl(a, b),
        BinaryOp::Rotr => ins.rotr(a, b),
        BinaryOp::FAdd => ins.fadd(a, b),
        BinaryOp::FSub => ins.fsub(a, b),
        BinaryOp::FMul => ins.fmul(a, b),
        BinaryOp::FDiv => ins.fdiv(a, b),
    }
}

/// Cranelift traps when the lowest number is divided by -1, so that divisor negates instead.
fn wrapping_division(builder: &mut FunctionBuilder, ty: Type, a: Value, b: Value) -> Value {
    let [negate, divide, done] = [(); 3].map(|()| builder.create_block());
    let quotient = builder.append_block_param(done, native_type(ty));
    let minus_one = constant(builder, ty, ty.mask());
    let overflows = builder.ins().icmp(IntCC::Equal, b, minus_one);
    builder.ins().brif(overflows, negate, &[], divide, &[]);
    builder.set_cold_block(negate);
    builder.switch_to_block(negate);
    let negated = builder.ins().ineg(a);
    builder.ins().jump(done, &[negated.into()]);
    builder.switch_to_block(divide);
    let divided = builder.ins().sdiv(a, b);
    builder.ins().jump(done, &[divided.into()]);
    builder.switch_to_block(done);
    quotient
}

pub fn compare(builder: &mut FunctionBuilder, op: Comparison, a: Value, b: Value) -> Value {
    let ins = builder.ins();
    match op {
        Comparison::Eq => ins.icmp(IntCC::Equal, a, b),
        Comparison::Ne => ins.icmp(IntCC::NotEqual, a, b),
        Comparison::SLt => ins.icmp(IntCC::SignedLessThan, a, b),
        Comparison::SLe => ins.icmp(IntCC::SignedLessThanOrEqual, a, b),
        Comparison::SGt => ins.icmp(IntCC::SignedGreaterThan, a, b),
        Comparison::SGe => ins.icmp(IntCC::SignedGreaterThanOrEqual, a, b),
        Comparison::ULt => ins.icmp(IntCC::UnsignedLessThan, a, b),
        Comparison::ULe => ins.icmp(IntCC::UnsignedLessThanOrEqual, a, b),
        Comparison::UGt => ins.icmp(IntCC::UnsignedGreaterThan, a, b),
        Comparison::UGe => ins.icmp(IntCC::UnsignedGreaterThanOrEqual, a, b),
        Comparison::FEq => ins.fcmp(FloatCC::Equal, a, b),
        Comparison::FNe => ins.fcmp(FloatCC::NotEqual, a, b),
        Comparison::FLt => ins.fcmp(FloatCC::LessThan, a, b),
        Comparison::FLe => ins.fcmp(FloatCC::LessThanOrEqual, a, b),
        Comparison::FGt => ins.fcmp(FloatCC::GreaterThan, a, b),
        Comparison::FGe => ins.fcmp(FloatCC::GreaterThanOrEqual, a, b),
    }
}

pub fn convert(builder: &mut FunctionBuilder, op: Conversion, to: Type, a: Value) -> Value {
    let to = native_type(to);
    if builder.func.dfg.value_type(a) == to {
        return a;
    }
    let ins = builder.ins();
    match op {
        Conversion::ZeroExtend => ins.uextend(to, a),
        Conversion::SignExtend => ins.sextend(to, a),
        Conversion::Truncate => ins.ireduce(to, a),
        Conversion::IntToFloat => ins.fcvt_from_sint(to, a),
        Conversion::FloatToInt => ins.fcvt_to_sint_sat(to, a),
        Conversion::FloatToFloat if to == types::F64 => ins.fpromote(to, a),
        Conversion::FloatToFloat => ins.fdemote(to, a),
        Conversion::Bitcast => ins.bitcast(to, MemFlagsData::new(), a),
    }
}

/// `known` is the operand, if that is a constant.
pub fn lanes(
    builder: &mut FunctionBuilder,
    op: LaneOp,
    to: Type,
    a: Value,
    known: Option<u64>,
) -> Value {
    match op {
        LaneOp::Splat => builder.ins().splat(native_type(to), a),
        LaneOp::Ramp => {
            let step = known.expect("the verifier allows only a constant step");
            let width = (to.bytes() / to.lane_count()) as usize;
            let lanes = (0..u64::from(to.lane_count())).map(|lane| lane.wrapping_mul(step));
            let bytes = lanes.flat_map(|lane| lane.to_le_bytes().into_iter().take(width));
            let constant = builder.func.dfg.constants.insert(bytes.collect());
            builder.ins().vconst(native_type(to), constant)
        }
        LaneOp::Sum | LaneOp::Least | LaneOp::Greatest => {
            let mut combined = builder.ins().extractlane(a, 0);
            for lane in 1..builder.func.dfg.value_type(a).lane_count() as u8 {
                let more = builder.ins().extractlane(a, lane);
                combined = match op {
                    LaneOp::Least => builder.ins().smin(combined, more),
                    LaneOp::Greatest => builder.ins().smax(combined, more),
                    _ => builder.ins().iadd(combined, more),
                };
            }
            combined
        }
    }
}

/// The same value, but Cranelift's optimiser cannot see how it was made. This takes no instruction.
pub fn hide(builder: &mut FunctionBuilder, value: Value) -> Value {
    let ty = builder.func.dfg.value_type(value);
    builder.ins().bitcast(ty, MemFlagsData::new(), value)
}

/// A value as the 64-bit word in which the runtime or the interpreter takes it.
pub fn to_word(builder: &mut FunctionBuilder, ty: Type, value: Value) -> Value {
    let value = match ty {
        Type::F32 => convert(builder, Conversion::Bitcast, Type::I32, value),
        _ => value,
    };
    let op = if ty == Type::F64 { Conversion::Bitcast } else { Conversion::ZeroExtend };
    convert(builder, op, Type::I64, value)
}

pub fn from_word(builder: &mut FunctionBuilder, ty: Type, word: Value) -> Value {
    let op = if ty == Type::F64 { Conversion::Bitcast } else { Conversion::Truncate };
    convert(builder, op, ty, word)
}

//! Random code that chooses by comparing integers: what `selects`, `vectorise` and the folding of
//! orderings look for, and near misses of it.

use esolift_ir::{Address, BinaryOp, Builder, Comparison, Conversion, Edge, Type, Value};
use fastrand::Rng;

fn compare(b: &mut Builder, rng: &mut Rng, mut operands: [Value; 2]) -> Value {
    rng.shuffle(&mut operands);
    let tests: Vec<_> = Comparison::ALL.iter().filter(|test| test.accepts(Type::I8)).collect();
    b.compare(**rng.choice(&tests).unwrap(), operands[0], operands[1])
}

fn flag(b: &mut Builder, rng: &mut Rng, operands: [Value; 2]) -> Value {
    let holds = compare(b, rng, operands);
    b.convert(Conversion::ZeroExtend, b.type_of(operands[0]), holds)
}

/// A value that depends on how two others are ordered.
pub fn value(b: &mut Builder, rng: &mut Rng, [x, y]: [Value; 2]) -> Value {
    let small = b.constant(b.type_of(x), rng.i64(-1..2) as u64);
    let (result, other) = match rng.u32(..4) {
        0 => {
            let [first, second] = [(); 2].map(|()| flag(b, rng, [x, y]));
            (b.binary(BinaryOp::Sub, first, second), small)
        }
        1 => (half(b, rng, x), small),
        _ => {
            let holds = compare(b, rng, [x, y]);
            (b.select(holds, x, y), *rng.choice(&[x, y, small]).unwrap())
        }
    };
    match rng.u32(..3) {
        0 => result,
        1 => flag(b, rng, [result, other]),
        _ => value(b, rng, [result, other]),
    }
}

/// Divides by a power of two on one side of a test of the low bits.
fn half(b: &mut Builder, rng: &mut Rng, x: Value) -> Value {
    let low_bits = b.binary_imm(BinaryOp::And, x, *rng.choice(&[1, 1, 3]).unwrap());
    let test = if rng.bool() { Comparison::Eq } else { Comparison::Ne };
    let holds = b.compare_imm(test, low_bits, 0);
    let (done, result) = b.block_with(b.type_of(x));
    b.guard(holds, Edge::new(done, &[x]));
    let quotient = b.binary_imm(BinaryOp::SDiv, x, *rng.choice(&[2, 2, 4]).unwrap());
    b.enter(done, &[quotient]);
    result
}

/// The next value of something that a loop gathers, such as a maximum or a count.
pub fn update(b: &mut Builder, rng: &mut Rng, old: Value, [x, y]: [Value; 2]) -> Value {
    let is_extreme = rng.bool();
    let rival = if is_extreme == (rng.u32(..8) > 0) { old } else { y };
    let holds = compare(b, rng, [x, rival]);
    let (done, result) = b.block_with(b.type_of(x));
    b.guard(holds, Edge::new(done, &[old]));
    let new = if is_extreme { x } else { b.binary(BinaryOp::Add, old, x) };
    b.enter(done, &[new]);
    result
}

/// Stores on each side of a branch.
pub fn store(b: &mut Builder, rng: &mut Rng, addresses: [Address; 2], values: [Value; 2]) {
    // Sometimes one side's store comes before the branch instead.
    let early = Some(rng.usize(..5)).filter(|&side| side < 2);
    if let Some(side) = early {
        b.store(addresses[side], values[side]);
    }
    let holds = compare(b, rng, values);
    let [then, otherwise, done] = [(); 3].map(|()| b.block());
    b.branch(holds, then, otherwise);
    for (side, block) in [then, otherwise].into_iter().enumerate() {
        b.switch_to(block);
        if early != Some(side) {
            b.store(addresses[side], values[side]);
        }
        b.jump(done, &[]);
    }
    b.switch_to(done);
}

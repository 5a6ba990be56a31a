//! Native code multiplies and divides by constants in ways of its own. They must agree with Rust.

use esolift_ir::{
    BinaryOp, Builder, Callee, Conversion, Effect, FuncId, Import, Module, Signature, Type,
};
use esolift_runtime::io::PRINT_NUMBER_LINE;
use fastrand::Rng;

use super::image;
use crate::{run, settings};

type Operator = (BinaryOp, fn(i32, i32) -> i32);

const OPERATORS: [Operator; 5] = [
    (BinaryOp::Mul, i32::wrapping_mul),
    (BinaryOp::SDiv, i32::wrapping_div),
    (BinaryOp::SRem, i32::wrapping_rem),
    (BinaryOp::UDiv, |a, b| (a as u32 / b as u32) as i32),
    (BinaryOp::URem, |a, b| (a as u32 % b as u32) as i32),
];

/// A reciprocal errs most at the ends of the type, just before and at a multiple.
fn hard_operands(constant: i32) -> Vec<i32> {
    let top = u32::MAX / constant as u32 * constant as u32;
    let multiples = [0, constant, top as i32, i32::MAX / constant * constant];
    let near = multiples.into_iter().chain([i32::MIN]).flat_map(|it| [it, it.wrapping_neg()]);
    near.flat_map(|it| [it.wrapping_sub(1), it, it.wrapping_add(1)]).collect()
}

#[test]
fn products_and_quotients_by_constants_are_exact() {
    let mut rng = Rng::with_seed(1);
    let random: Vec<i32> =
        (3..31).map(|bits| rng.i32(1 << bits..i32::MAX >> (30 - bits))).collect();
    let mut module = Module::default();
    let print = Callee::Import(module.imports.push(Import {
        name: PRINT_NUMBER_LINE.name.into(),
        signature: Signature::new(&[Type::I64], None),
        effect: Effect::Isolated,
    }));
    let mut calls = Vec::new();
    let mut expected = String::new();
    for constant in (1..15).chain([-3, 641, i32::MAX - 1, i32::MAX, i32::MIN]).chain(random) {
        let id = module.declare(format!("by.{}", calls.len()), Signature::new(&[Type::I32], None));
        let mut b = Builder::new(&mut module, id);
        for (op, _) in OPERATORS {
            let result = b.binary_imm(op, b.param(0), constant.into());
            let wide = b.convert(Conversion::SignExtend, Type::I64, result);
            b.call_void(print, &[wide], None);
        }
        b.ret(None);
        b.finish();
        for operand in hard_operands(constant) {
            calls.push((id, operand));
            expected.extend(OPERATORS.map(|(_, right)| format!("{}\n", right(operand, constant))));
        }
    }
    let mut b = Builder::new(&mut module, FuncId::MAIN);
    for (id, operand) in calls {
        let operand = b.constant(Type::I32, operand as u64);
        b.call_void(Callee::Function(id), &[operand], None);
    }
    b.ret(None);
    b.finish();
    module.is_all_hot = true;
    for optimise in [false, true] {
        let executable = esolift_jit::compile(&module, image(&module), optimise, None).unwrap();
        assert_eq!(run(&executable, &[], &settings()).output, expected);
    }
}

//! The objects of random IR.
//!
//! All have one layout, and no reference is ever null, so any access to any object is valid:
//!
//! | part | holds |
//! | --- | --- |
//! | links | Two references |
//! | integers | Two words, which integers of every width share, so that accesses overlap |
//! | floats | Two words for each type. No integer reads them, as a NaN's bits are undefined |

use esolift_ir::{
    Address, BinaryOp, Builder, Callee, Effect, Import, Module, Region, Signature, Type, Value,
};
use esolift_runtime::heap::{ALLOCATE, layout};
use fastrand::Rng;

const PART_SIZE: i32 = 16;
const LINK_COUNT: i64 = 2;
const LINKS: i32 = layout::REFERENCES;
const INTEGERS: i32 = LINKS + PART_SIZE;
const SINGLES: i32 = INTEGERS + PART_SIZE;
const DOUBLES: i32 = SINGLES + PART_SIZE;
const SIZE: usize = (DOUBLES + PART_SIZE) as usize;

#[derive(Clone, Copy)]
pub struct Allocator {
    allocate: Callee,
}

impl Allocator {
    pub fn new(module: &mut Module) -> Self {
        let import = Import {
            name: ALLOCATE.name.into(),
            signature: Signature::new(&[Type::I64], Some(Type::Ref)),
            effect: Effect::Allocates,
        };
        Self { allocate: Callee::Import(module.imports.push(import)) }
    }

    /// An object that is all zeros.
    pub fn zeroed(self, b: &mut Builder, size: usize) -> Value {
        let size = b.i64(size as i64);
        b.call(Type::Ref, self.allocate, &[size], None)
    }

    /// An object that links to itself and holds a random number.
    pub fn allocate(self, b: &mut Builder, rng: &mut Rng) -> Value {
        let object = self.zeroed(b, SIZE);
        let header = b.i64(LINK_COUNT);
        b.store(Address::new(object, layout::REFERENCE_COUNT), header);
        b.store(at(object, LINKS), object);
        b.store(at(object, LINKS + 8), object);
        let number = b.i64(rng.i64(..));
        b.store(at(object, INTEGERS), number);
        object
    }
}

/// A place in an object. Each part is a region.
fn at(object: Value, offset: i32) -> Address {
    Address::new(object, offset).within(Region::new((offset / PART_SIZE) as usize))
}

/// A place for a `ty` in an object, at a fixed offset or at one that `index` picks.
pub fn field(b: &mut Builder, rng: &mut Rng, object: Value, ty: Type, index: Value) -> Address {
    let part = match ty {
        Type::Ref => LINKS,
        Type::F32 => SINGLES,
        Type::F64 => DOUBLES,
        _ => INTEGERS,
    };
    let width = ty.bits() as i32 / 8;
    let count = PART_SIZE / width;
    if rng.bool() {
        return at(object, part + width * rng.i32(0..count));
    }
    let index = b.binary_imm(BinaryOp::And, index, i64::from(count - 1));
    at(object, part).element(ty, index)
}

/// A number that depends on the integers of an object and of those that it links to.
pub fn digest(b: &mut Builder, object: Value) -> Value {
    let first = b.load(Type::Ref, at(object, LINKS));
    let second = b.load(Type::Ref, at(object, LINKS + 8));
    let mut digest = b.i64(0);
    for object in [object, first, second] {
        for offset in [INTEGERS, INTEGERS + 8] {
            let word = b.load(Type::I64, at(object, offset));
            let shifted = b.binary_imm(BinaryOp::Mul, digest, 31);
            digest = b.binary(BinaryOp::Add, shifted, word);
        }
    }
    digest
}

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
    Address, BinaryOp, Block, Builder, Callee, Comparison, Conversion, Edge, Effect, Import,
    Module, Signature, Symbol, Type, Value,
};
use esolift_runtime::heap::{REFILL, layout, size_class, window_offsets};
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
    refill: Callee,
}

impl Allocator {
    pub fn new(module: &mut Module) -> Self {
        let import = Import {
            name: REFILL.name.into(),
            signature: Signature::new(&[Type::I64], Some(Type::Ref)),
            effect: Effect::Collects,
        };
        Self { refill: Callee::Import(module.imports.push(import)) }
    }

    /// An object that links to itself and holds a random number. The call that may collect is on
    /// the usual path, or on a cold one as in the front ends.
    pub fn allocate(self, b: &mut Builder, rng: &mut Rng) -> Value {
        let (done, object) = b.block_with(Type::Ref);
        if rng.bool() {
            allocate_inline(b, done);
        }
        let size = b.i64(SIZE as i64);
        let fresh = b.call(Type::Ref, self.refill, &[size], None);
        b.enter(done, &[fresh]);
        let header = b.i64(LINK_COUNT);
        b.store(Address::new(object, layout::REFERENCE_COUNT), header);
        b.store(Address::new(object, LINKS), object);
        b.store(Address::new(object, LINKS + 8), object);
        let number = b.i64(rng.i64(..));
        b.store(Address::new(object, INTEGERS), number);
        object
    }
}

/// Jumps to `done` with an object if there is room, and else goes on in a cold block.
fn allocate_inline(b: &mut Builder, done: Block) {
    let (class, size) = size_class(SIZE).unwrap();
    let run = b.address_of(Symbol::Run);
    let [cursor, limit] = window_offsets(class);
    let free = b.load(Type::Ref, Address::new(run, cursor));
    let limit = b.load(Type::I64, Address::new(run, limit));
    let start = b.convert(Conversion::Bitcast, Type::I64, free);
    let end = b.binary_imm(BinaryOp::Add, start, size as i64);
    let fits = b.compare(Comparison::ULe, end, limit);
    let full = b.block();
    b.guard(fits, Edge::cold(full));
    b.store(Address::new(run, cursor), end);
    b.jump(done, &[free]);
    b.switch_to(full);
}

/// A place for a `ty` in an object, at a fixed offset or at one that `index` picks. It must be used
/// before anything is allocated.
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
        return Address::new(object, part + width * rng.i32(0..count));
    }
    let index = b.binary_imm(BinaryOp::And, index, i64::from(count - 1));
    Address::new(b.element(ty, object, index).base, part)
}

/// A number that depends on the integers of an object and of those that it links to.
pub fn digest(b: &mut Builder, object: Value) -> Value {
    let first = b.load(Type::Ref, Address::new(object, LINKS));
    let second = b.load(Type::Ref, Address::new(object, LINKS + 8));
    let mut digest = b.i64(0);
    for object in [object, first, second] {
        for offset in [INTEGERS, INTEGERS + 8] {
            let word = b.load(Type::I64, Address::new(object, offset));
            let shifted = b.binary_imm(BinaryOp::Mul, digest, 31);
            digest = b.binary(BinaryOp::Add, shifted, word);
        }
    }
    digest
}

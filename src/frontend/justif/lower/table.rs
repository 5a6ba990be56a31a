//! The code that finds a cell in the runtime's hash table, which uses linear probing.
//!
//! A key's search starts at its *home* slot. An access looks only there, and else calls `@search`. That
//! swaps the key into its home, since a cell is often used several times running. The other key can
//! still be found, because all the slots from its own home to its new one are in use.
//!
//! The loop of a search is kept out of line. The register allocator would favour it over the hot loop
//! around it, for being deeper.

use esolift_ir::{
    Address, BinaryOp, Block, Builder, Callee, Comparison, Edge, FuncId, GlobalId, Module,
    Signature, Type, Value,
};
use esolift_runtime::languages::justif::{TABLE, table};

use crate::frontend::emit::Emit;

/// A slot is two words: a key, or 0 if it is free, and then the cell's word.
const SLOT_SHIFT: i64 = 4;
const SLOT_WORD: i32 = 8;

pub struct Table {
    /// The address of the table's header.
    header: GlobalId,
    /// Takes the header and a key, and says whether the key is now in its home.
    search: FuncId,
}

/// The position of a key's home.
fn home_of(builder: &mut Builder, header: Value, key: Value) -> Value {
    let shift = builder.load(Type::I64, Address::new(header, table::SHIFT));
    let product = builder.binary_imm(BinaryOp::Mul, key, table::MULTIPLIER as i64);
    builder.binary(BinaryOp::UShr, product, shift)
}

fn slot_at(builder: &mut Builder, header: Value, position: Value) -> Value {
    let slots = builder.load(Type::I64, Address::new(header, table::SLOTS));
    let offset = builder.binary_imm(BinaryOp::Shl, position, SLOT_SHIFT);
    builder.binary(BinaryOp::Add, slots, offset)
}

fn define_search(mut builder: Builder) {
    let [header, key] = [0, 1].map(|index| builder.param(index));
    let start = home_of(&mut builder, header, key);
    let home = slot_at(&mut builder, header, start);
    let mask = builder.load(Type::I64, Address::new(header, table::MASK));
    let (probe, position) = builder.block_with(Type::I64);
    let [hit, absent] = [(); 2].map(|()| builder.block());
    builder.enter(probe, &[start]);
    let slot = slot_at(&mut builder, header, position);
    let found = builder.load(Type::I64, Address::new(slot, 0));
    let is_other = builder.compare(Comparison::Ne, found, key);
    builder.guard(is_other, hit);
    let is_free = builder.compare_imm(Comparison::Eq, found, 0);
    let next = builder.binary_imm(BinaryOp::Add, position, 1);
    let next = builder.binary(BinaryOp::And, next, mask);
    builder.branch(is_free, absent, Edge::new(probe, &[next]));

    builder.switch_to(hit);
    for offset in [0, SLOT_WORD] {
        let [here, there] = [slot, home].map(|slot| Address::new(slot, offset));
        let [own, other] = [here, there].map(|address| builder.load(Type::I64, address));
        builder.store(here, other);
        builder.store(there, own);
    }
    let [yes, no] = [true, false].map(|truth| builder.bool(truth));
    builder.ret(Some(yes));
    builder.switch_to(absent);
    builder.ret(Some(no));
    builder.finish();
}

impl Table {
    pub fn new(module: &mut Module) -> Self {
        let search = module.declare("search", Signature::new(&[Type::I64; 2], Some(Type::Bool)));
        define_search(Builder::new(module, search));
        Self { header: module.add_global("table", Type::I64), search }
    }

    /// Emits the code that must run before any access.
    pub fn open(&self, builder: &mut Builder) {
        let header = builder.call_runtime(&TABLE, &[], None);
        builder.set(self.header, header);
    }

    /// The address of a key's word, until the next access. Leaves for `other` if it has none. The key
    /// must not be 0.
    pub fn find(&self, builder: &mut Builder, key: Value, other: Block) -> Address {
        let header = builder.get(self.header);
        let position = home_of(builder, header, key);
        let home = slot_at(builder, header, position);
        let hit = builder.block();
        let there = builder.load(Type::I64, Address::new(home, 0));
        let is_elsewhere = builder.compare(Comparison::Ne, there, key);
        builder.guard(is_elsewhere, hit);
        let is_found =
            builder.call(Type::Bool, Callee::Function(self.search), &[header, key], None);
        builder.branch(is_found, hit, other);
        builder.switch_to(hit);
        Address::new(home, SLOT_WORD)
    }
}

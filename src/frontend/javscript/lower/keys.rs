//! Finds a property by a computed string, without a call if that word has been used before.
//!
//! Both ways compare only the key's word, so a hit is always right, and anything else is left to the
//! runtime:
//!
//! ```text
//! hash = mulfold key, HASH_FACTOR
//! a slot      entry = key_cache[top bits of hash]; check entry.key == key
//!             offset = shape_cache[object.shape][entry.column]
//! the table   pair = table[low bits of hash]; check pair.key == key
//! ```

use esolift_ir::{self as ir, Address, BinaryOp, Block, Comparison, Edge};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::javscript::syntax::{Kind, Tree};
use esolift_runtime::languages::javscript::value::HASH_FACTOR;
use esolift_runtime::languages::javscript::{cache_layout, key_cache_layout, object_layout};

use super::Lowering;
use super::values::Operand;
use crate::frontend::javscript::analyse::{Facts, Type};

/// Whether a key of this type is worth the code. In an open world most keys may be anything, and are
/// most likely numbers.
pub fn is_likely_string(facts: &Facts, key: Type) -> bool {
    key.may_be_string() && !(facts.is_open && key.may_be_number())
}

pub fn needs_cache(tree: &Tree, facts: &Facts) -> bool {
    tree.expressions.iter().any(|expression| {
        matches!(expression.kind, Kind::Index(_, key)
            if is_likely_string(facts, facts.types[key]) && !tree.key_names.contains_key(&key))
    })
}

impl Lowering<'_> {
    /// Leaves for `found` with the address of the property, or for `slow`.
    pub fn find_by_string(&mut self, object: Operand, key: Operand, [found, slow]: [Block; 2]) {
        let word = self.bits(key);
        if key.ty.may_be_empty() {
            // That word marks what is unused.
            self.unless_zero(word, slow);
        }
        let hash = self.builder.binary_imm(BinaryOp::MulFold, word, HASH_FACTOR as i64);
        if let Some(cache) = self.shared.links.key_cache
            && self.shared.facts.has_slots(object.ty)
        {
            let no_slot = self.builder.block();
            let shift = u64::BITS - key_cache_layout::INDEX_BITS;
            let index = self.builder.binary_imm(BinaryOp::UShr, hash, shift.into());
            let size = key_cache_layout::ENTRY_SIZE as i64;
            let distance = self.builder.binary_imm(BinaryOp::Mul, index, size);
            let cache = self.pointer(cache);
            let entry = self.builder.binary(BinaryOp::Add, cache, distance);
            self.require_key(Address::new(entry, key_cache_layout::KEY), word, no_slot);
            let column =
                self.structure(ir::Type::I64, Address::new(entry, key_cache_layout::COLUMN));
            let row = self.row_of(object);
            let entry = self.builder.binary(BinaryOp::Add, row, column);
            let slot =
                self.slot_at(object, Address::new(entry, cache_layout::FOUND), no_slot.into());
            self.builder.jump(found, &[slot]);
            self.builder.switch_to(no_slot);
        }
        let backing_store = self.backing_store(object.value);
        self.unless_zero(backing_store, slow);
        let table =
            self.structure(ir::Type::I64, Address::new(backing_store, object_layout::TABLE));
        self.unless_zero(table, slow);
        let count =
            self.builder.load_unsigned(ir::Type::I32, Address::new(table, layout::REFERENCE_COUNT));
        let mask = self.builder.binary_imm(BinaryOp::Add, count, -2);
        let index = self.builder.binary(BinaryOp::And, hash, mask);
        let pair = Address::new(table, layout::REFERENCES).element(ir::Type::Ref, index);
        self.require_key(pair, word, slow);
        let place = self.builder.number_of(Address { offset: layout::size(1) as i32, ..pair });
        self.builder.jump(found, &[place]);
    }

    fn unless_zero(&mut self, word: ir::Value, otherwise: Block) {
        let is_something = self.builder.compare_imm(Comparison::Ne, word, 0);
        self.builder.guard(is_something, Edge::from(otherwise));
    }

    fn require_key(&mut self, address: Address, word: ir::Value, otherwise: Block) {
        let stored = self.structure(ir::Type::I64, address);
        let is_same = self.builder.compare(Comparison::Eq, stored, word);
        self.builder.guard(is_same, Edge::from(otherwise));
    }
}

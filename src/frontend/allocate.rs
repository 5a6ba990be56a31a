//! Allocates objects in the runtime's heap.
//!
//! For each size class the run has a window of free memory. Inline code bumps its cursor, and calls
//! the runtime only when the window is used up. An object too large for any class always calls it.

use esolift_ir::{
    Address, BinaryOp, Builder, Comparison, Conversion, Edge, SiteId, Symbol, Type, Value,
};
use esolift_runtime::heap::{REFILL, layout, size_class, window_offsets};

use super::emit::Emit;

/// A zeroed object with `references` words for the collector to follow, then `bytes` more.
pub fn allocate(
    b: &mut Builder,
    tag: u32,
    references: usize,
    bytes: usize,
    site: Option<SiteId>,
) -> Value {
    let size = layout::size(references) + bytes;
    let (done, object) = b.block_with(Type::Ref);
    if let Some((class, size)) = size_class(size) {
        let run = b.address_of(Symbol::Run);
        let full = b.block();
        let [cursor, limit] = window_offsets(class).map(|offset| Address::new(run, offset));
        let free = b.load(Type::Ref, cursor);
        let limit = b.load(Type::I64, limit);
        let start = b.convert(Conversion::Bitcast, Type::I64, free);
        let end = b.binary_imm(BinaryOp::Add, start, size as i64);
        let fits = b.compare(Comparison::ULe, end, limit);
        b.guard(fits, Edge::cold(full));
        b.store(cursor, end);
        b.jump(done, &[free]);
        b.switch_to(full);
    }
    let size = b.i64(size as i64);
    let fresh = b.call_runtime(&REFILL, &[size], site);
    b.enter(done, &[fresh]);
    // One store sets both halves of the header: the count of references, and the tag above it.
    const { assert!(layout::TAG == layout::REFERENCE_COUNT + 4) };
    let header = b.constant(Type::I64, u64::from(tag) << 32 | references as u64);
    b.store(Address::new(object, layout::REFERENCE_COUNT), header);
    object
}

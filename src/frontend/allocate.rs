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
    builder: &mut Builder,
    tag: u32,
    references: usize,
    bytes: usize,
    site: Option<SiteId>,
) -> Value {
    let size = layout::size(references) + bytes;
    let (done, object) = builder.block_with(Type::Ref);
    if let Some((class, size)) = size_class(size) {
        let run = builder.address_of(Symbol::Run);
        let full = builder.block();
        let [cursor, limit] = window_offsets(class).map(|offset| Address::new(run, offset));
        let free = builder.load(Type::Ref, cursor);
        let limit = builder.load(Type::I64, limit);
        let start = builder.convert(Conversion::Bitcast, Type::I64, free);
        let end = builder.binary_imm(BinaryOp::Add, start, size as i64);
        let fits = builder.compare(Comparison::ULe, end, limit);
        builder.guard(fits, Edge::cold(full));
        builder.store(cursor, end);
        builder.jump(done, &[free]);
        builder.switch_to(full);
    }
    let size = builder.i64(size as i64);
    let fresh = builder.call_runtime(&REFILL, &[size], site);
    builder.enter(done, &[fresh]);
    // One store sets both halves of the header: the count of references, and the tag above it.
    const { assert!(layout::TAG == layout::REFERENCE_COUNT + 4) };
    let header = builder.constant(Type::I64, u64::from(tag) << 32 | references as u64);
    builder.store(Address::new(object, layout::REFERENCE_COUNT), header);
    object
}

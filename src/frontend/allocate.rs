//! Allocates objects in the runtime's heap, small ones with inline code.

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
    let (size, (done, object)) = (layout::size(references) + bytes, b.block_with(Type::Ref));
    if let Some((class, size)) = size_class(size) {
        let (run, full) = (b.address_of(Symbol::Run), b.block());
        let [cursor, limit] = window_offsets(class).map(|offset| Address::new(run, offset));
        let (free, limit) = (b.load(Type::Ref, cursor), b.load(Type::I64, limit));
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
    let header = b.constant(Type::I64, u64::from(tag) << 32 | references as u64);
    b.store(Address::new(object, layout::REFERENCE_COUNT), header);
    object
}

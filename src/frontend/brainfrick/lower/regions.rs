//! Which memory cannot overlap which. Headers, with their classes and lengths, are in the general
//! region, and so are constant tables.

use esolift_ir::Region;
use esolift_runtime::languages::brainfrick::value::Class;

/// The cells of tapes and the items of buffers.
pub const WORDS: Region = Region::new(1);

/// The elements of an array, a string or a list.
pub fn elements(class: Class) -> Region {
    Region::new(if class.is_primitive() { 2 } else { 3 })
}

/// A field of an object. Fields at different offsets do not overlap, so they are spread over the
/// regions that are left.
pub fn field(offset: i32) -> Region {
    const FIRST: usize = 4;
    // Fields are 4 or 8 bytes apart. This gives neighbours of either kind different regions.
    let slot = offset as usize / 4;
    Region::new(FIRST + (slot + slot / 4) % (Region::COUNT - FIRST))
}

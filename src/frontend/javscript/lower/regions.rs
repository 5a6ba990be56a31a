//! Which memory cannot overlap which. Shapes are in the general region, with the rest of the heap's
//! headers.

use esolift_ir::Region;

/// What only the runtime changes: strings, the caches, the keys of tables, and where an object's backing
/// store is and how large.
pub const STRUCTURE: Region = Region::new(1);

/// How many properties an object has, and which comes next in order.
pub const COUNTS: Region = Region::new(2);

/// The values of properties, but for those in a record's slots.
pub const VALUES: Region = Region::new(3);

/// A record's slot. Different slots do not overlap, so they are spread over the regions that are left.
pub fn slot(index: usize) -> Region {
    const FIRST: usize = 4;
    Region::new(FIRST + index % (Region::COUNT - FIRST))
}

//! Subtype tests in a class hierarchy, by interval labelling.
//!
//! The classes are put in the preorder of a spanning tree of the hierarchy. Those that extend a class
//! then follow it directly, as one interval of positions. Those that implement an interface may lie
//! in several. So a hierarchy of any depth usually takes constant space for each class.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Where a class and its subtypes lie in the preorder.
#[derive(Clone, Serialize, Deserialize)]
pub struct Label {
    pub position: u32,
    /// The positions of the class and all that extend or implement it. Sorted and disjoint.
    pub subtypes: Vec<Range<u32>>,
}

impl Label {
    /// For a class that is not known to be related to any other.
    pub const UNRELATED: Self = Self { position: u32::MAX, subtypes: Vec::new() };

    pub fn is_within(&self, supertype: &Self) -> bool {
        let intervals = &supertype.subtypes;
        let first = intervals.partition_point(|interval| interval.end <= self.position);
        intervals.get(first).is_some_and(|interval| interval.contains(&self.position))
    }

    pub fn subtype_count(&self) -> usize {
        self.subtypes.iter().map(ExactSizeIterator::len).sum()
    }
}

//! Linux with the GNU C library.

pub mod child;
pub mod cleanup;
pub mod clock;
pub mod confine;
pub mod descriptors;
pub mod environment;
pub mod files;
pub mod memory;
pub mod signals;
pub mod stack;

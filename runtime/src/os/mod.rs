//! The operating system: memory, threads, signals, clocks, descriptors, files and child processes.
//!
//! This is the runtime's lowest layer, and the only one that calls the system. It uses nothing of
//! the layers above, so that another system needs only another version of this module.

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

//! The system that a run is on: Linux, or a browser's WebAssembly machine.
//!
//! This is the runtime's lowest layer, and the only one that calls the system. It uses nothing of
//! the layers above. Each system gives memory, a stack, clocks and child processes. Only Linux has what
//! a whole process needs: threads, signals, descriptors and files.

pub mod memory;
pub mod stack;

cfg_select! {
    unix => {
        mod linux;
        use linux as system;
        pub use linux::{cleanup, confine, descriptors, environment, files, signals};
    }
    _ => {
        mod web;
        use web as system;
        pub use web::host;
    }
}

pub use system::{child, clock};

//! The `esolift` command. Only this and the runtime print or exit.

mod cli;

use esolift_runtime::os::memory::Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = esolift_runtime::process::ALLOCATOR;

fn main() {
    cli::main()
}

//! Lays out the module's memory. The host makes that, so that it can choose a limit.

/// Source may nest a level for each 24 KiB of this, and a thousand levels are about as many as a browser's
/// own stack has room for.
const STACK: u64 = 24 << 20;
/// With the static data. `INITIAL_PAGES` in `web/src/engine/host.ts` is the same.
const INITIAL_MEMORY: u64 = 28 << 20;
const MAX_MEMORY: u64 = 4 << 30;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|name| name == "wasm32") {
        println!("cargo::rustc-link-arg=--import-memory");
        println!("cargo::rustc-link-arg=--stack-first");
        println!("cargo::rustc-link-arg=-zstack-size={STACK}");
        println!("cargo::rustc-link-arg=--initial-memory={INITIAL_MEMORY}");
        println!("cargo::rustc-link-arg=--max-memory={MAX_MEMORY}");
    }
}

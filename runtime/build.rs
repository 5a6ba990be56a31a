//! Tells `esolift-aot` where this crate's source is, so that it can build the runtime archive.

fn main() {
    println!("cargo::metadata=source={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rerun-if-changed=build.rs");
}

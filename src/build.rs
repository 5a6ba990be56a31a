//! Links the command at a fixed address. Relocating Cranelift's tables would otherwise take a sixth
//! of the time that a small program needs in all. Programs that use the library are not affected.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("TARGET").is_ok_and(|target| target.ends_with("-linux-gnu")) {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}

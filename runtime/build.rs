//! Refuses a system that the runtime does not know. Tells `esolift-aot` where this crate's source is, so
//! that it can build the runtime archive, and tells this crate a digest of that source.

use std::path::{Path, PathBuf};
use std::{fs, io};

fn main() -> io::Result<()> {
    let [architecture, system, library] = ["ARCH", "OS", "ENV"]
        .map(|part| std::env::var(format!("CARGO_CFG_TARGET_{part}")).unwrap_or_default());
    if !matches!(
        (&*architecture, &*system, &*library),
        ("x86_64" | "aarch64" | "riscv64", "linux", "gnu") | ("wasm32", "unknown", "")
    ) {
        println!(
            "cargo::error=esolift needs 64-bit Linux with glibc, on x86-64 or AArch64, and does not support {}, \
             but its playground runs in any browser: see docs/playground.md.",
            std::env::var("TARGET").unwrap_or_default()
        );
        return Ok(());
    }
    // Asked now, not when this script was compiled: the checkout may have moved since.
    let folder = std::env::var("CARGO_MANIFEST_DIR").map_err(io::Error::other)?;
    println!("cargo::metadata=source={folder}");
    println!("cargo::rerun-if-changed=src");
    println!("cargo::rustc-env=ESOLIFT_RUNTIME_DIGEST={:016x}", digest(Path::new("src"), 0)?);
    Ok(())
}

/// The standard hasher will not do: it may differ between two releases of Rust.
fn digest(path: &Path, so_far: u64) -> io::Result<u64> {
    if path.is_file() {
        let step = |sum: u64, byte: u8| (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        return Ok(fs::read(path)?.into_iter().fold(so_far, step));
    }
    let mut paths =
        fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
    paths.sort();
    paths.iter().try_fold(so_far, |so_far, path| digest(path, so_far))
}

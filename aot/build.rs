//! Builds the runtime as a static archive, which this crate then carries inside itself.
//!
//! Stable Cargo cannot depend on an archive, so a second Cargo builds one from a small wrapper
//! package. It finds the runtime's source through that crate's build script, wherever the outer
//! Cargo has put it: in a checkout, a git cache or an unpacked crate.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// The wrapper package's whole source.
const LIBRARY: &str = "#[global_allocator]
static ALLOCATOR: esolift_runtime::os::memory::Allocator = esolift_runtime::process::ALLOCATOR;
";

fn main() -> Result<(), Box<dyn Error>> {
    let runtime = PathBuf::from(env::var("DEP_ESOLIFT_RUNTIME_SOURCE")?);
    let wrapper = PathBuf::from(env::var("OUT_DIR")?).join("archive");
    let target = env::var("TARGET")?;
    for part in ["src", "build.rs", "Cargo.toml"] {
        println!("cargo::rerun-if-changed={}", runtime.join(part).display());
    }
    // Clippy and docs.rs link nothing, and the archive takes a minute.
    for variable in ["CLIPPY_ARGS", "DOCS_RS"] {
        println!("cargo::rerun-if-env-changed={variable}");
        if env::var_os(variable).is_some() {
            println!("cargo::rustc-env=ESOLIFT_RUNTIME_ARCHIVE=/dev/null");
            return Ok(());
        }
    }
    write_wrapper(&wrapper, &runtime)?;

    // Try the locked versions first, since they are the tested ones. An installation that ignored
    // the lock file has fetched others, so try those next. Use the network only as a last resort.
    // The lock file is in the runtime's folder if it is a packaged crate, else in the one above.
    let mut locks = runtime.ancestors().take(2).map(|folder| folder.join("Cargo.lock"));
    let lock = locks.find(|lock| lock.is_file());
    let mut log = Vec::new();
    for (lock, offline) in [(lock.as_ref(), true), (None, true), (lock.as_ref(), false)] {
        match lock {
            Some(lock) => fs::write(wrapper.join("Cargo.lock"), fs::read(lock)?)?,
            None => _ = fs::remove_file(wrapper.join("Cargo.lock")),
        }
        let output = cargo(&wrapper, &target)?.args(offline.then_some("--offline")).output()?;
        if output.status.success() {
            let archive = wrapper.join(format!("target/{target}/release/libesolift_archive.a"));
            // The standard library's debugging information would quadruple the size of an executable, which
            // keeps such sections for its own line table. Without `strip`, that is the only loss.
            let stripped = wrapper.join("stripped.a");
            let mut strip = Command::new(match env::var("HOST")? == target {
                true => "strip".into(),
                false => format!("{}-linux-gnu-strip", env::var("CARGO_CFG_TARGET_ARCH")?),
            });
            strip.arg("--strip-debug").arg("-o").arg(&stripped).arg(&archive);
            let is_stripped = strip.output().is_ok_and(|output| output.status.success());
            let archive = if is_stripped { stripped } else { archive };
            println!("cargo::rustc-env=ESOLIFT_RUNTIME_ARCHIVE={}", archive.display());
            return Ok(());
        }
        log = output.stderr;
    }
    eprintln!("{}", String::from_utf8_lossy(&log));
    Err("the runtime archive did not build".into())
}

fn write_wrapper(folder: &Path, runtime: &Path) -> Result<(), Box<dyn Error>> {
    let runtime = runtime.display().to_string().replace('\\', "\\\\").replace('"', "\\\"");
    let manifest = format!(
        r#"
[workspace]

[package]
name = "esolift-archive"
edition = "2024"

[lib]
path = "lib.rs"
crate-type = ["staticlib"]

[dependencies]
esolift-runtime = {{ path = "{runtime}" }}

[profile.release]
lto = true
codegen-units = 1
panic = "abort"
"#
    );
    fs::create_dir_all(folder)?;
    fs::write(folder.join("Cargo.toml"), manifest)?;
    Ok(fs::write(folder.join("lib.rs"), LIBRARY)?)
}

fn cargo(folder: &Path, target: &str) -> Result<Command, env::VarError> {
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.current_dir(folder).args([
        "build",
        "--release",
        "--target",
        target,
        "--target-dir",
        "target",
    ]);
    // The outer build's flags may name this machine's processor, or instrument the code. Built
    // executables must get neither.
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "").env_remove("RUSTC_WORKSPACE_WRAPPER");
    // Sharing the outer build's folder would mean waiting for its lock.
    cargo.env("CARGO_BUILD_BUILD_DIR", folder.join("target"));
    Ok(cargo)
}

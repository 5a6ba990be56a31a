//! Writes compiled functions and their line tables to a *jitdump* file, from which `perf inject --jit` makes
//! what `perf annotate` needs. perf finds the file by seeing it mapped as code.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use esolift_codegen::Lines;
use esolift_ir::SourceMap;

use crate::debugger::Announced;

const MAGIC: u32 = 0x4a69_5444;
const HEADER_SIZE: u32 = 40;
const CODE_LOAD: u32 = 0;
const DEBUG_INFO: u32 = 2;

/// That of the clock which `perf record -k mono` uses, in nanoseconds.
fn timestamp() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is valid.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &raw mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

fn create(folder: &Path) -> io::Result<File> {
    let process = std::process::id();
    let path = folder.join(format!("jit-{process}.dump"));
    let mut file = File::options().read(true).write(true).create_new(true).open(path)?;
    let machine = if cfg!(target_arch = "aarch64") { libc::EM_AARCH64 } else { libc::EM_X86_64 };
    let mut header =
        [MAGIC, 1, HEADER_SIZE, machine.into(), 0, process].map(u32::to_ne_bytes).concat();
    header.extend([timestamp(), 0].map(u64::to_ne_bytes).concat());
    file.write_all(&header)?;
    let protection = libc::PROT_READ | libc::PROT_EXEC;
    // SAFETY: this makes a new mapping, which nothing uses.
    unsafe {
        libc::mmap(std::ptr::null_mut(), 1, protection, libc::MAP_PRIVATE, file.as_raw_fd(), 0)
    };
    Ok(file)
}

fn write_record(file: &mut File, kind: u32, body: &[u8]) -> io::Result<()> {
    let head = [kind, 16 + body.len() as u32].map(u32::to_ne_bytes).concat();
    file.write_all(&[&head[..], &timestamp().to_ne_bytes(), body].concat())
}

fn line_table(address: u64, lines: &Lines, source: &dyn SourceMap) -> Vec<u8> {
    // perf takes the last row for the end of the table.
    let end = lines.rows.last().map(|&(_, place)| (lines.size as u32, place));
    let rows: Vec<_> = lines.rows.iter().copied().chain(end).collect();
    let mut body = [address, rows.len() as u64].map(u64::to_ne_bytes).concat();
    for (offset, place) in rows {
        body.extend((address + u64::from(offset)).to_ne_bytes());
        body.extend([place.line, 0].map(u32::to_ne_bytes).concat());
        body.extend(source.path(place.file).bytes().chain([0]));
    }
    body
}

/// Adds functions to this process's file in a folder.
///
/// # Safety
/// Each function's code must be readable, for the size that its table gives.
pub unsafe fn write(
    folder: &Path,
    functions: &[Announced],
    source: &dyn SourceMap,
) -> io::Result<()> {
    static FILE: Mutex<Option<File>> = Mutex::new(None);
    let mut file = FILE.lock().unwrap_or_else(PoisonError::into_inner);
    let file = match &mut *file {
        Some(file) => file,
        none => none.insert(create(folder)?),
    };
    for Announced { address, name, lines } in functions {
        let Some(lines) = lines else { continue };
        let start = *address as u64;
        if !lines.rows.is_empty() {
            write_record(file, DEBUG_INFO, &line_table(start, lines, source))?;
        }
        let mut body = [std::process::id(); 2].map(u32::to_ne_bytes).concat();
        // The address also serves as the function's unique number.
        body.extend([start, start, lines.size as u64, start].map(u64::to_ne_bytes).concat());
        body.extend(name.bytes().chain([0]));
        // SAFETY: as the caller promises.
        body.extend(unsafe { std::slice::from_raw_parts(*address as *const u8, lines.size) });
        write_record(file, CODE_LOAD, &body)?;
    }
    Ok(())
}

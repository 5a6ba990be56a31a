//! Tells a debugger the names and the line tables of compiled functions, through GDB's interface for JITs.
//!
//! Cranelift itself tells `perf record` of them.

use std::ptr;
use std::sync::{Mutex, PoisonError};

use cranelift_object::object::write::{Object, Symbol, SymbolSection};
use cranelift_object::object::{
    Architecture, BinaryFormat, Endianness, SectionKind, SymbolFlags, SymbolKind, SymbolScope,
};
use esolift_codegen::{Lines, add_line_tables};
use esolift_ir::SourceMap;

/// A function's size is taken to be the distance to the next. The last one is a stub of a few dozen
/// instructions, for which this is ample.
const LAST_SIZE: usize = 1024;

// The ELF64 format: `e_shoff` in the file's header, a section header's size, and its `sh_addr`.
const SECTION_HEADERS_FIELD: usize = 0x28;
const SECTION_HEADER_SIZE: usize = 64;
const SECTION_ADDRESS_FIELD: usize = 16;

/// A function in memory. A stub has no table.
pub struct Announced<'a> {
    pub address: usize,
    pub name: String,
    pub lines: Option<&'a Lines>,
}

#[repr(C)]
struct Entry {
    next: *mut Entry,
    previous: *mut Entry,
    file: *const u8,
    size: u64,
}

#[repr(C)]
struct Descriptor {
    version: u32,
    action: u32,
    relevant: *mut Entry,
    first: *mut Entry,
}

#[unsafe(no_mangle)]
static mut __jit_debug_descriptor: Descriptor =
    Descriptor { version: 1, action: 0, relevant: ptr::null_mut(), first: ptr::null_mut() };

/// The debugger keeps a breakpoint here.
#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn __jit_debug_register_code() {
    std::hint::black_box(&raw const __jit_debug_descriptor);
}

/// An ELF file with no contents but symbols and line tables. These are sorted by address.
fn symbol_file(functions: &[Announced], source: Option<&dyn SourceMap>) -> Option<Vec<u8>> {
    let architecture =
        if cfg!(target_arch = "aarch64") { Architecture::Aarch64 } else { Architecture::X86_64 };
    let mut file = Object::new(BinaryFormat::Elf, architecture, Endianness::Little);
    let start = functions.first()?.address;
    let end = functions.last()?.address + LAST_SIZE;
    let section = file.add_section(Vec::new(), b".text".into(), SectionKind::Text);
    file.append_section_data(section, &vec![0; end - start], 1);
    let ends = functions.iter().skip(1).map(|function| function.address).chain([end]);
    let mut tables = Vec::new();
    for (Announced { address, name, lines }, end) in functions.iter().zip(ends) {
        let symbol = file.add_symbol(Symbol {
            name: name.as_bytes().into(),
            value: (address - start) as u64,
            size: (end - address) as u64,
            kind: SymbolKind::Text,
            scope: SymbolScope::Linkage,
            weak: false,
            section: SymbolSection::Section(section),
            flags: SymbolFlags::None,
        });
        tables.extend(lines.map(|lines| (symbol, lines)));
    }
    if let Some(source) = source {
        add_line_tables(&mut file, source, &tables).ok()?;
    }
    // The writer gives no section an address, so that of `.text` is filled in afterwards. Its
    // header follows the null one.
    let mut bytes = file.write().ok()?;
    let headers = u64::from_le_bytes(*bytes[SECTION_HEADERS_FIELD..].first_chunk()?) as usize;
    let text_address = headers + SECTION_HEADER_SIZE + SECTION_ADDRESS_FIELD;
    bytes[text_address..][..8].copy_from_slice(&(start as u64).to_le_bytes());
    Some(bytes)
}

/// The names are kept for as long as the process lives.
pub fn announce(mut functions: Vec<Announced>, source: Option<&dyn SourceMap>) {
    static LOCK: Mutex<()> = Mutex::new(());
    const REGISTER: u32 = 1;
    functions.sort_by_key(|function| function.address);
    let Some(file) = symbol_file(&functions, source).map(Vec::leak) else { return };
    let _guard = LOCK.lock().unwrap_or_else(PoisonError::into_inner);
    let descriptor = &raw mut __jit_debug_descriptor;
    // SAFETY: the lock guards the descriptor and its list, whose entries are never freed.
    unsafe {
        let next = (*descriptor).first;
        let entry =
            Entry { next, previous: ptr::null_mut(), file: file.as_ptr(), size: file.len() as u64 };
        let entry = Box::into_raw(Box::new(entry));
        if let Some(next) = next.as_mut() {
            next.previous = entry;
        }
        descriptor.write_volatile(Descriptor {
            version: 1,
            action: REGISTER,
            relevant: entry,
            first: entry,
        });
    }
    __jit_debug_register_code();
}

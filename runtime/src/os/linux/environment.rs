//! What the process was started with, and how it ends.

use std::ffi::{OsString, c_int, c_void};

use super::{cleanup, descriptors};

/// The value of an environment variable, unless it is unset or empty.
pub fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|text| !text.is_empty())
}

/// # Safety
/// The process must have only one thread.
pub(crate) unsafe fn remove_variable(name: &str) {
    // SAFETY: as the caller promises.
    unsafe { std::env::remove_var(name) };
}

/// The words of the command line after the program's name.
pub fn arguments() -> Vec<String> {
    std::env::args_os().skip(1).map(|word| word.to_string_lossy().into()).collect()
}

/// Whether the process has a dynamic loader. One that was linked statically has none.
pub fn can_load_libraries() -> bool {
    // SAFETY: the auxiliary vector gives the program's headers, which stay mapped.
    let headers = unsafe {
        let first = libc::getauxval(libc::AT_PHDR) as *const libc::Elf64_Phdr;
        std::slice::from_raw_parts(first, libc::getauxval(libc::AT_PHNUM) as usize)
    };
    headers.iter().any(|header| header.p_type == libc::PT_INTERP)
}

/// Ends the process in the ordinary way, unless a signal is already ending it.
pub fn exit(status: u8) -> ! {
    let _no_cleanup = cleanup::lock();
    std::process::exit(status.into())
}

/// Has `handler` called with the status when the process ends in the ordinary way, whoever ends it.
pub fn at_exit(handler: fn(u8)) {
    unsafe extern "C" {
        fn on_exit(function: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
    }
    extern "C" fn call(status: c_int, handler: *mut c_void) {
        // SAFETY: the argument was made from such a function.
        unsafe { std::mem::transmute::<*mut c_void, fn(u8)>(handler)(status as u8) }
    }
    // SAFETY: both are functions of this program.
    unsafe { on_exit(call, handler as *mut c_void) };
}

/// Ends the process without its exit handlers, which must not run beside a live program.
pub fn exit_at_once(status: u8) -> ! {
    descriptors::restore_modes();
    // SAFETY: this has no preconditions.
    unsafe { libc::_exit(status.into()) }
}

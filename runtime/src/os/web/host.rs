//! The functions that the page's script gives the instance. `web/src/engine/host.ts` has them.

use std::io::{self, Write};

mod imported {
    #[link(wasm_import_module = "env")]
    unsafe extern "C" {
        pub fn request_length() -> usize;
        pub fn copy_request(address: *mut u8);
        pub fn send(channel: u32, address: *const u8, length: usize);
        /// In milliseconds since 1970 began. It never goes back.
        pub safe fn now() -> f64;
        pub safe fn random() -> u32;
    }
}

pub(super) use imported::{now, random};

/// What the instance was started to do.
pub fn request() -> Vec<u8> {
    // SAFETY: the host writes as many bytes as it has said.
    unsafe {
        let mut bytes = vec![0; imported::request_length()];
        imported::copy_request(bytes.as_mut_ptr());
        bytes
    }
}

/// A way to the host. Writing to one allocates nothing.
#[derive(Clone, Copy)]
pub enum Channel {
    Answer = 0,
    Output = 1,
    Error = 2,
    /// Says why there will be no answer.
    Abort = 3,
}

impl Write for Channel {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the host only reads these bytes.
        unsafe { imported::send(*self as u32, bytes.as_ptr(), bytes.len()) };
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

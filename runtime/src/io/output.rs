//! Buffered output. The run appends to it, and another thread may write it out at any time.

use std::io::Write;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Failure;
use crate::error::{Fallible, Limit, Stop};

/// Half of what a pipe holds, so that the program fills one half while its reader empties the
/// other.
const CAPACITY: usize = 32 << 10;

/// The offsets with which compiled code appends a byte by itself.
pub mod inline {
    use std::mem::offset_of;

    use super::{Output, Pending};
    use crate::run::Run;

    /// From the run: the address of the pending output.
    pub const PENDING: i32 = (offset_of!(Run, output) + offset_of!(Output, pending)) as i32;
    /// From the run: the pending length from which compiled code must call the runtime instead.
    pub const LIMIT: i32 = (offset_of!(Run, output) + offset_of!(Output, inline_limit)) as i32;
    /// From the pending output.
    pub const BYTES: i32 = offset_of!(Pending, bytes) as i32;
    pub const LENGTH: i32 = offset_of!(Pending, length) as i32;
}

/// Output that is not yet written. One run appends to it without taking a lock.
pub struct Pending {
    bytes: Box<[AtomicU8; CAPACITY]>,
    length: AtomicUsize,
    /// How many of the bytes have been written out. Whoever writes holds the lock.
    written: Mutex<usize>,
}

impl Default for Pending {
    fn default() -> Self {
        // SAFETY: zero is a valid atomic byte.
        let bytes = unsafe { Box::new_zeroed().assume_init() };
        Self { bytes, length: AtomicUsize::new(0), written: Mutex::new(0) }
    }
}

impl Pending {
    fn lock(&self) -> MutexGuard<'_, usize> {
        self.written.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn unwritten<'g>(&'g self, written: &'g MutexGuard<usize>) -> &'g [u8] {
        let filled = &self.bytes[**written..self.length.load(Acquire)];
        // SAFETY: these bytes are changed again only after the length is reset, under the lock.
        unsafe { std::slice::from_raw_parts(filled.as_ptr().cast(), filled.len()) }
    }

    /// Writes out what the run has appended so far, from any thread. After a failure the rest
    /// stays, so that the run meets the same failure and reports it. The run cannot flush until the
    /// result is dropped.
    pub(crate) fn write_ahead(&self, sink: &mut impl Write) -> MutexGuard<'_, usize> {
        let mut written = self.lock();
        let mut rest = self.unwritten(&written);
        let total = rest.len();
        while !rest.is_empty()
            && let Ok(count @ 1..) = sink.write(rest)
        {
            rest = &rest[count..];
        }
        *written += total - rest.len();
        written
    }
}

pub(crate) struct Output<'a> {
    sink: &'a mut (dyn Write + Send),
    errors: &'a mut (dyn Write + Send),
    pending: &'a Pending,
    by_line: bool,
    inline_limit: usize,
    /// The most bytes that each stream may get.
    limit: u64,
    /// What is left of that for the pending output and all after it, and for standard error.
    room: u64,
    error_room: u64,
}

impl<'a> Output<'a> {
    pub fn new(
        [sink, errors]: [&'a mut (dyn Write + Send); 2],
        pending: &'a Pending,
        by_line: bool,
        limit: u64,
    ) -> Self {
        let mut output = Self {
            sink,
            errors,
            pending,
            by_line,
            inline_limit: 0,
            limit,
            room: limit,
            error_room: limit,
        };
        output.set_inline_limit();
        output
    }

    fn set_inline_limit(&mut self) {
        self.inline_limit =
            if self.by_line { 0 } else { self.room.min(CAPACITY as u64 - 1) as usize };
    }

    #[cold]
    fn excess(&self, stream: &str) -> Stop {
        let message =
            format!("the program writes more than {} bytes to {stream} (--max-output)", self.limit);
        Stop::limit(Limit::Output, message)
    }

    #[inline]
    pub fn write_byte(&mut self, byte: u8) -> Fallible {
        let length = self.pending.length.load(Relaxed);
        if length >= self.inline_limit {
            return self.write(&[byte]);
        }
        self.pending.bytes[length].store(byte, Relaxed);
        self.pending.length.store(length + 1, Release);
        Ok(())
    }

    #[inline]
    pub fn write_char(&mut self, character: char) -> Fallible {
        match character.is_ascii() {
            true => self.write_byte(character as u8),
            false => self.write(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Fallible {
        let room = self.room - self.pending.length.load(Relaxed) as u64;
        let mut rest = within(bytes, room);
        let is_cut = rest.len() < bytes.len();
        while !rest.is_empty() {
            let length = self.pending.length.load(Relaxed);
            let free = &self.pending.bytes[length..];
            let count = rest.len().min(free.len());
            // SAFETY: atomics may be written through a shared reference, and no other thread reads
            // past the length.
            unsafe { rest.as_ptr().copy_to_nonoverlapping(free.as_ptr() as *mut u8, count) };
            self.pending.length.store(length + count, Release);
            rest = &rest[count..];
            if count == free.len() {
                self.flush()?;
            }
        }
        if is_cut {
            return Err(self.excess("standard output"));
        }
        if self.by_line && bytes.contains(&b'\n') { self.flush() } else { Ok(()) }
    }

    /// Writes to standard error, after all the output so far.
    pub fn write_error(&mut self, bytes: &[u8]) -> Fallible {
        self.flush()?;
        let allowed = within(bytes, self.error_room);
        self.error_room -= allowed.len() as u64;
        self.errors.write_all(allowed).map_err(Failure::Output)?;
        if allowed.len() < bytes.len() { Err(self.excess("standard error")) } else { Ok(()) }
    }

    #[cold]
    pub fn flush(&mut self) -> Fallible {
        let mut written = self.pending.lock();
        let outcome = self.sink.write_all(self.pending.unwritten(&written));
        self.room -= self.pending.length.swap(0, Release) as u64;
        *written = 0;
        self.set_inline_limit();
        outcome.and_then(|()| self.sink.flush()).map_err(|error| Failure::Output(error).into())
    }
}

/// As many of the bytes as there is room for.
fn within(bytes: &[u8], room: u64) -> &[u8] {
    &bytes[..room.min(bytes.len() as u64) as usize]
}

//! The memory through which compiled code makes a call whose callee it does not know.
//!
//! The caller leaves its arguments here, and the callee takes them before it does anything else. So
//! the call allocates nothing. The area also says where the native code is of the strings that were
//! called lately, so that a call of one need not pass through the runtime.

use std::cell::Cell;

use self::call_layout::ENTRY_COUNT;
use super::value::Value;
use crate::heap::{Marker, Slot};

/// Offsets into the area, whose fields all have 64 bits.
pub mod call_layout {
    use std::mem::offset_of;

    use super::Header;

    pub const COUNT: i32 = offset_of!(Header, count) as i32;
    /// The address of the arguments. There is room for those of any call in the code.
    pub const ARGUMENTS: i32 = offset_of!(Header, arguments) as i32;
    /// An array with the words of strings, or zeros, indexed by the low bits of a word's hash.
    pub const STRINGS: i32 = offset_of!(Header, strings) as i32;
    /// An array with the address of each such string's code.
    pub const ENTRIES: i32 = offset_of!(Header, entries) as i32;
    /// Enough for the functions that one hot loop calls. The value is a judgement.
    pub const ENTRY_COUNT: usize = 32;
}

#[derive(Default)]
#[repr(C)]
struct Header {
    count: Cell<u64>,
    arguments: Cell<u64>,
    strings: [Cell<u64>; ENTRY_COUNT],
    entries: [Cell<u64>; ENTRY_COUNT],
}

#[derive(Default)]
pub struct CallArea<'h> {
    header: Box<Header>,
    arguments: Vec<Slot<'h>>,
}

impl<'h> CallArea<'h> {
    pub fn address(&self) -> usize {
        std::ptr::from_ref(&*self.header) as usize
    }

    /// Makes room for this many arguments.
    pub fn reserve(&mut self, count: usize) {
        if count > self.arguments.len() {
            self.arguments.resize(count, Slot::new(Value::EMPTY.0));
            self.header.arguments.set(self.arguments.as_ptr() as u64);
        }
    }

    pub fn arguments(&self) -> &[Slot<'h>] {
        &self.arguments[..self.header.count.get() as usize]
    }

    pub fn post(&mut self, arguments: &[Slot<'h>]) {
        self.reserve(arguments.len());
        self.header.count.set(arguments.len() as u64);
        self.arguments[..arguments.len()].clone_from_slice(arguments);
    }

    pub fn note_entry(&self, string: Value<'h>, entry: usize) {
        let index = string.word_hash() as usize % ENTRY_COUNT;
        self.header.strings[index].set(string.word());
        self.header.entries[index].set(entry as u64);
    }

    /// The strings are forgotten, since another may get the address of one.
    pub fn visit_roots(&self, marker: &mut Marker) {
        for argument in self.arguments() {
            marker.visit(argument.get());
        }
        for string in &self.header.strings {
            string.set(0);
        }
    }
}

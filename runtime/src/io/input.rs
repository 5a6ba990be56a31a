//! Buffered input, which flushes the output before it waits.

use std::io::{ErrorKind, Read};

use super::Output;
use crate::error::{Fallible, Stop};

/// Half of what a pipe holds: enough that the system call is a small part of the cost of a byte.
const CHUNK: usize = 32 << 10;

pub(crate) struct Input<'a> {
    source: &'a mut (dyn Read + Send),
    buffer: Vec<u8>,
    position: usize,
    /// The end is final, even on a terminal, where another read might succeed.
    ended: bool,
}

impl<'a> Input<'a> {
    pub fn new(source: &'a mut (dyn Read + Send)) -> Self {
        Self { source, buffer: Vec::new(), position: 0, ended: false }
    }

    /// The byte `ahead` places after the next one.
    #[inline]
    fn peek(&mut self, ahead: usize, output: &mut Output) -> Fallible<Option<u8>> {
        while self.position + ahead >= self.buffer.len() && !self.ended {
            self.refill(output)?;
        }
        Ok(self.buffer.get(self.position + ahead).copied())
    }

    #[cold]
    fn refill(&mut self, output: &mut Output) -> Fallible {
        output.flush()?;
        self.buffer.drain(..self.position);
        self.position = 0;
        let kept = self.buffer.len();
        self.buffer.resize(kept + CHUNK, 0);
        let read = self.source.read(&mut self.buffer[kept..]);
        self.buffer.truncate(kept + read.as_ref().unwrap_or(&0));
        match read {
            Ok(count) => self.ended = count == 0,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(Stop::error(format!("cannot read the input: {error}"))),
        }
        Ok(())
    }

    #[inline]
    pub fn read_byte(&mut self, output: &mut Output) -> Fallible<Option<u8>> {
        let byte = self.peek(0, output)?;
        if byte.is_some() {
            self.position += 1;
        }
        Ok(byte)
    }

    /// A byte that starts no valid character stands for itself.
    pub fn read_char(&mut self, output: &mut Output) -> Fallible<Option<u32>> {
        let mut length = 0;
        // One byte at a time, so as never to wait for more than the character needs.
        while self.peek(length, output)?.is_some_and(|byte| !byte.is_ascii()) {
            length += 1;
            match str::from_utf8(&self.buffer[self.position..][..length]) {
                Ok(text) => {
                    self.position += length;
                    return Ok(text.chars().next().map(u32::from));
                }
                Err(error) if error.error_len().is_some() => break,
                Err(_) => {}
            }
        }
        Ok(self.read_byte(output)?.map(u32::from))
    }
}

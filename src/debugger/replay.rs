//! What lets a run be repeated: it reads the same again, and what it writes again is dropped.

use std::io::{self, Read, Write};

pub struct RecordedInput<'a> {
    source: &'a mut (dyn Read + Send),
    bytes: Vec<u8>,
    position: usize,
    /// The end is final, even on a terminal, where another read might succeed.
    has_ended: bool,
}

impl<'a> RecordedInput<'a> {
    pub fn new(source: &'a mut (dyn Read + Send)) -> Self {
        Self { source, bytes: Vec::new(), position: 0, has_ended: false }
    }

    pub fn rewound(&mut self) -> &mut Self {
        self.position = 0;
        self
    }
}

impl Read for RecordedInput<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position == self.bytes.len() && !self.has_ended && !buffer.is_empty() {
            let count = self.source.read(buffer)?;
            self.bytes.extend(&buffer[..count]);
            self.has_ended = count == 0;
        }
        let count = (&self.bytes[self.position..]).read(buffer)?;
        self.position += count;
        Ok(count)
    }
}

/// Passes on only what lies beyond the furthest that any run has written.
pub struct UnseenOutput<'a> {
    sink: &'a mut (dyn Write + Send),
    position: u64,
    seen: u64,
}

impl<'a> UnseenOutput<'a> {
    pub fn new(sink: &'a mut (dyn Write + Send)) -> Self {
        Self { sink, position: 0, seen: 0 }
    }

    pub fn rewound(&mut self) -> &mut Self {
        self.position = 0;
        self
    }
}

impl Write for UnseenOutput<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = match (self.seen - self.position).min(bytes.len() as u64) {
            0 => self.sink.write(bytes)?,
            repeated => repeated as usize,
        };
        self.position += count as u64;
        self.seen = self.seen.max(self.position);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

/// What the program has read from the world outside, other than its input.
#[derive(Default)]
pub struct Journal {
    readings: Vec<Vec<u8>>,
    position: usize,
    /// The count of the last step that has changed that world, or 0.
    pub last_effect: u64,
}

impl Journal {
    pub fn rewind(&mut self) {
        self.position = 0;
    }

    pub fn recall(&mut self) -> Option<Vec<u8>> {
        let reading = self.readings.get(self.position)?;
        self.position += 1;
        Some(reading.clone())
    }

    pub fn record(&mut self, reading: &[u8], changed_at: Option<u64>) {
        self.readings.push(reading.into());
        self.position += 1;
        self.last_effect = changed_at.unwrap_or(self.last_effect);
    }
}

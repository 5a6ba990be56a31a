//! Runs a program many times, and counts what comes of it.
//!
//! Run number `n` has the seed `first + n`, and is cut off by its steps and its output, not by the
//! clock. So the counts depend on the seed alone.

mod report;
mod tally;

use std::io::{self, Read, Write};
use std::sync::atomic::{AtomicU64, Ordering};

use esolift_runtime::io::{Pending, Streams};
use esolift_runtime::os::clock;
use esolift_runtime::{Executable, Failure, Limit, Settings};

pub use self::report::{KINDS, Report, interval, quoted};
pub use self::tally::{Count, Ending, Tally};

/// A run that prints this much, and more than is expected, is taken never to stop. It is the
/// size of the runtime's buffer, so such a run ends at its first flush.
const MAX_OUTPUT: usize = 32 << 10;
/// How many runs a thread takes on at a time: enough that threads seldom meet at the counter, and
/// few enough that they finish together.
const BATCH: u64 = 64;

struct BoundedOutput {
    bytes: Vec<u8>,
    limit: usize,
}

impl Write for BoundedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.extend(bytes);
        if self.bytes.len() < self.limit {
            Ok(bytes.len())
        } else {
            Err(io::ErrorKind::FileTooLarge.into())
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct Experiment<'a> {
    executable: Executable,
    settings: Settings,
    pub seed: u64,
    first_seed: u64,
    runs: u64,
    expected: Option<&'a [u8]>,
    next_run: AtomicU64,
}

impl<'a> Experiment<'a> {
    /// The program must have been compiled to count its steps, and `runs` must not be 0.
    pub fn new(
        executable: Executable,
        mut settings: Settings,
        runs: u64,
        expected: Option<&'a [u8]>,
    ) -> Self {
        settings.max_steps.get_or_insert((10_u64.pow(10) / runs).max(10_u64.pow(6)));
        let seed = settings.seed.unwrap_or_else(|| clock::entropy() >> 32);
        // Neighbouring seeds must not share their runs. A script's doubles can hold these exactly.
        let first_seed = fastrand::Rng::with_seed(seed).u64(..1 << 40);
        Self { executable, settings, seed, first_seed, runs, expected, next_run: AtomicU64::new(0) }
    }

    pub fn report(&self, tally: Tally) -> Report<'a> {
        Report { tally, runs: self.runs, seed: self.seed, expected: self.expected }
    }

    /// Makes runs until none is left. Several threads may do so at once. Each run reads from a new `input`,
    /// and `note_progress` is told how many more are done.
    pub fn work<R: Read + Send>(
        &self,
        input: impl Fn() -> R,
        note_progress: impl Fn(u64),
    ) -> Tally {
        let mut tally = Tally::default();
        let pending = Pending::default();
        let mut output = BoundedOutput {
            bytes: Vec::new(),
            limit: MAX_OUTPUT.max(self.expected.map_or(0, <[u8]>::len) + 1),
        };
        loop {
            let start = self.next_run.fetch_add(BATCH, Ordering::Relaxed);
            let batch = start..self.runs.min(start + BATCH);
            if batch.is_empty() {
                return tally;
            }
            for seed in batch.clone().map(|run| self.first_seed + run) {
                output.bytes.clear();
                let streams = Streams {
                    input: &mut input(),
                    output: &mut output,
                    errors: &mut io::sink(),
                    pending: &pending,
                    by_line: false,
                };
                let settings = Settings { seed: Some(seed), ..self.settings.clone() };
                let ending = match self.executable.run(&settings, streams) {
                    Ok(0) => Ending::printed(&output.bytes, self.expected),
                    Ok(status) => Ending::Failed(format!("exit status {status}")),
                    Err(Failure::Program(error)) if error.limit == Some(Limit::Steps) => {
                        Ending::Endless(error.message)
                    }
                    Err(Failure::Program(error)) => Ending::Failed(match &error.place {
                        Some(place) => format!("{place}: {}", error.message),
                        None => error.message,
                    }),
                    Err(Failure::Usage(message)) => Ending::Failed(message),
                    Err(Failure::Output(_)) => Ending::EndlessOutput,
                    Err(endless) => Ending::Endless(endless.to_string()),
                };
                tally.add(ending, seed);
            }
            note_progress(batch.end - batch.start);
        }
    }
}

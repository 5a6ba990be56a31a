//! `esolift odds`: runs a program many times, on every core, and counts what comes of it.
//!
//! Run number `n` has the seed `first + n`, and is cut off by its steps and its output, not by the
//! clock. So the counts depend on the seed alone.

mod report;
mod tally;

use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use esolift::Engine;
use esolift::internal::{Counting, Options};
use esolift_runtime::io::{Pending, Streams};
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::os::stack;
use esolift_runtime::{Executable, Failure, Limit, Settings};
use indicatif::ProgressBar;
use tally::{Ending, Tally};

use super::arguments::Odds;
use super::{Outcome, input, not_compiled, print, settings};

/// A run that prints this much, and more than is expected, is taken never to stop. It is the
/// size of the runtime's buffer, so such a run ends at its first flush.
const MAX_OUTPUT: usize = 32 << 10;
/// How many runs a thread takes on at a time: enough that threads seldom meet at the counter, and
/// few enough that they finish together.
const BATCH: u64 = 64;

/// Every run reads the same input. It is fetched when the first one asks, and never from a person.
static INPUT: LazyLock<io::Result<Vec<u8>>> = LazyLock::new(|| {
    let mut bytes = Vec::new();
    if !Standard::Input.is_terminal() {
        Standard::Input.take(64 << 20).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
});

struct SharedInput {
    position: usize,
}

impl Read for SharedInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes =
            INPUT.as_ref().map_err(|error| io::Error::new(error.kind(), error.to_string()))?;
        let count = (&bytes[self.position..]).read(buffer)?;
        self.position += count;
        Ok(count)
    }
}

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

struct Experiment<'a> {
    executable: Executable,
    settings: Settings,
    first_seed: u64,
    runs: u64,
    expected: Option<&'a [u8]>,
    next_run: AtomicU64,
    progress: ProgressBar,
}

pub fn odds(arguments: &Odds) -> Outcome {
    let mut settings = settings(&arguments.common)?;
    settings.max_steps.get_or_insert((10_u64.pow(10) / arguments.runs).max(10_u64.pow(6)));
    let counting = if settings.timeout.is_some() { Counting::Polling } else { Counting::ToLimit };
    let options =
        Options { owns_process: false, counting, ..arguments.common.options_without_tracing() };
    let program = input::lower_with(&arguments.common, options)?;
    let seed = settings.seed.unwrap_or_else(|| fastrand::u64(..1 << 32));
    let experiment = Experiment {
        executable: program.prepare(Engine::Jit).map_err(not_compiled)?,
        settings,
        // Neighbouring seeds must not share their runs. A script's doubles can hold these exactly.
        first_seed: fastrand::Rng::with_seed(seed).u64(..1 << 40),
        runs: arguments.runs,
        expected: arguments.expect.as_deref().map(OsStrExt::as_bytes),
        next_run: AtomicU64::new(0),
        progress: ProgressBar::new(arguments.runs),
    };
    esolift_runtime::report::note_start(seed);
    let tally = thread::scope(|scope| {
        // A confined process can start no thread.
        let cores = thread::available_parallelism()
            .ok()
            .filter(|_| !experiment.settings.is_sandboxed)
            .map_or(1, usize::from);
        let work = || stack::on_large_stack(|| experiment.work());
        let others: Vec<_> =
            (1..cores).flat_map(|_| thread::Builder::new().spawn_scoped(scope, work)).collect();
        let own = experiment.work();
        // A thread that could not start has taken no runs.
        let tallies = others
            .into_iter()
            .map(|other| other.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload)));
        tallies.flatten().fold(own, Tally::merged)
    });
    experiment.progress.finish_and_clear();
    let report =
        report::Report { tally, runs: arguments.runs, seed, expected: experiment.expected };
    print(&if arguments.json { report.json() } else { report.table() })
}

impl Experiment<'_> {
    fn work(&self) -> Tally {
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
                    input: &mut SharedInput { position: 0 },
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
            self.progress.inc(batch.end - batch.start);
        }
    }
}

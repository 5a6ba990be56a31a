//! `esolift odds`: makes the runs of an experiment on every core.

mod table;

use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::sync::LazyLock;
use std::thread;

use esolift::Engine;
use esolift::internal::odds::{Experiment, Tally};
use esolift::internal::{Counting, Options};
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::os::stack;
use indicatif::ProgressBar;

use super::arguments::Odds;
use super::{Outcome, input, not_compiled, print, settings};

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

pub fn odds(arguments: &Odds) -> Outcome {
    let settings = settings(&arguments.common)?;
    let counting = if settings.timeout.is_some() { Counting::Polling } else { Counting::ToLimit };
    let options =
        Options { owns_process: false, counting, ..arguments.common.options_without_tracing() };
    let program = input::lower_with(&arguments.common, options)?;
    let executable = program.prepare(Engine::Jit).map_err(not_compiled)?;
    let is_sandboxed = settings.is_sandboxed;
    let expected = arguments.expect.as_deref().map(OsStrExt::as_bytes);
    let experiment = Experiment::new(executable, settings, arguments.runs, expected);
    esolift_runtime::report::note_start(experiment.seed);
    let progress = ProgressBar::new(arguments.runs);
    let take_runs = || experiment.work(|| SharedInput { position: 0 }, |runs| progress.inc(runs));
    let tally = thread::scope(|scope| {
        // A confined process can start no thread.
        let cores =
            thread::available_parallelism().ok().filter(|_| !is_sandboxed).map_or(1, usize::from);
        let work = || stack::on_large_stack(take_runs);
        let others: Vec<_> =
            (1..cores).flat_map(|_| thread::Builder::new().spawn_scoped(scope, work)).collect();
        let own = take_runs();
        // A thread that could not start has taken no runs.
        let tallies = others
            .into_iter()
            .map(|other| other.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload)));
        tallies.flatten().fold(own, Tally::merged)
    });
    progress.finish_and_clear();
    let report = experiment.report(tally);
    print(&if arguments.json { format!("{:#}\n", report.json()) } else { table::table(&report) })
}

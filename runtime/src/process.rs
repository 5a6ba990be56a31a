//! Runs a task as the whole process: standard streams, signals, time-out and exit status.
//!
//! The task gets a thread of its own. The first thread only waits for a signal or the time-out,
//! and then writes the pending output and ends the process. A third thread writes that output
//! while the program computes. So compiled code never polls.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::panic;
use std::sync::OnceLock;
use std::time::Duration;

use crate::budget::Refusal;
use crate::io::{Pending, Streams};
use crate::os::descriptors::{self, Standard};
use crate::os::memory::{self, Allocator};
use crate::os::signals::{self, Signal};
use crate::os::{cleanup, clock, environment, stack};
use crate::report::{self, Counted, Ended};
use crate::{Executable, Failure, RunError, Settings, random, sandbox, status};

/// How long the last output may wait for its reader once the process must end. A reader that is
/// only slow gets it, and one that has stopped reading does not keep the process alive.
const PATIENCE: Duration = Duration::from_secs(1);

/// How often pending output is written. Output may be 100 ms old at most, and the rest of that is
/// left for a busy machine to schedule the thread.
const FLUSH_INTERVAL: Duration = Duration::from_millis(25);

/// The global allocator of the command and of built executables. When the system has no more
/// memory, it ends the process with a message and all the output so far, not with an abort.
pub const ALLOCATOR: Allocator = Allocator { on_failure: out_of_memory };

/// What the program has printed and the process has not yet written.
static PENDING: OnceLock<Pending> = OnceLock::new();

/// Runs a program on the standard streams, reports how it failed if it did, and returns the status. An error
/// of the program's goes to `show`.
pub fn run(executable: &Executable, settings: &Settings, show: impl FnOnce(&RunError)) -> u8 {
    let seed = settings.seed.unwrap_or_else(random::fresh_seed);
    let settings = &Settings { seed: Some(seed), ..settings.clone() };
    report::note_start(seed);
    let streams = Streams {
        input: &mut Standard::Input,
        output: &mut Counted(Standard::Output),
        errors: &mut StandardError,
        pending: PENDING.get_or_init(Pending::default),
        by_line: Standard::Output.is_terminal(),
    };
    match executable.run(settings, streams) {
        Ok(status) => status,
        Err(Failure::Output(error)) if error.kind() == ErrorKind::BrokenPipe => 0,
        Err(Failure::Program(error)) => {
            let ended = error.limit.map_or(Ended::Error, Ended::from);
            report::note_failure(ended, error.message.clone(), error.place.clone());
            show(&error);
            status::RUN_ERROR
        }
        Err(failure @ Failure::OutOfTime(_)) => fail(Ended::Timeout, failure),
        Err(failure @ Failure::Usage(_)) => fail(Ended::Source, failure),
        Err(failure @ Failure::Output(_)) => fail(Ended::Error, failure),
    }
}

/// Standard error. If it is a closed pipe, that is a quiet end only where the output goes there
/// too.
pub(crate) struct StandardError;

impl Write for StandardError {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Counted(Standard::Error).write(bytes).map_err(|error| match error.kind() {
            ErrorKind::BrokenPipe if !Standard::Error.is_same_as(Standard::Output) => {
                io::Error::other(error)
            }
            _ => error,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn print_error(message: impl Display) {
    // There is nowhere left to report a failure of standard error.
    _ = Standard::Error.write_all(format!("error: {message}\n").as_bytes());
}

/// Reports a failure that has no place, and gives its status.
pub fn fail(ended: Ended, message: impl Display) -> u8 {
    report::note_failure(ended, message.to_string(), None);
    print_error(message);
    match ended {
        Ended::Source => status::BAD_SOURCE_OR_USAGE,
        Ended::Timeout => status::TIMED_OUT,
        _ => status::RUN_ERROR,
    }
}

/// Runs `task` on a large stack, and ends the process with the status that it returns. Of the settings, this
/// uses the time-out, the report and the sandbox. In a sandbox, the task must [confine](sandbox::confine)
/// the process. Call this before starting any thread.
pub fn supervise(settings: &Settings, task: impl FnOnce() -> u8 + Send) -> ! {
    descriptors::fill_closed();
    signals::install();
    if settings.is_sandboxed {
        // `perf` sets this. The code generator would then open a file, and panic when that is refused.
        // SAFETY: no other thread has been started.
        unsafe { environment::remove_variable("PERF_BUILDID_DIR") };
    }
    let stack_size =
        if settings.is_sandboxed { sandbox::limit_memory(settings) } else { stack::MAX_SIZE };
    memory::economise();
    if let Some(path) = &settings.report {
        if let Err(error) = report::open(path) {
            let message = format!("cannot write the report to `{}`: {error}", path.display());
            environment::exit(fail(Ended::Source, message));
        }
        signals::install_all();
        environment::at_exit(|status| report::finish(status, None));
    }
    let timeout = settings.timeout;
    let deadline = timeout.map(|timeout| clock::monotonic().saturating_add(timeout));
    let work = || -> () {
        let status = panic::catch_unwind(panic::AssertUnwindSafe(task)).unwrap_or_else(|_| {
            // The panic hook has printed the message.
            report::note_failure(Ended::Error, "esolift itself has failed".into(), None);
            status::PANIC
        });
        environment::exit(status)
    };
    let watch = || {
        if settings.is_sandboxed {
            sandbox::restrict_watcher();
        }
        match wait_for_signal(deadline) {
            Some(signal) => end_by_signal(signal, deadline),
            None => end_with_output(move || {
                let failure = Failure::OutOfTime(timeout.unwrap_or_default());
                _ = writeln!(Standard::Error, "error: {failure}");
                report::finish(status::TIMED_OUT, Some((Ended::Timeout, &failure)));
                environment::exit_at_once(status::TIMED_OUT)
            }),
        }
    };
    let Err(error) = stack::beside(stack_size, work, watch) else {
        unreachable!("either thread ends the process")
    };
    environment::exit(fail(Ended::Error, error))
}

/// Returns the signal that came, or nothing when the deadline passes. Meanwhile it sees to it that
/// pending output is written.
fn wait_for_signal(deadline: Option<Duration>) -> Option<Signal> {
    let mut has_flusher = false;
    loop {
        let left = deadline.map_or(Duration::MAX, |end| end.saturating_sub(clock::monotonic()));
        if left.is_zero() {
            return None;
        }
        let nap = if has_flusher { left } else { left.min(FLUSH_INTERVAL) };
        if let Some(signal) = signals::wait(nap) {
            return Some(signal);
        }
        // A write may block, and this thread must not. A short run never pays for another.
        if !has_flusher && let Some(pending) = PENDING.get() {
            has_flusher = stack::in_background(Duration::ZERO, || keep_flushing(pending)).is_ok();
            if !has_flusher {
                drop(pending.write_ahead(&mut Counted(Standard::Output)));
            }
        }
    }
}

fn keep_flushing(pending: &Pending) {
    loop {
        drop(pending.write_ahead(&mut Counted(Standard::Output)));
        clock::sleep(FLUSH_INTERVAL);
    }
}

fn end_by_signal(signal: Signal, deadline: Option<Duration>) -> ! {
    let leave = move || {
        let message = format_args!("the process got signal {}", signal.number());
        report::finish(128 + signal.number(), Some((Ended::Signal, &message)));
        signal.end_process()
    };
    // Cleaning up may run a JVM's shutdown hooks, and the time-out holds for those too.
    if let Some(deadline) = deadline {
        let left = deadline.saturating_sub(clock::monotonic());
        _ = stack::in_background(left, move || end_with_output(leave));
    }
    cleanup::run_all();
    end_with_output(leave)
}

/// Writes the pending output, and then calls `leave`, which ends the process.
fn end_with_output(leave: impl Fn() + Copy + Send + 'static) -> ! {
    _ = stack::in_background(PATIENCE, leave);
    let _frozen = PENDING.get().map(|pending| pending.write_ahead(&mut Counted(Standard::Output)));
    leave();
    unreachable!("the process has ended")
}

/// This must not allocate.
pub(crate) fn out_of_memory() -> ! {
    let _frozen = PENDING.get().map(|pending| pending.write_ahead(&mut Counted(Standard::Output)));
    _ = writeln!(Standard::Error, "error: {Refusal}");
    report::finish(status::RUN_ERROR, Some((Ended::Memory, &Refusal)));
    environment::exit_at_once(status::RUN_ERROR)
}

/// Changes the settings as `ESOLIFT_SEED` and `ESOLIFT_GC_STRESS` ask.
pub fn apply_environment(settings: &mut Settings) -> Result<(), String> {
    settings.gc_stress |=
        environment::variable("ESOLIFT_GC_STRESS").is_some_and(|text| text != "0");
    if let Some(text) = environment::variable("ESOLIFT_SEED") {
        let invalid =
            || format!("ESOLIFT_SEED must be a number from 0 to {}, not {text:?}", u64::MAX);
        settings.seed = Some(text.to_str().and_then(|text| text.parse().ok()).ok_or_else(invalid)?);
    }
    Ok(())
}

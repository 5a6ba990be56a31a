//! Runs a program as the whole process: standard streams, signals, time-out and exit status.
//!
//! The program gets a thread of its own. The first thread only waits for a signal or the time-out,
//! and then writes the pending output and ends the process. Compiled code need not poll for this.

use std::ffi::c_int;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::os::fd::FromRawFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::time::{Duration, Instant};
use std::{env, panic, process, ptr, thread};

use crate::io::{Pending, Streams};
use crate::{Executable, Failure, Settings, stack};

/// The exit statuses that are not the program's own.
pub mod status {
    pub const RUN_ERROR: u8 = 1;
    pub const BAD_SOURCE_OR_USAGE: u8 = 2;
    pub const TIMED_OUT: u8 = 124;
}

/// The signals that ask a process to end.
const SIGNALS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// How long the last output may wait for its reader once the process must end.
const PATIENCE: Duration = Duration::from_secs(1);

/// The process's standard streams.
pub struct Console<'a> {
    pending: &'a Pending,
}

impl Console<'_> {
    /// Runs a program, reports how it failed if it did, and returns the exit status.
    pub fn run(&self, executable: &Executable, settings: &Settings) -> u8 {
        let (mut input, mut output) = (standard(libc::STDIN_FILENO), standard(libc::STDOUT_FILENO));
        let by_line = output.is_terminal();
        let streams = Streams {
            input: &mut *input,
            output: &mut *output,
            errors: &mut StandardError,
            pending: self.pending,
            by_line,
        };
        match executable.run(settings, streams) {
            Ok(status) => status,
            Err(Failure::Output(error)) if error.kind() == ErrorKind::BrokenPipe => 0,
            Err(failure @ Failure::OutOfTime(_)) => report(failure, status::TIMED_OUT),
            Err(failure @ Failure::Usage(_)) => report(failure, status::BAD_SOURCE_OR_USAGE),
            Err(failure) => report(failure, status::RUN_ERROR),
        }
    }
}

/// Standard error. If it is a closed pipe, that is a quiet end only where the output goes there too.
pub(crate) struct StandardError;

impl Write for StandardError {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let identity =
            |descriptor| standard(descriptor).metadata().ok().map(|file| (file.dev(), file.ino()));
        io::stderr().write(bytes).map_err(|error| match error.kind() {
            ErrorKind::BrokenPipe
                if identity(libc::STDOUT_FILENO) != identity(libc::STDERR_FILENO) =>
            {
                io::Error::other(error)
            }
            _ => error,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A standard stream, without the buffer that the standard library would add.
fn standard(descriptor: c_int) -> ManuallyDrop<File> {
    // SAFETY: the file is never dropped, so the descriptor is only borrowed.
    ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor) })
}

pub(crate) fn report(message: impl Display, status: u8) -> u8 {
    // There is nowhere left to report a failure of standard error.
    _ = io::stderr().write_all(format!("error: {message}\n").as_bytes());
    status
}

/// Runs `task` on a large stack, and ends the process with the status that it returns.
pub fn supervise(timeout: Option<Duration>, task: impl FnOnce(&Console) -> u8 + Send) -> ! {
    let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let signals = block_signals();
    let pending = Pending::default();
    thread::scope(|scope| {
        let worker = stack::spawn(scope, |_| {
            let task = panic::AssertUnwindSafe(|| task(&Console { pending: &pending }));
            // The status that Rust gives a panic; the hook has printed its message.
            process::exit(panic::catch_unwind(task).map_or(101, i32::from))
        });
        if let Err(error) = worker {
            process::exit(report(error, status::RUN_ERROR).into());
        }
        let signal = wait(&signals, deadline);
        end(&pending, signal, timeout.unwrap_or_default())
    })
}

/// Holds back, for this thread and those it starts, the signals that would end the process.
fn block_signals() -> libc::sigset_t {
    let mut set = MaybeUninit::uninit();
    // SAFETY: each call gets valid pointers, and the set is initialised first.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        for signal in SIGNALS {
            // One that the parent chose to ignore, as `nohup` does, stays ignored.
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action);
            if action.sa_sigaction != libc::SIG_IGN {
                libc::sigaddset(set.as_mut_ptr(), signal);
            }
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, set.as_ptr(), ptr::null_mut());
        // These two become errors of the write that causes them.
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        set.assume_init()
    }
}

fn unblock_all() {
    let mut set = MaybeUninit::uninit();
    // SAFETY: the set is initialised first.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, set.as_ptr(), ptr::null_mut());
    }
}

/// Keeps a child process from inheriting the signals that are held back here.
pub(crate) fn unblock_signals(command: &mut process::Command) -> &mut process::Command {
    // SAFETY: setting the signal mask is allowed between fork and exec.
    unsafe {
        command.pre_exec(|| {
            unblock_all();
            Ok(())
        })
    }
}

/// Returns the signal that came, or nothing when the deadline passes.
fn wait(signals: &libc::sigset_t, deadline: Option<Instant>) -> Option<c_int> {
    loop {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        if left.is_some_and(|left| left.is_zero()) {
            return None;
        }
        let left = left.unwrap_or(Duration::MAX).min(Duration::from_secs(3600));
        let left =
            libc::timespec { tv_sec: left.as_secs() as _, tv_nsec: left.subsec_nanos().into() };
        // SAFETY: the set and the time are valid, and the details of the signal are optional.
        match unsafe { libc::sigtimedwait(signals, ptr::null_mut(), &left) } {
            -1 => {}
            signal => return Some(signal),
        }
    }
}

/// Writes the pending output, then ends the process as `signal` or the time-out asks.
fn end(pending: &Pending, signal: Option<c_int>, timeout: Duration) -> ! {
    let leave = move || -> ! {
        let status = match signal {
            Some(signal) => {
                unblock_all();
                // SAFETY: this has no preconditions. Dying of the signal tells a shell why.
                unsafe { libc::raise(signal) };
                128 + signal as u8
            }
            None => report(Failure::OutOfTime(timeout), status::TIMED_OUT),
        };
        // SAFETY: this ends the process, without running exit handlers beside a live program.
        unsafe { libc::_exit(status.into()) }
    };
    // A reader that has stopped reading must not keep the process alive.
    _ = thread::Builder::new().spawn(move || {
        thread::sleep(PATIENCE);
        leave()
    });
    let (_frozen, bytes) = pending.freeze();
    _ = standard(libc::STDOUT_FILENO).write_all(bytes);
    leave()
}

/// Changes the settings as `ESOLIFT_SEED` and `ESOLIFT_GC_STRESS` ask.
pub fn apply_environment(settings: &mut Settings) -> Result<(), String> {
    let variable = |name: &str| env::var_os(name).filter(|text| !text.is_empty());
    settings.gc_stress |= variable("ESOLIFT_GC_STRESS").is_some_and(|text| text != "0");
    if let Some(text) = variable("ESOLIFT_SEED") {
        let invalid =
            || format!("ESOLIFT_SEED must be a number from 0 to {}, not {text:?}", u64::MAX);
        settings.seed = Some(text.to_str().and_then(|text| text.parse().ok()).ok_or_else(invalid)?);
    }
    Ok(())
}

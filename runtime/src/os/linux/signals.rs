//! The signals that end a process.
//!
//! A handler only notes the signal and wakes the thread in [`wait`], which is free to do the rest.
//! Nothing is blocked and nothing ignored, since a child process would inherit that, while `exec`
//! drops a handler. So even the children that a JVM starts have default signals.

use std::ffi::c_int;
use std::mem::{self, MaybeUninit};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering};
use std::time::Duration;

use super::{descriptors, environment};

/// The signals that end a process by default, and that come from outside it.
const ENDINGS: [c_int; 13] = [
    libc::SIGHUP,
    libc::SIGINT,
    libc::SIGQUIT,
    libc::SIGABRT,
    libc::SIGUSR1,
    libc::SIGUSR2,
    libc::SIGALRM,
    libc::SIGTERM,
    libc::SIGXCPU,
    libc::SIGVTALRM,
    libc::SIGPROF,
    libc::SIGIO,
    libc::SIGPWR,
];

/// The first of those that has come, or 0. It is also the futex that [`wait`] sleeps on.
static CAUGHT: AtomicI32 = AtomicI32::new(0);

#[derive(Clone, Copy)]
pub struct Signal(c_int);

impl Signal {
    /// Whether it asks for an orderly end, as Ctrl-C, `kill` and a closed terminal do.
    pub fn is_polite(self) -> bool {
        matches!(self.0, libc::SIGHUP | libc::SIGINT | libc::SIGTERM)
    }

    pub fn number(self) -> u8 {
        self.0 as u8
    }

    /// Ends the process as the signal would have, which tells its parent why.
    pub fn end_process(self) -> ! {
        descriptors::restore_modes();
        set_action(self.0, libc::SIG_DFL);
        // SAFETY: this has no preconditions.
        unsafe { libc::raise(self.0) };
        // The first process of a container is immune to its own signals.
        environment::exit_at_once(128 + self.0 as u8)
    }
}

extern "C" fn note(signal: c_int) {
    _ = CAUGHT.compare_exchange(0, signal, Ordering::SeqCst, Ordering::SeqCst);
    let operation = libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the futex is a static, and a bare system call is allowed in a handler.
    unsafe { libc::syscall(libc::SYS_futex, CAUGHT.as_ptr(), operation, 1) };
}

extern "C" fn do_nothing(_: c_int) {}

/// Sets a handler or the default action, and returns the action that it replaces.
fn set_action(signal: c_int, handler: libc::sighandler_t) -> libc::sigaction {
    // SAFETY: all zeros is a valid action, and this module's handlers are async-signal-safe.
    unsafe {
        let mut old: libc::sigaction = mem::zeroed();
        let mut new: libc::sigaction = mem::zeroed();
        new.sa_sigaction = handler;
        new.sa_flags = libc::SA_RESTART;
        libc::sigaction(signal, &new, &mut old);
        old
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

fn take_over(signal: c_int) {
    let old = set_action(signal, note as *const () as libc::sighandler_t);
    // One that the parent ignores, as `nohup` does, or that a profiler handles, stays so.
    if old.sa_sigaction != libc::SIG_DFL {
        // SAFETY: the system has just reported this action.
        unsafe { libc::sigaction(signal, &old, ptr::null_mut()) };
    }
}

/// Takes over the process's signals. Call it before starting any thread.
pub fn install() {
    for signal in ENDINGS {
        take_over(signal);
    }
    // These two become errors of the write that causes them.
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        set_action(signal, do_nothing as *const () as libc::sighandler_t);
    }
    // While this one is ignored, the system discards the status of every child.
    set_action(libc::SIGCHLD, libc::SIG_DFL);
    unblock_all();
}

/// Makes Ctrl-C set a flag. If that is still set from the last time, Ctrl-C ends the process as before.
pub fn divert_interrupt() -> &'static AtomicBool {
    static INTERRUPTED: AtomicBool = AtomicBool::new(false);
    extern "C" fn note_interrupt(signal: c_int) {
        if INTERRUPTED.swap(true, Ordering::SeqCst) {
            note(signal);
        }
    }
    set_action(libc::SIGINT, note_interrupt as *const () as libc::sighandler_t);
    &INTERRUPTED
}

/// Also takes over the rarer signals that end a process, and those of its own faults.
pub fn install_all() {
    const FAULTS: [c_int; 6] =
        [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP, libc::SIGSYS];
    extern "C" fn note_fault(signal: c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        note(signal);
        // SAFETY: the system passes a valid record, and these calls are allowed in a handler.
        unsafe {
            // A real fault would come again, so the thread waits for the end. The first thread is the one
            // that brings that about.
            while (*info).si_code > 0 && libc::gettid() != libc::getpid() {
                libc::sleep(1);
            }
            if (*info).si_code > 0 {
                set_action(signal, libc::SIG_DFL);
            }
        }
    }
    for signal in (libc::SIGRTMIN()..=libc::SIGRTMAX()).chain([libc::SIGSTKFLT]) {
        take_over(signal);
    }
    for signal in FAULTS {
        // SAFETY: all zeros is a valid action, and the handler is async-signal-safe.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = note_fault as *const () as libc::sighandler_t;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART;
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}

/// Gives every signal its default action. This is async-signal-safe.
pub(super) fn reset_all() {
    // The C library refuses to touch the two signals that it keeps for itself, though its own
    // `posix_spawn` leaves them ignored. So this goes to the kernel.
    let default_action = [0_u64; 4];
    let no_old_action = ptr::null_mut::<u64>();
    for signal in 1..=libc::SIGRTMAX() {
        // SAFETY: all zeros is the kernel's record of a default action, with a mask of 8 bytes.
        unsafe {
            libc::syscall(libc::SYS_rt_sigaction, signal, &default_action, no_old_action, 8_usize)
        };
    }
    unblock_all();
}

/// The signal that is ending the process, if one has come.
pub fn caught() -> Option<Signal> {
    match CAUGHT.load(Ordering::SeqCst) {
        0 => None,
        signal => Some(Signal(signal)),
    }
}

/// Sleeps until a signal has come, or for at most this long.
pub fn wait(time: Duration) -> Option<Signal> {
    let time = libc::timespec {
        tv_sec: time.as_secs().min(i32::MAX as u64) as _,
        tv_nsec: time.subsec_nanos().into(),
    };
    let operation = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: both pointers are valid. It returns at once unless the futex still holds 0.
    unsafe { libc::syscall(libc::SYS_futex, CAUGHT.as_ptr(), operation, 0, &raw const time) };
    caught()
}

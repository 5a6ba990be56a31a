//! The three standard descriptors, in whatever state the parent has left them.

use std::ffi::{c_int, c_short};
use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::mem::ManuallyDrop;
use std::os::fd::FromRawFd;
use std::os::unix::fs::MetadataExt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

/// A standard stream. It has no buffer, and it waits even if its descriptor is non-blocking.
#[derive(Clone, Copy)]
pub enum Standard {
    Input = 0,
    Output = 1,
    Error = 2,
}

const ALL: [Standard; 3] = [Standard::Input, Standard::Output, Standard::Error];

impl Standard {
    fn file(self) -> ManuallyDrop<File> {
        // SAFETY: the file is never dropped, so the descriptor is only borrowed.
        ManuallyDrop::new(unsafe { File::from_raw_fd(self as c_int) })
    }

    pub fn is_terminal(self) -> bool {
        self.file().is_terminal()
    }

    /// What tells the stream's file, pipe or terminal from any other. Only the first call asks the system.
    pub fn identity(self) -> Option<(u64, u64)> {
        static IDENTITIES: LazyLock<[Option<(u64, u64)>; 3]> =
            LazyLock::new(|| ALL.map(|stream| identity_of(&stream.file())));
        IDENTITIES[self as usize]
    }

    pub fn is_same_as(self, other: Self) -> bool {
        self.identity() == other.identity()
    }

    /// Whether this is a pipe or a socket whose reader has gone.
    pub fn has_no_reader(self) -> bool {
        self.poll(0, 0) & (libc::POLLERR | libc::POLLHUP) != 0
    }

    /// The events that hold, after waiting for one. A negative time is no limit.
    fn poll(self, events: c_short, milliseconds: c_int) -> c_short {
        let mut record = libc::pollfd { fd: self as c_int, events, revents: 0 };
        // SAFETY: this is one valid record.
        unsafe { libc::poll(&mut record, 1, milliseconds) };
        record.revents
    }

    fn when_ready(
        self,
        event: c_short,
        mut attempt: impl FnMut(&mut File) -> io::Result<usize>,
    ) -> io::Result<usize> {
        loop {
            match attempt(&mut self.file()) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => _ = self.poll(event, -1),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    /// The descriptor's status flags, unless it is closed.
    fn flags(self) -> Option<c_int> {
        // SAFETY: this has no preconditions.
        let flags = unsafe { libc::fcntl(self as c_int, libc::F_GETFL) };
        (flags != -1).then_some(flags)
    }

    /// Returns whether that changed anything.
    fn set_non_blocking(self, wanted: bool) -> bool {
        let Some(old) = self.flags() else { return false };
        let new = if wanted { old | libc::O_NONBLOCK } else { old & !libc::O_NONBLOCK };
        // SAFETY: this has no preconditions.
        new != old && unsafe { libc::fcntl(self as c_int, libc::F_SETFL, new) } == 0
    }
}

pub(super) fn identity_of(file: &File) -> Option<(u64, u64)> {
    file.metadata().ok().map(|found| (found.dev(), found.ino()))
}

impl Read for Standard {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.when_ready(libc::POLLIN, |file| file.read(buffer))
    }
}

impl Write for Standard {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.when_ready(libc::POLLOUT, |file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Opens `/dev/null` in place of each standard descriptor that is closed. The next file that
/// anything opens would otherwise get its number, and so be taken for the input or the output.
pub fn fill_closed() {
    for stream in ALL {
        if stream.flags().is_none() {
            // SAFETY: the paths end with a zero. `open` takes the lowest free number: this one.
            unsafe {
                if libc::open(c"/dev/null".as_ptr(), libc::O_RDWR) == -1 {
                    libc::open(c"/".as_ptr(), libc::O_RDONLY);
                }
            }
        }
    }
}

/// By descriptor: whether [`make_blocking`] has changed it.
static WAS_NON_BLOCKING: [AtomicBool; 3] = [const { AtomicBool::new(false) }; 3];

/// Makes the standard descriptors blocking until the process ends, for foreign code in it that
/// does its own I/O and cannot wait. The parent may share the mode, so it is restored at the end.
pub fn make_blocking() {
    for stream in ALL {
        if stream.set_non_blocking(false) {
            WAS_NON_BLOCKING[stream as usize].store(true, Ordering::SeqCst);
        }
    }
    // SAFETY: the handler is a function of this program.
    unsafe { libc::atexit(restore_modes) };
}

pub(super) extern "C" fn restore_modes() {
    for stream in ALL {
        if WAS_NON_BLOCKING[stream as usize].load(Ordering::SeqCst) {
            stream.set_non_blocking(true);
        }
    }
}

//! A WebAssembly instance in a browser. It has one thread and one memory, and reaches nothing but the
//! functions of its [`host`].

pub mod host;
pub mod memory;
pub mod stack;

pub mod child {
    use std::io;

    pub fn shell_output(_: &[u8], _: usize) -> io::Result<Vec<u8>> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "a browser has no shell"))
    }
}

pub mod clock {
    use std::time::Duration;

    use super::host;

    /// The time since some fixed moment. It never goes back.
    pub fn monotonic() -> Duration {
        since_epoch()
    }

    /// The time since 1970 began.
    pub fn since_epoch() -> Duration {
        Duration::from_secs_f64(host::now() / 1000.0)
    }

    /// A number that differs from call to call.
    pub fn entropy() -> u64 {
        u64::from(host::random()) << 32 | u64::from(host::random())
    }
}

//! Time, and the entropy that seeds a run.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

/// The time since some fixed moment. It never goes back.
pub fn monotonic() -> Duration {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    ORIGIN.elapsed()
}

/// The time since 1970 began.
pub fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub fn sleep(time: Duration) {
    std::thread::sleep(time);
}

/// A number that differs from call to call, and from process to process.
pub fn entropy() -> u64 {
    // The standard library keys its hashers from the system's entropy.
    RandomState::new().hash_one(())
}

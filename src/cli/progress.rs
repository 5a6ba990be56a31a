//! Shows a terminal what a long command is doing.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use esolift_runtime::os::descriptors::Standard;
use indicatif::{ProgressBar, ProgressStyle};

/// A command that ends sooner shows nothing.
const DELAY: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
pub struct Progress {
    started: Instant,
}

impl Progress {
    pub fn start() -> Self {
        Self { started: Instant::now() }
    }

    /// Does one stage of the work, which must print nothing. Its line is gone when this returns.
    pub fn stage<T>(self, name: &str, work: impl FnOnce() -> T) -> T {
        if !Standard::Error.is_terminal() {
            return work();
        }
        let (running, ended) = mpsc::channel::<()>();
        let show = move || {
            let style =
                ProgressStyle::with_template("{spinner} {msg}").expect("the template is valid");
            let mut bar = None;
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let elapsed = self.started.elapsed();
                if elapsed >= DELAY {
                    let bar = bar.get_or_insert_with(|| {
                        ProgressBar::new_spinner().with_style(style.clone())
                    });
                    bar.set_message(format!("{name} ({} s)", elapsed.as_secs()));
                    bar.tick();
                }
            }
            if let Some(bar) = bar {
                bar.finish_and_clear();
            }
        };
        thread::scope(|scope| {
            // Without a thread there is just no line.
            _ = thread::Builder::new().spawn_scoped(scope, show);
            let result = work();
            drop(running);
            result
        })
    }
}

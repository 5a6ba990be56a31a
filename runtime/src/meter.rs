//! Counts a run's steps, and stops one that takes too many or too long without ending the process.
//!
//! Each language says what a step is, in terms of its source. A program that is compiled to count them has
//! a global with the number that it may still take, and comes here when that is too small. If it *polls*,
//! it is given a batch at a time, so that the clock is looked at now and then. Otherwise it is given all
//! its steps at the start, and a loop's only extra exit is one that ends the run.

use std::cell::Cell;
use std::time::Duration;

use crate::error::{Fallible, Limit, Stop};
use crate::function::declare;
use crate::os::clock;
use crate::run::Run;
use crate::{Failure, Settings};

/// How many steps pass between two looks at the clock. A look costs as much as some tens of steps,
/// and this many usually pass in well under a millisecond.
const BATCH: u64 = 1 << 14;

declare! { "":
    OPEN_STEPS = open_steps(global: usize, polls: bool) -> i64, Isolated;
    MORE_STEPS = more_steps(left: i64, wanted: i64) -> i64, Isolated;
}

/// Where compiled code counts.
#[derive(Clone, Copy)]
pub(crate) struct Counter<'h> {
    pub left: &'h Cell<u64>,
    pub polls: bool,
}

pub(crate) struct Meter<'h> {
    /// With the time at which the run started.
    timeout: Option<(Duration, Duration)>,
    max_steps: Option<u64>,
    /// The steps that the counter has not been given yet.
    reserve: u64,
    pub counter: Option<Counter<'h>>,
}

impl Meter<'_> {
    pub fn new(settings: &Settings) -> Self {
        Self {
            timeout: settings.timeout.map(|timeout| (timeout, clock::monotonic())),
            max_steps: settings.max_steps,
            reserve: settings.max_steps.unwrap_or(u64::MAX),
            counter: None,
        }
    }

    /// Takes `wanted` steps where the counter has only `left`, and gives its new value.
    #[cold]
    fn take(&mut self, left: u64, wanted: u64) -> Fallible<u64> {
        if let Some((timeout, start)) = self.timeout
            && clock::monotonic() - start >= timeout
        {
            return Err(Failure::OutOfTime(timeout).into());
        }
        let batch =
            if self.counter.is_some_and(|counter| counter.polls) { BATCH } else { u64::MAX };
        let max = match self.max_steps {
            None if batch == BATCH => return Ok(batch),
            max => max.unwrap_or(u64::MAX),
        };
        let Some(rest) = (self.reserve + left).checked_sub(wanted) else {
            let message = format!("the program did not end within {max} steps (--max-steps)");
            return Err(Stop::limit(Limit::Steps, message));
        };
        self.reserve = rest.saturating_sub(batch);
        Ok(rest.min(batch))
    }

    /// Counts a step of code that the runtime interprets.
    #[inline]
    pub fn step(&mut self) -> Fallible {
        if let Some(Counter { left, .. }) = self.counter {
            left.set(match left.get() {
                0 => self.take(0, 1)?,
                count => count - 1,
            });
        }
        Ok(())
    }
}

/// Takes the index of the counter's global, and gives its first value.
fn open_steps(run: &mut Run, global: usize, polls: bool) -> Fallible<i64> {
    run.meter.counter = Some(Counter { left: run.plain_global(global), polls });
    more_steps(run, 0, 0)
}

fn more_steps(run: &mut Run, left: i64, wanted: i64) -> Fallible<i64> {
    run.meter.take(left as u64, wanted as u64).map(|left| left as i64)
}

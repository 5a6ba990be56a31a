//! Stops a run that takes too many steps or too long, without ending the process.
//!
//! A program that is compiled for this counts its steps down, and asks here for more.

use std::time::Duration;

use crate::error::Fallible;
use crate::function::declare;
use crate::os::clock;
use crate::run::Run;
use crate::{Failure, Settings};

/// How many steps pass between two looks at the clock. A look costs as much as some tens of steps,
/// and this many usually pass in well under a millisecond.
const BATCH: u64 = 1 << 14;

declare! { "":
    MORE_STEPS = more_steps() -> i64;
}

pub(crate) struct Meter {
    /// With the time at which the run started.
    timeout: Option<(Duration, Duration)>,
    max_steps: Option<u64>,
    /// The steps that are certainly spent.
    taken: u64,
    /// The steps that compiled code was last given, and may not have used yet.
    granted: u64,
}

impl Meter {
    pub fn new(settings: &Settings) -> Self {
        Self {
            timeout: settings.timeout.map(|timeout| (timeout, clock::monotonic())),
            max_steps: settings.max_steps,
            taken: 0,
            granted: 0,
        }
    }

    fn check_clock(&self) -> Fallible {
        match self.timeout {
            Some((timeout, start)) if clock::monotonic() - start >= timeout => {
                Err(Failure::OutOfTime(timeout).into())
            }
            _ => Ok(()),
        }
    }

    fn steps_left(&self) -> Fallible<u64> {
        match self.max_steps {
            None => Ok(u64::MAX),
            Some(max) if self.taken >= max => Err(Failure::OutOfSteps(max).into()),
            Some(max) => Ok(max - self.taken),
        }
    }

    fn grant(&mut self) -> Fallible<u64> {
        self.check_clock()?;
        self.taken += self.granted;
        self.granted = self.steps_left()?.min(BATCH);
        Ok(self.granted)
    }

    /// Counts one step of a loop in the runtime.
    #[inline]
    pub fn step(&mut self) -> Fallible {
        self.steps_left()?;
        self.taken += 1;
        if self.taken.is_multiple_of(BATCH) { self.check_clock() } else { Ok(()) }
    }
}

fn more_steps(run: &mut Run) -> Fallible<i64> {
    run.meter.grant().map(|batch| batch as i64)
}

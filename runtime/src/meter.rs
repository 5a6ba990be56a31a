//! Stops a run that takes too many steps or too long, without ending the process.
//!
//! A program that is compiled for this counts its steps down, and asks here for more.

use std::time::{Duration, Instant};

use crate::error::Fallible;
use crate::function::declare;
use crate::run::Run;
use crate::{Failure, Settings};

/// How many steps pass between two looks at the clock.
const BATCH: u64 = 1 << 14;

declare! { "":
    MORE_STEPS = more_steps() -> i64;
}

pub(crate) struct Meter {
    timeout: Option<(Duration, Instant)>,
    max_steps: Option<u64>,
    granted: u64,
    /// What is left of the batch that the runtime's own loops use.
    own_steps: u64,
}

impl Meter {
    pub fn new(settings: &Settings) -> Self {
        Self {
            timeout: settings.timeout.map(|timeout| (timeout, Instant::now())),
            max_steps: settings.max_steps,
            granted: 0,
            own_steps: 0,
        }
    }

    fn grant(&mut self) -> Fallible<u64> {
        if let Some((timeout, _)) =
            self.timeout.filter(|&(timeout, start)| start.elapsed() >= timeout)
        {
            return Err(Failure::OutOfTime(timeout).into());
        }
        let batch = self.max_steps.map_or(BATCH, |most| BATCH.min(most - self.granted));
        self.granted += batch;
        if batch > 0 { Ok(batch) } else { Err(Failure::OutOfSteps(self.granted).into()) }
    }

    /// Counts one step of a loop in the runtime.
    #[inline]
    pub fn step(&mut self) -> Fallible {
        self.own_steps = if self.own_steps == 0 { self.grant()? } else { self.own_steps } - 1;
        Ok(())
    }
}

fn more_steps(run: &mut Run) -> Fallible<i64> {
    run.meter.grant().map(|batch| batch as i64)
}

//! Java2K's own options.

use crate::frontend::{Options, OwnOption, Takes};

/// The language's manual says that a built-in works nine times in ten.
pub const DEFAULT_FAILURE_RATE: f64 = 0.1;

pub const FAILURE_RATE: OwnOption = OwnOption {
    name: "failure-rate",
    help: "How often a Java2K built-in fails, from 0 to 1 [default: 0.1]",
    takes: Takes::Text {
        name: "P",
        check: |text| probability(text).map(drop).ok_or("expected a number from 0 to 1"),
    },
};

pub const TRACE_FAILURES: OwnOption = OwnOption {
    name: "trace-failures",
    help: "Report each failure of a Java2K built-in on standard error",
    takes: Takes::NothingAndTraces,
};

fn probability(text: &str) -> Option<f64> {
    text.parse().ok().filter(|rate| (0.0..=1.0).contains(rate))
}

pub fn failure_rate(options: &Options) -> f64 {
    options.text(&FAILURE_RATE).and_then(probability).unwrap_or(DEFAULT_FAILURE_RATE)
}

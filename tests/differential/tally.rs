//! Counts the random programs that could not be compared, so that a test cannot pass by skipping.

use std::io::Write;

/// So many skips are allowed in any case, since a few programs say nothing about their share.
const SLACK: u64 = 20;

pub struct Tally<'a> {
    name: &'a str,
    max_skipped_percent: u64,
    passed: u64,
    skipped: u64,
}

impl<'a> Tally<'a> {
    pub fn new(name: &'a str, max_skipped_percent: u64) -> Self {
        Self { name, max_skipped_percent, passed: 0, skipped: 0 }
    }

    pub fn pass(&mut self) {
        self.passed += 1;
    }

    /// Fails as soon as there are too many, since a test that draws again would never end.
    pub fn skip(&mut self) {
        self.skipped += 1;
        let allowed = SLACK + (self.passed + self.skipped) * self.max_skipped_percent / 100;
        assert!(self.skipped <= allowed, "{}, which is too many", self.summary());
    }

    pub fn report(&self) {
        // The test harness would hide what `eprintln!` writes.
        std::io::stderr().write_all((self.summary() + "\n").as_bytes()).unwrap();
        assert!(self.passed > 0, "{}", self.summary());
    }

    fn summary(&self) -> String {
        format!("{}: {} programs compared, {} skipped", self.name, self.passed, self.skipped)
    }
}

#[test]
#[should_panic(expected = "too many")]
fn endless_skipping_fails() {
    let mut tally = Tally::new("a generator that gives nothing", 50);
    for _ in 0..1000 {
        tally.skip();
    }
}

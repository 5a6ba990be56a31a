//! `--report`: one JSON object that says how the process's run ended.
//!
//! Whatever learns a fact notes it here, and whichever thread ends the process writes them all. Writing
//! allocates nothing, since the end may be for lack of memory.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::os::descriptors::Standard;
use crate::os::files::Log;
use crate::os::{clock, memory};
use crate::sandbox::Confinement;
use crate::{Limit, Place};

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Ended {
    Exit,
    Source,
    Error,
    Timeout,
    Memory,
    Stack,
    Output,
    Steps,
    Signal,
}

impl From<Limit> for Ended {
    fn from(limit: Limit) -> Self {
        match limit {
            Limit::Memory => Self::Memory,
            Limit::Stack => Self::Stack,
            Limit::Output => Self::Output,
            Limit::Steps => Self::Steps,
        }
    }
}

struct Facts {
    file: Option<Log>,
    is_cleared: bool,
    failure: Option<(Ended, String, Option<Place>)>,
    seed: Option<u64>,
    started: Duration,
    run_started: Option<Duration>,
    confinement: Option<Confinement>,
}

fn facts() -> MutexGuard<'static, Facts> {
    static FACTS: Mutex<Facts> = Mutex::new(Facts {
        file: None,
        is_cleared: false,
        failure: None,
        seed: None,
        started: Duration::ZERO,
        run_started: None,
        confinement: None,
    });
    FACTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// By descriptor: how many of the program's bytes it has taken.
static WRITTEN: [AtomicU64; 3] = [const { AtomicU64::new(0) }; 3];

/// A standard stream, as the program writes to it.
pub(crate) struct Counted(pub Standard);

impl Write for Counted {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        WRITTEN[self.0 as usize].fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn open(path: &Path) -> io::Result<()> {
    let file = Log::open(path)?;
    let mut facts = facts();
    facts.file = Some(file);
    facts.started = clock::monotonic();
    Ok(())
}

/// Gives the report up if its file is the one at a path, and says whether it was.
pub fn abandon_if_at(path: &Path) -> bool {
    facts().file.take_if(|file| file.is_at(path)).is_some()
}

impl Facts {
    fn clear(&mut self) {
        if let Some(file) = &self.file
            && !std::mem::replace(&mut self.is_cleared, true)
        {
            file.clear();
        }
    }
}

/// Drops what the file held before. This waits until it is known to be no source.
pub fn clear() {
    facts().clear();
}

pub fn note_failure(ended: Ended, message: String, place: Option<Place>) {
    facts().failure = Some((ended, message, place));
}

/// Notes that compiling is over.
pub fn note_start(seed: u64) {
    let mut facts = facts();
    facts.seed = Some(seed);
    facts.run_started = Some(clock::monotonic());
}

pub(crate) fn note_confinement(confinement: Confinement) {
    facts().confinement = Some(confinement);
}

struct Text<'a>(&'a dyn Display);

impl Serialize for Text<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self.0)
    }
}

#[derive(Serialize)]
struct Report<'a> {
    ended: Ended,
    status: u8,
    message: Option<Text<'a>>,
    place: Option<&'a Place>,
    seed: Option<u64>,
    compile_seconds: f64,
    run_seconds: f64,
    peak_bytes: usize,
    output_bytes: u64,
    error_bytes: u64,
    sandbox: Option<Confinement>,
}

/// Writes the report, if one is wanted. `interruption` is what ends the process, unless its task does. The
/// process must end next: any other thread that comes here waits for that.
pub(crate) fn finish(status: u8, interruption: Option<(Ended, &dyn Display)>) {
    let mut facts = facts();
    facts.clear();
    let Some(mut file) = facts.file.take() else { return };
    let (ended, message, place) = match (interruption, &facts.failure) {
        (Some((ended, message)), _) => (ended, Some(message), None),
        (None, Some((ended, message, place))) => {
            (*ended, Some(message as &dyn Display), place.as_ref())
        }
        (None, None) => (Ended::Exit, None, None),
    };
    let now = clock::monotonic();
    let run_started = facts.run_started.unwrap_or(now);
    let written = |stream: Standard| WRITTEN[stream as usize].load(Ordering::Relaxed);
    let report = Report {
        ended,
        status,
        message: message.map(Text),
        place,
        seed: facts.seed,
        compile_seconds: (run_started - facts.started).as_secs_f64(),
        run_seconds: (now - run_started).as_secs_f64(),
        peak_bytes: memory::peak(),
        output_bytes: written(Standard::Output),
        error_bytes: written(Standard::Error),
        sandbox: facts.confinement,
    };
    if serde_json::to_writer(&mut file, &report).is_err() || file.write_all(b"\n").is_err() {
        _ = Standard::Error.write_all(b"error: cannot write the report\n");
    }
    std::mem::forget(facts);
}

//! What the runtime is told about a program, and how a run is set up.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::CallSite;
use crate::io::inline;
use crate::run::offsets;

/// The facts about a program that are the same on every engine.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Image {
    /// The source files' names, safe to print.
    pub paths: Vec<String>,
    pub sites: Vec<Site>,
    pub global_count: usize,
    /// The globals that the collector must look at.
    pub reference_globals: Vec<usize>,
}

/// Where a call stands, and the site of the call that it was inlined into.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Site {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub caller: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    /// The words after `--`.
    pub arguments: Vec<String>,
    /// Without one, each run differs.
    pub seed: Option<u64>,
    /// In bytes, the stack aside.
    pub max_memory: usize,
    pub timeout: Option<Duration>,
    /// The most loop passes and recursive calls, for a program that was compiled to count them.
    pub max_steps: Option<u64>,
    /// Whether to collect garbage before every allocation, to find faults in esolift.
    pub gc_stress: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            arguments: Vec::new(),
            seed: None,
            max_memory: 4 << 30,
            timeout: None,
            max_steps: None,
            gc_stress: false,
        }
    }
}

/// What a built executable carries beside its code. Only the runtime that it was compiled for
/// accepts it, so all of the encoding but the stamp at its start is free to change.
#[derive(Serialize, Deserialize)]
pub struct Embedded {
    pub image: Image,
    pub settings: Settings,
    /// The calls in each function, `main` first.
    pub calls: Vec<Vec<CallSite>>,
}

impl Embedded {
    pub fn encode(&self) -> Vec<u8> {
        encode(&(stamp(), self))
    }

    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes.strip_prefix(encode(&stamp()).as_slice())?).ok()
    }
}

/// Tells apart the runtimes that compiled code must not mistake for each other: those from other
/// source, and those whose records another build has laid out differently.
fn stamp() -> String {
    let layout =
        [offsets::global(0), inline::PENDING, inline::LIMIT, inline::BYTES, inline::LENGTH];
    format!("{} {layout:?}", env!("ESOLIFT_RUNTIME_DIGEST"))
}

pub(crate) fn encode(data: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(data).expect("plain data can always be encoded")
}

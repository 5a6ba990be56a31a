//! What the runtime is told about a program, and how a run is set up.

use std::path::PathBuf;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Fallible, Stop};
use crate::os::memory;

/// The facts about a program that are the same on every engine.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Image {
    /// The source files' names, safe to print.
    pub paths: Vec<String>,
    pub sites: Vec<Site>,
    pub global_count: usize,
    /// The globals that the collector must look at, in rising order.
    pub reference_globals: Vec<usize>,
    /// How deep the language promises that calls can nest.
    pub call_depth: usize,
}

/// How much stack an engine's code for a program takes, in bytes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct FrameSizes {
    /// The most for each level of a recursion in the source.
    pub per_call: usize,
    /// The largest frame. Two such may lie beyond the limit: a checked one, and a leaf's.
    pub largest: usize,
    pub second_stack: SecondStack,
}

/// Which frames lie in a second stack, as an interpreter's do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum SecondStack {
    #[default]
    None,
    All,
    /// As many as fit in this many bytes. Deeper calls are native.
    Some(usize),
}

/// Where a call stands, and the site of the call that it was inlined into.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Site {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub caller: Option<u32>,
}

impl Site {
    /// The file of a site in [added code](crate::extension) whose text was made at run time.
    pub const NO_FILE: u32 = u32::MAX;
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    /// The words after `--`.
    pub arguments: Vec<String>,
    /// Without one, each run differs.
    pub seed: Option<u64>,
    /// In bytes. Outside the sandbox, the stack is extra.
    pub max_memory: usize,
    pub max_stack: Option<usize>,
    /// For the output, and apart from that for what the program writes to standard error.
    pub max_output: Option<u64>,
    pub timeout: Option<Duration>,
    /// The most steps, for a program that was compiled to count them.
    pub max_steps: Option<u64>,
    /// Whether to collect garbage before every allocation, to find faults in esolift.
    pub gc_stress: bool,
    /// This and the next are for a run that has the [process](crate::process) to itself.
    pub is_sandboxed: bool,
    pub report: Option<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            arguments: Vec::new(),
            seed: None,
            max_memory: memory::saturated(4 << 30),
            max_stack: None,
            max_output: None,
            timeout: None,
            max_steps: None,
            gc_stress: false,
            is_sandboxed: false,
            report: None,
        }
    }
}

impl Settings {
    /// The sandbox's defaults. The help of `--sandbox` repeats them.
    const SANDBOX_TIME: Duration = Duration::from_secs(10);
    pub const SANDBOX_MEMORY: usize = 256 << 20;
    const SANDBOX_OUTPUT: u64 = 16 << 20;

    /// Gives the sandbox's defaults to the limits that are not set. The stack may have at most half of
    /// the memory.
    #[must_use]
    pub fn sandboxed(self) -> Self {
        let asked = self.max_stack.map(|asked| asked.min(self.max_memory / 2));
        Self {
            timeout: self.timeout.or(Some(Self::SANDBOX_TIME)),
            max_stack: asked.or(Some(self.usual_sandbox_stack())),
            max_output: self.max_output.or(Some(Self::SANDBOX_OUTPUT)),
            is_sandboxed: true,
            ..self
        }
    }

    pub(crate) fn usual_sandbox_stack(&self) -> usize {
        self.max_memory / 4
    }
}

pub(crate) fn encode(data: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(data).expect("plain data can always be encoded")
}

/// Reads what a front end has encoded for its language's runtime.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Fallible<T> {
    postcard::from_bytes(bytes).map_err(|error| Stop::error(error.to_string()))
}

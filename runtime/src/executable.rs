//! A program that is ready to run, whichever engine made it.

use crate::frames::CallTable;
use crate::io::Streams;
use crate::os::stack;
use crate::run::{OwnedRun, Run};
use crate::{CallSite, Failure, FrameSizes, Image, RunError, Settings};

/// The stack that any run may use, address space allowing. It holds the promised depths for all but
/// unusually large frames.
const USUAL_STACK: usize = 1 << 30;

/// An engine's way into its code: calls `function` with at most two arguments.
///
/// When a runtime function sets the run's `failed` flag, the engine drops the program's frames
/// and returns from here at once. No Rust frame is ever skipped.
pub type Enter =
    unsafe extern "C" fn(run: *mut Run, function: usize, first: u64, second: u64) -> u64;

pub struct Executable {
    pub(crate) image: Image,
    pub(crate) enter: Enter,
    pub(crate) calls: CallTable,
    pub(crate) main: usize,
    pub(crate) frames: FrameSizes,
    _code: Box<dyn Send + Sync>,
}

impl Executable {
    /// # Safety
    /// `functions` must give the address and the calls of each function of the program that
    /// `image` describes, `main` first. `enter` must run them, for as long as `code` lives, with
    /// frames no larger than `frames` says.
    pub unsafe fn new(
        image: Image,
        enter: Enter,
        functions: Vec<(usize, Vec<CallSite>)>,
        frames: FrameSizes,
        code: Box<dyn Send + Sync>,
    ) -> Self {
        Self {
            image,
            enter,
            main: functions[0].0,
            calls: CallTable::new(functions),
            frames,
            _code: code,
        }
    }

    /// The stack that a run wants: enough for the depth that the language promises, and an eighth
    /// more for the calls around the recursion.
    pub(crate) fn stack_size(&self) -> usize {
        let promised = self.image.call_depth.saturating_mul(self.frames.per_call);
        promised.saturating_add(promised / 8).clamp(USUAL_STACK, stack::MAX_SIZE)
    }

    /// Runs the program with fresh state, and returns its exit status. Output is flushed.
    pub fn run<'a>(&'a self, settings: &'a Settings, streams: Streams<'a>) -> Result<u8, Failure> {
        let outcome = stack::on_stack_of(self.stack_size(), || {
            OwnedRun::new(self, settings, streams).finish()
        });
        outcome.unwrap_or_else(|error| Err(Failure::Program(RunError::new(error.to_string()))))
    }
}

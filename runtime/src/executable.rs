//! A program that is ready to run, whichever engine made it.

use std::any::Any;
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use crate::error::Stop;
use crate::extension::Extender;
use crate::frames::CallTable;
use crate::io::Streams;
use crate::os::stack;
use crate::probe::{Observer, Schedule};
use crate::run::{OwnedRun, Run};
use crate::{CallSite, Failure, FrameSizes, Image, Refusal, RunError, Settings, Site};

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
    /// Without its sites, which are in `calls`.
    pub(crate) image: Image,
    pub(crate) enter: Enter,
    calls: RwLock<CallTable>,
    pub(crate) main: usize,
    pub(crate) frames: FrameSizes,
    code: Box<dyn Any + Send + Sync>,
    pub(crate) extender: Option<Box<dyn Extender>>,
}

impl Executable {
    /// # Safety
    /// `enter` must run the functions of the program that `image` describes, `main` among them, for
    /// as long as `code` lives, with frames no larger than `frames` says. Each must be given to
    /// [`Self::add_calls`] before it runs.
    pub unsafe fn new(
        mut image: Image,
        enter: Enter,
        main: usize,
        frames: FrameSizes,
        code: Box<dyn Any + Send + Sync>,
    ) -> Self {
        let mut calls = CallTable::default();
        calls.sites = std::mem::take(&mut image.sites);
        Self { image, enter, main, calls: calls.into(), frames, code, extender: None }
    }

    /// Lets runs ask for more code.
    #[must_use]
    pub fn extended_by(self, extender: Box<dyn Extender>) -> Self {
        Self { extender: Some(extender), ..self }
    }

    /// Makes functions known, by their addresses and calls. These number the image's sites, unless
    /// they come with their own.
    ///
    /// # Safety
    /// The calls must be all that the functions make, and say truly where their roots are.
    pub unsafe fn add_calls(
        &self,
        functions: Vec<(usize, Vec<CallSite>)>,
        sites: Option<Vec<Site>>,
    ) {
        self.calls.write().unwrap_or_else(PoisonError::into_inner).add(functions, sites);
    }

    /// No code can be added while this is held.
    pub(crate) fn calls(&self) -> RwLockReadGuard<'_, CallTable> {
        self.calls.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// What the engine gave as the owner of the code.
    pub fn code(&self) -> &dyn Any {
        &*self.code
    }

    /// The stack that a run wants. Unless it is told, that is enough for the depth that the language
    /// promises, and an eighth more for the calls around the recursion.
    pub(crate) fn stack_size(&self, settings: &Settings) -> usize {
        if let Some(max) = settings.max_stack {
            return max.min(stack::MAX_SIZE);
        }
        let promised = self.image.call_depth.saturating_mul(self.frames.per_call);
        promised.saturating_add(promised / 8).clamp(USUAL_STACK, stack::MAX_SIZE)
    }

    /// Runs the program with fresh state, and returns its exit status. Output is flushed.
    pub fn run<'a>(&'a self, settings: &'a Settings, streams: Streams<'a>) -> Result<u8, Failure> {
        self.run_observed(settings, streams, None)
    }

    /// Likewise, with an observer of its [probes](crate::probe) and the schedule that it starts with.
    pub fn run_observed<'a>(
        &'a self,
        settings: &'a Settings,
        streams: Streams<'a>,
        observer: Option<(&'a mut dyn Observer, Schedule)>,
    ) -> Result<u8, Failure> {
        // The compiler may be needed in mid-run, and has the stack beyond the program's limit.
        let outcome = stack::on_stack_of(self.stack_size(settings).max(USUAL_STACK), || {
            let Some(mut run) = OwnedRun::new(self, settings, streams) else {
                return *Stop::from(Refusal).0;
            };
            if let Some((observer, schedule)) = observer {
                run.attach(observer, schedule);
            }
            run.finish()
        });
        outcome.unwrap_or_else(|error| Err(Failure::Program(RunError::new(error.to_string()))))
    }
}

//! The state of one run, which every compiled function is passed.

use std::mem::{MaybeUninit, offset_of};

use crate::budget::Budget;
use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::io::{Input, Output, Streams};
use crate::{Effect, Executable, Failure, Place, RunError, Settings, languages, random};

/// How many places an error shows.
const TRACE_LENGTH: usize = 8;

/// The words that engines and the runtime pass to each other.
#[repr(C)]
#[derive(Default)]
pub struct Link {
    /// A function that would put its frame below this address reports a stack overflow.
    pub stack_limit: usize,
    /// Not zero once a runtime function has ended the run.
    pub failed: usize,
    /// The frame through which the program last called the runtime.
    pub exit_frame: usize,
    /// Where native code keeps what it needs to leave the program at once.
    pub jump_buffer: usize,
    /// The arguments, and then the result, of a native call that leaves every register alone.
    pub words: [u64; offsets::WORD_COUNT],
}

/// The program's globals follow this in memory, a word each.
#[repr(C)]
pub struct Run<'a> {
    pub link: Link,
    pub(crate) input: Input<'a>,
    pub(crate) output: Output<'a>,
    pub(crate) random: fastrand::Rng,
    pub(crate) budget: Budget,
    pub(crate) languages: languages::State,
    executable: &'a Executable,
    stop: Option<Stop>,
}

/// Offsets from the address of a [`Run`], for compiled code.
pub mod offsets {
    use super::{Run, offset_of};

    pub const STACK_LIMIT: i32 = offset_of!(Run, link.stack_limit) as i32;
    pub const FAILED: i32 = offset_of!(Run, link.failed) as i32;
    pub const EXIT_FRAME: i32 = offset_of!(Run, link.exit_frame) as i32;
    pub const JUMP_BUFFER: i32 = offset_of!(Run, link.jump_buffer) as i32;
    pub const WORD_COUNT: usize = 8;

    pub const fn word(index: usize) -> i32 {
        (offset_of!(Run, link.words) + 8 * index) as i32
    }

    pub const fn global(index: usize) -> i32 {
        (size_of::<Run>() + 8 * index) as i32
    }
}

impl<'a> Run<'a> {
    pub(crate) fn execute(
        executable: &'a Executable,
        main: usize,
        settings: &Settings,
        streams: Streams<'a>,
        stack_limit: usize,
    ) -> Result<u8, Failure> {
        const { assert!(align_of::<Self>() == align_of::<u64>()) };
        let words = offsets::global(executable.image.global_count) as usize / 8;
        let mut memory = vec![MaybeUninit::<u64>::zeroed(); words];
        let run: *mut Self = memory.as_mut_ptr().cast();
        let (input, output) = streams.open();
        let fresh = Self {
            link: Link { stack_limit, ..Link::default() },
            input,
            output,
            random: random::generator(settings.seed),
            budget: Budget::new(settings.max_memory),
            languages: languages::State::default(),
            executable,
            stop: None,
        };
        // SAFETY: the memory is aligned and has room for the run and its globals, and whoever made
        // the executable vouched for its code.
        let mut run = unsafe {
            run.write(fresh);
            (executable.enter)(run, main, 0);
            run.read()
        };
        let flushed = run.output.flush();
        match (run.stop.map_or(Ok(0), |stop| *stop.0), flushed) {
            (Ok(_), Err(stop)) => *stop.0,
            (outcome, _) => outcome,
        }
    }

    /// Runs a runtime function for compiled code, and turns its error into the `failed` flag.
    #[inline(always)]
    pub(crate) fn serve(
        &mut self,
        _effect: Effect,
        function: impl FnOnce(&mut Self) -> Fallible<u64>,
    ) -> u64 {
        function(self).unwrap_or_else(|stop| {
            self.fail(stop);
            0
        })
    }

    #[cold]
    fn fail(&mut self, mut stop: Stop) {
        if let Err(Failure::Program(error)) = &mut *stop.0 {
            self.locate(error);
        }
        self.stop = Some(stop);
        self.link.failed = 1;
    }

    fn locate(&self, error: &mut RunError) {
        let image = &self.executable.image;
        // SAFETY: the engine set the exit frame for the call that is being served.
        let frames = unsafe { self.executable.calls.walk(self.link.exit_frame) };
        let site = |index: Option<u32>| index.map(|index| image.sites[index as usize]);
        let sites = frames.flat_map(|(_, call)| {
            std::iter::successors(site(call.site), |inner| site(inner.caller))
        });
        let mut places = sites.map(|site| Place {
            path: image.paths[site.file as usize].clone(),
            line: site.line,
            column: site.column,
        });
        error.places = places.by_ref().take(TRACE_LENGTH).collect();
        error.truncated = places.next().is_some();
    }
}

declare! { "":
    EXIT = exit(status: i64);
    FAIL = fail(message: &[u8]);
    STACK_OVERFLOW = stack_overflow();
}

fn exit(_: &mut Run, status: i64) -> Fallible {
    Err(Stop::exit(status as u8))
}

fn fail(_: &mut Run, message: &[u8]) -> Fallible {
    Err(Stop::error(String::from_utf8_lossy(message)))
}

fn stack_overflow(_: &mut Run) -> Fallible {
    Err(Stop::error("stack overflow: the calls nest deeper than 1 GiB of stack allows"))
}

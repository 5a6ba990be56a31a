//! The state of one run, which every compiled function is passed.

use std::mem::{MaybeUninit, offset_of};
use std::ops::Range;
use std::rc::Rc;

use crate::budget::{Budget, Size};
use crate::error::{self, Fallible, Stop};
use crate::function::declare;
use crate::heap::Heap;
use crate::io::{Input, Output, Streams};
use crate::meter::Meter;
use crate::os::memory::{self, Mapping};
use crate::os::stack::{self, Stack};
use crate::{CallSite, Effect, Executable, Failure, Place, RunError, Settings, languages, random};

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
    jump_buffer: usize,
    /// The arguments, and then the result, of a native call that leaves every register alone.
    pub words: [u64; offsets::WORD_COUNT],
}

/// The program's globals follow this in memory, a word each.
#[repr(C)]
pub struct Run<'a> {
    pub link: Link,
    pub(crate) heap: Heap,
    pub(crate) settings: &'a Settings,
    pub(crate) input: Input<'a>,
    pub(crate) output: Output<'a>,
    pub(crate) random: fastrand::Rng,
    pub(crate) budget: Budget,
    pub(crate) meter: Meter,
    pub(crate) languages: languages::State,
    pub(crate) executable: &'a Executable,
    /// The exit frames of the calls into the runtime that have called the program back.
    outer_frames: Vec<usize>,
    globals: *mut u64,
    /// How many bytes of stack the program may use.
    stack_size: usize,
    second_stack: Option<Rc<Mapping>>,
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

/// A run in memory that also has room for its globals.
pub(crate) struct OwnedRun<'a> {
    run: *mut Run<'a>,
    _memory: Vec<MaybeUninit<u64>>,
}

impl<'a> OwnedRun<'a> {
    pub fn new(executable: &'a Executable, settings: &'a Settings, streams: Streams<'a>) -> Self {
        const { assert!(align_of::<Run>() == align_of::<u64>()) };
        let words = offsets::global(executable.image.global_count) as usize / 8;
        let mut memory = vec![MaybeUninit::<u64>::zeroed(); words];
        let run: *mut Run = memory.as_mut_ptr().cast();
        let (input, output) = streams.open();
        let stack = stack::current();
        let stack = Stack { size: stack.size.min(executable.stack_size()), ..stack };
        let spare = 2 * executable.frames.largest;
        let second_stack =
            executable.frames.in_second_stack.then(|| stack::second(stack.size, spare));
        let (stack_limit, stack_size) = match &second_stack {
            Some(second) => (stack.limit(), second.size() - spare),
            None => (stack.limit() + spare, stack.size),
        };
        // The budget comes last, since it may be what the stacks have left of the address space.
        let budget = Budget::new(settings.max_memory);
        let fresh = Run {
            heap: Heap::new(settings.gc_stress, &budget),
            link: Link { stack_limit, ..Link::default() },
            input,
            output,
            random: random::generator(settings.seed),
            budget,
            meter: Meter::new(settings),
            settings,
            languages: languages::State::default(),
            executable,
            outer_frames: Vec::new(),
            globals: run.wrapping_add(1).cast(),
            stack_size,
            second_stack,
            stop: None,
        };
        // SAFETY: the memory is aligned, and has room for the run and its globals.
        unsafe { run.write(fresh) };
        Self { run, _memory: memory }
    }

    pub fn as_ptr(&self) -> *mut Run<'a> {
        self.run
    }

    /// Runs the program's `main`, and flushes the output.
    pub fn finish(self) -> Result<u8, Failure> {
        // SAFETY: the run is ours alone, and whoever made the executable vouched for its code.
        let run = unsafe {
            let executable = (*self.run).executable;
            (executable.enter)(self.run, executable.main, 0, 0);
            &mut *self.run
        };
        let flushed = run.output.flush();
        match (run.stop.take().map_or(Ok(0), |stop| *stop.0), flushed) {
            (Ok(_), Err(stop)) => *stop.0,
            (outcome, _) => outcome,
        }
    }
}

impl Drop for OwnedRun<'_> {
    fn drop(&mut self) {
        // SAFETY: `new` wrote it, and the memory is freed only after this.
        unsafe { self.run.drop_in_place() };
    }
}

impl Run<'_> {
    /// Runs a runtime function for compiled code, and turns its error into the `failed` flag.
    #[inline(always)]
    pub(crate) fn serve(
        &mut self,
        effect: Effect,
        function: impl FnOnce(&mut Self) -> Fallible<u64>,
    ) -> u64 {
        if effect != Effect::Plain {
            self.safe_point();
        }
        function(self).unwrap_or_else(|stop| {
            self.fail(stop);
            0
        })
    }

    /// Collects garbage if that is due. Every live reference must be where the collector looks.
    #[inline]
    pub(crate) fn safe_point(&mut self) {
        if self.heap.is_due() {
            self.collect_garbage();
        }
    }

    #[cold]
    fn collect_garbage(&mut self) {
        const TYPICAL_FRAME: usize = 64;
        let traced = self.heap.collect(&mut self.budget, |marker| {
            for (frame, call) in frames(self.executable, self.link.exit_frame, &self.outer_frames) {
                let first = frame.wrapping_add_signed(call.roots_offset as isize) as *const u64;
                // SAFETY: the function stored that many roots there before its call.
                (0..call.root_count as usize)
                    .for_each(|index| marker.visit(unsafe { *first.add(index) }));
                marker.account(TYPICAL_FRAME);
            }
            for &index in &self.executable.image.reference_globals {
                // SAFETY: the image names only globals that the program has.
                marker.visit(unsafe { *self.globals.add(index) });
            }
            self.languages.visit_roots(marker);
        });
        self.languages.sweep(&self.heap, traced);
    }

    /// The address of a global that the program shares with the runtime.
    pub(crate) fn global(&self, index: usize) -> *mut u64 {
        assert!(index < self.executable.image.global_count);
        self.globals.wrapping_add(index)
    }

    /// The addresses at which an interpreter's frames may start. There is room for two more frames
    /// past their end. The range is empty unless the executable asks for a second stack.
    pub fn second_stack(&self) -> Range<usize> {
        let start = self.second_stack.as_ref().map(|memory| memory.address());
        start.map_or(0..0, |start| start..start + self.stack_size)
    }

    /// Fails if the stack is used up. Runtime code that recurses must call this as it goes.
    #[inline]
    pub(crate) fn check_stack(&mut self) -> Fallible {
        if stack::pointer() < self.link.stack_limit { stack_overflow(self) } else { Ok(()) }
    }

    /// Calls a function of the program, from a runtime function that is declared to re-enter.
    ///
    /// # Safety
    /// `function` must be the address of one that takes these words and returns a word.
    pub(crate) unsafe fn call_back(
        &mut self,
        function: usize,
        [first, second]: [u64; 2],
    ) -> Fallible<u64> {
        self.check_stack()?;
        let Link { exit_frame, jump_buffer, .. } = self.link;
        self.outer_frames.push(exit_frame);
        // SAFETY: as the caller promises.
        let result = unsafe { (self.executable.enter)(self, function, first, second) };
        self.outer_frames.pop();
        self.link = Link { exit_frame, jump_buffer, failed: 0, ..self.link };
        self.stop.take().map_or(Ok(result), Err)
    }

    #[cold]
    fn fail(&mut self, mut stop: Stop) {
        // An error from a nested call of the program has its places already.
        if let Err(Failure::Program(error)) = &mut *stop.0
            && error.places.is_empty()
        {
            self.locate(error);
        }
        self.stop = Some(stop);
        self.link.failed = 1;
    }

    /// Where the program called the runtime, and then the calls that led there.
    pub(crate) fn places(&self) -> impl Iterator<Item = Place> {
        let image = &self.executable.image;
        let frames = frames(self.executable, self.link.exit_frame, &self.outer_frames);
        let site = |index: Option<u32>| index.map(|index| image.sites[index as usize]);
        let sites = frames.flat_map(move |(_, call)| {
            std::iter::successors(site(call.site), move |inner| site(inner.caller))
        });
        sites.map(|site| Place {
            path: image.paths[site.file as usize].clone(),
            line: site.line,
            column: site.column,
        })
    }

    fn locate(&self, error: &mut RunError) {
        let mut places = self.places();
        error.places = places.by_ref().take(TRACE_LENGTH).collect();
        error.truncated = places.next().is_some();
    }
}

/// The program's frames, innermost first, while it waits for the runtime.
fn frames<'r>(
    executable: &'r Executable,
    exit_frame: usize,
    outer_frames: &'r [usize],
) -> impl Iterator<Item = (usize, &'r CallSite)> {
    let exits = [exit_frame].into_iter().chain(outer_frames.iter().rev().copied());
    // A run that only ever is called back has no outermost one.
    let exits = exits.filter(|&exit| exit != 0);
    // SAFETY: the engine set each exit frame for a call that is still being served.
    exits.flat_map(|exit| unsafe { executable.calls.walk(exit) })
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

fn stack_overflow(run: &mut Run) -> Fallible {
    // The size differs a little from engine to engine, and the message should not.
    let message = match memory::limit() {
        Some(limit) if run.stack_size < run.executable.stack_size() => format!(
            "the calls nest too deeply for the stack's share of {} of address space ({})",
            Size(limit.bytes),
            limit.command
        ),
        _ => "the calls nest too deeply".into(),
    };
    Err(Stop::error(format!("{}: {message}", error::STACK_OVERFLOW)))
}

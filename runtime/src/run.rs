//! The state of one run, which every compiled function is passed.
//!
//! The lifetime `'h` is the run's own. References into its heap carry it, so they cannot leave.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::mem::{MaybeUninit, offset_of};
use std::ops::Range;
use std::rc::Rc;

use crate::budget::{Budget, Size};
use crate::error::{self, Fallible, Limit, Stop};
use crate::extension::AddedCode;
use crate::frames::{self, CallTable, Waiting};
use crate::function::{Argument, Callback, declare};
use crate::heap::{Heap, Marker, Reference, Slot};
use crate::io::{Input, Output, Streams};
use crate::meter::Meter;
use crate::os::memory::{self, Mapping};
use crate::os::stack::{self, Stack};
use crate::probe::{Event, Observer, Probes, Schedule};
use crate::state::{AnyLanguage, StateBox, View};
use crate::{
    Callers, Effect, Enter, Executable, Failure, Place, RunError, SecondStack, Settings, Site,
    random,
};

/// How many callers an error shows once repeats are folded: enough to see how a program got there, and few
/// enough for one screen.
const MAX_CALLERS: usize = 8;

/// How many calls are looked at when the stack or the memory runs out. Their full count differs between engines.
const OVERFLOW_SAMPLE: usize = 64;

/// The words that engines and the runtime pass to each other. No IR reads them, so unlike the records of the
/// languages they may be as wide as a pointer.
#[repr(C)]
#[derive(Default)]
pub struct Link {
    /// A function that would put its frame below this address reports a stack overflow.
    pub stack_limit: usize,
    /// Not zero once a runtime function has ended the run.
    pub failed: usize,
    /// The frame through which the program last called the runtime.
    pub exit_frame: usize,
    /// Where the frames in the second stack end, as of an interpreter's last call. 0 if it has none.
    pub second_top: usize,
    /// Where native code keeps what it needs to leave the program at once.
    jump_buffer: usize,
    /// The arguments, and then the result, of a native call that leaves every register alone.
    pub words: [u64; offsets::WORD_COUNT],
}

/// `S` is the type as which the [state](crate::state) of the program's language is seen. The
/// program's globals follow the run in memory, a word each.
#[repr(C)]
pub struct Run<'h, S = AnyLanguage> {
    pub link: Link,
    pub(crate) heap: Heap,
    pub(crate) settings: &'h Settings,
    pub(crate) input: Input<'h>,
    pub(crate) output: Output<'h>,
    pub(crate) random: fastrand::Rng,
    pub(crate) budget: Budget,
    pub(crate) meter: Meter<'h>,
    pub(crate) state: StateBox<'h, S>,
    pub(crate) executable: &'h Executable,
    pub(crate) added: AddedCode<'h>,
    pub(crate) probes: Probes<'h>,
    /// The exit frames of the calls into the runtime that have called the program back.
    outer_frames: Vec<usize>,
    globals: *mut u64,
    /// How many bytes of stack the program may use.
    stack_size: usize,
    second_stack: Option<Rc<Mapping>>,
    stop: Option<Stop>,
    /// A foreign call may come back to this run while a runtime function has it borrowed. This
    /// keeps the Rust compiler from assuming that it cannot.
    _aliased: PhantomPinned,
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
    /// Gives nothing if the system refuses the second stack.
    pub fn new(
        executable: &'a Executable,
        settings: &'a Settings,
        streams: Streams<'a>,
    ) -> Option<Self> {
        const { assert!(align_of::<Run>() == align_of::<u64>()) };
        let words = offsets::global(executable.image.global_count) as usize / 8;
        let mut memory = vec![MaybeUninit::<u64>::zeroed(); words];
        let run: *mut Run = memory.as_mut_ptr().cast();
        let (input, output) = streams.open(settings.max_output);
        let stack = stack::current();
        let wanted = executable.stack_size(settings);
        let stack = Stack { size: stack.size.min(wanted).min(stack::MAX_OWN_SIZE), ..stack };
        let spare = 2 * executable.frames.largest;
        let (second_stack, stack_limit, stack_size) = match executable.frames.second_stack {
            SecondStack::None => (None, stack.limit() + spare, stack.size),
            SecondStack::Some(size) => {
                (Some(stack::second(size.min(stack.size), spare)?), stack.limit(), stack.size)
            }
            SecondStack::All => {
                let second = stack::second(wanted, spare)?;
                let size = second.size() - spare;
                (Some(second), stack.limit(), size)
            }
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
            state: StateBox::default(),
            executable,
            added: AddedCode::default(),
            probes: Probes::default(),
            outer_frames: Vec::new(),
            globals: run.wrapping_add(1).cast(),
            stack_size,
            second_stack,
            stop: None,
            _aliased: PhantomPinned,
        };
        // SAFETY: the memory is aligned, and has room for the run and its globals.
        unsafe { run.write(fresh) };
        Some(Self { run, _memory: memory })
    }

    pub fn as_ptr(&self) -> *mut Run<'a> {
        self.run
    }

    pub fn attach(&mut self, observer: &'a mut dyn Observer, schedule: Schedule) {
        // SAFETY: the run is ours alone, and has not started.
        unsafe { (*self.run).probes.attach(observer, schedule) };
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
        let outcome = match (run.stop.take().map_or(Ok(0), |stop| *stop.0), flushed) {
            (Ok(_), Err(stop)) => *stop.0,
            (outcome, _) => outcome,
        };
        // The program's frames are gone.
        run.link.exit_frame = 0;
        _ = run.notify(Event::End(outcome.as_ref().copied()));
        outcome
    }
}

impl Drop for OwnedRun<'_> {
    fn drop(&mut self) {
        // SAFETY: `new` wrote it, and the memory is freed only after this.
        unsafe { self.run.drop_in_place() };
    }
}

impl<'h, S> Run<'h, S> {
    /// A run as a runtime function sees it. This makes the language's state if there is none yet.
    ///
    /// # Safety
    /// The run must be valid, and no other language's state may ever have been asked of it.
    #[inline(always)]
    pub(crate) unsafe fn with_state<'r>(run: *mut Run<'h>) -> &'r mut Self
    where
        S: View<'h>,
    {
        // SAFETY: as the caller promises. The layout does not depend on `S`.
        unsafe {
            S::prepare(&mut (*run).state);
            &mut *run.cast()
        }
    }

    /// Runs a runtime function for compiled code, and turns its error into the `failed` flag.
    ///
    /// # Safety
    /// This may collect, if the effect says so.
    #[inline(always)]
    pub(crate) unsafe fn serve(
        &mut self,
        effect: Effect,
        function: impl FnOnce(&mut Self) -> Fallible<u64>,
    ) -> u64 {
        if effect.may_collect() {
            // SAFETY: as the caller promises.
            unsafe { self.safe_point() };
        }
        function(self).unwrap_or_else(|stop| {
            self.fail(stop);
            0
        })
    }

    /// Collects garbage if that is due.
    ///
    /// # Safety
    /// This [may collect](crate::heap). The program must have called the runtime through a function
    /// that is declared to, so that its frames hold their roots.
    #[inline]
    pub(crate) unsafe fn safe_point(&mut self) {
        if self.heap.is_due() {
            // SAFETY: as the caller promises.
            unsafe { self.collect_garbage() };
        }
    }

    /// # Safety
    /// As for [`Self::safe_point`].
    #[cold]
    unsafe fn collect_garbage(&mut self) {
        /// What walking a frame counts for, in bytes traced. Without it, a deep recursion with a
        /// small heap would walk its stack too often.
        const FRAME_COST: usize = 64;
        let calls = self.executable.calls();
        let tables = [&calls, &self.added.calls];
        // SAFETY: the program is waiting for the runtime.
        let frames = unsafe { frames(tables, self.link.exit_frame, &self.outer_frames) };
        let visit_roots = |marker: &mut Marker| {
            for Waiting { frame, call, .. } in frames {
                let first = frame.wrapping_add_signed(call.roots_offset as isize) as *const u64;
                for index in 0..call.root_count as usize {
                    // SAFETY: the function stored that many references there before its call.
                    marker.visit(unsafe { Reference::from_word(*first.add(index)) });
                }
                marker.account(FRAME_COST);
            }
            for &index in &self.executable.image.reference_globals {
                // SAFETY: the image names only globals that the program has, of type `ref`.
                marker.visit(unsafe { Reference::from_word(*self.globals.add(index)) });
            }
            self.probes.visit_roots(marker);
            if let Some(state) = self.state.as_dyn() {
                state.visit_roots(marker);
            }
        };
        // SAFETY: those are all the roots, and the caller needs nothing else.
        let traced = unsafe { self.heap.collect(&mut self.budget, visit_roots) };
        if let Some(state) = self.state.as_dyn() {
            state.sweep(&self.heap, traced);
        }
    }

    /// A global of type `ref` that the program shares with the runtime.
    pub(crate) fn global(&self, index: usize) -> &'h Slot<'h> {
        let is_reference = self.executable.image.reference_globals.binary_search(&index).is_ok();
        assert!(is_reference, "global {index} holds no reference");
        // SAFETY: the global exists, holds a reference, and lasts as long as the run.
        unsafe { &*self.globals.add(index).cast() }
    }

    /// A global of another type that the program shares with the runtime.
    pub(crate) fn plain_global(&self, index: usize) -> &'h Cell<u64> {
        let image = &self.executable.image;
        assert!(
            index < image.global_count && image.reference_globals.binary_search(&index).is_err()
        );
        // SAFETY: the global exists, holds no reference, and lasts as long as the run.
        unsafe { &*self.globals.add(index).cast() }
    }

    /// The addresses at which an interpreter's frames may start. There is room for two more frames
    /// past their end. The range is empty unless the executable asks for a second stack.
    pub fn second_stack(&self) -> Range<usize> {
        let Some(memory) = &self.second_stack else { return 0..0 };
        memory.address()..memory.address() + memory.size() - 2 * self.executable.frames.largest
    }

    pub fn executable(&self) -> &'h Executable {
        self.executable
    }

    /// Fails if the stack is used up. Runtime code that recurses must call this as it goes.
    #[inline]
    pub(crate) fn check_stack(&mut self) -> Fallible {
        if stack::pointer() < self.link.stack_limit { Err(self.overflow()) } else { Ok(()) }
    }

    /// Calls a function of the program, from a runtime function that is declared to re-enter.
    ///
    /// # Safety
    /// This [may collect](crate::heap), and the words must be what the function takes.
    pub(crate) unsafe fn call_back(
        &mut self,
        function: Callback<'h>,
        words: [u64; 2],
    ) -> Fallible<u64> {
        // SAFETY: as the caller promises.
        unsafe { self.call_through(self.executable.enter, function.address(), words) }
    }

    /// # Safety
    /// As for [`Self::nest`].
    pub(crate) unsafe fn call_through(
        &mut self,
        enter: Enter,
        function: usize,
        words: [u64; 2],
    ) -> Fallible<u64> {
        self.check_stack()?;
        // SAFETY: as the caller promises.
        let result = unsafe { self.nest(enter, function, words) };
        self.link.failed = 0;
        self.stop.take().map_or(Ok(result), Err)
    }

    /// Enters the program's code while the frames that lead to the exit frame wait. If that ends the
    /// run, the `failed` flag stays set.
    ///
    /// # Safety
    /// This [may collect](crate::heap), and `enter` must be able to call `function` with the words.
    pub unsafe fn nest(&mut self, enter: Enter, function: usize, [first, second]: [u64; 2]) -> u64 {
        let Link { exit_frame, second_top, jump_buffer, .. } = self.link;
        let depth = self.probes.depth();
        self.outer_frames.push(exit_frame);
        // SAFETY: as the caller promises.
        let result = unsafe { enter(std::ptr::from_mut(self).cast(), function, first, second) };
        self.outer_frames.pop();
        self.probes.unwind(depth);
        self.link.exit_frame = exit_frame;
        self.link.second_top = second_top;
        self.link.jump_buffer = jump_buffer;
        result
    }

    #[cold]
    fn fail(&mut self, mut stop: Stop) {
        // An error from a nested call of the program has its places already.
        if let Err(Failure::Program(error)) = &mut *stop.0
            && error.place.is_none()
            // Not every instruction that prints has a site.
            && error.limit != Some(Limit::Output)
        {
            self.locate(error);
            if let Err(abandoned) = self.notify(Event::Error(error)) {
                stop = abandoned;
            }
        }
        self.stop = Some(stop);
        self.link.failed = 1;
    }

    /// Where the program called the runtime, and then the calls that led there.
    fn sites<'r>(&'r self, calls: &'r CallTable) -> impl Iterator<Item = Site> {
        let tables = [calls, &self.added.calls];
        // SAFETY: Rust code has a run only while the program waits for it, or has no frames.
        let frames = unsafe { frames(tables, self.link.exit_frame, &self.outer_frames) };
        frames.flat_map(|waiting| waiting.table.sites_of(waiting.call))
    }

    /// Those of the [sites](Self::sites) that are in the source: `count` at most.
    pub(crate) fn places(&self, count: usize) -> Vec<Place> {
        let calls = self.executable.calls();
        self.positions(&calls).take(count).map(|position| self.place(position)).collect()
    }

    /// The file, line and column of each site that is in the source.
    fn positions<'r>(&'r self, calls: &'r CallTable) -> impl Iterator<Item = [u32; 3]> {
        let sites = self.sites(calls).filter(|site| site.file != Site::NO_FILE);
        sites.map(|site| [site.file, site.line, site.column])
    }

    fn place(&self, [file, line, column]: [u32; 3]) -> Place {
        Place { path: self.executable.image.paths[file as usize].clone(), line, column }
    }

    /// Where the program called the runtime, and the calls that led there.
    pub(crate) fn call_stack(
        &self,
        max_callers: usize,
        overflows: bool,
    ) -> (Option<Place>, Callers) {
        let calls = self.executable.calls();
        let mut positions = self.positions(&calls);
        let place = positions.next().map(|position| self.place(position));
        let max_calls = if overflows { OVERFLOW_SAMPLE } else { usize::MAX };
        (place, Callers::fold(positions, max_calls, max_callers, |position| self.place(position)))
    }

    #[cold]
    pub(crate) fn overflow(&self) -> Stop {
        // The size differs a little from engine to engine, and the message should not.
        let is_cut = self.stack_size < self.executable.stack_size(self.settings);
        let message = match (memory::limit(), self.settings.max_stack) {
            (Some(limit), _) if is_cut && limit.quota.is_none() => format!(
                "the calls nest too deeply for the stack's share of {} of address space ({})",
                Size(limit.bytes),
                limit.command
            ),
            (_, Some(max)) => format!("the calls nest too deeply for {} (--max-stack)", Size(max)),
            _ => "the calls nest too deeply".into(),
        };
        Stop::limit(Limit::Stack, format!("{}: {message}", error::STACK_OVERFLOW))
    }

    fn locate(&self, error: &mut RunError) {
        if let Some(site) = self.sites(&self.executable.calls()).next()
            && site.file == Site::NO_FILE
        {
            error.note.get_or_insert_with(|| self.added.notes[site.line as usize].clone());
        }
        let overflows = matches!(error.limit, Some(Limit::Stack | Limit::Memory));
        (error.place, error.callers) = self.call_stack(MAX_CALLERS, overflows);
    }
}

/// The program's frames, innermost first.
///
/// # Safety
/// Each exit frame must be 0, or that of a call which the runtime is still serving.
unsafe fn frames<'r>(
    tables: [&'r CallTable; 2],
    exit_frame: usize,
    outer_frames: &'r [usize],
) -> impl Iterator<Item = Waiting<'r>> {
    let exits = [exit_frame].into_iter().chain(outer_frames.iter().rev().copied());
    // A run that is only ever called back, from a foreign thread, has no outermost exit frame.
    let exits = exits.filter(|&exit| exit != 0);
    // SAFETY: as the caller promises.
    exits.flat_map(move |exit| unsafe { frames::walk(tables, exit) })
}

declare! { "":
    EXIT = exit(status: i64);
    FAIL = fail(message: &[u8]);
    STACK_OVERFLOW = stack_overflow();
    CALL_BACK = call_back(function: Callback, word: i64) -> i64;
}

/// Lets native code call a function that is still interpreted. This is no safe point, since the
/// callee has yet to take the references that `word` may lead to.
///
/// # Safety
/// The caller must have stored its roots, as for any call of the program.
unsafe fn call_back<'h>(run: &mut Run<'h>, function: Callback<'h>, word: i64) -> Fallible<i64> {
    // SAFETY: as the caller promises.
    unsafe { run.call_back(function, [word as u64, 0]) }.map(|result| result as i64)
}

fn exit(_: &mut Run, status: i64) -> Fallible {
    Err(Stop::exit(status as u8))
}

fn fail(_: &mut Run, message: &[u8]) -> Fallible {
    Err(Stop::error(String::from_utf8_lossy(message)))
}

fn stack_overflow(run: &mut Run) -> Fallible {
    Err(run.overflow())
}

//! How a trace or a debugger sees a running program.
//!
//! A front end that is asked to puts a *probe* at each step: a call that hands over the part of the state
//! that compiled code keeps in registers, such as a tape's pointer. The rest is in memory then. The run keeps
//! the latest of these [`Registers`] for each call that is under way, and from those the language can
//! [describe](Inspect) its state at any time, even after an error.
//!
//! A debugger is an [`Observer`]. A probe calls it only when its [`Schedule`] says so, which keeps the steps
//! between two stops cheap. The program waits inside that call.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::callers::Callers;
use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::heap::{Marker, Reference};
use crate::run::Run;
use crate::state::{LanguageState, View};
use crate::view::{Detail, Found, Part};
use crate::{Failure, Place, RunError};

/// The number of a probe that only brings the registers up to date.
pub const NO_STEP: usize = u32::MAX as usize;
pub const WORD_COUNT: usize = 4;
pub const REFERENCE_COUNT: usize = 2;

declare! { "probe_":
    PROBE = step(number: usize, a: i64, b: i64, c: i64, d: i64, first: Reference, second: Reference);
    TRACE = trace(step: &[u8]);
    ENTER = enter();
    LEAVE = leave();
}

/// What they mean is up to the language.
#[derive(Clone, Copy)]
pub(crate) struct Registers<'h> {
    pub words: [i64; WORD_COUNT],
    pub references: [Reference<'h>; REFERENCE_COUNT],
}

/// How a language describes its state. That must change nothing that the program could notice.
pub(crate) trait Inspect<'h>: LanguageState + Default + 'h {
    fn describe(run: &mut Run<'h, Self>, own: Registers<'h>, detail: Detail)
    -> Fallible<Vec<Part>>;

    /// Looks up a name, or a [key](Found::key). Gives nothing if the language has no such names.
    fn find(run: &mut Run<'h, Self>, own: Registers<'h>, name: &str) -> Fallible<Option<Found>>;
}

/// [`Inspect`] for a run whose language is not known.
#[derive(Clone, Copy)]
struct Inspector<'h> {
    describe: fn(&mut Run<'h>, Registers<'h>, Detail) -> Fallible<Vec<Part>>,
    find: fn(&mut Run<'h>, Registers<'h>, &str) -> Fallible<Option<Found>>,
}

/// The steps before which an observer is called.
#[derive(Clone)]
pub struct Schedule {
    /// All from this count on. The first step has the count 1.
    pub from_count: u64,
    /// All that have fewer calls under way than this.
    pub below_depth: usize,
    /// By the number of the probe.
    pub breakpoints: Arc<[bool]>,
    /// All while this is set, as by another thread.
    pub pause: &'static AtomicBool,
}

#[derive(Clone, Copy)]
pub enum Event<'e> {
    /// The step with this probe comes next.
    Step(usize),
    /// The latest step has failed.
    Error(&'e RunError),
    End(Result<u8, &'e Failure>),
}

pub trait Observer: Send {
    /// Gives the schedule with which to go on, or nothing to abandon the run.
    fn notify(&mut self, event: Event, program: &mut Paused) -> Option<Schedule>;

    /// What the next reading of the world outside gave in an earlier run, if that is being repeated.
    fn recall(&mut self) -> Option<Vec<u8>>;

    /// Takes a new reading. `changed_at` is the count of the step, if the reading has changed that world.
    fn record(&mut self, reading: &[u8], changed_at: Option<u64>);
}

#[derive(Default)]
pub(crate) struct Probes<'h> {
    count: u64,
    current: Option<Registers<'h>>,
    /// Those of the calls that wait, outermost first.
    callers: Vec<Option<Registers<'h>>>,
    /// Those of the last call to return.
    returned: Option<Registers<'h>>,
    inspector: Option<Inspector<'h>>,
    schedule: Option<Schedule>,
    observer: Option<&'h mut dyn Observer>,
}

impl<'h> Probes<'h> {
    pub fn attach(&mut self, observer: &'h mut dyn Observer, schedule: Schedule) {
        self.observer = Some(observer);
        self.schedule = Some(schedule);
    }

    pub fn is_observed(&self) -> bool {
        self.observer.is_some()
    }

    pub fn depth(&self) -> usize {
        self.callers.len()
    }

    /// The registers of the call at a depth, while it is under way. The outermost one's outlast it.
    pub fn at_depth(&self, depth: usize) -> Option<Registers<'h>> {
        match self.current {
            None => self.returned.filter(|_| depth <= 1),
            Some(own) if depth == self.depth() => Some(own),
            Some(_) => *self.callers.get(depth)?,
        }
    }

    /// Ends the calls above a depth.
    #[inline]
    pub fn unwind(&mut self, depth: usize) {
        while self.callers.len() > depth {
            self.returned = std::mem::replace(&mut self.current, self.callers.pop().flatten());
        }
    }

    pub fn visit_roots(&self, marker: &mut Marker) {
        for registers in self.callers.iter().chain([&self.current, &self.returned]).flatten() {
            for reference in registers.references {
                marker.visit(reference);
            }
        }
    }
}

/// A program that waits for its observer.
pub struct Paused<'r, 'h>(&'r mut Run<'h>);

impl<'h> Paused<'_, 'h> {
    /// How many steps have been reached.
    pub fn count(&self) -> u64 {
        self.0.probes.count
    }

    pub fn depth(&self) -> usize {
        self.0.probes.depth()
    }

    /// Where the program is, and the calls that led there.
    pub fn call_stack(&self) -> (Option<Place>, Callers) {
        self.0.call_stack(usize::MAX, false)
    }

    /// Writes out what the program has printed.
    pub fn flush(&mut self) -> Result<(), Failure> {
        self.0.output.flush().or_else(|stop| stop.0.map(drop))
    }

    fn inspect(&self) -> Option<(Inspector<'h>, Registers<'h>)> {
        let Probes { inspector, current, returned, .. } = self.0.probes;
        inspector.zip(current.or(returned))
    }

    pub fn describe(&mut self, detail: Detail) -> Vec<Part> {
        let Some((inspector, registers)) = self.inspect() else { return Vec::new() };
        (inspector.describe)(self.0, registers, detail).unwrap_or_default()
    }

    /// Looks up a name of the language, or else that of a part of the state.
    pub fn find(&mut self, name: &str) -> Option<Found> {
        let (inspector, registers) = self.inspect()?;
        (inspector.find)(self.0, registers, name).ok()?.or_else(|| {
            let part = self.describe(Detail::Whole).into_iter().find(|part| part.name == name)?;
            Some(Found::global(name, part.content))
        })
    }
}

impl<'h, S> Run<'h, S> {
    /// Lets the probes describe this language's state.
    pub(crate) fn allow_inspection(&mut self)
    where
        S: Inspect<'h> + View<'h>,
    {
        self.probes.inspector = Some(Inspector {
            // SAFETY: an inspector is only used on the run that it was made for, whose language is `S`.
            describe: |run, own, detail| S::describe(unsafe { Run::with_state(run) }, own, detail),
            // SAFETY: likewise.
            find: |run, own, name| S::find(unsafe { Run::with_state(run) }, own, name),
        });
    }

    /// Calls the observer, if there is one. It is an error if that abandons the run.
    #[cold]
    pub(crate) fn notify(&mut self, event: Event) -> Fallible {
        let Some(observer) = self.probes.observer.take() else { return Ok(()) };
        // SAFETY: the layout of a run does not depend on `S`, and this view asks for no state.
        let run = unsafe { &mut *std::ptr::from_mut(self).cast::<Run<'h>>() };
        self.probes.schedule = observer.notify(event, &mut Paused(run));
        if self.probes.schedule.is_none() {
            return Err(Stop::exit(0));
        }
        self.probes.observer = Some(observer);
        Ok(())
    }

    /// Reads something from outside the run other than its input, such as a clock. An observer can make a
    /// later run get the same, without a new reading.
    pub(crate) fn read_outside<T: AsRef<[u8]> + TryFrom<Vec<u8>>>(
        &mut self,
        has_effects: bool,
        read: impl FnOnce() -> Fallible<T>,
    ) -> Fallible<T> {
        let Probes { observer: Some(observer), count, .. } = &mut self.probes else {
            return read();
        };
        if let Some(reading) = observer.recall().and_then(|bytes| bytes.try_into().ok()) {
            return Ok(reading);
        }
        let reading = read()?;
        observer.record(reading.as_ref(), has_effects.then_some(*count));
        Ok(reading)
    }

    /// Writes a line to standard error about the place from which the program called the runtime.
    pub(crate) fn remark(&mut self, text: impl Display) -> Fallible {
        let place = self.places(1).pop().map_or(String::new(), |place| format!("{place}: "));
        self.output.write_error(format!("{place}{text}\n").as_bytes())
    }
}

#[expect(clippy::too_many_arguments, reason = "compiled code passes each as a word")]
fn step<'h>(
    run: &mut Run<'h>,
    number: usize,
    a: i64,
    b: i64,
    c: i64,
    d: i64,
    first: Reference<'h>,
    second: Reference<'h>,
) -> Fallible {
    let probes = &mut run.probes;
    probes.current = Some(Registers { words: [a, b, c, d], references: [first, second] });
    let Some(schedule) = probes.schedule.as_ref().filter(|_| number != NO_STEP) else {
        return Ok(());
    };
    probes.count += 1;
    let is_due = probes.count >= schedule.from_count
        || probes.callers.len() < schedule.below_depth
        || schedule.breakpoints.get(number) == Some(&true)
        || schedule.pause.load(Ordering::Relaxed);
    if is_due { run.notify(Event::Step(number)) } else { Ok(()) }
}

/// Writes a step with the state as of the latest probe.
fn trace(run: &mut Run, step: &[u8]) -> Fallible {
    let mut line = String::from_utf8_lossy(step).into_owned();
    for part in Paused(run).describe(Detail::Line) {
        line += &format!("  {part}");
    }
    run.remark(line)
}

fn enter(run: &mut Run) -> Fallible {
    run.probes.callers.push(run.probes.current);
    Ok(())
}

fn leave(run: &mut Run) -> Fallible {
    run.probes.unwind(run.probes.depth().saturating_sub(1));
    Ok(())
}

//! Decides where the program stops, and carries out the commands there.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use esolift_runtime::probe::{Event, Observer, Paused, Schedule};
use esolift_runtime::view::{Detail, Found};

use super::points::Points;
use super::replay::Journal;
use super::{Client, Command, Reason, Reply, Stop};
use crate::pipeline::Lowered;
use crate::source::{Sources, printable};

/// What the program is running towards.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    /// The first step that has reached this count or has fewer calls under way than this depth, unless
    /// something stops it sooner.
    Forwards {
        count: u64,
        below_depth: usize,
    },
    /// The step with this count, in a new run. Nothing stops it sooner.
    Replay(u64),
    Quit,
}

/// What a command leads to.
enum Outcome {
    Reply(Reply),
    Go(Goal),
}

pub struct Controller<'a> {
    client: &'a mut dyn Client,
    points: Points<'a>,
    pause: &'static AtomicBool,
    /// The foreign library that the program loads, in words for a message.
    loads: Option<&'static str>,
    journal: Journal,
    goal: Goal,
    has_ended_run: bool,
    /// Where in the source the program last stopped.
    offset: usize,
}

impl<'a> Controller<'a> {
    pub fn new(
        program: &Lowered,
        sources: &'a Sources,
        pause: &'static AtomicBool,
        client: &'a mut dyn Client,
    ) -> Self {
        Self {
            client,
            points: Points::new(sources, program.ir().probes.clone()),
            pause,
            loads: program.loads,
            journal: Journal::default(),
            goal: Goal::Replay(1),
            has_ended_run: false,
            offset: 0,
        }
    }

    /// The schedule for a new run, unless the client has quit.
    pub fn start_run(&mut self) -> Option<Schedule> {
        self.journal.rewind();
        self.has_ended_run = false;
        self.schedule()
    }

    /// If not, the run could not even start.
    pub fn has_ended_run(&self) -> bool {
        self.has_ended_run
    }

    fn schedule(&self) -> Option<Schedule> {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Some(match self.goal {
            Goal::Forwards { count, below_depth } => Schedule {
                from_count: if self.points.has_watches() { 0 } else { count },
                below_depth,
                breakpoints: self.points.armed.clone(),
                pause: self.pause,
            },
            Goal::Replay(from_count) => {
                Schedule { from_count, below_depth: 0, breakpoints: Arc::default(), pause: &NEVER }
            }
            Goal::Quit => return None,
        })
    }

    /// Why the program should stop before a step, if it should.
    fn reason_to_stop(&mut self, probe: usize, program: &mut Paused) -> Option<Reason> {
        let changes = self.points.changes(program, matches!(self.goal, Goal::Replay(_)));
        let Goal::Forwards { count, below_depth } = self.goal else { return Some(Reason::Step) };
        if !changes.is_empty() {
            Some(Reason::Changed(changes))
        } else if let Some(number) = self.points.breakpoint_at(probe) {
            Some(Reason::Breakpoint(number))
        } else if program.count() >= count || program.depth() < below_depth {
            Some(Reason::Step)
        } else {
            self.pause.load(Ordering::Relaxed).then_some(Reason::Paused)
        }
    }

    /// A foreign library has been shut down by the end, and has taken part of the state with it.
    fn has_state(&self, event: Event) -> bool {
        self.loads.is_none() || !matches!(event, Event::End(_))
    }

    fn report(&mut self, reason: Reason, event: Event, program: &mut Paused) {
        let step = match event {
            Event::Step(probe) => Some(self.points.steps[probe].clone()),
            _ => None,
        };
        self.offset = step.as_ref().map_or(self.offset, |step| step.start);
        let state = if self.has_state(event) { program.describe(Detail::Summary) } else { vec![] };
        self.client.reply(Reply::Stopped(Stop { reason, step, count: program.count(), state }));
    }

    /// Takes commands until one lets the program go on or ends the run.
    fn converse(&mut self, event: Event, program: &mut Paused) -> Goal {
        loop {
            self.pause.store(false, Ordering::Relaxed);
            let command = self.client.command();
            match self.perform(command, event, program) {
                Ok(Outcome::Go(goal)) => return goal,
                Ok(Outcome::Reply(reply)) => self.client.reply(reply),
                Err(why) => self.client.reply(Reply::Refused(why)),
            }
        }
    }

    fn perform(
        &mut self,
        command: Command,
        event: Event,
        program: &mut Paused,
    ) -> Result<Outcome, String> {
        const ENDED: &str = "the program has ended; `back` returns to its last step";
        let forwards = |count: u64, below_depth: usize| match event {
            Event::End(_) => Err(ENDED.to_owned()),
            _ => Ok(Outcome::Go(Goal::Forwards { count, below_depth })),
        };
        let reply = match command {
            Command::Step(count) => return forwards(program.count().saturating_add(count), 0),
            Command::Next => return forwards(u64::MAX, program.depth() + 1),
            Command::Continue => return forwards(u64::MAX, 0),
            Command::Finish => {
                if let (Some(_), callers) = program.call_stack()
                    && callers.groups.is_empty()
                {
                    return Err("no call is under way; `continue` runs to the end".into());
                }
                return forwards(u64::MAX, program.depth());
            }
            Command::Back(steps) => return self.back(steps, event, program).map(Outcome::Go),
            Command::Quit => return Ok(Outcome::Go(Goal::Quit)),
            Command::Break(location) => self.points.add_breakpoint(&location, self.offset)?,
            Command::Delete(number) => self.points.delete(number)?,
            _ if !self.has_state(event) => return Err("the program has ended".into()),
            Command::Watch(name) => {
                let found = find(program, &name)?;
                self.points.add_watch(name, found)
            }
            Command::Print(None) => Reply::State(program.describe(Detail::Whole)),
            Command::Print(Some(name)) => Reply::Value { value: find(program, &name)?.value, name },
            Command::Where => {
                let (place, callers) = program.call_stack();
                Reply::Calls(place.ok_or(ENDED)?, callers)
            }
        };
        Ok(Outcome::Reply(reply))
    }

    fn back(&self, steps: u64, event: Event, program: &Paused) -> Result<Goal, String> {
        // After an error or the end, the latest step has run too.
        let next = program.count() + u64::from(!matches!(event, Event::Step(_)));
        let target = next.saturating_sub(steps).max(1);
        if let Some(library) = self.loads {
            Err(format!("cannot go back: what has happened in {library} cannot be undone"))
        } else if target == next {
            Err("cannot go back: no step has run yet".into())
        } else if target <= self.journal.last_effect {
            let step = self.journal.last_effect;
            Err(format!(
                "cannot go back across step {step}: the command that it ran cannot be undone"
            ))
        } else {
            Ok(Goal::Replay(target))
        }
    }
}

fn find(program: &mut Paused, name: &str) -> Result<Found, String> {
    program.find(name).ok_or_else(|| {
        format!("the program has no `{}`; `print` alone shows all that it has", printable(name))
    })
}

impl Observer for Controller<'_> {
    fn notify(&mut self, event: Event, program: &mut Paused) -> Option<Schedule> {
        let reason = match event {
            Event::Step(probe) => match self.reason_to_stop(probe, program) {
                Some(reason) => reason,
                None => return self.schedule(),
            },
            Event::Error(error) => Reason::Error(error.clone()),
            Event::End(Ok(status)) => Reason::Exit(status),
            Event::End(Err(failure)) => Reason::Failure(failure.to_string()),
        };
        if let Err(failure) = program.flush() {
            self.client.reply(Reply::Refused(failure.to_string()));
        }
        // The last step of all may have changed something too.
        if !matches!(event, Event::Step(_)) && self.has_state(event) {
            let changes = self.points.changes(program, false);
            if !changes.is_empty() {
                self.client.reply(Reply::Changed(changes));
            }
        }
        self.report(reason, event, program);
        self.goal = self.converse(event, program);
        self.has_ended_run = !matches!(self.goal, Goal::Forwards { .. });
        self.schedule().filter(|_| !self.has_ended_run)
    }

    fn recall(&mut self) -> Option<Vec<u8>> {
        self.journal.recall()
    }

    fn record(&mut self, reading: &[u8], changed_at: Option<u64>) {
        self.journal.record(reading, changed_at);
    }
}

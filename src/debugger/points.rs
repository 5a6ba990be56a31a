//! Breakpoints and watches, which share one series of numbers.

use std::path::Path;
use std::sync::Arc;

use esolift_runtime::probe::Paused;
use esolift_runtime::view::Found;

use super::{Change, Location, Reply};
use crate::source::{Sources, Span, printable};

struct Watch {
    number: usize,
    name: String,
    found: Found,
}

pub struct Points<'a> {
    sources: &'a Sources,
    /// By probe. They are numbered in the order of lowering, which within a line is that of running.
    pub steps: Vec<Span>,
    /// Each number with the start of its step.
    breakpoints: Vec<(usize, usize)>,
    /// By probe: whether it has a breakpoint.
    pub armed: Arc<[bool]>,
    watches: Vec<Watch>,
    last_number: usize,
}

impl<'a> Points<'a> {
    pub fn new(sources: &'a Sources, steps: Vec<Span>) -> Self {
        let armed = Arc::default();
        Self { sources, steps, breakpoints: Vec::new(), armed, watches: Vec::new(), last_number: 0 }
    }

    pub fn has_watches(&self) -> bool {
        !self.watches.is_empty()
    }

    pub fn breakpoint_at(&self, probe: usize) -> Option<usize> {
        let found = self.breakpoints.iter().find(|&&(_, start)| start == self.steps[probe].start);
        found.map(|&(number, _)| number)
    }

    fn arm(&mut self) {
        self.armed = (0..self.steps.len()).map(|it| self.breakpoint_at(it).is_some()).collect();
    }

    /// A location that names no file is in that of the offset `here`.
    pub fn add_breakpoint(&mut self, location: &Location, here: usize) -> Result<Reply, String> {
        let step = self.find_step(location, here)?;
        self.last_number += 1;
        self.breakpoints.push((self.last_number, step.start));
        self.arm();
        Ok(Reply::Breakpoint { number: self.last_number, step })
    }

    /// The innermost step at a column, or the first to run on a line, or else the next in the file.
    fn find_step(&self, location: &Location, here: usize) -> Result<Span, String> {
        let sources = self.sources;
        let file = match &location.file {
            None => sources.place(here).file,
            Some(name) => (sources.names().position(|own| own == name))
                .or_else(|| sources.names().position(|own| Path::new(own).ends_with(name)))
                .ok_or_else(|| format!("the program has no file `{}`", printable(name)))?
                as u32,
        };
        let wanted = (location.line, location.column.unwrap_or(1));
        let start = |step: &Span| sources.place(step.start);
        let in_file = || self.steps.iter().filter(|step| start(step).file == file);
        let position = |step: &Span| (start(step).line, start(step).column);
        let covers = |step: &&Span| {
            let end = sources.end_place(step);
            location.column.is_some() && (position(step)..(end.line, end.column)).contains(&wanted)
        };
        let later = in_file().filter(|step| position(step) >= wanted);
        let next = match location.column {
            Some(_) => later.min_by_key(|step| step.start),
            None => later.min_by_key(|step| start(step).line),
        };
        let around = in_file().filter(covers).max_by_key(|step| step.start);
        let step = around.filter(|step| start(step).line == location.line).or(next).or(around);
        step.cloned().ok_or_else(|| {
            format!("`{}` has no step that can run at or after that place", sources.name(file))
        })
    }

    pub fn add_watch(&mut self, name: String, found: Found) -> Reply {
        self.last_number += 1;
        let number = self.last_number;
        let reply = Reply::Watching { number, name: name.clone(), value: found.value.clone() };
        self.watches.push(Watch { number, name, found });
        reply
    }

    /// Reads what is watched, and gives what has changed since the last time. A watch ends with its scope,
    /// unless the program has been taken back.
    pub fn changes(&mut self, program: &mut Paused, has_gone_back: bool) -> Vec<Change> {
        let mut changes = Vec::new();
        self.watches.retain_mut(|Watch { number, name, found }| {
            let lost =
                || Found { key: found.key.clone(), value: "unbound".into(), is_alive: false };
            let now = program.find(&found.key).unwrap_or_else(lost);
            let has_ended = found.is_alive && !now.is_alive && !has_gone_back;
            if now.value != found.value {
                let new = (!has_ended).then(|| now.value.clone());
                changes.push(Change {
                    number: *number,
                    name: name.clone(),
                    old: found.value.clone(),
                    new,
                });
            }
            *found = now;
            !has_ended
        });
        changes
    }

    pub fn delete(&mut self, wanted: Option<usize>) -> Result<Reply, String> {
        let is_wanted = |number: usize| wanted.is_none_or(|wanted| wanted == number);
        let breakpoints = self.breakpoints.extract_if(.., |it| is_wanted(it.0)).map(|it| it.0);
        let watches = self.watches.extract_if(.., |it| is_wanted(it.number)).map(|it| it.number);
        let mut deleted: Vec<usize> = breakpoints.chain(watches).collect();
        deleted.sort_unstable();
        self.arm();
        match (deleted.is_empty(), wanted) {
            (true, Some(number)) => Err(format!("no breakpoint or watch has the number {number}")),
            (true, None) => Err("there are no breakpoints or watches".into()),
            (false, _) => Ok(Reply::Deleted(deleted)),
        }
    }
}

//! The debugger's client for the page.
//!
//! The core waits inside the program for each command, and a worker cannot wait for a message. So each request
//! runs the program afresh, up to the *moment* at which the last one stopped, and makes one move from there.
//! The stop before a step has the step's count as its moment. An error, and then the end, each add one.

use std::sync::atomic::AtomicBool;

use esolift::internal::debugger::{self, Client, Command, Location, Reason, Reply, Setup, Stop};
use esolift::internal::{Diagnostic, Lowered, Sources};
use esolift_runtime::os::host::Channel;
use esolift_runtime::{Settings, browser};
use serde_json::{Value, json};

use crate::answer;
use crate::request::{Move, Request};

/// A client that goes to a moment, gives its commands, and quits.
struct Script {
    /// The moment to go to, until it is reached.
    start: Option<u64>,
    commands: std::vec::IntoIter<Command>,
    /// The latest stop, and its moment.
    stop: Option<Stop>,
    moment: u64,
    /// Why the latest command did nothing, if so.
    refusal: Option<String>,
}

impl Client for Script {
    fn command(&mut self) -> Command {
        if let Some(start) =
            self.start.filter(|&start| self.moment < start && self.refusal.is_none())
        {
            return Command::Step(start - self.moment);
        }
        self.start = None;
        let Some(command) = self.commands.next() else { return Command::Quit };
        self.refusal = None;
        command
    }

    fn reply(&mut self, reply: Reply) {
        match reply {
            Reply::Stopped(stop) => {
                let is_at_step = stop.step.is_some();
                self.moment = if is_at_step { stop.count } else { self.moment.max(stop.count) + 1 };
                self.stop = Some(stop);
            }
            Reply::Refused(why) => self.refusal = Some(why),
            _ => {}
        }
    }
}

pub fn stop_after_move(
    program: &Lowered,
    sources: &Sources,
    settings: &Settings,
    request: &Request,
) -> Result<Value, Diagnostic> {
    static NO_PAUSE: AtomicBool = AtomicBool::new(false);
    let forwards = |command: Command| {
        let at = |&line: &u32| Command::Break(Location { file: None, line, column: None });
        (request.from, request.breakpoints.iter().map(at).chain([command]).collect())
    };
    let (start, commands) = match request.r#move {
        Move::Stay => (request.from, Vec::new()),
        // There is no earlier moment, and the core says so.
        Move::Back if request.from <= 1 => (request.from, vec![Command::Back(1)]),
        Move::Back => (request.from - 1, Vec::new()),
        Move::Step => forwards(Command::Step(1)),
        Move::Next => forwards(Command::Next),
        Move::Finish => forwards(Command::Finish),
        Move::Continue => forwards(Command::Continue),
    };
    let commands = commands.into_iter();
    let mut script = Script { start: Some(start), commands, stop: None, moment: 0, refusal: None };
    let setup = Setup {
        executable: &program.interpreted(),
        settings,
        input: &mut request.conditions.input.as_bytes(),
        output: &mut Channel::Output,
        errors: &mut Channel::Error,
        pending: &browser::PENDING,
        pause: &NO_PAUSE,
    };
    debugger::debug(program, sources, setup, &mut script)
        .map_err(|failure| Diagnostic::error(failure.to_string()))?;
    let Stop { reason, step, count, state } = script.stop.expect("every run stops at its end");
    let (reason, status, error) = match reason {
        Reason::Step | Reason::Changed(_) | Reason::Paused => ("step", None, None),
        Reason::Breakpoint(_) => ("breakpoint", None, None),
        Reason::Error(error) => ("error", None, Some(answer::run_error(&error, sources))),
        Reason::Exit(status) => ("exit", Some(status), None),
        Reason::Failure(message) => {
            let error = Diagnostic::error(message.lines().next().unwrap_or_default());
            ("failure", None, Some(answer::diagnostic(&error, sources)))
        }
    };
    Ok(json!({
        "reason": reason,
        "status": status,
        "error": error,
        "step": step.map(|step| answer::range(&step, sources)),
        "count": count,
        "moment": script.moment,
        "state": state.iter().map(answer::part).collect::<Vec<Value>>(),
        "refusal": script.refusal,
    }))
}

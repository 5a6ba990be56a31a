//! The debugger's core. It knows no language and does no I/O: a [`Client`] gives it commands and takes its
//! replies, and lends it the program's streams.
//!
//! The program is compiled with a [probe](esolift_runtime::probe) before each step, and waits inside one
//! while the client is asked what to do. Steps are counted, so a count names a moment of the run.
//!
//! **Going back** is running again from the start, up to an earlier count. That gives the same run, since the
//! seed is kept, and [`replay`] records all that the program has read: its input, the clocks, and the output
//! of commands. Output that has been shown is dropped the second time. So going forwards costs no memory for
//! each step, and going back costs one run at native speed. A run that uses a foreign library, such as a
//! virtual machine, has state which cannot be recorded, and cannot go back.

mod command;
mod controller;
mod points;
mod replay;
mod reply;

use std::io::{Read, Write};
use std::sync::atomic::AtomicBool;

use esolift_runtime::io::{Pending, Streams};
use esolift_runtime::{Executable, Failure, Settings};

pub use self::command::{COMMANDS, Command, Location};
use self::controller::Controller;
use self::replay::{RecordedInput, UnseenOutput};
pub use self::reply::{Change, Reason, Reply, Stop};
use crate::pipeline::Lowered;
use crate::source::Sources;

pub trait Client: Send {
    fn command(&mut self) -> Command;

    fn reply(&mut self, reply: Reply);
}

/// What a program is run with.
pub struct Setup<'a> {
    /// The program, on either engine.
    pub executable: &'a Executable,
    /// They must have a seed.
    pub settings: &'a Settings,
    pub input: &'a mut (dyn Read + Send),
    pub output: &'a mut (dyn Write + Send),
    pub errors: &'a mut (dyn Write + Send),
    /// Holds an unfinished line of output. Only a client that never goes back may write that out itself.
    pub pending: &'a Pending,
    /// Setting this stops the program before its next step.
    pub pause: &'static AtomicBool,
}

/// Debugs a program that was lowered with [`Probing::Debug`](crate::frontend::Probing), until the client quits.
pub fn debug(
    program: &Lowered,
    sources: &Sources,
    setup: Setup,
    client: &mut dyn Client,
) -> Result<(), Failure> {
    let Setup { executable, settings, input, output, errors, pending, pause } = setup;
    assert!(settings.seed.is_some(), "a run without a seed cannot be repeated");
    let mut controller = Controller::new(program, sources, pause, client);
    let mut input = RecordedInput::new(input);
    let mut output = UnseenOutput::new(output);
    let mut errors = UnseenOutput::new(errors);
    while let Some(schedule) = controller.start_run() {
        let streams = Streams {
            input: input.rewound(),
            output: output.rewound(),
            errors: errors.rewound(),
            pending,
            by_line: true,
        };
        let outcome = executable.run_observed(settings, streams, Some((&mut controller, schedule)));
        if !controller.has_ended_run() {
            outcome?;
            break;
        }
    }
    Ok(())
}

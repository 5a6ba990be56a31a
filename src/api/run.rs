//! One run of a program.

use std::fmt::{self, Debug, Formatter};
use std::io::{self, Read, Write};
use std::time::Duration;

use esolift_runtime::Settings;
use esolift_runtime::io::{Pending, Streams};

use super::{Error, Program};
use crate::frontend::Counting;

/// The input, output, seed and limits for one run.
///
/// Unless told otherwise, the input is empty, the output is dropped, and random numbers differ from
/// run to run.
#[must_use = "nothing runs until `finish` is called"]
pub struct Run<'a> {
    program: &'a Program,
    input: Box<dyn Read + Send + 'a>,
    output: Box<dyn Write + Send + 'a>,
    errors: Box<dyn Write + Send + 'a>,
    settings: Settings,
}

impl<'a> Run<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        Self {
            program,
            input: Box::new(io::empty()),
            output: Box::new(io::sink()),
            errors: Box::new(io::sink()),
            settings: Settings::default(),
        }
    }

    /// Gives the program its standard input. The run reads ahead, so it needs no buffer.
    pub fn input(self, input: impl Read + Send + 'a) -> Self {
        Self { input: Box::new(input), ..self }
    }

    /// Takes the program's standard output. It is flushed before a read, and however the run ends.
    pub fn output(self, output: impl Write + Send + 'a) -> Self {
        Self { output: Box::new(output), ..self }
    }

    /// Takes what the program itself writes to standard error.
    pub fn error_output(self, errors: impl Write + Send + 'a) -> Self {
        Self { errors: Box::new(errors), ..self }
    }

    /// Gives a brainfrick program its arguments.
    pub fn arguments(mut self, words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.arguments = words.into_iter().map(Into::into).collect();
        self
    }

    /// Makes random numbers repeatable, and the same as with the command's `--seed`.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = Some(seed);
        self
    }

    /// Limits the program's memory, in bytes. The default is 4 GiB. Its stack is extra.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.settings.max_memory = bytes;
        self
    }

    /// Limits the program's stack, in bytes. The default is 1 GiB, or more if its language's calls need that.
    pub fn max_stack(mut self, bytes: usize) -> Self {
        self.settings.max_stack = Some(bytes);
        self
    }

    /// Stops a program that writes more than this many bytes, once exactly so many are written. Its standard
    /// error is counted apart.
    pub fn max_output(mut self, bytes: u64) -> Self {
        self.settings.max_output = Some(bytes);
        self
    }

    /// Stops a program that takes more than this many steps, which are its loop passes and calls. It stops
    /// at the same point on every engine.
    ///
    /// The first such run of a [`Program`] compiles it again, with code that counts.
    ///
    /// ```
    /// let endless = esolift::Compiler::new().compile("justif", "!7, =1")?;
    /// let mut output = Vec::new();
    /// let error = endless.run().output(&mut output).max_steps(2).finish().unwrap_err();
    /// assert_eq!((error.limit(), &output[..]), (Some(esolift::Limit::Steps), &b"7\n7\n7\n"[..]));
    /// # Ok::<(), esolift::Error>(())
    /// ```
    pub fn max_steps(mut self, steps: u64) -> Self {
        self.settings.max_steps = Some(steps);
        self
    }

    /// Stops the program after this long. A read or a write that blocks is not interrupted.
    ///
    /// The first such run of a [`Program`] compiles it again, with code that watches the time.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let endless = esolift::Compiler::new().compile("16b64", "i()")?;
    /// let error = endless.run().timeout(Duration::from_millis(10)).finish().unwrap_err();
    /// assert_eq!(error.kind(), esolift::ErrorKind::Timeout);
    /// # Ok::<(), esolift::Error>(())
    /// ```
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = Some(timeout);
        self
    }

    /// Runs the program to its end, and gives its exit status: 0, unless it asks for another.
    pub fn finish(mut self) -> Result<u8, Error> {
        let streams = Streams {
            input: &mut self.input,
            output: &mut self.output,
            errors: &mut self.errors,
            pending: &Pending::default(),
            by_line: false,
        };
        let executable = self.program.executable(match self.settings {
            Settings { timeout: Some(_), .. } => Counting::Polling,
            Settings { max_steps: Some(_), .. } => Counting::ToLimit,
            _ => Counting::Off,
        })?;
        executable.run(&self.settings, streams).map_err(Error::in_run)
    }
}

impl Debug for Run<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.debug_struct("Run").field("program", self.program).finish_non_exhaustive()
    }
}

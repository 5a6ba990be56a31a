//! From source to a program.

use std::fmt::{self, Debug, Formatter};
use std::path::Path;
use std::sync::OnceLock;

use esolift_runtime::Executable;
use esolift_runtime::os::stack;

use super::{Error, ErrorKind, Run};
use crate::frontend::{Compilation, Language, Options};
use crate::input::{self, Origin};
use crate::pipeline::{Engine, Lowered};

/// The choices that change the code of a program.
///
/// Compiled programs reach nothing but their streams, their arguments and the clock: Jav\*script's
/// `exec` fails, and a brainfrick program that needs a JVM is refused.
#[derive(Clone, Debug)]
#[must_use]
pub struct Compiler {
    engine: Engine,
    options: Options,
    /// Why the choices cannot be used, if they cannot. Compiling reports it.
    fault: Option<&'static str>,
}

impl Default for Compiler {
    fn default() -> Self {
        Self::new()
    }
}

impl Compiler {
    /// Compiles for the JIT, with the defaults of the command.
    pub fn new() -> Self {
        let options = Options { owns_process: false, ..Options::default() };
        Self { engine: Engine::Jit, options, fault: None }
    }

    /// Picks what runs the program.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Sets how often a Java2K built-in fails, from 0 to 1.
    ///
    /// ```
    /// let certain = esolift::Compiler::new().failure_rate(0.0);
    /// let mut output = Vec::new();
    /// certain.compile("java2k", r"125 /11 6/*/_\/_\")?.run().output(&mut output).finish()?;
    /// assert_eq!(output, b"2\n");
    /// # Ok::<(), esolift::Error>(())
    /// ```
    pub fn failure_rate(mut self, rate: f64) -> Self {
        let is_valid = (0.0..=1.0).contains(&rate);
        self.fault = (!is_valid).then_some("the failure rate must be from 0 to 1");
        Self { options: self.options.with("failure-rate", rate.to_string()), ..self }
    }

    /// Names the static brainfrick method to start with, as `Class.method`.
    pub fn entry(self, method: impl Into<String>) -> Self {
        Self { options: self.options.with("entry", method.into()), ..self }
    }

    /// Compiles text in a language: `16b64`, `justif`, `java2k`, `javscript` or `brainfrick`.
    ///
    /// Errors call the source `<code>`. brainfrick's maps are read from the current folder.
    pub fn compile(&self, language: &str, code: &str) -> Result<Program, Error> {
        let unknown = || {
            let message =
                format!("there is no language {language:?}, only {}", Language::names(|_| true));
            Error::new(ErrorKind::Usage, message)
        };
        self.compile_from(
            &[Origin::Code(code)],
            Some(Language::named(language).ok_or_else(unknown)?),
        )
    }

    /// Compiles a program from its files, or a folder of brainfrick. The extension tells the
    /// language.
    pub fn compile_files(&self, paths: &[impl AsRef<Path>]) -> Result<Program, Error> {
        let origins: Vec<Origin> = paths.iter().map(|path| Origin::Path(path.as_ref())).collect();
        self.compile_from(&origins, None)
    }

    fn compile_from(
        &self,
        origins: &[Origin],
        language: Option<&'static Language>,
    ) -> Result<Program, Error> {
        if let Some(fault) = self.fault {
            return Err(Error::new(ErrorKind::Usage, fault));
        }
        on_large_stack(|| {
            let mut compilation =
                Compilation { options: self.options.clone(), ..Compilation::default() };
            let lowered = input::read(origins, language, &mut compilation.sources)
                .and_then(|language| Lowered::lower(language, &mut compilation))
                .map_err(|diagnostic| Error::in_source(&diagnostic, &compilation.sources))?;
            let plain = load(lowered.clone(), self.engine)?;
            Ok(Program { lowered, engine: self.engine, plain, stoppable: OnceLock::new() })
        })
    }
}

/// A compiled program. Dropping it frees its code.
pub struct Program {
    lowered: Lowered,
    engine: Engine,
    plain: Executable,
    /// The same, but looking at the clock as it goes. Only runs with a time-out pay for that.
    stoppable: OnceLock<Result<Executable, Error>>,
}

impl Program {
    /// Prepares a run, which shares nothing with any other. [`Run::finish`] carries it out.
    pub fn run(&self) -> Run<'_> {
        Run::new(self)
    }

    pub(super) fn executable(&self, is_stoppable: bool) -> Result<&Executable, Error> {
        if !is_stoppable {
            return Ok(&self.plain);
        }
        let compile =
            || on_large_stack(|| load(self.lowered.clone().counting_steps(), self.engine));
        self.stoppable.get_or_init(compile).as_ref().map_err(Error::clone)
    }
}

impl Debug for Program {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.debug_struct("Program").field("engine", &self.engine).finish_non_exhaustive()
    }
}

fn load(lowered: Lowered, engine: Engine) -> Result<Executable, Error> {
    lowered.prepare(engine).map_err(|error| Error::new(ErrorKind::System, error))
}

fn on_large_stack<T: Send>(task: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    stack::on_large_stack(task).map_err(|error| Error::new(ErrorKind::System, error))?
}

//! From source to a program.

use std::fmt::{self, Debug, Formatter};
use std::path::Path;
use std::sync::OnceLock;

use esolift_runtime::Executable;
use esolift_runtime::os::stack;

use super::{Error, ErrorKind, Run};
use crate::frontend::{Compilation, Counting, Language, Options};
use crate::input::{self, Origin};
use crate::pipeline::{Engine, Lowered};
use crate::source::Sources;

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

    /// Compiles as the command's `--sandbox` does: brainfrick's maps must lie in their source's folder or
    /// below it, and Jav\*script that uses `exec` is refused. The library confines nothing, and sets no
    /// limit by itself.
    pub fn untrusted(self) -> Self {
        Self { options: Options { is_untrusted: true, ..self.options }, ..self }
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
            let mut sources = Sources::default();
            let language = input::read(origins, language, &mut sources)
                .map_err(|diagnostic| Error::in_source(&diagnostic, &sources))?;
            let (plain, sources) = self.load(language, sources, Counting::Off)?;
            Ok(Program {
                compiler: self.clone(),
                language,
                sources,
                plain,
                counting: Default::default(),
            })
        })
    }

    /// Gives the sources back, with any files that they name.
    fn load(
        &self,
        language: &'static Language,
        sources: Sources,
        counting: Counting,
    ) -> Result<(Executable, Sources), Error> {
        let options = Options { counting, ..self.options.clone() };
        let mut compilation = Compilation { sources, options, ..Compilation::default() };
        let lowered = Lowered::lower(language, &mut compilation)
            .map_err(|diagnostic| Error::in_source(&diagnostic, &compilation.sources))?;
        let executable =
            lowered.prepare(self.engine).map_err(|error| Error::new(ErrorKind::System, error))?;
        Ok((executable, compilation.sources))
    }
}

/// A compiled program. Dropping it frees its code.
pub struct Program {
    compiler: Compiler,
    language: &'static Language,
    sources: Sources,
    plain: Executable,
    /// The same, counting its steps up to a limit, and polling. Only the runs that need one pay for it.
    counting: [OnceLock<Result<Executable, Error>>; 2],
}

impl Program {
    /// Prepares a run, which shares nothing with any other. [`Run::finish`] carries it out.
    pub fn run(&self) -> Run<'_> {
        Run::new(self)
    }

    pub(super) fn executable(&self, counting: Counting) -> Result<&Executable, Error> {
        let slot = match counting {
            Counting::Off => return Ok(&self.plain),
            Counting::ToLimit => &self.counting[0],
            Counting::Polling => &self.counting[1],
        };
        let load = || Ok(self.compiler.load(self.language, self.sources.clone(), counting)?.0);
        slot.get_or_init(|| on_large_stack(load)).as_ref().map_err(Error::clone)
    }
}

impl Debug for Program {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.debug_struct("Program").field("engine", &self.compiler.engine).finish_non_exhaustive()
    }
}

fn on_large_stack<T: Send>(task: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    stack::on_large_stack(task).map_err(|error| Error::new(ErrorKind::System, error))?
}

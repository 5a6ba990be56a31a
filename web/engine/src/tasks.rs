//! Carries out a request.

use esolift::internal::odds::Experiment;
use esolift::internal::{Compilation, Counting, Diagnostic, Lowered, Options, Probing, Sources};
use esolift_runtime::os::clock;
use esolift_runtime::random::fresh_seed;
use esolift_runtime::{Failure, Settings, browser};
use serde_json::{Value, json};

use crate::request::{Request, Task, language_named};
use crate::{answer, debug};

type Outcome<T = Value> = Result<T, Diagnostic>;

struct Job {
    request: Request,
    sources: Sources,
    diagnostics: Vec<Value>,
}

pub fn perform(request: Request) -> Value {
    let mut job = Job { request, sources: Sources::default(), diagnostics: Vec::new() };
    let outcome = match job.request.task {
        Task::Check => job.check(),
        Task::Entries => job.entries(),
        Task::Ir => job.ir(),
        Task::Run => job.run(),
        Task::Debug => job.debug(),
        Task::Odds => job.odds(),
        Task::Spell => job.spell(),
    };
    let value = outcome.inspect_err(|error| job.report(error)).ok();
    json!({ "value": value, "diagnostics": job.diagnostics })
}

impl Job {
    fn report(&mut self, diagnostic: &Diagnostic) {
        self.diagnostics.push(answer::diagnostic(diagnostic, &self.sources));
    }

    fn lower(&mut self, options: Options) -> Outcome<Lowered> {
        let mut compilation = Compilation { options, ..Compilation::default() };
        let language = self.request.program.read(&mut compilation.sources);
        let lowered = language.and_then(|language| Lowered::lower(language, &mut compilation));
        self.sources = compilation.sources;
        for warning in Diagnostic::abridge(compilation.warnings) {
            self.report(&warning);
        }
        lowered
    }

    fn check(&mut self) -> Outcome {
        self.lower(Options { lint: true, needs_entry: false, ..self.request.options()? })?;
        Ok(true.into())
    }

    fn entries(&mut self) -> Outcome {
        let language = self.request.program.read(&mut self.sources)?;
        let Some(list) = language.list_entries else {
            return Err(Diagnostic::error(format!("{} has no maps", language.name)));
        };
        let entries = list(&mut self.sources)?.into_iter().take(1).flat_map(|entries| entries.all);
        Ok(entries.map(|(offset, _)| self.sources.place(offset).line).collect())
    }

    fn ir(&mut self) -> Outcome {
        Ok(self.lower(self.request.options()?)?.optimised().ir().to_string().into())
    }

    fn run(&mut self) -> Outcome {
        let settings = self.request.conditions.settings()?;
        let seed = settings.seed.unwrap_or_else(fresh_seed);
        let counting = if settings.timeout.is_some() { Counting::Polling } else { Counting::Off };
        let program = self.lower(Options { counting, ..self.request.options()? })?.optimised();
        let executable = program.interpreted();
        let settings = Settings { seed: Some(seed), ..settings };
        let start = clock::monotonic();
        let outcome =
            browser::run(&executable, &settings, self.request.conditions.input.as_bytes());
        let seconds = (clock::monotonic() - start).as_secs_f64();
        if let Err(failure) = &outcome {
            self.diagnostics.push(answer::failure(failure, &self.sources));
        }
        if let Err(Failure::Program(error)) = &outcome {
            for warning in program.language.warnings_near(error, &self.sources) {
                self.report(&warning);
            }
        }
        let status = outcome.unwrap_or_else(|failure| failure.status());
        Ok(json!({ "status": status, "seed": seed.to_string(), "seconds": seconds }))
    }

    fn debug(&mut self) -> Outcome {
        let settings = self.request.conditions.settings()?;
        if settings.seed.is_none() {
            return Err(Diagnostic::error("a run without a seed cannot be repeated"));
        }
        let options = Options {
            probing: Probing::Debug,
            optimise: false,
            counting: Counting::Polling,
            ..self.request.options()?
        };
        let program = self.lower(options)?.optimised();
        debug::stop_after_move(&program, &self.sources, &settings, &self.request)
    }

    fn odds(&mut self) -> Outcome {
        if self.request.runs == 0 {
            return Err(Diagnostic::error("there must be at least one run"));
        }
        // The counts must not depend on the clock. The host limits the time of all the runs together.
        let settings = Settings { timeout: None, ..self.request.conditions.settings()? };
        let options = Options { counting: Counting::ToLimit, ..self.request.options()? };
        let executable = self.lower(options)?.optimised().interpreted();
        let experiment = Experiment::new(executable, settings, self.request.runs, None);
        let tally = experiment.work(|| self.request.conditions.input.as_bytes(), drop);
        Ok(experiment.report(tally).json())
    }

    fn spell(&self) -> Outcome {
        let Request { language, harden, text, number, .. } = &self.request;
        let Some(spelling) = language_named(language)?.spelling else {
            return Err(Diagnostic::error(format!(
                "{language} has literals, and needs no spelling"
            )));
        };
        let code = match number.as_deref().map(str::parse) {
            Some(Ok(number)) => (spelling.number)(number, *harden),
            Some(Err(_)) => Err(Diagnostic::error("expected a whole number of at most 64 bits")),
            None => (spelling.text)(text.as_deref().unwrap_or_default(), *harden),
        };
        Ok(code?.into())
    }
}

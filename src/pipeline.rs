//! The way from source to something that runs: front end, optimiser, engine.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use esolift_aot::{Plan, Start};
use esolift_codegen::{Listing, Target};
use esolift_ir::analysis::CallGraph;
use esolift_ir::passes::{PIPELINE, optimise, run_passes};
use esolift_ir::{EntityRef, Module, Type};
use esolift_jit::{Extender, sites_of};
use esolift_runtime::{Executable, Image, Settings};

use crate::diagnostic::Diagnostic;
use crate::encoding;
use crate::frontend::{Compilation, Jar, Language, LateLowering};
use crate::interp;
use crate::tiers::{PATIENCE, Tiers};

/// The JIT compiles a program of up to this many instructions whole, if any of it can repeat. That
/// takes some ten milliseconds, and lets the optimiser see all that comes before a hot loop.
const MAX_WHOLE_SIZE: usize = 3000;

/// What runs a program inside this process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// Machine code for this processor.
    #[default]
    Jit,
    /// An interpreter of the IR, which compiles sooner and runs slower.
    Interp,
}

/// A program as IR.
#[derive(Clone)]
pub struct Lowered {
    module: Arc<Module>,
    paths: Vec<String>,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
    pub jar: Option<Jar>,
    /// What the program loads from a shared library as it runs. It cannot be linked statically
    /// then.
    pub loads: Option<&'static str>,
    late_lowering: Option<LateLowering>,
    optimise: bool,
    patience: Option<u64>,
    log_tiers: Option<fn(&str)>,
    pub language: &'static Language,
}

impl Lowered {
    /// Runs the front end. Deeply nested source needs the runtime's large stack.
    pub fn lower(
        language: &'static Language,
        compilation: &mut Compilation,
    ) -> Result<Self, Diagnostic> {
        check_options(language, compilation)?;
        (language.read_includes)(&mut compilation.sources, &compilation.options)?;
        let lowered = (language.lower)(compilation);
        let mut module = lowered.map_err(|error| encoding::explain(error, &compilation.sources))?;
        if compilation.sources.guesses().next().is_some() {
            let parts = (language.encoded_parts)(&compilation.sources);
            for doubt in encoding::doubts(&compilation.sources, &parts) {
                if !doubt.is_warning {
                    return Err(doubt);
                }
                compilation.warnings.push(doubt);
            }
        }
        if compilation.options.lint {
            compilation.warnings.extend((language.lint)(&compilation.sources));
        }
        if compilation.options.has_lines {
            module.source = Some(Arc::new(compilation.sources.clone()));
        }
        module.is_all_hot = compilation.options.is_all_hot;
        let Compilation { sources, options, jar, loads, late_lowering, .. } = compilation;
        if cfg!(debug_assertions)
            && let Err(error) = esolift_ir::verify(&module)
        {
            panic!("the {} front end made bad IR: {error}", language.name);
        }
        let files = sources.files().filter_map(|(path, _)| path.map(Path::to_owned)).collect();
        Ok(Self {
            module: module.into(),
            files,
            jar: jar.take(),
            paths: sources.names().map(String::from).collect(),
            loads: *loads,
            late_lowering: late_lowering.take(),
            optimise: options.optimise,
            patience: options.patience,
            log_tiers: options.log_tiers,
            language,
        })
    }

    /// Runs the optimiser. If the options said not to, it only makes the functions small enough.
    #[must_use]
    pub fn optimised(self) -> Self {
        self.partly_optimised(PIPELINE.len())
    }

    /// Like [`Self::optimised`], but stops after `count` steps of the pipeline.
    #[must_use]
    pub fn partly_optimised(mut self, count: usize) -> Self {
        let module = Arc::make_mut(&mut self.module);
        if self.optimise {
            run_passes(module, &PIPELINE[..count]);
        } else {
            esolift_ir::passes::split_huge(module);
        }
        self
    }

    pub fn ir(&self) -> &Module {
        &self.module
    }

    /// Makes a program that has not been optimised ready to run, in the way that suits it.
    pub fn prepare(self, engine: Engine) -> Result<Executable, esolift_codegen::Error> {
        if engine == Engine::Jit && self.has_tiers() {
            let tiers = Box::new(Tiers::new(self.patience, self.log_tiers));
            return Ok(self.extended(interp::compile(
                self.module.clone(),
                self.image(),
                Some(tiers),
            )));
        }
        self.optimised().load(engine)
    }

    fn has_tiers(&self) -> bool {
        // Another program's threads, such as a virtual machine's, have too little stack for the compiler.
        if !self.optimise || self.loads.is_some() {
            return false;
        }
        let repeats = || {
            let graph = CallGraph::of(&self.module);
            self.module
                .functions
                .iter()
                .any(|(id, function)| graph.is_recursive(id) || function.has_loop())
        };
        self.patience.is_some()
            || !(self.module.is_all_hot || (self.module.size() <= MAX_WHOLE_SIZE && repeats()))
    }

    /// Compiles the whole program as it is.
    pub fn load(&self, engine: Engine) -> Result<Executable, esolift_codegen::Error> {
        match engine {
            Engine::Jit => esolift_jit::compile(&self.module, self.image(), self.optimise, None)
                .map(|executable| self.extended(executable)),
            Engine::Interp => Ok(interp::compile(self.module.clone(), self.image(), None)),
        }
    }

    /// Lets runs on the JIT have the text compiled that they make.
    fn extended(&self, executable: Executable) -> Executable {
        let Some(late_lowering) = self.late_lowering.clone() else { return executable };
        let log = self.log_tiers;
        let lower = move |request: &dyn Any| {
            let (mut module, notes) = late_lowering(request)?;
            if let Some(log) = log {
                log(&format!(
                    "compiling text that the run has made: {} instructions",
                    module.size()
                ));
            }
            optimise(&mut module);
            Some((module, notes))
        };
        let patience = self.patience.unwrap_or(PATIENCE);
        executable.extended_by(Box::new(Extender { lower: Box::new(lower), patience }))
    }

    /// The whole program's native code, as the JIT makes it when it has no tiers.
    pub fn listing(&self) -> Result<Listing, esolift_codegen::Error> {
        let mut listing = Listing::default();
        esolift_jit::compile(&self.module, self.image(), self.optimise, Some(&mut listing))?;
        Ok(listing)
    }

    pub fn object(
        &self,
        settings: Settings,
        target: &Target,
    ) -> Result<Vec<u8>, esolift_codegen::Error> {
        esolift_aot::compile(
            &self.module,
            self.image(),
            settings,
            Plan { target, optimise: self.optimise, start: self.start() },
        )
    }

    /// How the linked program is first entered.
    pub fn start(&self) -> Start {
        self.jar.as_ref().map_or(Start::Main, |jar| Start::Load(jar.hook))
    }

    fn image(&self) -> Image {
        let references = self.module.globals.iter().filter(|(_, global)| global.ty == Type::Ref);
        Image {
            paths: self.paths.clone(),
            sites: sites_of(&self.module),
            call_depth: self.language.call_depth,
            global_count: self.module.globals.len(),
            reference_globals: references.map(|(id, _)| id.index()).collect(),
        }
    }
}

/// Refuses what the language cannot do, and warns of the options that it would ignore.
fn check_options(language: &Language, compilation: &mut Compilation) -> Result<(), Diagnostic> {
    let Compilation { options, warnings, .. } = compilation;
    if options.jar && !language.makes_jars {
        let able = Language::names(|other| other.makes_jars);
        return Err(Diagnostic::error(format!("only a {able} program can be made into a jar")));
    }
    for option in Language::all_options() {
        if options.is_on(option) && !language.has_option(option.name) {
            let message = format!("`--{}` does nothing for {}", option.name, language.name);
            let owners = Language::names(|other| other.has_option(option.name));
            warnings
                .push(Diagnostic::warning(message).help(format!("it is an option of {owners}")));
        }
    }
    Ok(())
}

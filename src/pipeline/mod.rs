//! The way from source to something that runs: front end, optimiser, engine.

#[cfg(unix)]
mod native;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use esolift_ir::passes::{PIPELINE, run_passes};
use esolift_ir::{EntityRef, Module, Type};
use esolift_runtime::{Executable, Image};

#[cfg(unix)]
pub use self::native::Engine;
use crate::diagnostic::Diagnostic;
use crate::encoding;
#[cfg(unix)]
use crate::frontend::Jar;
use crate::frontend::{Compilation, Language, LateLowering};
use crate::interp::{self, sites_of};

/// A program as IR.
#[derive(Clone)]
pub struct Lowered {
    module: Arc<Module>,
    paths: Vec<String>,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
    #[cfg(unix)]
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
        let Compilation { sources, options, loads, late_lowering, .. } = compilation;
        if cfg!(debug_assertions)
            && let Err(error) = esolift_ir::verify(&module)
        {
            panic!("the {} front end made bad IR: {error}", language.name);
        }
        let files = sources.files().filter_map(|(path, _)| path.map(Path::to_owned)).collect();
        Ok(Self {
            module: module.into(),
            files,
            #[cfg(unix)]
            jar: compilation.jar.take(),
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

    /// Makes the whole program ready for the interpreter, as it is.
    pub fn interpreted(&self) -> Executable {
        interp::compile(self.module.clone(), self.image(), None)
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

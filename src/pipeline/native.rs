//! The ways from IR to machine code, and the choice among them.

use std::any::Any;

use esolift_aot::{Plan, Start};
use esolift_codegen::{Listing, Target};
use esolift_ir::analysis::CallGraph;
use esolift_ir::passes::optimise;
use esolift_jit::{Extender, Piece};
use esolift_runtime::{Executable, Settings};

use super::Lowered;
use crate::interp::{self, sites_of};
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

impl Lowered {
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
            Engine::Interp => Ok(self.interpreted()),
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
            Some(Piece { sites: sites_of(&module), module, notes })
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
}

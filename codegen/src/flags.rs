//! The one place that sets Cranelift's flags.

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};

use crate::Error;

/// Which processors the code must run on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cpu {
    /// Every one of the architecture.
    #[default]
    Baseline,
    /// Only those with all the features of this machine's.
    Native,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Memory,
    Object,
}

/// Cranelift, set up in two ways for one target.
pub struct Compilers {
    pub usual: OwnedTargetIsa,
    /// For code that takes longer to compile than to run.
    pub(crate) quick: OwnedTargetIsa,
}

impl Compilers {
    pub fn new(cpu: Cpu, output: Output, optimise: bool) -> Result<Self, Error> {
        let quick = isa(cpu, output, false, "single_pass")?;
        Ok(Self {
            usual: if optimise { isa(cpu, output, true, "backtracking")? } else { quick.clone() },
            quick,
        })
    }
}

fn isa(cpu: Cpu, output: Output, optimise: bool, allocator: &str) -> Result<OwnedTargetIsa, Error> {
    let truth = |flag: bool| if flag { "true" } else { "false" };
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if optimise { "speed" } else { "none" }),
        ("regalloc_algorithm", allocator),
        ("enable_verifier", truth(cfg!(debug_assertions))),
        ("is_pic", truth(output == Output::Object)),
        // Tail calls need them, and so does the runtime's walk of the stack.
        ("preserve_frame_pointers", "true"),
        // Nothing unwinds through compiled code.
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).map_err(|error| Error(error.to_string()))?;
    }
    let target = cranelift_native::builder_with_options(cpu == Cpu::Native);
    let target = target.map_err(|reason| Error(reason.into()))?;
    target.finish(settings::Flags::new(flags)).map_err(|error| Error(error.to_string()))
}

//! The one place that sets Cranelift's flags.

use cranelift_codegen::isa::{OwnedTargetIsa, lookup};
use cranelift_codegen::settings::{self, Configurable};

use crate::{Error, Target};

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
    pub fn new(target: &Target, output: Output, optimise: bool) -> Result<Self, Error> {
        let quick = isa(target, output, false, "single_pass")?;
        Ok(Self {
            usual: if optimise {
                isa(target, output, true, "backtracking")?
            } else {
                quick.clone()
            },
            quick,
        })
    }
}

fn isa(
    target: &Target,
    output: Output,
    optimise: bool,
    allocator: &str,
) -> Result<OwnedTargetIsa, Error> {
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
    let builder = match target {
        Target::ThisProcessor => {
            cranelift_native::builder().map_err(|reason| Error(reason.into()))?
        }
        Target::Any(triple) => lookup(triple.clone()).map_err(|error| Error(error.to_string()))?,
    };
    builder.finish(settings::Flags::new(flags)).map_err(|error| Error(error.to_string()))
}

//! The one place that sets Cranelift's flags.

use cranelift_codegen::isa::{OwnedTargetIsa, lookup};
use cranelift_codegen::settings::{self, Configurable};

use crate::effort::Effort;
use crate::{Error, Target};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Memory,
    Object,
}

pub fn isa(target: &Target, output: Output, effort: Effort) -> Result<OwnedTargetIsa, Error> {
    let truth = |flag: bool| if flag { "true" } else { "false" };
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if effort == Effort::Full { "speed" } else { "none" }),
        (
            "regalloc_algorithm",
            if effort == Effort::Quick { "single_pass" } else { "backtracking" },
        ),
        ("enable_verifier", truth(cfg!(debug_assertions))),
        ("is_pic", truth(output == Output::Object)),
        // Tail calls need them, and so does the runtime's walk of the stack.
        ("preserve_frame_pointers", "true"),
        // Nothing unwinds through compiled code.
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).map_err(|error| Error::Other(error.to_string()))?;
    }
    let builder = match target {
        Target::ThisProcessor => {
            cranelift_native::builder().map_err(|reason| Error::Other(reason.into()))?
        }
        Target::Any(triple) => {
            lookup(triple.clone()).map_err(|error| Error::Other(error.to_string()))?
        }
    };
    builder.finish(settings::Flags::new(flags)).map_err(|error| Error::Other(error.to_string()))
}

//! The machines that code can be generated for.

use std::str::FromStr;

use target_lexicon::Riscv64Architecture::{Riscv64, Riscv64a23, Riscv64gc};
use target_lexicon::{Architecture, BinaryFormat, Environment, HOST, OperatingSystem, Triple};

/// Which processors the code must run on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// Those with all the features of this machine's.
    ThisProcessor,
    /// Every one of an architecture.
    Any(Triple),
}

impl Default for Target {
    fn default() -> Self {
        Self::Any(HOST)
    }
}

impl Target {
    pub fn triple(&self) -> Triple {
        match self {
            Self::ThisProcessor => HOST,
            Self::Any(triple) => triple.clone(),
        }
    }

    /// What GNU tools call it, as in `aarch64-linux-gnu-gcc`.
    pub fn gnu_name(&self) -> String {
        let Triple { architecture, environment, .. } = self.triple();
        match architecture {
            Architecture::Riscv64(_) => format!("riscv64-linux-{environment}"),
            _ => format!("{architecture}-linux-{environment}"),
        }
    }

    /// Whether all the processors have 128-bit vectors. On RISC-V they are an extension.
    pub(crate) fn has_vectors(&self) -> bool {
        matches!(self.triple().architecture, Architecture::X86_64 | Architecture::Aarch64(_))
    }

    /// The runtime needs glibc, so for musl there can be objects only.
    pub fn has_runtime(&self) -> bool {
        self.triple().environment == Environment::Gnu
    }

    /// Whether the code fits the runtime that was built with this compiler.
    pub fn is_host(&self) -> bool {
        let triple = self.triple();
        triple.architecture == HOST.architecture && triple.environment == HOST.environment
    }
}

/// Takes a triple for 64-bit Linux, which is all that the runtime supports, or its architecture.
impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let refusal = |problem: String| {
            format!(
                "{problem}; the targets are x86_64-unknown-linux-gnu, \
                 aarch64-unknown-linux-gnu and riscv64gc-unknown-linux-gnu"
            )
        };
        let text = text.to_lowercase().replace("x86-64", "x86_64").replace("amd64", "x86_64");
        let mut triple = Triple::from_str(&text).map_err(|error| refusal(error.to_string()))?;
        if !text.contains('-') {
            triple.operating_system = OperatingSystem::Linux;
            triple.binary_format = BinaryFormat::Elf;
        }
        if triple.environment == Environment::Unknown {
            triple.environment = Environment::Gnu;
        }
        let is_known = matches!(
            triple.architecture,
            Architecture::X86_64
                | Architecture::Aarch64(_)
                | Architecture::Riscv64(Riscv64 | Riscv64gc | Riscv64a23)
        );
        let fits_runtime = triple.operating_system == OperatingSystem::Linux
            && triple.binary_format == BinaryFormat::Elf
            && triple.endianness() == HOST.endianness()
            && matches!(triple.environment, Environment::Gnu | Environment::Musl);
        if !is_known {
            Err(refusal(format!("esolift generates no code for {}", triple.architecture)))
        } else if !fits_runtime {
            Err(refusal("esolift's runtime only works on little-endian 64-bit Linux".into()))
        } else {
            Ok(Self::Any(triple))
        }
    }
}

//! Generated code as text, for `esolift dump`.

use cranelift_codegen::Context;

#[derive(Default)]
pub struct Listing {
    /// Cranelift's IR, after its own optimisation.
    pub clif: String,
    pub assembly: String,
}

impl Listing {
    pub(crate) fn append(&mut self, other: &Self) {
        self.clif += &other.clif;
        self.assembly += &other.assembly;
    }

    pub(crate) fn add(&mut self, name: &str, context: &Context) {
        let assembly = context.compiled_code().and_then(|code| code.vcode.as_deref());
        self.clif += &format!("; {name}\n{}\n", context.func.display());
        self.assembly += &format!("{name}:\n{}\n", assembly.unwrap_or_default());
    }
}

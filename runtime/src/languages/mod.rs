//! Each language's support code.

pub mod brainfrick;
pub mod java2k;
pub mod javscript;
pub mod justif;
pub mod sixteen_b64;

use crate::Function;
use crate::heap::{Heap, Marker};

pub(crate) const FUNCTIONS: &[&[&Function]] = &[
    brainfrick::FUNCTIONS,
    brainfrick::cells::FUNCTIONS,
    brainfrick::entry::FUNCTIONS,
    brainfrick::objects::FUNCTIONS,
    brainfrick::trace::FUNCTIONS,
    brainfrick::java::FUNCTIONS,
    brainfrick::java::arrays::FUNCTIONS,
    brainfrick::java::calls::FUNCTIONS,
    brainfrick::library::arrays::FUNCTIONS,
    brainfrick::library::collections::FUNCTIONS,
    brainfrick::library::numbers::FUNCTIONS,
    brainfrick::library::object::FUNCTIONS,
    brainfrick::library::system::FUNCTIONS,
    brainfrick::library::text::FUNCTIONS,
    java2k::FUNCTIONS,
    javscript::FUNCTIONS,
    justif::FUNCTIONS,
    justif::trace::FUNCTIONS,
    sixteen_b64::FUNCTIONS,
];

/// What the languages keep for a run. Each part is empty until its language uses it.
#[derive(Default)]
pub(crate) struct State {
    brainfrick: brainfrick::State,
    java2k: java2k::State,
    javscript: javscript::State,
    justif: justif::State,
    sixteen_b64: sixteen_b64::State,
}

impl State {
    /// Shows the collector the references that only the runtime holds.
    pub fn visit_roots(&self, marker: &mut Marker) {
        self.brainfrick.visit_roots(marker);
        self.javscript.visit_roots(marker);
    }

    /// Lets go of what only dead objects held, after a collection that traced so many bytes.
    pub fn sweep(&mut self, heap: &Heap, traced: usize) {
        self.brainfrick.sweep(heap, traced);
    }
}

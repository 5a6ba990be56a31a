//! Each language's support code: its runtime functions, and the state that they share in a run.

pub mod brainfrick;
pub mod java2k;
pub mod javscript;
pub mod justif;
pub mod sixteen_b64;

use crate::Function;

/// For each language, the `FUNCTIONS` of each of its modules that declares some.
pub(crate) const FUNCTIONS: &[&[&[&Function]]] = &[
    brainfrick::ALL_FUNCTIONS,
    &[java2k::FUNCTIONS],
    &[javscript::FUNCTIONS, javscript::inspect::FUNCTIONS],
    &[justif::FUNCTIONS, justif::inspect::FUNCTIONS],
    &[sixteen_b64::FUNCTIONS],
];

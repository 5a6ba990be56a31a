//! Each language's support code.

pub mod justif;
pub mod sixteen_b64;

use crate::Function;

pub(crate) const FUNCTIONS: &[&[&Function]] = &[justif::FUNCTIONS, sixteen_b64::FUNCTIONS];

/// What the languages keep for a run. Each part is empty until its language uses it.
#[derive(Default)]
pub(crate) struct State {
    justif: justif::Memory,
    sixteen_b64: sixteen_b64::Ring,
}

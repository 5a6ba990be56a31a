//! Takes the place of `java` in a browser, where a program that needs a JVM is refused.

use std::convert::Infallible;

use super::link::{MemberId, World};
use crate::diagnostic::Diagnostic;
use crate::frontend::Compilation;

/// No program has one.
pub type Java<'p> = &'p Infallible;

pub fn prepare<'p>(
    world: &World<'p>,
    _: Option<MemberId>,
    _: &mut Compilation,
) -> Result<Java<'p>, Diagnostic> {
    let (span, what) = world.foreign.as_ref().expect("only a jar needs Java for no reason");
    Err(Diagnostic::error(format!("{what} needs Java, but a browser has no JVM"))
        .at(span.clone(), "this is not built in")
        .help("the native compiler can run such a program"))
}

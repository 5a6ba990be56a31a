//! A native compiler for five esoteric languages: 16b64, JUSTIF, Java2K, Jav\*script and
//! brainfrick.
//!
//! A [`Compiler`] makes a [`Program`] once. That can be [`Run`] any number of times, on any
//! threads, each time with input, output, a seed and limits of its own. Every failure is an
//! [`Error`]: nothing is printed, and the process is never ended.
//!
//! ```
//! let shout = esolift::Compiler::new().compile("justif", "<.0, .0? .0-32, >.0, =1: 0")?;
//! for (input, expected) in [("hello", "HELLO"), ("again", "AGAIN")] {
//!     let mut output = Vec::new();
//!     shout.run().input(input.as_bytes()).output(&mut output).finish()?;
//!     assert_eq!(output, expected.as_bytes());
//! }
//! # Ok::<(), esolift::Error>(())
//! ```

#![cfg_attr(not(unix), allow(unused, reason = "a browser has no files or native code"))]

#[cfg(unix)]
#[warn(missing_docs)]
mod api;
mod debugger;
mod diagnostic;
mod encoding;
mod frontend;
#[cfg(unix)]
mod input;
mod interp;
mod odds;
mod pipeline;
mod source;
#[cfg(unix)]
mod tiers;

#[cfg(unix)]
pub use api::{Compiler, Error, ErrorKind, Limit, Place, Program, Run};
#[cfg(unix)]
pub use pipeline::Engine;

/// For the command, the playground and the tests only. Anything here may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::diagnostic::Diagnostic;
    pub use crate::frontend::spelling::Spelling;
    pub use crate::frontend::{
        Compilation, Counting, Files, LANGUAGES, Language, Options, OwnOption, Probing, Takes,
    };
    #[cfg(unix)]
    pub use crate::input::{Origin, has_sources, read};
    pub use crate::interp::compile as interpret;
    pub use crate::pipeline::Lowered;
    pub use crate::source::{Sources, Span, printable};
    #[cfg(unix)]
    pub use crate::tiers::Tiers;

    pub mod debugger {
        pub use crate::debugger::*;
    }

    pub mod odds {
        pub use crate::odds::*;
    }
}

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct ManualPage;

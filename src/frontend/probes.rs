//! The code through which a trace or a debugger [sees a program](esolift_runtime::probe).
//!
//! Each function here takes the language's *registers*: the values that its runtime needs, besides what is
//! in memory, to describe the state. A probed program is not optimised.

use esolift_ir::{Builder, Conversion, Place, SiteId, Type, Value};
use esolift_runtime::probe::{ENTER, LEAVE, NO_STEP, PROBE, REFERENCE_COUNT, TRACE, WORD_COUNT};

use super::emit::Emit;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probing {
    Off,
    /// The program writes a line for each step to standard error.
    Trace,
    /// It can be stopped before each step.
    Debug,
}

impl Probing {
    /// Starts a call, for `next` and `finish`.
    pub(super) fn enter(self, builder: &mut Builder) {
        if self != Self::Off {
            builder.call_runtime_void(&ENTER, &[], None);
        }
    }

    pub(super) fn leave(self, builder: &mut Builder) {
        if self != Self::Off {
            builder.call_runtime_void(&LEAVE, &[], None);
        }
    }
}

/// A place at which a debugger can stop, before the step that has a span.
pub fn stop(builder: &mut Builder, place: Place, span: Span, registers: &[Value]) {
    let number = builder.module.probes.len();
    builder.module.probes.push(span);
    let site = builder.module.add_site(place);
    probe(builder, number, registers, Some(site));
}

/// Shows a debugger what the last step has done, where no other follows.
pub fn update(builder: &mut Builder, registers: &[Value]) {
    probe(builder, NO_STEP, registers, None);
}

/// Writes a line of the trace.
pub fn trace(builder: &mut Builder, place: Place, step: &str, registers: &[Value]) {
    update(builder, registers);
    let step = builder.bytes(step.as_bytes());
    let site = builder.module.add_site(place);
    builder.call_runtime_void(&TRACE, &[step], Some(site));
}

fn probe(builder: &mut Builder, number: usize, registers: &[Value], site: Option<SiteId>) {
    let mut args = vec![builder.i64(number as i64)];
    let mut references = Vec::new();
    for &value in registers {
        match builder.type_of(value) {
            Type::Ref => references.push(value),
            Type::I64 => args.push(value),
            Type::Bool => args.push(builder.convert(Conversion::ZeroExtend, Type::I64, value)),
            _ => args.push(builder.convert(Conversion::SignExtend, Type::I64, value)),
        }
    }
    assert!(args.len() <= 1 + WORD_COUNT && references.len() <= REFERENCE_COUNT);
    args.resize(1 + WORD_COUNT, builder.i64(0));
    references.resize(REFERENCE_COUNT, builder.constant(Type::Ref, 0));
    args.extend(references);
    builder.call_runtime_void(&PROBE, &args, site);
}

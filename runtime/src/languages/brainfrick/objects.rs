//! What the language itself needs of objects, wherever they live.

use super::Run;
use super::library::text;
use super::value::{Class, Value};
use super::{Protocol, class_name, exception};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;

declare! { "brainfrick_":
    CHECK_CAST = check_cast(word: Reference, class: i32);
}

pub(super) fn is_instance<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    class: Class,
) -> Fallible<bool> {
    if let Some(foreign) = run.state.foreign {
        return (foreign.is_instance)(run, word, class);
    }
    Ok(run.state.is_subtype(Value::of(word).class(), class))
}

pub(super) fn check_cast<'h>(run: &mut Run<'h>, word: Reference<'h>, class: i32) -> Fallible {
    let class = Class(class as u32);
    if word.is_null() || is_instance(run, word, class)? {
        return Ok(());
    }
    let own = class_name(run, word)?;
    let wanted = run.state.name(class);
    Err(exception("ClassCastException", format!("class {own} cannot be cast to class {wanted}")))
}

/// Calls a method of one of the language's interfaces, if the object implements that. The object
/// is rooted during the call.
///
/// # Safety
/// This [may collect](crate::heap).
pub(super) unsafe fn call_protocol<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    protocol: Protocol,
) -> Fallible<Option<Reference<'h>>> {
    if !is_instance(run, word, protocol.owner())? {
        return Ok(None);
    }
    if let Some(foreign) = run.state.foreign {
        // SAFETY: as the caller promises, and as was just checked.
        return unsafe { (foreign.call_protocol)(run, word, protocol) }.map(Some);
    }
    // SAFETY: as the caller promises.
    unsafe { super::call_back(run, protocol, word, Reference::NULL) }.map(Some)
}

pub(super) fn new_string<'h>(run: &mut Run<'h>, units: &[u16]) -> Fallible<Reference<'h>> {
    match run.state.foreign {
        Some(foreign) => (foreign.new_string)(run, units),
        None => text::new_string(run, units),
    }
}

//! What the language itself needs of objects, wherever they live.

use super::library::text;
use super::value::{Class, Value};
use super::{Protocol, class_name, exception, java};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::run::Run;

declare! { "brainfrick_":
    CHECK_CAST = check_cast(word: Reference, class: i32);
}

pub(super) fn is_instance(run: &mut Run, word: Reference, class: Class) -> Fallible<bool> {
    if java::is_used(run) {
        return java::is_instance(run, word, class);
    }
    Ok(run.languages.brainfrick.is_subtype(Value::of(word).class(), class))
}

pub(super) fn check_cast(run: &mut Run, word: Reference, class: i32) -> Fallible {
    let class = Class(class as u32);
    if word.0 == 0 || is_instance(run, word, class)? {
        return Ok(());
    }
    let (own, wanted) = (class_name(run, word)?, run.languages.brainfrick.name(class));
    Err(exception("ClassCastException", format!("class {own} cannot be cast to class {wanted}")))
}

/// Calls a method of one of the language's interfaces, if the object implements that.
pub(super) fn call_protocol(
    run: &mut Run,
    word: Reference,
    protocol: Protocol,
) -> Fallible<Option<Reference>> {
    if !is_instance(run, word, protocol.owner())? {
        return Ok(None);
    }
    if java::is_used(run) {
        java::calls::push(run, word)?;
        return java::calls::call(run, protocol as usize, true).map(Some);
    }
    super::call_back(run, protocol, word, Reference(0)).map(Some)
}

pub(super) fn new_string(run: &mut Run, units: &[u16]) -> Fallible<Reference> {
    if java::is_used(run) { java::new_string(run, units) } else { text::new_string(run, units) }
}

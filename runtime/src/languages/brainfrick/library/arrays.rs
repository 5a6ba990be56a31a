//! Arrays. Their elements follow the header, as references or as plain bytes.

use super::super::value::{Class, Value};
use super::super::{class_name, exception, objects};
use super::{null_argument, object, set_length};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Object, Reference};
use crate::languages::brainfrick::Run;

declare! { "brainfrick_":
    NEW_ARRAY = new_array(length: i32, element: Reference) -> Reference, Collects;
    CHECK_STORE = check_store(array: Reference, element: Reference);
}

pub(in super::super) fn allocate<'h>(
    run: &mut Run<'h>,
    element: Class,
    length: usize,
) -> Fallible<Object<'h>> {
    let class = element
        .array()
        .ok_or_else(|| exception("IllegalArgumentException", "too many dimensions"))?;
    if length > i32::MAX as usize {
        return Err(exception("OutOfMemoryError", "Requested array size exceeds VM limit"));
    }
    let references = if element.is_primitive() { 0 } else { length };
    let bytes = if element.is_primitive() { length.saturating_mul(element.size()) } else { 0 };
    let array = run.allocate(references, bytes)?;
    // SAFETY: the array was just allocated with these bytes.
    unsafe { (array.rest() as *mut u8).write_bytes(0, bytes) };
    array.tag().set(class.0);
    set_length(array, length);
    Ok(array)
}

pub(super) fn valid_length(length: i32) -> Fallible<usize> {
    usize::try_from(length).map_err(|_| exception("NegativeArraySizeException", length))
}

/// `element` is a `Class` object.
fn new_array<'h>(
    run: &mut Run<'h>,
    length: i32,
    element: Reference<'h>,
) -> Fallible<Reference<'h>> {
    let Value::Class(element) = Value::of(element) else { return Err(null_argument()) };
    allocate(run, element, valid_length(length)?).map(Reference::from)
}

fn check_store<'h>(run: &mut Run<'h>, array: Reference<'h>, element: Reference<'h>) -> Fallible {
    let wanted = Class(object(array)?.tag().get()).element().unwrap_or(Class::OBJECT);
    if element.is_null() || objects::is_instance(run, element, wanted)? {
        Ok(())
    } else {
        Err(exception("ArrayStoreException", class_name(run, element)?))
    }
}

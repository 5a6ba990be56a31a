//! Arrays. Their elements follow the header, as references or as plain bytes.

use super::super::value::{Class, Value};
use super::super::{class_name, exception, objects};
use super::{null_argument, object, set_length};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Object, Reference};
use crate::run::Run;

declare! { "brainfrick_":
    NEW_ARRAY = new_array(length: i32, element: Reference) -> Reference, Collects;
    CHECK_STORE = check_store(array: Reference, element: Reference);
}

pub(in super::super) fn allocate(run: &mut Run, element: Class, length: usize) -> Fallible<Object> {
    let class = element
        .array()
        .ok_or_else(|| exception("IllegalArgumentException", "too many dimensions"))?;
    if length > i32::MAX as usize {
        return Err(exception("OutOfMemoryError", "Requested array size exceeds VM limit"));
    }
    let (references, bytes) =
        if element.is_primitive() { (0, length * element.size()) } else { (length, 0) };
    let array = run.heap.allocate(references, 0, bytes, &mut run.budget)?;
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
fn new_array(run: &mut Run, length: i32, element: Reference) -> Fallible<Reference> {
    let Value::Class(element) = Value::of(element) else { return Err(null_argument()) };
    allocate(run, element, valid_length(length)?).map(Reference::from)
}

fn check_store(run: &mut Run, array: Reference, element: Reference) -> Fallible {
    let wanted = Class(object(array)?.tag().get()).element().unwrap_or(Class::OBJECT);
    if element.0 == 0 || objects::is_instance(run, element, wanted)? {
        Ok(())
    } else {
        Err(exception("ArrayStoreException", class_name(run, element)?))
    }
}

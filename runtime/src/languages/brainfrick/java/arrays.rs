//! Java arrays of boxed words: the arguments of a call from Java, and what a constructor keeps
//! while its superclass's runs.

use jni::Env;
use jni::objects::{JObject, JObjectArray};

use super::values::new_handle;
use super::{Fault, Java, Jni, with_java};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Reference, Slot};
use crate::languages::brainfrick::Run;
use crate::languages::brainfrick::value::Class;

declare! { "brainfrick_java_":
    GATHER = gather(count: usize, class: i32) -> Reference, Collects;
    ITEM = item(array: Reference, index: usize, class: i32) -> Reference, Collects;
    PACK = pack(cells: Reference) -> Reference, Collects;
    UNPACK = unpack(array: Reference) -> Reference, Collects;
}

pub(super) fn of_words<'l>(
    java: &Java,
    env: &mut Env<'l>,
    words: &[Reference],
    class: Class,
) -> Jni<JObjectArray<'l>> {
    let class = &java.resolve(env, class)?.class;
    let array = env.new_object_array(words.len() as i32, class, JObject::null())?;
    for (index, &word) in words.iter().enumerate() {
        env.with_local_frame(4, |env| {
            let item = java.export_object(env, word)?;
            array.set_element(env, index, item)
        })?;
    }
    Ok(array)
}

pub(super) fn new_array<'h>(
    run: &mut Run<'h>,
    words: &[Reference<'h>],
    class: Class,
) -> Fallible<Reference<'h>> {
    with_java(run, |java, env, run| {
        let array = of_words(java, env, words, class)?;
        new_handle(env, run, &array)
    })
}

/// An array of the words that were pushed last.
fn gather<'h>(run: &mut Run<'h>, count: usize, class: i32) -> Fallible<Reference<'h>> {
    let held = &mut run.state.held;
    let words = held.split_off(held.len() - count);
    new_array(run, &words, Class(class as u32))
}

/// # Safety
/// The word must be a Java array of objects.
unsafe fn as_array<'l>(java: &Java, env: &mut Env<'l>, word: Reference) -> Jni<JObjectArray<'l>> {
    let object = java.export_object(env, word)?;
    // SAFETY: as the caller promises.
    Ok(unsafe { JObjectArray::<JObject>::from_raw(env, object.as_raw()) })
}

/// # Safety
/// As for [`as_array`].
unsafe fn item<'h>(
    run: &mut Run<'h>,
    array: Reference<'h>,
    index: usize,
    class: i32,
) -> Fallible<Reference<'h>> {
    with_java(run, |java, env, run| {
        // SAFETY: as the caller promises.
        let item = unsafe { as_array(java, env, array) }?.get_element(env, index)?;
        java.import(env, run, item.into(), Class(class as u32))
    })
}

/// The array behind a tape or a buffer as one of Java's.
fn pack<'h>(run: &mut Run<'h>, cells: Reference<'h>) -> Fallible<Reference<'h>> {
    let Some(cells) = cells.object() else { return Ok(cells) };
    let words: Vec<Reference> = cells.references().iter().map(Slot::get).collect();
    new_array(run, &words, Class::OBJECT)
}

/// # Safety
/// The word must be null, or a Java array of objects.
unsafe fn unpack<'h>(run: &mut Run<'h>, array: Reference<'h>) -> Fallible<Reference<'h>> {
    if array.is_null() {
        return Ok(array);
    }
    let length = with_java(run, |java, env, _| -> Result<usize, Fault> {
        // SAFETY: as the caller promises.
        Ok(unsafe { as_array(java, env, array) }?.len(env)?)
    })?;
    let cells = run.allocate(length, 0)?;
    for (index, cell) in cells.references().iter().enumerate() {
        // SAFETY: as the caller promises.
        cell.set(unsafe { item(run, array, index, Class::OBJECT.0 as i32) }?);
    }
    Ok(cells.into())
}

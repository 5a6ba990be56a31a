//! Java arrays of boxed words: the arguments of a call from Java, and what a constructor keeps
//! while its superclass's runs.

use jni::Env;
use jni::objects::{JObject, JObjectArray};

use super::values::new_handle;
use super::{Fault, Java, Jni, with_java};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::languages::brainfrick::value::{Class, Value};
use crate::run::Run;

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

fn new_array(run: &mut Run, words: &[Reference], class: Class) -> Fallible<Reference> {
    with_java(run, |java, env, run| {
        let array = of_words(java, env, words, class)?;
        new_handle(env, run, &array)
    })
}

/// An array of the words that were pushed last.
pub(in super::super) fn gather(run: &mut Run, count: usize, class: i32) -> Fallible<Reference> {
    let held = &mut run.languages.brainfrick.held;
    let words = held.split_off(held.len() - count);
    new_array(run, &words, Class(class as u32))
}

fn as_array<'l>(java: &Java, env: &mut Env<'l>, word: Reference) -> Jni<JObjectArray<'l>> {
    let object = java.export_object(env, word)?;
    // SAFETY: compiled code passes only arrays of objects here.
    Ok(unsafe { JObjectArray::<JObject>::from_raw(env, object.as_raw()) })
}

fn item(run: &mut Run, array: Reference, index: usize, class: i32) -> Fallible<Reference> {
    with_java(run, |java, env, run| {
        let item = as_array(java, env, array)?.get_element(env, index)?;
        java.import(env, run, item.into(), Class(class as u32))
    })
}

/// The array behind a tape or a buffer as one of Java's.
fn pack(run: &mut Run, cells: Reference) -> Fallible<Reference> {
    let Value::Object(cells) = Value::of(cells) else { return Ok(cells) };
    let words: Vec<Reference> =
        cells.references().iter().map(|word| Reference(word.get())).collect();
    new_array(run, &words, Class::OBJECT)
}

fn unpack(run: &mut Run, array: Reference) -> Fallible<Reference> {
    if array.0 == 0 {
        return Ok(array);
    }
    let length = with_java(run, |java, env, _| -> Result<usize, Fault> {
        Ok(as_array(java, env, array)?.len(env)?)
    })?;
    let cells = run.heap.allocate(length, 0, 0, &mut run.budget)?;
    for (index, cell) in cells.references().iter().enumerate() {
        cell.set(item(run, array, index, Class::OBJECT.0 as i32)?.0);
    }
    Ok(cells.into())
}

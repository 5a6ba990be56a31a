//! Calls from the program to Java.

use std::io::{self, ErrorKind};
use std::sync::atomic::Ordering;

use jni::objects::JClass;
use jni::sys::jvalue;
use jni::{Env, JValue, JValueOwned, jni_sig, jni_str};

use super::linking::{Id, Route};
use super::values::{java_type, new_handle};
use super::{Fault, Java, Jni, Member, MemberKind, arrays, java, with_java};
use crate::Failure;
use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::heap::Reference;
use crate::languages::brainfrick::value::Class;
use crate::languages::brainfrick::{Protocol, Run};
use crate::os::descriptors::Standard;

declare! { "brainfrick_java_":
    PUSH = push(word: Reference);
    CALL = call(member: usize, dispatches: bool) -> Reference, Reenters;
    INITIALISE = initialise(class: i32), Reenters;
    CLASS_OBJECT = class_object(class: i32) -> Reference, Collects;
}

/// Adds an input for the next call.
fn push<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible {
    run.state.held.push(word);
    Ok(())
}

/// Invokes a member with the inputs that were pushed.
///
/// # Safety
/// This [may collect](crate::heap). The inputs must be of the member's types.
unsafe fn call<'h>(run: &mut Run<'h>, number: usize, dispatches: bool) -> Fallible<Reference<'h>> {
    with_java(run, |java, env, run| {
        let member = &java.program.members[number];
        let stored = (member.kind == MemberKind::Setter).then_some(&member.ty);
        let instance = member.has_instance().then_some(&member.class);
        let types = instance.into_iter().chain(&member.parameters).chain(stored);
        let count = types.clone().count();
        let first = run.state.held.len() - count;
        env.ensure_local_capacity(count + 32)?;
        // The inputs stay held while Java may call back, and so collect.
        let result = java.route(env, number, dispatches).and_then(|route| {
            let words = &run.state.held[first..];
            match route {
                Route::Id(class, id) => {
                    let inputs =
                        words.iter().zip(types).map(|(&word, &ty)| java.export(env, word, ty));
                    let inputs = inputs.collect::<Jni<Vec<JValueOwned>>>()?;
                    // SAFETY: the id is the member's, and the caller vouches for the inputs.
                    unsafe { invoke(env, member, class, id, &inputs, dispatches) }
                }
                Route::MethodHandle(handle) => {
                    let inputs = arrays::of_words(java, env, words, Class::OBJECT)?;
                    handle.invoke(env, &inputs)
                }
            }
        });
        run.state.held.truncate(first);
        let ty = if member.kind == MemberKind::Constructor { member.class } else { member.ty };
        let result = java.import(env, run, result?, ty)?;
        if member.class == Class::PRINT_STREAM {
            flush(java, env)?;
        }
        Ok(result)
    })
}

/// # Safety
/// This [may collect](crate::heap). The object must be an instance of the method's interface.
pub(super) unsafe fn call_protocol<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    protocol: Protocol,
) -> Fallible<Reference<'h>> {
    push(run, word)?;
    // SAFETY: as the caller promises.
    unsafe { call(run, protocol as usize, true) }
}

/// # Safety
/// The id must be that of the member in this class, and the inputs of the member's types.
unsafe fn invoke<'l>(
    env: &mut Env<'l>,
    member: &Member,
    class: &JClass,
    id: Id,
    inputs: &[JValueOwned],
    dispatches: bool,
) -> Jni<JValueOwned<'l>> {
    let ty = java_type(member.ty);
    let raw: Vec<jvalue> = inputs.iter().map(JValueOwned::as_jni).collect();
    let input = |index: usize| inputs[index].borrow();
    let stored = |()| JValueOwned::Void;
    // SAFETY: as the caller promises.
    unsafe {
        match (id, member.kind) {
            (Id::Method(id), MemberKind::Constructor) => {
                env.new_object_unchecked(class, id, &raw).map(Into::into)
            }
            (Id::Method(id), _) if dispatches => {
                env.call_method_unchecked(input(0).l()?, id, ty, &raw[1..])
            }
            (Id::Method(id), _) => {
                env.call_nonvirtual_method_unchecked(input(0).l()?, class, id, ty, &raw[1..])
            }
            (Id::StaticMethod(id), _) => env.call_static_method_unchecked(class, id, ty, &raw),
            (Id::Field(id), MemberKind::Getter) => env.get_field_unchecked(input(0).l()?, id, ty),
            (Id::Field(id), _) => env.set_field_unchecked(input(0).l()?, id, input(1)).map(stored),
            (Id::StaticField(id), MemberKind::Getter) => {
                env.get_static_field_unchecked(class, id, ty)
            }
            (Id::StaticField(id), _) => {
                env.set_static_field_unchecked(class, id, input(0)).map(stored)
            }
        }
    }
}

/// Does for a direct call of a static method what Java does before one: see `linking`.
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn initialise(run: &mut Run, class: i32) -> Fallible {
    let class = Class(class as u32);
    let known = java().type_cell(class).get();
    if known.is_some_and(|resolved| resolved.is_initialised.load(Ordering::Acquire)) {
        return Ok(());
    }
    with_java(run, |java, env, _| {
        let resolved = java.resolve(env, class)?;
        if java.initialiser.run(env, &resolved.class)? {
            resolved.is_initialised.store(true, Ordering::Release);
        }
        Ok(())
    })
}

fn class_object<'h>(run: &mut Run<'h>, class: i32) -> Fallible<Reference<'h>> {
    with_java(run, |java, env, run| {
        let class = &java.resolve(env, Class(class as u32))?.class;
        new_handle(env, run, class)
    })
}

/// Writes out what Java holds of standard output. Java itself would hide a failure.
pub(super) fn flush(java: &Java, env: &mut Env) -> Result<(), Fault> {
    let Some(out) = &java.out else { return Ok(()) };
    if !env.call_method(out, jni_str!("checkError"), jni_sig!("()Z"), &[])?.z()? {
        return Ok(());
    }
    let error = if Standard::Output.has_no_reader() {
        ErrorKind::BrokenPipe.into()
    } else {
        io::Error::other("Java reports that a write failed")
    };
    Err(Stop::from(Failure::Output(error)).into())
}

/// Prints the result of the entry point.
///
/// # Safety
/// This [may collect](crate::heap).
pub(super) unsafe fn print_line<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    is_chars: bool,
) -> Fallible {
    with_java(run, |java, env, _| {
        let value = java.export_object(env, word)?;
        let signature =
            if is_chars { jni_sig!("([C)V") } else { jni_sig!("(Ljava/lang/Object;)V") };
        if let Some(out) = &java.out {
            env.call_method(out, jni_str!("println"), signature, &[JValue::Object(&value)])?;
        }
        flush(java, env)
    })
}

//! Java's exceptions as errors of a run, and the reverse.

use std::sync::{Mutex, PoisonError};

use jni::errors::Error;
use jni::objects::{JObject, JObjectArray, JStackTraceElement, JString, JThrowable};
use jni::refs::Global;
use jni::strings::JNIString;
use jni::{Env, JValue, JavaVM, jni_sig, jni_str};

use super::values::handles;
use super::{Java, Jni};
use crate::error::Stop;
use crate::error::{OUT_OF_MEMORY, STACK_OVERFLOW};
use crate::languages::brainfrick::Run;
use crate::{Failure, Place, RunError};

/// How many of an exception's causes are looked at. Real chains are shorter, but one may be a
/// cycle.
const MAX_CAUSES: usize = 8;

/// The exception that last left the program for Java, and the error that it was. If it comes back,
/// as it does when Java does not catch it, the error still has its places.
static LAST: Mutex<Option<(Global<JThrowable<'static>>, Stop)>> = Mutex::new(None);

fn take_last(env: &Env, exception: &JObject) -> Option<Stop> {
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    last.take_if(|(own, _)| env.is_same_object(&*own, exception).unwrap_or(false))
        .map(|(_, stop)| stop)
}

pub(super) fn text_of(env: &mut Env, object: &JObject) -> Jni<String> {
    let text =
        env.call_method(object, jni_str!("toString"), jni_sig!("()Ljava/lang/String;"), &[])?;
    env.cast_local::<JString>(text.l()?)?.try_to_string(env)
}

/// Takes the exception behind an error. The `jni` crate has caught some kinds itself.
fn take(env: &mut Env, error: &Error) -> Jni<Option<Global<JThrowable<'static>>>> {
    let pending = env.exception_occurred();
    env.exception_clear();
    let (class, message) = match (pending, error) {
        (Some(pending), _) => return env.new_global_ref(pending).map(Some),
        (
            _,
            Error::ExceptionInInitializer { exception: Some(own) }
            | Error::NoClassDefFound { cause: Some(own), .. }
            | Error::LinkageError { cause: Some(own), .. },
        ) => {
            return env.new_global_ref(own).map(Some);
        }
        (_, Error::MethodNotFound { name, sig }) => ("NoSuchMethodError", format!("{name}{sig}")),
        (_, Error::NoSuchMethod(name)) => ("NoSuchMethodError", name.clone()),
        (_, Error::FieldNotFound { name, .. }) => ("NoSuchFieldError", name.clone()),
        (_, Error::Instantiation) => ("InstantiationError", "the class is abstract".into()),
        _ => return Ok(None),
    };
    let made = new_exception(env, class, &message)?;
    env.new_global_ref(made).map(Some)
}

/// Clears the pending exception, and puts it into words.
pub(super) fn describe(machine: &JavaVM, error: Error) -> String {
    let text = machine.with_local_frame(16, |env| {
        let text = take(env, &error)?.map(|exception| text_of(env, &exception)).transpose();
        env.exception_clear();
        text
    });
    text.ok().flatten().unwrap_or_else(|| error.to_string())
}

/// Clears the pending exception, and keeps it for when the run gets back to Java.
pub(super) fn catch(machine: &JavaVM, run: &mut Run, error: Error) -> Stop {
    let stop = machine.with_local_frame(16 + 4 * MAX_CAUSES, |env| {
        let Some(exception) = take(env, &error)? else { return Ok(None) };
        let stop = take_last(env, &exception).map_or_else(|| stop_for(env, &exception), Ok);
        env.exception_clear();
        handles(run).thrown = Some(exception);
        stop.map(Some)
    });
    stop.ok().flatten().unwrap_or_else(|| Stop::error(format!("a call to Java failed: {error}")))
}

fn stop_for(env: &mut Env, exception: &JThrowable) -> Jni<Stop> {
    let mut error = RunError::new(text_of(env, exception)?);
    let mut cause = exception.get_cause(env)?;
    for _ in 0..MAX_CAUSES {
        if cause.is_null() {
            break;
        }
        error.note = Some(format!("caused by {}", text_of(env, &cause)?));
        match take_last(env, &cause).map(|stop| *stop.0) {
            Some(Err(Failure::Program(own))) => {
                error.place = own.place;
                error.callers = own.callers;
            }
            Some(other) => return Ok(Stop(Box::new(other))),
            None => {}
        }
        cause = cause.get_cause(env)?;
    }
    Ok(Failure::Program(error).into())
}

fn new_exception<'l>(env: &mut Env<'l>, class: &str, message: &str) -> Jni<JThrowable<'l>> {
    let class = JNIString::new(format!("java/lang/{class}"));
    let message = env.new_string(message)?;
    let made =
        env.new_object(class, jni_sig!("(Ljava/lang/String;)V"), &[JValue::Object(&message)])?;
    env.cast_local::<JThrowable>(made)
}

/// Leaves an exception pending for an error of the run.
pub(super) fn throw(java: &Java, env: &mut Env, run: &mut Run, stop: Stop) -> Jni {
    let (message, place) = match &*stop.0 {
        Err(Failure::Program(error)) => (error.message.clone(), error.place.as_ref()),
        Err(failure) => (failure.to_string(), None),
        Ok(status) => (format!("exit with status {status}"), None),
    };
    let (class, text) =
        match message.strip_prefix("java.lang.").and_then(|rest| rest.split_once(": ")) {
            Some(named) => named,
            None if message.starts_with(STACK_OVERFLOW) => {
                ("StackOverflowError", "the calls nest too deeply")
            }
            None if message.starts_with(OUT_OF_MEMORY) => ("OutOfMemoryError", &*message),
            None => ("Error", &*message),
        };
    let exception = match handles(run).thrown.take() {
        Some(passing) => env.new_local_ref(passing)?,
        None => new_exception(env, class, text)?,
    };
    // Once is enough for an exception that passes through many calls.
    if let Some(place) = place.filter(|_| handles(run).depth == 1) {
        mark_place(java, env, &exception, place)?;
    }
    let last = (env.new_global_ref(&exception)?, stop);
    *LAST.lock().unwrap_or_else(PoisonError::into_inner) = Some(last);
    env.throw(exception)
}

/// Puts the place in the source into the stack trace, where that has the bridge.
fn mark_place(java: &Java, env: &mut Env, exception: &JThrowable, place: &Place) -> Jni {
    let trace: JObjectArray<JStackTraceElement> = exception.get_stack_trace(env)?;
    for index in 0..trace.len(env)? {
        let is_marked = env.with_local_frame(16, |env| -> Jni<bool> {
            if trace.get_element(env, index)?.get_class_name(env)?.try_to_string(env)?
                != java.program.bridge
            {
                return Ok(false);
            }
            let [class, method, file] =
                ["brainfrick", "code", &place.to_string()].map(|text| env.new_string(text));
            let element = env.new_object(
                jni_str!("java/lang/StackTraceElement"),
                jni_sig!("(Ljava/lang/String;Ljava/lang/String;Ljava/lang/String;I)V"),
                &[
                    JValue::Object(&*class?),
                    JValue::Object(&*method?),
                    JValue::Object(&*file?),
                    JValue::Int(-1),
                ],
            )?;
            let element = env.cast_local::<JStackTraceElement>(element)?;
            trace.set_element(env, index, element).map(|()| true)
        })?;
        if is_marked {
            break;
        }
    }
    let signature = jni_sig!("([Ljava/lang/StackTraceElement;)V");
    env.call_method(exception, jni_str!("setStackTrace"), signature, &[JValue::Object(&trace)])
        .map(drop)
}

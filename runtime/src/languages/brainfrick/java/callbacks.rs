//! Calls from Java to the program, on any thread.

use std::cell::{Cell, OnceCell};
use std::ffi::c_void;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{io, ptr};

use jni::objects::{JClass, JObject};
use jni::strings::JNIString;
use jni::sys::{self, jint, jobject};
use jni::{Env, EnvUnowned, JavaVM, NativeMethod};

use super::values::{handles, new_handle};
use super::{BRIDGE_METHOD, Fault, JAVA, Java, Jni, exceptions, join};
use crate::function::{Argument, Callback};
use crate::heap::Reference;
use crate::io::{Pending, Streams};
use crate::languages::brainfrick::Run;
use crate::run::OwnedRun;
use crate::{Enter, Executable, Settings, embedded, process, random};

thread_local! {
    static RUN: OnceCell<OwnedRun<'static>> = const { OnceCell::new() };
    /// The address of a run that serves this thread in place of that one.
    static LENT: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Makes the run that opens Java serve the calls on its own thread too, so that its observer sees them.
///
/// # Safety
/// Java must not call the program on this thread once the run has ended.
pub(super) unsafe fn lend(run: &mut Run) {
    // Its own handles must outlast those calls.
    handles(run).depth += 1;
    LENT.set(Some(ptr::from_mut(run) as usize));
}

/// A run on this thread. Java has the process's streams, so it writes nothing but a trace.
fn new_run(executable: &'static Executable, settings: &'static Settings) -> OwnedRun<'static> {
    static PENDING: LazyLock<Pending> = LazyLock::new(Pending::default);
    // These have no size, so nothing is leaked.
    let [input, output] = [(); 2].map(|()| Box::leak(Box::new(io::empty())));
    let errors = Box::leak(Box::new(process::StandardError));
    let streams = Streams { input, output, errors, pending: &PENDING, by_line: false };
    OwnedRun::new(executable, settings, streams).unwrap_or_else(|| process::out_of_memory())
}

fn join_thread(java: &'static Java) -> OwnedRun<'static> {
    static THREADS: AtomicU64 = AtomicU64::new(0);
    let owned = new_run(java.executable, &java.settings);
    // SAFETY: nothing else knows the run yet.
    let run = unsafe { Run::with_state(owned.as_ptr()) };
    let thread = THREADS.fetch_add(1, Ordering::Relaxed);
    run.random = random::generator(java.settings.seed.map(|seed| seed.wrapping_add(thread)));
    join(run, &java.program);
    run.allow_inspection();
    owned
}

pub(super) fn register(env: &mut Env, bridge: &JClass) -> Jni {
    let [name, descriptor] = BRIDGE_METHOD.map(JNIString::new);
    // SAFETY: the function has the signature that the descriptor spells.
    unsafe {
        let method = NativeMethod::from_raw_parts(&name, &descriptor, call as *mut c_void);
        env.register_native_methods(bridge, &[method])
    }
}

extern "system" fn call<'l>(
    mut env: EnvUnowned<'l>,
    _: JClass<'l>,
    body: jint,
    arguments: JObject<'l>,
) -> jobject {
    let java = JAVA.get().expect("the method is registered after Java is opened");
    let own_run = match LENT.get() {
        Some(address) => address as *mut crate::run::Run,
        None => RUN.with(|run| run.get_or_init(|| join_thread(java)).as_ptr()),
    };
    // SAFETY: any other use of this thread's run is waiting for Java to return.
    let run = unsafe { Run::with_state(own_run) };
    let mut result = ptr::null_mut();
    handles(run).depth += 1;
    _ = env.with_env_no_catch(|env| match serve(java, env, run, body, &arguments) {
        Ok(object) => {
            result = object;
            Ok(())
        }
        Err(Fault::Jni(error)) => Err(error),
        Err(Fault::Stop(stop)) => exceptions::throw(java, env, run, stop),
    });
    let handles = handles(run);
    handles.depth -= 1;
    if handles.depth == 0 {
        handles.clear();
    }
    result
}

fn serve(
    java: &Java,
    env: &mut Env,
    run: &mut Run,
    body: jint,
    arguments: &JObject,
) -> Result<jobject, Fault> {
    let arguments = new_handle(env, run, arguments)?;
    // SAFETY: the program gave this function for such calls, and its code is never freed. Whatever
    // called Java on this run has declared that it may collect.
    let result = unsafe {
        let function = Callback::from_word(java.callbacks as u64);
        Reference::from_word(run.call_back(function, [arguments.word(), body as u64])?)
    };
    let result = java.export_object(env, result)?;
    Ok(env.new_local_ref(result)?.into_raw())
}

/// What the `JNI_OnLoad` of a jar's library calls. The program's `main` only opens Java.
///
/// # Safety
/// As for `esolift_main`, and `machine` must be the JVM that loads the library.
#[unsafe(no_mangle)]
unsafe extern "C" fn esolift_load(
    embedded: *const u8,
    length: usize,
    functions: *const usize,
    enter: Enter,
    machine: *mut sys::JavaVM,
) -> jint {
    // SAFETY: as the caller promises. This also makes the JVM known to the `jni` crate.
    let program = unsafe {
        JavaVM::from_raw(machine);
        embedded::unpack(embedded, length, functions, enter)
    };
    let opened = program.and_then(|program| {
        let (executable, settings) = Box::leak(Box::new(program));
        new_run(executable, settings).finish().map_err(|failure| failure.to_string())
    });
    opened.map_or_else(
        |message| {
            process::fail(crate::report::Ended::Error, message);
            sys::JNI_ERR
        },
        |_| sys::JNI_VERSION_1_8,
    )
}

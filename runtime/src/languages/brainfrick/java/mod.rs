//! Programs whose objects live in a real JVM.
//!
//! Their classes are Java classes whose methods all call one native method of a *bridge* class,
//! which runs the compiled body. Each thread that Java calls on has a run of its own. The runs
//! share nothing, since even static fields are Java's.
//!
//! Java may call the program back, and so [collect](crate::heap), whenever it runs a member, a
//! static block or an exception's `toString`. The first two are reached only through the `unsafe`
//! functions of `calls`. The last happens only on the way to an error, after which the frames that
//! were waiting are abandoned, and their references with them.

pub mod arrays;
mod callbacks;
pub mod calls;
pub mod class_path;
mod exceptions;
mod initialiser;
mod linking;
pub mod machine;
mod reflection;
mod shutdown;
mod values;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use jni::objects::{JClass, JClassLoader, JObject};
use jni::refs::Global;
use jni::strings::JNIString;
use jni::{Env, JValue, JavaVM, jni_sig, jni_str};
use serde::{Deserialize, Serialize};
pub(super) use values::Handles;

use super::foreign::Foreign;
use super::value::Class;
use super::{Description, MemberKind, descriptor, internal, method_descriptor};
use crate::error::{Fallible, Stop};
use crate::function::{Callback, declare};
use crate::languages::brainfrick::Run;
use crate::{Executable, LoadHook, Settings};

declare! { "brainfrick_java_":
    OPEN = open(description: &[u8], callbacks: Callback);
    CLOSE = close();
}

/// How a JVM enters the library in a jar.
pub const LOAD_HOOK: LoadHook = LoadHook { exported: "JNI_OnLoad", handler: "esolift_load" };

/// The bridge's native method. It takes the number of a body, and its arguments boxed.
pub const BRIDGE_METHOD: [&str; 2] = ["call", "(I[Ljava/lang/Object;)Ljava/lang/Object;"];

/// Something that the program calls, reads or writes.
#[derive(Serialize, Deserialize)]
pub struct Member {
    pub class: Class,
    pub kind: MemberKind,
    pub is_static: bool,
    pub name: String,
    pub parameters: Vec<Class>,
    /// A method's result, a field's type, or void.
    pub ty: Class,
    /// Whether its class or an ancestor may have a static block, apart from the JDK's own.
    pub may_run_static_blocks: bool,
}

impl Member {
    fn has_instance(&self) -> bool {
        !self.is_static && self.kind != MemberKind::Constructor
    }

    fn jvm_name(&self) -> &str {
        if self.kind == MemberKind::Constructor { "<init>" } else { &self.name }
    }
}

#[derive(Serialize, Deserialize)]
pub struct ClassFile {
    /// With dots.
    pub name: String,
    pub bytes: Vec<u8>,
    /// Whether a class of this name on the class path is to be used instead.
    pub is_fallback: bool,
}

/// What the compiler tells the runtime about a program that uses Java.
#[derive(Serialize, Deserialize)]
pub struct Program {
    pub description: Arc<Description>,
    /// Every type that the program names, sorted.
    pub types: Vec<Class>,
    /// The first are the methods of [`super::Protocol`].
    pub members: Vec<Member>,
    pub bridge: String,
    /// Nothing for a jar, which Java loads by itself.
    pub host: Option<Host>,
}

/// How to set up a JVM within this process.
#[derive(Serialize, Deserialize)]
pub struct Host {
    /// What needs Java, and where it is named.
    pub reason: String,
    pub class_path: Vec<String>,
    pub max_memory: Option<usize>,
    /// Each comes after those that it inherits from.
    pub files: Vec<ClassFile>,
}

impl Program {
    pub fn encode(&self) -> Vec<u8> {
        crate::image::encode(self)
    }

    /// A field's type or a method's signature, as the JVM spells it.
    fn descriptor(&self, member: &Member) -> String {
        let name = |class: Class| self.description.classes[class.index()].name.as_str();
        match member.kind {
            MemberKind::Getter | MemberKind::Setter => {
                internal(&descriptor(member.ty, name(member.ty)))
            }
            MemberKind::Method | MemberKind::Constructor => {
                method_descriptor(&member.parameters, member.ty, name)
            }
        }
    }
}

type Jni<T = ()> = jni::errors::Result<T>;

/// Finds a class without running its static blocks.
fn load_class<'l>(env: &mut Env<'l>, loader: &JClassLoader, name: &str) -> Jni<JClass<'l>> {
    let name = env.new_string(name)?;
    let class = env.call_static_method(
        jni_str!("java/lang/Class"),
        jni_str!("forName"),
        jni_sig!("(Ljava/lang/String;ZLjava/lang/ClassLoader;)Ljava/lang/Class;"),
        &[JValue::Object(&name), JValue::Bool(false), JValue::Object(loader)],
    )?;
    env.cast_local::<JClass>(class.l()?)
}

/// A type, once it has been looked up.
struct Resolved {
    class: Global<JClass<'static>>,
    /// The primitive types whose boxes are of this type.
    boxes: Vec<Class>,
    /// Set once its static blocks are known to have ended.
    is_initialised: AtomicBool,
}

/// The program and its JVM. A process has one JVM, and a jar has its own copy of the runtime.
struct Java {
    program: Program,
    machine: JavaVM,
    loader: Global<JClassLoader<'static>>,
    types: Vec<OnceLock<Resolved>>,
    /// For each of the program's members.
    links: Vec<linking::Link>,
    boxes: Vec<values::Boxing>,
    initialiser: initialiser::Initialiser,
    /// `System.out` as it was at the start, if the process is ours.
    out: Option<Global<JObject<'static>>>,
    executable: &'static Executable,
    settings: Settings,
    /// The address of the program's function that takes an array of arguments and the number of a
    /// body.
    callbacks: usize,
}

static JAVA: OnceLock<Java> = OnceLock::new();

fn java() -> &'static Java {
    JAVA.get().expect("the program opens Java first")
}

impl Java {
    fn type_cell(&self, class: Class) -> &OnceLock<Resolved> {
        &self.types[self.program.types.binary_search(&class).expect("every type is listed")]
    }

    fn resolve(&self, env: &mut Env, class: Class) -> Jni<&Resolved> {
        let cell = self.type_cell(class);
        if let Some(resolved) = cell.get() {
            return Ok(resolved);
        }
        let found = load_class(env, &self.loader, &self.program.description.name(class))?;
        let mut boxes = Vec::new();
        for boxing in &self.boxes {
            if env.is_assignable_from(&boxing.class, &found)? {
                boxes.push(boxing.primitive);
            }
        }
        let class = env.new_global_ref(found)?;
        let resolved = Resolved { class, boxes, is_initialised: AtomicBool::new(false) };
        Ok(cell.get_or_init(|| resolved))
    }
}

/// Why a use of Java gave no result.
enum Fault {
    /// Mostly, an exception is pending.
    Jni(jni::errors::Error),
    Stop(Stop),
}

impl From<jni::errors::Error> for Fault {
    fn from(error: jni::errors::Error) -> Self {
        Self::Jni(error)
    }
}

impl From<Stop> for Fault {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

/// Runs `body` with room for local references. An exception becomes an error of the run.
fn with_java<'h, T>(
    run: &mut Run<'h>,
    body: impl FnOnce(&'static Java, &mut Env, &mut Run<'h>) -> Result<T, Fault>,
) -> Fallible<T> {
    let java = java();
    java.machine.with_local_frame(32, |env| body(java, env, run)).map_err(|fault| match fault {
        Fault::Stop(stop) => stop,
        Fault::Jni(error) => exceptions::catch(&java.machine, run, error),
    })
}

static OBJECTS: Foreign = Foreign {
    class_name: values::class_name,
    is_instance: values::is_instance,
    new_string: values::new_string,
    new_array: arrays::new_array,
    call_protocol: calls::call_protocol,
    print_line: calls::print_line,
};

fn join(run: &mut Run, program: &Program) {
    run.state.description = program.description.clone();
    run.state.foreign = Some(&OBJECTS);
    run.state.java = Some(Box::default());
}

/// # Safety
/// The program must never be dropped, since Java may call it at any time.
unsafe fn open<'h>(run: &mut Run<'h>, description: &[u8], callbacks: Callback<'h>) -> Fallible {
    let program: Program = crate::image::decode(description)?;
    join(run, &program);
    if run.probes.is_observed() {
        // SAFETY: this thread enters Java only through this run, and Java's hooks have threads of their own.
        unsafe { callbacks::lend(run) };
    }
    if let Some(host) = &program.host {
        machine::start(host).map_err(|problem| Stop::error(problem.explain(host)))?;
    }
    let machine = JavaVM::singleton().map_err(|error| Stop::error(error.to_string()))?;
    // SAFETY: as the caller promises.
    let executable = unsafe { &*std::ptr::from_ref(run.executable) };
    let connect = |env: &mut Env| -> Jni {
        let bridge = env.find_class(JNIString::new(internal(&program.bridge)))?;
        let loader = bridge.get_class_loader(env)?;
        let out = env.get_static_field(
            jni_str!("java/lang/System"),
            jni_str!("out"),
            jni_sig!("Ljava/io/PrintStream;"),
        )?;
        let java = Java {
            machine: machine.clone(),
            loader: env.new_global_ref(loader)?,
            types: program.types.iter().map(|_| OnceLock::new()).collect(),
            links: program.members.iter().map(|_| linking::Link::default()).collect(),
            boxes: values::Boxing::all(env, &program.description)?,
            initialiser: initialiser::Initialiser::new(env)?,
            out: Some(env.new_global_ref(out.l()?)?).filter(|_| program.host.is_some()),
            executable,
            settings: run.settings.clone(),
            callbacks: callbacks.address(),
            program,
        };
        JAVA.get_or_init(|| java);
        callbacks::register(env, &bridge)
    };
    let connected = machine.with_local_frame(64, connect);
    connected.map_err(|error| exceptions::catch(&machine, run, error))
}

/// Waits for Java's threads and runs its shutdown hooks, as `java` does after `main`.
///
/// # Safety
/// The program must have ended, and have no call to Java under way.
unsafe fn close(run: &mut Run) -> Fallible {
    let machine = with_java(run, |java, env, _| calls::flush(java, env).map(|()| &java.machine))?;
    run.state.foreign = None;
    run.state.java = None;
    // SAFETY: as the caller promises.
    let destroyed = unsafe { machine.destroy() };
    shutdown::note_end();
    destroyed.map_err(|error| Stop::error(error.to_string()))
}

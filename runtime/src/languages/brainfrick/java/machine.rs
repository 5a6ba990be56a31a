//! Finds and starts a JVM, gives it the program's classes, and asks it what it has.

use std::path::PathBuf;

use jni::objects::JClassLoader;
use jni::{Env, InitArgsBuilder, JValue, JavaVM, jni_sig, jni_str};

use super::reflection::{self, Symbol};
use super::{Host, Jni, Member, Program, class_path, exceptions, load_class, shutdown};
use crate::os::{descriptors, environment, files, memory};

pub const HOW_TO_GET_JAVA: &str = "install JDK 17 or later, such as Debian's package \
    `default-jdk-headless`, and set JAVA_HOME or put `java` on the path";

/// The version of the class files of JDK 17.
const MIN_CLASS_VERSION: f32 = 61.0;

pub enum Problem {
    /// There is no JVM to use, for this reason.
    NoMachine(String),
    /// The JVM refuses the class file with this name, for this reason.
    Refused(String, String),
}

impl Problem {
    pub(super) fn explain(self, host: &Host) -> String {
        match self {
            Self::NoMachine(why) => {
                format!("{} needs Java, but {why}\nhelp: {HOW_TO_GET_JAVA}", host.reason)
            }
            Self::Refused(class, why) => format!("Java refuses the class `{class}`: {why}"),
        }
    }
}

/// The JVM's library. A `JAVA_HOME` that has none does not hide the `java` on the path.
fn locate() -> Result<PathBuf, String> {
    let given = environment::variable("JAVA_HOME").map(PathBuf::from);
    // The command is `bin/java` in its home.
    let on_path = files::commands_named("java")
        .into_iter()
        .filter_map(|command| command.ancestors().nth(2).map(PathBuf::from));
    let homes = given.clone().into_iter().chain(on_path);
    let mut libraries = homes.map(|home| home.join("lib/server/libjvm.so"));
    libraries.find(|library| files::is_file(library)).ok_or_else(|| match given {
        Some(home) => format!("there is no JVM in JAVA_HOME ({home:?}) or on the path"),
        None => "JAVA_HOME is not set, and there is no JVM on the path".into(),
    })
}

/// The options for how much memory Java takes. By itself it would reserve several gigabytes.
fn memory_options(max_memory: Option<usize>) -> Vec<String> {
    let heap = |bytes: usize| format!("-Xmx{}m", (bytes >> 20).max(8));
    let Some(available) = memory::available() else {
        // Java's own threads get stacks that the promised depth of calls fits in.
        return ["-Xss256m".into()].into_iter().chain(max_memory.map(heap)).collect();
    };
    // About half of it is needed for the JVM's own code and classes.
    vec![
        heap(max_memory.unwrap_or(usize::MAX).min(available / 8)),
        format!("-Xss{}k", (available >> 18).clamp(1 << 10, 256 << 10)),
        format!("-XX:CompressedClassSpaceSize={}m", (available >> 25).clamp(8, 1024)),
        format!("-XX:ReservedCodeCacheSize={}m", (available >> 25).clamp(8, 240)),
        "-XX:+UseSerialGC".into(),
    ]
}

fn create(host: &Host) -> Result<JavaVM, String> {
    if !environment::can_load_libraries() {
        return Err("this executable was linked statically, and so cannot load a JVM".into());
    }
    // Java's streams fail where they would have to wait.
    descriptors::make_blocking();
    let class_path = class_path::entries(&host.class_path);
    // Later JDKs warn when a jar loads a library, as ours do. The option slows Java's start, so a
    // program that has no class path goes without.
    let native_access =
        (!class_path.is_empty()).then(|| "--enable-native-access=ALL-UNNAMED".into());
    // An empty class path would mean the working folder.
    let class_path = if class_path.is_empty() { "/dev/null".into() } else { class_path.join(":") };
    let encodings = ["file", "stdout", "stderr", "sun.stdout", "sun.stderr"];
    // Signals stay ours, and standard output the program's.
    let options = [
        "-Xrs".into(),
        "-XX:+DisplayVMOutputToStderr".into(),
        format!("-Djava.class.path={class_path}"),
    ]
    .into_iter()
    .chain(native_access)
    .chain(encodings.map(|stream| format!("-D{stream}.encoding=UTF-8")))
    .chain(memory_options(host.max_memory));
    let arguments = options.fold(InitArgsBuilder::new(), InitArgsBuilder::option).build();
    let library = locate()?;
    JavaVM::with_libjvm(arguments.map_err(|error| error.to_string())?, || Ok(&library))
        .map_err(|error| format!("{library:?} does not start: {error}"))
}

fn is_recent(env: &mut Env) -> Jni<bool> {
    let key = env.new_string("java.class.version")?;
    let version = env.call_static_method(
        jni_str!("java/lang/System"),
        jni_str!("getProperty"),
        jni_sig!("(Ljava/lang/String;)Ljava/lang/String;"),
        &[JValue::Object(&key)],
    )?;
    let version = exceptions::text_of(env, &version.l()?)?;
    Ok(version.parse().is_ok_and(|version: f32| version >= MIN_CLASS_VERSION))
}

/// Runs `body` with the loader of the class path, and puts an exception into words.
fn attempt<T>(body: impl FnOnce(&mut Env, &JClassLoader) -> Jni<T>) -> Result<T, String> {
    let machine = JavaVM::singleton().map_err(|error| error.to_string())?;
    let result = machine.with_local_frame(32, |env| {
        let loader = JClassLoader::get_system_class_loader(env)?;
        body(env, &loader)
    });
    result.map_err(|error| exceptions::describe(&machine, error))
}

/// Starts the JVM with the program's classes in it, unless that has been done.
pub fn start(host: &Host) -> Result<(), Problem> {
    if JavaVM::singleton().is_ok() {
        return Ok(());
    }
    shutdown::run_on_signal(create(host).map_err(Problem::NoMachine)?);
    if !attempt(|env, _| is_recent(env)).map_err(Problem::NoMachine)? {
        return Err(Problem::NoMachine("the JVM that was found is older than JDK 17".into()));
    }
    for file in &host.files {
        let load =
            |env: &mut Env, loader: &JClassLoader| load_class(env, loader, &file.name).map(drop);
        if file.is_fallback && attempt(load).is_ok() {
            continue;
        }
        // The plain call keeps the exception, which says what is wrong.
        let define = |env: &mut Env, loader: &JClassLoader| {
            let bytes = env.byte_array_from_slice(&file.bytes)?;
            let name = env.new_string(&file.name)?;
            let length = JValue::Int(file.bytes.len() as i32);
            env.call_method(
                loader,
                jni_str!("defineClass"),
                jni_sig!("(Ljava/lang/String;[BII)Ljava/lang/Class;"),
                &[JValue::Object(&name), JValue::Object(&bytes), JValue::Int(0), length],
            )
            .map(drop)
        };
        attempt(define).map_err(|why| Problem::Refused(file.name.clone(), why))?;
    }
    Ok(())
}

/// Whether Java has a class. If not, the error is Java's own word on it.
pub fn find_class(name: &str) -> Result<(), String> {
    attempt(|env, loader| load_class(env, loader, name).map(drop))
}

/// Whether Java has a member.
pub fn has_member(program: &Program, member: &Member) -> bool {
    let found = attempt(|env, loader| {
        Symbol::new(env, loader, program, member)?.method_handle(env, true).map(drop)
    });
    found.is_ok()
}

/// The access flags of a member that Java has.
pub fn modifiers_of(program: &Program, member: &Member) -> Option<u16> {
    attempt(|env, loader| Symbol::new(env, loader, program, member)?.modifiers(env)).ok()
}

/// Whether the bytecode of one class may name another. If not, the error is Java's own word on it.
pub fn check_access(user: &str, used: &str) -> Result<(), String> {
    attempt(|env, loader| {
        let user = load_class(env, loader, user)?;
        let used = load_class(env, loader, used)?;
        reflection::check_access(env, &user, &used)
    })
}

/// The name of the JDK's module that has a package, if one does.
pub fn module_of(package: &str) -> Option<String> {
    attempt(|env, _| reflection::module_of(env, package)).ok().flatten()
}

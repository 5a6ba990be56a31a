//! Runs the static blocks of a class, and tells whether they have ended. JNI has no function for
//! either, so this uses the JDK's internal `Unsafe`.

use jni::ids::JMethodID;
use jni::objects::{JClass, JObject};
use jni::refs::Global;
use jni::signature::{JavaType, Primitive};
use jni::{Env, JValue, jni_sig, jni_str};

use super::Jni;

pub(super) struct Initialiser {
    instance: Global<JObject<'static>>,
    should_be_initialized: JMethodID,
    ensure_class_initialized: JMethodID,
}

impl Initialiser {
    pub fn new(env: &mut Env) -> Jni<Self> {
        let class = env.find_class(jni_str!("jdk/internal/misc/Unsafe"))?;
        let signature = jni_sig!("Ljdk/internal/misc/Unsafe;");
        let instance = env.get_static_field(&class, jni_str!("theUnsafe"), signature)?.l()?;
        Ok(Self {
            instance: env.new_global_ref(instance)?,
            should_be_initialized: env.get_method_id(
                &class,
                jni_str!("shouldBeInitialized"),
                jni_sig!("(Ljava/lang/Class;)Z"),
            )?,
            ensure_class_initialized: env.get_method_id(
                &class,
                jni_str!("ensureClassInitialized"),
                jni_sig!("(Ljava/lang/Class;)V"),
            )?,
        })
    }

    /// Whether the static blocks of a class have run to their end.
    pub fn is_done(&self, env: &mut Env, class: &JClass) -> Jni<bool> {
        let arguments = [JValue::Object(class).as_jni()];
        let result = JavaType::Primitive(Primitive::Boolean);
        // SAFETY: the method was looked up with these types.
        let is_due = unsafe {
            env.call_method_unchecked(
                &self.instance,
                self.should_be_initialized,
                result,
                &arguments,
            )
        };
        Ok(!is_due?.z()?)
    }

    /// Runs the static blocks of a class, or waits for the thread that is running them. Gives
    /// whether they have ended, which they have not if that is this thread.
    pub fn run(&self, env: &mut Env, class: &JClass) -> Jni<bool> {
        let arguments = [JValue::Object(class).as_jni()];
        let result = JavaType::Primitive(Primitive::Void);
        // SAFETY: the method was looked up with these types.
        let outcome = unsafe {
            env.call_method_unchecked(
                &self.instance,
                self.ensure_class_initialized,
                result,
                &arguments,
            )
        };
        if outcome.is_err() {
            unwrap_exception(env)?;
        }
        outcome?;
        self.is_done(env, class)
    }
}

/// Replaces a pending `ExceptionInInitializerError` with its cause, so that an error in a static
/// block is the same as without a JVM.
fn unwrap_exception(env: &mut Env) -> Jni {
    let Some(thrown) = env.exception_occurred() else { return Ok(()) };
    env.exception_clear();
    if env.is_instance_of(&thrown, jni_str!("java/lang/ExceptionInInitializerError"))? {
        let cause = thrown.get_cause(env)?;
        if !cause.is_null() {
            return env.throw(cause);
        }
    }
    env.throw(thrown)
}

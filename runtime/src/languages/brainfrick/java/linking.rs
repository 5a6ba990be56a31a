//! Finds the way to each member, so that classes are initialised exactly when bytecode would do it.
//!
//! In bytecode, a constructor or a static member initialises the class that declares it, waits if
//! another thread is doing so, and fails if that has failed. An instance member does none of this.
//! JNI differs: looking up any id does all three, to the class that was named, and using an id
//! does none. Hence these rules:
//!
//! - An id is looked up in the class that declares the member.
//! - Each use of a constructor or a static member first initialises that class, until one finds
//!   that its static blocks have ended.
//! - An instance member gets no id while the lookup could run or wait for a static block. Until
//!   then it is used through a method handle, which is slower.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use jni::ids::{JFieldID, JMethodID, JStaticFieldID, JStaticMethodID};
use jni::objects::{JClass, JObject, JObjectArray};
use jni::refs::Global;
use jni::signature::{JavaType, RuntimeFieldSignature, RuntimeMethodSignature};
use jni::strings::JNIString;
use jni::{Env, JValue, JValueOwned, jni_sig, jni_str};

use super::reflection::Symbol;
use super::{Java, Jni, Member, MemberKind};

#[derive(Clone, Copy)]
pub(super) enum Id {
    Method(JMethodID),
    StaticMethod(JStaticMethodID),
    Field(JFieldID),
    StaticField(JStaticFieldID),
}

/// How to use a member this time.
pub(super) enum Route<'j> {
    /// Through JNI, with the class that declares it.
    Id(&'j JClass<'static>, Id),
    MethodHandle(&'j MethodHandle),
}

/// What has been found out about a member.
#[derive(Default)]
pub(super) struct Link {
    owner: OnceLock<Owner>,
    id: OnceLock<Id>,
    /// Without dispatch, and with it.
    method_handles: [OnceLock<MethodHandle>; 2],
}

/// The class that declares a member.
struct Owner {
    class: Global<JClass<'static>>,
    /// Whether its static blocks have ended, or the program cannot tell when they run.
    is_ready: AtomicBool,
}

pub(super) struct MethodHandle {
    object: Global<JObject<'static>>,
    invoke: JMethodID,
}

impl MethodHandle {
    /// The inputs are in an array. They and the result are boxed.
    pub fn invoke<'l>(&self, env: &mut Env<'l>, inputs: &JObjectArray) -> Jni<JValueOwned<'l>> {
        let arguments = [JValue::Object(inputs).as_jni()];
        // SAFETY: the method was looked up with these types.
        unsafe {
            env.call_method_unchecked(&self.object, self.invoke, JavaType::Object, &arguments)
        }
    }
}

/// Fills a cell without holding its lock, since `make` runs Java code, which may come here again.
fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Jni<T>) -> Jni<&T> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    let value = make()?;
    Ok(cell.get_or_init(|| value))
}

impl Java {
    pub(super) fn route(&self, env: &mut Env, number: usize, dispatches: bool) -> Jni<Route<'_>> {
        let link = &self.links[number];
        let member = &self.program.members[number];
        let owner =
            cached(&link.owner, || env.with_local_frame(32, |env| self.owner(env, member)))?;
        if !owner.is_ready.load(Ordering::Acquire) {
            let is_done = match member.has_instance() {
                true => self.initialiser.is_done(env, &owner.class)?,
                false => self.initialiser.run(env, &owner.class)?,
            };
            if is_done {
                owner.is_ready.store(true, Ordering::Release);
            } else if member.has_instance() {
                let make = |env: &mut Env| self.method_handle(env, member, dispatches);
                let cell = &link.method_handles[usize::from(dispatches)];
                return cached(cell, || env.with_local_frame(32, make)).map(Route::MethodHandle);
            }
        }
        let id = cached(&link.id, || self.look_up(env, &owner.class, member))?;
        Ok(Route::Id(&owner.class, *id))
    }

    fn owner(&self, env: &mut Env, member: &Member) -> Jni<Owner> {
        if member.may_run_static_blocks {
            let symbol = Symbol::new(env, &self.loader, &self.program, member);
            if let Ok(class) = symbol.and_then(|symbol| symbol.declaring_class(env)) {
                // The JDK's own classes have no loader, and their static blocks do not show.
                let is_ready = class.get_class_loader(env)?.is_null();
                return Ok(Owner { class: env.new_global_ref(class)?, is_ready: is_ready.into() });
            }
            // JNI's lookup will say what is wrong, and also finds a member whose types are missing.
            env.exception_clear();
        }
        let named = &self.resolve(env, member.class)?.class;
        Ok(Owner { class: env.new_global_ref(named)?, is_ready: true.into() })
    }

    fn method_handle(&self, env: &mut Env, member: &Member, dispatches: bool) -> Jni<MethodHandle> {
        let symbol = Symbol::new(env, &self.loader, &self.program, member)?;
        let object = symbol.method_handle(env, dispatches)?;
        let invoke = env.get_method_id(
            jni_str!("java/lang/invoke/MethodHandle"),
            jni_str!("invokeWithArguments"),
            jni_sig!("([Ljava/lang/Object;)Ljava/lang/Object;"),
        )?;
        Ok(MethodHandle { object: env.new_global_ref(object)?, invoke })
    }

    fn look_up(&self, env: &mut Env, class: &JClass, member: &Member) -> Jni<Id> {
        let name = JNIString::new(member.jvm_name());
        let descriptor = self.program.descriptor(member);
        if let MemberKind::Getter | MemberKind::Setter = member.kind {
            let ty = RuntimeFieldSignature::from_str(descriptor)?;
            let ty = ty.field_signature();
            return match member.is_static {
                true => env.get_static_field_id(class, name, ty).map(Id::StaticField),
                false => env.get_field_id(class, name, ty).map(Id::Field),
            };
        }
        let ty = RuntimeMethodSignature::from_str(descriptor)?;
        let ty = ty.method_signature();
        match member.is_static {
            true => env.get_static_method_id(class, name, ty).map(Id::StaticMethod),
            false => env.get_method_id(class, name, ty).map(Id::Method),
        }
    }
}

//! Asks a JVM about classes and members without initialising any class, as JNI's lookups would.
//!
//! The answers come from `java.lang.invoke`, through the lookup object that the JDK keeps for
//! itself. Like JNI, that is not held to access modifiers.

use jni::objects::{JClass, JClassLoader, JObject, JObjectArray};
use jni::signature::RuntimeMethodSignature;
use jni::strings::JNIString;
use jni::{Env, JValue, jni_sig, jni_str};

use super::{Jni, Member, MemberKind, Program, exceptions, load_class};

const CLASS: &str = "Ljava/lang/Class;";
const STRING: &str = "Ljava/lang/String;";
const METHOD_TYPE: &str = "Ljava/lang/invoke/MethodType;";

/// The JVM's numbers for the kinds of reference to a member (JVMS 5.4.3.5).
mod reference_kind {
    pub const GET_FIELD: i8 = 1;
    pub const GET_STATIC: i8 = 2;
    pub const INVOKE_VIRTUAL: i8 = 5;
    pub const INVOKE_STATIC: i8 = 6;
    pub const NEW_INVOKE_SPECIAL: i8 = 8;
    pub const INVOKE_INTERFACE: i8 = 9;
}

fn trusted_lookup<'l>(env: &mut Env<'l>) -> Jni<JObject<'l>> {
    env.get_static_field(
        jni_str!("java/lang/invoke/MethodHandles$Lookup"),
        jni_str!("IMPL_LOOKUP"),
        jni_sig!("Ljava/lang/invoke/MethodHandles$Lookup;"),
    )?
    .l()
}

/// Calls a method of the trusted lookup. Each argument comes with the descriptor of its type.
fn call_lookup<'l>(
    env: &mut Env<'l>,
    method: &str,
    arguments: Vec<(JValue, &str)>,
    result: &str,
) -> Jni<JObject<'l>> {
    let (arguments, types): (Vec<JValue>, String) = arguments.into_iter().unzip();
    let signature = RuntimeMethodSignature::from_str(format!("({types}){result}"))?;
    let lookup = trusted_lookup(env)?;
    env.call_method(lookup, JNIString::new(method), signature.method_signature(), &arguments)?.l()
}

/// A member, as the objects by which `java.lang.invoke` knows it.
pub(super) struct Symbol<'a, 'l> {
    member: &'a Member,
    class: JClass<'l>,
    name: JObject<'l>,
    /// A field's `Class` or a method's `MethodType`, and the descriptor of whichever it is.
    ty: JObject<'l>,
    ty_descriptor: &'static str,
}

impl<'a, 'l> Symbol<'a, 'l> {
    pub fn new(
        env: &mut Env<'l>,
        loader: &JClassLoader,
        program: &Program,
        member: &'a Member,
    ) -> Jni<Self> {
        let class = load_class(env, loader, &program.description.name(member.class))?;
        let name = env.new_string(member.jvm_name())?.into();
        let descriptor = program.descriptor(member);
        if let MemberKind::Getter | MemberKind::Setter = member.kind {
            let getter = method_type(env, loader, &format!("(){descriptor}"))?;
            let signature = jni_sig!("()Ljava/lang/Class;");
            let ty = env.call_method(getter, jni_str!("returnType"), signature, &[])?.l()?;
            return Ok(Self { member, class, name, ty, ty_descriptor: CLASS });
        }
        let ty = method_type(env, loader, &descriptor)?;
        Ok(Self { member, class, name, ty, ty_descriptor: METHOD_TYPE })
    }

    fn arguments(&self) -> Vec<(JValue<'_>, &'static str)> {
        vec![
            (JValue::Object(&self.class), CLASS),
            (JValue::Object(&self.name), STRING),
            (JValue::Object(&self.ty), self.ty_descriptor),
        ]
    }

    /// Resolves the member as bytecode would. This is far cheaper than making a method handle.
    fn resolve(&self, env: &mut Env<'l>) -> Jni<JObject<'l>> {
        let kind = match (self.member.kind, self.member.is_static) {
            (MemberKind::Constructor, _) => reference_kind::NEW_INVOKE_SPECIAL,
            (MemberKind::Getter | MemberKind::Setter, true) => reference_kind::GET_STATIC,
            (MemberKind::Getter | MemberKind::Setter, false) => reference_kind::GET_FIELD,
            (MemberKind::Method, true) => reference_kind::INVOKE_STATIC,
            (MemberKind::Method, false) if is_interface(env, &self.class)? => {
                reference_kind::INVOKE_INTERFACE
            }
            (MemberKind::Method, false) => reference_kind::INVOKE_VIRTUAL,
        };
        let mut arguments = self.arguments();
        arguments.insert(0, (JValue::Byte(kind), "B"));
        call_lookup(env, "resolveOrFail", arguments, "Ljava/lang/invoke/MemberName;")
    }

    /// The class that declares the member, from which the class in the map may only inherit it.
    pub fn declaring_class(&self, env: &mut Env<'l>) -> Jni<JClass<'l>> {
        let resolved = self.resolve(env)?;
        let signature = jni_sig!("()Ljava/lang/Class;");
        let class = env.call_method(resolved, jni_str!("getDeclaringClass"), signature, &[])?;
        env.cast_local::<JClass>(class.l()?)
    }

    /// The member's access flags.
    pub fn modifiers(&self, env: &mut Env<'l>) -> Jni<u16> {
        let resolved = self.resolve(env)?;
        Ok(env.call_method(resolved, jni_str!("getModifiers"), jni_sig!("()I"), &[])?.i()? as u16)
    }

    /// A method handle that takes the member's inputs.
    pub fn method_handle(&self, env: &mut Env<'l>, dispatches: bool) -> Jni<JObject<'l>> {
        let mut arguments = self.arguments();
        let finder = match (self.member.kind, self.member.is_static) {
            (MemberKind::Constructor, _) => {
                arguments.remove(1);
                "findConstructor"
            }
            (MemberKind::Method, false) if !dispatches => {
                arguments.push((JValue::Object(&self.class), CLASS));
                "findSpecial"
            }
            (MemberKind::Method, false) => "findVirtual",
            (MemberKind::Method, true) => "findStatic",
            (MemberKind::Getter, false) => "findGetter",
            (MemberKind::Getter, true) => "findStaticGetter",
            (MemberKind::Setter, false) => "findSetter",
            (MemberKind::Setter, true) => "findStaticSetter",
        };
        let handle = call_lookup(env, finder, arguments, "Ljava/lang/invoke/MethodHandle;")?;
        // A map passes variable arguments as their array.
        let signature = jni_sig!("()Ljava/lang/invoke/MethodHandle;");
        env.call_method(handle, jni_str!("asFixedArity"), signature, &[])?.l()
    }
}

fn method_type<'l>(env: &mut Env<'l>, loader: &JClassLoader, descriptor: &str) -> Jni<JObject<'l>> {
    let descriptor = env.new_string(descriptor)?;
    env.call_static_method(
        jni_str!("java/lang/invoke/MethodType"),
        jni_str!("fromMethodDescriptorString"),
        jni_sig!("(Ljava/lang/String;Ljava/lang/ClassLoader;)Ljava/lang/invoke/MethodType;"),
        &[JValue::Object(&descriptor), JValue::Object(loader)],
    )?
    .l()
}

fn is_interface(env: &mut Env, class: &JClass) -> Jni<bool> {
    env.call_method(class, jni_str!("isInterface"), jni_sig!("()Z"), &[])?.z()
}

/// Fails unless the bytecode of `user` may name `used`.
pub(super) fn check_access(env: &mut Env, user: &JClass, used: &JClass) -> Jni {
    let arguments = vec![(JValue::Object(user), CLASS)];
    let lookup = call_lookup(env, "in", arguments, "Ljava/lang/invoke/MethodHandles$Lookup;")?;
    let signature = jni_sig!("(Ljava/lang/Class;)Ljava/lang/Class;");
    env.call_method(lookup, jni_str!("accessClass"), signature, &[JValue::Object(used)]).map(drop)
}

/// The name of the JDK's module that has a package, if one does.
pub(super) fn module_of(env: &mut Env, package: &str) -> Jni<Option<String>> {
    let package = env.new_string(package)?;
    let signature = jni_sig!("()Ljava/lang/ModuleLayer;");
    let layer = env
        .call_static_method(jni_str!("java/lang/ModuleLayer"), jni_str!("boot"), signature, &[])?
        .l()?;
    let to_set = jni_sig!("()Ljava/util/Set;");
    let modules = env.call_method(layer, jni_str!("modules"), &to_set, &[])?.l()?;
    let signature = jni_sig!("()[Ljava/lang/Object;");
    let modules = env.call_method(modules, jni_str!("toArray"), signature, &[])?.l()?;
    let modules = env.cast_local::<JObjectArray>(modules)?;
    for index in 0..modules.len(env)? {
        let name = env.with_local_frame(8, |env| -> Jni<Option<String>> {
            let module = modules.get_element(env, index)?;
            let packages = env.call_method(&module, jni_str!("getPackages"), &to_set, &[])?.l()?;
            let signature = jni_sig!("(Ljava/lang/Object;)Z");
            let arguments = [JValue::Object(&package)];
            if !env.call_method(packages, jni_str!("contains"), signature, &arguments)?.z()? {
                return Ok(None);
            }
            let signature = jni_sig!("()Ljava/lang/String;");
            let name = env.call_method(&module, jni_str!("getName"), signature, &[])?.l()?;
            exceptions::text_of(env, &name).map(Some)
        })?;
        if name.is_some() {
            return Ok(name);
        }
    }
    Ok(None)
}

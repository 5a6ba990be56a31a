//! Words as Java values, and the reverse.
//!
//! A Java object is a *handle*: an object of our heap whose data is a global reference. A box is
//! never one. It is unpacked on the way in, so that the tape's arithmetic knows only primitives.

use jni::ids::{JFieldID, JStaticMethodID};
use jni::objects::{JClass, JObject, JThrowable};
use jni::refs::Global;
use jni::signature::{JavaType, Primitive, RuntimeFieldSignature, RuntimeMethodSignature};
use jni::strings::JNIString;
use jni::{Env, JValueOwned, jni_str};

use super::{Fault, Java, Jni, with_java};
use crate::error::Fallible;
use crate::heap::{Heap, Object, Reference};
use crate::languages::brainfrick::Run;
use crate::languages::brainfrick::value::{Class, Value};
use crate::languages::brainfrick::{Description, descriptor, internal};

/// The fewest handles that are made between two collections. It is small because each may keep much
/// of Java's memory alive, which our heap does not see.
const MIN_INTERVAL: usize = 256;

/// What a run holds of Java's.
#[derive(Default)]
pub(crate) struct Handles<'h> {
    all: Vec<(Object<'h>, Global<JObject<'static>>)>,
    /// How many more than [`MIN_INTERVAL`] there may be before a collection is due.
    allowance: usize,
    /// The exception that is passing through the program's frames.
    pub(super) thrown: Option<Global<JThrowable<'static>>>,
    /// How many calls from Java are under way.
    pub(super) depth: usize,
}

impl Handles<'_> {
    /// Lets go of the objects that a collection, which traced so many bytes, did not reach.
    pub fn sweep(&mut self, heap: &Heap, traced: usize) {
        self.all.retain(|&(handle, _)| heap.is_marked(handle));
        // As for the heap, the wait grows with the cost of a collection. A handle counts as 64
        // bytes.
        self.allowance = self.all.len() + traced / 64;
    }

    /// For when the run has no frames, and so nothing that refers to a handle.
    pub(super) fn clear(&mut self) {
        self.all.clear();
    }
}

pub(super) fn handles<'h, 'r>(run: &'r mut Run<'h>) -> &'r mut Handles<'h> {
    run.state.java.get_or_insert_default()
}

pub(super) fn java_type(class: Class) -> JavaType {
    use Primitive::{Boolean, Byte, Char, Double, Float, Int, Long, Short, Void};
    let primitives = [Void, Boolean, Byte, Short, Char, Int, Long, Float, Double];
    primitives.get(class.0 as usize).copied().map_or(JavaType::Object, JavaType::Primitive)
}

/// How one primitive type goes in and out of its box.
pub(super) struct Boxing {
    pub primitive: Class,
    pub class: Global<JClass<'static>>,
    value_of: JStaticMethodID,
    value: JFieldID,
}

impl Boxing {
    pub fn all(env: &mut Env, description: &Description) -> Jni<Vec<Self>> {
        let of = |primitive: Class| {
            let name = internal(&description.name(primitive.boxed()));
            let class = env.find_class(JNIString::new(&name))?;
            let letter = descriptor(primitive, "");
            let value_of = RuntimeMethodSignature::from_str(format!("({letter})L{name};"))?;
            let value = RuntimeFieldSignature::from_str(letter)?;
            Ok(Self {
                primitive,
                value_of: env.get_static_method_id(
                    &class,
                    jni_str!("valueOf"),
                    value_of.method_signature(),
                )?,
                value: env.get_field_id(&class, jni_str!("value"), value.field_signature())?,
                class: env.new_global_ref(class)?,
            })
        };
        (Class::BOOLEAN.0..=Class::DOUBLE.0).map(Class).map(of).collect()
    }
}

impl Java {
    fn boxing(&self, primitive: Class) -> &Boxing {
        &self.boxes[(primitive.0 - Class::BOOLEAN.0) as usize]
    }

    /// A word as a value of a Java type, which it must be of. An object is valid while the word
    /// lives.
    pub(super) fn export<'l>(
        &self,
        env: &mut Env<'l>,
        word: Reference,
        ty: Class,
    ) -> Jni<JValueOwned<'l>> {
        let (primitive, value) = match Value::of(word) {
            Value::Integral(class, number) => (
                class,
                match class {
                    Class::BOOLEAN => JValueOwned::Bool(number != 0),
                    Class::BYTE => JValueOwned::Byte(number as i8),
                    Class::SHORT => JValueOwned::Short(number as i16),
                    Class::CHAR => JValueOwned::Char(number as u16),
                    Class::INT => JValueOwned::Int(number as i32),
                    _ => JValueOwned::Long(number),
                },
            ),
            Value::Float(number) => (Class::FLOAT, JValueOwned::Float(number)),
            Value::Double(number) => (Class::DOUBLE, JValueOwned::Double(number)),
            Value::Object(handle) => {
                assert_eq!(
                    handle.tag().get(),
                    Class::OBJECT.0,
                    "only a handle stands for an object"
                );
                // SAFETY: this is a handle, and a `JObject` does not delete its reference.
                return Ok(unsafe { JObject::from_raw(env, handle.data().get() as _) }.into());
            }
            Value::Null | Value::Class(_) | Value::Stream(..) => return Ok(JObject::null().into()),
        };
        if ty.is_primitive() {
            return Ok(value);
        }
        let Boxing { class, value_of, .. } = self.boxing(primitive);
        // SAFETY: this is that class's method for that type.
        unsafe {
            env.call_static_method_unchecked(class, value_of, JavaType::Object, &[value.as_jni()])
        }
    }

    pub(super) fn export_object<'l>(&self, env: &mut Env<'l>, word: Reference) -> Jni<JObject<'l>> {
        self.export(env, word, Class::OBJECT)?.l()
    }

    /// A value of a Java type as a word. A primitive may come in its box.
    pub(super) fn import<'h>(
        &self,
        env: &mut Env,
        run: &mut Run<'h>,
        value: JValueOwned,
        ty: Class,
    ) -> Result<Reference<'h>, Fault> {
        let value = match value {
            JValueOwned::Void => Value::Null,
            JValueOwned::Bool(truth) => Value::Integral(Class::BOOLEAN, truth.into()),
            JValueOwned::Byte(number) => Value::Integral(Class::BYTE, number.into()),
            JValueOwned::Short(number) => Value::Integral(Class::SHORT, number.into()),
            JValueOwned::Char(number) => Value::Integral(Class::CHAR, number.into()),
            JValueOwned::Int(number) => Value::Integral(Class::INT, number.into()),
            JValueOwned::Long(number) => Value::Integral(Class::LONG, number),
            JValueOwned::Float(number) => Value::Float(number),
            JValueOwned::Double(number) => Value::Double(number),
            JValueOwned::Object(object) if object.is_null() => Value::Null,
            JValueOwned::Object(object) => {
                for &primitive in &self.resolve(env, ty.boxed())?.boxes {
                    let Boxing { class, value, .. } = self.boxing(primitive);
                    if env.is_instance_of(&object, class)? {
                        // SAFETY: the object is of the class that has this field.
                        let value = unsafe {
                            env.get_field_unchecked(&object, value, java_type(primitive))
                        }?;
                        return self.import(env, run, value, primitive);
                    }
                }
                return new_handle(env, run, &object);
            }
        };
        Ok(value.word(run)?)
    }
}

/// For an object that is neither `null` nor a box.
pub(super) fn new_handle<'h>(
    env: &Env,
    run: &mut Run<'h>,
    object: &JObject,
) -> Result<Reference<'h>, Fault> {
    let global = env.new_global_ref(object)?;
    let handle = run.allocate(0, 0)?;
    handle.tag().set(Class::OBJECT.0);
    handle.data().set(global.as_raw() as u64);
    let handles = handles(run);
    handles.all.push((handle, global));
    if handles.all.len() > MIN_INTERVAL + handles.allowance {
        run.heap.make_due();
    }
    Ok(handle.into())
}

pub(super) fn is_instance<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    class: Class,
) -> Fallible<bool> {
    with_java(run, |java, env, _| {
        let object = java.export_object(env, word)?;
        let class = &java.resolve(env, class)?.class;
        Ok(!object.is_null() && env.is_instance_of(object, class)?)
    })
}

pub(super) fn class_name<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<String> {
    with_java(run, |java, env, _| {
        let object = java.export_object(env, word)?;
        Ok(env.get_object_class(object)?.get_name(env)?.try_to_string(env)?)
    })
}

pub(super) fn new_string<'h>(run: &mut Run<'h>, units: &[u16]) -> Fallible<Reference<'h>> {
    with_java(run, |_, env, run| {
        let raw = env.get_raw();
        // SAFETY: the units are valid. No safe function keeps half a character.
        let string = unsafe {
            JObject::from_raw(
                env,
                ((**raw).v1_1.NewString)(raw, units.as_ptr(), units.len() as i32),
            )
        };
        if env.exception_check() {
            return Err(jni::errors::Error::JavaException.into());
        }
        new_handle(env, run, &string)
    })
}

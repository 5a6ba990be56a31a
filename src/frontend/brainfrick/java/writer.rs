//! Writes one class file. No method here has a branch, so none needs a stack map.

use esolift_runtime::languages::brainfrick::java::ClassFile;
use esolift_runtime::languages::brainfrick::value::Class;
use esolift_runtime::languages::brainfrick::{self as runtime, descriptor};
use ristretto_classfile::attributes::{Attribute, Instruction};
use ristretto_classfile::{
    self as format, ClassAccessFlags, ConstantPool, JAVA_17, Method, MethodAccessFlags,
};
use rustc_hash::FxHashMap;

use super::internal;
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::library::CLASSES;
use crate::frontend::brainfrick::link::{Signature, World};

pub type Written<T = ()> = Result<T, format::Error>;

pub const OBJECT: &str = "java/lang/Object";

/// The operand stack that every method gets, in slots. It need only be an upper bound: the deepest
/// code here, which stores a long or a double into the array for the bridge, takes 6.
const BASE_STACK: u16 = 8;
/// The most that the arguments of a helper method take: an array, an index, and a long or a double.
const SMALL_METHOD_SLOTS: u16 = 4;

/// The flags that no modifier of a map stands for.
pub mod flags {
    pub const SUPER: u16 = 0x20;
    pub const NATIVE: u16 = 0x100;
    pub const INTERFACE: u16 = 0x200;
}

/// A type as class files spell it.
pub fn type_descriptor(world: &World, class: Class) -> String {
    internal(&descriptor(class, world.class(class).name))
}

pub fn method_descriptor(world: &World, signature: &Signature) -> String {
    runtime::method_descriptor(&signature.parameters, signature.ty, |class| world.class(class).name)
}

/// How many of the JVM's slots a value takes.
pub fn slots(class: Class) -> u16 {
    1 + u16::from(matches!(class, Class::LONG | Class::DOUBLE))
}

pub fn load(class: Class, slot: u16) -> Instruction {
    match class {
        Class::LONG => Instruction::Lload_w(slot),
        Class::FLOAT => Instruction::Fload_w(slot),
        Class::DOUBLE => Instruction::Dload_w(slot),
        _ if class.is_primitive() => Instruction::Iload_w(slot),
        _ => Instruction::Aload_w(slot),
    }
}

pub fn return_instruction(class: Class) -> Instruction {
    match class {
        Class::VOID => Instruction::Return,
        Class::LONG => Instruction::Lreturn,
        Class::FLOAT => Instruction::Freturn,
        Class::DOUBLE => Instruction::Dreturn,
        _ if class.is_primitive() => Instruction::Ireturn,
        _ => Instruction::Areturn,
    }
}

pub struct Writer {
    pub file: format::ClassFile<'static>,
    /// The constants that are in the pool already, by class, name and descriptor or text.
    known: FxHashMap<[String; 3], u16>,
}

/// Makes a class, of which `fill` supplies all but the name, the flags and the superclass.
pub fn write_class(
    name: &str,
    flags: u16,
    superclass: &str,
    fill: impl FnOnce(&mut Writer) -> Written,
) -> Result<ClassFile, Diagnostic> {
    let access_flags = ClassAccessFlags::from_bits_truncate(flags);
    let file = format::ClassFile { version: JAVA_17, access_flags, ..format::ClassFile::default() };
    let mut writer = Writer { file, known: FxHashMap::default() };
    let mut bytes = Vec::new();
    let write = || {
        writer.file.this_class = writer.class(&internal(name))?;
        writer.file.super_class = writer.class(&internal(superclass))?;
        fill(&mut writer)?;
        // The file has only 16 bits for the size of the pool.
        u16::try_from(writer.file.constant_pool.len() + 1)?;
        writer.file.to_bytes(&mut bytes)
    };
    write().map_err(|error| {
        Diagnostic::error(format!("`{name}` does not fit in a class file: {error}"))
    })?;
    Ok(ClassFile { name: name.into(), bytes, is_fallback: false })
}

impl Writer {
    fn constant(
        &mut self,
        key: [&str; 3],
        add: impl FnOnce(&mut ConstantPool) -> Written<u16>,
    ) -> Written<u16> {
        let key = key.map(String::from);
        if let Some(&index) = self.known.get(&key) {
            return Ok(index);
        }
        let index = add(&mut self.file.constant_pool)?;
        self.known.insert(key, index);
        Ok(index)
    }

    pub fn text(&mut self, text: &str) -> Written<u16> {
        self.constant(["", "", text], |pool| pool.add_utf8(text))
    }

    pub fn class(&mut self, name: &str) -> Written<u16> {
        self.constant([name, "", ""], |pool| pool.add_class(name))
    }

    /// A method of a class that is no interface.
    pub fn method(&mut self, class: &str, name: &str, descriptor: &str) -> Written<u16> {
        let owner = self.class(class)?;
        self.constant([class, name, descriptor], |pool| {
            pool.add_method_ref(owner, name, descriptor)
        })
    }

    /// The instruction that pushes an int.
    pub fn number(&mut self, number: usize) -> Written<Instruction> {
        if let Ok(short) = i16::try_from(number) {
            return Ok(Instruction::Sipush(short));
        }
        Ok(Instruction::Ldc_w(self.file.constant_pool.add_integer(number.try_into()?)?))
    }

    pub fn string(&mut self, text: &str) -> Written<Instruction> {
        self.file.constant_pool.add_string(text).map(Instruction::Ldc_w)
    }

    /// The instruction that boxes a value of a type, if it needs one.
    pub fn boxing(&mut self, class: Class) -> Written<Option<Instruction>> {
        if !class.is_primitive() {
            return Ok(None);
        }
        let boxed = internal(CLASSES[class.boxed().index()].name);
        let method =
            self.method(&boxed, "valueOf", &format!("({})L{boxed};", descriptor(class, "")))?;
        Ok(Some(Instruction::Invokestatic(method)))
    }

    /// The code that casts an object to a type, and unboxes it if that is primitive.
    pub fn unboxing(&mut self, world: &World, class: Class) -> Written<Vec<Instruction>> {
        if class == Class::VOID {
            return Ok(vec![Instruction::Pop]);
        }
        let own = type_descriptor(world, class);
        let name = if class.dimensions() > 0 {
            own.clone()
        } else {
            internal(world.class(class.boxed()).name)
        };
        let mut code = vec![Instruction::Checkcast(self.class(&name)?)];
        if class.is_primitive() {
            let getter = format!("{}Value", world.class(class).name);
            code.push(Instruction::Invokevirtual(self.method(
                &name,
                &getter,
                &format!("(){own}"),
            )?));
        }
        Ok(code)
    }

    /// The attribute for code that has `locals` slots, and needs `extra` stack beyond `BASE_STACK`.
    pub fn code(
        &mut self,
        code: Vec<Instruction>,
        locals: u16,
        extra: u16,
        attributes: Vec<Attribute>,
    ) -> Written<Attribute> {
        let name_index = self.text("Code")?;
        let exception_table = Vec::new();
        Ok(Attribute::Code {
            name_index,
            max_stack: BASE_STACK + extra,
            max_locals: locals,
            code,
            exception_table,
            attributes,
        })
    }

    pub fn add_method(
        &mut self,
        flags: u16,
        name: &str,
        descriptor: &str,
        attributes: Vec<Attribute>,
    ) -> Written {
        let name_index = self.text(name)?;
        let descriptor_index = self.text(descriptor)?;
        let access_flags = MethodAccessFlags::from_bits_truncate(flags);
        self.file.methods.push(Method { access_flags, name_index, descriptor_index, attributes });
        Ok(())
    }

    /// Adds a method whose arguments take no more than `SMALL_METHOD_SLOTS`.
    pub fn add_small_method(
        &mut self,
        flags: u16,
        name: &str,
        descriptor: &str,
        code: Vec<Instruction>,
    ) -> Written {
        let code = self.code(code, SMALL_METHOD_SLOTS, 0, Vec::new())?;
        self.add_method(flags, name, descriptor, vec![code])
    }
}

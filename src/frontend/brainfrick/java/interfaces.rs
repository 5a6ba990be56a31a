//! The class files of the language's own interfaces and of `ArrayUtils`, from the library's table.

use esolift_runtime::languages::brainfrick::Protocol;
use esolift_runtime::languages::brainfrick::java::ClassFile;
use esolift_runtime::languages::brainfrick::value::Class;
use ristretto_classfile::attributes::ArrayType;
use ristretto_classfile::attributes::Instruction::{self, *};

use super::internal;
use super::writer::{
    OBJECT, Writer, Written, flags, load, method_descriptor, return_instruction, type_descriptor,
    write_class,
};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::library::ARRAY_UTILS;
use crate::frontend::brainfrick::link::{Signature, World};
use crate::frontend::brainfrick::syntax::Modifiers;

const PUBLIC: u16 = Modifiers::PUBLIC.0;
const ABSTRACT: u16 = Modifiers::ABSTRACT.0;

pub fn write_all(world: &World) -> Result<Vec<ClassFile>, Diagnostic> {
    let interfaces = (Class::ZEROABLE.0..=Class::NUMBERLIKE.0).map(Class).map(|class| {
        let flags = PUBLIC | ABSTRACT | flags::INTERFACE;
        write_class(world.class(class).name, flags, OBJECT, |writer| {
            fill_interface(writer, world, class)
        })
    });
    let name = world.class(ARRAY_UTILS).name;
    let utilities = write_class(name, PUBLIC | flags::SUPER, OBJECT, |writer| {
        fill_array_utilities(writer, world)
    });
    let all = interfaces.chain([utilities]);
    all.map(|file| Ok(ClassFile { is_fallback: true, ..file? })).collect()
}

fn fill_interface(writer: &mut Writer, world: &World, class: Class) -> Written {
    for &parent in &world.class(class).interfaces {
        let parent = writer.class(&internal(world.class(parent).name))?;
        writer.file.interfaces.push(parent);
    }
    for (protocol, owner, name, result) in Protocol::ALL {
        let descriptor = format!("(){}", type_descriptor(world, result));
        match default_method(writer, protocol)?.filter(|_| class == Class::NUMBERLIKE) {
            Some(code) => writer.add_small_method(
                PUBLIC,
                name,
                &descriptor,
                [code, vec![return_instruction(result)]].concat(),
            )?,
            None if owner == class => {
                writer.add_method(PUBLIC | ABSTRACT, name, &descriptor, Vec::new())?
            }
            None => {}
        }
    }
    Ok(())
}

/// The code of a default method of `Numberlike`, without its return, if the protocol has one.
fn default_method(writer: &mut Writer, protocol: Protocol) -> Written<Option<Vec<Instruction>>> {
    let conversion = match protocol {
        Protocol::GetByte => vec![I2b],
        Protocol::GetShort => vec![I2s],
        Protocol::GetChar => vec![I2c],
        Protocol::GetLong => vec![I2l],
        Protocol::GetFloat => vec![I2f],
        Protocol::GetDouble => vec![F2d],
        // Only zero has 32 leading zeros, so the count shifted by 5 tests for it without a branch.
        Protocol::IsZero => vec![
            Invokestatic(writer.method("java/lang/Integer", "numberOfLeadingZeros", "(I)I")?),
            Iconst_5,
            Iushr,
        ],
        _ => return Ok(None),
    };
    let (name, descriptor) =
        if protocol == Protocol::GetDouble { ("getFloat", "()F") } else { ("getInt", "()I") };
    let source = writer.file.constant_pool.add_interface_method_ref(
        writer.file.this_class,
        name,
        descriptor,
    )?;
    Ok(Some([vec![Aload_0, Invokeinterface(source, 1)], conversion].concat()))
}

fn fill_array_utilities(writer: &mut Writer, world: &World) -> Written {
    let new_instance = writer.method(
        "java/lang/reflect/Array",
        "newInstance",
        "(Ljava/lang/Class;I)Ljava/lang/Object;",
    )?;
    let of_objects = vec![
        Aload_1,
        Iload_0,
        Invokestatic(new_instance),
        Checkcast(writer.class("[Ljava/lang/Object;")?),
    ];
    let of = |ty: ArrayType| vec![Iload_0, Newarray(ty)];
    for (class, name, make, get, set) in [
        (Class::BOOLEAN, "Boolean", of(ArrayType::Boolean), Baload, Bastore),
        (Class::BYTE, "Byte", of(ArrayType::Byte), Baload, Bastore),
        (Class::SHORT, "Short", of(ArrayType::Short), Saload, Sastore),
        (Class::CHAR, "Char", of(ArrayType::Char), Caload, Castore),
        (Class::INT, "Int", of(ArrayType::Int), Iaload, Iastore),
        (Class::LONG, "Long", of(ArrayType::Long), Laload, Lastore),
        (Class::FLOAT, "Float", of(ArrayType::Float), Faload, Fastore),
        (Class::DOUBLE, "Double", of(ArrayType::Double), Daload, Dastore),
        (Class::OBJECT, "Object", of_objects, Aaload, Aastore),
    ] {
        let mut add =
            |name: &str, parameters: &[Class], result: Class, mut code: Vec<Instruction>| {
                code.push(return_instruction(result));
                let descriptor =
                    method_descriptor(world, &Signature::method(name, parameters, result));
                writer.add_small_method(PUBLIC | Modifiers::STATIC.0, name, &descriptor, code)
            };
        let array = class.array().unwrap_or(class);
        let sizing = &[Class::INT, Class::CLASS][..if class.is_primitive() { 1 } else { 2 }];
        add(&format!("ofSize{name}"), sizing, array, make)?;
        add("get", &[array, Class::INT], class, vec![Aload_0, Iload_1, get])?;
        add(
            "set",
            &[array, Class::INT, class],
            Class::VOID,
            vec![Aload_0, Iload_1, load(class, 2), set],
        )?;
        add("size", &[array], Class::INT, vec![Aload_0, Arraylength])?;
    }
    Ok(())
}

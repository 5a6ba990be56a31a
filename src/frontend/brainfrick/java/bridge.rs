//! The class with the program's one native method. In a jar, it also loads the library.

use esolift_runtime::languages::brainfrick::java::{BRIDGE_METHOD, ClassFile};
use ristretto_classfile::attributes::Instruction::{self, *};

use super::internal;
use super::writer::{OBJECT, Writer, Written, flags, write_class};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::syntax::Modifiers;

const PUBLIC_STATIC: u16 = Modifiers::PUBLIC.0 | Modifiers::STATIC.0;

/// `library` is its path in the jar, and `start` the number that a `main` asks for.
pub fn write(
    name: &str,
    library: Option<&str>,
    start: Option<usize>,
) -> Result<ClassFile, Diagnostic> {
    let flags = Modifiers::PUBLIC.0 | Modifiers::FINAL.0 | flags::SUPER;
    write_class(name, flags, OBJECT, |writer| {
        let [method, descriptor] = BRIDGE_METHOD;
        writer.add_method(PUBLIC_STATIC | flags::NATIVE, method, descriptor, Vec::new())?;
        if let Some(library) = library {
            let code = load_library(writer, library)?;
            writer.add_small_method(Modifiers::STATIC.0, "<clinit>", "()V", code)?;
        }
        if let Some(start) = start {
            let arguments =
                [Iconst_1, Anewarray(writer.class(OBJECT)?), Dup, Iconst_0, Aload_0, Aastore];
            let code =
                [&[writer.number(start)?][..], &arguments, &[call(writer, name)?, Pop, Return]]
                    .concat();
            writer.add_small_method(PUBLIC_STATIC, "main", "([Ljava/lang/String;)V", code)?;
        }
        Ok(())
    })
}

pub fn call(writer: &mut Writer, bridge: &str) -> Written<Instruction> {
    writer.method(&internal(bridge), BRIDGE_METHOD[0], BRIDGE_METHOD[1]).map(Invokestatic)
}

/// Copies the library to a private temporary file, loads that, and deletes it. If a step fails, the
/// file is deleted when Java exits.
fn load_library(writer: &mut Writer, library: &str) -> Written<Vec<Instruction>> {
    const FILES: &str = "java/nio/file/Files";
    const FILE: &str = "java/io/File";
    const ATTRIBUTE: &str = "java/nio/file/attribute/FileAttribute";
    const OPTION: &str = "java/nio/file/OpenOption";
    const PATH: &str = "Ljava/nio/file/Path;";
    const STRING: &str = "Ljava/lang/String;";
    let path = writer.class("java/nio/file/Path")?;
    let pool = &mut writer.file.constant_pool;
    let to_absolute =
        pool.add_interface_method_ref(path, "toAbsolutePath", &format!("(){PATH}"))?;
    let to_file = pool.add_interface_method_ref(path, "toFile", &format!("()L{FILE};"))?;
    Ok(vec![
        writer.string("esolift")?,
        writer.string(".so")?,
        Iconst_0,
        Anewarray(writer.class(ATTRIBUTE)?),
        Invokestatic(writer.method(
            FILES,
            "createTempFile",
            &format!("({STRING}{STRING}[L{ATTRIBUTE};){PATH}"),
        )?),
        // `java.io.tmpdir` may be relative, which `System.load` refuses.
        Invokeinterface(to_absolute, 1),
        Dup,
        Invokeinterface(to_file, 1),
        Invokevirtual(writer.method(FILE, "deleteOnExit", "()V")?),
        Ldc_w(writer.file.this_class),
        writer.string(&format!("/{library}"))?,
        Invokevirtual(writer.method(
            "java/lang/Class",
            "getResourceAsStream",
            &format!("({STRING})Ljava/io/InputStream;"),
        )?),
        Invokevirtual(writer.method("java/io/InputStream", "readAllBytes", "()[B")?),
        Iconst_0,
        Anewarray(writer.class(OPTION)?),
        Invokestatic(writer.method(FILES, "write", &format!("({PATH}[B[L{OPTION};){PATH}"))?),
        Dup,
        Invokevirtual(writer.method(OBJECT, "toString", &format!("(){STRING}"))?),
        Invokestatic(writer.method("java/lang/System", "load", &format!("({STRING})V"))?),
        Invokestatic(writer.method(FILES, "delete", &format!("({PATH})V"))?),
        Return,
    ])
}

//! The class files of the program's classes. Each method is a stub that only boxes its arguments
//! and calls the bridge. A constructor calls it twice, as `lower/suspend.rs` explains.

use std::path::Path;

use esolift_runtime::languages::brainfrick::java::ClassFile;
use esolift_runtime::languages::brainfrick::value::Class;
use ristretto_classfile::attributes::Instruction::{self, *};
use ristretto_classfile::attributes::{Attribute, LineNumber};
use ristretto_classfile::{Field, FieldAccessFlags, FieldType};

use super::writer::{
    OBJECT, Writer, Written, flags, load, method_descriptor, return_instruction, slots,
    type_descriptor, write_class,
};
use super::{annotations, bridge, internal};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::library::Sort;
use crate::frontend::brainfrick::link::{BodyId, Definition, Member, World};
use crate::frontend::brainfrick::syntax::{MemberKind, Modifiers};
use crate::source::Sources;

pub fn write(
    world: &World,
    sources: &Sources,
    bridge: &str,
    class: Class,
    definition: &Definition,
) -> Result<ClassFile, Diagnostic> {
    let info = world.class(class);
    let members = || definition.members.iter().map(|&id| &world.members[id]);
    let is_interface = info.sort == Sort::Interface;
    let sort = if is_interface { flags::INTERFACE | Modifiers::ABSTRACT.0 } else { flags::SUPER };
    let superclass = world.class(info.superclass.unwrap_or(Class::OBJECT)).name;
    write_class(info.name, definition.modifiers.0 | sort, superclass, |writer| {
        for &interface in &info.interfaces {
            let interface = writer.class(&internal(world.class(interface).name))?;
            if !writer.file.interfaces.contains(&interface) {
                writer.file.interfaces.push(interface);
            }
        }
        writer.file.attributes = annotations::of_element(writer, &definition.entry.annotations)?;
        let mut class = ClassWriter { writer, world, sources, bridge, is_interface };
        for member in members() {
            match member.signature.kind {
                MemberKind::Getter | MemberKind::Setter => class.add_field(member)?,
                MemberKind::Method | MemberKind::Constructor => class.add_method(member)?,
            }
        }
        let first_block = definition.static_blocks.first().copied();
        if let Some(first) = first_block {
            class.add_initialiser(first)?;
        }
        if let Some(body) = members().find_map(|member| member.body).or(first_block) {
            class.name_source(body)?;
        }
        Ok(())
    })
}

struct ClassWriter<'a> {
    writer: &'a mut Writer,
    world: &'a World<'a>,
    sources: &'a Sources,
    bridge: &'a str,
    is_interface: bool,
}

impl ClassWriter<'_> {
    fn name_source(&mut self, body: BodyId) -> Written {
        let path = self.sources.name(self.sources.place(self.world.bodies[body].code.end).file);
        let name = Path::new(path).file_name().unwrap_or_default().to_string_lossy();
        let name_index = self.writer.text("SourceFile")?;
        let source_file_index = self.writer.text(&name)?;
        self.writer.file.attributes.push(Attribute::SourceFile { name_index, source_file_index });
        Ok(())
    }

    fn add_field(&mut self, field: &Member) -> Written {
        // The getter and the setter may differ. The field is as open as the more open of them.
        let is_any =
            |modifier: &Modifiers| field.entries.iter().any(|entry| entry.modifiers.has(*modifier));
        let access =
            [Modifiers::PUBLIC, Modifiers::PROTECTED, Modifiers::PRIVATE].into_iter().find(is_any);
        let kept = [Modifiers::STATIC, Modifiers::FINAL].into_iter().filter(is_any).chain(access);
        let flags = if self.is_interface {
            Modifiers::PUBLIC.0 | Modifiers::STATIC.0 | Modifiers::FINAL.0
        } else {
            kept.map(|modifier| modifier.0).sum()
        };
        let descriptor = type_descriptor(self.world, field.signature.ty);
        let mut own: Vec<_> = field.entries.iter().flat_map(|entry| &entry.annotations).collect();
        own.sort_by_key(|annotation| &annotation.class.name);
        own.dedup_by_key(|annotation| &annotation.class.name);
        let field = Field {
            access_flags: FieldAccessFlags::from_bits_truncate(flags),
            name_index: self.writer.text(field.signature.name)?,
            descriptor_index: self.writer.text(&descriptor)?,
            field_type: FieldType::parse(&descriptor)?,
            attributes: annotations::of_element(self.writer, own)?,
        };
        self.writer.file.fields.push(field);
        Ok(())
    }

    fn add_method(&mut self, member: &Member) -> Written {
        let signature = &member.signature;
        let entry = member.entries[0];
        let mut flags = member.modifiers.0;
        if member.body.is_none() {
            flags |= Modifiers::ABSTRACT.0;
        }
        // In a class file, neither a constructor nor an interface's method may be final.
        if self.is_interface || signature.kind == MemberKind::Constructor {
            flags &= !Modifiers::FINAL.0;
        }
        let mut attributes = annotations::of_element(self.writer, &entry.annotations)?;
        attributes.extend(annotations::of_parameters(self.writer, &entry.parameters)?);
        if let Some(body) = member.body {
            attributes.push(self.stub(body, signature.ty)?);
        }
        let name =
            if signature.kind == MemberKind::Constructor { "<init>" } else { signature.name };
        self.writer.add_method(flags, name, &method_descriptor(self.world, signature), attributes)
    }

    /// The first static block's number stands for them all.
    fn add_initialiser(&mut self, first: BodyId) -> Written {
        let code = self.stub(first, Class::VOID)?;
        self.writer.add_method(Modifiers::STATIC.0, "<clinit>", "()V", vec![code])
    }

    /// Code that calls the bridge with an array of `length` arguments. It has the `variables` from
    /// index `first` on, and is otherwise `null`.
    fn call(
        &mut self,
        id: BodyId,
        variables: &[Class],
        first: usize,
        length: usize,
    ) -> Written<Vec<Instruction>> {
        let mut code = vec![
            self.writer.number(id)?,
            self.writer.number(length)?,
            Anewarray(self.writer.class(OBJECT)?),
        ];
        let mut slot = variables[..first].iter().copied().map(slots).sum();
        for (index, &class) in variables.iter().enumerate().skip(first) {
            code.extend([Dup, self.writer.number(index)?, load(class, slot)]);
            code.extend(self.writer.boxing(class)?.into_iter().chain([Aastore]));
            slot += slots(class);
        }
        code.push(bridge::call(self.writer, self.bridge)?);
        Ok(code)
    }

    fn stub(&mut self, id: BodyId, result: Class) -> Written<Attribute> {
        let world = self.world;
        let body = &self.world.bodies[id];
        let mut variables = world.arguments(body);
        // The first slot after the arguments, where a constructor keeps its saved state.
        let free = variables.iter().copied().map(slots).sum();
        let mut code = Vec::new();
        let mut stack = 0;
        if world.is_constructor(body)
            && let Some(parent) = &body.parent
        {
            // The verifier forbids passing `this` before the parent has run, so it is left out.
            code = self.call(id, &variables, 1, variables.len() + 1)?;
            code.extend([
                Checkcast(self.writer.class("[Ljava/lang/Object;")?),
                Astore_w(free),
                Aload_0,
            ]);
            for (index, class) in parent.inputs().into_iter().enumerate() {
                code.extend([Aload_w(free), self.writer.number(index)?, Aaload]);
                code.extend(self.writer.unboxing(world, class)?);
                stack += slots(class);
            }
            let descriptor: String =
                parent.member.iter().map(|member| method_descriptor(world, member)).collect();
            code.push(Invokespecial(self.writer.method(
                &internal(world.class(parent.class).name),
                "<init>",
                &descriptor,
            )?));
            variables.push(Class::OBJECT);
        }
        code.extend(self.call(id, &variables, 0, variables.len())?);
        code.extend(
            self.writer.unboxing(world, result)?.into_iter().chain([return_instruction(result)]),
        );

        let start = body.code.operations.first().map_or(body.code.end, |first| first.offset);
        let line_number = self.sources.place(start).line.try_into().unwrap_or(u16::MAX);
        let lines = Attribute::LineNumberTable {
            name_index: self.writer.text("LineNumberTable")?,
            line_numbers: vec![LineNumber { start_pc: 0, line_number }],
        };
        self.writer.code(code, free + 1, stack, vec![lines])
    }
}

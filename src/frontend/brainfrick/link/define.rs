//! Builds the world from the maps and the source files, and checks that they fit together.

use esolift_runtime::languages::brainfrick::hierarchy::Label;
use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashSet;

use super::{Body, ClassInfo, Definition, Entry, Member, Origin, Signature, World};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::library::{CLASSES, Sort};
use crate::frontend::brainfrick::syntax::{
    ClassBody, ClassEntry, Code, MemberBody, MemberEntry, MemberKind, Modifiers, Project, TypeName,
};
use crate::source::Span;

pub(super) type Checked<T = ()> = Result<T, Diagnostic>;

pub(super) fn refuse<T>(span: &Span, message: impl Into<String>, label: &str) -> Checked<T> {
    Err(Diagnostic::error(message).at(span.clone(), label))
}

/// The objects of a jar live in a JVM even if the program uses only what is built in.
pub fn link(project: &Project, is_for_jar: bool) -> Checked<World<'_>> {
    let mut world = World::default();
    for library in CLASSES {
        let class = world.number(library.name, &(0..0));
        let superclass =
            (library.sort != Sort::Primitive && class != Class::OBJECT).then_some(Class::OBJECT);
        let info = &mut world.classes[class.index()];
        info.origin = Origin::Library(library);
        info.sort = library.sort;
        info.superclass = superclass;
        info.interfaces = library.interfaces.to_vec();
    }
    for (file, (source, maps)) in project.sources.iter().enumerate() {
        let entries: Vec<&ClassEntry> = project.classes(maps).collect();
        if let Some(&(offset, _)) = source.classes.get(entries.len()) {
            let error = Diagnostic::error(format!("the maps have only {} classes", entries.len()))
                .at(offset..offset + 1, "this is one too many");
            return Err(if maps.is_empty() {
                error.help("a source file starts with the paths of its maps, in double quotes")
            } else {
                error
            });
        }
        for (&entry, (offset, body)) in entries.iter().zip(&source.classes) {
            if let Some(body) = body {
                world.define_class(entry, body, *offset, file)?;
            }
        }
        let entries = entries.into_iter().flat_map(|class| world.entries_of(class)).collect();
        world.entries.push(entries);
    }
    world.relate_classes()?;
    world.index_declarations();
    for class in project.maps.iter().flatten() {
        world.note_foreign_types(class);
    }
    world.check_entries()?;
    let listed: Vec<FxHashSet<Class>> =
        world.entries.iter().map(|own| own.iter().map(|entry| entry.class).collect()).collect();
    for body in 0..world.bodies.len() {
        world.link_parent(body, &listed[world.bodies[body].file])?;
    }
    world.is_in_java = is_for_jar || world.foreign.is_some();
    world.check_overrides()?;
    world.widen_access();
    Ok(world)
}

impl<'p> World<'p> {
    /// The number of the class with a name. A new one is foreign until something defines it.
    fn number(&mut self, name: &'p str, span: &Span) -> Class {
        *self.numbers.entry(name).or_insert_with(|| {
            self.classes.push(ClassInfo {
                name,
                origin: Origin::Foreign(span.clone()),
                sort: Sort::Open,
                superclass: Some(Class::OBJECT),
                interfaces: Vec::new(),
                label: Label::UNRELATED,
                depth: 0,
                outside_base: Class(self.classes.len() as u32),
                inherits_static_blocks: false,
                inherits_from_foreign: false,
            });
            Class(self.classes.len() as u32 - 1)
        })
    }

    pub fn resolve(&mut self, ty: &'p TypeName) -> Class {
        let mut class = self.number(&ty.name, &ty.span);
        for _ in 0..ty.dimensions {
            class = class.array().unwrap_or(class);
        }
        class
    }

    fn signature(&mut self, entry: &'p MemberEntry) -> Signature<'p> {
        let parameters = entry.parameters.iter().map(|(_, ty)| self.resolve(ty)).collect();
        Signature {
            kind: entry.kind,
            is_static: entry.modifiers.has(Modifiers::STATIC),
            name: &entry.name,
            parameters,
            ty: self.resolve(&entry.ty),
        }
    }

    fn entries_of(&mut self, entry: &'p ClassEntry) -> Vec<Entry<'p>> {
        let class = self.resolve(&entry.name);
        let mut entries = vec![Entry { class, member: None, span: entry.name.span.clone() }];
        for member in &entry.members {
            let signature = self.signature(member);
            entries.push(Entry { class, member: Some(signature), span: member.span.clone() });
        }
        entries
    }

    // Definitions

    fn define_class(
        &mut self,
        entry: &'p ClassEntry,
        body: &'p ClassBody,
        offset: usize,
        file: usize,
    ) -> Checked {
        let class = self.resolve(&entry.name);
        let here = offset..offset + 1;
        match self.class(class).origin {
            Origin::Foreign(_) => {}
            Origin::Library(_) => {
                return refuse(
                    &here,
                    format!("`{}` is built in, and cannot be defined", entry.name),
                    "write `-` to skip a class",
                );
            }
            Origin::Defined(_) => {
                return refuse(
                    &here,
                    format!("`{}` is defined twice", entry.name),
                    "write `-` to skip a class",
                );
            }
        }
        let mut definition = Definition {
            entry,
            modifiers: entry.modifiers,
            members: Vec::new(),
            static_blocks: Vec::new(),
        };
        let mut items = body.members.iter();
        let first = self.members.len();
        let mut fields = FxHashSet::default();
        for member in &entry.members {
            match member.kind {
                MemberKind::Getter | MemberKind::Setter => {
                    self.define_field(class, entry, member, &mut fields)?
                }
                MemberKind::Method | MemberKind::Constructor => {
                    self.define_method(class, entry, member, items.next(), file)?
                }
            }
        }
        if let Some(&(offset, _)) = items.next() {
            let count = body.members.len() - items.len() - 1;
            return refuse(
                &(offset..offset + 1),
                format!("the map gives `{}` only {count} methods and constructors", entry.name),
                "this is one too many",
            );
        }
        definition.members.extend(first..self.members.len());
        for code in &body.static_blocks {
            forbid_super_call(code, "a static block has no instance")?;
            definition.static_blocks.push(self.bodies.len());
            self.bodies.push(Body { code, class, member: None, file, parent: None });
        }

        let is_abstract = entry.modifiers.has(Modifiers::ABSTRACT);
        let is_final = entry.modifiers.has(Modifiers::FINAL);
        if is_final && (is_abstract || entry.is_interface) {
            return refuse(
                &entry.name.span,
                "nothing could ever extend this",
                "it is final, but also abstract",
            );
        }
        let sort = if entry.is_interface {
            Sort::Interface
        } else if is_abstract {
            Sort::Abstract
        } else if is_final {
            Sort::Final
        } else {
            Sort::Open
        };
        let superclass = entry.superclass.as_ref().map_or(Class::OBJECT, |name| self.resolve(name));
        let interfaces = entry.interfaces.iter().map(|name| self.resolve(name)).collect();
        let info = &mut self.classes[class.index()];
        info.origin = Origin::Defined(definition);
        info.sort = sort;
        info.superclass = Some(superclass);
        info.interfaces = interfaces;
        Ok(())
    }

    fn define_field(
        &mut self,
        class: Class,
        owner: &ClassEntry,
        entry: &'p MemberEntry,
        names: &mut FxHashSet<&'p str>,
    ) -> Checked {
        let signature = self.signature(entry).identity();
        if owner.is_interface && !signature.is_static {
            return refuse(
                &entry.span,
                "an interface can only have static fields",
                "this is not static",
            );
        }
        if let Some(&Some(id)) = self.declared.get(&(class, signature.clone())) {
            self.members[id].entries.push(entry);
            return Ok(());
        }
        if !names.insert(signature.name) {
            return refuse(
                &entry.span,
                format!("the field `{}` has two types", entry.name),
                "its getter and setter must agree, also on `static`",
            );
        }
        self.declared.insert((class, signature.clone()), Some(self.members.len()));
        self.members.push(Member {
            class,
            signature,
            entries: vec![entry],
            modifiers: entry.modifiers,
            body: None,
        });
        Ok(())
    }

    fn define_method(
        &mut self,
        class: Class,
        owner: &ClassEntry,
        entry: &'p MemberEntry,
        item: Option<&'p (usize, MemberBody)>,
        file: usize,
    ) -> Checked {
        let signature = self.signature(entry);
        let id = self.members.len();
        let is_constructor = entry.kind == MemberKind::Constructor;
        let here = item.map_or(0..0, |&(offset, _)| offset..offset + 1);
        let body = match item.map(|(_, body)| body) {
            None | Some(MemberBody::Skipped) => {
                self.declared.entry((class, signature)).or_default();
                return Ok(());
            }
            Some(_) if is_constructor && owner.is_interface => {
                return refuse(
                    &entry.span,
                    "an interface cannot have a constructor",
                    "this is one",
                );
            }
            Some(MemberBody::Abstract) if is_constructor => {
                return refuse(
                    &here,
                    "a constructor cannot be abstract",
                    "it needs a body in braces",
                );
            }
            Some(MemberBody::Abstract)
                if [Modifiers::STATIC, Modifiers::PRIVATE, Modifiers::FINAL]
                    .into_iter()
                    .any(|other| entry.modifiers.has(other)) =>
            {
                return refuse(
                    &here,
                    format!("`{entry}` cannot be abstract"),
                    "a static, private or final method needs a body in braces",
                );
            }
            Some(MemberBody::Abstract) => None,
            Some(MemberBody::Code(_)) if entry.modifiers.has(Modifiers::ABSTRACT) => {
                return refuse(
                    &here,
                    format!("`{entry}` is abstract, but has a body"),
                    "write `;` alone, or take `abstract` out of the map",
                );
            }
            Some(MemberBody::Code(code)) => {
                match (&entry.parent, code.super_call) {
                    _ if signature.is_static => {
                        forbid_super_call(code, "a static method has no instance")?
                    }
                    (None, _) if is_constructor => {
                        return refuse(
                            &entry.span,
                            "this constructor calls no other",
                            "add `-> java.lang.Object new()` or the like",
                        );
                    }
                    (None, _) => forbid_super_call(code, "the map gives this method no `->`")?,
                    (Some(_), None) if is_constructor => {
                        return refuse(
                            &here,
                            "this constructor has no `;`",
                            "it must call the one after its `->`",
                        );
                    }
                    (Some(_), _) => {}
                }
                self.bodies.push(Body { code, class, member: Some(id), file, parent: None });
                Some(self.bodies.len() - 1)
            }
        };
        if self.declared.insert((class, signature.clone()), Some(id)).flatten().is_some() {
            return refuse(
                &entry.span,
                format!("`{entry}` is defined twice"),
                "this is the second time",
            );
        }
        self.members.push(Member {
            class,
            signature,
            entries: vec![entry],
            modifiers: entry.modifiers,
            body,
        });
        Ok(())
    }
}

fn forbid_super_call(code: &Code, reason: &str) -> Checked {
    match code.super_call {
        Some(offset) => refuse(&(offset..offset + 1), "`;` has nothing to call here", reason),
        None => Ok(()),
    }
}

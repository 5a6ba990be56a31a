//! Builds the world from the maps and the source files, and checks that they fit together.

use esolift_runtime::languages::brainfrick::value::Class;

use super::{Body, ClassInfo, Definition, Entry, Member, Origin, Signature, Target, World};
use crate::diagnostic::Diagnostic;
use crate::frontend::brainfrick::library::{CLASSES, Sort};
use crate::frontend::brainfrick::syntax::{
    ClassBody, ClassEntry, Code, MemberBody, MemberEntry, MemberKind, Modifiers, Project, TypeName,
};
use crate::frontend::check_nesting;
use crate::source::Span;

type Checked<T = ()> = Result<T, Diagnostic>;

fn refuse<T>(span: &Span, message: impl Into<String>, label: &str) -> Checked<T> {
    Err(Diagnostic::error(message).at(span.clone(), label))
}

/// The classes of a jar are Java's even if they use only what is built in.
pub fn link(project: &Project, is_for_jar: bool) -> Checked<World<'_>> {
    let mut world = World::default();
    for library in CLASSES {
        let class = world.number(library.name, &(0..0));
        let superclass =
            (library.sort != Sort::Primitive && class != Class::OBJECT).then_some(Class::OBJECT);
        let info = &mut world.classes[class.index()];
        (info.origin, info.sort, info.superclass, info.interfaces) =
            (Origin::Library(library), library.sort, superclass, library.interfaces.to_vec());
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
            body.iter().try_for_each(|body| world.define_class(entry, body, *offset, file))?;
        }
        let entries = entries.into_iter().flat_map(|class| world.entries_of(class)).collect();
        world.entries.push(entries);
    }
    world.relate_classes()?;
    project.maps.iter().flatten().for_each(|class| world.note_foreign_types(class));
    world.check_entries()?;
    (0..world.bodies.len()).try_for_each(|body| world.link_parent(body))?;
    world.is_in_java = is_for_jar || world.foreign.is_some();
    world.check_overrides().map(|()| world)
}

impl<'p> World<'p> {
    fn number(&mut self, name: &'p str, span: &Span) -> Class {
        *self.numbers.entry(name).or_insert_with(|| {
            let (interfaces, ancestors, descendants) = Default::default();
            self.classes.push(ClassInfo {
                name,
                origin: Origin::Foreign(span.clone()),
                sort: Sort::Open,
                superclass: Some(Class::OBJECT),
                interfaces,
                ancestors,
                descendants,
            });
            Class(self.classes.len() as u32 - 1)
        })
    }

    fn resolve(&mut self, ty: &'p TypeName) -> Class {
        (0..ty.dimensions)
            .fold(self.number(&ty.name, &ty.span), |class, _| class.array().unwrap_or(class))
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
        let members = entry.members.iter().map(|member| Entry {
            class,
            member: Some(self.signature(member)),
            span: member.span.clone(),
        });
        [Entry { class, member: None, span: entry.name.span.clone() }]
            .into_iter()
            .chain(members)
            .collect()
    }

    // Definitions

    fn define_class(
        &mut self,
        entry: &'p ClassEntry,
        body: &'p ClassBody,
        offset: usize,
        file: usize,
    ) -> Checked {
        let (class, here) = (self.resolve(&entry.name), offset..offset + 1);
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
        let mut definition = Definition { entry, members: Vec::new(), static_blocks: Vec::new() };
        let (mut items, first) = (body.members.iter(), self.members.len());
        for member in &entry.members {
            match member.kind {
                MemberKind::Getter | MemberKind::Setter => {
                    self.define_field(class, entry, member)?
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

        let sort = match (
            entry.is_interface,
            entry.modifiers.has(Modifiers::ABSTRACT),
            entry.modifiers.has(Modifiers::FINAL),
        ) {
            (true, _, true) | (_, true, true) => {
                return refuse(
                    &entry.name.span,
                    "nothing could ever extend this",
                    "it is final, but also abstract",
                );
            }
            (true, ..) => Sort::Interface,
            (_, true, _) => Sort::Abstract,
            (.., true) => Sort::Final,
            _ => Sort::Open,
        };
        let superclass = entry.superclass.as_ref().map_or(Class::OBJECT, |name| self.resolve(name));
        let interfaces = entry.interfaces.iter().map(|name| self.resolve(name)).collect();
        let info = &mut self.classes[class.index()];
        (info.origin, info.sort, info.superclass, info.interfaces) =
            (Origin::Defined(definition), sort, Some(superclass), interfaces);
        Ok(())
    }

    fn define_field(
        &mut self,
        class: Class,
        owner: &ClassEntry,
        entry: &'p MemberEntry,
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
        let own = self.members.iter().rev().take_while(|other| other.class == class).take(4096);
        if own.into_iter().any(|other| {
            other.signature.kind == MemberKind::Getter && other.signature.name == signature.name
        }) {
            return refuse(
                &entry.span,
                format!("the field `{}` has two types", entry.name),
                "its getter and setter must agree, also on `static`",
            );
        }
        self.declared.insert((class, signature.clone()), Some(self.members.len()));
        self.members.push(Member { class, signature, entries: vec![entry], body: None });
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
        let (signature, id) = (self.signature(entry), self.members.len());
        let (is_constructor, here) = (
            entry.kind == MemberKind::Constructor,
            item.map_or(0..0, |&(offset, _)| offset..offset + 1),
        );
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
        self.members.push(Member { class, signature, entries: vec![entry], body });
        Ok(())
    }

    // Inheritance

    fn relate_classes(&mut self) -> Checked {
        let mut is_done = vec![None; self.classes.len()];
        for class in (0..self.classes.len() as u32).map(Class) {
            self.find_ancestors(class, &mut is_done, 0)?;
            for ancestor in self.class(class).ancestors.clone() {
                self.classes[ancestor.index()].descendants.push(class);
            }
        }
        for (class, Definition { entry, .. }) in self.definitions() {
            let info = self.class(class);
            for (name, &parent) in entry.superclass.iter().zip(&info.superclass) {
                match self.class(parent).sort {
                    Sort::Open | Sort::Abstract => {}
                    Sort::Interface => {
                        return refuse(
                            &name.span,
                            format!("`{name}` is an interface"),
                            "write `implements`",
                        );
                    }
                    Sort::Primitive | Sort::Final => {
                        return refuse(
                            &name.span,
                            format!("`{name}` cannot be extended"),
                            "it is final",
                        );
                    }
                }
            }
            for (name, &parent) in entry.interfaces.iter().zip(&info.interfaces) {
                if self.class(parent).sort != Sort::Interface
                    && !matches!(self.class(parent).origin, Origin::Foreign(_))
                {
                    return refuse(
                        &name.span,
                        format!("`{name}` is not an interface"),
                        "an interface is needed here",
                    );
                }
            }
        }
        Ok(())
    }

    /// `is_done` has nothing for a class that has not been reached yet.
    fn find_ancestors(
        &mut self,
        class: Class,
        is_done: &mut [Option<bool>],
        depth: usize,
    ) -> Checked {
        if let Some(Definition { entry, .. }) = self.definition(class) {
            check_nesting(depth.max(self.class(class).ancestors.len()), entry.name.span.clone())?;
            if is_done[class.index()] == Some(false) {
                return refuse(
                    &entry.name.span,
                    format!("`{}` inherits from itself", entry.name),
                    "this is part of a cycle",
                );
            }
        }
        if is_done[class.index()].is_some() {
            return Ok(());
        }
        is_done[class.index()] = Some(false);
        let mut ancestors: Vec<Class> = self
            .class(class)
            .superclass
            .iter()
            .chain(&self.class(class).interfaces)
            .copied()
            .collect();
        for parent in ancestors.clone() {
            self.find_ancestors(parent, is_done, depth + 1)?;
            ancestors.extend(&self.class(parent).ancestors);
        }
        ancestors.sort();
        ancestors.dedup();
        (self.classes[class.index()].ancestors, is_done[class.index()]) = (ancestors, Some(true));
        Ok(())
    }

    fn check_overrides(&self) -> Checked {
        for member in self.members.iter().filter(|member| {
            member.signature.kind == MemberKind::Method && !member.signature.is_static
        }) {
            let is_final = match self
                .class(member.class)
                .superclass
                .and_then(|parent| self.select(parent, &member.signature))
            {
                Some(Target::Defined(inherited)) => self.members[inherited].has(Modifiers::FINAL),
                Some(Target::Library(_)) => member.signature.name == "getClass",
                None => false,
            };
            if is_final {
                return refuse(
                    &member.entries[0].span,
                    format!("`{}` overrides a final method", member.entries[0]),
                    "a superclass forbids this",
                );
            }
        }
        Ok(())
    }

    // Uses

    fn note_foreign_types(&mut self, class: &'p ClassEntry) {
        let of_members = class.members.iter().flat_map(|member| {
            let of_parent = member
                .parent
                .iter()
                .flat_map(|parent| parent.parameters.iter().chain(&parent.result));
            member.parameters.iter().map(|(_, ty)| ty).chain([&member.ty]).chain(of_parent)
        });
        for ty in [&class.name]
            .into_iter()
            .chain(&class.superclass)
            .chain(&class.interfaces)
            .chain(of_members)
        {
            if !self
                .numbers
                .get(&*ty.name)
                .is_some_and(|&class| !matches!(self.class(class).origin, Origin::Foreign(_)))
            {
                self.foreign.get_or_insert_with(|| (ty.span.clone(), format!("`{}`", ty.name)));
            }
        }
    }

    fn check_entries(&mut self) -> Checked {
        let entries = std::mem::take(&mut self.entries);
        entries.iter().flatten().try_for_each(|entry| self.check_entry(entry))?;
        self.entries = entries;
        Ok(())
    }

    fn check_entry(&mut self, entry: &Entry<'p>) -> Checked {
        if entry.class.is_primitive() {
            return refuse(
                &entry.span,
                format!("`{}` is not a class", self.name(entry.class)),
                "this is a primitive type",
            );
        }
        let Some(member) = entry.member.as_ref().filter(|member| {
            self.find(entry.class, member).is_none() && !self.is_skipped(entry.class, member)
        }) else {
            return Ok(());
        };
        // Java's classes have more members than the library's table, and the program's inherit those.
        let mut ancestors =
            [entry.class].into_iter().chain(self.class(entry.class).ancestors.iter().copied());
        let is_of_object =
            matches!(member.name, "wait" | "notify" | "notifyAll" | "clone" | "finalize");
        let may_be_javas = ancestors.any(|class| {
            self.definition(class).is_none()
                && (class != Class::OBJECT || class == entry.class || is_of_object)
        });
        if !may_be_javas
            || member.kind == MemberKind::Constructor && self.definition(entry.class).is_some()
        {
            return Err(self.unknown_member(entry, member));
        }
        let description = format!("`{}` of `{}`", self.spell(member), self.name(entry.class));
        self.foreign.get_or_insert((entry.span.clone(), description));
        Ok(())
    }

    pub fn unknown_member(&self, entry: &Entry, member: &Signature) -> Diagnostic {
        Diagnostic::error(format!(
            "unknown member: `{}` has no `{}`",
            self.name(entry.class),
            self.spell(member)
        ))
        .at(entry.span.clone(), "no source file defines this")
    }

    /// Works out what a body's `;` calls.
    fn link_parent(&mut self, id: usize) -> Checked {
        let Body { class, member: Some(member), file, .. } = self.bodies[id] else { return Ok(()) };
        let (own, Some(parent)) =
            (self.members[member].signature.clone(), &self.members[member].entries[0].parent)
        else {
            return Ok(());
        };
        let target = self
            .numbers
            .get(&*parent.class.name)
            .copied()
            .filter(|&target| self.entries[file].iter().any(|entry| entry.class == target));
        let Some(target) = target else {
            return refuse(
                &parent.class.span,
                format!("`{}` is not in the maps", parent.class),
                "a class after `->` needs an entry of its own",
            );
        };
        if own.kind == MemberKind::Constructor
            && target != class
            && Some(target) != self.class(class).superclass
        {
            return refuse(
                &parent.class.span,
                format!("`{}` does not extend `{}`", self.name(class), parent.class),
                "this must be the class or its superclass",
            );
        }
        let parameters = parent.parameters.iter().map(|ty| self.resolve(ty)).collect();
        let mut signature = Signature { name: &parent.name, parameters, is_static: false, ..own };
        if let Some(result) = &parent.result {
            signature.ty = self.resolve(result);
        } else if self.find(target, &signature).is_none() {
            // The result was left out, and is not this method's own. It must be one that is known.
            let results = self
                .members
                .iter()
                .map(|member| member.signature.ty)
                .chain((0..CLASSES.len() as u32).map(Class));
            let found = results
                .map(|ty| Signature { ty, ..signature.clone() })
                .find(|guess| self.find(target, guess).is_some());
            signature = found.unwrap_or(signature);
        }
        let entry = Entry { class: target, member: Some(signature), span: parent.span.clone() };
        self.check_entry(&entry)?;
        self.bodies[id].parent = Some(entry);
        Ok(())
    }
}

fn forbid_super_call(code: &Code, reason: &str) -> Checked {
    code.super_call.map_or(Ok(()), |offset| {
        refuse(&(offset..offset + 1), "`;` has nothing to call here", reason)
    })
}

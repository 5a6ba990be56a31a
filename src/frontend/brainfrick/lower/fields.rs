//! Fields in the runtime's own heap, and the static blocks that the use of a class runs.

use esolift_ir::{self as ir, Address, Comparison};
use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashSet;

use super::regions;
use super::values::{Operand, passed_type};
use super::{Emitter, Routine, symbol};
use crate::frontend::brainfrick::library::Sort;
use crate::frontend::brainfrick::link::{MemberId, Signature, World};
use crate::frontend::brainfrick::syntax::MemberKind;

impl<'a> Emitter<'_, 'a> {
    pub fn access_field(
        &mut self,
        id: MemberId,
        access: &Signature,
        inputs: &[Operand],
    ) -> Operand {
        let field = &self.world.members[id];
        let ty = passed_type(access.ty).unwrap_or(ir::Type::Ref);
        if access.is_static {
            self.initialise(field.class);
        }
        let new = match inputs.last() {
            Some(&value) if access.kind == MemberKind::Setter => {
                Some(self.passed(value, access.ty))
            }
            _ => None,
        };
        let value = if access.is_static {
            let global = *self.shared.statics.entry(id).or_insert_with(|| {
                self.builder.module.add_global(format!("{}.{id}", symbol(access.name)), ty)
            });
            if let Some(new) = new {
                self.builder.set(global, new);
                return self.null();
            }
            self.builder.get(global)
        } else {
            let offset = self.shared.layout.offsets[&id];
            let address = Address::new(self.word(inputs[0]), offset).within(regions::field(offset));
            if let Some(new) = new {
                self.builder.store(address, new);
                return self.null();
            }
            self.builder.load(ty, address)
        };
        self.received(access.ty, Some(value))
    }

    /// The classes whose static blocks run before a class's own: its superclass, and then those of
    /// its interfaces that have default methods.
    fn initialised_before(&self, class: Class) -> Vec<Class> {
        let info = self.world.class(class);
        let mut order = Vec::new();
        if info.sort != Sort::Interface {
            order.extend(info.superclass);
            add_interfaces(self.world, class, &mut FxHashSet::default(), &mut order);
        }
        order
    }

    /// Runs the static blocks that the use of a class calls for, unless they have started already.
    pub fn initialise(&mut self, class: Class) {
        let world = self.world;
        if world.is_in_java
            || self.class == Some(class)
            || !world.class(class).inherits_static_blocks
        {
            return;
        }
        let started = *self.shared.started.entry(class).or_insert_with(|| {
            self.builder.module.add_global(format!("started.{}", class.0), ir::Type::Bool)
        });
        let has_started = self.builder.get(started);
        let is_first = self.builder.unary(ir::UnaryOp::Not, has_started);
        let ready = self.builder.cold_path(is_first);
        self.call(Routine::Initialise(class), &[]);
        self.builder.enter(ready, &[]);
    }

    pub fn define_initialise(&mut self, class: Class) {
        let yes = self.builder.bool(true);
        self.builder.set(self.shared.started[&class], yes);
        for other in self.initialised_before(class) {
            self.initialise(other);
        }
        self.run_static_blocks(class);
        self.builder.ret(None);
    }

    /// Runs a class's own static blocks in order, until one of them returns with `/`.
    pub fn run_static_blocks(&mut self, class: Class) {
        let yes = self.builder.bool(true);
        let done = self.builder.block();
        for &block in self
            .world
            .definition(class)
            .into_iter()
            .flat_map(|definition| &definition.static_blocks)
        {
            let reached_end = self.call(Routine::Body(block), &[]).unwrap_or(yes);
            let goes_on = self.builder.compare_imm(Comparison::Ne, reached_end, 0);
            self.builder.guard(goes_on, done);
        }
        self.builder.enter(done, &[]);
    }
}

/// Adds the interfaces of a class that have default methods: in the order of the map, but each
/// after those that it extends (JVMS 5.5).
fn add_interfaces(
    world: &World,
    class: Class,
    visited: &mut FxHashSet<Class>,
    order: &mut Vec<Class>,
) {
    let is_default =
        |&id: &MemberId| world.members[id].body.is_some() && !world.members[id].signature.is_static;
    for &interface in &world.class(class).interfaces {
        if !visited.insert(interface) {
            continue;
        }
        add_interfaces(world, interface, visited, order);
        if world.definition(interface).is_some_and(|own| own.members.iter().any(is_default)) {
            order.push(interface);
        }
    }
}

//! Expressions, and the places that they read and assign.

use esolift_ir::{self as ir, Edge, SiteId};
use esolift_runtime::languages::javscript::VIVIFY;
use esolift_runtime::languages::javscript::syntax::{Binary, ExpressionId, Kind};

use super::Lowering;
use super::objects::{Key, Property, Purpose};
use super::values::{Operand, Test};
use super::versions::Held;
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{Number, Type};
use crate::frontend::javscript::resolve::BindingId;

/// Where a value came from, so that an object can take its place.
enum Origin {
    Variable(BindingId),
    /// The `owner` must be kept alive for as long as the address is used.
    Property {
        owner: Operand,
        address: ir::Address,
    },
    Nowhere,
}

impl Lowering<'_> {
    pub fn site_of(&mut self, id: ExpressionId) -> Option<SiteId> {
        self.site(self.shared.tree.expressions[id].offset)
    }

    pub fn expression(&mut self, id: ExpressionId) -> Operand {
        let tree = self.shared.tree;
        match tree[id] {
            Kind::Number(number) => {
                let ty = Type::number(Number::of(number));
                self.only_value(ty)
                    .unwrap_or_else(|| Operand { value: self.builder.f64(number), ty })
            }
            Kind::Text(ref bytes) => self.text(bytes),
            Kind::Function(function) => self.function_text(function),
            Kind::NewObject => Operand { value: self.new_object(id), ty: Type::object(id) },
            Kind::Name(_) | Kind::Var(_) | Kind::Member(..) | Kind::Index(..) => self.fetch(id).0,
            Kind::Length(_) if self.shared.scopes.mentions[id].is_argument_count => {
                let known = self.shared.facts.types[id];
                Operand {
                    value: self.argument_count(),
                    ty: if known.is_whole() { known } else { Type::number(Number::LENGTH) },
                }
            }
            Kind::Length(operand) => {
                let operand = self.expression(operand);
                Operand { value: self.length(operand), ty: Type::number(Number::LENGTH) }
            }
            Kind::Call(callee, ref arguments) => self.call(id, callee, arguments),
            Kind::Unary(op, operand) => {
                let operand = self.expression(operand);
                self.unary(op, operand)
            }
            Kind::Chain(op, ref links) => {
                let ids: Vec<ExpressionId> = links.iter().map(|&(operand, _)| operand).collect();
                let operands = self.operands(&ids);
                let (&(mut right), rest) = operands.split_last().expect("a chain has operands");
                for (&left, &(_, offset)) in rest.iter().zip(links).rev() {
                    right = self.binary(op, left, right, offset);
                }
                right
            }
            Kind::Assign(op, target, value) => match self.variable_at(target) {
                Some(binding) => self.assign_variable(id, op, (target, binding), value),
                None => self.assign_property(id, op, target, value),
            },
        }
    }

    /// Evaluates an expression as far as its binding, if it is a variable.
    fn variable_at(&mut self, id: ExpressionId) -> Option<BindingId> {
        let mention = self.shared.scopes.mentions[id];
        let binding = mention.binding?;
        self.mention(mention, binding);
        Some(binding)
    }

    /// Evaluates the object and the key of a property, if the expression is one.
    fn property_at(&mut self, id: ExpressionId) -> Option<Property> {
        let tree = self.shared.tree;
        let (object, key, index) = match tree[id] {
            Kind::Member(base, name) => (self.base(base, id), Key::Named(name), None),
            Kind::Index(base, key) => {
                let object = self.base(base, id);
                let object = self.hold(base, object, Some(key));
                let index = self.expression(key);
                let object = self.release(object);
                let name = tree.key_names.get(&key).copied();
                (object, name.map_or(Key::Computed(index), Key::Named), Some(index))
            }
            _ => return None,
        };
        Some(Property { object, key, index, site: self.site_of(id) })
    }

    /// Evaluates an expression, and says where its value is stored.
    fn fetch(&mut self, id: ExpressionId) -> (Operand, Origin) {
        if let Some(binding) = self.variable_at(id) {
            return (self.read(id, binding), Origin::Variable(binding));
        }
        let Some(property) = self.property_at(id) else {
            return (self.expression(id), Origin::Nowhere);
        };
        let (value, address) = self.read_property(property);
        let origin = Origin::Property { owner: property.object, address };
        (Operand { value, ty: self.shared.facts.types[id] }, origin)
    }

    /// The value before the `.` or `[` of `access`, which becomes a new object if it is empty.
    fn base(&mut self, id: ExpressionId, access: ExpressionId) -> Operand {
        let (operand, origin) = self.fetch(id);
        if !operand.ty.may_be_empty() {
            return operand;
        }
        let ty = Type { class: operand.ty.class.or(Some(id)), ..operand.ty.without_empty() };
        let (done, value) = self.builder.block_with(ir::Type::Ref);
        let is_empty = self.test(operand, Test::Empty);
        let empty = self.builder.block();
        let boxed = self.boxed(operand);
        self.builder.branch(is_empty, Edge::cold(empty), Edge::new(done, &[boxed]));
        self.builder.switch_to(empty);
        let object = match origin {
            Origin::Property { owner, address } => {
                let (slots, tag) = self.object_kind(id);
                let site = self.site_of(access);
                let place = self.builder.number_of(address);
                self.note_store(owner.ty);
                let args = [
                    self.boxed(owner),
                    place,
                    self.builder.i64(slots as i64),
                    self.builder.i64(tag.into()),
                ];
                self.invalidations += 1;
                self.builder.call_runtime(&VIVIFY, &args, site)
            }
            _ => self.new_object(id),
        };
        if let Origin::Variable(binding) = origin {
            self.note_assignment(binding);
            self.write(binding, Operand { value: object, ty: Type::object(id) });
        }
        self.builder.enter(done, &[object]);
        Operand { value, ty }
    }

    /// Applies an assignment's operator, if it has one, to the old value and the right side.
    fn updated(
        &mut self,
        id: ExpressionId,
        update: Option<(Binary, Operand)>,
        value: Operand,
    ) -> Operand {
        let Some((op, old)) = update else { return value };
        self.binary(op, old, value, self.shared.tree.expressions[id].offset)
    }

    fn assign_variable(
        &mut self,
        id: ExpressionId,
        op: Option<Binary>,
        (target, binding): (ExpressionId, BindingId),
        value: ExpressionId,
    ) -> Operand {
        let old =
            op.map(|_| self.read(target, binding)).map(|old| self.hold(target, old, Some(value)));
        let shadower = self.shared.scopes.mentions[id].shadowed_by.map(|shadower| {
            let was_made = self.is_made(shadower);
            let was_made = self.truth_value(was_made);
            (shadower, self.hold(id, was_made, Some(value)))
        });
        let right = self.expression(value);
        let old = old.map(|old| self.release(old));
        let new = self.updated(id, op.zip(old), right);
        self.note_assignment(binding);
        match shadower {
            Some((shadower, was_made)) => {
                let was_made = self.release(was_made);
                let was_made = self.truth(was_made);
                self.write_shadowed(shadower, was_made, new);
            }
            None => self.write(binding, new),
        }
        new
    }

    fn assign_property(
        &mut self,
        id: ExpressionId,
        op: Option<Binary>,
        target: ExpressionId,
        value: ExpressionId,
    ) -> Operand {
        let tree = self.shared.tree;
        let facts = self.shared.facts;
        let mut property = self.property_at(target).expect("the parser allows no other target");
        // The language makes the property before it evaluates the right side. If nothing can tell,
        // the lookup waits until afterwards, when its address cannot be invalidated.
        let is_early = op.is_some() || facts.sees_early_creation(tree, property.object.ty, value);
        // A store into a string fails only once the right side has been evaluated.
        let may_be_string = property.index.is_some() && property.object.ty.may_be_string();
        let mut old = None;
        let mut early_address = None;
        if may_be_string {
            old = self.check_unless_string(property, is_early);
        } else {
            property.object = self.require_object(property, property.index.is_some());
            if is_early {
                let (found, address) = self.read_found(property, Purpose::Update);
                old = Some(found.value);
                early_address = Some(address);
            }
        }
        let old = op.and(old).map(|old| Operand { value: old, ty: facts.types[target] });

        let invalidations = self.invalidations;
        let old = old.map(|old| self.hold(target, old, Some(value)));
        let right = self.after_property(target, &mut property, value);
        let old = old.map(|old| self.release(old));
        if may_be_string {
            property.object = self.require_object(property, true);
        }
        let new = self.updated(id, op.zip(old), right);
        let word = self.stored(new, self.is_packed(property));
        let still_valid = early_address.filter(|_| self.invalidations == invalidations);
        let address = still_valid.unwrap_or_else(|| {
            self.find(property, if is_early { Purpose::Read } else { Purpose::Update }).1
        });
        self.note_store(property.object.ty);
        self.builder.store(address, word);
        new
    }

    /// Evaluates an expression while the object and the key of the property at `target` wait.
    fn after_property(
        &mut self,
        target: ExpressionId,
        property: &mut Property,
        id: ExpressionId,
    ) -> Operand {
        let parts = self.shared.tree[target]
            .operands()
            .zip([property.object].into_iter().chain(property.index));
        let held: Vec<Held> =
            parts.map(|(part, operand)| self.hold(part, operand, Some(id))).collect();
        let result = self.expression(id);
        property.object = self.release(held[0]);
        property.index = held.get(1).map(|&index| self.release(index));
        if let (Key::Computed(key), Some(index)) = (&mut property.key, property.index) {
            *key = index;
        }
        result
    }
}

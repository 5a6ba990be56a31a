//! Objects: making them, and finding their properties without a call.

use esolift_ir::{self as ir, Address, BinaryOp, Block, Comparison, Conversion, Edge, SiteId};
use esolift_runtime::languages::javscript::syntax::{ExpressionId, Name};
use esolift_runtime::languages::javscript::value::Value;
use esolift_runtime::languages::javscript::{
    KEYED, NAMED, REFUSE_ACCESS, cache_layout, object_layout,
};

use super::Lowering;
use super::values::{Operand, Test};
use crate::frontend::allocate::allocate;
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::Type;

#[derive(Clone, Copy)]
pub enum Key {
    Named(Name),
    Computed(Operand),
}

#[derive(Clone, Copy)]
pub struct Property {
    pub object: Operand,
    pub key: Key,
    pub site: Option<SiteId>,
}

/// Any access makes a missing property, but only an assignment is expected to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Read,
    Update,
}

impl Lowering<'_> {
    /// The slots of the objects that an expression makes, and their first tag. A record's slots
    /// are not its shape's to give out.
    pub fn object_kind(&self, id: ExpressionId) -> (usize, u32) {
        let (slots, is_record) =
            (self.shared.facts.slots(id), self.shared.facts.record(Type::object(id)).is_some());
        (
            slots,
            cache_layout::first_tag(
                if is_record { 0 } else { slots },
                self.shared.properties.len(),
            ),
        )
    }

    pub fn new_object(&mut self, id: ExpressionId) -> ir::Value {
        let ((slots, tag), site) = (self.object_kind(id), self.site_of(id));
        self.disturbances += 1;
        allocate(&mut self.b, tag, 1 + slots, 0, site)
    }

    /// The property's object, after an error if it is something else.
    pub fn require_object(
        &mut self,
        Property { object, site, .. }: Property,
        is_store: bool,
    ) -> Operand {
        let value = self.boxed(object);
        if !object.ty.is_object() {
            let (other, next) = (self.b.block(), self.b.block());
            self.require(object, Test::Object, Edge::cold(other));
            self.b.jump(next, &[]);
            self.b.switch_to(other);
            let is_store = self.b.bool(is_store);
            self.b.call_runtime_void(&REFUSE_ACCESS, &[value, is_store], site);
            self.b.unreachable();
            self.b.switch_to(next);
        }
        Operand { value, ty: Type { class: object.ty.class, ..Type::NEVER } }
    }

    /// The value of `x.name` or `x[k]`, and its address unless it is a byte of a string.
    pub fn read_property(&mut self, property: Property) -> (ir::Value, Address) {
        let (Key::Computed(index), true) = (property.key, property.object.ty.may_be_string())
        else {
            let object = self.require_object(property, false);
            return self.find(Property { object, ..property }, Purpose::Read);
        };
        let ((done, value), nowhere) = (self.b.block_with(ir::Type::Ref), self.b.i64(0));
        let address = self.b.variable_with(nowhere);
        self.case(&[property.object], Test::String, false, done, |this| {
            this.byte_at(property.object, index)
        });
        let object = self.require_object(
            Property {
                object: Operand { ty: property.object.ty.without_strings(), ..property.object },
                ..property
            },
            false,
        );
        let found = self.find(Property { object, ..property }, Purpose::Read);
        self.b.write(address, found.1.base);
        self.b.enter(done, &[found.0]);
        (value, Address::new(self.b.read(address), 0))
    }

    /// The value and the address of a property of what is known to be an object.
    pub fn find(
        &mut self,
        Property { object, key, site }: Property,
        purpose: Purpose,
    ) -> (ir::Value, Address) {
        if let Key::Named(name) = key
            && let Some(slot) = self
                .shared
                .facts
                .record(object.ty)
                .and_then(|names| names.binary_search(&name).ok())
        {
            let address = Address::new(object.value, object_layout::slot(slot));
            return (self.b.load(ir::Type::Ref, address), address);
        }
        let (slow, (done, address)) = (self.b.block(), self.b.block_with(ir::Type::I64));
        let value = self.b.variable(ir::Type::Ref);
        match key {
            Key::Named(name) => {
                self.find_slot(object, self.shared.properties[&name], purpose, [done, slow])
            }
            Key::Computed(key) => self.find_element(object, key, purpose, value, [done, slow]),
        }
        self.b.switch_to(slow);
        self.disturbances += 1;
        let (function, key_word) = match key {
            Key::Named(name) => (&NAMED, self.b.i64(self.shared.properties[&name] as i64)),
            Key::Computed(key) => (&KEYED, self.boxed(key)),
        };
        let found = self.b.call_runtime(function, &[object.value, key_word], site);
        let loaded = self.b.load(ir::Type::Ref, Address::new(found, 0));
        self.b.write(value, loaded);
        self.b.enter(done, &[found]);
        let value = if let Key::Named(_) = key {
            self.b.load(ir::Type::Ref, Address::new(address, 0))
        } else {
            self.b.read(value)
        };
        (value, Address::new(address, 0))
    }

    fn count_new_property(&mut self, object: Operand) {
        let count = Address::new(object.value, object_layout::COUNT);
        let old = self.b.load(ir::Type::I32, count);
        let new = self.b.binary_imm(BinaryOp::Add, old, 1);
        self.b.store(count, new);
    }

    fn find_slot(
        &mut self,
        object: Operand,
        number: usize,
        purpose: Purpose,
        [done, slow]: [Block; 2],
    ) {
        let shape = Address::new(object.value, object_layout::SHAPE);
        let (cache, tag) =
            (self.b.get(self.shared.shape_cache), self.b.load_unsigned(ir::Type::I32, shape));
        let row = self.b.binary(BinaryOp::Add, cache, tag);
        let entry =
            |field: i32| Address::new(row, (number * cache_layout::ENTRY_SIZE) as i32 + field);
        let slot_at = |this: &mut Self, field: i32, otherwise: Edge| {
            let offset = this.b.load_unsigned(ir::Type::I16, entry(field));
            let is_known = this.b.compare_imm(Comparison::Ne, offset, 0);
            this.b.guard(is_known, otherwise);
            let start = this.bits(object);
            this.b.binary(BinaryOp::Add, start, offset)
        };

        let missing =
            if purpose == Purpose::Update { self.b.block().into() } else { Edge::cold(slow) };
        let found = slot_at(self, cache_layout::FOUND, missing.clone());
        self.b.jump(done, &[found]);
        if purpose == Purpose::Update {
            self.b.switch_to(missing.target);
            if self.shared.facts.keeps_order {
                let backing_store = self
                    .b
                    .load(ir::Type::I64, Address::new(object.value, object_layout::BACKING_STORE));
                let is_in_order = self.b.compare_imm(Comparison::Eq, backing_store, 0);
                self.b.guard(is_in_order, Edge::cold(slow));
            }
            let added = slot_at(self, cache_layout::ADDED, Edge::cold(slow));
            let next = self.b.load(ir::Type::I32, entry(cache_layout::NEXT_TAG));
            self.b.store(shape, next);
            self.count_new_property(object);
            self.b.jump(done, &[added]);
        }
    }

    /// A key as an `i64`. Leaves for `slow` unless it is a whole number.
    fn index(&mut self, key: Operand, slow: Block) -> ir::Value {
        if key.ty.is_whole() {
            return self.whole(key);
        }
        let number = self.unboxed(key);
        let index = self.b.convert(Conversion::FloatToInt, ir::Type::I64, number);
        let back = self.b.convert(Conversion::IntToFloat, ir::Type::F64, index);
        // Comparing the bits also tells minus zero apart, which is a key of its own.
        let [number, back] =
            [number, back].map(|float| self.b.convert(Conversion::Bitcast, ir::Type::I64, float));
        let is_whole = self.b.compare(Comparison::Eq, number, back);
        self.b.guard(is_whole, Edge::cold(slow));
        index
    }

    fn find_element(
        &mut self,
        object: Operand,
        key: Operand,
        purpose: Purpose,
        value: ir::Variable,
        [done, slow]: [Block; 2],
    ) {
        if !key.ty.may_be_number() {
            return self.b.jump(slow, &[]);
        }
        let index = self.index(key, slow);
        let capacity = self
            .b
            .load_unsigned(ir::Type::I32, Address::new(object.value, object_layout::CAPACITY));
        let is_inside = self.b.compare(Comparison::ULt, index, capacity);
        self.b.guard(is_inside, Edge::cold(slow));
        let backing_store =
            self.b.load(ir::Type::I64, Address::new(object.value, object_layout::BACKING_STORE));
        let element = self.b.element(ir::Type::Ref, backing_store, index);
        let address =
            self.b.binary_imm(BinaryOp::Add, element.base, object_layout::ELEMENTS.into());
        let (found, absent) =
            (self.b.load(ir::Type::Ref, Address::new(address, 0)), self.word(Value::ABSENT));
        self.b.write(value, found);
        let (is_absent, missing) = (self.b.compare(Comparison::Eq, found, absent), self.b.block());
        self.b.branch(
            is_absent,
            Edge { cold: purpose == Purpose::Read, ..missing.into() },
            Edge::new(done, &[address]),
        );

        self.b.switch_to(missing);
        if self.shared.facts.keeps_order {
            let next = Address::new(backing_store, object_layout::NEXT_IN_ORDER);
            let expected = self.b.load(ir::Type::I64, next);
            let is_in_order = self.b.compare(Comparison::Eq, index, expected);
            self.b.guard(is_in_order, Edge::cold(slow));
            let after = self.b.binary_imm(BinaryOp::Add, index, 1);
            self.b.store(next, after);
        }
        self.count_new_property(object);
        let empty = self.word(Value::EMPTY);
        self.b.store(Address::new(address, 0), empty);
        self.b.write(value, empty);
        self.b.jump(done, &[address]);
    }

    pub fn length(&mut self, operand: Operand) -> ir::Value {
        let (done, length) = self.b.block_with(ir::Type::I64);
        self.case(&[operand], Test::Object, false, done, |this| {
            let object = this.boxed(operand);
            this.b.load_unsigned(ir::Type::I32, Address::new(object, object_layout::COUNT))
        });
        self.case(&[operand], Test::String, false, done, |this| this.string_length(operand));
        let zero = self.b.i64(0);
        self.b.enter(done, &[zero]);
        length
    }
}

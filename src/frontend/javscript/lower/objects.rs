//! Objects: making them, and finding their properties without a call.
//!
//! In the language an object is a table with string keys, and any access makes a missing property.
//! Compiled code has three fast paths, and leaves the rest to the runtime:
//!
//! ```text
//! p.x     a record    load [p, offset]                    the analysis fixed the offset
//! p.x     otherwise   offset = cache[p.shape][x]          0 means that the shape has no such slot
//!                     load [p + offset]
//! a[i]    whole i     check i < a.capacity
//!                     load [a.backing_store + 8 i]        ABSENT means that it was never made
//! ```
//!
//! `p['x']` is treated as `p.x`, and [`keys`] has the code for any other string.
//!
//! `Facts::record` says when an object is a *record*. Its slots all exist from the start, holding
//! empty, which is sound because the program cannot tell a missing property from an empty one
//! there. The runtime's `object` and `shapes` modules describe the layout and the cache.
//!
//! A lookup gives the property's address as well as its value, so that `p.x += 1` needs only one.
//! Adding a property may move the others, and a collection may free an object that only such an
//! address points to. So code that emits a call which may do either must add to
//! `Lowering::invalidations`.
//!
//! If the program may call `keys` on an object, the order of its properties matters. Inline code then adds a
//! property only where the layout implies its order: slots first, and then elements in sequence.

use esolift_ir::{self as ir, Address, BinaryOp, Block, Comparison, Conversion, Edge, SiteId};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::javscript::syntax::{ExpressionId, Name};
use esolift_runtime::languages::javscript::value::Value;
use esolift_runtime::languages::javscript::{
    KEYED, NAMED, REFUSE_ACCESS, cache_layout, object_layout,
};

use super::values::{Operand, Test};
use super::{Lowering, keys, regions};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{Field, MAX_WHOLE, Number, Type};

#[derive(Clone, Copy)]
pub enum Key {
    Named(Name),
    Computed(Operand),
}

#[derive(Clone, Copy)]
pub struct Property {
    pub object: Operand,
    pub key: Key,
    /// What stands in the brackets, if there are any.
    pub index: Option<Operand>,
    pub site: Option<SiteId>,
}

/// Why a property is looked up. Any access makes a missing property, but only an assignment is
/// expected to, so a read treats that case as cold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Read,
    Update,
}

/// The value of a property that is not in a record's slot.
fn value_at(place: ir::Value) -> Address {
    Address::new(place, 0).within(regions::VALUES)
}

fn count_of(object: ir::Value) -> Address {
    Address::new(object, object_layout::COUNT).within(regions::COUNTS)
}

/// An element whose index is known.
pub fn element_at(backing_store: ir::Value, index: usize) -> Address {
    let offset = layout::size(object_layout::FIRST_ELEMENT + index) as i32;
    Address::new(backing_store, offset).within(regions::VALUES)
}

impl Lowering<'_> {
    /// How many slots the objects have that an expression makes, and the tag of their first shape.
    /// A record gets the shape with no slots, so that the runtime never gives its slots to other
    /// names.
    pub fn object_kind(&self, id: ExpressionId) -> (usize, u32) {
        let slots = self.shared.facts.slots(id);
        let is_record = self.shared.facts.record(Type::object(id)).is_some();
        let free_slots = if is_record { 0 } else { slots };
        (slots, cache_layout::first_tag(free_slots, self.shared.links.property_count))
    }

    pub fn new_object(&mut self, id: ExpressionId) -> ir::Value {
        let (slots, tag) = self.object_kind(id);
        let site = self.site_of(id);
        self.invalidations += 1;
        // The first reference is to the backing store.
        self.builder.allocate(tag, 1 + slots, 0, site)
    }

    /// An object of a type with these elements, and no slots.
    pub fn new_list(&mut self, ty: Type, elements: &[Operand], site: Option<SiteId>) -> ir::Value {
        let is_packed = self.shared.facts.is_packed(ty, Field::Elements);
        let count = elements.len();
        let references = object_layout::FIRST_ELEMENT + count;
        let backing_store = self.builder.allocate(0, references, 0, site);
        let next = Address::new(backing_store, object_layout::NEXT_IN_ORDER);
        let wide = self.builder.i64(count as i64);
        self.builder.store(next.within(regions::COUNTS), wide);
        for (index, &element) in elements.iter().enumerate() {
            let word = self.stored(element, is_packed);
            self.builder.store(element_at(backing_store, index), word);
        }
        let tag = cache_layout::first_tag(0, self.shared.links.property_count);
        let object = self.builder.allocate(tag, 1, 0, site);
        let field = |offset| Address::new(object, offset).within(regions::STRUCTURE);
        let narrow = self.builder.constant(ir::Type::I32, count as u64);
        self.builder.store(field(object_layout::BACKING_STORE), backing_store);
        self.builder.store(field(object_layout::CAPACITY), narrow);
        self.builder.store(count_of(object), narrow);
        object
    }

    /// The property's object. Emits an error for the case that it is not an object.
    pub fn require_object(
        &mut self,
        Property { object, site, .. }: Property,
        is_store: bool,
    ) -> Operand {
        let value = self.boxed(object);
        if !object.ty.is_object() {
            let other = self.builder.block();
            let next = self.builder.block();
            self.require(object, Test::Object, Edge::cold(other));
            self.builder.jump(next, &[]);
            self.builder.switch_to(other);
            let is_store = self.builder.bool(is_store);
            self.builder.call_runtime_void(&REFUSE_ACCESS, &[value, is_store], site);
            self.builder.unreachable();
            self.builder.switch_to(next);
        }
        Operand { value, ty: Type { class: object.ty.class, ..Type::NEVER } }
    }

    /// Starts a store to `x[k]` where `x` may be a string, which passes for now. Refuses a number.
    /// With `makes`, it also makes an object's property, and gives its value.
    pub fn check_unless_string(&mut self, property: Property, makes: bool) -> Option<ir::Value> {
        let Property { object, .. } = property;
        let (done, value) = self.builder.block_with(ir::Type::Ref);
        let empty = self.word(Value::EMPTY);
        self.case(&[object], Test::Object, false, done, |this| {
            let ty = Type { class: object.ty.class, ..Type::NEVER };
            let object = Operand { value: this.boxed(object), ty };
            if makes {
                let (found, _) = this.read_found(Property { object, ..property }, Purpose::Update);
                this.boxed(found)
            } else {
                empty
            }
        });
        self.case(&[object], Test::String, false, done, |_| empty);
        let args = [self.boxed(object), self.builder.bool(true)];
        self.builder.call_runtime_void(&REFUSE_ACCESS, &args, property.site);
        self.builder.unreachable();
        self.builder.switch_to(done);
        makes.then_some(value)
    }

    /// The value of `x.name` or `x[k]`, and its address unless it is a byte of a string. That is only for
    /// the runtime, since its region may be lost.
    pub fn read_property(&mut self, property: Property) -> (ir::Value, Address) {
        let index = match property.index {
            Some(index) if property.object.ty.may_be_string() => index,
            _ => {
                let object = self.require_object(property, false);
                let (found, address) =
                    self.read_found(Property { object, ..property }, Purpose::Read);
                return (found.value, address);
            }
        };
        let (done, value) = self.builder.block_with(ir::Type::Ref);
        let nowhere = self.builder.i64(0);
        let address = self.builder.variable_with(nowhere);
        self.case(&[property.object], Test::String, false, done, |this| {
            this.byte_at(property.object, index)
        });
        let not_string = Operand { ty: property.object.ty.without_strings(), ..property.object };
        let object = self.require_object(Property { object: not_string, ..property }, false);
        let (found, found_at) = self.read_found(Property { object, ..property }, Purpose::Read);
        let found = self.boxed(found);
        let found_at = self.builder.number_of(found_at);
        self.builder.write(address, found_at);
        self.builder.enter(done, &[found]);
        (value, Address::new(self.builder.read(address), 0))
    }

    /// Whether a property of what is known to be an object is [packed](super::values).
    pub fn is_packed(&self, Property { object, key, .. }: Property) -> bool {
        let field = match key {
            Key::Named(name) => Field::named(self.shared.tree, name),
            Key::Computed(key) => Field::computed(key.ty),
        };
        self.shared.facts.is_packed(object.ty, field)
    }

    /// Like [`Self::find`], but gives the value in a usual representation, with a type that tells only which.
    pub fn read_found(&mut self, property: Property, purpose: Purpose) -> (Operand, Address) {
        let (word, address) = self.find(property, purpose);
        let is_packed = self.is_packed(property);
        let whole = Type { empty: true, ..Type::number(Number::Whole(-MAX_WHOLE, MAX_WHOLE)) };
        let ty = if is_packed { whole } else { Type::ANY };
        (Operand { value: self.loaded(word, is_packed), ty }, address)
    }

    /// The word and the address of a property of what is known to be an object.
    pub fn find(
        &mut self,
        Property { object, key, site, .. }: Property,
        purpose: Purpose,
    ) -> (ir::Value, Address) {
        if let Key::Named(name) = key
            && let Some(names) = self.shared.facts.record(object.ty)
            && let Ok(slot) = names.binary_search(&name)
        {
            let address =
                Address::new(object.value, object_layout::slot(slot)).within(regions::slot(slot));
            return (self.builder.load(ir::Type::Ref, address), address);
        }
        let numbers = &self.shared.links.properties;
        let key = match key {
            Key::Named(name) if !numbers.contains_key(&name) => {
                Key::Computed(self.text(self.shared.tree.names[name].as_bytes()))
            }
            _ => key,
        };
        let slow = self.builder.block();
        let (done, address) = self.builder.block_with(ir::Type::I64);
        let value = self.builder.variable(ir::Type::Ref);
        match key {
            Key::Named(name) => self.find_slot(object, numbers[&name], purpose, [done, slow]),
            Key::Computed(key) if keys::is_likely_string(self.shared.facts, key.ty) => {
                let by_string = self.builder.block();
                let other = Edge { cold: key.ty.may_be_number(), ..by_string.into() };
                self.require(key, Test::Number, other);
                self.find_element(object, key, purpose, value, [done, slow]);
                self.builder.switch_to(by_string);
                let (found, place) = self.builder.block_with(ir::Type::I64);
                self.find_by_string(object, key, [found, slow]);
                self.builder.switch_to(found);
                let loaded = self.builder.load(ir::Type::Ref, value_at(place));
                self.builder.write(value, loaded);
                self.builder.jump(done, &[place]);
            }
            Key::Computed(key) => self.find_element(object, key, purpose, value, [done, slow]),
        }
        self.builder.switch_to(slow);
        self.invalidations += 1;
        let (function, key_word) = match key {
            Key::Named(name) => (&NAMED, self.builder.i64(numbers[&name] as i64)),
            Key::Computed(key) => (&KEYED, self.boxed(key)),
        };
        let keeps_order = self.builder.bool(self.shared.facts.keeps_order(object.ty));
        let found =
            self.builder.call_runtime(function, &[object.value, key_word, keeps_order], site);
        let loaded = self.builder.load(ir::Type::Ref, value_at(found));
        self.builder.write(value, loaded);
        self.builder.enter(done, &[found]);
        let value = if let Key::Named(_) = key {
            self.builder.load(ir::Type::Ref, value_at(address))
        } else {
            self.builder.read(value)
        };
        (value, value_at(address))
    }

    /// Loads from [`regions::STRUCTURE`], as an `i64`.
    pub fn structure(&mut self, ty: ir::Type, address: Address) -> ir::Value {
        let address = address.within(regions::STRUCTURE);
        match ty {
            ir::Type::I64 => self.builder.load(ty, address),
            _ => self.builder.load_unsigned(ty, address),
        }
    }

    /// It is 0 if the object has none.
    pub fn backing_store(&mut self, object: ir::Value) -> ir::Value {
        self.structure(ir::Type::I64, Address::new(object, object_layout::BACKING_STORE))
    }

    pub fn property_count(&mut self, object: ir::Value) -> ir::Value {
        self.builder.load_unsigned(ir::Type::I32, count_of(object))
    }

    /// The address of the row for an object's shape.
    pub fn row_of(&mut self, object: Operand) -> ir::Value {
        let cache = self.pointer(self.shared.links.shape_cache);
        let shape = Address::new(object.value, object_layout::SHAPE);
        let tag = self.builder.load_unsigned(ir::Type::I32, shape);
        self.builder.binary(BinaryOp::Add, cache, tag)
    }

    /// The address of the slot that a field of the cache of shapes gives, if it gives one.
    pub fn slot_at(&mut self, object: Operand, field: Address, otherwise: Edge) -> ir::Value {
        let offset = self.structure(ir::Type::I16, field);
        let is_known = self.builder.compare_imm(Comparison::Ne, offset, 0);
        self.builder.guard(is_known, otherwise);
        let start = self.bits(object);
        self.builder.binary(BinaryOp::Add, start, offset)
    }

    fn count_new_property(&mut self, object: Operand) {
        let count = count_of(object.value);
        let old = self.builder.load(ir::Type::I32, count);
        let new = self.builder.binary_imm(BinaryOp::Add, old, 1);
        self.builder.store(count, new);
    }

    /// Looks for the property with this number in the cache of shapes. Leaves for `done` with its
    /// address, or for `slow`.
    fn find_slot(
        &mut self,
        object: Operand,
        number: usize,
        purpose: Purpose,
        [done, slow]: [Block; 2],
    ) {
        let row = self.row_of(object);
        let entry = |field: i32| {
            let offset = (number * cache_layout::ENTRY_SIZE) as i32 + field;
            Address::new(row, offset).within(regions::STRUCTURE)
        };
        let missing =
            if purpose == Purpose::Update { self.builder.block().into() } else { Edge::cold(slow) };
        let found = self.slot_at(object, entry(cache_layout::FOUND), missing.clone());
        self.builder.jump(done, &[found]);
        if purpose == Purpose::Update {
            self.builder.switch_to(missing.target);
            if self.shared.facts.keeps_order(object.ty) {
                // A slot's order is implied only while the object has no other kind of property.
                let backing_store = self.backing_store(object.value);
                let is_in_order = self.builder.compare_imm(Comparison::Eq, backing_store, 0);
                self.builder.guard(is_in_order, Edge::cold(slow));
            }
            let added = self.slot_at(object, entry(cache_layout::ADDED), Edge::cold(slow));
            let next = self.builder.load(ir::Type::I32, entry(cache_layout::NEXT_TAG));
            self.builder.store(Address::new(object.value, object_layout::SHAPE), next);
            self.count_new_property(object);
            self.builder.jump(done, &[added]);
        }
    }

    /// A key as an `i64`. Leaves for `slow` unless it is a whole number.
    fn index(&mut self, key: Operand, slow: Block) -> ir::Value {
        // An integer that stands for empty, or that would be rounded, is beyond any capacity.
        if key.ty.is_whole() || self.is_integer(key) {
            return self.represent(key, ir::Type::I64);
        }
        if let Some(&exact) = self.unrounded.get(&key.value) {
            return exact;
        }
        let number = self.unboxed(key);
        let index = self.builder.convert(Conversion::FloatToInt, ir::Type::I64, number);
        let back = self.builder.convert(Conversion::IntToFloat, ir::Type::F64, index);
        // Comparing the bits also tells minus zero apart, which is a key of its own.
        let [number, back] = [number, back]
            .map(|float| self.builder.convert(Conversion::Bitcast, ir::Type::I64, float));
        let is_whole = self.builder.compare(Comparison::Eq, number, back);
        self.builder.guard(is_whole, Edge::cold(slow));
        index
    }

    /// Looks for an element in the backing store. Leaves for `done` with its address, having put
    /// its value in `value`, or for `slow`.
    fn find_element(
        &mut self,
        object: Operand,
        key: Operand,
        purpose: Purpose,
        value: ir::Variable,
        [done, slow]: [Block; 2],
    ) {
        if !key.ty.may_be_number() {
            return self.builder.jump(slow, &[]);
        }
        let index = self.index(key, slow);
        let capacity =
            self.structure(ir::Type::I32, Address::new(object.value, object_layout::CAPACITY));
        let is_inside = self.builder.compare(Comparison::ULt, index, capacity);
        self.builder.guard(is_inside, Edge::cold(slow));
        let backing_store = self.backing_store(object.value);
        let element = element_at(backing_store, 0).element(ir::Type::Ref, index);
        let address = self.builder.number_of(element);
        let found = self.builder.load(ir::Type::Ref, value_at(address));
        let absent = self.word(Value::ABSENT);
        self.builder.write(value, found);
        let is_absent = self.builder.compare(Comparison::Eq, found, absent);
        let missing = self.builder.block();
        self.builder.branch(
            is_absent,
            Edge { cold: purpose == Purpose::Read, ..missing.into() },
            Edge::new(done, &[address]),
        );

        self.builder.switch_to(missing);
        if self.shared.facts.keeps_order(object.ty) {
            let next =
                Address::new(backing_store, object_layout::NEXT_IN_ORDER).within(regions::COUNTS);
            let expected = self.builder.load(ir::Type::I64, next);
            let is_in_order = self.builder.compare(Comparison::Eq, index, expected);
            self.builder.guard(is_in_order, Edge::cold(slow));
            let after = self.builder.binary_imm(BinaryOp::Add, index, 1);
            self.builder.store(next, after);
        }
        self.count_new_property(object);
        let empty = self.word(Value::EMPTY);
        self.builder.store(value_at(address), empty);
        self.builder.write(value, empty);
        self.builder.jump(done, &[address]);
    }

    pub fn length(&mut self, operand: Operand) -> ir::Value {
        let (done, length) = self.builder.block_with(ir::Type::I64);
        self.case(&[operand], Test::Object, false, done, |this| {
            let object = this.boxed(operand);
            this.property_count(object)
        });
        self.case(&[operand], Test::String, false, done, |this| this.string_length(operand));
        let zero = self.builder.i64(0);
        self.builder.enter(done, &[zero]);
        length
    }
}

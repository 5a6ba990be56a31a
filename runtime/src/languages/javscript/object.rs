//! Objects. A property is in one of three places:
//!
//! - a *slot* of the object itself, if the program spells its name out and there is room;
//! - an *element*, if its key is a whole number below the capacity of the object's backing store;
//! - the backing store's hash *table* otherwise.
//!
//! If the program may ask for an object's `keys`, every access to that object says to keep their order.
//! It is implied for as long as slots come first and elements follow in sequence. After that, the
//! backing store has a log of the keys.

use std::cell::Cell;

use self::object_layout::FIRST_ELEMENT;
use super::Run;
use super::key::Key;
use super::shapes::Property;
use super::table::Table;
use super::value::Value;
use crate::error::Fallible;
use crate::heap::{self, Reference, Slot, copy_slots, layout};

/// Offsets into an object and into its backing store.
pub mod object_layout {
    use super::layout;

    pub const SHAPE: i32 = layout::TAG;
    /// 32 bits: how many elements the backing store has room for.
    pub const CAPACITY: i32 = layout::DATA;
    /// 32 bits: how many properties the object has.
    pub const COUNT: i32 = layout::DATA + 4;
    pub const BACKING_STORE: i32 = layout::REFERENCES;

    pub const fn slot(index: usize) -> i32 {
        layout::size(1 + index) as i32
    }

    /// In the backing store: the index that may be added next without recording it in the log of
    /// keys.
    pub const NEXT_IN_ORDER: i32 = layout::DATA;
    /// In the backing store: its table, or 0.
    pub const TABLE: i32 = layout::size(super::TABLE) as i32;
    /// Among the backing store's references. Those that were never made hold `Value::ABSENT`.
    pub const FIRST_ELEMENT: usize = 2;
}

/// The backing store's references ahead of its elements.
const TABLE: usize = 0;
const LOG: usize = 1;

/// An index becomes an element if it is below `SPREAD` times the number of properties, plus
/// `FREE_SPREAD`. An element takes one word and an entry of the table four to eight, so that wastes
/// little. The constant part lets a small array, such as one by byte values, be filled in any
/// order.
const SPREAD: usize = 8;
const FREE_SPREAD: usize = 256;

/// The same for an index whose neighbour is in the table, as when an array is filled in sequence from a
/// large index, upwards or downwards.
const SEQUENCE_SPREAD: usize = 128;

/// A use of the table takes about as long as filling this many elements.
const ELEMENTS_PER_USE: usize = 32;

/// How many elements may be made between two collections on the guess that they will be used. They take
/// 32 MiB.
const MAX_SPARE_ELEMENTS: usize = 4 << 20;

/// Decides when an array with few properties and large indices gets elements all the same.
#[derive(Default)]
pub struct Credit {
    uses: usize,
    spent: Cell<usize>,
}

impl Credit {
    fn spend(&self, elements: usize, bytes_left: usize) -> bool {
        let spent = self.spent.get().saturating_add(elements);
        let is_affordable =
            spent <= MAX_SPARE_ELEMENTS && elements <= bytes_left / (8 * size_of::<Slot>());
        if is_affordable {
            self.spent.set(spent);
        }
        is_affordable
    }

    /// Counts a use of a table, and says whether such uses have taken as long as making this many
    /// elements would.
    fn has_earned(&mut self, elements: usize, bytes_left: usize) -> bool {
        self.uses += 1;
        let has_earned = elements <= ELEMENTS_PER_USE.saturating_mul(self.uses)
            && self.spend(elements, bytes_left);
        if has_earned {
            self.uses = 0;
        }
        has_earned
    }

    pub fn renew(&self) {
        self.spent.set(0);
    }
}

/// Where a property's value is, until the runtime next looks up one of its object's.
pub type Place<'h> = &'h Slot<'h>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Object<'h>(pub heap::Object<'h>);

impl<'h> Object<'h> {
    pub fn new(run: &mut Run<'h>, slots: usize) -> Fallible<Self> {
        let object = run.allocate(1 + slots, 0)?;
        object.tag().set(run.state.shapes.first_tag(slots));
        Ok(Self(object))
    }

    /// An object with `count` empty elements.
    pub fn with_elements(run: &mut Run<'h>, count: usize) -> Fallible<Self> {
        let object = Self::new(run, 0)?;
        let backing_store = run.allocate(FIRST_ELEMENT + count, 0)?;
        backing_store.data().set(count as u64);
        object.0.set_child(0, backing_store);
        object.0.data().set((count as u64) << 32 | count as u64);
        Ok(object)
    }

    pub fn value(self) -> Value<'h> {
        Value(self.0.into())
    }

    pub fn count(self) -> usize {
        (self.0.data().get() >> 32) as usize
    }

    fn backing_store(self) -> Option<heap::Object<'h>> {
        self.0.child(0)
    }

    pub fn elements(self) -> &'h [Slot<'h>] {
        self.backing_store()
            .map_or(&[], |backing_store| &backing_store.references()[FIRST_ELEMENT..])
    }

    fn table(self) -> Option<Table<'h>> {
        self.backing_store()?.child(TABLE).map(Table)
    }

    /// The place of a property that the program spells out, which is made if it is missing.
    pub fn named(
        self,
        run: &mut Run<'h>,
        property: Property,
        keeps_order: bool,
    ) -> Fallible<Place<'h>> {
        let shapes = &mut run.state.shapes;
        if let Some(slot) = shapes.find(self.0.tag().get(), property) {
            return Ok(&self.0.references()[1 + slot]);
        }
        let key = shapes.key(property);
        self.keyed(run, key, keeps_order)
    }

    /// The place of any property, which is made if it is missing.
    #[inline]
    pub fn keyed(self, run: &mut Run<'h>, key: Key<'h>, keeps_order: bool) -> Fallible<Place<'h>> {
        let element = key.index().and_then(|index| self.elements().get(index));
        match element {
            Some(place) if place.get() != Value::ABSENT.0 => Ok(place),
            None if let Some(place) = self.table().and_then(|table| table.find(key)) => {
                match key.index() {
                    Some(index) if run.state.sparse.has_earned(index, run.budget.remaining()) => {
                        self.grow(run, index + index / 4 + self.count())?;
                        Ok(&self.elements()[index])
                    }
                    _ => Ok(place),
                }
            }
            _ => self.slot_or_new(run, key, keeps_order),
        }
    }

    /// The value of a property, if it exists. This makes none.
    pub fn peek(self, run: &mut Run<'h>, key: Key<'h>) -> Option<Value<'h>> {
        let shapes = &mut run.state.shapes;
        let property = shapes.property_of(key);
        let place = match property.and_then(|property| shapes.find(self.0.tag().get(), property)) {
            Some(slot) => &self.0.references()[1 + slot],
            None if let Some(element) = key.index().and_then(|at| self.elements().get(at)) => {
                element
            }
            None => self.table()?.find(key)?,
        };
        Some(Value(place.get())).filter(|&value| value != Value::ABSENT)
    }

    fn slot_or_new(
        self,
        run: &mut Run<'h>,
        key: Key<'h>,
        keeps_order: bool,
    ) -> Fallible<Place<'h>> {
        let shapes = &mut run.state.shapes;
        let tag = self.0.tag();
        let has_slots = self.0.references().len() > 1;
        let property = if has_slots { shapes.property_of(key) } else { None };
        if let Some(slot) = property.and_then(|property| shapes.find(tag.get(), property)) {
            return Ok(&self.0.references()[1 + slot]);
        }
        let added = property.and_then(|property| shapes.add(tag.get(), property));
        if keeps_order {
            self.note_order(run, key, added.is_some())?;
        }
        let place = match (added, key.index()) {
            (Some((slot, next)), _) => {
                tag.set(next);
                &self.0.references()[1 + slot]
            }
            (_, Some(index)) if index < self.elements().len() => &self.elements()[index],
            (_, Some(index)) if index < SPREAD * self.count() + FREE_SPREAD => {
                self.grow(run, (index + 1).max(2 * self.elements().len() + 2).max(4))?;
                &self.elements()[index]
            }
            (_, Some(index))
                if self.is_filled_in_sequence(index)
                    && run.state.sparse.spend(index, run.budget.remaining()) =>
            {
                self.grow(run, index + 2 * self.count())?;
                &self.elements()[index]
            }
            _ => self.roomy_table(run)?.insert(key),
        };
        self.0.data().update(|data| data + (1 << 32));
        place.set(Value::EMPTY.0);
        Ok(place)
    }

    /// Whether a new index is next to one in the table, and the table has cost about as much time as
    /// elements up to there would.
    fn is_filled_in_sequence(self, index: usize) -> bool {
        let Some(table) = self.table() else { return false };
        let has = |index: usize| table.find(Key::of_index(index)).is_some();
        index < SEQUENCE_SPREAD * table.count() && (has(index + 1) || has(index - 1))
    }

    /// Gives the object a backing store with room for `capacity` elements.
    fn grow(self, run: &mut Run<'h>, capacity: usize) -> Fallible<heap::Object<'h>> {
        let backing_store = run.allocate_filled(FIRST_ELEMENT + capacity, Value::ABSENT.0, 0)?;
        match self.backing_store() {
            Some(old) => {
                copy_slots(old.references(), backing_store.references());
                backing_store.data().set(old.data().get());
            }
            None => {
                backing_store.references()[TABLE].set(Reference::NULL);
                backing_store.references()[LOG].set(Reference::NULL);
            }
        }
        self.0.set_child(0, backing_store);
        self.0.data().set((self.count() as u64) << 32 | capacity as u64);
        if let Some(table) = self.table() {
            let stays =
                |&(key, _): &(Key, Value)| key.index().is_none_or(|index| index >= capacity);
            self.rebuild_table(run, backing_store, table.entries().filter(stays).count())?;
        }
        Ok(backing_store)
    }

    fn ensure_backing_store(self, run: &mut Run<'h>) -> Fallible<heap::Object<'h>> {
        self.backing_store().map_or_else(|| self.grow(run, 0), Ok)
    }

    fn roomy_table(self, run: &mut Run<'h>) -> Fallible<Table<'h>> {
        match self.table() {
            Some(table) if !table.is_full() => Ok(table),
            table => {
                let backing_store = self.ensure_backing_store(run)?;
                self.rebuild_table(run, backing_store, table.map_or(0, Table::count) + 1)
            }
        }
    }

    /// Moves the table's properties to the elements if they belong there, and else to a new table.
    fn rebuild_table(
        self,
        run: &mut Run<'h>,
        backing_store: heap::Object<'h>,
        count: usize,
    ) -> Fallible<Table<'h>> {
        let table = Table::new(run, count)?;
        for (key, value) in self.table().into_iter().flat_map(Table::entries) {
            let element = key.index().and_then(|index| self.elements().get(index));
            element.unwrap_or_else(|| table.insert(key)).set(value.0);
        }
        backing_store.set_child(TABLE, table.0);
        Ok(table)
    }

    /// Records that `key` is about to be added.
    fn note_order(self, run: &mut Run<'h>, key: Key<'h>, gets_slot: bool) -> Fallible {
        if gets_slot && self.backing_store().is_none() {
            return Ok(());
        }
        let backing_store = self.ensure_backing_store(run)?;
        if key.index().is_some_and(|index| index as u64 == backing_store.data().get()) {
            backing_store.data().update(|next| next + 1);
            return Ok(());
        }
        let count = self.count();
        let log = match backing_store.child(LOG) {
            Some(log) if count < log.references().len() => log,
            _ => {
                let log = run.allocate(2 * count + 2, 0)?;
                for (entry, key) in log.references().iter().zip(self.keys(run)) {
                    entry.set(key.value().0);
                }
                backing_store.set_child(LOG, log);
                // From now on no index is the next in order, so every key is logged.
                backing_store.data().set(u64::MAX);
                log
            }
        };
        log.references()[count].set(key.value().0);
        Ok(())
    }

    /// The keys, oldest first.
    pub fn keys(self, run: &Run<'h>) -> Vec<Key<'h>> {
        if let Some(log) = self.backing_store().and_then(|backing_store| backing_store.child(LOG)) {
            return log.references()[..self.count()].iter().map(Key::load).collect();
        }
        let shapes = &run.state.shapes;
        let in_slots =
            shapes.properties(self.0.tag().get()).iter().map(|&property| shapes.key(property));
        in_slots.chain((0..).map(Key::of_index)).take(self.count()).collect()
    }
}

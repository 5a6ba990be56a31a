//! Shapes say which named properties an object has in its own slots, and in what order.
//!
//! Each shape has a row in a cache, with an entry for every property name in the program. An
//! object's tag is the offset of its row, so compiled code finds a slot with two loads and no
//! comparison, however many shapes pass one place.
//!
//! A second cache has the strings that were lately used as computed keys and that spell such a name.
//! It is indexed by the hash of the string's word, and says where that name's entry is in a row.

use rustc_hash::FxHashMap;

use super::key::Key;
use super::object::object_layout;
use super::value::Value;
use crate::budget::reserve;
use crate::error::Fallible;
use crate::heap::Marker;
use crate::os::memory::{self, Mapping};

/// The most slots that an object has. With its header and its backing store, it then fills a cell
/// of 256 bytes.
pub const MAX_SLOTS: usize = 29;

/// Bounds on the cache, which no limit on memory counts. Only a program that adds its properties in
/// ever new orders comes near them.
const MAX_SHAPES: usize = 1 << 16;
const MAX_CACHE_SIZE: usize = 256 << 20;

/// Offsets into an entry of the cache. Zero in a field means that the runtime must be asked.
pub mod cache_layout {
    /// 16 bits: the offset of the slot, if the shape has the property.
    pub const FOUND: i32 = 0;
    /// 16 bits: the offset of the slot that the property would get.
    pub const ADDED: i32 = 2;
    /// 32 bits: the tag that the object would then have.
    pub const NEXT_TAG: i32 = 4;
    pub const ENTRY_SIZE: usize = 8;

    /// The tag of a new object with this many slots.
    pub const fn first_tag(slots: usize, property_count: usize) -> u32 {
        (slots * (property_count + 1) * ENTRY_SIZE) as u32
    }
}

/// The cache of computed keys.
pub mod key_cache_layout {
    use std::mem::offset_of;

    use super::CachedKey;

    /// An entry's number is this many of the top bits of a hash.
    pub const INDEX_BITS: u32 = 9;
    pub const ENTRY_SIZE: usize = size_of::<CachedKey>();
    pub const KEY: i32 = offset_of!(CachedKey, key) as i32;
    pub const COLUMN: i32 = offset_of!(CachedKey, column) as i32;
}

#[derive(Clone, Copy)]
#[repr(C)]
struct CachedKey<'h> {
    /// Empty in an unused entry.
    key: Value<'h>,
    /// The offset of the property's entry in a shape's row.
    column: u64,
}

/// A property name that the compiled program spells out, by its number.
pub type Property = usize;

struct Shape {
    slots: usize,
    properties: Vec<Property>,
}

#[derive(Default)]
pub struct Shapes<'h> {
    shapes: Vec<Shape>,
    transitions: FxHashMap<(u32, Property), u32>,
    /// Each property's key, and the memory of those that are long strings.
    keys: Vec<(Key<'h>, Vec<u64>)>,
    numbers: FxHashMap<Box<[u8]>, Property>,
    /// It has no entries unless compiled code has asked for it.
    key_cache: Vec<CachedKey<'h>>,
    cache: Option<Mapping>,
    row_size: usize,
}

impl<'h> Shapes<'h> {
    /// Returns the address of the cache.
    pub fn open(&mut self, names: Vec<Box<str>>) -> Fallible<usize> {
        self.row_size = cache_layout::first_tag(1, names.len()) as usize;
        self.shapes =
            (0..=MAX_SLOTS).map(|slots| Shape { slots, properties: Vec::new() }).collect();
        self.numbers = names.iter().map(|name| name.as_bytes().into()).zip(0..).collect();
        for name in &names {
            // SAFETY: the run's state keeps its shapes, and those never drop a key.
            self.keys.push(unsafe { Key::constant(name.as_bytes()) });
        }
        // Once the rows run out, new properties go to the objects' tables.
        let size = (MAX_SHAPES * self.row_size).min(MAX_CACHE_SIZE);
        let size = memory::available().map_or(size, |bytes| size.min(bytes / 16));
        Ok(self.cache.insert(reserve(self.shapes.len() * self.row_size, size)?).address())
    }

    pub fn first_tag(&self, slots: usize) -> u32 {
        (slots * self.row_size) as u32
    }

    fn shape(&self, tag: u32) -> &Shape {
        &self.shapes[(tag / self.row_size as u32) as usize]
    }

    pub fn key(&self, property: Property) -> Key<'h> {
        self.keys[property].0
    }

    pub fn property(&self, name: &[u8]) -> Option<Property> {
        self.numbers.get(name).copied()
    }

    /// Returns the address of the cache of computed keys.
    pub fn open_key_cache(&mut self) -> usize {
        let unused = CachedKey { key: Value::EMPTY, column: 0 };
        self.key_cache = vec![unused; 1 << key_cache_layout::INDEX_BITS];
        self.key_cache.as_ptr() as usize
    }

    /// A cached key is kept alive, or another string might get its address.
    pub fn visit_roots(&self, marker: &mut Marker) {
        for entry in &self.key_cache {
            marker.visit(entry.key.0);
        }
    }

    /// The property that a key spells, if any.
    pub fn property_of(&mut self, key: Key<'h>) -> Option<Property> {
        let property = self.property(key.name()?)?;
        let index = key.value().word_hash() >> (u64::BITS - key_cache_layout::INDEX_BITS);
        if let Some(entry) = self.key_cache.get_mut(index as usize) {
            let column = (property * cache_layout::ENTRY_SIZE) as u64;
            *entry = CachedKey { key: key.value(), column };
        }
        Some(property)
    }

    pub fn properties(&self, tag: u32) -> &[Property] {
        &self.shape(tag).properties
    }

    fn remember(&mut self, tag: u32, property: Property, field: i32, bytes: &[u8]) {
        if let Some(cache) = &mut self.cache {
            let start = tag as usize + property * cache_layout::ENTRY_SIZE + field as usize;
            cache.bytes_mut()[start..start + bytes.len()].copy_from_slice(bytes);
        }
    }

    /// The slot of a property, if the cache says that the shape has it.
    #[inline]
    pub fn cached(&self, tag: u32, property: Property) -> Option<usize> {
        let start =
            tag as usize + property * cache_layout::ENTRY_SIZE + cache_layout::FOUND as usize;
        let offset = u16::from_ne_bytes(*self.cache.as_ref()?.bytes()[start..].first_chunk()?);
        Some(usize::from(offset).checked_sub(object_layout::slot(0) as usize)? / size_of::<Value>())
    }

    /// The addresses of the cache of shapes, and of that of computed keys if there is one.
    pub fn addresses(&self) -> (usize, Option<usize>) {
        let keys = self.key_cache.first().map(|first| std::ptr::from_ref(first) as usize);
        (self.cache.as_ref().map_or(0, Mapping::address), keys)
    }

    /// The slot of a property, if the shape has it.
    pub fn find(&mut self, tag: u32, property: Property) -> Option<usize> {
        let slot = self.properties(tag).iter().position(|&own| own == property)?;
        self.remember(
            tag,
            property,
            cache_layout::FOUND,
            &(object_layout::slot(slot) as u16).to_ne_bytes(),
        );
        Some(slot)
    }

    /// The slot for one more property and the tag after that, if there is room.
    pub fn add(&mut self, tag: u32, property: Property) -> Option<(usize, u32)> {
        let Shape { slots, properties } = self.shape(tag);
        let slot = properties.len();
        if slot == *slots {
            return None;
        }
        if let Some(&next) = self.transitions.get(&(tag, property)) {
            return Some((slot, next));
        }
        let next = self.first_tag(self.shapes.len());
        if next as usize + self.row_size > self.cache.as_ref()?.size() {
            return None;
        }
        self.shapes
            .push(Shape { slots: *slots, properties: [properties, &[property][..]].concat() });
        self.transitions.insert((tag, property), next);
        self.remember(
            tag,
            property,
            cache_layout::ADDED,
            &(object_layout::slot(slot) as u16).to_ne_bytes(),
        );
        self.remember(tag, property, cache_layout::NEXT_TAG, &next.to_ne_bytes());
        Some((slot, next))
    }
}

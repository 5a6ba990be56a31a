//! `ArrayList` and `HashMap`. The first reference of each is its array; a subclass's fields follow.
//!
//! The map has Java's buckets and growth, since printing one shows their order. A bucket is always
//! a chain, where Java turns a long one into a tree, which reorders it.
//!
//! Any call of the program may change a collection, so nothing about it is remembered across one
//! unless held.

use std::cell::Cell;

use super::super::value::Class;
use super::super::{exception, holding};
use super::object::{dispatch_equals, dispatch_hash_code, text_of};
use super::{arrays, length, object, set_length};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Object, Reference};
use crate::run::Run;

declare! { "brainfrick_":
    LIST_ADD = list_add(list: Reference, item: Reference) -> bool, Collects;
    LIST_INSERT = list_insert(list: Reference, index: i32, item: Reference), Collects;
    LIST_REMOVE_AT = list_remove_at(list: Reference, index: i32) -> Reference;
    LIST_REMOVE = list_remove(list: Reference, item: Reference) -> bool, Reenters;
    LIST_CONTAINS = list_contains(list: Reference, item: Reference) -> bool, Reenters;
    MAP_SIZED = map_sized(map: Reference, capacity: i32), Collects;
    MAP_START = map_start(map: Reference, capacity: i32, load_factor: f64), Collects;
    MAP_GET = map_get(map: Reference, key: Reference) -> Reference, Reenters;
    MAP_CONTAINS = map_contains(map: Reference, key: Reference) -> bool, Reenters;
    MAP_PUT = map_put(map: Reference, key: Reference, value: Reference) -> Reference, Reenters;
    MAP_REMOVE = map_remove(map: Reference, key: Reference) -> Reference, Reenters;
    MAP_REMOVE_PAIR = map_remove_pair(map: Reference, key: Reference, value: Reference) -> bool, Reenters;
}

fn slots<'h>(collection: Object) -> &'h [Cell<u64>] {
    collection.child(0).map_or(&[], Object::references)
}

fn item(list: Object, index: usize) -> Option<Reference> {
    (index < length(list)).then(|| Reference(slots(list)[index].get()))
}

fn list_add(run: &mut Run, list: Reference, item: Reference) -> Fallible<bool> {
    list_insert(run, list, length(object(list)?) as i32, item).map(|()| true)
}

#[inline]
fn list_insert(run: &mut Run, list: Reference, index: i32, item: Reference) -> Fallible {
    let list = object(list)?;
    let size = length(list);
    if index as usize > size {
        return Err(exception(
            "IndexOutOfBoundsException",
            format!("Index: {index}, Size: {size}"),
        ));
    }
    if size == slots(list).len() {
        let array = arrays::allocate(run, Class::OBJECT, 2 * size + 6)?;
        array.references().iter().zip(slots(list)).for_each(|(new, old)| new.set(old.get()));
        list.set_child(0, array);
    }
    slots(list)[index as usize..=size].iter().fold(item.0, |moving, slot| slot.replace(moving));
    set_length(list, size + 1);
    Ok(())
}

fn list_remove_at(_: &mut Run, list: Reference, index: i32) -> Fallible<Reference> {
    let list = object(list)?;
    let size = length(list);
    if index as usize >= size {
        return Err(exception(
            "IndexOutOfBoundsException",
            format!("Index {index} out of bounds for length {size}"),
        ));
    }
    set_length(list, size - 1);
    Ok(Reference(
        slots(list)[index as usize..size].iter().rfold(0, |moving, slot| slot.replace(moving)),
    ))
}

fn position(run: &mut Run, list: Object, wanted: Reference) -> Fallible<Option<usize>> {
    let mut index = 0;
    while let Some(item) = item(list, index) {
        if dispatch_equals(run, wanted, item)? {
            return Ok(Some(index));
        }
        index += 1;
    }
    Ok(None)
}

fn list_remove(run: &mut Run, list: Reference, item: Reference) -> Fallible<bool> {
    let found = position(run, object(list)?, item)?;
    found.map_or(Ok(false), |index| list_remove_at(run, list, index as i32).map(|_| true))
}

fn list_contains(run: &mut Run, list: Reference, item: Reference) -> Fallible<bool> {
    Ok(position(run, object(list)?, item)?.is_some())
}

/// A node's references. Its data is its hash.
const KEY: usize = 0;
const VALUE: usize = 1;
const NEXT: usize = 2;

/// Java's numbers of buckets: the default, and the largest power of two that an int holds.
const DEFAULT_CAPACITY: usize = 16;
const MAX_CAPACITY: usize = 1 << 30;
const DEFAULT_LOAD_FACTOR: f32 = 0.75;

/// Java makes a tree of a longer chain, unless the table has fewer buckets than
/// `MIN_TREE_CAPACITY`. Such a table grows instead.
const MAX_CHAIN: usize = 8;
const MIN_TREE_CAPACITY: usize = 64;

/// When a map grows. This is the data of its table, which has no buckets before the first `put`.
#[derive(Clone, Copy)]
struct Growth {
    load_factor: f32,
    /// The largest size that the table may hold. For one with no buckets, how many it will get.
    threshold: u32,
}

impl Growth {
    fn of(map: Object) -> Self {
        let Some(table) = map.child(0) else {
            return Self { load_factor: DEFAULT_LOAD_FACTOR, threshold: DEFAULT_CAPACITY as u32 };
        };
        let data = table.data().get();
        Self { load_factor: f32::from_bits(data as u32), threshold: (data >> 32) as u32 }
    }

    fn to_data(self) -> u64 {
        u64::from(self.threshold) << 32 | u64::from(self.load_factor.to_bits())
    }
}

fn part(node: Object, index: usize) -> Reference {
    Reference(node.references()[index].get())
}

fn chain(bucket: &Cell<u64>) -> impl Iterator<Item = Object> + use<> {
    std::iter::successors(object(Reference(bucket.get())).ok(), |node| node.child(NEXT))
}

fn bucket<'h>(map: Object, hash: u64) -> Option<&'h Cell<u64>> {
    slots(map).get(hash as usize & slots(map).len().wrapping_sub(1))
}

/// The link that holds `node`, or the one at the end of the bucket.
fn link_to(mut link: &Cell<u64>, node: Option<Object>) -> &Cell<u64> {
    while let Some(next) = chain(link).next().filter(|&next| Some(next) != node) {
        link = &next.references()[NEXT];
    }
    link
}

fn set_table(run: &mut Run, map: Object, capacity: usize, growth: Growth) -> Fallible {
    let table = run.heap.allocate(capacity, 0, 0, &mut run.budget)?;
    table.data().set(growth.to_data());
    map.set_child(0, table);
    Ok(())
}

/// Gives a map its first buckets, or twice as many.
fn grow(run: &mut Run, map: Object) -> Fallible {
    let old = slots(map);
    if old.len() == MAX_CAPACITY {
        return Ok(());
    }
    let mut growth = Growth::of(map);
    let capacity = if old.is_empty() { growth.threshold as usize } else { 2 * old.len() };
    // From the default capacity on, Java doubles the threshold, and so its rounding error too.
    growth.threshold = if old.len() >= DEFAULT_CAPACITY && growth.threshold > 0 {
        growth.threshold.saturating_mul(2)
    } else {
        (capacity as f32 * growth.load_factor) as u32
    };
    set_table(run, map, capacity, growth)?;
    for first in old {
        let mut next = chain(first).next();
        while let Some(node) = next {
            next = node.child(NEXT);
            node.references()[NEXT].set(0);
            bucket(map, node.data().get())
                .inspect(|bucket| link_to(bucket, None).set(node.address() as u64));
        }
    }
    Ok(())
}

fn map_sized(run: &mut Run, map: Reference, capacity: i32) -> Fallible {
    map_start(run, map, capacity, DEFAULT_LOAD_FACTOR.into())
}

fn map_start(run: &mut Run, map: Reference, capacity: i32, load_factor: f64) -> Fallible {
    if capacity < 0 {
        return Err(exception(
            "IllegalArgumentException",
            format!("Illegal initial capacity: {capacity}"),
        ));
    } else if load_factor <= 0.0 || load_factor.is_nan() {
        return Err(exception(
            "IllegalArgumentException",
            format!("Illegal load factor: {load_factor:?}"),
        ));
    }
    let threshold = (capacity as usize).next_power_of_two().min(MAX_CAPACITY) as u32;
    set_table(run, object(map)?, 0, Growth { load_factor: load_factor as f32, threshold })
}

/// A key's spread hash, and its node if it has one.
#[inline]
fn find(run: &mut Run, map: Object, key: Reference) -> Fallible<(u64, Option<Object>)> {
    let code = dispatch_hash_code(run, key)? as u32;
    let hash = u64::from(code ^ code >> 16);
    let mut next = bucket(map, hash).and_then(|bucket| chain(bucket).next());
    while let Some(node) = next {
        let own = part(node, KEY);
        if node.data().get() == hash
            && (own == key || holding(run, &[node.into()], |run| dispatch_equals(run, key, own))?)
        {
            break;
        }
        next = node.child(NEXT);
    }
    Ok((hash, next))
}

fn map_get(run: &mut Run, map: Reference, key: Reference) -> Fallible<Reference> {
    Ok(find(run, object(map)?, key)?.1.map_or(Reference(0), |node| part(node, VALUE)))
}

fn map_contains(run: &mut Run, map: Reference, key: Reference) -> Fallible<bool> {
    Ok(find(run, object(map)?, key)?.1.is_some())
}

fn map_put(
    run: &mut Run,
    word: Reference,
    key: Reference,
    value: Reference,
) -> Fallible<Reference> {
    let map = object(word)?;
    let hash = match find(run, map, key)? {
        (_, Some(node)) => return Ok(Reference(node.references()[VALUE].replace(value.0))),
        (hash, None) => hash,
    };
    if slots(map).is_empty() {
        grow(run, map)?;
    }
    let node = run.heap.allocate(3, 0, 0, &mut run.budget)?;
    node.data().set(hash);
    node.references().iter().zip([key, value]).for_each(|(slot, word)| slot.set(word.0));
    bucket(map, hash).inspect(|bucket| link_to(bucket, None).set(node.address() as u64));
    set_length(map, length(map) + 1);

    if slots(map).len() < MIN_TREE_CAPACITY
        && bucket(map, hash).is_some_and(|bucket| chain(bucket).count() > MAX_CHAIN)
    {
        grow(run, map)?;
    }
    if length(map) > Growth::of(map).threshold as usize {
        grow(run, map)?;
    }
    Ok(Reference(0))
}

fn unlink(map: Object, node: Object) {
    if let Some(link) = bucket(map, node.data().get())
        .map(|bucket| link_to(bucket, Some(node)))
        .filter(|link| link.get() != 0)
    {
        link.set(part(node, NEXT).0);
        set_length(map, length(map) - 1);
    }
}

fn map_remove(run: &mut Run, map: Reference, key: Reference) -> Fallible<Reference> {
    let map = object(map)?;
    Ok(find(run, map, key)?
        .1
        .inspect(|&node| unlink(map, node))
        .map_or(Reference(0), |node| part(node, VALUE)))
}

/// The node of a key, if its value is equal to `value`.
fn find_pair(
    run: &mut Run,
    map: Object,
    key: Reference,
    value: Reference,
) -> Fallible<Option<Object>> {
    let (_, Some(node)) = find(run, map, key)? else { return Ok(None) };
    let own = part(node, VALUE);
    Ok((own == value || holding(run, &[node.into()], |run| dispatch_equals(run, value, own))?)
        .then_some(node))
}

fn map_remove_pair(
    run: &mut Run,
    map: Reference,
    key: Reference,
    value: Reference,
) -> Fallible<bool> {
    let map = object(map)?;
    Ok(find_pair(run, map, key, value)?.inspect(|&node| unlink(map, node)).is_some())
}

#[derive(Clone, Copy)]
pub(super) struct Collection {
    object: Object,
    is_map: bool,
}

impl Collection {
    pub fn of(run: &Run, object: Object) -> Option<Self> {
        let is =
            |class: Class| run.languages.brainfrick.is_subtype(Class(object.tag().get()), class);
        let is_map = is(Class::HASH_MAP);
        (is_map || is(Class::ARRAY_LIST)).then_some(Self { object, is_map })
    }

    /// The items of a list, or the keys and values of a map in turn.
    fn contents(self) -> Vec<Reference> {
        match self.is_map {
            true => slots(self.object)
                .iter()
                .flat_map(chain)
                .flat_map(|node| [part(node, KEY), part(node, VALUE)])
                .collect(),
            false => (0..).map_while(|index| item(self.object, index)).collect(),
        }
    }

    /// Runs `body` on the contents as they are now.
    fn with_contents<T>(
        self,
        run: &mut Run,
        body: impl FnOnce(&mut Run, &[Reference]) -> Fallible<T>,
    ) -> Fallible<T> {
        let contents = self.contents();
        holding(run, &contents, |run| body(run, &contents))
    }

    pub fn text(self, run: &mut Run) -> Fallible<Vec<u16>> {
        let (open, close, itself) =
            if self.is_map { ("{", "}", "(this Map)") } else { ("[", "]", "(this Collection)") };
        self.with_contents(run, |run, contents| {
            let mut text: Vec<u16> = open.encode_utf16().collect();
            for (position, &word) in contents.iter().enumerate() {
                let separator = if self.is_map && position % 2 == 1 { "=" } else { ", " };
                text.extend(separator.encode_utf16().filter(|_| position > 0));
                text.extend(if word == self.object.into() {
                    itself.encode_utf16().collect()
                } else {
                    text_of(run, word)?
                });
                if 2 * text.len() > run.budget.remaining() {
                    return Err(run.budget.exhausted());
                }
            }
            text.extend(close.encode_utf16());
            Ok(text)
        })
    }

    pub fn hash_code(self, run: &mut Run) -> Fallible<i32> {
        self.with_contents(run, |run, contents| {
            let codes = contents
                .iter()
                .map(|&word| dispatch_hash_code(run, word))
                .collect::<Fallible<Vec<i32>>>()?;
            Ok(match self.is_map {
                true => {
                    codes.chunks(2).fold(0, |sum: i32, pair| sum.wrapping_add(pair[0] ^ pair[1]))
                }
                false => codes
                    .into_iter()
                    .fold(1, |hash: i32, code| hash.wrapping_mul(31).wrapping_add(code)),
            })
        })
    }

    pub fn equals(self, run: &mut Run, other: Self) -> Fallible<bool> {
        if self.is_map != other.is_map || length(self.object) != length(other.object) {
            return Ok(false);
        }
        self.with_contents(run, |run, contents| {
            for (index, entry) in contents.chunks(1 + usize::from(self.is_map)).enumerate() {
                let matches =
                    match (entry, item(other.object, if self.is_map { usize::MAX } else { index }))
                    {
                        (&[key, value], _) => find_pair(run, other.object, key, value)?.is_some(),
                        (&[own], Some(theirs)) => {
                            own == theirs || dispatch_equals(run, own, theirs)?
                        }
                        _ => false,
                    };
                if !matches {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }
}

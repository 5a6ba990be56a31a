//! `ArrayList` and `HashMap`. The first reference of each is its array; a subclass's fields follow.
//!
//! The map has Java's buckets and growth, since printing one shows their order. A bucket is always
//! a chain, where Java turns a long one into a tree, which reorders it.
//!
//! Any call of the program may change a collection, so nothing about it is remembered across one
//! unless held.

use super::super::value::Class;
use super::super::{exception, holding};
use super::object::{dispatch_equals, dispatch_hash_code, text_of};
use super::{arrays, length, object, set_length};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Object, Reference, Slot, copy_slots};
use crate::languages::brainfrick::Run;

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

fn slots<'h>(collection: Object<'h>) -> &'h [Slot<'h>] {
    collection.child(0).map_or(&[], Object::references)
}

fn item<'h>(list: Object<'h>, index: usize) -> Option<Reference<'h>> {
    (index < length(list)).then(|| slots(list)[index].get())
}

fn list_add<'h>(run: &mut Run<'h>, list: Reference<'h>, item: Reference<'h>) -> Fallible<bool> {
    list_insert(run, list, length(object(list)?) as i32, item)?;
    Ok(true)
}

#[inline]
fn list_insert<'h>(
    run: &mut Run<'h>,
    list: Reference<'h>,
    index: i32,
    item: Reference<'h>,
) -> Fallible {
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
        copy_slots(slots(list), array.references());
        list.set_child(0, array);
    }
    let mut moving = item;
    for slot in &slots(list)[index as usize..=size] {
        moving = slot.replace(moving);
    }
    set_length(list, size + 1);
    Ok(())
}

fn list_remove_at<'h>(_: &mut Run<'h>, list: Reference<'h>, index: i32) -> Fallible<Reference<'h>> {
    let list = object(list)?;
    let size = length(list);
    if index as usize >= size {
        return Err(exception(
            "IndexOutOfBoundsException",
            format!("Index {index} out of bounds for length {size}"),
        ));
    }
    set_length(list, size - 1);
    let mut moving = Reference::NULL;
    for slot in slots(list)[index as usize..size].iter().rev() {
        moving = slot.replace(moving);
    }
    Ok(moving)
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn position<'h>(
    run: &mut Run<'h>,
    list: Object<'h>,
    wanted: Reference<'h>,
) -> Fallible<Option<usize>> {
    let mut index = 0;
    while let Some(item) = item(list, index) {
        // SAFETY: only the arguments are used afterwards.
        if unsafe { dispatch_equals(run, wanted, item) }? {
            return Ok(Some(index));
        }
        index += 1;
    }
    Ok(None)
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn list_remove<'h>(
    run: &mut Run<'h>,
    list: Reference<'h>,
    item: Reference<'h>,
) -> Fallible<bool> {
    // SAFETY: the arguments are rooted.
    let found = unsafe { position(run, object(list)?, item) }?;
    let Some(index) = found else { return Ok(false) };
    list_remove_at(run, list, index as i32)?;
    Ok(true)
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn list_contains<'h>(
    run: &mut Run<'h>,
    list: Reference<'h>,
    item: Reference<'h>,
) -> Fallible<bool> {
    // SAFETY: the arguments are rooted.
    Ok(unsafe { position(run, object(list)?, item) }?.is_some())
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

fn part<'h>(node: Object<'h>, index: usize) -> Reference<'h> {
    node.references()[index].get()
}

fn chain<'h>(bucket: &'h Slot<'h>) -> impl Iterator<Item = Object<'h>> {
    std::iter::successors(bucket.get().object(), |node| node.child(NEXT))
}

fn bucket<'h>(map: Object<'h>, hash: u64) -> Option<&'h Slot<'h>> {
    slots(map).get(hash as usize & slots(map).len().wrapping_sub(1))
}

/// The link that holds `node`, or the one at the end of the bucket.
fn link_to<'h>(mut link: &'h Slot<'h>, node: Option<Object<'h>>) -> &'h Slot<'h> {
    while let Some(next) = chain(link).next().filter(|&next| Some(next) != node) {
        link = &next.references()[NEXT];
    }
    link
}

fn set_table<'h>(run: &mut Run<'h>, map: Object<'h>, capacity: usize, growth: Growth) -> Fallible {
    let table = run.allocate(capacity, 0)?;
    table.data().set(growth.to_data());
    map.set_child(0, table);
    Ok(())
}

/// Puts a node at the end of its bucket.
fn append<'h>(map: Object<'h>, node: Object<'h>) {
    let bucket = bucket(map, node.data().get()).expect("the map has buckets");
    link_to(bucket, None).set(node.into());
}

/// Gives a map its first buckets, or twice as many.
fn grow<'h>(run: &mut Run<'h>, map: Object<'h>) -> Fallible {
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
            node.references()[NEXT].set(Reference::NULL);
            append(map, node);
        }
    }
    Ok(())
}

fn map_sized<'h>(run: &mut Run<'h>, map: Reference<'h>, capacity: i32) -> Fallible {
    map_start(run, map, capacity, DEFAULT_LOAD_FACTOR.into())
}

fn map_start<'h>(
    run: &mut Run<'h>,
    map: Reference<'h>,
    capacity: i32,
    load_factor: f64,
) -> Fallible {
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

/// Whether a node's key or value is equal to `wanted`. The node is rooted meanwhile, since the
/// program's `equals` may remove it.
///
/// # Safety
/// This [may collect](crate::heap).
#[inline]
unsafe fn part_equals<'h>(
    run: &mut Run<'h>,
    node: Object<'h>,
    index: usize,
    wanted: Reference<'h>,
) -> Fallible<bool> {
    let own = part(node, index);
    if own == wanted {
        return Ok(true);
    }
    // SAFETY: nothing is used afterwards.
    holding(run, &[node.into()], |run| unsafe { dispatch_equals(run, wanted, own) })
}

/// A key's spread hash, and its node if it has one.
///
/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
#[inline]
unsafe fn find<'h>(
    run: &mut Run<'h>,
    map: Object<'h>,
    key: Reference<'h>,
) -> Fallible<(u64, Option<Object<'h>>)> {
    // SAFETY: only the arguments are used afterwards.
    let code = unsafe { dispatch_hash_code(run, key) }? as u32;
    let hash = u64::from(code ^ code >> 16);
    let mut next = bucket(map, hash).and_then(|bucket| chain(bucket).next());
    while let Some(node) = next {
        // SAFETY: only the arguments and the node are used afterwards.
        if node.data().get() == hash && unsafe { part_equals(run, node, KEY, key) }? {
            break;
        }
        next = node.child(NEXT);
    }
    Ok((hash, next))
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn map_get<'h>(
    run: &mut Run<'h>,
    map: Reference<'h>,
    key: Reference<'h>,
) -> Fallible<Reference<'h>> {
    // SAFETY: the arguments are rooted.
    let (_, node) = unsafe { find(run, object(map)?, key) }?;
    Ok(node.map_or(Reference::NULL, |node| part(node, VALUE)))
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn map_contains<'h>(
    run: &mut Run<'h>,
    map: Reference<'h>,
    key: Reference<'h>,
) -> Fallible<bool> {
    // SAFETY: the arguments are rooted.
    let (_, node) = unsafe { find(run, object(map)?, key) }?;
    Ok(node.is_some())
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn map_put<'h>(
    run: &mut Run<'h>,
    word: Reference<'h>,
    key: Reference<'h>,
    value: Reference<'h>,
) -> Fallible<Reference<'h>> {
    let map = object(word)?;
    // SAFETY: the arguments are rooted.
    let (hash, found) = unsafe { find(run, map, key) }?;
    if let Some(node) = found {
        return Ok(node.references()[VALUE].replace(value));
    }
    if slots(map).is_empty() {
        grow(run, map)?;
    }
    let node = run.allocate(3, 0)?;
    node.data().set(hash);
    node.references()[KEY].set(key);
    node.references()[VALUE].set(value);
    append(map, node);
    set_length(map, length(map) + 1);

    if slots(map).len() < MIN_TREE_CAPACITY
        && bucket(map, hash).is_some_and(|bucket| chain(bucket).count() > MAX_CHAIN)
    {
        grow(run, map)?;
    }
    if length(map) > Growth::of(map).threshold as usize {
        grow(run, map)?;
    }
    Ok(Reference::NULL)
}

fn unlink<'h>(map: Object<'h>, node: Object<'h>) {
    let Some(bucket) = bucket(map, node.data().get()) else { return };
    let link = link_to(bucket, Some(node));
    // The program's `equals` may have removed the node already.
    if !link.get().is_null() {
        link.set(part(node, NEXT));
        set_length(map, length(map) - 1);
    }
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn map_remove<'h>(
    run: &mut Run<'h>,
    map: Reference<'h>,
    key: Reference<'h>,
) -> Fallible<Reference<'h>> {
    let map = object(map)?;
    // SAFETY: the arguments are rooted.
    let (_, found) = unsafe { find(run, map, key) }?;
    let Some(node) = found else { return Ok(Reference::NULL) };
    unlink(map, node);
    Ok(part(node, VALUE))
}

/// The node of a key, if its value is equal to `value`.
///
/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn find_pair<'h>(
    run: &mut Run<'h>,
    map: Object<'h>,
    key: Reference<'h>,
    value: Reference<'h>,
) -> Fallible<Option<Object<'h>>> {
    // SAFETY: the arguments are rooted, and the comparison roots the node.
    unsafe {
        let (_, Some(node)) = find(run, map, key)? else { return Ok(None) };
        Ok(part_equals(run, node, VALUE, value)?.then_some(node))
    }
}

/// # Safety
/// This [may collect](crate::heap). The arguments must be rooted.
unsafe fn map_remove_pair<'h>(
    run: &mut Run<'h>,
    map: Reference<'h>,
    key: Reference<'h>,
    value: Reference<'h>,
) -> Fallible<bool> {
    let map = object(map)?;
    // SAFETY: the arguments are rooted.
    let found = unsafe { find_pair(run, map, key, value) }?;
    let Some(node) = found else { return Ok(false) };
    unlink(map, node);
    Ok(true)
}

#[derive(Clone, Copy)]
pub(super) struct Collection<'h> {
    object: Object<'h>,
    is_map: bool,
}

impl<'h> Collection<'h> {
    pub fn of(run: &Run<'h>, object: Object<'h>) -> Option<Self> {
        let is = |class: Class| run.state.is_subtype(Class(object.tag().get()), class);
        let is_map = is(Class::HASH_MAP);
        (is_map || is(Class::ARRAY_LIST)).then_some(Self { object, is_map })
    }

    /// The items of a list, or the keys and values of a map in turn.
    fn contents(self) -> Vec<Reference<'h>> {
        match self.is_map {
            true => slots(self.object)
                .iter()
                .flat_map(chain)
                .flat_map(|node| [part(node, KEY), part(node, VALUE)])
                .collect(),
            false => (0..).map_while(|index| item(self.object, index)).collect(),
        }
    }

    /// Runs `body` on the contents as they are now, which are rooted meanwhile.
    fn with_contents<T>(
        self,
        run: &mut Run<'h>,
        body: impl FnOnce(&mut Run<'h>, &[Reference<'h>]) -> Fallible<T>,
    ) -> Fallible<T> {
        let contents = self.contents();
        holding(run, &contents, |run| body(run, &contents))
    }

    /// # Safety
    /// This [may collect](crate::heap). The arguments must be rooted.
    pub unsafe fn text(self, run: &mut Run<'h>) -> Fallible<Vec<u16>> {
        let (open, close, itself) =
            if self.is_map { ("{", "}", "(this Map)") } else { ("[", "]", "(this Collection)") };
        self.with_contents(run, |run, contents| {
            let mut text: Vec<u16> = open.encode_utf16().collect();
            for (position, &word) in contents.iter().enumerate() {
                if position > 0 {
                    let separator = if self.is_map && position % 2 == 1 { "=" } else { ", " };
                    text.extend(separator.encode_utf16());
                }
                if word == self.object.into() {
                    text.extend(itself.encode_utf16());
                } else {
                    // SAFETY: the collection and its contents are rooted.
                    text.extend(unsafe { text_of(run, word) }?);
                }
                if 2 * text.len() > run.budget.remaining() {
                    return Err(run.budget.exhausted());
                }
            }
            text.extend(close.encode_utf16());
            Ok(text)
        })
    }

    /// # Safety
    /// This [may collect](crate::heap). The arguments must be rooted.
    pub unsafe fn hash_code(self, run: &mut Run<'h>) -> Fallible<i32> {
        self.with_contents(run, |run, contents| {
            let mut codes = Vec::with_capacity(contents.len());
            for &word in contents {
                // SAFETY: the contents are rooted.
                codes.push(unsafe { dispatch_hash_code(run, word) }?);
            }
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

    /// # Safety
    /// This [may collect](crate::heap). The arguments must be rooted.
    pub unsafe fn equals(self, run: &mut Run<'h>, other: Self) -> Fallible<bool> {
        if self.is_map != other.is_map || length(self.object) != length(other.object) {
            return Ok(false);
        }
        self.with_contents(run, |run, contents| {
            for (index, entry) in contents.chunks(1 + usize::from(self.is_map)).enumerate() {
                // SAFETY: the contents and the other collection are rooted.
                let matches = unsafe {
                    match *entry {
                        [key, value] => find_pair(run, other.object, key, value)?.is_some(),
                        [own] if let Some(theirs) = item(other.object, index) => {
                            own == theirs || dispatch_equals(run, own, theirs)?
                        }
                        _ => false,
                    }
                };
                if !matches {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }
}

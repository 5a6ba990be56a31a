//! JUSTIF's strings, by the address of their cell. Copies share characters until one is changed.

use std::collections::hash_map::Entry;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::budget::Budget;
use crate::error::Fallible;

/// The bytes of a slot, with its entry in the table.
const SLOT_COST: usize = size_of::<Slot>() + 48;

/// Offsets into a cell's view, which compiled code reads.
pub mod view {
    use std::mem::offset_of;

    use super::Slot;

    /// The address of the characters, 32 bits each. It is 0 if the cell holds a number.
    pub const CHARACTERS: i32 = offset_of!(Slot, address) as i32;
    pub const LENGTH: i32 = offset_of!(Slot, length) as i32;
    /// The length if the characters may be changed in place, and else 0.
    pub const WRITABLE_LENGTH: i32 = offset_of!(Slot, writable_length) as i32;
}

#[derive(Clone)]
enum Characters<'h> {
    Literal(&'h [u32]),
    Owned(Rc<[u32]>),
}

impl Characters<'_> {
    fn as_slice(&self) -> &[u32] {
        match self {
            Self::Literal(characters) => characters,
            Self::Owned(characters) => characters,
        }
    }

    /// The memory that only this string uses.
    fn private_bytes(&self) -> usize {
        match self {
            Self::Owned(characters) if Rc::strong_count(characters) == 1 => {
                size_of_val(&**characters)
            }
            _ => 0,
        }
    }
}

#[derive(Default)]
#[repr(C)]
struct Slot<'h> {
    address: u64,
    length: u64,
    writable_length: u64,
    characters: Option<Characters<'h>>,
}

impl<'h> Slot<'h> {
    fn set(&mut self, characters: Option<Characters<'h>>, budget: &mut Budget) {
        let old = std::mem::replace(&mut self.characters, characters);
        budget.refund(old.map_or(0, |old| old.private_bytes()));
        let slice = self.characters.as_ref().map(Characters::as_slice);
        self.address = slice.map_or(0, |slice| slice.as_ptr() as u64);
        self.length = slice.map_or(0, |slice| slice.len() as u64);
        self.writable_length = 0;
    }
}

/// Slots are boxed and never removed, since compiled code may keep their addresses.
#[derive(Default)]
pub struct Strings<'h>(FxHashMap<i64, Box<Slot<'h>>>);

impl<'h> Strings<'h> {
    fn slot(&mut self, address: i64, budget: &mut Budget) -> Fallible<&mut Slot<'h>> {
        Ok(match self.0.entry(address) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                budget.charge(SLOT_COST)?;
                entry.insert(Box::default())
            }
        })
    }

    pub fn view(&mut self, address: i64, budget: &mut Budget) -> Fallible<usize> {
        Ok(std::ptr::from_mut(self.slot(address, budget)?) as usize)
    }

    pub fn get(&self, address: i64) -> Option<&[u32]> {
        Some(self.0.get(&address)?.characters.as_ref()?.as_slice())
    }

    pub fn set_literal(
        &mut self,
        address: i64,
        characters: &'h [u32],
        budget: &mut Budget,
    ) -> Fallible {
        self.slot(address, budget)?.set(Some(Characters::Literal(characters)), budget);
        Ok(())
    }

    pub fn copy(&mut self, from: i64, to: i64, budget: &mut Budget) -> Fallible {
        let shared = self.0.get_mut(&from).and_then(|slot| {
            slot.writable_length = 0;
            slot.characters.clone()
        });
        match shared {
            Some(_) => self.slot(to, budget)?.set(shared, budget),
            None => self.forget(to, budget),
        }
        Ok(())
    }

    pub fn forget(&mut self, address: i64, budget: &mut Budget) {
        if let Some(slot) = self.0.get_mut(&address) {
            slot.set(None, budget);
        }
    }

    /// Replaces a character that exists, after which the string is its cell's alone.
    pub fn replace(
        &mut self,
        address: i64,
        position: usize,
        character: char,
        budget: &mut Budget,
    ) -> Fallible {
        let slot = self.slot(address, budget)?;
        if let Some(shared) = slot.characters.as_ref().filter(|old| old.private_bytes() == 0) {
            budget.charge(size_of_val(shared.as_slice()))?;
            slot.set(Some(Characters::Owned(shared.as_slice().into())), budget);
        }
        if let Some(Characters::Owned(characters)) = &mut slot.characters {
            Rc::make_mut(characters)[position] = character.into();
            slot.writable_length = slot.length;
        }
        Ok(())
    }
}

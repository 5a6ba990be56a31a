//! The evaluator's variables, by shallow binding: each name has one cell, which holds its newest
//! binding, and the values that this hides wait on a stack.

use std::cell::Cell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::value::Value;
use crate::heap::Marker;

#[derive(Clone)]
pub enum NameCell {
    /// A global of the compiled program, which binds the name in the same way.
    Shared(*mut u64),
    Own(Rc<Cell<u64>>),
}

impl NameCell {
    fn address(&self) -> *mut u64 {
        match self {
            Self::Shared(address) => *address,
            Self::Own(cell) => cell.as_ptr(),
        }
    }

    pub fn get(&self) -> Value {
        // SAFETY: the globals last as long as the run, which has one thread.
        Value(unsafe { *self.address() })
    }

    pub fn set(&self, value: Value) {
        // SAFETY: as for `get`.
        unsafe { *self.address() = value.0 }
    }
}

#[derive(Default)]
pub struct Scopes {
    cells: FxHashMap<Box<str>, NameCell>,
    hidden: Vec<(NameCell, Value)>,
}

impl Scopes {
    pub fn share(&mut self, name: Box<str>, global: *mut u64) {
        let cell = NameCell::Shared(global);
        cell.set(Value::ABSENT);
        self.cells.insert(name, cell);
    }

    pub fn cell(&mut self, name: &str) -> NameCell {
        let new = || NameCell::Own(Rc::new(Cell::new(Value::ABSENT.0)));
        self.cells
            .get(name)
            .cloned()
            .unwrap_or_else(|| self.cells.entry(name.into()).or_insert_with(new).clone())
    }

    /// Forgets the names that no code and no binding uses any more.
    pub fn forget_unused(&mut self) {
        self.cells
            .retain(|_, cell| !matches!(cell, NameCell::Own(own) if Rc::strong_count(own) == 1));
    }

    /// Where the scope that starts now will end.
    pub fn height(&self) -> usize {
        self.hidden.len()
    }

    /// Makes a new binding.
    pub fn bind(&mut self, cell: &NameCell, value: Value) {
        self.hidden.push((cell.clone(), cell.get()));
        cell.set(value);
    }

    /// Assigns to the binding that was the newest at `height`, even if a `var` has hidden it since.
    pub fn assign(&mut self, cell: &NameCell, height: usize, value: Value) {
        match self.hidden[height..].iter_mut().find(|(own, _)| own.address() == cell.address()) {
            Some((_, hidden)) => *hidden = value,
            None => cell.set(value),
        }
    }

    /// Of several bindings of one name since `height`, only the newest can ever be seen again. This
    /// drops the others, which a loop's condition would pile up.
    pub fn compact(&mut self, height: usize) {
        let mut position = height;
        while let Some((cell, _)) = self.hidden.get(position) {
            if self.hidden[height..position]
                .iter()
                .any(|(earlier, _)| earlier.address() == cell.address())
            {
                self.hidden.remove(position);
            } else {
                position += 1;
            }
        }
    }

    /// Ends the bindings that were made since `height`.
    pub fn unwind(&mut self, height: usize) {
        self.hidden.drain(height..).rev().for_each(|(cell, value)| cell.set(value));
    }

    pub fn visit_roots(&self, marker: &mut Marker) {
        self.hidden
            .iter()
            .flat_map(|(cell, hidden)| [cell.get(), *hidden])
            .for_each(|value| marker.visit(value.0));
    }
}

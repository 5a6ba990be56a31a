//! The evaluator's variables, by shallow binding: each name has one cell, which holds its newest
//! binding, and the values that this hides wait on a stack.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::value::Value;
use crate::heap::{Marker, Slot};

#[derive(Clone)]
pub enum NameCell<'h> {
    /// A global of the compiled program, which binds the name in the same way.
    Shared(&'h Slot<'h>),
    Own(Rc<Slot<'h>>),
}

impl<'h> NameCell<'h> {
    fn slot(&self) -> &Slot<'h> {
        match self {
            Self::Shared(slot) => slot,
            Self::Own(slot) => slot,
        }
    }

    fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.slot(), other.slot())
    }

    #[inline]
    pub fn get(&self) -> Value<'h> {
        Value(self.slot().get())
    }

    fn set(&self, value: Value<'h>) {
        self.slot().set(value.0);
    }
}

#[derive(Default)]
pub struct Scopes<'h> {
    cells: FxHashMap<Box<str>, NameCell<'h>>,
    /// An entry for each binding that the evaluator has made: its cell, and the value that it
    /// hides.
    hidden: Vec<(NameCell<'h>, Value<'h>)>,
}

impl<'h> Scopes<'h> {
    pub fn share(&mut self, name: Box<str>, global: &'h Slot<'h>) {
        let cell = NameCell::Shared(global);
        cell.set(Value::ABSENT);
        self.cells.insert(name, cell);
    }

    pub fn cell(&mut self, name: &str) -> NameCell<'h> {
        if let Some(cell) = self.cells.get(name) {
            return cell.clone();
        }
        let cell = NameCell::Own(Rc::new(Slot::new(Value::ABSENT.0)));
        self.cells.insert(name.into(), cell.clone());
        cell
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
    #[inline]
    pub fn bind(&mut self, cell: &NameCell<'h>, value: Value<'h>) {
        self.hidden.push((cell.clone(), cell.get()));
        cell.set(value);
    }

    /// Assigns to the binding that was the newest at `height`, even if a `var` has hidden it since.
    #[inline]
    pub fn assign(&mut self, cell: &NameCell<'h>, height: usize, value: Value<'h>) {
        match self.hidden[height..].iter_mut().find(|(own, _)| own.is(cell)) {
            Some((_, hidden)) => *hidden = value,
            None => cell.set(value),
        }
    }

    /// Of several bindings of one name since `height`, only the newest can ever be seen again. This
    /// drops the others, which a loop's condition would pile up.
    pub fn compact(&mut self, height: usize) {
        let mut position = height;
        while let Some((cell, _)) = self.hidden.get(position) {
            if self.hidden[height..position].iter().any(|(earlier, _)| earlier.is(cell)) {
                self.hidden.remove(position);
            } else {
                position += 1;
            }
        }
    }

    /// Ends the bindings that were made since `height`.
    #[inline]
    pub fn unwind(&mut self, height: usize) {
        while self.hidden.len() > height
            && let Some((cell, value)) = self.hidden.pop()
        {
            cell.set(value);
        }
    }

    /// A cell of the evaluator's own holds a value only while it has a binding, and so an entry
    /// here.
    pub fn visit_roots(&self, marker: &mut Marker) {
        for (cell, hidden) in &self.hidden {
            marker.visit(cell.get().0);
            marker.visit(hidden.0);
        }
    }
}

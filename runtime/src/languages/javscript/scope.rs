//! The evaluator's variables, by shallow binding: each name has one cell, which holds its newest
//! binding, and the values that this hides wait on a stack.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::value::Value;
use crate::heap::{Marker, Slot};

#[derive(Clone)]
pub struct NameCell<'h> {
    storage: Storage<'h>,
    /// Whether the compiled program takes it that no called string assigns to its bindings of the name.
    pub is_watched: bool,
}

#[derive(Clone)]
enum Storage<'h> {
    /// A global of the compiled program, which binds the name in the same way.
    Shared(&'h Slot<'h>),
    Own(Rc<Slot<'h>>),
}

impl<'h> NameCell<'h> {
    /// It stays where it is for as long as any clone of this lives.
    pub fn slot(&self) -> &Slot<'h> {
        match &self.storage {
            Storage::Shared(slot) => slot,
            Storage::Own(slot) => slot,
        }
    }
}

#[derive(Default)]
pub struct Scopes<'h> {
    pub cells: FxHashMap<Box<str>, NameCell<'h>>,
    /// An entry for each binding that the evaluator has made: its cell, and the value that it hides.
    /// The code that made the binding is running, and so keeps the cell.
    pub hidden: Vec<(&'h Slot<'h>, Value<'h>)>,
}

impl<'h> Scopes<'h> {
    pub fn share(&mut self, name: Box<str>, global: &'h Slot<'h>, is_watched: bool) {
        global.set(Value::ABSENT.0);
        self.cells.insert(name, NameCell { storage: Storage::Shared(global), is_watched });
    }

    pub fn cell(&mut self, name: &str) -> NameCell<'h> {
        if let Some(cell) = self.cells.get(name) {
            return cell.clone();
        }
        let storage = Storage::Own(Rc::new(Slot::new(Value::ABSENT.0)));
        let cell = NameCell { storage, is_watched: false };
        self.cells.insert(name.into(), cell.clone());
        cell
    }

    /// Forgets the names that no code uses any more.
    pub fn forget_unused(&mut self) {
        let is_unused = |cell: &NameCell| matches!(&cell.storage, Storage::Own(own) if Rc::strong_count(own) == 1);
        self.cells.retain(|_, cell| !is_unused(cell));
    }

    /// Where the scope that starts now will end.
    #[inline]
    pub fn height(&self) -> usize {
        self.hidden.len()
    }

    /// Makes a new binding.
    #[inline]
    pub fn bind(&mut self, cell: &'h Slot<'h>, value: Value<'h>) {
        self.hidden.push((cell, Value(cell.replace(value.0))));
    }

    /// Assigns to the binding that was the newest at `height`, even if a `var` has hidden it since.
    pub fn assign(&mut self, cell: &Slot<'h>, height: usize, value: Value<'h>) {
        match self.hidden[height..].iter_mut().find(|(own, _)| std::ptr::eq(*own, cell)) {
            Some((_, hidden)) => *hidden = value,
            None => cell.set(value.0),
        }
    }

    /// Of several bindings of one name since `height`, only the newest can ever be seen again. This
    /// drops the others, which a loop's condition would pile up.
    pub fn compact(&mut self, height: usize) {
        let mut position = height;
        while let Some(&(cell, _)) = self.hidden.get(position) {
            if self.hidden[height..position].iter().any(|&(earlier, _)| std::ptr::eq(earlier, cell))
            {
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
            cell.set(value.0);
        }
    }

    pub fn visit_roots(&self, marker: &mut Marker) {
        for cell in self.cells.values() {
            marker.visit(cell.slot().get());
        }
        for (_, hidden) in &self.hidden {
            marker.visit(hidden.0);
        }
    }
}

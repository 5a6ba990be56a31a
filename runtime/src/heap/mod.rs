//! The garbage-collected heap. It knows no language.
//!
//! The collector is precise, marks with a work list, sweeps lazily and moves nothing. Small objects
//! are cut from a run of free cells of their size class by bumping a cursor, which compiled code
//! does inline.
//!
//! Allocating never collects. It only makes a collection *due*, and that happens at the next safe
//! point: the start of a runtime function that is declared to collect. So Rust code may hold
//! references in plain locals, as long as it does not run the program meanwhile.

mod classes;
mod marks;
mod object;
mod segment;
mod space;

use std::mem::offset_of;

pub use classes::size_class;
use classes::{CLASS_COUNT, SIZES};
pub(crate) use marks::Marker;
pub(crate) use object::Object;
pub use object::{Reference, layout};
use segment::BLOCK;
use space::Space;

use crate::budget::Budget;
use crate::error::Fallible;
use crate::function::declare;
use crate::run::Run;

/// The fewest bytes that are allocated between two collections, memory allowing.
const MIN_INTERVAL: usize = 12 << 20;

/// What the stress mode writes over a dead object, so that a use of it shows.
const POISON: u8 = 0xdb;

declare! { "heap_":
    REFILL = refill(size: usize) -> Reference, Collects;
}

/// Allocates a zeroed object when compiled code has found no room in its window.
fn refill(run: &mut Run, size: usize) -> Fallible<Reference> {
    let object = run.heap.allocate_bytes(size, &mut run.budget)?;
    if size_class(size).is_none() {
        // SAFETY: the object was just allocated with this size.
        unsafe { (object.address() as *mut u8).write_bytes(0, size) };
    }
    Ok(object.into())
}

/// A run of zeroed free cells.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Window {
    cursor: usize,
    limit: usize,
}

/// The offsets of a size class's cursor and limit from the address of a [`Run`].
pub const fn window_offsets(class: usize) -> [i32; 2] {
    let window = offset_of!(Run, heap.windows) + class * size_of::<Window>();
    [(window + offset_of!(Window, cursor)) as i32, (window + offset_of!(Window, limit)) as i32]
}

pub(crate) struct Heap {
    windows: [Window; CLASS_COUNT],
    space: Space,
    /// How many more bytes may be allocated before a collection is due.
    allowance: isize,
    /// In the stress mode, every object with its size. A collection is then always due.
    stress: Option<Vec<(usize, usize)>>,
}

impl Heap {
    pub fn new(stress: bool, budget: &Budget) -> Self {
        let allowance = if stress { -1 } else { MIN_INTERVAL.min(budget.remaining() / 2) as isize };
        Self {
            windows: [Window::default(); CLASS_COUNT],
            space: Space::default(),
            allowance,
            stress: stress.then(Vec::new),
        }
    }

    #[inline]
    pub fn is_due(&self) -> bool {
        self.allowance < 0
    }

    pub fn make_due(&mut self) {
        self.allowance = -1;
    }

    /// Whether the last collection reached an object that is older than it.
    pub fn is_marked(&self, object: Object) -> bool {
        self.space.is_marked(object.address())
    }

    /// An object with `references` words for the collector to follow, all set to `fill`, and then
    /// `bytes` more that it ignores and that may hold anything.
    #[inline]
    pub fn allocate(
        &mut self,
        references: usize,
        fill: u64,
        bytes: usize,
        budget: &mut Budget,
    ) -> Fallible<Object> {
        let count = u32::try_from(references).map_err(|_| budget.exhausted())?;
        let size = layout::size(references) + bytes;
        let object = self.allocate_bytes(size, budget)?;
        object.start(count);
        if fill != 0 || size_class(size).is_none() {
            object.references().iter().for_each(|word| word.set(fill));
        }
        Ok(object)
    }

    #[inline]
    fn allocate_bytes(&mut self, size: usize, budget: &mut Budget) -> Fallible<Object> {
        if let Some((class, size)) = size_class(size) {
            let window = &mut self.windows[class];
            if window.cursor + size <= window.limit {
                window.cursor += size;
                // SAFETY: the cell was free, and is now this object's.
                return Ok(unsafe { Object::at(window.cursor - size) });
            }
        }
        self.allocate_slowly(size, budget)
    }

    #[cold]
    fn allocate_slowly(&mut self, size: usize, budget: &mut Budget) -> Fallible<Object> {
        let space = &mut self.space;
        let (cells, size) = match size_class(size) {
            Some((class, size)) => {
                let cells = space.free_cells(class, self.stress.is_some(), budget)?;
                self.windows[class] = Window { cursor: cells.start + size, limit: cells.end };
                (cells, size)
            }
            None => (space.large(size, budget)?, size),
        };
        self.allowance -= cells.len() as isize;
        if let Some(all) = &mut self.stress {
            all.push((cells.start, size));
        }
        // SAFETY: the memory was free, and is now this object's.
        Ok(unsafe { Object::at(cells.start) })
    }

    /// Frees everything that the words which `roots` visits do not lead to. Returns how many
    /// bytes were traced.
    pub fn collect(&mut self, budget: &mut Budget, roots: impl FnOnce(&mut Marker)) -> usize {
        let space = &mut self.space;
        let mut marker = space.start_marking();
        roots(&mut marker);
        let traced = marker.finish();
        self.windows.fill(Window::default());
        if let Some(all) = &mut self.stress {
            for (address, size) in all.extract_if(.., |&mut (address, _)| !space.is_marked(address))
            {
                // SAFETY: this was an object of that size, and nothing refers to it.
                unsafe { (address as *mut u8).write_bytes(POISON, size) };
            }
        }
        // A collection costs in proportion to what it traces, and so may the time until the next.
        let used = space.sweep(budget);
        let interval =
            traced.max(used / 2).max(MIN_INTERVAL).min(budget.remaining() / 2).max(BLOCK);
        space.release_beyond(2 * interval);
        self.allowance = if self.stress.is_some() { -1 } else { interval as isize };
        traced
    }
}

const _: () = assert!(SIZES[CLASS_COUNT - 1] <= BLOCK);

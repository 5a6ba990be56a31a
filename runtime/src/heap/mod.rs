//! The garbage-collected heap. It knows no language.
//!
//! # The problem
//!
//! Compiled code keeps references in registers, and the runtime keeps them in Rust's locals. The
//! collector must find every object that either will use again, without slowing the code between
//! collections.
//!
//! # The idea
//!
//! The collector is precise, marks with a work list, sweeps lazily and moves nothing. A small
//! object is cut from a *window*, a run of free cells of its size class, by bumping a cursor.
//! Compiled code does that inline.
//!
//! Allocating never collects. It only makes a collection *due*. That happens at the next *safe
//! point*, which is the start of a runtime function whose effect says that it may collect, or a
//! place where such a function calls `safe_point`. The *roots* are then:
//!
//! - the references that are live across a call in the program's frames, and the arguments of the
//!   call. Compiled code stores them in its frame before any call that may reach a safe point, and
//!   the frame walk in `frames` finds them there;
//! - the program's globals of type `ref`;
//! - what the language's state shows in [`LanguageState::visit_roots`].
//!
//! ```text
//! v1: ref = ...                  ; an object
//! v2 = call @heap_allocate(32)   ; v1 is needed later, so it is stored in the frame first.
//!                                ; The call may collect, which finds v1 there and marks it.
//! store v2 + 16, v1              ; Nothing moves, so the register with v1 is still right.
//! ```
//!
//! # Why it is sound
//!
//! A [`Reference`] or an [`Object`] has the lifetime of its run, so it cannot outlive the heap, and
//! safe code cannot make one from a number. Only a collection can leave one dangling. So every Rust
//! function that may reach a safe point, as by calling the program back, is `unsafe`, and says that
//! it *may collect*. That always means this contract:
//!
//! > Afterwards, the caller uses a reference that it had before, or anything borrowed from its
//! > object, only if a root led to that object throughout the call.
//!
//! All other Rust code may keep references in plain locals, and allocate as it likes.
//!
//! As with a `Vec`'s length, two things are kept by a module as a whole, and not by each of its
//! functions. A language's module keeps its objects' tags and data true to their layout. And a
//! module that is full of safe points, such as an evaluator or a bridge to a foreign machine, may
//! have private functions that collect without being `unsafe`. It then opens with the rule that
//! they keep, and only its ways in are `unsafe`.
//!
//! [`LanguageState::visit_roots`]: crate::state::LanguageState::visit_roots

mod classes;
mod marks;
mod object;
mod reference;
mod segment;
mod space;

use std::mem::offset_of;

pub use classes::size_class;
use classes::{CLASS_COUNT, SIZES};
pub(crate) use marks::Marker;
pub use object::layout;
pub(crate) use object::{Object, Slot, copy_slots};
pub use reference::Reference;
use segment::BLOCK;
use space::Space;

use crate::budget::Budget;
use crate::error::Fallible;
use crate::function::declare;
use crate::run::Run;

/// The fewest bytes that are allocated between two collections, memory allowing. Less makes a small
/// heap pay for its roots too often; much more no longer fits the processor's last cache.
const MIN_INTERVAL: usize = 12 << 20;

/// What the stress mode writes over a dead object, so that a use of it shows.
const POISON: u8 = 0xdb;

declare! { "heap_":
    ALLOCATE = allocate(size: usize) -> Reference, Allocates;
}

/// Allocates a zeroed object for the program. Native code first tries the window itself.
fn allocate<'h>(run: &mut Run<'h>, size: usize) -> Fallible<Reference<'h>> {
    assert!(size >= layout::size(0), "every object has a header");
    let address = run.heap.take(size, &mut run.budget)?;
    if size_class(size).is_none() {
        // SAFETY: this many bytes were just taken.
        unsafe { (address as *mut u8).write_bytes(0, size) };
    }
    // SAFETY: all zeros is an object with no references.
    Ok(unsafe { Object::at(address) }.into())
}

impl<'h, S> Run<'h, S> {
    /// A new object with `references` words for the collector to follow, all null, and then `bytes`
    /// more that it ignores and that may hold anything. This never collects.
    #[inline]
    pub(crate) fn allocate(&mut self, references: usize, bytes: usize) -> Fallible<Object<'h>> {
        self.allocate_filled(references, Reference::NULL, bytes)
    }

    /// The same, with every reference set to `fill`.
    #[inline]
    pub(crate) fn allocate_filled(
        &mut self,
        references: usize,
        fill: Reference<'h>,
        bytes: usize,
    ) -> Fallible<Object<'h>> {
        let count = u32::try_from(references).map_err(|_| self.budget.exhausted())?;
        let size = layout::size(references).saturating_add(bytes);
        let address = self.heap.take(size, &mut self.budget)?;
        // SAFETY: the memory was free and is large enough. A small cell comes zeroed, and the
        // references of a large one are set next.
        let object = unsafe {
            let object = Object::at(address);
            object.start(count);
            object
        };
        if !fill.is_null() || size_class(size).is_none() {
            for slot in object.references() {
                slot.set(fill);
            }
        }
        Ok(object)
    }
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

#[repr(C)]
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

    /// The address of memory for a new object. It is zeroed if the size has a class.
    #[inline]
    fn take(&mut self, size: usize, budget: &mut Budget) -> Fallible<usize> {
        if let Some((class, size)) = size_class(size) {
            let window = &mut self.windows[class];
            if window.cursor + size <= window.limit {
                window.cursor += size;
                return Ok(window.cursor - size);
            }
        }
        self.take_slowly(size, budget)
    }

    #[cold]
    fn take_slowly(&mut self, size: usize, budget: &mut Budget) -> Fallible<usize> {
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
        Ok(cells.start)
    }

    /// Frees everything that the words which `roots` visits do not lead to. Returns how many
    /// bytes were traced.
    ///
    /// # Safety
    /// Every object that will be used again must be reachable from the roots.
    pub unsafe fn collect(
        &mut self,
        budget: &mut Budget,
        roots: impl FnOnce(&mut Marker),
    ) -> usize {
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

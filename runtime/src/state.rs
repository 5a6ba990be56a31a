//! The part of a run that belongs to the program's language.
//!
//! The core cannot name that type, so a run holds it behind a pointer to a trait object. A
//! language's runtime functions take a `Run<S>` with their own state as `S`, and use it as the
//! field `run.state`. The first call of one makes the state.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use crate::heap::{Heap, Marker};

/// What a language keeps for one run.
///
/// # Safety
/// Each reference in the state must be shown in `visit_roots`, or dropped in `sweep` if its object
/// has died, or refer to nothing in the heap.
pub(crate) unsafe trait LanguageState {
    /// Shows the collector the references that only this state holds.
    fn visit_roots(&self, _marker: &mut Marker) {}

    /// Lets go of what only dead objects held, after a collection that traced so many bytes.
    fn sweep(&mut self, _heap: &Heap, _traced: usize) {}
}

/// Stands for the state in the engines and in the core, which work for any language.
pub struct AnyLanguage;

/// A run's state, seen as an `S`. Its layout is the same for every `S`.
#[repr(C)]
pub(crate) struct StateBox<'h, S> {
    /// From a `Box`. Where `S` is a language's state, it is set and points to an `S`.
    state: Option<NonNull<dyn LanguageState + 'h>>,
    seen_as: PhantomData<S>,
}

impl Default for StateBox<'_, AnyLanguage> {
    fn default() -> Self {
        Self { state: None, seen_as: PhantomData }
    }
}

impl<'h, S> StateBox<'h, S> {
    /// The state, unless none has been made yet.
    pub fn as_dyn(&mut self) -> Option<&mut (dyn LanguageState + 'h)> {
        // SAFETY: the box owns the state.
        self.state.map(|mut state| unsafe { state.as_mut() })
    }
}

/// A type as which a runtime function may see the state.
pub(crate) trait View<'h> {
    /// Makes the state if there is none yet.
    fn prepare(state: &mut StateBox<'h, AnyLanguage>);
}

impl<'h> View<'h> for AnyLanguage {
    #[inline(always)]
    fn prepare(_: &mut StateBox<'h, AnyLanguage>) {}
}

impl<'h, S: LanguageState + Default + 'h> View<'h> for S {
    #[inline(always)]
    fn prepare(state: &mut StateBox<'h, AnyLanguage>) {
        if state.state.is_none() {
            state.state = Some(new_state::<S>());
        }
    }
}

#[cold]
#[inline(never)]
fn new_state<'h, S: LanguageState + Default + 'h>() -> NonNull<dyn LanguageState + 'h> {
    NonNull::from(Box::leak(Box::<S>::default()))
}

impl<S: LanguageState> Deref for StateBox<'_, S> {
    type Target = S;

    #[inline(always)]
    fn deref(&self) -> &S {
        // SAFETY: a box is only seen with a language's `S` after `prepare` has made one.
        unsafe { self.state.unwrap_unchecked().cast().as_ref() }
    }
}

impl<S: LanguageState> DerefMut for StateBox<'_, S> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut S {
        // SAFETY: as for `deref`.
        unsafe { self.state.unwrap_unchecked().cast().as_mut() }
    }
}

impl<S> Drop for StateBox<'_, S> {
    fn drop(&mut self) {
        if let Some(state) = self.state {
            // SAFETY: `new_state` leaked this box, and nothing else frees it.
            drop(unsafe { Box::from_raw(state.as_ptr()) });
        }
    }
}

//! Takes the place of `parallel` on a system without threads.

use crate::Module;

#[derive(Clone, Copy)]
pub struct Workers;

impl Workers {
    pub fn for_module(_: &Module) -> Self {
        Self
    }

    /// The results of `work` for all the items, in their order.
    pub fn map<T, S, R>(
        self,
        items: impl Iterator<Item = T>,
        scratch: fn() -> S,
        work: impl Fn(&mut S, T) -> R,
    ) -> Vec<R> {
        let mut scratch = scratch();
        items.map(|item| work(&mut scratch, item)).collect()
    }
}

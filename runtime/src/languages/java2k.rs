//! Support for Java2K: its arrays, and the trace of its failures.
//!
//! Rolls are inline code. Each takes one random number, and fails if that is below [`threshold`].

use rustc_hash::FxHashMap;

use crate::budget::zeroed;
use crate::error::Fallible;
use crate::function::declare;
use crate::os::memory::Array;
use crate::run::Run;

pub const MAX_ELEMENTS: i32 = 1 << 24;
/// The bits of a random number that make a garbled value.
pub const GARBLED_BITS: u64 = (1 << 31) - 1;

declare! { "java2k_":
    OPEN = open(direct: usize, others: &[i32]) -> usize;
    DECLARE = declare(size: i32, name: i32);
    ELEMENT = element(name: i32, index: i32) -> usize;
    TRACE = trace(message: &[u8], first: i32, second: i32, is_garbled: bool);
}

/// The bound for a rate below 1. Where it can, it leaves the bits of the garbled value out of the
/// decision, so that one random number serves for both; the second result says whether it does.
pub fn threshold(rate: f64) -> (u64, bool) {
    let bound = (rate * 2_f64.powi(64)) as u64;
    let is_common = rate >= 1.0 / 64.0;
    (if is_common { bound & !GARBLED_BITS } else { bound }, is_common)
}

/// Where an array is. One that was never declared has size 0.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct View {
    pub elements: usize,
    pub size: usize,
}

#[derive(Default)]
pub(crate) struct State {
    all: FxHashMap<i32, Array<i32>>,
    /// For compiled code: the names from 0 up, and then the others that it has asked for.
    views: Vec<View>,
    direct: usize,
    others: FxHashMap<i32, usize>,
}

/// Returns the address of the views of the names below `direct`, followed by those of `others`.
fn open(run: &mut Run, direct: usize, others: &[i32]) -> Fallible<usize> {
    let arrays = &mut run.languages.java2k;
    arrays.views = vec![View::default(); direct + others.len()];
    (arrays.direct, arrays.others) = (direct, others.iter().copied().zip(direct..).collect());
    Ok(arrays.views.as_mut_ptr() as usize)
}

/// The size and the name must be valid.
fn declare(run: &mut Run, size: i32, name: i32) -> Fallible {
    const OVERHEAD: usize = 96;
    let (arrays, size) = (&mut run.languages.java2k, size as usize);
    let cost = |size: usize| size * size_of::<i32>() + OVERHEAD;
    run.budget.refund(arrays.all.remove(&name).map_or(0, |old| cost(old.len())));
    run.budget.charge(cost(size))?;
    let elements = arrays.all.entry(name).or_insert(zeroed(size)?).as_mut_ptr() as usize;
    if let Some(position) = Some(name as usize)
        .filter(|&name| name < arrays.direct)
        .or_else(|| arrays.others.get(&name).copied())
    {
        arrays.views[position] = View { elements, size };
    }
    Ok(())
}

/// The address of an element, or 0 if there is none.
fn element(run: &mut Run, name: i32, index: i32) -> Fallible<usize> {
    let element =
        run.languages.java2k.all.get_mut(&name).and_then(|array| array.get_mut(index as usize));
    Ok(element.map_or(0, |element| std::ptr::from_mut(element) as usize))
}

/// Reports a failure. In the message, `{0}` and `{1}` stand for the two numbers.
fn trace(run: &mut Run, message: &[u8], first: i32, second: i32, is_garbled: bool) -> Fallible {
    let message = crate::fill_in(message, first.into(), second.into());
    let cause = if is_garbled { " (after an earlier failure)" } else { "" };
    run.remark(message + cause)
}

//! Support for Java2K: its arrays, the trace of its failures, and the description of its state.
//!
//! Rolls are inline code. Each takes one random number, and fails if that is below [`threshold`].

use rustc_hash::FxHashMap;

use crate::budget::zeroed;
use crate::error::Fallible;
use crate::function::declare;
use crate::message::fill_in;
use crate::os::memory::Array;
use crate::probe::{Inspect, Registers};
use crate::state::LanguageState;
use crate::view::{Detail, Found, Item, Part};

/// The largest array that the language allows.
pub const MAX_ELEMENTS: i32 = 1 << 24;
/// The bits of a random number that make a garbled value.
pub const GARBLED_BITS: u64 = (1 << 31) - 1;

type Run<'h> = crate::run::Run<'h, State>;

declare! { "java2k_":
    OPEN = open(direct: usize, others: &[i32]) -> usize;
    DECLARE = declare(size: i32, name: i32);
    ELEMENT = element(name: i32, index: i32) -> usize;
    TRACE = trace(message: &[u8], first: i32, second: i32, is_garbled: bool);
    ALLOW_INSPECTION = allow_inspection();
}

/// The bound for a rate below 1. Where it can, it leaves the bits of the garbled value out of the
/// decision, so that one random number serves for both; the second result says whether it does.
pub fn threshold(rate: f64) -> (u64, bool) {
    let bound = (rate * 2_f64.powi(64)) as u64;
    // Clearing 31 of the 64 bits changes such a rate by less than one part in 10^8.
    let is_common = rate >= 1.0 / 64.0;
    (if is_common { bound & !GARBLED_BITS } else { bound }, is_common)
}

/// Where an array is. One that was never declared has size 0.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct View {
    pub elements: u64,
    pub size: u32,
}

#[derive(Default)]
struct State {
    arrays: FxHashMap<i32, Array<i32>>,
    /// For compiled code: one for each name below `direct`, and then one for each of `others`.
    views: Vec<View>,
    direct: usize,
    /// The position in `views` of each other name that compiled code has asked for.
    others: FxHashMap<i32, usize>,
}

// SAFETY: it has no references.
unsafe impl LanguageState for State {}

/// Returns the address of the views of the names below `direct`, followed by those of `others`.
fn open(run: &mut Run, direct: usize, others: &[i32]) -> Fallible<usize> {
    let state = &mut *run.state;
    state.views = vec![View::default(); direct + others.len()];
    state.direct = direct;
    state.others = others.iter().copied().zip(direct..).collect();
    Ok(state.views.as_mut_ptr() as usize)
}

/// The memory that an array counts for. The overhead is about that of its entry and its allocation.
fn cost(size: usize) -> usize {
    const OVERHEAD: usize = 96;
    size * size_of::<i32>() + OVERHEAD
}

/// Replaces the array with a name. Compiled code has checked the size and the name.
fn declare(run: &mut Run, size: i32, name: i32) -> Fallible {
    let state = &mut *run.state;
    let size = size as usize;
    if let Some(old) = state.arrays.remove(&name) {
        run.budget.refund(cost(old.len()));
    }
    run.budget.charge(cost(size))?;
    let elements = state.arrays.entry(name).or_insert(zeroed(size)?).as_mut_ptr() as u64;
    let view = View { elements, size: size as u32 };
    if (name as usize) < state.direct {
        state.views[name as usize] = view;
    } else if let Some(&position) = state.others.get(&name) {
        state.views[position] = view;
    }
    Ok(())
}

/// The address of an element, or 0 if there is none.
fn element(run: &mut Run, name: i32, index: i32) -> Fallible<usize> {
    let element = run.state.arrays.get_mut(&name).and_then(|array| array.get_mut(index as usize));
    Ok(element.map_or(0, |element| std::ptr::from_mut(element) as usize))
}

/// Reports a failure. In the message, `{0}` and `{1}` stand for the two numbers.
fn trace(run: &mut Run, message: &[u8], first: i32, second: i32, is_garbled: bool) -> Fallible {
    let message = fill_in(message, first.into(), second.into());
    let cause = if is_garbled { " (after an earlier failure)" } else { "" };
    run.remark(message + cause)
}

fn allow_inspection(run: &mut Run) -> Fallible {
    run.allow_inspection();
    Ok(())
}

fn describe_array(name: i32, array: &[i32], detail: Detail) -> Part {
    let items: Vec<Item> = array.iter().take(detail.max_items()).map(Item::plain).collect();
    let hidden = array.len() - items.len();
    Part::list(&format!("array {name}"), 0, items, hidden)
}

/// The registers are the last value, its mark, and the two numbers that were compared last.
impl<'h> Inspect<'h> for State {
    fn describe(run: &mut Run<'h>, own: Registers<'h>, detail: Detail) -> Fallible<Vec<Part>> {
        let [last, failed, left, right] = own.words;
        let failed = if failed == 0 { "no" } else { "yes" };
        let mut parts = vec![Part::value("last", last), Part::value("failed", failed)];
        if detail != Detail::Line {
            parts.push(Part::value("compared", format!("{left} with {right}")));
        }
        let arrays = &run.state.arrays;
        let mut names: Vec<i32> = arrays.keys().copied().collect();
        names.sort_unstable();
        let shown = &names[..names.len().min(detail.max_items() / 3)];
        parts.extend(shown.iter().map(|name| describe_array(*name, &arrays[name], detail)));
        if let more @ 1.. = names.len() - shown.len() {
            parts.push(Part::value("more arrays", more));
        }
        Ok(parts)
    }

    /// `7` names an array, and `7[2]` one of its elements.
    fn find(run: &mut Run<'h>, _: Registers<'h>, name: &str) -> Fallible<Option<Found>> {
        let path = name.strip_prefix("array").unwrap_or(name).trim_end_matches(']');
        let numbers: Result<Vec<i32>, _> =
            path.split('[').map(|part| part.trim().parse()).collect();
        let arrays = &run.state.arrays;
        let value = match numbers.as_deref() {
            Ok([array] | [array, _]) if !arrays.contains_key(array) => "not declared".into(),
            Ok([array]) => {
                describe_array(*array, &arrays[array], Detail::Whole).content.to_string()
            }
            Ok([array, index]) => {
                arrays[array].get(*index as usize).map_or("missing".into(), i32::to_string)
            }
            _ => return Ok(None),
        };
        Ok(Some(Found::global(name, value)))
    }
}

//! Has a string compiled once it has been called often, or has looped for long.
//!
//! The code is specialised for what the string's arguments and variables hold at that moment, and has
//! the strings that those name as callees compiled into it. Where it finds other values later, the
//! evaluator makes the call. If that happens often, the string is compiled again for both.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::Run;
use super::code_cache::{self, Code};
use super::evaluator::Arguments;
use super::request::{Addresses, Guess, Guesses, Request, Resumption, Text, Variable};
use super::scope::NameCell;
use super::syntax::{Kind, MAX_PARAMETERS};
use super::value::Value;
use crate::Executable;
use crate::error::Fallible;
use crate::heap::Marker;

/// The calls and loop passes that take about as long as compiling a short string.
const PRICE: u64 = 20_000;

/// The last attempt guesses nothing, so its code is never refused.
const MAX_ATTEMPTS: u32 = 4;

/// The most text that is compiled at once, in bytes, which keeps the pause under a second.
const MAX_BYTES: usize = 32 << 10;

/// A call that may reach any of them compares its callee with each.
const MAX_TEXTS: usize = 24;

pub struct Heat {
    /// The calls and loop passes that the evaluator has made since the last attempt.
    steps: Cell<u64>,
    due: Cell<u64>,
    /// The address of the native code, or 0.
    entry: Cell<usize>,
    attempts: Cell<u32>,
    /// Whether a call has moved to native code in mid-run. The next call gets code for the whole string.
    has_resumed: Cell<bool>,
    guesses: RefCell<Guesses>,
}

impl Heat {
    pub fn new(executable: &Executable) -> Self {
        let price = |patience: u64| (PRICE / 1000).saturating_mul(patience).max(2);
        let due = executable.extender.as_ref().map_or(u64::MAX, |it| price(it.patience()));
        Self {
            steps: 0.into(),
            due: due.into(),
            entry: 0.into(),
            attempts: 0.into(),
            has_resumed: false.into(),
            guesses: RefCell::default(),
        }
    }

    #[inline]
    fn warm(&self) -> bool {
        self.steps.update(|steps| steps + 1);
        self.steps.get() >= self.due.get()
    }

    /// Counts a call, and says whether to try [`call`].
    #[inline]
    pub fn warm_by_call(&self) -> bool {
        self.warm() || self.entry.get() != 0
    }

    /// Counts a pass, and says whether to try [`resume`].
    #[inline]
    pub fn warm_by_pass(&self) -> bool {
        self.warm() && !self.has_resumed.get()
    }
}

/// What native code has the addresses of, and so must last as long as the run.
#[derive(Default)]
pub struct Pinned<'h> {
    cells: Vec<NameCell<'h>>,
    strings: Vec<Value<'h>>,
}

impl Pinned<'_> {
    pub fn visit_roots(&self, marker: &mut Marker) {
        for string in &self.strings {
            marker.visit(string.0);
        }
    }
}

/// Makes a call in native code, if there is or can be code that suits it.
///
/// # Safety
/// This [may collect](crate::heap), but only if it gives a result.
#[inline(never)]
pub unsafe fn call<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    code: &Code<'h>,
    Arguments { base, count }: Arguments,
) -> Fallible<Option<Value<'h>>> {
    let heat = &code.heat;
    let state = &mut *run.state;
    state.call_area.post(state.frames.slots(base, count));
    if heat.entry.get() != 0 {
        state.call_area.note_entry(callee, heat.entry.get());
        heat.steps.update(|steps| steps - 1);
        // SAFETY: as the caller promises.
        if let Some(result) = unsafe { enter(run, heat.entry.get()) }? {
            return Ok(Some(result));
        }
        if !heat.warm() {
            return Ok(None);
        }
    }
    heat.attempts.update(|attempts| attempts + 1);
    let is_last = heat.attempts.get() == MAX_ATTEMPTS;
    heat.steps.set(0);
    heat.due.update(|due| if is_last { u64::MAX } else { due.saturating_mul(2) });
    let mut draft = Draft::new(run, callee, code)?;
    widen(&mut draft.request.guesses, &heat.guesses.borrow(), is_last);
    heat.guesses.replace(draft.request.guesses.clone());
    let Some(entry) = draft.submit(run) else { return Ok(None) };
    heat.entry.set(entry);
    // SAFETY: as the caller promises.
    unsafe { enter(run, entry) }
}

/// Runs the rest of a call in native code, from the test of a loop in its outermost block.
///
/// # Safety
/// As for [`call`].
#[inline(never)]
pub unsafe fn resume<'h>(
    run: &mut Run<'h>,
    code: &Code<'h>,
    base: usize,
    statement: u32,
) -> Fallible<Option<Value<'h>>> {
    code.heat.has_resumed.set(true);
    let Some(value) = code.bytecode.parameter_count.filter(|&count| count < MAX_PARAMETERS) else {
        return Ok(None);
    };
    let state = &mut *run.state;
    state.call_area.post(state.frames.slots(base, value + 1));
    let mut draft = Draft::new(run, Value::EMPTY, code)?;
    draft.request.resumption = Some(Resumption { statement: statement as usize, value });
    // The text's own names come first.
    for (variable, declared_at) in
        draft.request.variables.iter_mut().zip(&code.bytecode.declared_at)
    {
        variable.is_watched &= declared_at.is_none_or(|position| position >= statement);
    }
    let Some(entry) = draft.submit(run) else { return Ok(None) };
    // SAFETY: as the caller promises.
    unsafe { enter(run, entry) }
}

/// # Safety
/// As for [`call`].
unsafe fn enter<'h>(run: &mut Run<'h>, entry: usize) -> Fallible<Option<Value<'h>>> {
    // SAFETY: as the caller promises.
    let result = Value(unsafe { run.call_added(entry) }?);
    Ok((result != Value::ABSENT).then_some(result))
}

/// Makes new guesses include those of the last attempt, or else everything.
fn widen(new: &mut Guesses, old: &Guesses, is_last: bool) {
    let widen_one = |guess: &mut Guess, old: Option<&Guess>| {
        *guess = if is_last { Guess::Anything } else { old.map_or(*guess, |old| old.join(*guess)) };
    };
    for (position, guess) in new.arguments.iter_mut().enumerate() {
        widen_one(guess, old.arguments.get(position));
    }
    for (name, guess) in &mut new.variables {
        widen_one(guess, old.variables.get(name));
    }
}

struct Draft<'h> {
    request: Request,
    pinned: Pinned<'h>,
    bytes: usize,
}

impl<'h> Draft<'h> {
    /// The request for a string whose arguments are in the call area.
    fn new(run: &mut Run<'h>, string: Value<'h>, code: &Code<'h>) -> Fallible<Self> {
        let state = &*run.state;
        let (shape_cache, key_cache) = state.shapes.addresses();
        let addresses = Addresses {
            shape_cache,
            key_cache,
            call_area: state.call_area.address(),
            steps: run.meter.counter.map(|counter| (counter.left.as_ptr() as usize, counter.polls)),
            intact: state.intact.map(|slot| std::ptr::from_ref(slot) as usize),
        };
        let mut arguments = vec![Guess::Empty; MAX_PARAMETERS];
        for (guess, argument) in arguments.iter_mut().zip(state.call_area.arguments()) {
            *guess = Guess::of(Value(argument.get()));
        }
        let request = Request {
            texts: Vec::new(),
            resumption: None,
            guesses: Guesses { arguments, ..Guesses::default() },
            variables: Vec::new(),
            addresses,
        };
        let mut draft = Self { request, pinned: Pinned::default(), bytes: 0 };
        draft.add_text(string, code);
        let mut callees = draft.add_callees(run, code)?;
        while let Some(callee) = callees.pop() {
            callees.extend(draft.add_callees(run, &callee)?);
        }
        Ok(draft)
    }

    fn add_text(&mut self, string: Value<'h>, code: &Code<'h>) {
        let Request { texts, guesses, variables, .. } = &mut self.request;
        let function = string.as_long_string().and_then(|string| string.function());
        texts.push(Text { bytes: (*code.text).into(), word: string.word(), function });
        self.bytes += code.text.len();
        for (name, cell) in code.tree.names.iter().zip(&code.cells) {
            if !guesses.variables.contains_key(name) {
                guesses.variables.insert(name.clone(), Guess::of(Value(cell.slot().get())));
                let address = std::ptr::from_ref(cell.slot()) as usize;
                variables.push(Variable {
                    name: name.clone(),
                    address,
                    is_watched: cell.is_watched,
                });
                self.pinned.cells.push(cell.clone());
            }
        }
    }

    /// Guesses that the variables which a text calls keep their strings. Gives the code of those that
    /// are new.
    fn add_callees(&mut self, run: &mut Run<'h>, code: &Code<'h>) -> Fallible<Vec<Rc<Code<'h>>>> {
        let mut added = Vec::new();
        for expression in &code.tree.expressions {
            let Kind::Call(callee, _) = expression.kind else { continue };
            let Kind::Name(name) = code.tree[callee] else { continue };
            let string = Value(code.cells[name].slot().get());
            let Some(long) = string.as_long_string() else { continue };
            if self.request.texts.iter().all(|text| text.word != string.word()) {
                if self.request.texts.len() == MAX_TEXTS
                    || self.bytes + string.string_length() > MAX_BYTES
                {
                    continue;
                }
                let flat = string.flattened(run)?;
                let Ok(callee) = code_cache::load(run, flat.bytes().unwrap_or_default()) else {
                    continue;
                };
                // A function within one of the program's must stay the program's.
                if long.function().is_some() && !callee.tree.functions.is_empty() {
                    continue;
                }
                self.add_text(string, &callee);
                added.push(callee);
            }
            self.pinned.strings.push(string);
            let name = code.tree.names[name].clone();
            self.request.guesses.variables.insert(name, Guess::Callee(string.word()));
        }
        Ok(added)
    }

    fn submit(self, run: &mut Run<'h>) -> Option<usize> {
        if self.bytes > MAX_BYTES {
            return None;
        }
        let entry = run.add_code(&self.request)?;
        run.state.pinned.cells.extend(self.pinned.cells);
        run.state.pinned.strings.extend(self.pinned.strings);
        Some(entry)
    }
}

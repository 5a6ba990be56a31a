//! Keeps the strings that were called lately as bytecode, within a fixed amount of memory.

use std::cell::Cell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Run;
use super::bytecode::Bytecode;
use super::hot::Heat;
use super::scope::NameCell;
use super::shapes::{MAX_SLOTS, Property};
use super::syntax::{Kind, Tree, describe_offset, parse_call};
use super::translate::translate;
use super::value::Value;
use crate::error::{Fallible, Limit, Stop};

/// About how many bytes the cache may take. No limit on memory counts them, so they are few, but
/// enough for thousands of ordinary functions. When the cache is full, it starts afresh.
const CAPACITY: usize = 8 << 20;

/// About the most bytes that a tree and its code take for each node, and so for each byte of its text.
const MAX_GROWTH: usize = 256;

/// Enough for the functions that one hot loop calls. The value is a judgement.
const RECENT_COUNT: usize = 32;

/// An object with this many slots fills a cell of 48 bytes.
const MIN_SLOTS: usize = 3;

pub struct Code<'h> {
    pub text: Rc<[u8]>,
    pub tree: Tree,
    pub bytecode: Bytecode<'h>,
    /// By name: what it means as a variable.
    pub cells: Vec<NameCell<'h>>,
    /// By name: what it means as a property, if the program spells it out.
    pub properties: Vec<Option<Property>>,
    /// How many slots the objects get that it makes. Any further properties go to their tables.
    pub slots: usize,
    pub heat: Heat,
}

#[derive(Default)]
pub struct CodeCache<'h> {
    entries: FxHashMap<Rc<[u8]>, Rc<Code<'h>>>,
    size: usize,
    /// By the hash of a string's word: the word, or 0, and its code. That saves hashing its text.
    recent: [(Cell<u64>, Option<Rc<Code<'h>>>); RECENT_COUNT],
}

impl<'h> CodeCache<'h> {
    fn place_of(string: Value) -> usize {
        string.word_hash() as usize % RECENT_COUNT
    }

    /// The code of a string that has been called since the last collection, if it is still at hand.
    #[inline]
    pub fn recent(&self, callee: Value<'h>) -> Option<Rc<Code<'h>>> {
        let (word, code) = &self.recent[Self::place_of(callee)];
        (word.get() == callee.word() && callee != Value::EMPTY).then(|| code.clone())?
    }

    pub fn remember(&mut self, callee: Value<'h>, code: &Rc<Code<'h>>) {
        self.recent[Self::place_of(callee)] = (Cell::new(callee.word()), Some(code.clone()));
    }

    /// After a collection, another string may have the address of one that was called.
    pub fn forget_addresses(&self) {
        for (word, _) in &self.recent {
            word.set(0);
        }
    }
}

pub fn load<'h>(run: &mut Run<'h>, text: &[u8]) -> Fallible<Rc<Code<'h>>> {
    let state = &mut *run.state;
    if let Some(code) = state.cache.entries.get(text) {
        return Ok(code.clone());
    }
    // A large tree must not get past the limit on memory unseen.
    if text.len() > CAPACITY / MAX_GROWTH && text.len() > run.budget.remaining() / MAX_GROWTH {
        return Err(run.budget.exhausted());
    }
    let tree = parse_call(text, run.link.stack_limit)
        .map_err(|error| Stop::error(error.when_called()).in_text(text, error.span.start))?;
    if state.cache.size > CAPACITY {
        state.cache = CodeCache::default();
        state.scopes.forget_unused();
    }
    let cells: Vec<NameCell> = tree.names.iter().map(|name| state.scopes.cell(name)).collect();
    let properties: Vec<Option<Property>> =
        tree.names.iter().map(|name| state.shapes.property(name.as_bytes())).collect();
    for expression in &tree.expressions {
        if let Kind::Call(_, arguments) = &expression.kind {
            state.call_area.reserve(arguments.len());
        }
    }
    let Some(bytecode) = translate(&tree, &cells, run.link.stack_limit) else {
        return Err(run.overflow());
    };
    let nodes = tree.expressions.len() + tree.statements.len() + cells.len();
    state.cache.size += 2 * text.len() + MAX_GROWTH * nodes;
    let slots = (properties.iter().flatten().count() | 1).clamp(MIN_SLOTS, MAX_SLOTS);
    let heat = Heat::new(run.executable);
    let code = Rc::new(Code { text: text.into(), tree, bytecode, cells, properties, slots, heat });
    state.cache.entries.insert(code.text.clone(), code.clone());
    Ok(code)
}

impl Stop {
    /// Adds to an error that has no place yet where it happened in a called string.
    pub(super) fn in_text(mut self, text: &[u8], offset: usize) -> Self {
        if let Err(crate::Failure::Program(error)) = &mut *self.0
            && error.place.is_none()
            && error.note.is_none()
            && error.limit != Some(Limit::Output)
        {
            error.note = Some(describe_offset(text, offset));
        }
        self
    }
}

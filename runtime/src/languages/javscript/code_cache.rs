//! Keeps the strings that were called lately in parsed form, within a fixed amount of memory.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::scope::NameCell;
use super::shapes::Property;
use super::syntax::{Tree, parse_call};
use crate::error::{Fallible, Stop};
use crate::run::Run;

/// About how many bytes the cache may take. When it is full, it starts afresh.
const CAPACITY: usize = 8 << 20;

pub struct Code {
    pub text: Rc<[u8]>,
    pub tree: Tree,
    /// For each of the tree's names, what it means as a variable and as a property.
    pub names: Vec<(NameCell, Option<Property>)>,
}

#[derive(Default)]
pub struct CodeCache {
    entries: FxHashMap<Rc<[u8]>, Rc<Code>>,
    size: usize,
}

pub fn load(run: &mut Run, text: &[u8]) -> Fallible<Rc<Code>> {
    let state = &mut run.languages.javscript;
    if let Some(code) = state.cache.entries.get(text) {
        return Ok(code.clone());
    }
    // A parsed string takes many times its length, which must not get past the limit unseen.
    const MAX_GROWTH: usize = 128;
    if text.len() > CAPACITY / MAX_GROWTH && text.len() > run.budget.remaining() / MAX_GROWTH {
        return Err(run.budget.exhausted());
    }
    let tree = parse_call(text, run.link.stack_limit)
        .map_err(|error| Stop::error(error.when_called()).in_text(text, error.span.start))?;
    if state.cache.size > CAPACITY {
        state.cache = CodeCache::default();
        state.scopes.forget_unused();
    }
    let names: Vec<_> = tree
        .names
        .iter()
        .map(|name| (state.scopes.cell(name), state.shapes.property(name.as_bytes())))
        .collect();
    state.cache.size +=
        2 * text.len() + 128 * (tree.expressions.len() + tree.statements.len() + names.len());
    let code = Rc::new(Code { text: text.into(), tree, names });
    state.cache.entries.insert(code.text.clone(), code.clone());
    Ok(code)
}

impl Stop {
    /// Adds to an error that has no place yet where it happened in a called string.
    pub(super) fn in_text(mut self, text: &[u8], offset: usize) -> Self {
        if let Err(crate::Failure::Program(error)) = &mut *self.0
            && error.places.is_empty()
            && error.note.is_none()
        {
            let shown = &text[offset..text.len().min(offset + 24)];
            let more = if offset + shown.len() < text.len() { "..." } else { "" };
            error.note = Some(format!(
                "at byte {offset} of the called string, which goes on \"{}{more}\"",
                shown.escape_ascii()
            ));
        }
        self
    }
}

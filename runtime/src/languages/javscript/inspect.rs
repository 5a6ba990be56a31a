//! Describes the bindings.
//!
//! A probed program keeps every variable in its cell, but the values that those hide are in its registers.
//! So it reports each binding as it is made and ended, and a copy goes on the evaluator's stack of
//! [hidden values](super::scope). That stack then has every binding, oldest first.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::key::Key;
use super::show::show;
use super::value::{Unpacked, Value};
use super::{Run, State, operators, string};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Marker, Slot};
use crate::probe::{Inspect, Registers};
use crate::view::{Detail, Found, Item, Part};

declare! { "javscript_":
    ALLOW_INSPECTION = allow_inspection();
    NOTE_BINDING = note_binding(is_new: bool, global: usize, hidden: Value);
    NOTE_END = note_end(was_made: bool);
    NOTE_HIDDEN = note_hidden(global: usize, newer: usize, value: Value);
    NOTE_PARAMETER = note_parameter(position: usize, value: Value);
    NOTE_RETURN = note_return();
}

/// How many of the innermost calls can be named as a binding's maker. A runaway recursion has millions.
const MAX_CALLS: usize = 10_000;

#[derive(Default)]
pub(super) struct Notes<'h> {
    /// For each binding of compiled code: its position among all, and the depth of the call that made it.
    makers: Vec<(usize, usize)>,
    /// For the calls that have no `arguments` object: the depth, and each position with its value.
    parameters: Vec<(usize, usize, Value<'h>)>,
}

impl<'h> Notes<'h> {
    pub fn visit_roots(&self, marker: &mut Marker) {
        for (.., value) in &self.parameters {
            marker.visit(value.0);
        }
    }

    fn parameters_at(&mut self, depth: usize) -> &mut [(usize, usize, Value<'h>)] {
        let start = self.parameters.iter().rposition(|it| it.0 != depth).map_or(0, |at| at + 1);
        &mut self.parameters[start..]
    }
}

fn allow_inspection(run: &mut Run) -> Fallible {
    run.allow_inspection();
    Ok(())
}

fn note_binding<'h>(run: &mut Run<'h>, is_new: bool, global: usize, hidden: Value<'h>) -> Fallible {
    if is_new {
        let cell = run.global(global);
        let maker = (run.state.scopes.height(), run.probes.depth());
        run.state.notes.makers.push(maker);
        run.state.scopes.hidden.push((cell, hidden));
    }
    Ok(())
}

fn note_end(run: &mut Run, was_made: bool) -> Fallible {
    if was_made {
        run.state.notes.makers.pop();
        run.state.scopes.hidden.pop();
    }
    Ok(())
}

/// Takes an assignment to the value that a binding hides. The name has `newer` bindings after that one.
fn note_hidden<'h>(run: &mut Run<'h>, global: usize, newer: usize, value: Value<'h>) -> Fallible {
    let cell = run.global(global);
    let all = run.state.scopes.hidden.iter_mut().rev();
    if let Some((_, hidden)) = all.filter(|(own, _)| std::ptr::eq(*own, cell)).nth(newer) {
        *hidden = value;
    }
    Ok(())
}

fn note_parameter<'h>(run: &mut Run<'h>, position: usize, value: Value<'h>) -> Fallible {
    let depth = run.probes.depth();
    let notes = &mut run.state.notes;
    match notes.parameters_at(depth).iter_mut().find(|it| it.1 == position) {
        Some(parameter) => parameter.2 = value,
        None => notes.parameters.push((depth, position, value)),
    }
    Ok(())
}

fn note_return(run: &mut Run) -> Fallible {
    let depth = run.probes.depth();
    let notes = &mut run.state.notes;
    let count = notes.parameters_at(depth).len();
    notes.parameters.truncate(notes.parameters.len() - count);
    Ok(())
}

/// The values of a name's bindings, oldest first.
fn values_of<'h>(run: &Run<'h>, name: &str) -> Vec<Value<'h>> {
    let scopes = &run.state.scopes;
    let Some(cell) = scopes.cells.get(name).map(|cell| cell.slot()) else { return Vec::new() };
    let hidden = scopes.hidden.iter().filter(|(own, _)| std::ptr::eq(*own, cell));
    let all = hidden.map(|&(_, value)| value).chain([Value(cell.get())]);
    all.filter(|&value| value != Value::ABSENT).collect()
}

/// Says which call made the binding at a position.
fn describe_maker(run: &Run, position: usize, calls: &[crate::Place]) -> String {
    let makers = &run.state.notes.makers;
    match makers.binary_search_by_key(&position, |maker| maker.0).map(|at| makers[at].1) {
        Err(_) => "made by a called string".into(),
        Ok(0) => "made at the top level".into(),
        Ok(depth) => match calls.get((run.probes.depth() + 1).saturating_sub(depth)) {
            Some(place) => format!("made by the call at {place}"),
            None => "made by a call".into(),
        },
    }
}

impl<'h> Inspect<'h> for State<'h> {
    fn describe(run: &mut Run<'h>, _: Registers<'h>, detail: Detail) -> Fallible<Vec<Part>> {
        let scopes = &run.state.scopes;
        let shown = detail.last_of(scopes.height());
        let mut newest: FxHashMap<*const Slot, (Box<str>, Value)> = FxHashMap::default();
        for (name, cell) in &scopes.cells {
            newest.insert(cell.slot(), (name.clone(), Value(cell.slot().get())));
        }
        let calls = if detail == Detail::Line { Vec::new() } else { run.places(MAX_CALLS) };
        let mut items = Vec::new();
        for position in shown.clone().rev() {
            let (cell, hidden) = run.state.scopes.hidden[position];
            let Some((name, value)) = newest.get_mut(&std::ptr::from_ref(cell)) else { continue };
            let value = std::mem::replace(value, hidden);
            let mut item = Item::labelled(name, show(run, value, detail)?);
            if detail != Detail::Line {
                let mut note = describe_maker(run, position, &calls);
                if hidden != Value::ABSENT {
                    note += &format!("; shadows {}", show(run, hidden, Detail::Summary)?);
                }
                item.note = Some(note);
            }
            items.push(item);
        }
        items.reverse();
        let mut parts = vec![Part::list("bindings", shown.start, items, 0)];

        let depth = run.probes.depth();
        let mut parameters = run.state.notes.parameters_at(depth).to_vec();
        parameters.sort_by_key(|&(_, position, _)| position);
        let mut items = Vec::new();
        for (_, position, value) in parameters {
            items.push(Item::labelled(position, show(run, value, detail)?));
        }
        if !items.is_empty() {
            parts.push(Part::list("arguments", 0, items, 0));
        }
        Ok(parts)
    }

    /// A variable may be followed by properties, as in `o.list[2]`. A key starts with which of the name's
    /// bindings it means, counted from the oldest, or for a parameter with the depth of its call.
    fn find(run: &mut Run<'h>, _: Registers<'h>, name: &str) -> Fallible<Option<Found>> {
        let (rank, path) = match name.split_once('#') {
            Some((rank, path)) => (rank.parse::<usize>().ok(), path),
            None => (None, name),
        };
        let (variable, rest) = split_word(path);
        let Some(mut accesses) = parse_accesses(run, rest)? else { return Ok(None) };
        let depth = rank.unwrap_or(run.probes.depth());
        let parameters = &run.state.notes.parameters;
        let has_parameters = parameters.iter().rev().any(|it| it.0 == depth);
        let (rank, mut value) = if variable == "arguments" && has_parameters {
            let Some(Access::Key(first)) = accesses.pop_front() else { return Ok(None) };
            let position = operators::to_integer(first) as usize;
            (depth, parameters.iter().rfind(|it| (it.0, it.1) == (depth, position)).map(|it| it.2))
        } else if run.state.scopes.cells.contains_key(variable) {
            let values = values_of(run, variable);
            let rank = rank.unwrap_or(values.len().saturating_sub(1));
            (rank, values.get(rank).copied())
        } else {
            return Ok(None);
        };
        let is_alive = value.is_some();
        for access in accesses {
            value = value.map_or(Ok(None), |base| follow(run, base, access))?;
        }
        let lack = if is_alive { "missing" } else { "unbound" };
        let value = value.map_or(Ok(lack.into()), |value| show(run, value, Detail::Whole))?;
        Ok(Some(Found { key: format!("{rank}#{path}"), value, is_alive }))
    }
}

enum Access<'h> {
    Length,
    Key(Value<'h>),
}

fn split_word(text: &str) -> (&str, &str) {
    text.split_at(
        text.find(|it: char| !it.is_ascii_alphanumeric() && it != '_').unwrap_or(text.len()),
    )
}

/// Reads a row of `.name` and `[key]`, where a key is a number, a quoted text or a variable.
fn parse_accesses<'h>(run: &mut Run<'h>, mut text: &str) -> Fallible<Option<VecDeque<Access<'h>>>> {
    let mut accesses = VecDeque::new();
    while !text.is_empty() {
        let access;
        if let Some(rest) = text.strip_prefix('.') {
            let name;
            (name, text) = split_word(rest);
            access = match name {
                "length" => Access::Length,
                _ => Access::Key(string::new(run, name.as_bytes())?),
            };
        } else if let Some((key, rest)) = text.strip_prefix('[').and_then(|it| it.split_once(']')) {
            text = rest;
            let key = key.trim();
            let quoted = key.strip_prefix(['\'', '"']).and_then(|it| it.strip_suffix(['\'', '"']));
            access = Access::Key(match (quoted, values_of(run, key).pop(), key.parse::<f64>()) {
                (Some(name), ..) => string::new(run, name.as_bytes())?,
                (_, Some(value), _) => value.flattened(run)?,
                (.., Ok(number)) if number.is_finite() => Value::number(number),
                _ => return Ok(None),
            });
        } else {
            return Ok(None);
        }
        accesses.push_back(access);
    }
    Ok(Some(accesses))
}

/// Gives nothing for a property that is missing, and does not make it.
fn follow<'h>(
    run: &mut Run<'h>,
    base: Value<'h>,
    access: Access<'h>,
) -> Fallible<Option<Value<'h>>> {
    Ok(match (access, base.unpack()) {
        (Access::Length, _) => Some(Value::number(super::length(base) as f64)),
        (Access::Key(key), Unpacked::Object(object)) => {
            let key = Key::of(run, key)?;
            object.peek(run, key)
        }
        (Access::Key(key), Unpacked::String) => {
            let flat = base.flattened(run)?;
            Some(string::byte_at(flat.bytes().unwrap_or_default(), operators::to_integer(key)))
        }
        _ => None,
    })
}

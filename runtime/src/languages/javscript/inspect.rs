//! Describes the bindings.
//!
//! A probed program keeps every variable in its cell, but the values that those hide are in its registers.
//! So it reports each binding as it is made and ended, and a copy goes on the evaluator's stack of
//! [hidden values](super::scope). That stack then has every binding, oldest first.

use rustc_hash::FxHashMap;

use super::key::Key;
use super::value::{Unpacked, Value};
use super::{Run, State};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Marker, Slot};
use crate::number::Digits;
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

/// How many objects deep a value is spelled out. That also ends a cycle.
const MAX_NESTING: usize = 2;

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

fn show<'h>(
    run: &mut Run<'h>,
    value: Value<'h>,
    detail: Detail,
    nesting: usize,
) -> Fallible<String> {
    Ok(match value.unpack() {
        Unpacked::Empty if value.as_builtin().is_some() => "a built-in".into(),
        Unpacked::Empty => "empty".into(),
        // The language prints only six digits, which would hide a change in the seventh.
        Unpacked::Number(number) if (1e5..1e21).contains(&number.abs()) => number.to_string(),
        Unpacked::Number(number) if number.fract() != 0.0 => format!("{number:?}"),
        Unpacked::Number(_) => String::from_utf8_lossy(value.text(&mut Digits::default())).into(),
        Unpacked::String => {
            let flat = value.flattened(run)?;
            let bytes = flat.bytes().unwrap_or_default();
            let enough = detail.max_items().saturating_add(1).saturating_mul(char::MAX_LEN_UTF8);
            detail.quoted(String::from_utf8_lossy(&bytes[..enough.min(bytes.len())]).chars())
        }
        Unpacked::Object(object) if nesting == MAX_NESTING && object.count() > 0 => "{...}".into(),
        Unpacked::Object(object) => {
            let mut entries = Vec::new();
            for key in object.keys(run).into_iter().take(detail.max_items() / 3) {
                let name = key.to_string(run)?;
                let name = String::from_utf8_lossy(name.bytes().unwrap_or_default()).into_owned();
                let value = object.peek(run, key).unwrap_or(Value::EMPTY);
                let value = show(run, value, detail, nesting + 1)?;
                entries.push(format!("{}: {value}", name.escape_debug()));
            }
            if let more @ 1.. = object.count() - entries.len() {
                entries.push(format!("({more} more)"));
            }
            format!("{{{}}}", entries.join(", "))
        }
    })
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
        let calls = if detail == Detail::Line { Vec::new() } else { run.places(usize::MAX) };
        let mut items = Vec::new();
        for position in shown.clone().rev() {
            let (cell, hidden) = run.state.scopes.hidden[position];
            let Some((name, value)) = newest.get_mut(&std::ptr::from_ref(cell)) else { continue };
            let value = std::mem::replace(value, hidden);
            let mut item = Item::labelled(name, show(run, value, detail, 0)?);
            if detail != Detail::Line {
                let mut note = describe_maker(run, position, &calls);
                if hidden != Value::ABSENT {
                    note += &format!("; shadows {}", show(run, hidden, Detail::Summary, 1)?);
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
            items.push(Item::labelled(position, show(run, value, detail, 0)?));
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
        let mut keys = path.split(['.', '[']).map(|key| key.trim_matches([']', '\'', '"', ' ']));
        let variable = keys.next().unwrap_or_default();
        let depth = rank.unwrap_or(run.probes.depth());
        let parameters = &run.state.notes.parameters;
        let has_parameters = parameters.iter().rev().any(|it| it.0 == depth);
        let (rank, mut value) = if variable == "arguments" && has_parameters {
            let Some(Ok(position)) = keys.next().map(str::parse::<usize>) else { return Ok(None) };
            (depth, parameters.iter().rfind(|it| (it.0, it.1) == (depth, position)).map(|it| it.2))
        } else if run.state.scopes.cells.contains_key(variable) {
            let values = values_of(run, variable);
            let rank = rank.unwrap_or(values.len().saturating_sub(1));
            (rank, values.get(rank).copied())
        } else {
            return Ok(None);
        };
        let lack = if value.is_none() { "unbound" } else { "missing" };
        for key in keys {
            value = match value.map(|value| (value, value.unpack())) {
                Some((value, _)) if key == "length" => {
                    Some(Value::number(super::length(value) as f64))
                }
                Some((_, Unpacked::Object(object))) => {
                    let key = Key::of_text(run, key.as_bytes())?;
                    object.peek(run, key)
                }
                _ => None,
            };
        }
        let value = value.map_or(Ok(lack.into()), |value| show(run, value, Detail::Whole, 0))?;
        Ok(Some(Found { key: format!("{rank}#{path}"), value }))
    }
}

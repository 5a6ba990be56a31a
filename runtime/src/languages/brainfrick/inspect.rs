//! Describes the tape and the buffer. It runs none of the program's methods.

use super::library::{object, text};
use super::value::{Class, Value};
use super::{Run, State, cells, class_name};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::{Reference, Slot};
use crate::probe::{Inspect, Registers};
use crate::view::{Detail, Found, Item, Part, subscript};

declare! { "brainfrick_":
    ALLOW_INSPECTION = allow_inspection(entries: &[u8]);
}

/// By source file, how a message names each entry.
pub type EntryNames = Vec<Vec<String>>;

pub fn encode(entries: &EntryNames) -> Vec<u8> {
    crate::image::encode(entries)
}

fn allow_inspection(run: &mut Run, entries: &[u8]) -> Fallible {
    run.state.entry_names = crate::image::decode(entries)?;
    run.allow_inspection();
    Ok(())
}

/// One call, as its registers give it.
struct Call<'h> {
    tape: &'h [Slot<'h>],
    /// The pointer's index in the array.
    index: usize,
    /// How far the pointer is from where it started.
    position: i64,
    buffer: &'h [Slot<'h>],
    /// The source file, if the next step is a `:`.
    invokes_in: Option<usize>,
}

impl<'h> Call<'h> {
    fn of(Registers { words, references: [tape, buffer] }: Registers<'h>) -> Self {
        let [index, count, position, file] = words;
        Self {
            tape: cells::words(tape),
            index: index as usize,
            position,
            buffer: &cells::words(buffer)[..count as usize],
            invokes_in: usize::try_from(file).ok(),
        }
    }

    fn cell(&self, position: i64) -> Reference<'h> {
        let index = position.saturating_sub(self.position).saturating_add(self.index as i64);
        let cell = usize::try_from(index).ok().and_then(|index| self.tape.get(index));
        cell.map_or(Reference::NULL, Slot::get)
    }

    fn describe_tape(&self, run: &mut Run<'h>, detail: Detail) -> Fallible<Part> {
        let Self { tape, index, .. } = *self;
        let mut used = (0..tape.len()).filter(|&at| at == index || !tape[at].get().is_null());
        let first = used.next().unwrap_or(index);
        let end = used.next_back().unwrap_or(first) + 1;
        let reach = detail.max_items() / 2;
        let near = first.max(index.saturating_sub(reach))..end.min(index + reach);
        let mut items = Vec::new();
        for at in near.clone() {
            let value = show(run, tape[at].get(), detail)?;
            items.push(Item { is_current: at == index, ..Item::plain(value) });
        }
        Ok(Part::list("tape", near.start - first, items, end - near.end))
    }

    fn describe_callee(&self, run: &Run<'h>, file: usize) -> Option<Part> {
        let word = self.cell(self.position);
        let number = match Value::of(word) {
            _ if word.is_null() => 0,
            Value::Integral(_, number) => number as i32,
            _ => return None,
        };
        let name = run.state.entry_names.get(file)?.get(number as usize);
        let name = name.map_or("which the maps do not have", String::as_str);
        Some(Part::value("calls", format!("entry {number}, {name}")))
    }
}

impl<'h> Inspect<'h> for State<'h> {
    fn describe(run: &mut Run<'h>, own: Registers<'h>, detail: Detail) -> Fallible<Vec<Part>> {
        let call = Call::of(own);
        let mut parts = vec![call.describe_tape(run, detail)?];
        if detail != Detail::Line {
            parts.push(Part::value("pointer", call.position));
        }
        let shown = detail.last_of(call.buffer.len());
        let mut items = Vec::new();
        for item in &call.buffer[shown.clone()] {
            items.push(Item::plain(show(run, item.get(), detail)?));
        }
        parts.push(Part::list("buffer", shown.start, items, 0));
        parts.extend(call.invokes_in.and_then(|file| call.describe_callee(run, file)));
        Ok(parts)
    }

    /// `tape[2]` and `2` name a cell by its distance from the start, and `cell` the one under the pointer.
    /// A key adds the depth of the call whose tape it is.
    fn find(run: &mut Run<'h>, own: Registers<'h>, name: &str) -> Fallible<Option<Found>> {
        let (name, depth) = match name.split_once('#') {
            Some((name, depth)) => (name, depth.parse().ok()),
            None => (name, None),
        };
        let position = match name {
            "cell" => Some(Call::of(own).position),
            _ => subscript(name, "tape").or(name.parse().ok()),
        };
        let Some(position) = position else { return Ok(None) };
        let registers = depth.map_or(Some(own), |depth| run.probes.at_depth(depth));
        let value = match registers {
            Some(registers) => show(run, Call::of(registers).cell(position), Detail::Whole)?,
            None => "nothing".into(),
        };
        let key = format!("{position}#{}", depth.unwrap_or(run.probes.depth()));
        Ok(Some(Found { key, value, is_alive: registers.is_some() }))
    }
}

fn show<'h>(run: &mut Run<'h>, word: Reference<'h>, detail: Detail) -> Fallible<String> {
    let characters = |units: &[u16]| String::from_utf16_lossy(units);
    Ok(match Value::of(word) {
        Value::Integral(Class::CHAR, unit) => {
            format!("{:?}", char::from_u32(unit as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
        }
        value if let Some(text) = object::primitive_text(value) => characters(&text),
        value @ Value::Object(object)
            if value.class() == Class::STRING && run.state.foreign.is_none() =>
        {
            detail.quoted(characters(text::units(object)).chars())
        }
        _ => class_name(run, word)?,
    })
}

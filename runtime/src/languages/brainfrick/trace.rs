//! Shows a step with the tape and the buffer after it. It runs none of the program's methods.

use super::Run;
use super::library::{object, text};
use super::value::{Class, Value};
use super::{cells, class_name, java};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::trace::{MAX_SHOWN, list, quoted};

declare! { "brainfrick_":
    TRACE = trace(step: &[u8], tape: Reference, pointer: usize, buffer: Reference, count: usize);
}

fn trace<'h>(
    run: &mut Run<'h>,
    step: &[u8],
    tape: Reference<'h>,
    pointer: usize,
    buffer: Reference<'h>,
    count: usize,
) -> Fallible {
    let tape = cells::words(tape);
    let mut used = (0..tape.len()).filter(|&at| at == pointer || !tape[at].get().is_null());
    let first = used.next().unwrap_or(pointer);
    let end = used.next_back().unwrap_or(first) + 1;
    let near = first.max(pointer.saturating_sub(MAX_SHOWN / 2))..end.min(pointer + MAX_SHOWN / 2);
    let mut cells = Vec::new();
    for at in near.clone() {
        let cell = show(run, tape[at].get())?;
        cells.push(if at == pointer { format!("<{cell}>") } else { cell });
    }
    let cells = list(near.start - first, cells.into_iter(), end - near.end);

    let hidden = count.saturating_sub(MAX_SHOWN);
    let mut items = Vec::new();
    for item in &cells::words(buffer)[hidden..count] {
        items.push(show(run, item.get())?);
    }
    let items = list(hidden, items.into_iter(), 0);
    run.remark(format!("{}  tape {cells}  buffer {items}", String::from_utf8_lossy(step)))
}

fn show<'h>(run: &mut Run<'h>, word: Reference<'h>) -> Fallible<String> {
    let characters = |units: &[u16]| String::from_utf16_lossy(units);
    Ok(match Value::of(word) {
        Value::Integral(Class::CHAR, unit) => {
            format!("{:?}", char::from_u32(unit as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
        }
        value if let Some(text) = object::primitive_text(value) => characters(&text),
        value @ Value::Object(object) if value.class() == Class::STRING && !java::is_used(run) => {
            quoted(characters(text::units(object)).chars())
        }
        _ => class_name(run, word)?,
    })
}

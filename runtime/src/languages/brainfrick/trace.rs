//! Shows a step with the tape and the buffer after it. It runs none of the program's methods.

use super::library::{object, text};
use super::value::{Class, Value};
use super::{cells, class_name, java};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::run::Run;
use crate::trace::{MAX_SHOWN, list, quoted};

declare! { "brainfrick_":
    TRACE = trace(step: &[u8], tape: Reference, pointer: usize, buffer: Reference, count: usize);
}

fn trace(
    run: &mut Run,
    step: &[u8],
    tape: Reference,
    pointer: usize,
    buffer: Reference,
    count: usize,
) -> Fallible {
    let (tape, buffer) = (cells::words(tape), &cells::words(buffer)[..count]);
    let mut used = (0..tape.len()).filter(|&at| at == pointer || tape[at].get() != 0);
    let first = used.next().unwrap_or(pointer);
    let end = used.next_back().unwrap_or(first) + 1;
    let near = first.max(pointer.saturating_sub(MAX_SHOWN / 2))..end.min(pointer + MAX_SHOWN / 2);
    let cells = near.clone().map(|at| {
        let cell = show(run, Reference(tape[at].get()))?;
        Ok(if at == pointer { format!("<{cell}>") } else { cell })
    });
    let cells = list(
        near.start - first,
        cells.collect::<Fallible<Vec<String>>>()?.into_iter(),
        end - near.end,
    );
    let hidden = count.saturating_sub(MAX_SHOWN);
    let items = buffer[hidden..].iter().map(|item| show(run, Reference(item.get())));
    let items = list(hidden, items.collect::<Fallible<Vec<String>>>()?.into_iter(), 0);
    run.remark(format!("{}  tape {cells}  buffer {items}", String::from_utf8_lossy(step)))
}

fn show(run: &mut Run, word: Reference) -> Fallible<String> {
    let characters = |units: &[u16]| String::from_utf16_lossy(units);
    Ok(match Value::of(word) {
        Value::Integral(Class::CHAR, unit) => {
            format!("{:?}", char::from_u32(unit as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
        }
        Value::Null | Value::Integral(..) | Value::Float(_) | Value::Double(_) => {
            characters(&object::own_text(run, word)?)
        }
        value @ Value::Object(object) if value.class() == Class::STRING && !java::is_used(run) => {
            quoted(characters(text::units(object)).chars())
        }
        _ => class_name(run, word)?,
    })
}

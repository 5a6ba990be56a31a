//! Values as a trace or a debugger shows them.

use super::Run;
use super::object::Object;
use super::value::{Unpacked, Value};
use crate::error::Fallible;
use crate::number::Digits;
use crate::view::Detail;

pub fn show<'h>(run: &mut Run<'h>, value: Value<'h>, detail: Detail) -> Fallible<String> {
    // Objects and strings can share their parts, and so spell out to far more than they take.
    let (max_nesting, room) = if detail == Detail::Whole { (32, 1 << 20) } else { (2, usize::MAX) };
    Writer { run, detail, open: Vec::new(), max_nesting, room }.value(value)
}

struct Writer<'r, 'h> {
    run: &'r mut Run<'h>,
    detail: Detail,
    /// The objects around the value that is being written.
    open: Vec<Object<'h>>,
    max_nesting: usize,
    /// About how many more bytes may be written.
    room: usize,
}

impl<'h> Writer<'_, 'h> {
    fn value(&mut self, value: Value<'h>) -> Fallible<String> {
        let text = match value.unpack() {
            Unpacked::Empty if value.as_builtin().is_some() => "a built-in".into(),
            Unpacked::Empty => "empty".into(),
            // The language prints only six digits, which would hide a change in the seventh.
            Unpacked::Number(number) if (1e5..1e21).contains(&number.abs()) => number.to_string(),
            Unpacked::Number(number) if number.is_finite() && number.fract() != 0.0 => {
                format!("{number:?}")
            }
            Unpacked::Number(_) => {
                String::from_utf8_lossy(value.text(&mut Digits::default())).into()
            }
            Unpacked::String => {
                let flat = value.flattened(self.run)?;
                let bytes = flat.bytes().unwrap_or_default();
                let enough =
                    self.detail.max_items().saturating_add(1).saturating_mul(char::MAX_LEN_UTF8);
                let start = String::from_utf8_lossy(&bytes[..enough.min(bytes.len())]);
                self.detail.quoted(start.chars())
            }
            Unpacked::Object(object) if object.count() == 0 => "{}".into(),
            Unpacked::Object(object)
                if self.open.len() < self.max_nesting && !self.open.contains(&object) =>
            {
                return self.object(object);
            }
            Unpacked::Object(_) => "{...}".into(),
        };
        self.room = self.room.saturating_sub(text.len());
        Ok(text)
    }

    fn object(&mut self, object: Object<'h>) -> Fallible<String> {
        self.open.push(object);
        let mut entries = Vec::new();
        for key in object.keys(self.run).into_iter().take(self.detail.max_items() / 3) {
            if self.room == 0 {
                break;
            }
            let name = key.to_string(self.run)?;
            let name = String::from_utf8_lossy(name.bytes().unwrap_or_default()).into_owned();
            self.room = self.room.saturating_sub(name.len() + 1);
            let value = object.peek(self.run, key).unwrap_or(Value::EMPTY);
            entries.push(format!("{}: {}", name.escape_debug(), self.value(value)?));
        }
        if let more @ 1.. = object.count() - entries.len() {
            entries.push(format!("({more} more)"));
        }
        self.open.pop();
        Ok(format!("{{{}}}", entries.join(", ")))
    }
}

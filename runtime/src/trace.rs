//! Lines on standard error that tell what a program is doing, each with its place.

use std::fmt::Display;

use crate::error::Fallible;
use crate::run::Run;

/// The most words, cells or items that one line shows, so that it about fits a wide terminal.
pub(crate) const MAX_SHOWN: usize = 24;

impl<S> Run<'_, S> {
    /// Writes a line about the place from which the program called the runtime.
    pub(crate) fn remark(&mut self, text: impl Display) -> Fallible {
        let place = self.places(1).pop().map_or(String::new(), |place| format!("{place}: "));
        self.output.write_error(format!("{place}{text}\n").as_bytes())
    }
}

/// Items in brackets, with the counts of those that are left out before and after them.
pub(crate) fn list(before: usize, items: impl Iterator<Item = String>, after: usize) -> String {
    let [before, after] =
        [before, after].map(|count| (count > 0).then(|| format!("({count} more)")));
    format!("[{}]", before.into_iter().chain(items).chain(after).collect::<Vec<String>>().join(" "))
}

/// Text in quotes, cut short if it is long, and safe to send to a terminal.
pub(crate) fn quoted(mut characters: impl Iterator<Item = char>) -> String {
    let start: String = characters.by_ref().take(MAX_SHOWN).collect();
    format!("{start:?}{}", if characters.next().is_some() { "..." } else { "" })
}

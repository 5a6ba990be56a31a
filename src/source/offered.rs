//! Sources where there is no file system. The host offers the texts that a program may name.

use std::io::ErrorKind;

use super::{Sources, Span, unreadable};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Debug)]
pub struct Offer {
    name: Option<String>,
    text: String,
    /// Its part of the sources, once it has been named.
    added: Option<Span>,
}

impl Sources {
    /// Adds a text as if it came from a file with this path.
    pub fn add_as_file(&mut self, path: &str, text: &str) -> Result<Span, Diagnostic> {
        let span = self.add_text(path, text)?;
        self.files.last_mut().expect("one was just added").path = Some(path.into());
        Ok(span)
    }

    /// A text without a name gets the first that is asked for and that no other has.
    pub fn offer(&mut self, name: Option<String>, text: String) {
        self.offers.push(Offer { name, text, added: None });
    }

    /// Adds the text that was offered for a name, unless it is there.
    pub fn add_offered(&mut self, name: &str) -> Result<Span, Diagnostic> {
        let find =
            |name: Option<&str>| self.offers.iter().position(|it| it.name.as_deref() == name);
        let Some(index) = find(Some(name)).or_else(|| find(None)) else {
            return Err(unreadable(name, &ErrorKind::NotFound.into()));
        };
        if let Some(span) = &self.offers[index].added {
            return Ok(span.clone());
        }
        let text = std::mem::take(&mut self.offers[index].text);
        let span = self.add_as_file(name, &text)?;
        self.offers[index] = Offer { name: Some(name.into()), text, added: Some(span.clone()) };
        Ok(span)
    }
}

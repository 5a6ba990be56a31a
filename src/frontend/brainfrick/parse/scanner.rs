//! What both kinds of file have: Java's comments and Java's literals of text.

use esolift_runtime::describe;

use crate::diagnostic::Diagnostic;
use crate::frontend::{Parsed, expected};
use crate::source::Span;

/// How much of an unexpected word a message quotes: enough for a usual name, within one line.
const MAX_QUOTED_BYTES: usize = 40;

#[derive(Clone)]
pub struct Scanner<'t> {
    /// All the sources, up to the end of this file.
    text: &'t str,
    pub offset: usize,
    /// Where the last token ended, before any comments and space.
    pub previous_end: usize,
}

impl<'t> Scanner<'t> {
    pub fn new(text: &'t str, file: Span) -> Self {
        Self { text: &text[..file.end], offset: file.start, previous_end: file.start }
    }

    pub fn rest(&self) -> &'t str {
        &self.text[self.offset..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn advance(&mut self, bytes: usize) {
        self.offset += bytes;
        self.previous_end = self.offset;
    }

    /// Passes comments, and the characters that `is_skipped` accepts.
    pub fn skip(&mut self, is_skipped: impl Fn(char) -> bool) -> Parsed<()> {
        loop {
            let rest = self.rest();
            self.offset += match self.peek() {
                Some('/') if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
                Some('/') if rest.starts_with("/*") => {
                    let unclosed = || {
                        Diagnostic::error("this comment is never closed")
                            .at(self.offset..self.offset + 2, "no `*/` follows")
                    };
                    rest[2..].find("*/").ok_or_else(unclosed)? + 4
                }
                Some(character) if is_skipped(character) => character.len_utf8(),
                _ => return Ok(()),
            };
        }
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let (span, found) = match (self.word(), self.peek()) {
            (_, None) => (self.previous_end..self.previous_end, "the end of the file".into()),
            ("", Some(mark)) => (self.offset..self.offset + mark.len_utf8(), describe(mark)),
            (word, _) => (
                self.offset..self.offset + word.len(),
                format!("`{}`", &word[..word.floor_char_boundary(MAX_QUOTED_BYTES)]),
            ),
        };
        expected(what, &found, span)
    }

    /// The Java identifier that comes next, or nothing.
    pub fn word(&self) -> &'t str {
        let rest = self.rest();
        let length = rest
            .find(|c: char| !(c.is_alphanumeric() || c == '_' || c == '$'))
            .unwrap_or(rest.len());
        if rest.starts_with(|c: char| c.is_ascii_digit()) { "" } else { &rest[..length] }
    }

    /// Reads the string or character literal that starts here.
    pub fn literal(&mut self) -> Parsed<Vec<u16>> {
        let start = self.offset;
        let quote = self.peek();
        let mut units = Vec::new();
        self.advance(1);
        loop {
            let unclosed = || {
                Diagnostic::error("this quote is never closed")
                    .at(start..start + 1, "it starts here")
            };
            let character = self.peek().ok_or_else(unclosed)?;
            self.advance(character.len_utf8());
            match character {
                '\\' => units.push(self.escape()?),
                _ if Some(character) == quote => return Ok(units),
                _ => units.extend(&*character.encode_utf16(&mut [0; 2])),
            }
        }
    }

    /// Reads what follows a backslash.
    fn escape(&mut self) -> Parsed<u16> {
        let Some((unit, length)) = decode_escape(self.rest()) else {
            return Err(Diagnostic::error("Java has no such escape")
                .at(self.offset - 1..self.offset, "write `\\\\` for a backslash"));
        };
        self.advance(length);
        Ok(unit)
    }
}

/// The UTF-16 unit of the escape that a text starts with, without its backslash, and its length.
fn decode_escape(text: &str) -> Option<(u16, usize)> {
    let unit = match text.chars().next()? {
        'u' => {
            let after_u = text.trim_start_matches('u');
            // `from_str_radix` would accept a sign.
            let digits = after_u.get(..4).filter(|digits| !digits.starts_with('+'))?;
            let unit = u16::from_str_radix(digits, 16).ok()?;
            return Some((unit, text.len() - after_u.len() + digits.len()));
        }
        first @ '0'..='7' => {
            // An octal escape is at most `\377`.
            let max_length = if first <= '3' { 3 } else { 2 };
            let digits = text.bytes().take(max_length);
            let length = digits.take_while(|digit| (b'0'..=b'7').contains(digit)).count();
            return Some((u16::from_str_radix(&text[..length], 8).ok()?, length));
        }
        'b' => '\x08',
        't' => '\t',
        'n' => '\n',
        'f' => '\x0c',
        'r' => '\r',
        's' => ' ',
        same @ ('"' | '\'' | '\\' | '`') => same,
        _ => return None,
    };
    Some((unit as u16, 1))
}

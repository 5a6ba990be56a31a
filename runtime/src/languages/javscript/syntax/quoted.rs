//! The names within a program's string literals, from which it may build the strings that it calls.

use super::lexer::in_word;
use super::{Kind, Tree};

/// A word, with what its neighbours would make of it as code.
pub struct QuotedWord<'t> {
    pub bytes: &'t [u8],
    pub is_property: bool,
    pub is_declared: bool,
    pub is_assigned: bool,
}

pub fn quoted_words(tree: &Tree) -> Vec<QuotedWord<'_>> {
    let mut words = Vec::new();
    for expression in &tree.expressions {
        let Kind::Text(text) = &expression.kind else { continue };
        let mut start = 0;
        for bytes in text.chunk_by(|&a, &b| in_word(a) == in_word(b)) {
            let before = &text[..start];
            start += bytes.len();
            if !in_word(bytes[0]) || bytes[0].is_ascii_digit() {
                continue;
            }
            let is_assigned = match text[start..].trim_ascii_start() {
                [b'=', b'=', ..] => false,
                [b'=', ..] | [b'+' | b'-' | b'*' | b'/' | b'%' | b'&' | b'|', b'=', ..] => true,
                _ => false,
            };
            let is_declared = before.trim_ascii_end().ends_with(b"var");
            words.push(QuotedWord {
                bytes,
                is_property: before.ends_with(b"."),
                is_declared,
                is_assigned,
            });
        }
    }
    words
}

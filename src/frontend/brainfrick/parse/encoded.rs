//! Finds where the encoding of a source file or a map matters.

use super::scanner::Scanner;
use super::source::MARKS;
use crate::encoding::may_be_second_byte;
use crate::source::{Sources, Span};

/// In a map, that is everything but the comments. In a source file it is the paths, and any
/// character whose second byte, in a two-byte encoding, could be the mark after it. Other text
/// between the marks is skipped however it is decoded.
pub fn encoded_parts(sources: &Sources) -> Vec<Span> {
    let text = sources.text();
    let mut parts = Vec::new();
    for (_, file) in sources.files() {
        // Only a source file starts with the paths of maps.
        let is_map =
            super::parse_source(text, file.clone()).map_or(true, |source| source.maps.is_empty());
        let mut scanner = Scanner::new(text, file);
        let mut may_quote = true;
        while scanner.skip(|_| false).is_ok()
            && let Some(character) = scanner.peek()
        {
            let start = scanner.offset;
            if may_quote && (character == '"' || is_map && character == '\'') {
                _ = scanner.literal();
                parts.push(start..scanner.offset);
                continue;
            }
            scanner.advance(character.len_utf8());
            may_quote &= is_map || !MARKS.contains(character);
            let owns_mark = may_be_second_byte(text, scanner.offset)
                && scanner.peek().is_some_and(|next| MARKS.contains(next));
            if owns_mark || is_map && !character.is_ascii() && !character.is_whitespace() {
                parts.push(start..scanner.offset);
            }
        }
    }
    parts
}

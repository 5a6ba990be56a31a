//! Splits Jav\*script text into tokens, one at a time: a called string may be nonsense after its
//! first statement.

use super::advice::MARKS;
use super::{Level, OPERATORS, Operator, Span, SyntaxError};
use crate::number::parse_prefix;

#[derive(Clone, Copy, PartialEq)]
pub enum Token {
    Number(f64),
    Text,
    UnclosedText,
    Word,
    Operator(Level, Operator),
    /// A mark that only JavaScript has, as an index into [`MARKS`].
    Foreign(usize),
    /// Any other byte.
    Mark(u8),
    End,
}

pub fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn skip_blanks(text: &[u8], mut at: usize) -> usize {
    loop {
        match text[at..] {
            [b'/', b'/', ..] => at += text[at..].iter().take_while(|&&byte| byte != b'\n').count(),
            [b' ' | b'\t'..=b'\r', ..] => at += 1,
            // A no-break space.
            [0xc2, 0xa0, ..] => at += 2,
            _ => return at,
        }
    }
}

/// The length of the string literal that `text` starts with, if it is closed.
fn literal_length(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    while *text.get(at)? != text[0] {
        at += if text[at] == b'\\' { 2 } else { 1 };
    }
    Some(at + 1)
}

/// The first token at or after `from`.
pub fn token_at(text: &[u8], from: usize) -> (Token, Span) {
    let start = skip_blanks(text, from);
    let rest = &text[start..];
    let starts = |mark: &str| mark.as_bytes()[0] == rest[0] && rest.starts_with(mark.as_bytes());
    let (token, length) = match rest.first() {
        None => (Token::End, 0),
        Some(b'0'..=b'9') => {
            let (number, length) = parse_prefix(rest);
            (Token::Number(number), length)
        }
        Some(&byte) if in_word(byte) => {
            (Token::Word, rest.iter().take_while(|&&byte| in_word(byte)).count())
        }
        Some(b'\'' | b'"') => {
            literal_length(rest).map_or((Token::UnclosedText, 1), |length| (Token::Text, length))
        }
        Some(&byte @ (b'(' | b')' | b'[' | b']' | b'{' | b'}' | b';' | b'.')) => {
            (Token::Mark(byte), 1)
        }
        Some(_) if let Some(index) = MARKS.iter().position(|(mark, _)| starts(mark)) => {
            (Token::Foreign(index), MARKS[index].0.len())
        }
        // The table has each operator after its prefixes, so the last match is the longest.
        Some(_)
            if let Some(&(mark, level, operator)) =
                OPERATORS.iter().rfind(|(mark, ..)| starts(mark)) =>
        {
            (Token::Operator(level, operator), mark.len())
        }
        Some(&byte) if byte.is_ascii() => (Token::Mark(byte), 1),
        // Take a whole UTF-8 character, so that a message can show it.
        Some(&byte) => {
            let continuation = rest[1..].iter().take_while(|&&next| next & 0xc0 == 0x80);
            (Token::Mark(byte), 1 + continuation.count())
        }
    };
    (token, start..start + length)
}

/// The bytes that a string literal stands for. Adds where it has `\t` to `tab_escapes`.
pub fn literal_value(text: &[u8], span: &Span, tab_escapes: &mut Vec<usize>) -> Box<[u8]> {
    let mut bytes = Vec::new();
    let mut at = span.start + 1;
    let end = span.end - 1;
    let digit = |at: usize| text[at..end].first().and_then(|&byte| char::from(byte).to_digit(16));
    while at < end {
        let (byte, length) = match text[at..end] {
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'x', ..] if let Some(first) = digit(at + 2) => {
                digit(at + 3).map_or((first as u8, 3), |second| ((16 * first + second) as u8, 4))
            }
            [b'\\', escaped, ..] => {
                if escaped == b't' {
                    tab_escapes.push(at);
                }
                (escaped, 2)
            }
            _ => (text[at], 1),
        };
        // The language ends a literal's value at its first NUL.
        if byte == 0 {
            break;
        }
        bytes.push(byte);
        at += length;
    }
    bytes.into()
}

/// Where the text that starts with the `{` at `start` ends, whatever lies between the braces.
pub fn end_of_braces(text: &[u8], start: usize) -> Result<usize, SyntaxError> {
    let mut depth = 0_usize;
    let mut at = start;
    loop {
        at = skip_blanks(text, at);
        match text.get(at) {
            None => return Err(SyntaxError::new(start..start + 1, "this `{` is never closed")),
            Some(b'\'' | b'"') => {
                at += literal_length(&text[at..]).ok_or_else(|| unclosed_text(at))? - 1
            }
            Some(b'{') => depth += 1,
            Some(b'}') if depth == 1 => return Ok(at + 1),
            Some(b'}') => depth -= 1,
            Some(_) => {}
        }
        at += 1;
    }
}

pub fn unclosed_text(at: usize) -> SyntaxError {
    SyntaxError::new(at..at + 1, "this string is never closed")
}

//! Tells the user where a guess at a source's encoding can change what the program does.
//!
//! Every encoding that might have been meant agrees with the guess on ASCII, with one exception: in
//! GBK, Big5 and Shift JIS, the second byte of a character may look like an ASCII letter or
//! bracket. So a front end need only say where characters beyond ASCII, or such second bytes, have
//! a meaning.

use crate::diagnostic::Diagnostic;
use crate::source::{Guess, Sources, Span};

/// Whether the character at an offset may be the second byte of another.
pub fn may_be_second_byte(text: &str, offset: usize) -> bool {
    let bytes = text.as_bytes();
    offset > 0 && !bytes[offset - 1].is_ascii() && matches!(bytes.get(offset), Some(b'@'..=b'~'))
}

/// A message for each file whose guessed encoding matters within `meaningful`, at the first place.
pub fn doubts(sources: &Sources, meaningful: &[Span]) -> Vec<Diagnostic> {
    let text = sources.text();
    let mut doubts = Vec::new();
    for (file, guess) in sources.guesses() {
        let doubtful_in = |span: &Span| {
            let mut characters = text[span.clone()].char_indices();
            let (offset, character) = characters.find(|(_, character)| !character.is_ascii())?;
            Some((span.start + offset, character))
        };
        let own = meaningful.iter().filter(|span| file.contains(&span.start));
        // Where most of the file is UTF-8, the bytes that are not are the likelier fault.
        let stray =
            |span: &Span| Some(span.start + text[span.clone()].find(char::REPLACEMENT_CHARACTER)?);
        let Some((first, character)) = own.clone().filter_map(doubtful_in).min() else { continue };
        let message = if guess.is_partly_utf8 {
            let at = own.filter_map(stray).min().or_else(|| stray(&file)).unwrap_or(first);
            Diagnostic::error("the source is not valid UTF-8, and its encoding is not known")
                .at(at..at + char::REPLACEMENT_CHARACTER.len_utf8(), "these bytes are not UTF-8")
        } else {
            Diagnostic::warning("the source is not UTF-8, so it is read as windows-1252").at(
                first..first + character.len_utf8(),
                "another encoding would change the program here",
            )
        };
        doubts.push(message.help(advice(guess)));
    }
    doubts
}

/// Adds to an error that a wrong guess may be its cause, if that is in a file with a guess.
pub fn explain(error: Diagnostic, sources: &Sources) -> Diagnostic {
    let Some((span, _)) = &error.label else { return error };
    match sources.guesses().find(|(file, _)| (file.start..=file.end).contains(&span.start)) {
        Some((_, guess)) => error.help(format!("this file is not UTF-8: {}", advice(guess))),
        None => error,
    }
}

fn advice(guess: Guess) -> String {
    let likely = guess.likely.name();
    format!("name its encoding, perhaps `--encoding {likely}`, or save it as UTF-8")
}

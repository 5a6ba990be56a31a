//! Turns the bytes of a source, however it was saved, into the text that front ends see.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub enum Decoded {
    Text(String),
    /// Nothing says what its bytes beyond ASCII mean.
    Guessed(String, Guess),
    /// The text has U+FFFD for bytes that are not of the encoding that it is known to have.
    Damaged(String, &'static Encoding),
    /// Why it is no source at all.
    Refused(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub struct Guess {
    /// Whether it was read as UTF-8, of which it has some characters, with U+FFFD for the other
    /// bytes. If not, it was read as Windows-1252.
    pub is_partly_utf8: bool,
    /// What a browser would take it for. That is often wrong for a short text, so it is only
    /// advice.
    pub likely: &'static Encoding,
}

/// UTF-16 without a byte-order mark shows by its zeros.
fn detect_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let shows_high_bytes = |first: usize| {
        let zeros = bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
        // Text in another script has few, but a program at least starts in ASCII.
        let starts_so = bytes.get(first) == Some(&0) && !bytes.chunks(2).any(|unit| unit == [0, 0]);
        4 * zeros > bytes.len() || starts_so
    };
    match (shows_high_bytes(0), shows_high_bytes(1)) {
        (false, true) if bytes.len().is_multiple_of(2) => Some(UTF_16LE),
        (true, false) if bytes.len().is_multiple_of(2) => Some(UTF_16BE),
        _ => None,
    }
}

/// A byte-order mark decides, and then the encoding that is `given`. Without either, the text is
/// UTF-16 if it looks so, UTF-8 if it is valid as that, and else a guess.
pub fn decode(bytes: &[u8], given: Option<&'static Encoding>) -> Decoded {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Decoded::Refused("is saved as UTF-32; save it as UTF-8");
    }
    let (known, bytes) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (Some(encoding), &bytes[mark..]),
        None => (given.or_else(|| detect_utf16(bytes)), bytes),
    };
    let (text, is_damaged) = known.unwrap_or(UTF_8).decode_without_bom_handling(bytes);
    match known {
        _ if !is_damaged => Decoded::Text(tidy(text)),
        _ if text.contains('\0') => Decoded::Refused("is a binary file, not source"),
        Some(encoding) => Decoded::Damaged(tidy(text), encoding),
        None => {
            let is_partly_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
            let text = if is_partly_utf8 {
                text
            } else {
                WINDOWS_1252.decode_without_bom_handling(bytes).0
            };
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(bytes, true);
            Decoded::Guessed(
                tidy(text),
                Guess { is_partly_utf8, likely: detector.guess(None, Utf8Detection::Deny) },
            )
        }
    }
}

/// Every line end becomes a line feed, and a `#!` line an empty one.
pub fn tidy(text: Cow<str>) -> String {
    let mut text = if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into()
    };
    if text.starts_with("#!") {
        text.drain(..text.find('\n').unwrap_or(text.len()));
    }
    text
}

//! Turns the bytes of a source, however it was saved, into the text that front ends see.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub enum Decoded {
    Text(String),
    /// The text has U+FFFD for bytes that are not of the encoding that the rest of it has.
    Damaged(String, &'static str),
    /// Why it is no source at all.
    Refused(&'static str),
}

/// A byte-order mark decides. Without one, UTF-16 shows by its zeros, and text that has no
/// character of UTF-8 beyond ASCII, but other bytes, is Windows-1252.
fn detect(bytes: &[u8]) -> (&'static Encoding, usize) {
    let shows_high_bytes = |first: usize| {
        let zeros = bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
        // Text in another script has few, but a program at least starts in ASCII.
        let starts_so = bytes.get(first) == Some(&0) && !bytes.chunks(2).any(|unit| unit == [0, 0]);
        4 * zeros > bytes.len() || starts_so
    };
    Encoding::for_bom(bytes).unwrap_or_else(|| {
        let is_legacy = bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii());
        let encoding = match (shows_high_bytes(0), shows_high_bytes(1)) {
            (false, true) if bytes.len().is_multiple_of(2) => UTF_16LE,
            (true, false) if bytes.len().is_multiple_of(2) => UTF_16BE,
            _ if is_legacy && !bytes.is_ascii() => WINDOWS_1252,
            _ => UTF_8,
        };
        (encoding, 0)
    })
}

pub fn decode(bytes: &[u8]) -> Decoded {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Decoded::Refused("is saved as UTF-32; save it as UTF-8");
    }
    let (encoding, mark) = detect(bytes);
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if (is_damaged || encoding == WINDOWS_1252) && text.contains('\0') {
        return Decoded::Refused("is a binary file, not source");
    }
    let text = tidy(text);
    if is_damaged { Decoded::Damaged(text, encoding.name()) } else { Decoded::Text(text) }
}

/// Every line end becomes a line feed, and a `#!` line an empty one.
fn tidy(text: Cow<str>) -> String {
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

//! Small parts of the text of messages.

/// A character as a message names it.
pub fn describe(character: char) -> String {
    match character.is_ascii_graphic() || character.is_alphanumeric() {
        true => format!("`{character}`"),
        false => format!("U+{:04X}", u32::from(character)),
    }
}

/// A message from compiled code, with `{0}` and `{1}` replaced by two numbers.
pub(crate) fn fill_in(message: &[u8], first: i64, second: i64) -> String {
    String::from_utf8_lossy(message)
        .replace("{0}", &first.to_string())
        .replace("{1}", &second.to_string())
}

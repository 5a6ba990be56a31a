//! Doubles from and to text, as the C library reads and prints them.

use std::ffi::CString;

/// The longest prefix that is a number, and its length. Without one, both are zero.
pub fn parse_prefix(text: &[u8]) -> (f64, usize) {
    let digits = text.iter().take(15).take_while(|byte| byte.is_ascii_digit()).count();
    if digits > 0
        && !matches!(text.get(digits), Some(b'0'..=b'9' | b'.' | b'e' | b'E' | b'x' | b'X'))
    {
        let whole =
            text[..digits].iter().fold(0, |number, digit| 10 * number + u64::from(digit - b'0'));
        return (whole as f64, digits);
    }
    // The text has no zero at its end, so the part that could belong to the number is copied.
    let blanks = text.iter().take_while(|byte| matches!(byte, b' ' | b'\t'..=b'\r')).count();
    let mut sign_may_follow = true;
    let plausible = text[blanks..].iter().take_while(|&&byte| {
        let is_sign = std::mem::replace(&mut sign_may_follow, b"eEpP".contains(&byte))
            && b"+-".contains(&byte);
        is_sign
            || byte == b'.'
            || byte.is_ascii_hexdigit()
            || b"xpinty".contains(&byte.to_ascii_lowercase())
    });
    let copy = CString::new(plausible.copied().collect::<Vec<u8>>()).unwrap_or_default();
    let mut end = std::ptr::null_mut();
    // SAFETY: the copy ends with a zero, and `end` may be written.
    let number = unsafe { libc::strtod(copy.as_ptr(), &mut end) };
    match end as usize - copy.as_ptr() as usize {
        0 => (0.0, 0),
        length => (number, blanks + length),
    }
}

/// Room for any number as `%g` prints it.
#[derive(Default)]
pub struct Digits([u8; 24]);

impl Digits {
    pub fn format(&mut self, number: f64) -> &[u8] {
        let whole = number as i32;
        if f64::from(whole).to_bits() == number.to_bits() && whole.unsigned_abs() < 1_000_000 {
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(whole).as_bytes();
            self.0[..digits.len()].copy_from_slice(digits);
            return &self.0[..digits.len()];
        }
        // C would print the sign of a NaN, which differs between processors.
        if number.is_nan() {
            return b"nan";
        }
        // SAFETY: the size is the buffer's, and the format takes one double.
        let length = unsafe {
            libc::snprintf(self.0.as_mut_ptr().cast(), self.0.len(), c"%g".as_ptr(), number)
        };
        &self.0[..length as usize]
    }
}

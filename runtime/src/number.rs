//! Doubles from and to text, as C's `strtod` and `%g` have them in the "C" locale.
//!
//! The C library is not used, since its decimal point follows whatever locale the host has set.

use std::io::Write;

/// The longest prefix that is a number, and its length. Without one, both are zero.
pub fn parse_prefix(text: &[u8]) -> (f64, usize) {
    // Any 15 digits are exact in a double, so the usual case needs no rounding.
    let digits = count_digits(&text[..text.len().min(15)], 10);
    if digits > 0
        && !matches!(text.get(digits), Some(b'0'..=b'9' | b'.' | b'e' | b'E' | b'x' | b'X'))
    {
        let whole =
            text[..digits].iter().fold(0, |number, digit| 10 * number + u64::from(digit - b'0'));
        return (whole as f64, digits);
    }
    let blanks = text.iter().take_while(|byte| matches!(byte, b' ' | b'\t'..=b'\r')).count();
    let sign = text.get(blanks).filter(|byte| b"+-".contains(byte));
    let start = blanks + usize::from(sign.is_some());
    let rest = &text[start..];
    match named(rest).or_else(|| hexadecimal(rest)).or_else(|| decimal(rest)) {
        Some((size, length)) => (if sign == Some(&b'-') { -size } else { size }, start + length),
        None => (0.0, 0),
    }
}

fn count_digits(text: &[u8], radix: u32) -> usize {
    text.iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count()
}

/// The length of digits that may have a point among them, unless there is no digit.
fn significand_length(text: &[u8], radix: u32) -> Option<usize> {
    let whole = count_digits(text, radix);
    let fraction = text[whole..].strip_prefix(b".").map(|rest| count_digits(rest, radix));
    (whole + fraction.unwrap_or(0) > 0).then(|| whole + fraction.map_or(0, |digits| 1 + digits))
}

/// The value and the length of an exponent that starts with `letter`. Without one, both are zero.
fn exponent(text: &[u8], letter: u8) -> (i64, usize) {
    /// Far past any double, even after the digits of the longest string have shifted it.
    const MAX_EXPONENT: i64 = 1 << 50;
    let start = if matches!(text.get(1), Some(b'+' | b'-')) { 2 } else { 1 };
    let digits = match text.first() {
        Some(first) if first.eq_ignore_ascii_case(&letter) => count_digits(&text[start..], 10),
        _ => 0,
    };
    if digits == 0 {
        return (0, 0);
    }
    let mut size = 0;
    for digit in &text[start..start + digits] {
        size = MAX_EXPONENT.min(10 * size + i64::from(digit - b'0'));
    }
    (if text[1] == b'-' { -size } else { size }, start + digits)
}

fn named(text: &[u8]) -> Option<(f64, usize)> {
    for (name, number) in [("infinity", f64::INFINITY), ("inf", f64::INFINITY), ("nan", f64::NAN)] {
        if text.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name.as_bytes())) {
            return Some((number, name.len()));
        }
    }
    None
}

fn decimal(text: &[u8]) -> Option<(f64, usize)> {
    let significand = significand_length(text, 10)?;
    let length = significand + exponent(&text[significand..], b'e').1;
    Some((str::from_utf8(&text[..length]).ok()?.parse().ok()?, length))
}

fn hexadecimal(text: &[u8]) -> Option<(f64, usize)> {
    let [b'0', b'x' | b'X', digits @ ..] = text else { return None };
    let significand = significand_length(digits, 16)?;
    let (mut power, exponent_length) = exponent(&digits[significand..], b'p');
    let mut mantissa = 0_u64;
    let mut is_fraction = false;
    for &byte in &digits[..significand] {
        let Some(digit) = char::from(byte).to_digit(16) else {
            is_fraction = true;
            continue;
        };
        if is_fraction {
            power -= 4;
        }
        if mantissa >> 60 == 0 {
            mantissa = mantissa << 4 | u64::from(digit);
        } else {
            // Digits this far down can only break a tie, for which one bit is enough.
            mantissa |= u64::from(digit != 0);
            power += 4;
        }
    }
    Some((nearest(mantissa, power), 2 + significand + exponent_length))
}

/// The double that is nearest to `mantissa` × 2^`power`, with ties to even.
fn nearest(mantissa: u64, power: i64) -> f64 {
    /// The power of two of the smallest double.
    const MIN_POWER: i64 = -1074;
    let Some(top) = mantissa.checked_ilog2() else { return 0.0 };
    // The power of two of the result's last bit.
    let unit = (power + i64::from(top) - 52).max(MIN_POWER);
    if unit > 1023 - 52 {
        return f64::INFINITY;
    }
    // A count of such units, with 64 bits after the point.
    let shift = 64 + power - unit;
    let fixed = if shift < 0 { 0 } else { u128::from(mantissa) << shift };
    let units = (fixed >> 64) as u64;
    let rounds_up = (fixed as u64, units % 2) > (1 << 63, 0);
    // The leading bit carries into the exponent's field, and so does an overflow from rounding.
    f64::from_bits((((unit - MIN_POWER) as u64) << 52) + units + u64::from(rounds_up))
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
        let mut rest = &mut self.0[..];
        write_general(&mut rest, number).expect("the buffer has room for any number");
        let unused = rest.len();
        &self.0[..self.0.len() - unused]
    }
}

/// Writes six significant digits without trailing zeros, and an exponent only where they need one.
fn write_general(out: &mut impl Write, number: f64) -> std::io::Result<()> {
    if number.is_sign_negative() {
        out.write_all(b"-")?;
    }
    if number.is_infinite() {
        return out.write_all(b"inf");
    }
    // This is `d.ddddde` and then the power of ten.
    let mut scientific = [0; 16];
    write!(&mut scientific[..], "{:.5e}", number.abs())?;
    let (power, _) = exponent(&scientific[7..], b'e');
    scientific[1] = scientific[0];
    let digits = &scientific[1..7];

    let is_plain = (-4..6).contains(&power);
    let (whole, zeros, fraction) = match power {
        _ if !is_plain => (&digits[..1], 0, &digits[1..]),
        0.. => (&digits[..=power as usize], 0, &digits[power as usize + 1..]),
        _ => (&b"0"[..], -power - 1, digits),
    };
    out.write_all(whole)?;
    if let Some(last) = fraction.iter().rposition(|&digit| digit != b'0') {
        out.write_all(&b".000"[..=zeros as usize])?;
        out.write_all(&fraction[..=last])?;
    }
    if is_plain { Ok(()) } else { write!(out, "e{power:+03}") }
}

#[cfg(test)]
mod tests {
    use std::ffi::{CStr, CString};

    use super::*;

    /// The C library is the reference. A test's locale is "C", since nothing sets another.
    #[test]
    fn text_is_read_as_strtod_reads_it() {
        let pieces =
            "0 0 1 5 8 9 00000000 99999999 fffffffffffff 8000000000001 . . e E p P + - 0x 0x \
                      0x1 inf inity nan 307 324 1022 1074 1075 , x"
                .split(' ')
                .chain([" "])
                .collect::<Vec<_>>();
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300_000 {
            let text: String = (0..rng.usize(..8)).map(|_| *rng.choice(&pieces).unwrap()).collect();
            let copy = CString::new(text.clone()).unwrap();
            let mut end = std::ptr::null_mut();
            // SAFETY: the copy ends with a zero.
            let expected = unsafe { libc::strtod(copy.as_ptr(), &mut end) };
            let (found, length) = parse_prefix(text.as_bytes());
            assert_eq!(
                (found.to_bits(), length),
                (expected.to_bits(), end as usize - copy.as_ptr() as usize),
                "{text:?}"
            );
        }
    }

    #[test]
    fn hexadecimal_rounds_to_even_at_both_ends_of_the_range() {
        for (text, expected) in [
            ("0x1p-1075", 0.0),
            ("0x1.0000000000000001p-1075", 5e-324),
            ("0x3p-1075", 1e-323),
            ("0x1.fffffffffffff7p1023", f64::MAX),
            ("0x1.fffffffffffff8p1023", f64::INFINITY),
        ] {
            assert_eq!(parse_prefix(text.as_bytes()), (expected, text.len()));
        }
    }

    #[test]
    fn numbers_are_written_as_printf_writes_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [-0.0, 999_999.5, 0.000_099_999_95, 1e-5, f64::MAX, 5e-324, f64::NEG_INFINITY];
        let random = (0..300_000).map(|turn| match turn % 3 {
            0 => f64::from_bits(rng.u64(..)),
            // Many of these lie halfway between two results.
            1 => f64::from(rng.i32(-20_000_000..20_000_000)) / f64::from(1 << rng.u32(..8)),
            _ => f64::from(rng.i32(..1000)) * 10_f64.powi(rng.i32(-16..6)),
        });
        for number in edges.into_iter().chain(random).filter(|number| !number.is_nan()) {
            let mut buffer = [0_u8; 32];
            // SAFETY: the size is the buffer's, and the format takes one double.
            unsafe { libc::snprintf(buffer.as_mut_ptr().cast(), 32, c"%g".as_ptr(), number) };
            let expected = CStr::from_bytes_until_nul(&buffer).unwrap().to_bytes();
            assert_eq!(Digits::default().format(number), expected, "{number:e}");
        }
    }
}

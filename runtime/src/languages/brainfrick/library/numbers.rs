//! Numbers from and to text, and the parts of `Math` that are not inline code.

use super::super::exception;
use super::text::{rust_string, string_from};
use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::heap::Reference;
use crate::languages::brainfrick::Run;

declare! { "brainfrick_":
    PARSE_WHOLE = parse_whole(string: Reference, radix: i32, bits: i32, is_signed: bool) -> i64;
    PARSE_DOUBLE = parse_double(string: Reference) -> f64;
    PARSE_BOOLEAN = parse_boolean(string: Reference) -> bool;
    IN_RADIX = in_radix(number: i64, radix: i32) -> Reference, Collects;
    MULTIPLY_EXACT = multiply_exact(a: i64, b: i64) -> i64;
    POW = pow(base: f64, exponent: f64) -> f64;
    FLOOR = floor(number: f64) -> f64;
    CEIL = ceil(number: f64) -> f64;
    MIN = min(a: f64, b: f64) -> f64;
    MAX = max(a: f64, b: f64) -> f64;
    RANDOM = random() -> f64;
}

fn bad_number(message: impl std::fmt::Display) -> Stop {
    exception("NumberFormatException", message)
}

/// The zero of each run of ten decimal digits in Unicode's first plane, but for ASCII's. Java reads
/// a number by UTF-16 units, so the digits of the other planes do not count.
const ZEROS: [u32; 36] = [
    0x0660, 0x06f0, 0x07c0, 0x0966, 0x09e6, 0x0a66, 0x0ae6, 0x0b66, 0x0be6, 0x0c66, 0x0ce6, 0x0d66,
    0x0de6, 0x0e50, 0x0ed0, 0x0f20, 0x1040, 0x1090, 0x17e0, 0x1810, 0x1946, 0x19d0, 0x1a80, 0x1a90,
    0x1b50, 0x1bb0, 0x1c40, 0x1c50, 0xa620, 0xa8d0, 0xa900, 0xa9d0, 0xa9f0, 0xaa50, 0xabf0, 0xff10,
];

/// The ASCII digit or letter that Java reads a character as, or else the character.
fn ascii_digit(character: char) -> char {
    let code = u32::from(character);
    let (first, ascii) = match character {
        _ if character.is_ascii() => return character,
        'Ａ'..='Ｚ' => ('Ａ'.into(), b'a'),
        'ａ'..='ｚ' => ('ａ'.into(), b'a'),
        _ => match ZEROS.into_iter().find(|&zero| (zero..zero + 10).contains(&code)) {
            Some(zero) => (zero, b'0'),
            None => return character,
        },
    };
    char::from(ascii + (code - first) as u8)
}

fn parse_whole<'h>(
    _: &mut Run<'h>,
    string: Reference<'h>,
    radix: i32,
    bits: i32,
    is_signed: bool,
) -> Fallible<i64> {
    let text = rust_string(string).map_err(|_| bad_number("Cannot parse null string"))?;
    if !(2..=36).contains(&radix) {
        return Err(bad_number(format!("radix {radix} is not from 2 to 36")));
    }
    let ascii: String = text.chars().map(ascii_digit).collect();
    let range = if is_signed { -(1 << (bits - 1))..1 << (bits - 1) } else { 0..1 << bits };
    let number = i128::from_str_radix(&ascii, radix as u32)
        .ok()
        .filter(|number| range.contains(number) && (is_signed || !text.starts_with('-')));
    let under = if radix == 10 { String::new() } else { format!(" under radix {radix}") };
    number
        .map(|number| number as i64)
        .ok_or_else(|| bad_number(format!("For input string: {text:?}{under}")))
}

/// Reads a number as `Double.parseDouble` does.
pub(in super::super) fn parse_real(text: &str) -> Option<f64> {
    let text = text.trim_matches(|c: char| c <= ' ');
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if matches!(unsigned, "NaN" | "Infinity") {
        return text.parse().ok();
    }
    let bare = text.strip_suffix(['d', 'D', 'f', 'F']).unwrap_or(text);
    let is_hex = unsigned.starts_with("0x") || unsigned.starts_with("0X");
    let is_plausible = unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        && (!is_hex || bare.contains(['p', 'P']));
    let (number, length) = crate::number::parse_prefix(bare.as_bytes());
    (is_plausible && length == bare.len()).then_some(number)
}

fn parse_double<'h>(_: &mut Run<'h>, string: Reference<'h>) -> Fallible<f64> {
    let text = rust_string(string)?;
    parse_real(&text).ok_or_else(|| {
        bad_number(if text.trim().is_empty() {
            "empty String".into()
        } else {
            format!("For input string: {text:?}")
        })
    })
}

fn parse_boolean<'h>(_: &mut Run<'h>, string: Reference<'h>) -> Fallible<bool> {
    Ok(rust_string(string).is_ok_and(|text| text.eq_ignore_ascii_case("true")))
}

fn in_radix<'h>(run: &mut Run<'h>, number: i64, radix: i32) -> Fallible<Reference<'h>> {
    let radix = if (2..=36).contains(&radix) { radix as u32 } else { 10 };
    let sign = if number < 0 { "-" } else { "" };
    string_from(
        run,
        &format!("{sign}{}", num_bigint::BigUint::from(number.unsigned_abs()).to_str_radix(radix)),
    )
}

fn multiply_exact(_: &mut Run, a: i64, b: i64) -> Fallible<i64> {
    a.checked_mul(b).ok_or_else(|| exception("ArithmeticException", "long overflow"))
}

fn pow(_: &mut Run, base: f64, exponent: f64) -> Fallible<f64> {
    // C has these as 1.
    Ok(if base.abs() == 1.0 && !exponent.is_finite() {
        f64::NAN
    } else {
        libm::pow(base, exponent)
    })
}

fn floor(_: &mut Run, number: f64) -> Fallible<f64> {
    Ok(number.floor())
}

fn ceil(_: &mut Run, number: f64) -> Fallible<f64> {
    Ok(number.ceil())
}

fn min(_: &mut Run, a: f64, b: f64) -> Fallible<f64> {
    Ok(if a.is_nan() || b.is_nan() { f64::NAN } else { std::cmp::min_by(a, b, f64::total_cmp) })
}

fn max(run: &mut Run, a: f64, b: f64) -> Fallible<f64> {
    min(run, -a, -b).map(|least| -least)
}

fn random(run: &mut Run) -> Fallible<f64> {
    Ok(run.random.f64())
}

//! Floats and doubles as text, with the digits that JDK 17 gives them.
//!
//! Those are nearly always the fewest that identify the number. But it keeps more of a large whole
//! number, and of a power of two, and never has fewer than two before an exponent.

use num_bigint::BigUint;

/// `precision` and `least_exponent` describe the type that the number had before it was widened.
pub fn format(number: f64, precision: u32, least_exponent: i32) -> String {
    let sign = if number.is_sign_negative() { "-" } else { "" };
    if number.is_nan() {
        return "NaN".into();
    } else if number.is_infinite() {
        return format!("{sign}Infinity");
    } else if number == 0.0 {
        return format!("{sign}0.0");
    }
    let (digits, exponent) = digits(number.abs(), precision as i32, least_exponent);
    let or_zero = |digits: &str| if digits.is_empty() { "0".into() } else { digits.to_owned() };
    match exponent {
        -3..0 => format!("{sign}0.{}{digits}", "0".repeat((-exponent - 1) as usize)),
        0..7 => {
            let padded = format!("{digits:0<width$}", width = exponent as usize + 1);
            let (whole, fraction) = padded.split_at(exponent as usize + 1);
            format!("{sign}{whole}.{}", or_zero(fraction))
        }
        _ => format!("{sign}{}.{}E{exponent}", &digits[..1], or_zero(&digits[1..])),
    }
}

/// The digits without zeros at their end, and the power of ten of the first.
fn digits(number: f64, precision: i32, least_exponent: i32) -> (String, i32) {
    let (field, fraction) = ((number.to_bits() >> 52) as i32, number.to_bits() & ((1 << 52) - 1));
    let (mantissa, power) =
        if field == 0 { (fraction, -1074) } else { (fraction | 1 << 52, field - 1075) };
    let top = power + mantissa.ilog2() as i32;
    // Half the distance to the next number is two to this power.
    let half_gap = top.max(least_exponent - 1) - precision;

    let (kept, last_power) = if number.fract() == 0.0 && top <= 62 {
        let dropped = if half_gap > 1 { (1_u64 << (half_gap - 1)).ilog10() } else { 0 };
        ((number as u64 + 10_u64.pow(dropped) / 2) / 10_u64.pow(dropped), dropped as i32)
    } else {
        generate(
            mantissa,
            power,
            half_gap - i32::from(mantissa.is_power_of_two()),
            number.log10().floor() as i32,
        )
    };
    let text = kept.to_string();
    (text.trim_end_matches('0').into(), last_power + text.len() as i32 - 1)
}

/// Steele and White's method: makes digits of `mantissa` × 2^`power` until they are within
/// 2^`margin` of it. Gives them as a number, with the power of ten of the last.
fn generate(mantissa: u64, power: i32, margin: i32, first_power: i32) -> (u64, i32) {
    let lowest = power.min(margin).min(0);
    let [up, down] =
        [-first_power, first_power].map(|tens| BigUint::from(10_u8).pow(tens.max(0) as u32));
    let (mut rest, mut margin, unit) =
        ((&up * mantissa) << (power - lowest), up << (margin - lowest), down << -lowest);
    let (mut kept, mut last_power) = (0, first_power);
    loop {
        kept = 10 * kept + u64::try_from(&rest / &unit).unwrap_or(0);
        rest %= &unit;
        let (low, high) = (rest < margin, &rest + &margin > unit);
        let needs_second_digit = kept < 10 && !(-3..8).contains(&first_power);
        if (low || high) && !needs_second_digit {
            let rounds_up = high && (!low || (&rest * 2_u8, kept % 2) > (unit, 0));
            return (kept + u64::from(rounds_up), last_power);
        }
        (rest, margin, last_power) = (rest * 10_u8, margin * 10_u8, last_power - 1);
    }
}

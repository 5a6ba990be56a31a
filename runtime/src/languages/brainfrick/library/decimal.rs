//! Floats and doubles as text, with the digits that JDK 17 gives them.
//!
//! Those are nearly always the fewest that identify the number. But it keeps more of a large whole
//! number, and of a power of two, and never has fewer than two before an exponent.

use num_bigint::BigUint;

/// `precision` and `min_exponent` describe the type that the number had before it was widened.
pub fn format(number: f64, precision: u32, min_exponent: i32) -> String {
    let sign = if number.is_sign_negative() { "-" } else { "" };
    if number.is_nan() {
        return "NaN".into();
    } else if number.is_infinite() {
        return format!("{sign}Infinity");
    } else if number == 0.0 {
        return format!("{sign}0.0");
    }
    let (digits, exponent) = digits(number.abs(), precision as i32, min_exponent);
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
fn digits(number: f64, precision: i32, min_exponent: i32) -> (String, i32) {
    let field = (number.to_bits() >> 52) as i32;
    let fraction = number.to_bits() & ((1 << 52) - 1);
    let (mantissa, power) =
        if field == 0 { (fraction, -1074) } else { (fraction | 1 << 52, field - 1075) };
    let top = power + mantissa.ilog2() as i32;
    // Half the distance to the next number is two to this power.
    let half_gap = top.max(min_exponent - 1) - precision;

    let (kept, last_power) = if number.fract() == 0.0 && top <= 62 {
        let dropped = if half_gap > 1 { (1_u64 << (half_gap - 1)).ilog10() } else { 0 };
        ((number as u64 + 10_u64.pow(dropped) / 2) / 10_u64.pow(dropped), dropped as i32)
    } else {
        generate(mantissa, power, half_gap - i32::from(mantissa.is_power_of_two()))
    };
    let text = kept.to_string();
    (text.trim_end_matches('0').into(), last_power + text.len() as i32 - 1)
}

/// The power of ten of the first digit, or one more: a tangent to the logarithm.
fn estimate(mantissa: u64, power: i32) -> i32 {
    let top = mantissa.ilog2();
    let fraction = mantissa as f64 / (1_u64 << top) as f64;
    let twos = f64::from(power + top as i32);
    ((fraction - 1.5) * 0.289_529_654 + 0.176_091_259 + twos * std::f64::consts::LOG10_2).floor()
        as i32
}

/// Steele and White's method: makes digits of `mantissa` × 2^`power` until they are within
/// 2^`margin` of it. Gives them as a number, with the power of ten of the last.
fn generate(mantissa: u64, power: i32, margin: i32) -> (u64, i32) {
    let first_power = estimate(mantissa, power);
    let odd = mantissa >> mantissa.trailing_zeros();
    let power = power + mantissa.trailing_zeros() as i32;
    let [up, down] =
        [-first_power, first_power].map(|fives| BigUint::from(5_u8).pow(fives.max(0) as u32));
    let lowest = power.min(margin).min(first_power);
    let rest_bits = u64::from(odd.ilog2() + 1)
        + (power - lowest) as u64
        + if first_power < 0 { up.bits() } else { 0 };
    let mut rest = (&up * odd) << (power - lowest);
    let mut margin = up << (margin - lowest);
    let unit = down << (first_power - lowest);
    let ten_units = &unit * 10_u8;
    // Java works in an int or a long if these fit, and the digits show where that overflows.
    let width = [32, 64].into_iter().find(|&width| rest_bits.max(ten_units.bits()) < width);
    let mut kept = 0;
    let mut last_power = first_power;
    loop {
        kept = 10 * kept + u64::try_from(&rest / &unit).unwrap_or(0);
        rest = rest % &unit * 10_u8;
        margin *= 10_u8;
        let (low, high) = match width {
            None => (rest < margin, &rest + &margin >= ten_units),
            Some(width) => {
                let wrapped = |number: &BigUint| {
                    (number.iter_u64_digits().next().unwrap_or(0) << (64 - width)) as i64
                };
                let [rest, margin, ten_units] = [&rest, &margin, &ten_units].map(wrapped);
                (rest < margin || margin <= 0, rest.wrapping_add(margin) > ten_units || margin <= 0)
            }
        };
        let exponent = first_power - i32::from(kept == 0 && !high);
        let needs_second_digit = last_power == first_power && !(-3..8).contains(&exponent);
        if (low || high) && !needs_second_digit {
            let rounds_up = high && (!low || (&rest * 2_u8, kept % 2) > (ten_units, 0));
            return (kept + u64::from(rounds_up), last_power);
        }
        last_power -= 1;
    }
}

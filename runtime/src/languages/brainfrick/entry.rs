//! Turns the words of the command line into the arguments of the entry point.

use super::Run;
use super::library::{arrays, numbers, system};
use super::objects;
use super::value::{Class, Value};
use crate::Failure;
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;

declare! { "brainfrick_":
    ALL_WORDS = all_words() -> Reference, Collects;
    EXPECT_WORDS = expect_words(count: usize, signature: &[u8]);
    WORD = word(position: usize, class: i32) -> Reference, Collects;
    PRINT_RESULT = print_result(result: Reference, is_chars: bool), Reenters;
}

fn string<'h>(run: &mut Run<'h>, position: usize) -> Fallible<Reference<'h>> {
    let units: Vec<u16> = run.settings.arguments[position].encode_utf16().collect();
    objects::new_string(run, &units)
}

fn all_words<'h>(run: &mut Run<'h>) -> Fallible<Reference<'h>> {
    if let Some(foreign) = run.state.foreign {
        let words = (0..run.settings.arguments.len()).map(|position| string(run, position));
        let words = words.collect::<Fallible<Vec<Reference>>>()?;
        return (foreign.new_array)(run, &words, Class::STRING);
    }
    let array = arrays::allocate(run, Class::STRING, run.settings.arguments.len())?;
    for (position, element) in array.references().iter().enumerate() {
        element.set(string(run, position)?);
    }
    Ok(array.into())
}

fn expect_words(run: &mut Run, count: usize, signature: &[u8]) -> Fallible {
    let given = run.settings.arguments.len();
    if given == count {
        return Ok(());
    }
    let signature = String::from_utf8_lossy(signature);
    let noun = if count == 1 { "argument" } else { "arguments" };
    let message = format!("`{signature}` takes {count} {noun}, but got {given}");
    Err(Failure::Usage(message).into())
}

fn word<'h>(run: &mut Run<'h>, position: usize, class: i32) -> Fallible<Reference<'h>> {
    let class = Class(class as u32);
    let text = &run.settings.arguments[position];
    let integral = |number: Option<i64>| number.map(|number| Value::Integral(class, number));
    let value = match class {
        Class::BOOLEAN => integral(text.to_ascii_lowercase().parse::<bool>().ok().map(i64::from)),
        Class::BYTE => integral(text.parse::<i8>().ok().map(i64::from)),
        Class::SHORT => integral(text.parse::<i16>().ok().map(i64::from)),
        Class::CHAR => {
            integral(text.parse::<char>().ok().and_then(|c| u16::try_from(c).ok()).map(i64::from))
        }
        Class::INT => integral(text.parse::<i32>().ok().map(i64::from)),
        Class::LONG => integral(text.parse().ok()),
        Class::FLOAT => numbers::parse_real(text)
            .map(|number| Value::Float(text.parse().unwrap_or(number as f32))),
        Class::DOUBLE => numbers::parse_real(text).map(Value::Double),
        _ => return string(run, position),
    };
    let expected = || {
        Failure::Usage(format!(
            "argument {} must be of type {}, but it is {text:?}",
            position + 1,
            run.state.name(class)
        ))
    };
    value.ok_or_else(expected)?.word(run)
}

/// # Safety
/// This [may collect](crate::heap).
unsafe fn print_result<'h>(run: &mut Run<'h>, result: Reference<'h>, is_chars: bool) -> Fallible {
    let out = Class::PRINT_STREAM.immediate(1);
    if let Some(foreign) = run.state.foreign {
        // SAFETY: nothing is used afterwards.
        unsafe { (foreign.print_line)(run, result, is_chars) }
    } else if is_chars {
        system::print_chars(run, out, result, true)
    } else {
        // SAFETY: likewise.
        unsafe { system::print(run, out, result, true) }
    }
}

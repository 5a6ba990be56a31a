//! The program's input and output.

mod input;
mod output;

use std::io::{Read, Write};

pub(crate) use input::Input;
pub(crate) use output::Output;
pub use output::{Pending, inline};

use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::run::Run;

/// Where a run reads and writes. The runtime does the buffering.
pub struct Streams<'a> {
    pub input: &'a mut (dyn Read + Send),
    pub output: &'a mut (dyn Write + Send),
    /// For what the program writes to standard error. It is not buffered.
    pub errors: &'a mut (dyn Write + Send),
    pub pending: &'a Pending,
    /// Whether to flush after each line, as for a terminal.
    pub by_line: bool,
}

impl<'a> Streams<'a> {
    pub(crate) fn open(self, max_output: Option<u64>) -> (Input<'a>, Output<'a>) {
        let Self { input, output, errors, pending, by_line } = self;
        let limit = max_output.unwrap_or(u64::MAX);
        (Input::new(input), Output::new([output, errors], pending, by_line, limit))
    }
}

declare! { "":
    PRINT_CHAR = print_char(code: i64), Isolated;
    PRINT_BYTE = print_byte(byte: i32), Isolated;
    PRINT_NUMBER_LINE = print_number_line(number: i64), Isolated;
    READ_BYTE = read_byte() -> i64, Isolated;
    READ_CHAR = read_char() -> i64, Isolated;
}

/// The character with a code, or an error that says why there is none.
pub(crate) fn scalar_value(code: i64) -> Fallible<char> {
    u32::try_from(code).ok().and_then(char::from_u32).ok_or_else(|| {
        let reason = match code {
            ..0 => "it is negative",
            0xd800..=0xdfff => "U+D800 to U+DFFF are surrogates",
            _ => "the last one is U+10FFFF",
        };
        let hex = if code < 0 { String::new() } else { format!(" (U+{code:04X})") };
        Stop::error(format!("{code}{hex} is not a Unicode character: {reason}"))
    })
}

fn print_char(run: &mut Run, code: i64) -> Fallible {
    run.output.write_char(scalar_value(code)?)
}

fn print_byte(run: &mut Run, byte: i32) -> Fallible {
    run.output.write_byte(byte as u8)
}

fn print_number_line(run: &mut Run, number: i64) -> Fallible {
    run.output.write(itoa::Buffer::new().format(number).as_bytes())?;
    run.output.write_byte(b'\n')
}

/// The next byte, or -1 at the end of the input.
fn read_byte(run: &mut Run) -> Fallible<i64> {
    Ok(run.input.read_byte(&mut run.output)?.map_or(-1, i64::from))
}

/// The code of the next UTF-8 character or stray byte, or -1 at the end of the input.
fn read_char(run: &mut Run) -> Fallible<i64> {
    Ok(run.input.read_char(&mut run.output)?.map_or(-1, i64::from))
}

//! `System` and its streams. A stream's word holds its file descriptor.

use super::super::value::{Class, Value};
use super::object::text_of;
use super::{object, text};
use crate::error::Fallible;
use crate::function::declare;
use crate::heap::Reference;
use crate::languages::brainfrick::Run;
use crate::os::clock;

declare! { "brainfrick_":
    PRINT = print(stream: Reference, value: Reference, ends_line: bool), Reenters;
    PRINT_WHOLE = print_whole(stream: Reference, number: i64, ends_line: bool);
    PRINT_CHAR = print_char(stream: Reference, unit: i32, ends_line: bool);
    PRINT_CHARS = print_chars(stream: Reference, array: Reference, ends_line: bool);
    WRITE = write(stream: Reference, byte: i32);
    FLUSH = flush();
    NANO_TIME = nano_time() -> i64;
    CURRENT_TIME = current_time() -> i64;
}

fn is_error_stream(stream: Reference) -> bool {
    stream.word() as u32 == 2
}

#[inline]
fn write_bytes<'h>(
    run: &mut Run<'h>,
    stream: Reference<'h>,
    bytes: &[u8],
    ends_line: bool,
) -> Fallible {
    if is_error_stream(stream) {
        return run.output.write_error(&[bytes, &b"\n"[..usize::from(ends_line)]].concat());
    }
    run.output.write(bytes)?;
    if ends_line { run.output.write_byte(b'\n') } else { Ok(()) }
}

/// Writes UTF-8. Half a character waits for the other half, and is `?` if that does not follow.
fn write_units<'h>(
    run: &mut Run<'h>,
    stream: Reference<'h>,
    units: &[u16],
    ends_line: bool,
) -> Fallible {
    let pending = &mut run.state.library.pending_surrogates[usize::from(is_error_stream(stream))];
    let mut bytes = [0; 128];
    if pending.is_none() && units.len() <= bytes.len() && units.iter().all(|&unit| unit < 0x80) {
        for (byte, &unit) in bytes.iter_mut().zip(units) {
            *byte = unit as u8;
        }
        return write_bytes(run, stream, &bytes[..units.len()], ends_line);
    }
    let mut all: Vec<u16> = pending.take().into_iter().chain(units.iter().copied()).collect();
    *pending = all.pop_if(|last| !ends_line && (0xd800..0xdc00).contains(last));
    let text: String = char::decode_utf16(all).map(|decoded| decoded.unwrap_or('?')).collect();
    write_bytes(run, stream, text.as_bytes(), ends_line)
}

#[inline]
fn write_ascii<'h>(
    run: &mut Run<'h>,
    stream: Reference<'h>,
    bytes: &[u8],
    ends_line: bool,
) -> Fallible {
    if run.state.library.pending_surrogates != [None; 2] {
        return write_units(
            run,
            stream,
            &bytes.iter().copied().map(u16::from).collect::<Vec<u16>>(),
            ends_line,
        );
    }
    write_bytes(run, stream, bytes, ends_line)
}

/// # Safety
/// This [may collect](crate::heap).
pub(in super::super) unsafe fn print<'h>(
    run: &mut Run<'h>,
    stream: Reference<'h>,
    value: Reference<'h>,
    ends_line: bool,
) -> Fallible {
    if matches!(Value::of(value).class(), Class::STRING | Class::STRING_BUILDER) {
        return print_chars(run, stream, value, ends_line);
    }
    // SAFETY: a stream is an immediate, and nothing else is used afterwards.
    let text = unsafe { text_of(run, value) }?;
    write_units(run, stream, &text, ends_line)
}

fn print_whole<'h>(
    run: &mut Run<'h>,
    stream: Reference<'h>,
    number: i64,
    ends_line: bool,
) -> Fallible {
    write_ascii(run, stream, itoa::Buffer::new().format(number).as_bytes(), ends_line)
}

fn print_char<'h>(
    run: &mut Run<'h>,
    stream: Reference<'h>,
    unit: i32,
    ends_line: bool,
) -> Fallible {
    if unit < 0x80 {
        write_ascii(run, stream, &[unit as u8], ends_line)
    } else {
        write_units(run, stream, &[unit as u16], ends_line)
    }
}

pub(in super::super) fn print_chars<'h>(
    run: &mut Run<'h>,
    stream: Reference<'h>,
    array: Reference<'h>,
    ends_line: bool,
) -> Fallible {
    write_units(run, stream, text::units(object(array)?), ends_line)
}

fn write<'h>(run: &mut Run<'h>, stream: Reference<'h>, byte: i32) -> Fallible {
    write_bytes(run, stream, &[byte as u8], false)
}

fn flush(run: &mut Run) -> Fallible {
    run.output.flush()
}

fn read_clock(run: &mut Run, clock: fn() -> u128) -> Fallible<i64> {
    run.read_outside(false, || Ok((clock() as i64).to_le_bytes())).map(i64::from_le_bytes)
}

fn nano_time(run: &mut Run) -> Fallible<i64> {
    read_clock(run, || clock::monotonic().as_nanos())
}

fn current_time(run: &mut Run) -> Fallible<i64> {
    read_clock(run, || clock::since_epoch().as_millis())
}

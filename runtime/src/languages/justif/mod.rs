//! Support for JUSTIF: the cells that are not in registers, and strings.
//!
//! Every cell is one word. A cell holds a string if its word is [`STRING_MARK`] and there is a
//! string under its address, so numbers need no tag and may equal the mark themselves.

mod cells;
pub mod inspect;
mod strings;
pub mod table;

use cells::Cells;
pub use cells::{MAX_DENSE_COUNT, MIN_DENSE_COUNT};
use strings::Strings;
pub use strings::view;

use crate::error::{Fallible, Stop};
use crate::function::declare;
use crate::io;
use crate::os::memory;
use crate::state::LanguageState;

/// An unlikely number that fits an instruction's 32-bit immediate.
pub const STRING_MARK: i64 = -0x6d3a_91c7;

type Run<'h> = crate::run::Run<'h, State<'h>>;

declare! { "justif_":
    OPEN_DENSE = open_dense(first: i64) -> usize;
    DENSE_COUNT = dense_count() -> usize;
    TABLE = table() -> usize;
    LOAD = load(address: i64) -> i64;
    STORE = store(address: i64, word: i64) -> usize;
    VIEW = view(address: i64) -> usize;
    SET_STRING = set_string(address: i64, characters: &[u32]);
    COPY_STRING = copy_string(from: i64, to: i64);
    FORGET_STRING = forget_string(address: i64);
    REQUIRE_NUMBER = require_number(address: i64);
    CHARACTER = character(address: i64, position: i64) -> i64;
    SET_CHARACTER = set_character(address: i64, position: i64, code: i64);
    PRINT_CELL = print_cell(address: i64, word: i64);
}

#[derive(Default)]
struct State<'h> {
    cells: Cells,
    strings: Strings<'h>,
    written: inspect::Written,
}

// SAFETY: it has no references.
unsafe impl LanguageState for State<'_> {}

/// Starts the dense cells at address `first`. Returns where they lie, which never changes.
fn open_dense(run: &mut Run, first: i64) -> Fallible<usize> {
    run.state.cells.open(first, &mut run.budget)
}

fn dense_count(run: &mut Run) -> Fallible<usize> {
    Ok(run.state.cells.dense_count())
}

/// Where the hash table lies, which never changes.
fn table(run: &mut Run) -> Fallible<usize> {
    Ok(std::ptr::from_mut(&mut run.state.cells.sparse) as usize)
}

fn load(run: &mut Run, address: i64) -> Fallible<i64> {
    Ok(run.state.cells.load(address))
}

/// Stores in any cell that is no register, and returns the count of dense ones, which may have
/// grown.
fn store(run: &mut Run, address: i64, word: i64) -> Fallible<usize> {
    run.state.cells.store(address, word, &mut run.budget)?;
    dense_count(run)
}

/// Where compiled code finds the characters of a cell's string, now and later.
fn view(run: &mut Run, address: i64) -> Fallible<usize> {
    run.state.strings.view(address, &mut run.budget)
}

fn set_string<'h>(run: &mut Run<'h>, address: i64, characters: &'h [u32]) -> Fallible {
    run.state.strings.set_literal(address, characters, &mut run.budget)
}

/// Gives `to` the string of `from`, or none if that has none.
fn copy_string(run: &mut Run, from: i64, to: i64) -> Fallible {
    run.state.strings.copy(from, to, &mut run.budget)
}

fn forget_string(run: &mut Run, address: i64) -> Fallible {
    run.state.strings.forget(address, &mut run.budget);
    Ok(())
}

fn require_number(run: &mut Run, address: i64) -> Fallible {
    match run.state.strings.get(address) {
        Some(_) => {
            Err(Stop::error(format!("cell {address} holds a string, but a number is needed here")))
        }
        None => Ok(()),
    }
}

fn string_at<'r>(run: &'r Run, address: i64) -> Fallible<&'r [u32]> {
    let string = run.state.strings.get(address);
    string.ok_or_else(|| {
        Stop::error(format!("cell {address} holds a number, but `!` needs a string"))
    })
}

fn character(run: &mut Run, address: i64, position: i64) -> Fallible<i64> {
    Ok(string_at(run, address)?
        .get(memory::saturated(position as u64))
        .map_or(0, |&code| code.into()))
}

fn set_character(run: &mut Run, address: i64, position: i64, code: i64) -> Fallible {
    let length = string_at(run, address)?.len();
    if position as u64 >= length as u64 {
        let message = format!(
            "position {position} is outside the string in cell {address}, whose length is {length}"
        );
        return Err(Stop::error(message));
    }
    let character = io::scalar_value(code)?;
    run.state.strings.replace(address, position as usize, character, &mut run.budget)
}

/// Prints the cell's string if it has one, and else its word as a character.
fn print_cell(run: &mut Run, address: i64, word: i64) -> Fallible {
    let string = if word == STRING_MARK { run.state.strings.get(address) } else { None };
    let Some(string) = string else { return run.output.write_char(io::scalar_value(word)?) };
    let is_ascii = string.iter().fold(0, |all, code| all | code) < 0x80;
    if is_ascii {
        let mut bytes = [0; 128];
        for codes in string.chunks(bytes.len()) {
            for (byte, &code) in bytes.iter_mut().zip(codes) {
                *byte = code as u8;
            }
            run.output.write(&bytes[..codes.len()])?;
        }
    } else {
        for character in string.iter().filter_map(|&code| char::from_u32(code)) {
            run.output.write_char(character)?;
        }
    }
    Ok(())
}

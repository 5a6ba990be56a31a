//! Shows a step with the cells. A traced program reports each write, so this need not know which
//! cells are in registers.

use std::collections::BTreeMap;

use super::{Run, STRING_MARK};
use crate::error::Fallible;
use crate::function::declare;
use crate::trace::{MAX_SHOWN, list, quoted};

declare! { "justif_":
    NOTE_WRITE = note_write(address: i64, word: i64);
    TRACE = trace(step: &[u8], index: i64);
}

/// The bytes that an entry takes in the map.
const ENTRY_COST: usize = 32;

#[derive(Default)]
pub(super) struct Written {
    words: BTreeMap<i64, i64>,
    latest: i64,
}

fn note_write(run: &mut Run, address: i64, word: i64) -> Fallible {
    let written = &mut run.state.written;
    written.latest = address;
    if written.words.insert(address, word).is_none() {
        run.budget.charge(ENTRY_COST)?;
    }
    Ok(())
}

/// Where there are too many cells, this shows the first ones and the one that was written last.
fn trace(run: &mut Run, step: &[u8], index: i64) -> Fallible {
    let memory = &*run.state;
    let Written { words, latest } = &memory.written;
    let shown: BTreeMap<&i64, &i64> =
        words.iter().take(MAX_SHOWN).chain(words.get_key_value(latest)).collect();
    let cells = shown.iter().map(|(&&address, &&word)| {
        match memory.strings.get(address).filter(|_| word == STRING_MARK) {
            Some(string) => format!(
                ".{address}={}",
                quoted(string.iter().filter_map(|&code| char::from_u32(code)))
            ),
            None => format!(".{address}={word}"),
        }
    });
    let cells = list(0, cells, words.len() - shown.len());
    run.remark(format!("{}  index {index}  cells {cells}", String::from_utf8_lossy(step)))
}

//! Describes the index and the cells. A probed program keeps all its cells in memory, and reports which it
//! writes to.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::{Run, STRING_MARK, State};
use crate::error::Fallible;
use crate::function::declare;
use crate::probe::{Inspect, Registers};
use crate::view::{Detail, Found, Item, Part};

declare! { "justif_":
    ALLOW_INSPECTION = allow_inspection();
    NOTE_WRITE = note_write(address: i64);
}

/// The bytes that an address takes in the two sets.
const ENTRY_COST: usize = 40;

#[derive(Default)]
pub(super) struct Written {
    in_order: BTreeSet<i64>,
    /// The same addresses. This one is quicker to ask.
    known: FxHashSet<i64>,
    latest: Option<i64>,
}

fn allow_inspection(run: &mut Run) -> Fallible {
    run.allow_inspection();
    Ok(())
}

fn note_write(run: &mut Run, address: i64) -> Fallible {
    let written = &mut run.state.written;
    written.latest = Some(address);
    if written.known.insert(address) {
        written.in_order.insert(address);
        run.budget.charge(ENTRY_COST)?;
    }
    Ok(())
}

impl State<'_> {
    fn show(&mut self, address: i64, detail: Detail) -> String {
        let word = self.cells.load(address);
        match self.strings.get(address).filter(|_| word == STRING_MARK) {
            Some(string) => detail.quoted(string.iter().filter_map(|&code| char::from_u32(code))),
            None => word.to_string(),
        }
    }
}

/// The one register is the index.
impl<'h> Inspect<'h> for State<'h> {
    /// Where there are too many cells, this shows the first ones and the one that was written last.
    fn describe(run: &mut Run<'h>, own: Registers<'h>, detail: Detail) -> Fallible<Vec<Part>> {
        let Written { in_order, latest, .. } = &run.state.written;
        let shown: BTreeSet<i64> =
            in_order.iter().copied().take(detail.max_items()).chain(*latest).collect();
        let hidden = in_order.len() - shown.len();
        let mut cells = Vec::new();
        for address in shown {
            cells.push(Item::labelled(format!(".{address}"), run.state.show(address, detail)));
        }
        Ok(vec![Part::value("index", own.words[0]), Part::list("cells", 0, cells, hidden)])
    }

    /// `.5` and `5` name a cell.
    fn find(run: &mut Run<'h>, _: Registers<'h>, name: &str) -> Fallible<Option<Found>> {
        let address = name.strip_prefix('.').unwrap_or(name).parse().ok();
        Ok(address.map(|address| Found::global(name, run.state.show(address, Detail::Whole))))
    }
}

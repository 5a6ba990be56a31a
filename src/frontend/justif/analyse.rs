//! Decides which cells live in registers, which can hold strings, and whether the program is
//! specialised for each index.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use esolift_runtime::languages::justif::MAX_DENSE_COUNT;

use super::syntax::{Cell, Expression, Instruction, Sequence};
use crate::frontend::Options;

/// Variables this close to each other count as one group.
const GAP: i64 = 4;

pub struct Facts {
    /// The constants that the index is compared with.
    pub tested: BTreeSet<i64>,
    /// Whether each index gets a function of its own.
    pub specialise: bool,
    /// The cells that are globals of the IR.
    pub registers: BTreeSet<i64>,
    /// Where the other cells are, if the program can reach any.
    pub layout: Option<Layout>,
    /// The named cells whose characters the program uses.
    pub indexed: BTreeSet<i64>,
    pub strings: Strings,
}

pub struct Layout {
    /// The address at which the dense cells start.
    pub first: i64,
    /// The addresses after `first` that may be registers, and so are never accessed inline.
    pub hole: Range<i64>,
}

/// The cells that may ever hold a string.
pub enum Strings {
    Only(BTreeSet<i64>),
    Anywhere,
}

impl Strings {
    /// Whether the named cell, or any cell if there is no name, may hold one.
    pub fn may_be_in(&self, name: Option<i64>) -> bool {
        match self {
            Self::Only(cells) => name.map_or(!cells.is_empty(), |name| cells.contains(&name)),
            Self::Anywhere => true,
        }
    }
}

pub fn analyse(program: &Sequence, options: &Options) -> Facts {
    let optimise = options.optimise;
    let mut survey = Survey::default();
    survey.sequence(program);
    let (registers, layout) = match optimise {
        true => survey.place_cells(),
        false => (BTreeSet::new(), Some(Layout { first: 0, hole: 0..0 })),
    };
    Facts {
        specialise: optimise && survey.specialises_cheaply(program),
        strings: if optimise { survey.trace_strings() } else { Strings::Anywhere },
        registers,
        layout,
        tested: survey.tested,
        indexed: survey.indexed,
    }
}

#[derive(Clone, Copy, Default)]
struct Mentions {
    reads: usize,
    writes: usize,
}

/// What one walk over the program finds. A cell without a name stands for a computed address.
#[derive(Default)]
struct Survey {
    size: usize,
    tested: BTreeSet<i64>,
    called: BTreeSet<i64>,
    named: BTreeMap<i64, Mentions>,
    has_computed_address: bool,
    indexed: BTreeSet<i64>,
    given_strings: Vec<Option<i64>>,
    /// For each cell, those that it is copied to.
    copies: BTreeMap<Option<i64>, Vec<Option<i64>>>,
}

impl Survey {
    fn sequence(&mut self, sequence: &Sequence) {
        self.size += sequence.len();
        for instruction in sequence {
            match instruction {
                Instruction::Evaluate(value)
                | Instruction::PrintNumber(value)
                | Instruction::PrintCharacter { value, .. } => self.expression(value),
                Instruction::If { test, then } | Instruction::When { test, then } => {
                    self.expression(test);
                    self.sequence(then);
                }
                Instruction::Cases(cases) => {
                    self.tested.extend(cases.keys());
                    cases.values().for_each(|then| self.sequence(then));
                }
                Instruction::Assign { target, value } => {
                    if let (Some(source), None) = (value.as_whole_cell(), &target.position) {
                        self.copies.entry(source.name()).or_default().push(target.name());
                    }
                    self.expression(value);
                    self.cell(target, Mentions { reads: 0, writes: 1 });
                }
                Instruction::AssignString { target, .. } => {
                    self.given_strings.push(target.name());
                    self.cell(target, Mentions { reads: 0, writes: 1 });
                }
                Instruction::Update { target, value, .. } => {
                    self.expression(value);
                    self.cell(target, Mentions { reads: 1, writes: 1 });
                }
                Instruction::Trace(_) => {}
                Instruction::Input(target) => self.cell(target, Mentions { reads: 0, writes: 1 }),
            }
        }
    }

    fn expression(&mut self, expression: &Expression) {
        match expression {
            Expression::Number(_) => {}
            Expression::Cell(cell) => self.cell(cell, Mentions { reads: 1, writes: 0 }),
            Expression::Call { index, .. } => {
                self.called.extend(index.as_number());
                self.expression(index);
            }
            Expression::IsIndex(index) => {
                self.tested.extend(index.as_number());
                self.expression(index);
            }
            Expression::Compare(_, operands) => {
                operands.iter().for_each(|operand| self.expression(operand))
            }
        }
    }

    fn cell(&mut self, cell: &Cell, mention: Mentions) {
        match cell.name() {
            Some(name) => {
                let mentions = self.named.entry(name).or_default();
                mentions.reads += mention.reads;
                mentions.writes += mention.writes;
                self.indexed.extend(cell.position.as_ref().map(|_| name));
            }
            None => self.has_computed_address = true,
        }
        [&cell.address].into_iter().chain(&cell.position).for_each(|part| self.expression(part));
    }

    /// A computed address must be told from every register with a range check or two. So only the
    /// busiest group of variables becomes registers, with cells that the dense ones never reach.
    fn place_cells(&self) -> (BTreeSet<i64>, Option<Layout>) {
        if !self.has_computed_address {
            return (self.named.keys().copied().collect(), None);
        }
        // A cell that is only written by name, or only read, is most likely part of an array.
        let variables = self
            .named
            .range(0..MAX_DENSE_COUNT as i64)
            .filter(|(_, m)| m.reads > 0 && m.writes > 0);
        let variables: Vec<(i64, usize)> =
            variables.map(|(&name, m)| (name, m.reads + m.writes)).collect();
        let groups = variables.chunk_by(|a, b| b.0 - a.0 <= GAP);
        let busiest =
            groups.max_by_key(|group| group.iter().map(|&(_, mentions)| mentions).sum::<usize>());
        let group = busiest.map_or(0..0, |group| group[0].0..group[group.len() - 1].0 + 1);
        let layout = match group.start {
            ..=GAP => Layout { first: group.end, hole: 0..0 },
            _ => Layout { first: 0, hole: group },
        };
        let dense = layout.first..layout.first + MAX_DENSE_COUNT as i64;
        let registers =
            self.named.keys().filter(|name| !dense.contains(name) || layout.hole.contains(name));
        (registers.copied().collect(), Some(layout))
    }

    /// Follows the string literals through all copies, in any order.
    fn trace_strings(&self) -> Strings {
        let copies_of = |cell: Option<i64>| self.copies.get(&cell).into_iter().flatten();
        let mut work = self.given_strings.clone();
        if !work.is_empty() {
            work.extend(copies_of(None));
        }
        let mut cells = BTreeSet::new();
        while let Some(cell) = work.pop() {
            let Some(name) = cell else { return Strings::Anywhere };
            if cells.insert(name) {
                work.extend(copies_of(cell));
            }
        }
        Strings::Only(cells)
    }

    /// Code that several indices run is copied for each, which must not get out of hand.
    fn specialises_cheaply(&self, program: &Sequence) -> bool {
        let mut sizes =
            self.called.union(&self.tested).map(|&index| specialised_size(program, index));
        sizes.try_fold(3 * self.size + 2000, usize::checked_sub).is_some()
    }
}

fn specialised_size(sequence: &Sequence, index: i64) -> usize {
    let mut size = 0;
    for instruction in sequence {
        size += 1;
        match instruction {
            Instruction::Cases(cases) if let Some(then) = cases.get(&index) => {
                return size + specialised_size(then, index);
            }
            Instruction::If { test, then } | Instruction::When { test, then }
                if test.as_index_test().is_none_or(|tested| tested == index) =>
            {
                size += specialised_size(then, index);
            }
            _ => {}
        }
    }
    size
}

//! Decides which cells live in registers, which can hold strings, and whether the program is
//! specialised for each index. All three come from one walk that ignores control flow. The first is
//! left to [`placement`](super::placement).
//!
//! **Strings.** Any cell may hold a string, but only if a literal is assigned to it or copied
//! there. So the analysis follows copies from the literals, and other cells need no check for a
//! string:
//!
//! ```text
//! .0="hi", .1=.0, .2=5       only cells 0 and 1
//! .0="hi", .1=..2            only cells 0 and 1, since `..2` may be cell 0
//! .0="hi", ..2=.0            anywhere
//! ```
//!
//! That is sound because it assumes that every copy may run, in any order, and that a computed
//! address may be any cell. But most programs never copy a string from a computed address. So the
//! analysis also finds the cells that have strings until one does, and makes them registers if it can.
//!
//! **Specialisation.** The program is one function, which tests its index to choose what to do. A
//! copy for each index, with those tests folded, gives ordinary functions that can be inlined and
//! made into loops. It is done unless the copies would be too large.

use std::collections::{BTreeMap, BTreeSet};

use super::placement::{Layout, Mentions, place_cells};
use super::syntax::{Cell, Expression, Instruction, Sequence};
use crate::frontend::Options;

/// The specialised copies together may have `MAX_GROWTH` times the program's instructions, and
/// `FREE_GROWTH` more, so that a small program always qualifies. Both are judgements: higher values
/// cost compile time, and lower ones leave more programs testing their index at run time.
const MAX_GROWTH: usize = 3;
const FREE_GROWTH: usize = 2000;

pub struct Facts {
    /// The constants that the index is compared with.
    pub tested: BTreeSet<i64>,
    /// Whether each index gets a function of its own.
    pub specialise: bool,
    /// The cells that are globals of the IR, which the optimiser keeps in registers where it can.
    pub registers: BTreeSet<i64>,
    /// Where the other cells are, if the program can reach any.
    pub layout: Option<Layout>,
    /// The named cells whose characters the program uses.
    pub indexed: BTreeSet<i64>,
    pub strings: Strings,
    /// The cells that may hold a string as long as none has been read from a computed address, if
    /// those are all registers.
    pub direct_strings: Option<BTreeSet<i64>>,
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
    let direct_strings = match survey.trace_strings(survey.given_strings.clone()) {
        Strings::Only(cells) if survey.has_computed_address && !cells.is_empty() => Some(cells),
        Strings::Only(_) | Strings::Anywhere => None,
    };
    let (registers, layout) = if !optimise {
        (BTreeSet::new(), Some(Layout::default()))
    } else if survey.has_computed_address {
        let (registers, layout) =
            place_cells(&survey.named, direct_strings.as_ref().unwrap_or(&BTreeSet::new()));
        (registers, Some(layout))
    } else {
        (survey.named.keys().copied().collect(), None)
    };
    Facts {
        specialise: optimise && survey.specialises_cheaply(program),
        strings: if optimise { survey.all_strings() } else { Strings::Anywhere },
        direct_strings: direct_strings.filter(|cells| cells.is_subset(&registers)),
        registers,
        layout,
        tested: survey.tested,
        indexed: survey.indexed,
    }
}

/// What one walk over the program finds. A cell without a name stands for a computed address.
#[derive(Default)]
struct Survey {
    /// How many instructions there are.
    size: usize,
    /// The constants that the index is compared with, and those that the program is called with.
    tested: BTreeSet<i64>,
    called: BTreeSet<i64>,
    named: BTreeMap<i64, Mentions>,
    has_computed_address: bool,
    indexed: BTreeSet<i64>,
    /// The cells that string literals are assigned to.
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
                    for then in cases.values() {
                        self.sequence(then);
                    }
                }
                Instruction::Assign { target, value } => {
                    if let Some(source) = value.as_whole_cell()
                        && target.position.is_none()
                    {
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
                Instruction::Probe(_) => {}
                Instruction::Input(target) => self.cell(target, Mentions { reads: 0, writes: 1 }),
            }
        }
    }

    fn expression(&mut self, expression: &Expression) {
        match expression {
            Expression::Number(_) => {}
            Expression::Cell(cell) => self.cell(cell, Mentions { reads: 1, writes: 0 }),
            Expression::Call { index, .. } => {
                if let Some(constant) = index.as_number() {
                    self.called.insert(constant);
                }
                self.expression(index);
            }
            Expression::IsIndex(index) => {
                if let Some(constant) = index.as_number() {
                    self.tested.insert(constant);
                }
                self.expression(index);
            }
            Expression::Compare(_, operands) => {
                for operand in operands.iter() {
                    self.expression(operand);
                }
            }
        }
    }

    fn cell(&mut self, cell: &Cell, mention: Mentions) {
        match cell.name() {
            Some(name) => {
                let mentions = self.named.entry(name).or_default();
                mentions.reads += mention.reads;
                mentions.writes += mention.writes;
                if cell.position.is_some() {
                    self.indexed.insert(name);
                }
            }
            None => self.has_computed_address = true,
        }
        self.expression(&cell.address);
        if let Some(position) = &cell.position {
            self.expression(position);
        }
    }

    fn copies_of(&self, cell: Option<i64>) -> impl Iterator<Item = &Option<i64>> {
        self.copies.get(&cell).into_iter().flatten()
    }

    fn all_strings(&self) -> Strings {
        let mut seeds = self.given_strings.clone();
        // If there is a string anywhere, a copy from a computed address may be of that.
        if !seeds.is_empty() {
            seeds.extend(self.copies_of(None));
        }
        self.trace_strings(seeds)
    }

    /// Follows the strings in some cells through all copies from named cells, in any order.
    fn trace_strings(&self, mut work: Vec<Option<i64>>) -> Strings {
        let mut cells = BTreeSet::new();
        while let Some(cell) = work.pop() {
            let Some(name) = cell else { return Strings::Anywhere };
            if cells.insert(name) {
                work.extend(self.copies_of(cell));
            }
        }
        Strings::Only(cells)
    }

    /// Whether the copies stay within the limit on growth. Code that several indices run is in
    /// each.
    fn specialises_cheaply(&self, program: &Sequence) -> bool {
        let limit = MAX_GROWTH * self.size + FREE_GROWTH;
        let mut total = 0;
        for &index in self.called.union(&self.tested) {
            total += specialised_size(program, index);
            if total > limit {
                return false;
            }
        }
        true
    }
}

/// About how many instructions are left of a sequence when the index is known.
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

//! Decides which cells live in registers, which can hold strings, and whether the program is
//! specialised for each index. All three come from one walk that ignores control flow.
//!
//! **Registers.** A JUSTIF program has no variables, only cells. A *named* cell such as `.3` would
//! do well in a register, but a *computed* address such as `..0` may mean any cell. If the program
//! computes no address, every named cell is a register. Otherwise each computed access must tell
//! the registers from the *dense* array that holds most other cells, and cheaply. So only one group
//! of neighbouring variables becomes registers, and the array starts after it or has a *hole*
//! there:
//!
//! ```text
//! variables at 0, 1, 2       registers 0..3, first = 3      the bounds check excludes them
//! variables at 100, 101      first = 0, hole = 100..102     one more range check
//! ```
//!
//! Named cells that the array can never reach are registers too. The choice affects only speed: a
//! computed address that does mean a register takes a slow path, which finds it.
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
//! address may be any cell.
//!
//! **Specialisation.** The program is one function, which tests its index to choose what to do. A
//! copy for each index, with those tests folded, gives ordinary functions that can be inlined and
//! made into loops. It is done unless the copies would be too large.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use esolift_runtime::languages::justif::MAX_DENSE_COUNT;

use super::syntax::{Cell, Expression, Instruction, Sequence};
use crate::frontend::Options;

/// Variables whose addresses differ by at most this are in one group, and a group that starts this
/// close to 0 needs no hole. Computed access to a cell in a gap is slow, so a larger value risks
/// slowing a small array, while a smaller one leaves more variables in memory. It is a judgement.
const MAX_GAP: i64 = 4;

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
    let (registers, layout) = if optimise {
        survey.place_cells()
    } else {
        (BTreeSet::new(), Some(Layout { first: 0, hole: 0..0 }))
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

    /// Chooses the registers, and the layout of the other cells.
    fn place_cells(&self) -> (BTreeSet<i64>, Option<Layout>) {
        if !self.has_computed_address {
            return (self.named.keys().copied().collect(), None);
        }
        let group = self.busiest_group();
        let layout = if group.start <= MAX_GAP {
            Layout { first: group.end, hole: 0..0 }
        } else {
            Layout { first: 0, hole: group }
        };
        let dense = layout.first..layout.first + MAX_DENSE_COUNT as i64;
        let registers =
            self.named.keys().filter(|name| !dense.contains(name) || layout.hole.contains(name));
        (registers.copied().collect(), Some(layout))
    }

    /// The addresses of the group of variables that is mentioned most often. Empty if there is
    /// none.
    fn busiest_group(&self) -> Range<i64> {
        let mut variables: Vec<(i64, usize)> = Vec::new();
        for (&name, mentions) in self.named.range(0..MAX_DENSE_COUNT as i64) {
            // A cell that is only written by name, or only read, is most likely part of an array.
            if mentions.reads > 0 && mentions.writes > 0 {
                variables.push((name, mentions.reads + mentions.writes));
            }
        }
        let groups = variables.chunk_by(|(before, _), (after, _)| after - before <= MAX_GAP);
        let busiest =
            groups.max_by_key(|group| group.iter().map(|&(_, mentions)| mentions).sum::<usize>());
        busiest.map_or(0..0, |group| group[0].0..group[group.len() - 1].0 + 1)
    }

    /// Follows the string literals through all copies, in any order.
    fn trace_strings(&self) -> Strings {
        let copies_of = |cell: Option<i64>| self.copies.get(&cell).into_iter().flatten();
        let mut work = self.given_strings.clone();
        // If there is a string anywhere, a copy from a computed address may be of that.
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

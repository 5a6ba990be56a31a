//! Finds the numbers that trees of calls spell, and from those where the arrays can live.
//!
//! Java2K has no literals. Every number is spelled as a tree of calls, the names and indices of
//! arrays included, and each of those calls may fail. So the analysis gives a tree its *intended*
//! value: the one that it has if nothing fails.
//!
//! ```text
//! 11 6/*/_\               1, a random number divided by itself
//! 125 /11 6/*/_\/_\       2
//! 125 /*/_\               none: it is random
//! ```
//!
//! How far that value can be trusted depends on the failure rate.
//!
//! At rate 0, with the optimiser on, it is exact, and the tree *folds* to a constant. Such a tree
//! has no effect and draws no random number, so nothing else changes. An array that is spelled only with
//! constant indices can then be replaced by *scalars*, one global for each element. If the program
//! computes names, that is done only to arrays that look like variables. If it does not, no access can
//! reach an array unseen. So an array that is certainly declared before any use, always with one size,
//! has that size as a constant.
//!
//! Otherwise the intended value is only a prediction. Every call still runs and rolls. The
//! prediction chooses which arrays get a *view* for inline access, and the code checks the name
//! that it really got before using one (see `lower::arrays`).

use std::collections::{BTreeMap, BTreeSet};

use esolift_ir::{BinaryOp, Type};
use esolift_runtime::languages::java2k::MAX_ELEMENTS;

use super::options::failure_rate;
use super::syntax::{Argument, Builtin, Call, CallId, Hop, Index, Program, Statement};
use crate::frontend::Options;

/// Names below this are their own positions in the table of views, so a computed one needs no
/// search. A name is a multiple of 7, which makes this room for 1,024 arrays. The value is a
/// judgement: a program that computes names pays for the whole table, and for a runtime call at
/// each larger name.
pub const MAX_DIRECT: i32 = 7 << 10;
/// The most elements of one array that become globals. Each declaration of the array takes an
/// instruction for each of them, and far fewer fit in registers. The value is a judgement.
const MAX_SCALARS: usize = 256;
/// Reaching scalars by a computed name is slow. So where names are computed, an array must look like a
/// few variables and not like a row of a table: the program spells its name in code that may repeat,
/// and spells one index in this many of its size.
const MAX_SPARSENESS: usize = 4;

pub struct Facts {
    /// By call: its value if nothing fails, where that is fixed and the call has no effect.
    pub intended: Vec<Option<i32>>,
    /// Whether such calls are simply constants.
    pub folds: bool,
    /// Whether every array's name is such a constant.
    pub names_are_exact: bool,
    /// The arrays whose names are spelled only with constant indices, with those indices.
    pub scalars: BTreeMap<i32, BTreeSet<i32>>,
    /// The arrays that have one size whenever they are used.
    pub sizes: BTreeMap<i32, i32>,
    /// `None` if the program has no arrays in memory.
    pub views: Option<Views>,
    /// Whether the text has a print. If not, the program prints main's value.
    pub prints: bool,
}

/// The arrays that have a view, in the order of the table of views.
pub struct Views {
    /// First come all the names from 0 to just below this.
    pub direct: i32,
    /// Then these, which are sorted.
    pub others: Vec<i32>,
}

impl Facts {
    pub fn intended(&self, argument: Argument) -> Option<i32> {
        if let Argument::Call(id) = argument { self.intended[id] } else { None }
    }

    pub fn constant(&self, id: CallId) -> Option<i32> {
        self.intended[id].filter(|_| self.folds)
    }

    /// A call's intended value, given those of its arguments.
    fn evaluate(&self, call: &Call) -> Option<i32> {
        let arguments = call.resolved();
        let [first, second] = arguments.map(|argument| self.intended(argument));
        match call.function {
            _ if let Some(result) = call.cancelled_random() => Some(result),
            Builtin::Arithmetic(BinaryOp::SDiv) if second == Some(0) => None,
            Builtin::Arithmetic(op) => {
                Some(op.eval(Type::I32, (first? as u32).into(), (second? as u32).into()) as i32)
            }
            Builtin::Nor => {
                // A `*` that is written directly as an argument counts as false.
                let [first, second] = arguments.map(|argument| {
                    if argument == Argument::Random { Some(0) } else { self.intended(argument) }
                });
                Some(((first? | second?) == 0).into())
            }
            Builtin::Retry => first,
            _ => None,
        }
    }
}

pub fn analyse(program: &Program, options: &Options) -> Facts {
    let prints = program.calls.iter().any(|call| call.function == Builtin::Print);
    let folds = options.optimise && failure_rate(options) == 0.0;
    let mut facts = Facts {
        intended: Vec::new(),
        folds,
        names_are_exact: false,
        scalars: BTreeMap::new(),
        sizes: BTreeMap::new(),
        views: None,
        prints,
    };
    // Each call comes after its arguments, so one pass is enough.
    for call in &program.calls {
        facts.intended.push(facts.evaluate(call));
    }

    let uses = array_uses(program, &facts);
    let has_computed_name = uses.contains_key(&None);
    facts.names_are_exact = folds && !has_computed_name;
    if facts.names_are_exact {
        facts.sizes = fixed_sizes(program, &facts);
    }
    let mut in_memory = Vec::new();
    for (name, Uses { indices, size, repeats }) in uses {
        let Some(name) = name else { continue };
        let constant_indices: Option<BTreeSet<i32>> = indices.into_iter().collect();
        let is_variable = |indices: &BTreeSet<i32>| {
            !has_computed_name
                || repeats
                    && size.is_some_and(|size| size as usize <= MAX_SPARSENESS * indices.len())
        };
        match constant_indices {
            Some(indices) if folds && is_variable(&indices) && indices.len() <= MAX_SCALARS => {
                facts.scalars.insert(name, indices);
            }
            _ => in_memory.push(name),
        }
    }
    if has_computed_name || !in_memory.is_empty() {
        debug_assert!(in_memory.is_sorted());
        let (small, others): (Vec<i32>, Vec<i32>) =
            in_memory.into_iter().partition(|name| (0..MAX_DIRECT).contains(name));
        let direct =
            if has_computed_name { MAX_DIRECT } else { small.last().map_or(0, |last| last + 1) };
        facts.views = Some(Views { direct, others });
    }
    facts
}

#[derive(Default)]
struct Uses {
    /// `None` stands for a computed one.
    indices: BTreeSet<Option<i32>>,
    /// That of its last declaration in the text, if it is a constant.
    size: Option<i32>,
    /// Whether code that may run more than once uses an element.
    repeats: bool,
}

/// How each name is used. `None` stands for a computed name.
fn array_uses(program: &Program, facts: &Facts) -> BTreeMap<Option<i32>, Uses> {
    let mut uses: BTreeMap<_, Uses> = BTreeMap::new();
    for (call, repeats) in program.calls.iter().zip(repeating_calls(program)) {
        let [first, second] = call.resolved().map(|argument| facts.intended(argument));
        match call.function {
            Builtin::Declare => {
                uses.entry(second).or_default().size = first;
            }
            Builtin::Element => {
                let uses = uses.entry(first).or_default();
                uses.indices.insert(second);
                uses.repeats |= repeats;
            }
            _ => {}
        }
    }
    uses
}

/// By call: whether it may run more than once. Only main's statements outside its loops do not.
fn repeating_calls(program: &Program) -> Vec<bool> {
    let mut repeats = vec![true; program.calls.len()];
    // The earliest label that a later hop can jump to.
    let mut earliest = usize::MAX;
    for (label, statement) in program.bodies[0].iter().enumerate().rev() {
        match *statement {
            Statement::Call(id) => repeats[id] = label >= earliest,
            Statement::Hop(Hop { indices: [_, Index::Literal(target), _], .. }) => {
                earliest = earliest.min(target);
            }
            Statement::Hop(_) => earliest = 0,
        }
    }
    for (id, call) in program.calls.iter().enumerate().rev() {
        for argument in call.arguments {
            if let Argument::Call(inner) = argument {
                repeats[inner] = repeats[id] || call.function == Builtin::Loop;
            }
        }
    }
    repeats
}

/// Finds the arrays that main declares before any hop or use, and that never get another size.
fn fixed_sizes(program: &Program, facts: &Facts) -> BTreeMap<i32, i32> {
    assert!(facts.folds, "a declaration that may fail fixes nothing");
    // The calls that must run before any later statement does: main's statements up to its first
    // hop, and the first try of any retry among those.
    let mut certain: BTreeSet<CallId> = BTreeSet::new();
    for statement in &program.bodies[0] {
        let Statement::Call(id) = *statement else { break };
        certain.insert(id);
    }
    for (id, call) in program.calls.iter().enumerate().rev() {
        if call.function == Builtin::Retry
            && certain.contains(&id)
            && let [Argument::Call(first), _] = call.resolved()
        {
            certain.insert(first);
        }
    }
    // Main's calls come first in the array, statement by statement. Within one, a certain call may
    // be written last and yet run first, which only makes this more cautious.
    let mut sizes: BTreeMap<i32, Option<i32>> = BTreeMap::new();
    for (id, call) in program.calls.iter().enumerate() {
        match (call.function, call.resolved().map(|argument| facts.intended(argument))) {
            (Builtin::Declare, [size, Some(name)]) => {
                let is_valid = |size: &i32| name % 7 == 0 && (1..=MAX_ELEMENTS).contains(size);
                let certain_size = size.filter(|size| is_valid(size) && certain.contains(&id));
                let fixed = sizes.entry(name).or_insert(certain_size);
                if *fixed != size {
                    *fixed = None;
                }
            }
            // A use before any declaration rules the array out.
            (Builtin::Element, [Some(name), _]) => {
                sizes.entry(name).or_insert(None);
            }
            _ => {}
        }
    }
    sizes.into_iter().filter_map(|(name, size)| Some((name, size?))).collect()
}

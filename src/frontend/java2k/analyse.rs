//! Finds the numbers that trees of calls spell, and where the arrays can live.

use std::collections::{BTreeMap, BTreeSet};

use esolift_ir::{BinaryOp, Type};
use esolift_runtime::languages::java2k::MAX_ELEMENTS;

use super::options::failure_rate;
use super::syntax::{Argument, Builtin, Call, CallId, Program, Statement};
use crate::frontend::Options;

/// Names below this are looked up by position.
const MAX_DIRECT: i32 = 7 << 10;
/// The most elements of one array that become globals.
const MAX_SCALARS: usize = 256;

pub struct Facts {
    /// By call: its value if nothing fails, where that is fixed and the call has no effect.
    pub intended: Vec<Option<i32>>,
    /// Whether such calls are simply constants.
    pub folds: bool,
    /// The arrays whose elements are all named by constants, with those indices.
    pub scalars: BTreeMap<i32, BTreeSet<i32>>,
    /// The arrays that have one size whenever they are used.
    pub sizes: BTreeMap<i32, i32>,
    /// The arrays with a view, if the program has any: the names below a number, then some others.
    pub views: Option<(i32, Vec<i32>)>,
    pub prints: bool,
}

impl Facts {
    pub fn intended(&self, argument: Argument) -> Option<i32> {
        if let Argument::Call(id) = argument { self.intended[id] } else { None }
    }

    pub fn constant(&self, id: CallId) -> Option<i32> {
        self.intended[id].filter(|_| self.folds)
    }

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
                let [first, second] = arguments.map(|argument| {
                    if argument == Argument::Random { Some(0) } else { self.intended(argument) }
                });
                Some((first? | second? == 0).into())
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
        scalars: BTreeMap::new(),
        sizes: BTreeMap::new(),
        views: None,
        prints,
    };
    for call in &program.calls {
        facts.intended.push(facts.evaluate(call));
    }

    // For each name, the indices that are used with it. Nothing stands for a computed one.
    let mut uses: BTreeMap<Option<i32>, BTreeSet<Option<i32>>> = BTreeMap::new();
    for call in &program.calls {
        let [first, second] = call.resolved().map(|argument| facts.intended(argument));
        match call.function {
            Builtin::Declare => _ = uses.entry(second).or_default(),
            Builtin::Element => _ = uses.entry(first).or_default().insert(second),
            _ => {}
        }
    }
    let has_computed_name = uses.contains_key(&None);
    if folds && !has_computed_name {
        facts.sizes = fixed_sizes(program, &facts);
    }
    let mut in_memory = Vec::new();
    for (name, indices) in uses.into_iter().filter_map(|(name, indices)| Some((name?, indices))) {
        match indices.into_iter().collect::<Option<BTreeSet<i32>>>() {
            Some(indices) if folds && !has_computed_name && indices.len() <= MAX_SCALARS => {
                _ = facts.scalars.insert(name, indices)
            }
            _ => in_memory.push(name),
        }
    }
    if has_computed_name || !in_memory.is_empty() {
        let (small, others): (Vec<i32>, Vec<i32>) =
            in_memory.into_iter().partition(|name| (0..MAX_DIRECT).contains(name));
        facts.views = Some((
            if has_computed_name { MAX_DIRECT } else { small.last().map_or(0, |last| last + 1) },
            others,
        ));
    }
    facts
}

/// Finds the arrays that main declares before any hop or use, and that never get another size.
fn fixed_sizes(program: &Program, facts: &Facts) -> BTreeMap<i32, i32> {
    let opening = program.bodies[0].iter().map_while(|statement| match *statement {
        Statement::Call(id) => Some(id),
        Statement::Hop(_) => None,
    });
    let mut certain: BTreeSet<CallId> = opening.collect();
    for (id, call) in program.calls.iter().enumerate().rev() {
        if let (Builtin::Retry, [Argument::Call(first), _]) = (call.function, call.resolved())
            && certain.contains(&id)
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
                let first = size.filter(|size| is_valid(size) && certain.contains(&id));
                sizes.entry(name).or_insert(first).take_if(|first| Some(*first) != size);
            }
            (Builtin::Element, [Some(name), _]) => _ = sizes.entry(name).or_insert(None),
            _ => {}
        }
    }
    sizes.into_iter().filter_map(|(name, size)| Some((name, size?))).collect()
}

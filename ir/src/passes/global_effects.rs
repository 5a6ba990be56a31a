//! Which globals a call may read and write, through everything that it calls in turn.
//!
//! This is mod/ref analysis. Without it, `promote_globals` would have to store every global before
//! each call and load it again afterwards.
//!
//! Functions that call each other share one summary. The call graph's groups are summarised callees
//! first, so one sweep is enough: a summary is the group's own `get`s and `set`s, and the summaries
//! of the groups that it calls.
//!
//! ```text
//! @leaf:  get $a                           reads {a}, writes {}
//! @inner: set $b; call @leaf               reads {a}, writes {b}
//! @outer: call an import that re-enters    reads all, writes all
//! ```
//!
//! A summary may be too large, but never too small. A global has no address, so only `get` and
//! `set` reach it, and the runtime only from an import that re-enters. "Writes" means *may* write:
//! a callee can leave the old value in place, so a caller must store before that call too.

use crate::analysis::CallGraph;
use crate::{Call, Callee, GlobalId, Module};

/// A larger set becomes "all", so that a call costs bounded time and the analysis stays linear.
/// That loses little: a function promotes at most 64 globals, and a callee that uses several times
/// as many probably runs for long enough to hide their loads and stores.
const MAX_SET_SIZE: usize = 256;

/// How long a set may grow with duplicates. The slack spreads the cost of a sort over many adds.
const MAX_UNSORTED_SIZE: usize = 4 * MAX_SET_SIZE;

#[derive(Clone)]
pub enum GlobalSet {
    /// Sorted, once [`GlobalSet::normalise`] has run.
    Only(Vec<GlobalId>),
    All,
}

impl GlobalSet {
    pub fn contains(&self, global: GlobalId) -> bool {
        match self {
            Self::Only(globals) => globals.binary_search(&global).is_ok(),
            Self::All => true,
        }
    }

    fn add(&mut self, more: &[GlobalId]) {
        if let Self::Only(globals) = self {
            globals.extend(more);
            if globals.len() > MAX_UNSORTED_SIZE {
                self.normalise();
            }
        }
    }

    fn add_set(&mut self, other: &Self) {
        match other {
            Self::Only(globals) => self.add(globals),
            Self::All => *self = Self::All,
        }
    }

    fn normalise(&mut self) {
        if let Self::Only(globals) = self {
            globals.sort_unstable();
            globals.dedup();
            if globals.len() > MAX_SET_SIZE {
                *self = Self::All;
            }
        }
    }
}

#[derive(Clone)]
pub struct Accesses {
    pub reads: GlobalSet,
    pub writes: GlobalSet,
}

static NOTHING: Accesses =
    Accesses { reads: GlobalSet::Only(Vec::new()), writes: GlobalSet::Only(Vec::new()) };
static ANYTHING: Accesses = Accesses { reads: GlobalSet::All, writes: GlobalSet::All };

pub struct GlobalEffects<'g> {
    graph: &'g CallGraph,
    by_group: Vec<Accesses>,
}

impl<'g> GlobalEffects<'g> {
    pub fn of(module: &Module, graph: &'g CallGraph) -> Self {
        let mut effects = Self { graph, by_group: Vec::new() };
        for group in graph.groups() {
            let mut summary = NOTHING.clone();
            for function in group.iter().map(|&id| &module.functions[id]) {
                for inst in function.insts() {
                    if let Some(global) = inst.op.global_read() {
                        summary.reads.add(&[global]);
                    }
                    if let Some(global) = inst.op.global_written() {
                        summary.writes.add(&[global]);
                    }
                }
                for call in function.calls() {
                    let inner = effects.of_call(module, call);
                    summary.reads.add_set(&inner.reads);
                    summary.writes.add_set(&inner.writes);
                }
            }
            summary.reads.normalise();
            summary.writes.normalise();
            effects.by_group.push(summary);
        }
        effects
    }

    pub fn of_call(&self, module: &Module, call: &Call) -> &Accesses {
        match call.callee {
            Callee::Function(id) => {
                let group = self.graph.group_of(id);
                debug_assert!(group <= self.by_group.len(), "callees are summarised first");
                // Only the group being summarised has no entry yet, and it adds nothing to itself.
                self.by_group.get(group).unwrap_or(&NOTHING)
            }
            Callee::Import(id) if module.imports[id].effect.may_reenter() => &ANYTHING,
            Callee::Import(_) => &NOTHING,
        }
    }
}

//! Which globals a call may read and write, through everything that it calls in turn.

use crate::analysis::CallGraph;
use crate::{Call, Callee, Effect, GlobalId, Module, Op};

/// Larger sets become "all", which keeps the analysis linear.
const LARGEST_SET: usize = 256;

#[derive(Clone)]
pub enum GlobalSet {
    /// Sorted, once [`GlobalSet::tidy`] has run.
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
            if globals.len() > 4 * LARGEST_SET {
                self.tidy();
            }
        }
    }

    fn add_set(&mut self, other: &Self) {
        match other {
            Self::Only(globals) => self.add(globals),
            Self::All => *self = Self::All,
        }
    }

    fn tidy(&mut self) {
        if let Self::Only(globals) = self {
            globals.sort_unstable();
            globals.dedup();
            if globals.len() > LARGEST_SET {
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
            let mut own = NOTHING.clone();
            for function in group.iter().map(|&id| &module.functions[id]) {
                for inst in function.insts() {
                    match inst.op {
                        Op::Get(global) => own.reads.add(&[global]),
                        Op::Set(global, _) => own.writes.add(&[global]),
                        _ => {}
                    }
                }
                for call in function.calls() {
                    let inner = effects.of_call(module, call);
                    own.reads.add_set(&inner.reads);
                    own.writes.add_set(&inner.writes);
                }
            }
            own.reads.tidy();
            own.writes.tidy();
            effects.by_group.push(own);
        }
        effects
    }

    pub fn of_call(&self, module: &Module, call: &Call) -> &Accesses {
        match call.callee {
            // Only the group being summed up has no entry yet, and it adds nothing to itself.
            Callee::Function(id) => self.by_group.get(self.graph.group_of(id)).unwrap_or(&NOTHING),
            Callee::Import(id) if module.imports[id].effect < Effect::Reenters => &NOTHING,
            Callee::Import(_) => &ANYTHING,
        }
    }
}

//! Which functions call which, and what follows from that.
//!
//! A *group* is a strongly connected component of the graph. An import that re-enters counts as
//! calling every function whose address is taken, so recursion through the runtime is seen too.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Call, Callee, FuncId, Function, Module};

#[derive(Clone, Copy, Default)]
struct Facts {
    group: usize,
    calls: u32,
    address_taken: bool,
    recursive: bool,
    collects: bool,
}

pub struct CallGraph {
    facts: SecondaryMap<FuncId, Facts>,
    groups: Vec<Vec<FuncId>>,
}

impl CallGraph {
    /// The graph of all calls.
    pub fn of(module: &Module) -> Self {
        let mut graph = Self::of_calls(module, Function::calls);
        for (id, function) in module.functions.iter() {
            graph.facts[id].recursive |= module.recursive_outside.contains(&function.name);
        }
        graph
    }

    /// The graph of the calls that `calls` picks from each function.
    pub fn of_calls<'m, I: Iterator<Item = &'m Call>>(
        module: &'m Module,
        calls: impl Fn(&'m Function) -> I,
    ) -> Self {
        let mut facts: SecondaryMap<FuncId, Facts> = SecondaryMap::new();
        // The entry point has a caller outside the module.
        facts[FuncId::MAIN].calls = 1;
        let mut graph = DiGraph::<(), ()>::new();
        for _ in module.functions.keys() {
            graph.add_node(());
        }
        // One more node stands for all the imports that re-enter.
        let runtime = graph.add_node(());
        let node = |id: FuncId| NodeIndex::new(id.index());
        for (id, function) in module.functions.iter() {
            for inst in function.insts() {
                if let Some(target) = inst.op.function_address() {
                    facts[target].address_taken = true;
                    graph.add_edge(runtime, node(target), ());
                }
            }
            for call in calls(function) {
                let target = match call.callee {
                    Callee::Function(callee) => {
                        facts[callee].calls += 1;
                        facts[id].recursive |= callee == id;
                        node(callee)
                    }
                    Callee::Import(import) if module.imports[import].effect.may_reenter() => {
                        runtime
                    }
                    Callee::Import(_) => continue,
                };
                graph.add_edge(node(id), target, ());
            }
        }

        let mut result = Self { facts, groups: Vec::new() };
        // Callees come first, so `may_collect` is already right for every call that leaves a group.
        for nodes in kosaraju_scc(&graph) {
            let functions = nodes.iter().filter(|&&node| node != runtime);
            let group: Vec<FuncId> = functions.map(|node| FuncId::new(node.index())).collect();
            let mut all_calls = group.iter().flat_map(|&id| calls(&module.functions[id]));
            let collects = all_calls.any(|call| result.may_collect(module, call));
            for &id in &group {
                let facts = &mut result.facts[id];
                facts.group = result.groups.len();
                facts.recursive |= nodes.len() > 1;
                facts.collects = collects;
            }
            result.groups.push(group);
        }
        result
    }

    /// The groups of functions that call each other, callees before their callers.
    pub fn groups(&self) -> &[Vec<FuncId>] {
        &self.groups
    }

    /// The position of a function's group in [`Self::groups`].
    pub fn group_of(&self, id: FuncId) -> usize {
        self.facts[id].group
    }

    pub fn is_recursive(&self, id: FuncId) -> bool {
        self.facts[id].recursive
    }

    pub fn is_address_taken(&self, id: FuncId) -> bool {
        self.facts[id].address_taken
    }

    /// Whether one direct call is the only mention of a function.
    pub fn is_called_once(&self, id: FuncId) -> bool {
        self.facts[id].calls == 1 && !self.facts[id].address_taken
    }

    pub fn may_collect(&self, module: &Module, call: &Call) -> bool {
        match call.callee {
            Callee::Function(id) => self.facts[id].collects,
            Callee::Import(id) => module.imports[id].effect.may_collect(),
        }
    }
}

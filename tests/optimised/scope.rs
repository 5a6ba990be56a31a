//! The part of a module that an expectation is about.
//!
//! ```text
//! ([hot] (code | loops) | tight loops) [of FUNCTION]
//! ```
//!
//! Hot code is reached without taking a cold edge. A tight loop is a hot one of a single block.
//! Unless a function is named, a scope follows
//! calls, so an instruction does not leave a loop by moving into a function that the loop calls.

use std::collections::BTreeSet;

use esolift_ir::analysis::{CallGraph, Loops, usual_blocks};
use esolift_ir::{Block, Callee, FuncId, Module};

use crate::expectation::stands_for;

pub struct Scope {
    is_hot_only: bool,
    is_loops_only: bool,
    is_tight_only: bool,
    function: Option<String>,
}

impl Scope {
    pub fn parse(text: &str) -> Result<Self, String> {
        let (part, function) = match text.split_once(" of ") {
            Some((part, name)) => (part, Some(name.trim().to_owned())),
            None => (text.trim(), None),
        };
        if !["code", "loops", "hot code", "hot loops", "tight loops"].contains(&part) {
            return Err(format!("`{part}` is no scope"));
        }
        Ok(Self {
            is_hot_only: part.starts_with("hot") || part.starts_with("tight"),
            is_tight_only: part.starts_with("tight"),
            is_loops_only: part.ends_with("loops"),
            function,
        })
    }

    pub fn blocks(&self, module: &Module) -> BTreeSet<(FuncId, Block)> {
        let graph = CallGraph::of(module);
        // Each function to visit, and whether it is called from within a loop.
        let mut work = Vec::new();
        for (id, function) in module.functions.iter() {
            let is_start = match &self.function {
                Some(name) => stands_for(name, &function.name),
                None => id == FuncId::MAIN || graph.is_address_taken(id),
            };
            if is_start {
                work.push((id, false));
            }
        }
        let mut visited = BTreeSet::new();
        let mut blocks = BTreeSet::new();
        while let Some((id, is_called_in_loop)) = work.pop() {
            if !visited.insert((id, is_called_in_loop)) {
                continue;
            }
            let function = &module.functions[id];
            let loops = Loops::of(function);
            let is_hot = usual_blocks(function);
            for (block, data) in function.blocks.iter() {
                let is_tight = data.end.edges().iter().any(|edge| edge.target == block);
                if (self.is_hot_only && !is_hot[block]) || (self.is_tight_only && !is_tight) {
                    continue;
                }
                let is_in_loop = is_called_in_loop || loops.depth(block) > 0;
                if is_in_loop || !self.is_loops_only {
                    blocks.insert((id, block));
                }
                for call in data.calls() {
                    if let (Callee::Function(callee), None) = (call.callee, &self.function) {
                        work.push((callee, is_in_loop));
                    }
                }
            }
        }
        blocks
    }
}

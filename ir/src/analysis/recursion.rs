//! How much stack each level of a recursion in the source takes.
//!
//! A language promises a depth in calls that the source makes, and those have a site. A front end
//! may put *helper* calls, which have none, between one such call and the next. So one level is a
//! recursive function's frame, and the deepest chain of recursive helpers' frames under it.

use cranelift_entity::SecondaryMap;

use super::CallGraph;
use crate::{Callee, FuncId, Function, Module};

/// An upper bound in bytes, given the size of each function's frame.
pub fn stack_per_call(
    module: &Module,
    graph: &CallGraph,
    frame_size: impl Fn(FuncId) -> usize,
) -> usize {
    if !module.functions.keys().any(|id| graph.is_recursive(id)) {
        return 0;
    }
    let helper_graph = CallGraph::of_calls(module, helper_calls);
    let mut level_sizes: SecondaryMap<FuncId, usize> = SecondaryMap::new();
    for &id in helper_graph.groups().iter().flatten().filter(|&&id| graph.is_recursive(id)) {
        let own = frame_size(id);
        level_sizes[id] = own;
        for data in module.functions[id].blocks.values() {
            for call in data.calls().filter(|call| call.site.is_none()) {
                let Callee::Function(callee) = call.callee else { continue };
                // A tail call gives up the caller's frame.
                let kept = if data.ends_with(call) { 0 } else { own };
                level_sizes[id] = level_sizes[id].max(kept + level_sizes[callee]);
            }
        }
    }
    level_sizes.values().copied().max().unwrap_or(0)
}

fn helper_calls(function: &Function) -> impl Iterator<Item = &crate::Call> {
    function.calls().filter(|call| call.site.is_none())
}

//! Replaces calls by the bodies of their callees.
//!
//! Front ends make many small functions, and the other passes see only one function at a time. But
//! every copy costs compile time, and a large frame costs a recursion its depth. So there are two
//! phases, each with its own limits:
//!
//! 1. A function with one caller moves into it. Callers go first, so each body is copied once
//!    however long the chain of calls is. `prune` then drops the original.
//! 2. A small function is copied to its hot calls. Callees go first, so that their size is final
//!    when it is judged. Calls in the copies are not inlined again, but for one more round in a
//!    recursive function, so a recursion ends.
//!
//! The call's block is cut in two, and the callee's returns jump to the second half:
//!
//! ```text
//! b0: v1 = call @f(v0) at 1:1          b0: jump b1(v0)
//!     return v1                        b1(v2): call @put(v2) at 5:3 at 1:1
//!                                          jump b2(v2)
//! @f(v0): call @put(v0) at 5:3         b2(v1): return v1
//!     return v0
//! ```
//!
//! Nothing that a program can observe changes. Each call in the copy gets the inlined call's site
//! added to its own, so an error shows the same call stack. A tail call in the copy becomes a plain
//! call, whose frame takes the place of the one that the inlined call had. Where the inlined call
//! is itself a tail call, the copy keeps its returns and its tail calls.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use super::clean_up;
use super::copy::copy_body;
use crate::analysis::{CallGraph, Loops, cold_functions};
use crate::{
    Block, BlockData, Call, Callee, Edge, FuncId, Function, Inst, Module, Op, Place, Terminator,
    Value,
};

/// Nothing more is inlined into a function of this size, since the time for register allocation
/// grows faster than the function. The last callee may be as large again, which makes about the
/// size that `split` leaves whole.
const MAX_CALLER_SIZE: usize = 3000;

/// The largest callee that is copied to a call outside loops, or inlined into a recursive function.
/// The call is a real share of the cost of such a body. A larger one would gain little, and would
/// make every level of a recursion pay for its stack slots.
const MAX_SMALL_CALLEE: usize = 40;

/// The largest callee that is copied to a call in a loop. That gains more, as the loop may then
/// keep its values in registers. A dozen of this size fill a caller.
const MAX_CALLEE_IN_LOOP: usize = 250;

/// Copies outside loops may add this many instructions to a module, or a quarter of its size if that
/// is more. A large ring of small functions would otherwise grow to several times its size.
const MIN_GROWTH_BUDGET: usize = 4000;

pub fn run(module: &mut Module) {
    let graph = CallGraph::of(module);
    let callees_first: Vec<FuncId> = graph.groups().concat();
    let sizes: PrimaryMap<FuncId, usize> = module.functions.values().map(Function::size).collect();
    let budget = MIN_GROWTH_BUDGET.max(sizes.values().sum::<usize>() / 4);
    let loops = Loops::of_each(module);
    let is_cold = cold_functions(module, &graph, &loops);
    let mut inliner =
        Inliner { graph, sizes, loops, is_cold, is_moved: SecondaryMap::new(), budget };
    for &caller in callees_first.iter().rev() {
        if !inliner.is_moved[caller] {
            inliner.move_sole_callees(module, caller);
        }
    }
    for &caller in &callees_first {
        if !inliner.is_moved[caller] {
            // A recursion that is still small with one level inlined has room for more.
            let rounds = if inliner.graph.is_recursive(caller) { 2 } else { 1 };
            for _ in 0..rounds {
                inliner.copy_small_callees(module, caller);
            }
        }
    }
}

struct Inliner {
    /// The calls as they were before any was inlined.
    graph: CallGraph,
    sizes: PrimaryMap<FuncId, usize>,
    loops: PrimaryMap<FuncId, Loops>,
    is_cold: SecondaryMap<FuncId, bool>,
    /// The functions that have been inlined into their only caller.
    is_moved: SecondaryMap<FuncId, bool>,
    /// How many more instructions may be copied to calls outside loops.
    budget: usize,
}

impl Inliner {
    /// Inlines the functions that only `caller` calls, and those that only they call in turn.
    fn move_sole_callees(&mut self, module: &mut Module, caller: FuncId) {
        let max_size =
            if self.graph.is_recursive(caller) { MAX_SMALL_CALLEE } else { MAX_CALLER_SIZE };
        // In a cold function, only the calls in loops are hot.
        let min_weight = if self.is_cold[caller] { 2 } else { 1 };
        let original_blocks = module.functions[caller].blocks.len();
        let has_grown = expand(module, caller, |block, callee| {
            // A new block has no weight yet, but came from a call that was hot.
            let is_hot =
                block.index() >= original_blocks || self.loops[caller].weight(block) >= min_weight;
            let is_wanted = is_hot
                && self.graph.is_called_once(callee)
                && callee != caller
                && self.sizes[callee] <= max_size
                && !self.is_moved[callee];
            if is_wanted {
                self.is_moved[callee] = true;
            }
            is_wanted
        });
        if has_grown {
            self.sizes[caller] = module.functions[caller].size();
            self.loops[caller] = Loops::of(&module.functions[caller]);
        }
    }

    fn copy_small_callees(&mut self, module: &mut Module, caller: FuncId) {
        let original_blocks = module.functions[caller].blocks.len();
        let has_grown = expand(module, caller, |block, callee| {
            block.index() < original_blocks && self.choose_copy(caller, block, callee)
        });
        if has_grown {
            self.sizes[caller] = module.functions[caller].size();
            self.loops[caller] = Loops::of(&module.functions[caller]);
        }
    }

    /// Whether a callee is worth copying to a call. If so, the copy is charged to the budget.
    fn choose_copy(&mut self, caller: FuncId, block: Block, callee: FuncId) -> bool {
        // Inlining a recursion into itself halves its calls, and in a loop its first level may be
        // all that runs. Anywhere else, a copy of its first level would only add code.
        let enters_recursion = self.graph.is_recursive(callee)
            && self.graph.group_of(callee) != self.graph.group_of(caller);
        let max_size = match self.loops[caller].weight(block) {
            0 => return false,
            1 if enters_recursion || self.is_cold[caller] => return false,
            1 if self.sizes[callee] <= MAX_SMALL_CALLEE.min(self.budget) => {
                self.budget -= self.sizes[callee];
                return true;
            }
            1 => return false,
            _ if self.graph.is_recursive(caller) => MAX_SMALL_CALLEE,
            _ => MAX_CALLEE_IN_LOOP,
        };
        self.sizes[callee] <= max_size
    }
}

/// Inlines the calls that `wanted` accepts, and returns whether there were any. New blocks are
/// numbered after the original ones, and their calls are offered to `wanted` too.
fn expand(
    module: &mut Module,
    caller: FuncId,
    mut wanted: impl FnMut(Block, FuncId) -> bool,
) -> bool {
    let mut size = module.functions[caller].size();
    // The module keeps the original, which is what a recursive call must be replaced by.
    let mut expanded: Option<Function> = None;
    let mut next = 0;
    while next < expanded.as_ref().unwrap_or(&module.functions[caller]).blocks.len() {
        let block = Block::new(next);
        next += 1;
        let data = &expanded.as_ref().unwrap_or(&module.functions[caller]).blocks[block];
        let calls = data.insts.iter().map(|inst| inst.op.as_call());
        let mut chosen = Vec::new();
        for (position, call) in calls.chain([data.end.as_tail_call()]).enumerate() {
            if let Some(call) = call
                && let Callee::Function(id) = call.callee
                && size < MAX_CALLER_SIZE
                && module.functions[id].external.is_none()
                && wanted(block, id)
            {
                size += module.functions[id].size();
                chosen.push((position, id));
            }
        }
        // Last first, so that cutting the block leaves the other positions as they are.
        for (position, callee) in chosen.into_iter().rev() {
            let function = expanded.get_or_insert_with(|| module.functions[caller].clone());
            splice(module, function, block, position, callee);
        }
    }
    let Some(mut function) = expanded else { return false };
    function.sort_blocks();
    clean_up(&mut function);
    module.functions[caller] = function;
    true
}

/// Replaces the call at `position`, where the one past the last instruction is a tail call.
fn splice(
    module: &mut Module,
    function: &mut Function,
    block: Block,
    position: usize,
    callee: FuncId,
) {
    let entry = copy_body(function, &module.functions[callee]);
    let body = (entry.index()..function.blocks.len()).map(Block::new);
    let data = &mut function.blocks[block];
    if position == data.insts.len() {
        let call = data.end.as_tail_call().expect("the chosen call is the terminator");
        data.end = Terminator::Jump(Edge::new(entry, &call.args));
        return;
    }

    let after = data.insts.split_off(position + 1);
    let Some(Inst { result, op: Op::Call(call) }) = data.insts.pop() else {
        unreachable!("the chosen instruction is a call")
    };
    let end = std::mem::replace(&mut data.end, Terminator::Jump(Edge::new(entry, &call.args)));
    let params = result.into_iter().collect();
    let continuation = function.blocks.push(BlockData { params, insts: after, end });

    for block in body {
        redirect_return(function, block, continuation, result);
        if call.site.is_some() {
            for inner in function.blocks[block].calls_mut() {
                let places: Vec<Place> = module.places(inner.site).collect();
                inner.site = module.chain_sites(&places, call.site);
            }
        }
    }
}

/// If a block of an inlined body leaves its function, makes it jump to `continuation` instead.
/// `result` is that of the inlined call.
fn redirect_return(
    function: &mut Function,
    block: Block,
    continuation: Block,
    result: Option<Value>,
) {
    let returned = match &function.blocks[block].end {
        Terminator::Return(value) => *value,
        Terminator::TailCall(call) => {
            // A tail call leaves no place in a call stack, so the plain call must not either.
            let op = Op::Call(Box::new(Call { site: None, ..call.clone() }));
            let result = result.map(|result| function.add_value(function.type_of(result)));
            function.blocks[block].insts.push(Inst { result, op });
            result
        }
        Terminator::Jump(_)
        | Terminator::Branch(..)
        | Terminator::Switch { .. }
        | Terminator::Unreachable => return,
    };
    function.blocks[block].end = Terminator::Jump(Edge::new(continuation, returned.as_slice()));
}

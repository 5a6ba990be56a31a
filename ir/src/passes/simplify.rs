//! Propagates constants, reuses values that were computed before, and folds branches.
//!
//! It walks down the dominator tree once. What it learns in a block, from an instruction or from
//! the branch that led there, holds in all blocks which that one dominates.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::fold::{Folded, Folder};
use crate::analysis::{Dominators, Predecessors};
use crate::ssa::{Replacements, remove_trivial_params};
use crate::{
    BinaryOp, Block, Comparison, Conversion, Edge, Expr, Function, Inst, Op, Terminator, Type,
    UnaryOp, Value,
};

pub fn run(function: &mut Function) {
    let predecessors = Predecessors::of(function);
    let dominators = Dominators::of(function, &predecessors);
    let mut simplifier = Simplifier {
        dominators: &dominators,
        block: Block::ENTRY,
        waiting: Vec::new(),
        replaced: Replacements::default(),
        sources: function.value_map(),
        available: FxHashMap::with_capacity_and_hasher(function.size(), FxBuildHasher),
        truths: function.value_map(),
        arrivals: function.block_map(),
        has_changed_edges: false,
        function,
    };
    simplifier.arrivals[Block::ENTRY] = Some(AgreedArgs::new());
    let mut visited: SecondaryMap<Block, bool> = SecondaryMap::new();
    for &block in dominators.preorder() {
        let incoming = predecessors.of_block(block);
        // An edge from a visited block has been counted in `arrivals` if it is live. One from any
        // other block may still be, but cannot be the first way in if this block dominates it.
        let mut pending = incoming.iter().map(|from| from.block).filter(|&from| !visited[from]);
        let arrivals = simplifier.arrivals[block].take();
        let all_seen = pending.clone().next().is_none();
        let reachable =
            arrivals.is_some() || pending.any(|from| !dominators.dominates(block, from));
        visited[block] = true;
        if !reachable {
            continue;
        }
        simplifier.block = block;
        if all_seen {
            simplifier.replace_params(arrivals.unwrap_or_default());
        }
        if let [only] = incoming {
            simplifier.learn_from_branch(only.block);
        }
        simplifier.instructions();
        simplifier.terminator();
    }
    let Simplifier { replaced, has_changed_edges, .. } = simplifier;
    if has_changed_edges {
        function.sort_blocks();
    }
    remove_trivial_params(function, replaced);
}

/// For each parameter of a block, the argument that every live edge so far has passed, if one has.
type AgreedArgs = SmallVec<[Option<Value>; 4]>;

struct Simplifier<'a> {
    function: &'a mut Function,
    dominators: &'a Dominators,
    block: Block,
    /// The instructions of the block that are yet to be simplified.
    waiting: Vec<Inst>,
    replaced: Replacements,
    /// The expression that each value came from, for the folder.
    sources: SecondaryMap<Value, Option<Expr>>,
    /// The latest value computed for each expression, and its block.
    available: FxHashMap<(Expr, Type), (Value, Block)>,
    /// Conditions that are settled from some block on.
    truths: SecondaryMap<Value, Option<(bool, Block)>>,
    /// For the blocks that a live edge leads to, the arguments that all such edges agree on.
    arrivals: SecondaryMap<Block, Option<AgreedArgs>>,
    has_changed_edges: bool,
}

impl Simplifier<'_> {
    fn replace_params(&mut self, agreed: AgreedArgs) {
        for (&param, arg) in self.function.blocks[self.block].params.iter().zip(agreed) {
            if let Some(arg) = arg {
                self.replaced.insert(param, arg);
            }
        }
    }

    fn learn_from_branch(&mut self, source: Block) {
        if let Terminator::Branch(condition, [then, _]) = &self.function.blocks[source].end {
            self.truths[*condition] = Some((then.target == self.block, self.block));
        }
    }

    fn resolve(&mut self, value: Value) -> Value {
        let value = self.replaced.resolve(value);
        match self.truths[value] {
            Some((truth, since)) if self.dominators.dominates(since, self.block) => {
                self.function.add_constant(Type::Bool, truth.into())
            }
            _ => value,
        }
    }

    fn instructions(&mut self) {
        let insts = &mut self.function.blocks[self.block].insts;
        // Moving the instructions to a shared buffer, and back, saves an allocation for each block.
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.append(insts);
        for mut inst in waiting.drain(..) {
            inst.op.map_operands(|value| self.resolve(value));
            if let Inst { result: Some(result), op: Op::Pure(expr) } = inst {
                let value = self.compute(expr, self.function.type_of(result), Some(result));
                if value != result {
                    self.replaced.insert(result, value);
                }
            } else {
                if let Op::Load(address) | Op::Store(address, _) = &mut inst.op {
                    Folder { function: self.function, sources: &self.sources }.address(address);
                }
                self.function.blocks[self.block].insts.push(inst);
            }
        }
        self.waiting = waiting;
    }

    /// The value of an expression. If it takes an instruction, that defines `result`.
    fn compute(&mut self, mut expr: Expr, ty: Type, result: Option<Value>) -> Value {
        while let Some(folded) =
            (Folder { function: self.function, sources: &self.sources }).fold(expr, ty)
        {
            expr = match folded {
                Folded::Value(value) => return value,
                Folded::Expr(simpler) => simpler,
                Folded::Flag(test) => {
                    Expr::Convert(Conversion::ZeroExtend, self.compute(test, Type::Bool, None))
                }
                Folded::TestBits(test, value, mask) => {
                    let ty = self.function.type_of(value);
                    let mask = self.function.add_constant(ty, mask);
                    let zero = self.function.add_constant(ty, 0);
                    let bits = self.compute(Expr::Binary(BinaryOp::And, value, mask), ty, None);
                    Expr::Compare(test, bits, zero)
                }
            };
        }
        if let Some(shift) = self.exact_quotient(expr, ty) {
            expr = shift;
        }
        if let Some(&(value, definer)) = self.available.get(&(expr, ty))
            && self.dominators.dominates(definer, self.block)
        {
            return value;
        }
        let result = result.unwrap_or_else(|| self.function.add_value(ty));
        self.function.blocks[self.block]
            .insts
            .push(Inst { result: Some(result), op: Op::Pure(expr) });
        self.sources[result] = Some(expr);
        // An `i64` made from a `ref` is not reused. A collection may come between the two uses, and
        // the `i64` alone would not keep the object alive through it.
        if !matches!(expr, Expr::Convert(_, source) if self.function.type_of(source) == Type::Ref) {
            self.available.insert((expr, ty), (result, self.block));
        }
        result
    }

    /// A shift, in place of a division by a power of two that a branch has found to be exact.
    fn exact_quotient(&mut self, expr: Expr, ty: Type) -> Option<Expr> {
        let Expr::Binary(BinaryOp::SDiv, x, divisor) = expr else { return None };
        let divisor = self.function.constant(divisor)?;
        if !divisor.is_power_of_two() || ty.signed(divisor) < 0 {
            return None;
        }
        let [mask, zero, count] = [divisor - 1, 0, divisor.ilog2().into()]
            .map(|bits| self.function.add_constant(ty, bits));
        let &(low_bits, _) = self.available.get(&(Expr::Binary(BinaryOp::And, x, mask), ty))?;
        for (test, if_exact) in [(Comparison::Eq, 1), (Comparison::Ne, 0)] {
            let key = (Expr::Compare(test, low_bits, zero), Type::Bool);
            if let Some(&(condition, _)) = self.available.get(&key) {
                let truth = self.resolve(condition);
                if self.function.constant(truth) == Some(if_exact) {
                    return Some(Expr::Binary(BinaryOp::SShr, x, count));
                }
            }
        }
        None
    }

    fn terminator(&mut self) {
        let mut end = std::mem::take(&mut self.function.blocks[self.block].end);
        end.map_operands(|value| self.resolve(value));
        if let Terminator::Branch(condition, edges) = &mut end
            && let Some(Expr::Unary(UnaryOp::Not, opposite)) = self.sources[*condition]
        {
            *condition = self.resolve(opposite);
            edges.reverse();
            self.has_changed_edges = true;
        }
        let edges = end.edges();
        let all_alike =
            edges.iter().all(|edge| edge.target == edges[0].target && edge.args == edges[0].args);
        let decided = end.decided_edge(|value| self.function.constant(value));
        if let Some(edge) = decided.or(edges.first().filter(|_| all_alike)) {
            self.has_changed_edges |= edges.len() > 1;
            end = Terminator::Jump(Edge { cold: false, ..edge.clone() });
        }
        for edge in end.edges() {
            let agreed = self.arrivals[edge.target]
                .get_or_insert_with(|| edge.args.iter().copied().map(Some).collect());
            for (agreed, &arg) in agreed.iter_mut().zip(&edge.args) {
                if *agreed != Some(arg) {
                    *agreed = None;
                }
            }
        }
        self.function.blocks[self.block].end = end;
    }
}

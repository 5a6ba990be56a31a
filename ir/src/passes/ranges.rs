//! Finds an interval for each integer, and removes the tests and the cases that those decide. It also
//! makes a division unsigned if neither operand can be negative, which is quicker.
//!
//! ```text
//! b1(v0):                          v0 in 0..=99, from its start and the test at the back edge
//!     v1 = srem v0, 3              v1 in 0..=2, and a `urem`
//!     v2 = ult v1, 5               true
//!     ...
//!     v3 = add v0, 1               v3 in 1..=100
//!     branch v3 < 100, b1(v3), b2
//! ```
//!
//! This is abstract interpretation. A *sweep* walks down the dominator tree, through the blocks that
//! a feasible edge leads to. A branch narrows what it compares, for the blocks that its edge
//! dominates. A join keeps as much of that as holds on every edge into it. A loop's header is reached
//! before its back edges are, so it *assumes* an interval for what they bring. If they bring more, the
//! assumption is widened, and there is another sweep.
//!
//! Only a sweep in which every assumption held is acted on. Its intervals are then right for the
//! first iteration of each loop, and by induction for all.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::clean_up;
use super::interval::Interval;
use crate::analysis::{Dominators, Predecessors};
use crate::{
    BinaryOp, Block, Comparison, Conversion, Edge, Expr, Function, Inst, Op, Terminator, Type,
    Value,
};

/// A bound is widened three times at most, but one variable may then widen another. After this many
/// sweeps, an assumption that fails becomes its whole type.
const MAX_CAREFUL_SWEEPS: usize = 6;

/// This keeps the pass linear. A function that has not settled by then is left as it is.
const MAX_SWEEPS: usize = 14;

/// How many of the latest narrowings are offered to a join. Those of a check that leaves for a cold
/// path and comes back are the last two or three.
const MAX_JOINED: usize = 4;

pub fn run(function: &mut Function) {
    let Some(findings) = analyse(function) else { return };
    if findings.is_empty() {
        return;
    }
    for finding in findings {
        match finding {
            Finding::Simpler(block, position, expr) => {
                function.blocks[block].insts[position].op = Op::Pure(expr);
            }
            Finding::Constant(block, position, ty, number) => {
                let constant = function.add_constant(ty, number as u64);
                let same = Expr::Binary(BinaryOp::Or, constant, constant);
                function.blocks[block].insts[position].op = Op::Pure(same);
            }
            Finding::Infeasible(block, position) => {
                remove_edge(&mut function.blocks[block].end, position);
            }
        }
    }
    function.sort_blocks();
    clean_up(function);
}

/// A change to make. Those for the edges of one block come last edge first.
enum Finding {
    Simpler(Block, usize, Expr),
    Constant(Block, usize, Type, i64),
    Infeasible(Block, usize),
}

fn remove_edge(end: &mut Terminator, position: usize) {
    match end {
        Terminator::Branch(_, edges) => {
            *end = Terminator::Jump(Edge { cold: false, ..edges[1 - position].clone() });
        }
        Terminator::Switch { cases, edges, .. } if !cases.is_empty() => {
            // Without the default, the last case takes its place.
            cases.remove(position.min(cases.len() - 1));
            edges.remove(position);
        }
        _ => *end = Terminator::Unreachable,
    }
}

fn analyse(function: &Function) -> Option<Vec<Finding>> {
    let predecessors = Predecessors::of(function);
    let dominators = Dominators::of(function, &predecessors);
    let mut analysis = Analysis {
        function,
        predecessors: &predecessors,
        dominators: &dominators,
        sources: function.value_map(),
        intervals: function.value_map(),
        narrowed: Vec::new(),
        assumed: function.value_map(),
        is_assumed_reached: function.block_map(),
        sweep: Sweep::default(),
    };
    for inst in function.insts() {
        if let Inst { result: Some(result), op: Op::Pure(expr) } = *inst {
            analysis.sources[result] = Some(expr);
        }
    }
    for count in 0..MAX_SWEEPS {
        analysis.sweep(count < MAX_CAREFUL_SWEEPS);
        if !analysis.sweep.has_failed {
            let findings = std::mem::take(&mut analysis.sweep.findings);
            if !analysis.sweep.has_assumed {
                return Some(findings);
            }
            // Widening overshoots, so try assuming just what the back edges have brought.
            analysis.assumed = std::mem::take(&mut analysis.sweep.brought);
            analysis.sweep(false);
            return Some(if analysis.sweep.has_failed {
                findings
            } else {
                analysis.sweep.findings
            });
        }
    }
    None
}

#[derive(Default)]
struct Sweep {
    is_careful: bool,
    is_reached: SecondaryMap<Block, bool>,
    is_passed: SecondaryMap<Block, bool>,
    /// For each parameter, what feasible edges pass: from blocks before its own, and from the rest.
    arrived: SecondaryMap<Value, Option<Interval>>,
    brought: SecondaryMap<Value, Option<Interval>>,
    /// For each join, some values that were narrowed on the first edge into it, as they are on all.
    joined: FxHashMap<Block, SmallVec<[(Value, Interval); MAX_JOINED]>>,
    has_assumed: bool,
    has_failed: bool,
    findings: Vec<Finding>,
}

struct Analysis<'a> {
    function: &'a Function,
    predecessors: &'a Predecessors,
    dominators: &'a Dominators,
    sources: SecondaryMap<Value, Option<Expr>>,
    /// As they are in the current block.
    intervals: SecondaryMap<Value, Interval>,
    /// What to put back in `intervals` on leaving the blocks that one dominates.
    narrowed: Vec<(Block, Value, Interval)>,
    assumed: SecondaryMap<Value, Option<Interval>>,
    /// A loop with two entries may be reached only by an edge that comes later.
    is_assumed_reached: SecondaryMap<Block, bool>,
    sweep: Sweep,
}

fn include(slot: &mut Option<Interval>, more: Interval) {
    *slot = Some(slot.map_or(more, |old| old.union(more)));
}

impl Analysis<'_> {
    fn interval(&self, value: Value) -> Interval {
        match self.function.constant(value) {
            Some(bits) => Interval::of_bits(self.function.type_of(value), bits),
            None => self.intervals[value],
        }
    }

    fn sweep(&mut self, is_careful: bool) {
        let function = self.function;
        let is_reached = self.is_assumed_reached.clone();
        self.sweep = Sweep { is_careful, is_reached, ..Sweep::default() };
        self.sweep.is_reached[Block::ENTRY] = true;
        self.narrowed.clear();
        for &block in self.dominators.preorder() {
            self.sweep.is_passed[block] = true;
            if !self.sweep.is_reached[block] {
                continue;
            }
            let is_kept = |entry: &(Block, _, _)| self.dominators.dominates(entry.0, block);
            self.restore(self.narrowed.iter().rposition(is_kept).map_or(0, |last| last + 1));
            let incoming = self.predecessors.of_block(block);
            let is_earlier = |from: Block| from != block && self.sweep.is_passed[from];
            if let [only] = incoming {
                self.follow(only.block, only.edge, block);
            } else if incoming.iter().all(|from| is_earlier(from.block)) {
                for (value, interval) in self.sweep.joined.remove(&block).unwrap_or_default() {
                    self.narrow(block, value, interval);
                }
            }
            let data = &function.blocks[block];
            for &param in &data.params {
                let known = [self.sweep.arrived[param], self.assumed[param]].into_iter().flatten();
                self.intervals[param] = known
                    .reduce(Interval::union)
                    .unwrap_or(Interval::whole(function.type_of(param)));
            }
            for (position, inst) in data.insts.iter().enumerate() {
                self.instruction(block, position, inst);
            }
            for (position, edge) in data.end.edges().iter().enumerate().rev() {
                let height = self.narrowed.len();
                match self.follow(block, position, block) {
                    Some(()) => {
                        self.pass_narrowed(edge.target);
                        self.pass_args(edge);
                    }
                    None => self.sweep.findings.push(Finding::Infeasible(block, position)),
                }
                self.restore(height);
            }
        }
    }

    fn restore(&mut self, height: usize) {
        for (_, value, interval) in self.narrowed.drain(height..).rev() {
            self.intervals[value] = interval;
        }
    }

    fn narrow(&mut self, scope: Block, value: Value, interval: Interval) {
        if self.function.constant(value).is_none() {
            self.narrowed.push((scope, value, self.intervals[value]));
            self.intervals[value] = interval;
        }
    }

    /// Narrows intervals by the taking of an edge, for the blocks that `scope` dominates. Gives
    /// nothing if the edge cannot be taken.
    fn follow(&mut self, block: Block, position: usize, scope: Block) -> Option<()> {
        match self.function.blocks[block].end {
            Terminator::Branch(condition, _) => {
                let truth = Interval::single((position == 0).into());
                self.narrow(scope, condition, self.interval(condition).intersection(truth)?);
                if let Some(Expr::Compare(test, a, b)) = self.sources[condition]
                    && self.function.type_of(a).is_int()
                {
                    let test = if position == 0 { test } else { test.negated()? };
                    self.narrow(scope, a, self.interval(a).given(test, self.interval(b))?);
                    self.narrow(
                        scope,
                        b,
                        self.interval(b).given(test.swapped(), self.interval(a))?,
                    );
                }
            }
            Terminator::Switch { value, ref cases, .. } => {
                let all = self.interval(value);
                let case = |&bits: &u64| Interval::of_bits(self.function.type_of(value), bits);
                match cases.get(position) {
                    Some(bits) => self.narrow(scope, value, all.intersection(case(bits))?),
                    None => {
                        let covered = cases.iter().filter(|bits| all.includes(case(bits))).count();
                        return (covered as u64 <= all.high.abs_diff(all.low)).then_some(());
                    }
                }
            }
            _ => {}
        }
        Some(())
    }

    fn pass_narrowed(&mut self, target: Block) {
        if self.predecessors.of_block(target).len() > 1 {
            let latest = self.narrowed.iter().rev().take(MAX_JOINED);
            let first = || latest.map(|&(_, value, _)| (value, self.intervals[value])).collect();
            for (value, interval) in self.sweep.joined.entry(target).or_insert_with(first) {
                *interval = interval.union(self.intervals[*value]);
            }
        }
    }

    fn pass_args(&mut self, edge: &Edge) {
        let is_back = self.sweep.is_passed[edge.target];
        let was_reached = std::mem::replace(&mut self.sweep.is_reached[edge.target], true);
        if is_back && !was_reached {
            self.is_assumed_reached[edge.target] = true;
            self.sweep.has_failed = true;
        }
        for (&param, &arg) in self.function.blocks[edge.target].params.iter().zip(&edge.args) {
            let passed = self.interval(arg);
            if !is_back {
                include(&mut self.sweep.arrived[param], passed);
                continue;
            }
            include(&mut self.sweep.brought[param], passed);
            self.sweep.has_assumed = true;
            let ty = self.function.type_of(param);
            // The parameter's own interval may have been narrowed since, so it is worked out anew.
            let used = [self.sweep.arrived[param], self.assumed[param]].into_iter().flatten();
            let used = used.reduce(Interval::union).unwrap_or(Interval::whole(ty));
            if !used.includes(passed) {
                self.sweep.has_failed = true;
                let is_careful = self.sweep.is_careful && ty.is_int();
                self.assumed[param] =
                    Some(if is_careful { used.widened(passed, ty) } else { Interval::whole(ty) });
            }
        }
    }

    fn instruction(&mut self, block: Block, position: usize, inst: &Inst) {
        let Some(result) = inst.result else { return };
        let ty = self.function.type_of(result);
        self.intervals[result] = Interval::whole(ty);
        let Op::Pure(expr) = inst.op else { return };
        if !ty.is_int() && ty != Type::Bool {
            return;
        }
        if let Some(interval) = self.evaluate(expr, ty) {
            self.intervals[result] = interval;
        }
        if let Some(number) = self.intervals[result].only() {
            self.sweep.findings.push(Finding::Constant(block, position, ty, number));
        } else if let Expr::Binary(op @ (BinaryOp::SDiv | BinaryOp::SRem), a, b) = expr
            && self.interval(a).is_natural()
            && self.interval(b).is_natural()
        {
            let op = if op == BinaryOp::SDiv { BinaryOp::UDiv } else { BinaryOp::URem };
            self.sweep.findings.push(Finding::Simpler(block, position, Expr::Binary(op, a, b)));
        }
    }

    /// The divisor `n`, if `value` is `x / n * n`.
    fn rounding_divisor(&self, value: Value, x: Value) -> Option<Value> {
        let Expr::Binary(BinaryOp::Mul, left, right) = self.sources[value]? else { return None };
        let is_quotient = |quotient: Value, divisor: Value| {
            self.sources[quotient] == Some(Expr::Binary(BinaryOp::SDiv, x, divisor))
        };
        [(left, right), (right, left)].into_iter().find(|&(a, b)| is_quotient(a, b)).map(|it| it.1)
    }

    fn evaluate(&self, expr: Expr, ty: Type) -> Option<Interval> {
        match expr {
            Expr::Binary(BinaryOp::Sub, a, b)
                if let Some(divisor) = self.rounding_divisor(b, a) =>
            {
                self.interval(a).binary(BinaryOp::SRem, self.interval(divisor), ty)
            }
            Expr::Binary(op, a, b) => self.interval(a).binary(op, self.interval(b), ty),
            Expr::Compare(test, a, b) if self.function.type_of(a).is_int() => {
                let can_hold =
                    |test: Comparison| self.interval(a).given(test, self.interval(b)).is_some();
                let low = !can_hold(test.negated()?);
                Some(Interval { low: low.into(), high: (low || can_hold(test)).into() })
            }
            Expr::Convert(op, a) => {
                let from = self.function.type_of(a);
                let source = self.interval(a);
                match op {
                    Conversion::ZeroExtend if source.is_natural() => Some(source),
                    Conversion::ZeroExtend => Some(Interval { low: 0, high: from.mask() as i64 }),
                    Conversion::SignExtend | Conversion::Truncate if from.is_int() => {
                        Interval::whole(ty).includes(source).then_some(source)
                    }
                    _ => None,
                }
            }
            Expr::Select(_, a, b) => Some(self.interval(a).union(self.interval(b))),
            Expr::Compare(..) | Expr::Unary(..) | Expr::Lanes(..) | Expr::AddressOf(_) => None,
        }
    }
}

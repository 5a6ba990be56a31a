//! Replaces a branch around a little arithmetic by computing both sides and selecting.
//!
//! This is if-conversion. A mispredicted branch costs far more than the few instructions that may
//! be wasted. If both sides end by storing to one address, the two stores become one. So do a store
//! just before the branch, and one on a single side that overwrites it.
//!
//! Where one side only adds to a value, the addend is selected and not the sum. That keeps the
//! `select` off the chain from one iteration of a loop to the next, and leaves a plain sum for
//! `vectorise`.

use cranelift_entity::SecondaryMap;

use super::clean_up;
use crate::analysis::usual_blocks;
use crate::{Address, BinaryOp, Block, Edge, Expr, Function, Inst, Op, Terminator, Value, Values};

/// The most instructions on both sides together. All of them then run every time, so more would
/// slow down a branch that predicts well by more than they could save on one that does not.
const MAX_INSTRUCTIONS: usize = 5;

/// Each `select` waits for the condition and both operands, where a predicted branch waits for
/// nothing. Two are enough for a swap.
const MAX_SELECTS: usize = 2;

/// How far back the operands of a value are followed: enough for a test of an element whose index
/// is a short expression.
const MAX_DEPTH: usize = 6;

pub fn run(function: &mut Function) {
    let mut converter =
        Converter { edge_counts: function.edge_counts(), sources: function.value_map(), function };
    for inst in converter.function.insts() {
        match (&inst.op, inst.result) {
            (&Op::Pure(expr), Some(result)) => converter.sources[result] = Source::Pure(expr),
            (&Op::Load(address), Some(result)) => converter.sources[result] = Source::Load(address),
            _ => {}
        }
    }
    converter.note_usual_args();
    let mut changed = false;
    for block in converter.function.blocks.keys().rev() {
        changed |= converter.convert(block).is_some();
    }
    if changed {
        function.sort_blocks();
        clean_up(function);
    }
}

#[derive(Clone, Copy, Default)]
enum Source {
    #[default]
    Other,
    Pure(Expr),
    Load(Address),
    /// A parameter of a join, and what it is unless a cold path has led there.
    Usually(Value),
}

/// One way from a branch to a join: through a block of its own, or directly.
struct Arm {
    through: Option<Block>,
    arrival: Edge,
    /// The block's last instruction, if that is a store.
    store: Option<(Address, Value)>,
}

impl Arm {
    /// Its instructions, without the store.
    fn work<'f>(&self, function: &'f Function) -> &'f [Inst] {
        let insts = self.through.map_or(&[][..], |block| &function.blocks[block].insts);
        &insts[..insts.len() - usize::from(self.store.is_some())]
    }
}

/// About how many machine instructions an operation takes, if it is quick, and safe to run even where the
/// branch would have skipped it.
fn cost(function: &Function, op: &Op) -> Option<usize> {
    let is_cheap = match *op {
        Op::Pure(Expr::Binary(BinaryOp::SDiv, _, b)) => {
            return function.constant(b).is_some_and(u64::is_power_of_two).then_some(3);
        }
        Op::Pure(Expr::Binary(op, a, _)) => !op.is_division() && !function.type_of(a).is_float(),
        Op::Pure(Expr::Unary(_, a)) => !function.type_of(a).is_float(),
        Op::Pure(Expr::Compare(..) | Expr::Convert(..) | Expr::Select(..) | Expr::AddressOf(_)) => {
            true
        }
        Op::Pure(Expr::Lanes(..)) => false,
        Op::Load(_) | Op::Store(..) | Op::Get(_) | Op::Set(..) | Op::Call(_) => false,
    };
    is_cheap.then_some(1)
}

struct Converter<'f> {
    function: &'f mut Function,
    edge_counts: SecondaryMap<Block, u32>,
    sources: SecondaryMap<Value, Source>,
}

impl Converter<'_> {
    fn note_usual_args(&mut self) {
        let usual = usual_blocks(self.function);
        let mut incoming: SecondaryMap<Block, Vec<&Edge>> = self.function.block_map();
        for (_, data) in self.function.blocks.iter().filter(|&(block, _)| usual[block]) {
            for edge in data.end.edges().iter().filter(|edge| !edge.cold && !edge.args.is_empty()) {
                incoming[edge.target].push(edge);
            }
        }
        for (block, data) in self.function.blocks.iter() {
            if let [only] = incoming[block][..] {
                for (&param, &arg) in data.params.iter().zip(&only.args) {
                    self.sources[param] = Source::Usually(self.usually(arg));
                }
            }
        }
    }

    fn usually(&self, value: Value) -> Value {
        if let Source::Usually(usual) = self.sources[value] { usual } else { value }
    }

    fn arm(&self, edge: &Edge) -> Arm {
        let data = &self.function.blocks[edge.target];
        match &data.end {
            Terminator::Jump(onward)
                if self.edge_counts[edge.target] == 1 && data.params.is_empty() =>
            {
                let store = match data.insts.last() {
                    Some(&Inst { op: Op::Store(address, value), .. }) => Some((address, value)),
                    _ => None,
                };
                Arm { through: Some(edge.target), arrival: onward.clone(), store }
            }
            _ => Arm { through: None, arrival: edge.clone(), store: None },
        }
    }

    /// A store after which a block only computes, with its position.
    fn last_store(&self, block: Block) -> Option<(usize, (Address, Value))> {
        let insts = &self.function.blocks[block].insts;
        let position = insts.iter().rposition(|inst| !matches!(inst.op, Op::Pure(_)))?;
        let Op::Store(address, value) = insts[position].op else { return None };
        Some((position, (address, value)))
    }

    /// Whether two values are computed in the same way from the same values.
    fn are_equal(&self, a: Value, b: Value, depth: usize) -> bool {
        if a == b || depth == 0 || self.function.type_of(a) != self.function.type_of(b) {
            return a == b;
        }
        match (self.sources[a], self.sources[b]) {
            (Source::Pure(Expr::Convert(op, a)), Source::Pure(Expr::Convert(other, b))) => {
                op == other && self.are_equal(a, b, depth - 1)
            }
            (Source::Pure(Expr::Binary(op, a, x)), Source::Pure(Expr::Binary(other, b, y))) => {
                op == other && x == y && self.are_equal(a, b, depth - 1)
            }
            _ => false,
        }
    }

    /// Whether `value` is computed from `from`, and by way of an address if `needs_load`.
    fn depends(&self, value: Value, from: Value, needs_load: bool, depth: usize) -> bool {
        let value = self.usually(value);
        let mut found = value == from && !needs_load;
        match self.sources[value] {
            _ if depth == 0 => {}
            Source::Other | Source::Usually(_) => {}
            Source::Pure(expr) => expr.for_each_operand(|operand| {
                found = found || self.depends(operand, from, needs_load, depth - 1);
            }),
            Source::Load(address) => address.for_each_operand(|operand| {
                found = found || self.depends(operand, from, false, depth - 1);
            }),
        }
        found
    }

    /// Whether the choice is between keeping an index that the condition loads from, and stepping it or
    /// taking that of a new best element. A `select` would make each comparison wait for a load, which
    /// takes several times as long as a branch that predicts well, and such a branch often does. A
    /// binary search is the opposite case: its new index is computed from the old in another way.
    fn moves_tested_index(&self, condition: Value, old: Value, new: Value) -> bool {
        let old = self.usually(old);
        let is_step = match self.sources[self.usually(new)] {
            Source::Pure(Expr::Binary(BinaryOp::Add, from, step)) => {
                self.usually(from) == old && self.function.constant(step).is_some()
            }
            _ => false,
        };
        self.function.constant(old).is_none()
            && matches!(self.sources[old], Source::Other)
            && self.depends(condition, old, true, MAX_DEPTH)
            && (is_step || !self.depends(new, old, false, MAX_DEPTH))
    }

    /// Replaces the branch that ends `block`, if that is worthwhile.
    fn convert(&mut self, block: Block) -> Option<()> {
        let Terminator::Branch(condition, ref edges) = self.function.blocks[block].end else {
            return None;
        };
        let [then, otherwise] = edges.each_ref().map(|edge| self.arm(edge));
        if then.arrival.target != otherwise.arrival.target || edges.iter().any(|edge| edge.cold) {
            return None;
        }
        let mut pairs: Vec<(Value, Value)> =
            then.arrival.args.iter().copied().zip(otherwise.arrival.args.iter().copied()).collect();
        // If only one side stores, the store before the branch stands in for the other's.
        let is_one_sided = then.store.is_some() != otherwise.store.is_some();
        let (overwritten, earlier) =
            if is_one_sided { Some(self.last_store(block)?) } else { None }.unzip();
        let stores = then.store.or(earlier).zip(otherwise.store.or(earlier));
        if let Some(((own, a), (other, b))) = stores {
            let is_same_index = match (own.index, other.index) {
                (Some(own), Some(other)) => self.are_equal(own, other, MAX_DEPTH),
                (own, other) => own == other,
            };
            let is_alike = is_same_index
                && Address { index: other.index, ..own } == other
                && self.function.type_of(a) == self.function.type_of(b);
            pairs.push(is_alike.then_some((a, b))?);
        }
        let others = || [&then, &otherwise].into_iter().flat_map(|arm| arm.work(self.function));
        let differing = || pairs.iter().copied().filter(|(a, b)| a != b);
        let costs = others().take(MAX_INSTRUCTIONS + 1).map(|inst| cost(self.function, &inst.op));
        let worthwhile = costs.sum::<Option<usize>>()? <= MAX_INSTRUCTIONS
            && differing().count() <= MAX_SELECTS
            && differing().all(|(a, b)| {
                // Selecting a float takes a branch anyway on x86-64.
                !self.function.type_of(a).is_float()
                    && !self.moves_tested_index(condition, a, b)
                    && !self.moves_tested_index(condition, b, a)
            });
        if !worthwhile {
            return None;
        }

        let moved: Vec<Inst> = others().cloned().collect();
        let own: Vec<Value> = moved.iter().filter_map(|inst| inst.result).collect();
        for side in then.through.into_iter().chain(otherwise.through) {
            self.function.blocks[side].insts.clear();
        }
        if let Some(position) = overwritten {
            self.function.blocks[block].insts.remove(position);
        }
        self.function.blocks[block].insts.extend(moved);
        let mut args: Values =
            pairs.into_iter().map(|pair| self.select(block, condition, pair, &own)).collect();
        if let Some(((address, _), _)) = stores {
            let op = Op::Store(address, args.pop()?);
            self.function.blocks[block].insts.push(Inst { result: None, op });
        }
        self.function.blocks[block].end =
            Terminator::Jump(Edge { target: then.arrival.target, args, cold: false });
        Some(())
    }

    /// Emits the choice between two values. `own` are those that the two sides computed.
    fn select(
        &mut self,
        block: Block,
        condition: Value,
        (a, b): (Value, Value),
        own: &[Value],
    ) -> Value {
        if a == b {
            return a;
        }
        let ty = self.function.type_of(a);
        let addend = |sum: Value, part: Value| match self.sources[sum] {
            Source::Pure(Expr::Binary(BinaryOp::Add, x, y)) if own.contains(&sum) => {
                [(x, y), (y, x)].into_iter().find(|pair| pair.0 == part).map(|pair| pair.1)
            }
            _ => None,
        };
        let (common, addends) = match (addend(a, b), addend(b, a)) {
            (Some(more), _) => (b, [more, self.function.add_constant(ty, 0)]),
            (_, Some(more)) => (a, [self.function.add_constant(ty, 0), more]),
            _ => return self.function.append(block, ty, Op::Pure(Expr::Select(condition, a, b))),
        };
        let choice = Op::Pure(Expr::Select(condition, addends[0], addends[1]));
        let chosen = self.function.append(block, ty, choice);
        self.function.append(block, ty, Op::Pure(Expr::Binary(BinaryOp::Add, common, chosen)))
    }
}

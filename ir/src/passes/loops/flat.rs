//! One iteration of a loop as straight-line code, in which each join is a `select`.
//!
//! This is only a way to read the loop; nothing is added to its blocks. Exits do not show in it, so
//! it gives the value that each definition has *if* the iteration gets that far.
//!
//! ```text
//! b1(v0): branch c, b2, b3(v0)         v1 = add v0, 5
//! b2: v1 = add v0, 5                   v2 = select c, v1, v0
//!     jump b3(v1)                      the next v0 is v2
//! b3(v2): branch d, b1(v2), b4
//! ```

use rustc_hash::FxHashMap;

use super::body::Body;
use crate::{BinaryOp, Expr, Function, Op, Terminator, Type, UnaryOp, Value, Values};

pub struct Flat {
    /// The header's parameters, and what each is in the next iteration.
    pub params: Values,
    pub next: Values,
    /// The values that the loop defines, each after its operands, and without `params`.
    pub order: Vec<Value>,
    pub ops: FxHashMap<Value, Op>,
    /// For each block of the body, whether no iteration can get beyond it without running it.
    pub is_unavoidable: Vec<bool>,
}

/// An edge within an iteration, with the condition under which it is taken.
struct Way {
    condition: Value,
    args: Values,
}

impl Flat {
    /// Gives nothing if the loop can be entered from the side, or chooses its way with a `switch`.
    pub fn of(function: &mut Function, body: &Body) -> Option<Self> {
        if body.has_side_entry { None } else { Self::of_usual_path(function, body) }
    }

    /// Reads the loop as if no cold path came back into it, as none does into a copy of it.
    pub fn of_usual_path(function: &mut Function, body: &Body) -> Option<Self> {
        let mut flat = Self {
            params: function.blocks[body.header()].params.clone(),
            next: Values::new(),
            order: Vec::new(),
            ops: FxHashMap::default(),
            is_unavoidable: Vec::new(),
        };
        let always = function.add_constant(Type::Bool, 1);
        // A back edge counts as leading to one more block, after the last.
        let end = body.blocks.len();
        let mut ways: Vec<Vec<Way>> = (0..=end).map(|_| Vec::new()).collect();
        let mut furthest = 0;
        for (position, &block) in body.blocks.iter().enumerate() {
            let data = function.blocks[block].clone();
            let is_unavoidable = furthest <= position;
            flat.is_unavoidable.push(is_unavoidable);
            let mut reached = always;
            if position > 0 {
                for (index, &param) in data.params.iter().enumerate() {
                    let joined = flat.join(function, &ways[position], index);
                    flat.define(param, Op::Pure(Expr::Select(always, joined, joined)));
                }
                if !is_unavoidable {
                    reached = ways[position][0].condition;
                    for way in &ways[position][1..] {
                        reached =
                            flat.add(function, Expr::Binary(BinaryOp::Or, reached, way.condition));
                    }
                }
            }
            for inst in data.insts {
                if let Some(result) = inst.result {
                    flat.define(result, inst.op);
                }
            }
            let kept: Vec<_> = data.end.edges().iter().filter(|edge| body.keeps(edge)).collect();
            for (index, edge) in kept.iter().enumerate() {
                let condition = match data.end {
                    _ if kept.len() == 1 => reached,
                    Terminator::Branch(mut tested, _) => {
                        if index == 1 {
                            tested = flat.add(function, Expr::Unary(UnaryOp::Not, tested));
                        }
                        flat.add(function, Expr::Binary(BinaryOp::And, tested, reached))
                    }
                    _ => return None,
                };
                let target = body.position(edge.target).filter(|&at| at > 0).unwrap_or(end);
                debug_assert!(target > position, "a body has no cycle but through its header");
                furthest = furthest.max(target);
                ways[target].push(Way { condition, args: edge.args.clone() });
            }
        }
        for index in 0..flat.params.len() {
            let next = flat.join(function, &ways[end], index);
            flat.next.push(next);
        }
        Some(flat)
    }

    fn define(&mut self, value: Value, op: Op) {
        self.order.push(value);
        self.ops.insert(value, op);
    }

    fn add(&mut self, function: &mut Function, expr: Expr) -> Value {
        let value = function.add_value(function.natural_type(expr).expect("this is no conversion"));
        self.define(value, Op::Pure(expr));
        value
    }

    /// The argument at `index` of whichever way is taken. Exactly one is.
    fn join(&mut self, function: &mut Function, ways: &[Way], index: usize) -> Value {
        let (last, others) = ways.split_last().expect("every block of a body has a way in");
        let mut joined = last.args[index];
        for way in others {
            if way.args[index] != joined {
                joined = self.add(function, Expr::Select(way.condition, way.args[index], joined));
            }
        }
        joined
    }

    /// The expression behind a value, if the loop computes it from its operands alone.
    pub fn expr(&self, value: Value) -> Option<Expr> {
        match self.ops.get(&value)? {
            Op::Pure(expr) => Some(*expr),
            Op::Load(_) | Op::Store(..) | Op::Get(_) | Op::Set(..) | Op::Call(_) => None,
        }
    }
}

//! Replaces each vector by its lanes, for an engine or a processor that has no vectors.
//!
//! No lane of a result depends on another lane, except where all are combined, which may be
//! done in any order. All lanes of one access are done before the next instruction, so accesses
//! keep their order.

use std::borrow::Cow;

use cranelift_entity::SecondaryMap;

use crate::ssa::Replacements;
use crate::{
    Address, BinaryOp, Block, Comparison, Expr, Function, Inst, LaneOp, Module, Op, Type, Value,
    Values,
};

pub fn without_vectors(module: &Module) -> Cow<'_, Module> {
    let mut module = Cow::Borrowed(module);
    for id in module.functions.keys() {
        if uses_vectors(&module.functions[id]) {
            let function = &mut module.to_mut().functions[id];
            Splitter { function, lanes: SecondaryMap::new(), replaced: Replacements::default() }
                .run();
        }
    }
    module
}

/// A vector is never a constant, so it starts with an instruction.
fn uses_vectors(function: &Function) -> bool {
    function.insts().filter_map(|inst| inst.result).any(|value| function.type_of(value).is_vector())
}

struct Splitter<'f> {
    function: &'f mut Function,
    lanes: SecondaryMap<Value, Vec<Value>>,
    replaced: Replacements,
}

impl Splitter<'_> {
    fn run(mut self) {
        for block in self.function.blocks.keys() {
            let data = std::mem::take(&mut self.function.blocks[block]);
            for &param in &data.params {
                let ty = self.function.type_of(param);
                if let Some(lane) = ty.lane() {
                    let lanes = (0..ty.lane_count()).map(|_| self.function.add_value(lane));
                    self.lanes[param] = lanes.collect();
                }
            }
            self.function.blocks[block].params = self.spread(&data.params);
            for inst in data.insts {
                self.inst(block, inst);
            }
            let mut end = data.end;
            for edge in end.edges_mut() {
                edge.args = self.spread(&edge.args);
            }
            self.function.blocks[block].end = end;
        }
        self.replaced.apply(self.function);
    }

    fn spread(&self, values: &[Value]) -> Values {
        let mut spread = Values::new();
        for &value in values {
            match &self.lanes[value][..] {
                [] => spread.push(value),
                lanes => spread.extend_from_slice(lanes),
            }
        }
        spread
    }

    fn combine(&mut self, block: Block, op: LaneOp, a: Value, b: Value) -> Value {
        let expr = if op == LaneOp::Sum {
            Expr::Binary(BinaryOp::Add, a, b)
        } else {
            let test = if op == LaneOp::Least { Comparison::SLt } else { Comparison::SGt };
            let wins = Op::Pure(Expr::Compare(test, a, b));
            Expr::Select(self.function.append(block, Type::Bool, wins), a, b)
        };
        self.function.append(block, self.function.type_of(a), Op::Pure(expr))
    }

    fn inst(&mut self, block: Block, inst: Inst) {
        let of_lane = |address: Address, ty: Type, lane: usize| Address {
            offset: address.offset + lane as i32 * ty.bytes() as i32,
            ..address
        };
        let vector = inst.result.filter(|&result| self.function.type_of(result).is_vector());
        match (&inst.op, vector) {
            (&Op::Store(address, value), _) if !self.lanes[value].is_empty() => {
                for (lane, &value) in self.lanes[value].iter().enumerate() {
                    let op = Op::Store(of_lane(address, self.function.type_of(value), lane), value);
                    self.function.blocks[block].insts.push(Inst { result: None, op });
                }
            }
            (&Op::Pure(Expr::Lanes(op, vector)), None) => {
                let lanes = self.lanes[vector].clone().into_iter();
                let combined = lanes.reduce(|a, b| self.combine(block, op, a, b));
                let (result, combined) = inst.result.zip(combined).expect("a vector has lanes");
                self.replaced.insert(result, combined);
            }
            (_, None) => self.function.blocks[block].insts.push(inst),
            (op, Some(vector)) => {
                let ty = self.function.type_of(vector);
                let lane_type = ty.lane().expect("this is a vector");
                for lane in 0..ty.lane_count() as usize {
                    let op = match *op {
                        Op::Load(address) => Op::Load(of_lane(address, lane_type, lane)),
                        Op::Pure(Expr::Lanes(op, scalar)) => {
                            let factor = if op == LaneOp::Ramp { lane as u64 } else { 1 };
                            let factor = self.function.add_constant(lane_type, factor);
                            Op::Pure(Expr::Binary(BinaryOp::Mul, scalar, factor))
                        }
                        Op::Pure(mut expr) => {
                            expr.map_operands(|value| {
                                self.lanes[value].get(lane).copied().unwrap_or(value)
                            });
                            if let Expr::Compare(..) = expr {
                                let holds = self.function.append(block, Type::Bool, Op::Pure(expr));
                                let [ones, zero] = [u64::MAX, 0]
                                    .map(|bits| self.function.add_constant(lane_type, bits));
                                expr = Expr::Select(holds, ones, zero);
                            }
                            Op::Pure(expr)
                        }
                        Op::Store(..) | Op::Get(_) | Op::Set(..) | Op::Call(_) => {
                            unreachable!("the verifier keeps vectors within a function")
                        }
                    };
                    let value = self.function.append(block, lane_type, op);
                    self.lanes[vector].push(value);
                }
            }
        }
    }
}

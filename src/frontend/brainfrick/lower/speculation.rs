//! Runs a loop with its cells in SSA values for as long as it keeps to its balanced [`Routes`].
//!
//! This goes ahead of the loop's ordinary code, which has the cells in memory. The code after each
//! choice is emitted once for each place that the pointer may be at. A pass that leaves the routes
//! is abandoned: the cells get back the values that they had at its start, and the ordinary code
//! does that pass and all the rest. That is sound because such a loop has no effect but on cells.
//!
//! Only a plain tape is handled, where a cell is just an integer. What the loop has become in the IR
//! is then open to the loop passes, which may find it a closed form.

use std::collections::BTreeMap;

use esolift_ir::{self as ir, BinaryOp, Block, Builder, Comparison, Edge, Variable};
use esolift_runtime::languages::brainfrick::value::Class;

use super::body::Lowering;
use crate::frontend::brainfrick::analyse::{LoopFacts, Routes, Shape, own_movement};
use crate::frontend::brainfrick::syntax::{Code, Op, Operation};

impl Lowering<'_, '_, '_> {
    /// Emits the passes of a loop that keep to its routes, if it has any. The code that follows is
    /// then at any one of the loop's tests, and no longer at the first.
    pub fn speculate(&mut self, id: usize) {
        let code = self.context.body.code;
        let shape = &self.facts.shapes[id];
        let LoopFacts { start: Some(start), exit: Some(exit), .. } = &self.facts.loops[id] else {
            return;
        };
        let Some(routes) = Routes::of(code, &self.facts.shapes, id) else { return };
        let pointer = self.state.pointer;
        let mut cells = BTreeMap::new();
        for &distance in &routes.cells {
            let value = self.cell(distance).value;
            cells.insert(distance, self.emitter.builder.variable_with(value));
        }
        let builder = &mut self.emitter.builder;
        Speculation { builder, code, shapes: &self.facts.shapes, cells: &cells }
            .whole_loop(&code.loops[id], &routes);
        for (distance, variable) in cells {
            let value = self.emitter.builder.read(variable);
            self.tape.set(pointer + distance, self.emitter.primitive(Class::INT, value));
        }
        self.tape.flush(self.emitter, pointer, shape.span());
        self.state.resume(shape, Some(&start.clone().join(exit)), 0);
    }
}

struct Speculation<'s, 'b> {
    builder: &'s mut Builder<'b>,
    code: &'s Code,
    shapes: &'s [Shape],
    cells: &'s BTreeMap<i32, Variable>,
}

impl Speculation<'_, '_> {
    fn whole_loop(&mut self, body: &[Operation], routes: &Routes) {
        let [start, abandon, done] = [(); 3].map(|()| self.builder.block());
        self.test(0, start, done);
        self.builder.switch_to(start);
        let saved: Vec<ir::Value> =
            self.cells.values().map(|&cell| self.builder.read(cell)).collect();
        let mut blocks = BTreeMap::from([(0, self.builder.block())]);
        self.builder.jump(blocks[&0], &[]);
        for (operation, ahead) in body.iter().zip(&routes.positions[1..]) {
            let next: BTreeMap<i32, Block> =
                ahead.iter().map(|&position| (position, self.builder.block())).collect();
            for (position, block) in std::mem::replace(&mut blocks, next) {
                self.builder.switch_to(block);
                let onward = |to: i32| blocks.get(&to).map_or(Edge::cold(abandon), |&to| to.into());
                match operation.op {
                    Op::Loop(id) if !self.shapes[id].is_balanced => {
                        let inner = &self.code.loops[id];
                        let after = position + own_movement(inner);
                        if !blocks.contains_key(&after) {
                            self.test(position, Edge::cold(abandon), onward(position));
                            continue;
                        }
                        let pass = self.builder.block();
                        self.test(position, pass, onward(position));
                        self.builder.switch_to(pass);
                        self.balanced(inner, position);
                        self.test(after, Edge::cold(abandon), onward(after));
                    }
                    _ => {
                        let after = self.balanced(std::slice::from_ref(operation), position);
                        self.builder.jump(blocks[&after], &[]);
                    }
                }
            }
        }
        self.builder.switch_to(blocks[&0]);
        self.test(0, start, done);

        self.builder.switch_to(abandon);
        for (&cell, value) in self.cells.values().zip(saved) {
            self.builder.write(cell, value);
        }
        self.builder.enter(done, &[]);
    }

    fn test(&mut self, position: i32, nonzero: impl Into<Edge>, zero: impl Into<Edge>) {
        let cell = self.builder.read(self.cells[&position]);
        let is_zero = self.builder.compare_imm(Comparison::Eq, cell, 0);
        self.builder.branch(is_zero, zero, nonzero);
    }

    fn add(&mut self, position: i32, amount: ir::Value) {
        let old = self.builder.read(self.cells[&position]);
        let new = self.builder.binary(BinaryOp::Add, old, amount);
        self.builder.write(self.cells[&position], new);
    }

    /// Emits operations whose loops are balanced, and returns where they leave the pointer.
    fn balanced(&mut self, operations: &[Operation], mut position: i32) -> i32 {
        for operation in operations {
            match operation.op {
                Op::Move(distance) => position += distance,
                Op::Add(amount) => {
                    let amount = self.builder.constant(ir::Type::I32, amount as u64);
                    self.add(position, amount);
                }
                Op::Loop(id) if let Some(added) = &self.shapes[id].linear => {
                    let own = self.builder.read(self.cells[&position]);
                    for (distance, &amount) in added {
                        let factor = -i64::from(amount) * i64::from(added[&0]);
                        let total = self.builder.binary_imm(BinaryOp::Mul, own, factor);
                        self.add(position + distance, total);
                    }
                    let zero = self.builder.constant(ir::Type::I32, 0);
                    self.builder.write(self.cells[&position], zero);
                }
                Op::Loop(id) => {
                    let [start, exit] = [(); 2].map(|()| self.builder.block());
                    self.test(position, start, exit);
                    self.builder.switch_to(start);
                    self.balanced(&self.code.loops[id], position);
                    self.test(position, start, exit);
                    self.builder.switch_to(exit);
                }
                _ => unreachable!("a loop with routes only computes"),
            }
        }
        position
    }
}

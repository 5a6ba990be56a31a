//! A `switch`: a few comparisons if it has few cases, and else Cranelift's tables and search.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use cranelift_frontend::Switch;
use esolift_ir::{Edge, Value};

use super::Translator;
use crate::operators;

/// A jump through a table takes about as many instructions as this many comparisons, and is harder
/// for the processor to predict.
const MAX_COMPARISONS: usize = 5;

/// The runs of consecutive cases that take the same edge.
fn runs<'e>(cases: &[u64], edges: &'e [Edge]) -> Vec<(RangeInclusive<u64>, &'e Edge)> {
    let mut arms: Vec<(u64, &Edge)> = cases.iter().copied().zip(edges).collect();
    arms.sort_unstable_by_key(|&(case, _)| case);
    let runs = arms.chunk_by(|(case, edge), (next, other)| case + 1 == *next && edge == other);
    runs.map(|run| (run[0].0..=run[run.len() - 1].0, run[0].1)).collect()
}

impl Translator<'_, '_> {
    pub(super) fn switch(&mut self, value: Value, cases: &[u64], edges: &[Edge]) {
        let ty = self.source.type_of(value);
        let value = self.value(value);
        let runs = runs(cases, edges);
        // Cranelift's switch passes no arguments, so each edge gets a block to do that.
        let taken = runs.iter().map(|&(_, edge)| edge).chain(edges.last());
        let ways: Vec<(clif::Block, &Edge)> =
            taken.map(|edge| (self.builder.create_block(), edge)).collect();
        let (default, _) = ways[runs.len()];

        if runs.len() <= MAX_COMPARISONS {
            for ((range, _), &(block, _)) in runs.iter().zip(&ways) {
                let first = operators::constant(&mut self.builder, ty, *range.start());
                let is_inside = if range.start() == range.end() {
                    self.builder.ins().icmp(IntCC::Equal, value, first)
                } else {
                    let width =
                        operators::constant(&mut self.builder, ty, range.end() - range.start());
                    let distance = self.builder.ins().isub(value, first);
                    self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, distance, width)
                };
                let next = self.builder.create_block();
                self.builder.ins().brif(is_inside, block, &[], next, &[]);
                self.builder.switch_to_block(next);
            }
            self.builder.ins().jump(default, &[]);
        } else {
            let mut switch = Switch::new();
            for ((range, _), &(block, _)) in runs.iter().zip(&ways) {
                for case in range.clone() {
                    switch.set_entry(case.into(), block);
                }
            }
            switch.emit(&mut self.builder, value, default);
        }

        for (block, edge) in ways {
            if edge.cold {
                self.builder.set_cold_block(block);
            }
            self.builder.switch_to_block(block);
            self.jump(edge);
        }
    }
}

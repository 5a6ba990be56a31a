//! The loop that `unroll` and `vectorise` put ahead of the old one. Each of its *rounds* does several
//! iterations, and it makes as many whole rounds as the trip count has room for.

use super::preheader::Preheader;
use crate::{BinaryOp, Block, Comparison, Edge, Terminator, Type, Value, Values};

/// How much there is to do, and how much a round does. They are unsigned, and in any one unit.
#[derive(Clone, Copy)]
pub struct Work {
    total: Value,
    round: Value,
}

impl Work {
    /// Goes on if there is enough for one round. Else the old loop runs at once.
    pub fn require(code: &mut Preheader, total: Value, round: Value) -> Self {
        let is_enough = code.compare(Comparison::UGe, total, round);
        code.leave_unless(is_enough, true, code.to_header(&code.args));
        Self { total, round }
    }
}

/// Such a loop, while it is being written.
pub struct Rounds {
    pub block: Block,
    pub params: Values,
    /// The work of the rounds before this one.
    pub done: Value,
    round: Value,
    /// The most work after which there is room for another round.
    limit: Value,
}

impl Rounds {
    pub fn start(code: &mut Preheader, Work { total, round }: Work, args: &[Value]) -> Self {
        let limit = code.binary(BinaryOp::Sub, total, round);
        let args = [args, &[code.constant(Type::I64, 0)]].concat();
        let block = code.function.add_block(&code.function.types_of(&args));
        code.end(Terminator::Jump(Edge::new(block, &args)), block);
        let mut params = code.function.blocks[block].params.clone();
        let done = params.pop().expect("it was added above");
        Self { block, params, done, round, limit }
    }

    /// Ends a round with the arguments for the next, and goes on after the last. Returns the work
    /// that has then been done.
    pub fn finish(self, code: &mut Preheader, args: &[Value]) -> Value {
        let done = code.binary(BinaryOp::Add, self.done, self.round);
        let is_last = code.compare(Comparison::UGt, done, self.limit);
        code.leave_unless(is_last, true, Edge::new(self.block, &[args, &[done]].concat()));
        done
    }
}

//! The code that counts a program's steps, for `--max-steps` and for time-outs within a process.
//!
//! Each language calls [`take`] at places that its source alone defines, such as the start of a loop's
//! pass. Between them they must cut every cycle and every recursion. The count is then an effect like any
//! other, which the optimiser keeps, so one limit stops a program at the same point however it is run.
//! Unless steps are to be counted, nothing is emitted.

use esolift_ir::{
    BinaryOp, Builder, Comparison, Edge, EntityRef, Global, Module, Place, StepCounter, Type, Value,
};
use esolift_runtime::meter::{MORE_STEPS, OPEN_STEPS};

use super::Options;
use super::emit::Emit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counting {
    Off,
    /// Only so as to stop at a limit. Loops can still get closed forms.
    ToLimit,
    /// The runtime is also asked now and then, so that it can look at the clock.
    Polling,
}

/// `address` is that of the counter, in code for a run that has one already.
pub fn declare(module: &mut Module, polls: bool, address: Option<u64>) {
    let global =
        module.push_global(Global { name: "steps".into(), ty: Type::I64, shared: true, address });
    module.steps = Some(StepCounter { global, polls });
}

/// Starts the counting that the options ask for. This comes first in `main`.
pub fn open(builder: &mut Builder, options: &Options) {
    if options.counting != Counting::Off {
        declare(builder.module, options.counting == Counting::Polling, None);
    }
    let Some(StepCounter { global, polls }) = builder.module.steps else { return };
    let args = [builder.i64(global.index() as i64), builder.bool(polls)];
    let first = builder.call_runtime(&OPEN_STEPS, &args, None);
    builder.set(global, first);
}

pub fn are_counted(builder: &Builder) -> bool {
    builder.module.steps.is_some()
}

pub fn take(builder: &mut Builder, place: impl FnOnce() -> Place) {
    if are_counted(builder) {
        let one = builder.i64(1);
        take_many(builder, one, place());
    }
}

/// Takes an unsigned number of steps at once. Steps must be counted.
pub fn take_many(builder: &mut Builder, count: Value, place: Place) {
    let StepCounter { global, polls } = builder.module.steps.expect("steps are counted");
    let (done, fewer) = builder.block_with(Type::I64);
    let lacking = builder.block();
    let left = builder.get(global);
    let is_enough = builder.compare(Comparison::UGe, left, count);
    builder.guard(is_enough, Edge::cold(lacking));
    let rest = builder.binary(BinaryOp::Sub, left, count);
    builder.jump(done, &[rest]);

    builder.switch_to(lacking);
    let site = builder.module.add_site(place);
    let granted = builder.call_runtime(&MORE_STEPS, &[left, count], Some(site));
    if polls {
        builder.jump(done, &[granted])
    } else {
        builder.unreachable()
    }
    builder.switch_to(done);
    builder.set(global, fewer);
}

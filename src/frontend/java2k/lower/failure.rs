//! The code that rolls for failure.
//!
//! Nearly every call of a built-in *rolls*: it draws a random number to see whether it fails. A
//! failed call yields a *garbled* number, which is random like `*`, with a *mark*. A call also
//! fails if it is *misused*, as by dividing by zero. Rolls are most of what a program does, so they
//! are inline, and at the usual rate have no branch, which would often be mispredicted:
//!
//! ```text
//! bits   = the generator's next 64 bits
//! failed = bits < bound
//! result = select failed, garble(bits), number
//! ```
//!
//! One draw serves for both the decision and the garbled number. That is fair because the runtime's
//! [`threshold`] clears the low 31 bits of the bound, so the bits that `garble` uses have no say in
//! the decision. At a low rate that rounding would matter more, and a branch is predictable, so
//! there the bound is exact and a cold path draws again. At rate 0 nothing is drawn.
//!
//! What is drawn, and in what order, must depend only on the program and the rate. Then a seed
//! gives the same run with or without optimisation and tracing. So no fact from the analysis may
//! remove or reorder a draw.

use esolift_ir::{
    BinaryOp, Builder, Callee, Comparison, Conversion, FuncId, GlobalId, Module, Signature, SiteId,
    Type, Value,
};
use esolift_runtime::languages::java2k::{GARBLED_BITS, TRACE, threshold};

use crate::frontend::Options;
use crate::frontend::emit::Emit;
use crate::frontend::java2k::options::{TRACE_FAILURES, failure_rate};
use crate::frontend::random::Generator;

/// A number, and whether it comes from a failure.
#[derive(Clone, Copy)]
pub struct Marked {
    pub number: Value,
    pub failed: Value,
}

/// Emits rolls and random numbers.
#[derive(Clone, Copy)]
pub struct Dice {
    generator: Generator,
    rate: f64,
    traces: bool,
    /// Returns its argument, or a garbled number if it fails. The optimiser inlines it.
    roll: FuncId,
    /// Whether the last roll failed.
    failed: GlobalId,
}

impl Dice {
    /// Emits the code that must run before any roll.
    pub fn new(builder: &mut Builder, options: &Options) -> Self {
        Self {
            generator: Generator::seed(builder),
            rate: failure_rate(options),
            traces: options.is_on(&TRACE_FAILURES),
            roll: builder.module.declare("roll", Signature::new(&[Type::I32], Some(Type::I32))),
            failed: builder.module.add_global("failed", Type::Bool),
        }
    }

    pub fn define_roll(&self, module: &mut Module) {
        let mut builder = Builder::new(module, self.roll);
        let (bound, is_common) = threshold(self.rate);
        let number = builder.param(0);
        let bits = self.generator.draw(&mut builder);
        // The bound for rate 1 would be 2⁶⁴, which does not fit.
        let failed = if self.rate < 1.0 {
            builder.compare_imm(Comparison::ULt, bits, bound as i64)
        } else {
            builder.bool(true)
        };
        builder.set(self.failed, failed);
        if is_common {
            let garbled = garble(&mut builder, bits);
            let result = builder.select(failed, garbled, number);
            builder.ret(Some(result));
        } else {
            let usual = builder.cold_path(failed);
            let garbled = self.random(&mut builder);
            builder.ret(Some(garbled));
            builder.switch_to(usual);
            builder.ret(Some(number));
        }
        builder.finish();
    }

    /// The value of `*`.
    pub fn random(&self, builder: &mut Builder) -> Value {
        let bits = self.generator.draw(builder);
        garble(builder, bits)
    }

    /// Rolls for `name`, whose result is to be `number`.
    pub fn roll(
        &self,
        builder: &mut Builder,
        number: Value,
        name: &str,
        site: impl FnOnce(&mut Builder) -> SiteId,
    ) -> Marked {
        if self.rate == 0.0 {
            return Marked { number, failed: builder.bool(false) };
        }
        let rolled = Marked {
            number: builder.call(Type::I32, Callee::Function(self.roll), &[number], None),
            failed: builder.get(self.failed),
        };
        if self.traces {
            let site = site(builder);
            let no = builder.bool(false);
            trace_if(
                builder,
                rolled.failed,
                &format!("{name} failed by chance"),
                [number; 2],
                no,
                site,
            );
        }
        rolled
    }

    /// The result of a call that has rolled, and is misused. `reason` may show the operands.
    pub fn misuse(
        &self,
        builder: &mut Builder,
        rolled: Marked,
        (name, reason): (&str, &str),
        operands: [Marked; 2],
        site: SiteId,
    ) -> Marked {
        if self.traces {
            let passed = builder.compare_imm(Comparison::Eq, rolled.failed, 0);
            let garbled = builder.binary(BinaryOp::Or, operands[0].failed, operands[1].failed);
            let message = format!("{name} failed by misuse: {reason}");
            trace_if(
                builder,
                passed,
                &message,
                operands.map(|operand| operand.number),
                garbled,
                site,
            );
        }
        Marked { number: self.random(builder), failed: builder.bool(true) }
    }
}

/// A number from 1 to 2³¹−1: the low 31 bits, with 0 replaced by 1.
fn garble(builder: &mut Builder, bits: Value) -> Value {
    let low = builder.convert(Conversion::Truncate, Type::I32, bits);
    let number = builder.binary_imm(BinaryOp::And, low, GARBLED_BITS as i64);
    let one = builder.constant(Type::I32, 1);
    let is_positive = builder.compare(Comparison::UGt, number, one);
    builder.select(is_positive, number, one)
}

fn trace_if(
    builder: &mut Builder,
    condition: Value,
    message: &str,
    [first, second]: [Value; 2],
    is_garbled: Value,
    site: SiteId,
) {
    let done = builder.cold_path(condition);
    let message = builder.bytes(message.as_bytes());
    builder.call_runtime_void(&TRACE, &[message, first, second, is_garbled], Some(site));
    builder.enter(done, &[]);
}

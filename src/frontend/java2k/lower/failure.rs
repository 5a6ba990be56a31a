//! The code that rolls for failure.
//!
//! What is drawn, and in what order, depends only on the program and the rate. So a seed gives the
//! same run with or without optimisation and tracing.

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
    pub fn new(b: &mut Builder, options: &Options) -> Self {
        Self {
            generator: Generator::seed(b),
            rate: failure_rate(options),
            traces: options.is_on(&TRACE_FAILURES),
            roll: b.module.declare("roll", Signature::new(&[Type::I32], Some(Type::I32))),
            failed: b.module.add_global("failed", Type::Bool),
        }
    }

    pub fn define_roll(&self, module: &mut Module) {
        let mut b = Builder::new(module, self.roll);
        let ((bound, is_common), number, bits) =
            (threshold(self.rate), b.param(0), self.generator.draw(&mut b));
        let failed = if self.rate < 1.0 {
            b.compare_imm(Comparison::ULt, bits, bound as i64)
        } else {
            b.bool(true)
        };
        b.set(self.failed, failed);
        if is_common {
            // A branch would often be mispredicted.
            let garbled = garble(&mut b, bits);
            let result = b.select(failed, garbled, number);
            b.ret(Some(result));
        } else {
            let usual = b.cold_path(failed);
            let garbled = self.random(&mut b);
            b.ret(Some(garbled));
            b.switch_to(usual);
            b.ret(Some(number));
        }
        b.finish();
    }

    /// The value of `*`.
    pub fn random(&self, b: &mut Builder) -> Value {
        let bits = self.generator.draw(b);
        garble(b, bits)
    }

    /// Rolls for `name`, whose result is to be `number`.
    pub fn roll(
        &self,
        b: &mut Builder,
        number: Value,
        name: &str,
        site: impl FnOnce(&mut Builder) -> SiteId,
    ) -> Marked {
        if self.rate == 0.0 {
            return Marked { number, failed: b.bool(false) };
        }
        let rolled = Marked {
            number: b.call(Type::I32, Callee::Function(self.roll), &[number], None),
            failed: b.get(self.failed),
        };
        if self.traces {
            let (site, no) = (site(b), b.bool(false));
            trace_if(b, rolled.failed, &format!("{name} failed by chance"), [number; 2], no, site);
        }
        rolled
    }

    /// The result of a call that has rolled, and is misused. `reason` may show the operands.
    pub fn misuse(
        &self,
        b: &mut Builder,
        rolled: Marked,
        (name, reason): (&str, &str),
        operands: [Marked; 2],
        site: SiteId,
    ) -> Marked {
        if self.traces {
            let (passed, garbled) = (
                b.compare_imm(Comparison::Eq, rolled.failed, 0),
                b.binary(BinaryOp::Or, operands[0].failed, operands[1].failed),
            );
            trace_if(
                b,
                passed,
                &format!("{name} failed by misuse: {reason}"),
                operands.map(|operand| operand.number),
                garbled,
                site,
            );
        }
        Marked { number: self.random(b), failed: b.bool(true) }
    }
}

/// A number from 1 to 2³¹−1.
fn garble(b: &mut Builder, bits: Value) -> Value {
    let low = b.convert(Conversion::Truncate, Type::I32, bits);
    let (number, one) =
        (b.binary_imm(BinaryOp::And, low, GARBLED_BITS as i64), b.constant(Type::I32, 1));
    let is_positive = b.compare(Comparison::UGt, number, one);
    b.select(is_positive, number, one)
}

fn trace_if(
    b: &mut Builder,
    condition: Value,
    message: &str,
    [first, second]: [Value; 2],
    is_garbled: Value,
    site: SiteId,
) {
    let done = b.cold_path(condition);
    let message = b.bytes(message.as_bytes());
    b.call_runtime_void(&TRACE, &[message, first, second, is_garbled], Some(site));
    b.enter(done, &[]);
}

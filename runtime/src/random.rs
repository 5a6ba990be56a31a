//! Seeded random numbers.
//!
//! The generator is Wang Yi's wyrand. Compiled code steps a state of its own inline: it adds
//! [`INCREMENT`], multiplies the state by itself XOR [`MIX`], and XORs the product's halves.

use crate::error::Fallible;
use crate::function::declare;
use crate::os::clock;
use crate::run::Run;

pub const INCREMENT: u64 = 0x2d35_8dcc_aa6c_78a5;
pub const MIX: u64 = 0x8bb8_4b93_962e_acc9;

declare! { "random_":
    STATE = state() -> i64;
}

/// A seed for a run that was given none. A script's doubles can hold it exactly, when it reads the report.
pub fn fresh_seed() -> u64 {
    clock::entropy() >> (u64::BITS - f64::MANTISSA_DIGITS)
}

pub(crate) fn generator(seed: Option<u64>) -> fastrand::Rng {
    fastrand::Rng::with_seed(seed.unwrap_or_else(clock::entropy))
}

/// A first state for an inline generator, unrelated to that of any neighbouring seed.
fn state(run: &mut Run) -> Fallible<i64> {
    Ok(run.random.i64(..))
}

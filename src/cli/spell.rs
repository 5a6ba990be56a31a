//! `esolift spell`.

use super::arguments::Spell;
use super::{Outcome, misused, print};

pub fn spell(Spell { spelling, number, text, harden }: &Spell) -> Outcome {
    let code = match number {
        Some(number) => (spelling.number)(*number, *harden),
        None => (spelling.text)(text.as_deref().unwrap_or_default(), *harden),
    };
    print(&(code.map_err(misused)? + "\n"))
}

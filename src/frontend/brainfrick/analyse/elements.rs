//! Infers one type for all that the program's lists and maps hold, keys apart.
//!
//! By its signature `get` gives any `Object`, so every use of its result would test a type. But most
//! programs store values of one type only. So the bodies that read a collection are analysed again,
//! assuming a type for its elements, which starts as `null` and grows by whatever is then stored.
//!
//! An assumption that includes all that is stored under it is right, by induction on the run: collections
//! start empty, and only the program's own calls of `add`, `set` and `put` fill them. That fails if Java
//! can reach them, or if the program has a list or a map of its own, so then nothing is assumed.

use esolift_runtime::languages::brainfrick::value::Class;

use super::{Facts, Kinds, State, Type, infer};
use crate::frontend::brainfrick::link::{Entry, World};

/// Each round analyses bodies again. Two are usual: one finds the type, and one confirms it.
const MAX_ROUNDS: usize = 4;

const COLLECTIONS: [Class; 2] = [Class::LIST, Class::MAP];

/// What a body does with collections.
pub struct Uses {
    reads: bool,
    stored: Type,
}

impl Uses {
    pub const NONE: Self = Self { reads: false, stored: Type::NEVER };

    /// Notes a `:` or a `;` that is about to run. An entry that is not known may store anything.
    pub fn note(&mut self, world: &World, entry: Option<&Entry>, state: &State) {
        let Some(entry) = entry else { return self.stored = Type::ANY };
        self.reads |= gives_element(world, entry);
        let stores =
            entry.member.as_ref().is_some_and(|it| matches!(it.name, "add" | "set" | "put"));
        if stores && is_collection(world, entry.class) {
            let top = *state.buffer.known.last().unwrap_or(&state.buffer.below);
            // Without its constant, the type settles a round sooner.
            self.stored =
                self.stored.join(Type { constant: None, ..top }.restricted_to(Kinds::ALL));
        }
    }
}

fn is_collection(world: &World, class: Class) -> bool {
    COLLECTIONS.iter().any(|&collection| world.is_subtype(class, collection))
}

pub fn gives_element(world: &World, entry: &Entry) -> bool {
    entry.output() == Class::OBJECT && is_collection(world, entry.class)
}

/// Replaces the facts of the bodies that read collections, if an assumption holds.
pub fn refine(world: &World, all: &mut [Facts]) {
    if COLLECTIONS.iter().any(|&collection| world.may_have_own_instances(collection)) {
        return;
    }
    let (readers, others): (Vec<usize>, Vec<usize>) =
        (0..all.len()).partition(|&id| all[id].uses.reads);
    let mut assumed = others.iter().map(|&id| all[id].uses.stored).fold(Type::NULL, Type::join);
    for _ in 0..MAX_ROUNDS {
        if assumed == Type::ANY {
            return;
        }
        let refined: Vec<Facts> =
            readers.iter().map(|&id| infer(world, &world.bodies[id], true, assumed)).collect();
        let held = refined.iter().map(|facts| facts.uses.stored).fold(assumed, Type::join);
        if held == assumed {
            for (&id, facts) in readers.iter().zip(refined) {
                all[id] = facts;
            }
            return;
        }
        assumed = held;
    }
}

//! The facts that a called string starts from, in place of a top level's.
//!
//! All the objects that come from outside are in one class, whose properties may hold anything.

use esolift_runtime::languages::javscript::request::{Guess, Request};
use esolift_runtime::languages::javscript::syntax::{MAX_PARAMETERS, Tree};

use super::world::Field;
use super::{Cell, Facts, Number, Type};
use crate::frontend::javscript::resolve::{Arguments, Scopes};

impl Facts {
    /// The optimistic start for a request, whose first text is called.
    pub(super) fn of_request(tree: &Tree, scopes: &Scopes, request: &Request) -> Self {
        let mut facts = Self::nothing(tree, scopes);
        let class = Self::arguments_class(tree, scopes.top());
        let anything = Type { class: Some(class), ..Type::ANY };
        facts.world.store(class, Field::Unknown, anything);
        let type_of = |guess: Guess| match guess {
            Guess::Absent | Guess::Empty => Type::EMPTY,
            Guess::Builtin(builtin) => Type::builtin(builtin),
            Guess::Integer => Type::number(Number::INT32),
            Guess::Number => Type::number(Number::Any),
            Guess::Object => Type::object(class),
            Guess::Callee(word) => request
                .texts
                .iter()
                .position(|text| text.word == word)
                .map_or(Type::TEXT, Type::function),
            Guess::String => Type::TEXT,
            Guess::Anything => anything,
        };
        for binding in scopes.bindings.iter().filter(|binding| scopes.is_free(binding)) {
            let Some(name) = binding.name else { continue };
            let guess = request.guesses.variables[&tree.names[name]];
            facts.cells[name] = Cell {
                ty: type_of(guess),
                may_be_found: true,
                may_be_missing: matches!(guess, Guess::Absent | Guess::Anything),
                is_shared: true,
                ..Cell::default()
            };
        }
        let summary = &mut facts.summaries[0];
        summary.is_reached = true;
        summary.counts = Some((0, u32::MAX as usize));
        summary.result = Some(Type::NEVER);
        match &scopes.units[0].arguments {
            Arguments::Object(_) => {
                facts.world.join(Type::object(class), Type::object(Self::arguments_class(tree, 0)));
            }
            Arguments::Parameters { bindings, .. } => {
                debug_assert_eq!(request.guesses.arguments.len(), MAX_PARAMETERS);
                let guesses =
                    bindings.iter().map(|&(position, _)| request.guesses.arguments[position]);
                summary.parameters = guesses.map(type_of).collect();
            }
        }
        facts
    }

    /// Marks the classes that the string's caller can reach.
    pub(super) fn find_escapes_to_caller(&mut self, tree: &Tree, scopes: &Scopes) {
        let mut roots = vec![Type::object(Self::arguments_class(tree, scopes.top()))];
        roots.extend(self.summaries[0].result);
        roots.extend(self.cells.iter().filter(|cell| cell.is_shared).map(|cell| cell.ty));
        self.world.escape(roots);
    }
}

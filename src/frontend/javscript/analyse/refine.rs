//! Narrows the ranges of variables by the condition that led to a branch.

use esolift_runtime::languages::javscript::syntax::{Binary, ExpressionId, Kind, Relation, Unary};

use super::flow::Flow;
use super::{Number, Type};

fn negated(relation: Relation) -> Relation {
    match relation {
        Relation::Equal => Relation::Unequal,
        Relation::Unequal => Relation::Equal,
        Relation::Less => Relation::AtLeast,
        Relation::AtMost => Relation::Greater,
        Relation::Greater => Relation::AtMost,
        Relation::AtLeast => Relation::Less,
    }
}

fn mirrored(relation: Relation) -> Relation {
    match relation {
        Relation::Equal | Relation::Unequal => relation,
        Relation::Less => Relation::Greater,
        Relation::AtMost => Relation::AtLeast,
        Relation::Greater => Relation::Less,
        Relation::AtLeast => Relation::AtMost,
    }
}

impl Flow<'_> {
    /// Assumes that a condition came out as `holds` says. Its evaluation must have changed no
    /// variable, or the outcome would be about values that are gone.
    pub fn refine(&mut self, condition: ExpressionId, holds: bool) {
        let tree = self.tree;
        match tree[condition] {
            Kind::Unary(Unary::Not, operand) => self.refine(operand, !holds),
            Kind::Chain(op @ (Binary::And | Binary::Or), ref links)
                if holds == (op == Binary::And) =>
            {
                for &(operand, _) in links {
                    self.refine(operand, holds);
                }
            }
            Kind::Chain(Binary::Compare(relation), ref links)
                if let [(left, _), (right, _)] = **links =>
            {
                let relation = if holds { relation } else { negated(relation) };
                self.narrow(left, relation, self.facts.types[right]);
                self.narrow(right, mirrored(relation), self.facts.types[left]);
            }
            _ => self.narrow(
                condition,
                if holds { Relation::Unequal } else { Relation::Equal },
                Type::number(Number::Whole(0, 0)),
            ),
        }
    }

    /// Narrows the number part of a variable's type. A number is always compared as a number, so
    /// this is sound whatever else the variable may hold.
    fn narrow(&mut self, id: ExpressionId, relation: Relation, other: Type) {
        if let Some(binding) = self.scopes.mentions[id].binding
            && let Some(ty) = self.environment.get(binding)
        {
            let number = ty.number.and_then(|number| number.given(relation, other.as_number()?));
            self.environment.set(binding, Some(Type { number, ..ty }));
        }
    }
}

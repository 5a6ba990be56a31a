//! Folds a test that only asks, in a roundabout way, how two integers are ordered.
//!
//! A language without `<` gets it from a three-way comparison, a minimum or a maximum:
//!
//! ```text
//!                          a < b    a = b    a > b
//! v1 = sgt a, b            false    false    true
//! v2 = select v1, a, b     b        b        a
//! v3 = ne v2, b            false    false    true        so v3 is `sgt a, b`
//! ```
//!
//! The test is evaluated once for each of the three orderings of some comparison that it is made
//! from. If that gives a constant each time, the three constants name a comparison of `a` and `b`.
//! Loop passes can then count with it.

use std::cmp::Ordering;

use cranelift_entity::SecondaryMap;

use super::fold::{Folded, evaluate_with};
use crate::{BinaryOp, Comparison, Expr, Function, Type, Value};

/// How many instructions deep the test is followed. A three-way comparison takes three, and turning
/// that into a flag up to three more. The work grows exponentially with this.
const MAX_DEPTH: usize = 6;

type Sources = SecondaryMap<Value, Option<Expr>>;

/// What a value is known to be.
#[derive(Clone, Copy, PartialEq)]
enum Term {
    Constant(u64),
    Same(Value),
}

/// The assumption that two integers are ordered in one way.
struct Case<'a> {
    function: &'a Function,
    sources: &'a Sources,
    operands: [Value; 2],
    is_signed: bool,
    ordering: Ordering,
}

pub fn fold(function: &mut Function, sources: &Sources, test: Expr) -> Option<Folded> {
    use Comparison::*;
    let Expr::Compare(_, left, right) = test else { return None };
    let (inner, [a, b]) = [left, right].into_iter().find_map(|side| origin(sources, side))?;
    if !function.type_of(a).is_int() {
        return None;
    }
    let is_signed = !matches!(inner, ULt | ULe | UGt | UGe);
    let holds = |ordering: Ordering| {
        let case = Case { function, sources, operands: [a, b], is_signed, ordering };
        match case.evaluate(test, Type::Bool, MAX_DEPTH)? {
            Term::Constant(bits) => Some(bits != 0),
            Term::Same(_) => None,
        }
    };
    let table = [holds(Ordering::Less)?, holds(Ordering::Equal)?, holds(Ordering::Greater)?];
    let [signed, unsigned] = match table {
        [true, false, false] => [SLt, ULt],
        [true, true, false] => [SLe, ULe],
        [false, false, true] => [SGt, UGt],
        [false, true, true] => [SGe, UGe],
        [false, true, false] => [Eq, Eq],
        [true, false, true] => [Ne, Ne],
        [always, ..] => {
            return Some(Folded::Value(function.add_constant(Type::Bool, always.into())));
        }
    };
    Some(Folded::Expr(Expr::Compare(if is_signed { signed } else { unsigned }, a, b)))
}

/// The first comparison that a value is made from, going by its first operands.
fn origin(sources: &Sources, mut value: Value) -> Option<(Comparison, [Value; 2])> {
    for _ in 0..MAX_DEPTH {
        value = match sources[value]? {
            Expr::Compare(test, a, b) => return Some((test, [a, b])),
            Expr::Unary(_, a) | Expr::Convert(_, a) => a,
            Expr::Binary(_, a, _) | Expr::Select(a, ..) => a,
            Expr::Lanes(..) | Expr::AddressOf(_) => return None,
        };
    }
    None
}

impl Case<'_> {
    fn plain(&self, value: Value) -> Term {
        self.function.constant(value).map_or(Term::Same(value), Term::Constant)
    }

    fn term(&self, value: Value, depth: usize) -> Term {
        let [a, b] = self.operands;
        if value == a && self.ordering.is_eq() {
            return self.plain(b);
        }
        let source = self.sources[value].filter(|_| depth > 0 && value != a && value != b);
        let ty = self.function.type_of(value);
        source.and_then(|expr| self.evaluate(expr, ty, depth - 1)).unwrap_or(self.plain(value))
    }

    fn evaluate(&self, expr: Expr, ty: Type, depth: usize) -> Option<Term> {
        match expr {
            Expr::Select(condition, a, b) => match self.term(condition, depth) {
                Term::Constant(truth) => Some(self.term(if truth != 0 { a } else { b }, depth)),
                Term::Same(_) => None,
            },
            Expr::Compare(test, a, b) if self.function.type_of(a).is_int() => {
                let terms = [a, b].map(|operand| self.term(operand, depth));
                let holds = self.compare(test, self.function.type_of(a), terms)?;
                Some(Term::Constant(holds.into()))
            }
            Expr::Binary(BinaryOp::Sub, a, b)
                if self.ordering.is_eq() && [a, b] == self.operands =>
            {
                Some(Term::Constant(0))
            }
            _ => {
                let known = |operand: Value| match self.term(operand, depth) {
                    Term::Constant(bits) => Some(bits),
                    Term::Same(_) => None,
                };
                evaluate_with(self.function, expr, ty, known).map(Term::Constant)
            }
        }
    }

    fn compare(&self, test: Comparison, ty: Type, terms: [Term; 2]) -> Option<bool> {
        use Comparison::*;
        let [a, b] = self.operands.map(|operand| self.plain(operand));
        let ordering = match terms {
            [Term::Constant(left), Term::Constant(right)] => {
                return Some(test.eval(ty, left, right));
            }
            [left, right] if left == right => Ordering::Equal,
            _ if terms == [a, b] => self.ordering,
            _ if terms == [b, a] => self.ordering.reverse(),
            _ => return None,
        };
        // An ordering with one signedness says nothing of the other, unless it is equality.
        let is_signed = matches!(test, SLt | SLe | SGt | SGe);
        let applies = ordering.is_eq() || matches!(test, Eq | Ne) || is_signed == self.is_signed;
        applies.then(|| test.eval(ty, (ordering as i64 + 1) as u64, 1))
    }
}

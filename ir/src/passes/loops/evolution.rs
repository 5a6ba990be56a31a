//! How each value of a loop changes from one iteration to the next: its induction variables.
//!
//! A value has *degree* `d` if it is a polynomial of that degree in the number of the iteration,
//! with arithmetic that wraps. So degree 0 is invariant, and degree 1 changes by the same *step* in
//! each iteration. Only the degree is worked out here, and the step if it is a constant. A pass
//! that needs more emits code which runs the first iterations and takes their differences.
//!
//! To find degrees, each integer is written as a [`Form`]: a sum of multiples of varying values,
//! plus something invariant. A header's parameter whose next value is itself plus something of
//! degree `d` has degree `d + 1`.
//!
//! ```text
//! b1(i, sum):                     form               degree
//!     v1 = mul i, n               v1                 1, as i has 1 and n has 0
//!     v2 = add sum, v1            sum + v1           so sum has 2
//!     v3 = add i, 1               i + 1              so i has 1, with the step 1
//!     branch c, b1(v3, v2), b2
//! ```
//!
//! This is sound with wrap-around, because sums, products and truncations of such polynomials are
//! polynomials modulo the width. An extension is not: it has a step only as long as its operand
//! does not wrap, and [`Step::extensions`] leaves that to be checked.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::flat::Flat;
use crate::passes::fold::evaluate_with;
use crate::{BinaryOp, Conversion, Expr, Function, Type, Value};

/// A longer sum is not looked into. Real ones have two or three terms, and this keeps the work for
/// each instruction constant.
const MAX_TERMS: usize = 8;

/// A closed form of degree `d` divides by `d!`, which wrapping arithmetic can do simply only for 2.
const MAX_DEGREE: u8 = 2;

/// A sum of multiples of varying values, plus a rest that is invariant.
#[derive(Clone, PartialEq)]
struct Form {
    /// Sorted, and with no factor 0.
    terms: SmallVec<[(Value, u64); 2]>,
    /// Nothing if it is not a constant.
    rest: Option<u64>,
}

impl Form {
    fn invariant(rest: Option<u64>) -> Self {
        Self { terms: SmallVec::new(), rest }
    }

    fn opaque(value: Value) -> Self {
        Self { terms: [(value, 1)].into_iter().collect(), rest: Some(0) }
    }

    fn constant(&self) -> Option<u64> {
        self.rest.filter(|_| self.terms.is_empty())
    }

    /// This plus `factor` times the other.
    fn plus(mut self, factor: u64, other: &Self, ty: Type) -> Self {
        let sum = |own: u64, more: u64| own.wrapping_add(factor.wrapping_mul(more)) & ty.mask();
        for &(value, more) in &other.terms {
            match self.terms.binary_search_by_key(&value, |&(own, _)| own) {
                Ok(at) => self.terms[at].1 = sum(self.terms[at].1, more),
                Err(at) => self.terms.insert(at, (value, sum(0, more))),
            }
        }
        self.terms.retain(|&mut (_, factor)| factor != 0);
        let more = if factor == 0 { Some(0) } else { other.rest };
        self.rest = self.rest.zip(more).map(|(own, more)| sum(own, more));
        self
    }
}

/// Values that a loop defines, but that are to be taken as invariant, with their bits if known.
pub type Fixed = FxHashMap<Value, Option<u64>>;

/// How a value of degree 1, or of degree 0, changes in each iteration.
pub struct Step {
    pub constant: Option<i64>,
    /// The step holds only while these values do not wrap. Each has a step of its own, and is
    /// extended with its sign or without.
    pub extensions: Vec<Extension>,
}

#[derive(Clone, Copy)]
pub struct Extension {
    pub operand: Value,
    pub is_signed: bool,
}

pub struct Evolution<'l> {
    flat: &'l Flat,
    /// For the values that the loop defines.
    forms: FxHashMap<Value, Form>,
    /// For the values that are terms of forms, where they are known.
    degrees: FxHashMap<Value, u8>,
    steps: FxHashMap<Value, u64>,
}

impl<'l> Evolution<'l> {
    pub fn of(function: &Function, flat: &'l Flat, fixed: &Fixed) -> Self {
        let mut this = Self {
            flat,
            forms: FxHashMap::default(),
            degrees: FxHashMap::default(),
            steps: FxHashMap::default(),
        };
        for &value in flat.params.iter().chain(&flat.order) {
            let form = match (fixed.get(&value), flat.expr(value)) {
                (Some(&bits), _) => Some(Form::invariant(bits)),
                (None, Some(expr)) => this.form_of(function, expr, function.type_of(value)),
                (None, None) => None,
            };
            let form = form.filter(|form| form.terms.len() <= MAX_TERMS);
            this.forms.insert(value, form.unwrap_or_else(|| Form::opaque(value)));
        }
        for _ in 0..MAX_DEGREE {
            this.find_degrees(function);
        }
        this
    }

    fn form(&self, function: &Function, value: Value) -> Form {
        let outside = || Form::invariant(function.constant(value));
        self.forms.get(&value).cloned().unwrap_or_else(outside)
    }

    fn form_of(&self, function: &Function, expr: Expr, ty: Type) -> Option<Form> {
        let form = |value: Value| self.form(function, value);
        let times = |a: Value, factor: u64| Form::invariant(Some(0)).plus(factor, &form(a), ty);
        match expr {
            Expr::Binary(BinaryOp::Add, a, b) if ty.is_int() => Some(form(a).plus(1, &form(b), ty)),
            Expr::Binary(BinaryOp::Sub, a, b) if ty.is_int() => {
                Some(form(a).plus(u64::MAX, &form(b), ty))
            }
            Expr::Binary(BinaryOp::Mul, a, b) if let Some(factor) = form(b).constant() => {
                Some(times(a, factor))
            }
            Expr::Binary(BinaryOp::Mul, a, b) if let Some(factor) = form(a).constant() => {
                Some(times(b, factor))
            }
            Expr::Binary(BinaryOp::Shl, a, b)
                if ty.is_int()
                    && let Some(count) = form(b).constant() =>
            {
                Some(times(a, BinaryOp::Shl.eval(ty, 1, count)))
            }
            Expr::Select(_, a, b) if a == b => Some(form(a)),
            Expr::Select(condition, a, b) if let Some(truth) = form(condition).constant() => {
                Some(form(if truth != 0 { a } else { b }))
            }
            Expr::Select(_, a, b) if form(a) == form(b) && form(a).rest.is_some() => Some(form(a)),
            Expr::Select(condition, a, b)
                if self.is_invariant(condition) && form(a).terms == form(b).terms =>
            {
                Some(Form { rest: None, ..form(a) })
            }
            _ => {
                let mut is_invariant = true;
                expr.for_each_operand(|operand| is_invariant &= self.is_invariant(operand));
                let known = |operand: Value| form(operand).constant();
                is_invariant.then(|| Form::invariant(evaluate_with(function, expr, ty, known)))
            }
        }
    }

    /// Gives degrees to the parameters whose change has one, and then to what is made of them.
    fn find_degrees(&mut self, function: &Function) {
        for (&param, &next) in self.flat.params.iter().zip(&self.flat.next) {
            let ty = function.type_of(param);
            if !ty.is_int() || self.is_invariant(param) {
                continue;
            }
            let change = self.form(function, next).plus(u64::MAX, &Form::opaque(param), ty);
            if let Some(degree) = self.degree_of(&change).filter(|&degree| degree < MAX_DEGREE) {
                self.degrees.insert(param, degree + 1);
                self.steps.extend(change.constant().map(|step| (param, step)));
            }
        }
        for &value in &self.flat.order {
            let degree = match self.flat.expr(value) {
                Some(Expr::Binary(BinaryOp::Mul, a, b)) => {
                    self.degree(a).zip(self.degree(b)).map(|(a, b)| a + b)
                }
                Some(Expr::Convert(Conversion::Truncate, a)) => {
                    if let Some(step) = self.constant_step(a) {
                        self.steps.insert(value, step);
                    }
                    self.degree(a)
                }
                Some(Expr::Select(condition, a, b)) if self.is_invariant(condition) => {
                    self.degree(a).zip(self.degree(b)).map(|(a, b)| a.max(b))
                }
                _ => None,
            };
            if let Some(degree) = degree.filter(|&degree| degree <= MAX_DEGREE) {
                self.degrees.insert(value, degree);
            }
        }
    }

    fn degree_of(&self, form: &Form) -> Option<u8> {
        let mut highest = 0;
        for (term, _) in &form.terms {
            highest = highest.max(*self.degrees.get(term)?);
        }
        Some(highest)
    }

    pub fn is_invariant(&self, value: Value) -> bool {
        self.forms.get(&value).is_none_or(|form| form.terms.is_empty())
    }

    /// The bits of a value that is the same constant in every iteration.
    pub fn constant(&self, function: &Function, value: Value) -> Option<u64> {
        self.form(function, value).constant()
    }

    /// Whether a value is always equal to a parameter of the header.
    pub fn is_param(&self, value: Value, param: Value) -> bool {
        self.forms.get(&value) == Some(&Form::opaque(param))
    }

    /// Whether two values differ only by something invariant.
    pub fn have_same_terms(&self, a: Value, b: Value) -> bool {
        self.forms.get(&a).zip(self.forms.get(&b)).is_some_and(|(a, b)| a.terms == b.terms)
    }

    /// Whether every parameter of the header has a degree.
    pub fn is_polynomial(&self) -> bool {
        self.flat.params.iter().all(|&param| self.degree(param).is_some())
    }

    pub fn degree(&self, value: Value) -> Option<u8> {
        self.forms.get(&value).map_or(Some(0), |form| self.degree_of(form))
    }

    /// Only the bits of the value's own width mean anything.
    fn constant_step(&self, value: Value) -> Option<u64> {
        let mut sum = 0_u64;
        for (term, factor) in self.forms.get(&value).map_or(&[][..], |form| &form.terms) {
            sum = sum.wrapping_add(factor.wrapping_mul(*self.steps.get(term)?));
        }
        Some(sum)
    }

    /// The step of an integer that changes by the same amount in each iteration.
    pub fn step(&self, function: &Function, value: Value) -> Option<Step> {
        let ty = function.type_of(value);
        if !ty.is_int() {
            return None;
        }
        let mut sum = Some(0_u64);
        let mut extensions = Vec::new();
        for &(term, factor) in self.forms.get(&value).map_or(&[][..], |form| &form.terms) {
            let step = match self.flat.expr(term) {
                _ if self.degrees.get(&term).is_some_and(|&degree| degree <= 1) => {
                    self.steps.get(&term).copied()
                }
                Some(Expr::Convert(
                    op @ (Conversion::ZeroExtend | Conversion::SignExtend),
                    operand,
                )) if function.type_of(operand).is_int() && self.degree(operand)? <= 1 => {
                    extensions.push(Extension { operand, is_signed: op == Conversion::SignExtend });
                    let step = self.constant_step(operand);
                    step.map(|step| function.type_of(operand).signed(step) as u64)
                }
                _ => return None,
            };
            sum = sum.zip(step).map(|(sum, step)| sum.wrapping_add(factor.wrapping_mul(step)));
        }
        Some(Step { constant: sum.map(|sum| ty.signed(sum)), extensions })
    }
}

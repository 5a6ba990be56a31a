//! Two versions of a program that may call unknown strings, and the way from one to the other.
//!
//! The *speculative* version has the facts of the closed analysis, which hold while all foreign code has
//! been tame (`analyse::foreign` defines those words). The *general* version assumes nothing of any call.
//! The program starts in the first, and moves to the second for good at the first intrusion.
//!
//! A global, `intact`, says which applies. The evaluator, compiled strings and the general version all
//! clear it when they do something that tame code may not. So only an open call can change it, and only
//! open functions can be waiting when it changes. Each of those has both versions in one IR function, and
//! looks at the global after each open call:
//!
//! ```text
//! speculative                              general
//!     t = a * 2             an integer         t = a * 2          boxed
//!     r = f(x)              an open call       r = f(x)
//!     if not intact ------------------------>  (joins here)
//!     r is a number, a string or empty         r may be anything
//! ```
//!
//! The general version can take over there because the two agree on where everything is. Each live
//! variable is in its shared cell, and each object that can be reached has the general layout. The rest
//! is in IR variables that both use: the parameters, the result so far, the values that bindings hide,
//! and the operands that [wait](Lowering::hold) for the call.
//!
//! Any other function never has foreign code below it, so its speculative version has no check at all.
//! Foreign code calls its general version.

use esolift_ir::{
    self as ir, BinaryOp, Block, Callee, Comparison, Edge, FuncId, GlobalId, Module, Signature,
    Variable,
};
use esolift_runtime::languages::javscript::INTACT;
use esolift_runtime::languages::javscript::syntax::ExpressionId;
use esolift_runtime::languages::javscript::value::Value;
use rustc_hash::FxHashMap;

use super::values::{Operand, Test, representation};
use super::{Lowering, Shared};
use crate::frontend::javscript::analyse::{Facts, Type};
use crate::frontend::javscript::resolve::BindingId;

/// What `intact` holds while foreign code runs and has been tame. An open function that is called then
/// takes its general version.
const IN_FOREIGN_CODE: Value = Value::number(2.0);

/// How many open calls of one function the speculative version goes on after. Any further one counts as an
/// intrusion, so that a huge function is not compiled twice over.
const MAX_RESUMED_CALLS: usize = 500;

/// How intrusions are noticed.
pub struct Watch {
    pub intact: GlobalId,
    /// By name: whether an assignment to a caller's binding is one.
    pub names: Vec<bool>,
    /// The function through which the speculative version calls foreign code, as `call_any` does.
    pub call: Option<FuncId>,
}

impl Watch {
    pub fn of_program(module: &mut Module, speculative: &Facts) -> Self {
        use ir::Type::{I64, Ref};
        let intact = ir::Global { name: "intact".into(), ty: Ref, shared: true, address: None };
        Self {
            intact: module.push_global(intact),
            names: speculative
                .cells
                .iter()
                .map(|cell| cell.is_shared && !cell.is_assignable)
                .collect(),
            call: Some(module.declare("call_foreign", Signature::new(&[Ref, I64], Some(Ref)))),
        }
    }

    pub fn define_call(module: &mut Module, speculative: &Shared) {
        if let Some(Self { intact, call: Some(id), .. }) = speculative.links.watch {
            Lowering::new(module, speculative, id, speculative.scopes.top())
                .define_call_foreign(intact);
        }
    }
}

/// What the two versions within one function share.
pub struct Handover<'a> {
    speculative: &'a Facts,
    /// By open call: where the general version takes over, and the call's result there.
    joins: FxHashMap<ExpressionId, (Block, ir::Value)>,
    /// By the expression that gave an operand which waits.
    waiting: FxHashMap<ExpressionId, Variable>,
}

/// An operand that waits while other expressions are evaluated.
#[derive(Clone, Copy)]
pub struct Held {
    operand: Operand,
    variable: Option<Variable>,
}

impl<'a> Lowering<'a> {
    /// Emits an open function, or the top level. `self` must have the general version.
    pub fn define_both_versions(mut self, speculative: &'a Shared<'a>) {
        let general = std::mem::replace(&mut self.shared, speculative);
        self.handover = Some(Handover {
            speculative: speculative.facts,
            joins: FxHashMap::default(),
            waiting: FxHashMap::default(),
        });
        let otherwise = self.builder.block();
        self.require_intact(otherwise.into());
        self.body();
        self.shared = general;
        self.builder.switch_to(otherwise);
        self.define_unit();
    }

    /// The edge must not be cold, since the general version may run for long.
    fn require_intact(&mut self, otherwise: Edge) {
        let watch = self.shared.links.watch.as_ref().expect("the program has two versions");
        let state = self.builder.get(watch.intact);
        let intact = self.word(INTACT);
        let is_intact = self.builder.compare(Comparison::Eq, state, intact);
        self.builder.guard(is_intact, otherwise);
    }

    /// In the speculative version, after an open call: leaves for the general one if it must.
    pub fn hand_over(&mut self, call: ExpressionId, result: ir::Value) {
        let (join, param) = self.builder.block_with(ir::Type::Ref);
        let joins = &mut self.handover.as_mut().expect("an open function has both versions").joins;
        joins.insert(call, (join, param));
        if joins.len() <= MAX_RESUMED_CALLS {
            return self.require_intact(Edge::new(join, &[result]));
        }
        let watch = self.shared.links.watch.as_ref().expect("the program has two versions");
        self.clear(watch.intact);
        self.builder.jump(join, &[result]);
        let unreachable = self.builder.block();
        self.builder.switch_to(unreachable);
    }

    /// In the general version: makes the way from the speculative one lead to the end of a call.
    pub fn take_over(&mut self, call: ExpressionId, done: Block) {
        let joined = self.handover.as_mut().and_then(|handover| handover.joins.remove(&call));
        let Some((join, result)) = joined else { return };
        self.builder.switch_to(join);
        self.unbox_parameters();
        self.builder.jump(done, &[result]);
    }

    /// Notes that the operand which `id` gave is needed after the expression `later`.
    pub fn hold(
        &mut self,
        id: ExpressionId,
        operand: Operand,
        later: Option<ExpressionId>,
    ) -> Held {
        let is_crossed = |handover: &Handover| {
            later.is_some_and(|later| handover.speculative.has_open_call[later])
        };
        let Some(handover) = self.handover.as_mut().filter(|handover| is_crossed(handover)) else {
            return Held { operand, variable: None };
        };
        let variable =
            *handover.waiting.entry(id).or_insert_with(|| self.builder.variable(ir::Type::Ref));
        let boxed = self.boxed(operand);
        self.builder.write(variable, boxed);
        Held { operand, variable: Some(variable) }
    }

    /// Like [`Self::hold`], for several later expressions.
    pub fn hold_across(
        &mut self,
        id: ExpressionId,
        operand: Operand,
        later: &[ExpressionId],
    ) -> Held {
        self.hold(id, operand, self.last_open(later).map(|position| later[position]))
    }

    /// The position of the last expression that has an open call, in a function that has both versions.
    fn last_open(&self, ids: &[ExpressionId]) -> Option<usize> {
        let facts = self.handover.as_ref()?.speculative;
        ids.iter().rposition(|&id| facts.has_open_call[id])
    }

    pub fn release(&mut self, Held { operand, variable }: Held) -> Operand {
        let Some(variable) = variable.filter(|_| self.shared.facts.is_open) else { return operand };
        let boxed = Operand { value: self.builder.read(variable), ..operand };
        Operand { value: self.represent(boxed, representation(operand.ty)), ..operand }
    }

    /// Evaluates expressions in order, and gives all their values.
    pub fn operands(&mut self, ids: &[ExpressionId]) -> Vec<Operand> {
        let last_open = self.last_open(ids);
        let mut held = Vec::new();
        for (position, &id) in ids.iter().enumerate() {
            let operand = self.expression(id);
            let later = last_open.filter(|&last| last > position).map(|last| ids[last]);
            held.push(self.hold(id, operand, later));
        }
        held.into_iter().map(|held| self.release(held)).collect()
    }

    /// Reports a store to a property, if the speculative version may know the object.
    pub fn note_store(&mut self, object: Type) {
        if self.shared.facts.escapes(object) {
            self.intrude();
        }
    }

    /// Reports an assignment to a variable, if it may be one that the speculative version relies on.
    pub fn note_assignment(&mut self, id: BindingId) {
        let Shared { scopes, links, .. } = self.shared;
        let binding = &scopes.bindings[id];
        if let (Some(name), Some(watch)) = (binding.name, &links.watch)
            && watch.names[name]
            && scopes.is_free(binding)
        {
            self.intrude();
        }
    }

    fn intrude(&mut self) {
        // The top level runs in the general version only once there has been an intrusion.
        if let Some(watch) = &self.shared.links.watch
            && self.shared.may_be_foreign
            && self.unit != self.shared.scopes.top()
        {
            self.clear(watch.intact);
        }
    }

    fn clear(&mut self, intact: GlobalId) {
        let cleared = self.word(Value::EMPTY);
        self.builder.set(intact, cleared);
    }

    /// Calls foreign code, and then checks what only its caller can: its result, and the assignable names.
    fn define_call_foreign(mut self, intact: GlobalId) {
        let Shared { facts, links, cells, .. } = self.shared;
        let mut assignable = Vec::new();
        for (name, cell) in facts.cells.iter().enumerate().filter(|(_, cell)| cell.is_assignable) {
            assignable.push((cell.ty, cells[&name], self.builder.get(cells[&name])));
        }
        let in_foreign_code = self.word(IN_FOREIGN_CODE);
        self.builder.set(intact, in_foreign_code);
        let call_any = Callee::Function(links.dispatchers.expect("the world is open").call_any);
        let args = [self.builder.param(0), self.builder.param(1)];
        let result = self.builder.call(ir::Type::Ref, call_any, &args, None);

        let intruded = self.builder.block();
        let state = self.builder.get(intact);
        let is_tame = self.builder.compare(Comparison::Eq, state, in_foreign_code);
        self.builder.guard(is_tame, Edge::cold(intruded));
        let empty = self.word(Value::EMPTY);
        self.require_plain(result, empty, true, intruded);
        for (ty, cell, old) in assignable {
            let new = self.builder.get(cell);
            self.require_plain(new, old, ty.text, intruded);
        }
        let state = self.word(INTACT);
        self.builder.set(intact, state);
        self.builder.ret(Some(result));
        self.builder.switch_to(intruded);
        self.builder.set(intact, empty);
        self.builder.ret(Some(result));
        self.builder.finish();
    }

    /// Goes on if a value is a number, or is `allowed`, or is a string and `may_be_string`.
    fn require_plain(
        &mut self,
        value: ir::Value,
        allowed: ir::Value,
        may_be_string: bool,
        otherwise: Block,
    ) {
        let operand = Operand { value, ty: Type::ANY };
        let is_number = self.test(operand, Test::Number);
        let is_other = self.builder.unary(ir::UnaryOp::Not, is_number);
        let done = self.builder.block();
        self.builder.guard(is_other, done);
        let mut passes = self.builder.compare(Comparison::Eq, value, allowed);
        if may_be_string {
            let is_string = self.test(operand, Test::String);
            passes = self.builder.binary(BinaryOp::Or, passes, is_string);
        }
        self.builder.branch(passes, done, Edge::cold(otherwise));
        self.builder.switch_to(done);
    }
}

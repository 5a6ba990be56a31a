//! Variables. Each is kept as SSA values in every form that it is read in, and those that a callee
//! can see are written through to the cell of their name. A cell's old value is saved by the
//! binding that takes it over, and put back when that ends.

use esolift_ir::{self as ir, BinaryOp, Comparison, GlobalId, Variable};
use esolift_runtime::languages::javscript::syntax::ExpressionId;
use esolift_runtime::languages::javscript::value::Value;
use rustc_hash::FxHashMap;

use super::values::{Operand, form};
use super::{Lowering, Shared};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Mention, Owner};

/// What a cell held before a binding took it over.
#[derive(Clone, Copy)]
struct Saved {
    binding: BindingId,
    cell: GlobalId,
    is_made: Variable,
    old: Variable,
}

#[derive(Default)]
pub struct Variables {
    values: FxHashMap<(BindingId, ir::Type), Variable>,
    saved: Vec<Saved>,
    argument_count: Option<Variable>,
    /// For the parameters that a caller may leave out: whether it did, and nothing has read it yet.
    is_missing: FxHashMap<BindingId, Variable>,
}

impl Lowering<'_> {
    fn cell(&self, binding: BindingId) -> Option<GlobalId> {
        let Shared { facts, scopes, cells, .. } = self.shared;
        facts.cell_of(scopes, binding).map(|name| cells[&name])
    }

    fn variable(&mut self, binding: BindingId, form: ir::Type) -> Variable {
        *self.variables.values.entry((binding, form)).or_insert_with(|| self.b.variable(form))
    }

    /// Keeps a binding's value at hand.
    fn hold(&mut self, binding: BindingId, operand: Operand) {
        for &wanted in &self.shared.forms[binding] {
            if wanted == ir::Type::Ref || wanted == form(operand.ty) || operand.ty.is_whole() {
                let (variable, value) =
                    (self.variable(binding, wanted), self.in_form(operand, wanted));
                self.b.write(variable, value);
            }
        }
    }

    pub fn write(&mut self, binding: BindingId, operand: Operand) {
        if let Some(cell) = self.cell(binding) {
            let value = self.in_form(operand, self.b.module.globals[cell].ty);
            self.b.set(cell, value);
        }
        self.hold(binding, operand);
    }

    pub fn read(&mut self, id: ExpressionId, binding: BindingId) -> Operand {
        let ty = self.shared.facts.types[id];
        let only = self.only_value(ty);
        match self.cell(binding).filter(|_| !self.shared.facts.is_at_hand[id]) {
            Some(cell) => {
                let operand = only.unwrap_or_else(|| Operand { value: self.b.get(cell), ty });
                self.hold(binding, operand);
                operand
            }
            None => only.unwrap_or_else(|| {
                let variable = self.variable(binding, form(ty));
                Operand { value: self.b.read(variable), ty }
            }),
        }
    }

    /// Does what naming a variable does by itself: it may make a binding, or an argument.
    pub fn mention(&mut self, mention: Mention, id: BindingId) {
        let Shared { facts, scopes, .. } = self.shared;
        if let (Some(&is_missing), Some(count)) =
            (self.variables.is_missing.get(&id), self.variables.argument_count)
        {
            let (was_missing, old) = (self.b.read(is_missing), self.b.read(count));
            let made = self.b.convert(ir::Conversion::ZeroExtend, ir::Type::I64, was_missing);
            let (new, no) = (self.b.binary(BinaryOp::Add, old, made), self.b.bool(false));
            self.b.write(count, new);
            self.b.write(is_missing, no);
        }
        let (binding, empty) = (&scopes.bindings[id], self.empty());
        match self.cell(id) {
            _ if !mention.makes_binding => {}
            Some(cell) if facts.inherits(scopes, id) => {
                if binding.name.is_some_and(|name| facts.cells[name].may_be_missing) {
                    let (old, absent) = (self.b.get(cell), self.word(Value::ABSENT));
                    let is_absent = self.b.compare(Comparison::Eq, old, absent);
                    self.save(id, cell, is_absent, absent);
                    let new = self.b.select(is_absent, empty.value, old);
                    self.b.set(cell, new);
                }
            }
            Some(_) => {
                self.take_over(id);
                if facts.is_seen_empty(id) { self.write(id, empty) } else { self.hold(id, empty) }
            }
            None if binding.is_made_early() => {}
            None => self.hold(id, empty),
        }
    }

    /// Saves what a new binding is about to hide.
    pub fn take_over(&mut self, binding: BindingId) {
        if let Some(cell) = self.cell(binding) {
            let (always, old) = (self.b.bool(true), self.b.get(cell));
            self.save(binding, cell, always, old);
        }
    }

    fn saved(&self, binding: BindingId) -> Option<Saved> {
        self.variables.saved.iter().rev().find(|saved| saved.binding == binding).copied()
    }

    /// The bindings of the top level's own scope last as long as the program.
    fn ends(&self, binding: BindingId) -> bool {
        self.unit != self.shared.scopes.top() || !self.shared.scopes.bindings[binding].is_outermost
    }

    /// Notes that a binding is made if `condition` holds, unless it has been already.
    fn save(&mut self, binding: BindingId, cell: GlobalId, condition: ir::Value, old: ir::Value) {
        if !self.ends(binding) {
            return;
        }
        match self.shared.scopes.bindings[binding]
            .is_conditional
            .then(|| self.saved(binding))
            .flatten()
        {
            Some(saved) => {
                let (was_made, first) = (self.b.read(saved.is_made), self.b.read(saved.old));
                let (is_made, old) = (
                    self.b.binary(BinaryOp::Or, was_made, condition),
                    self.b.select(was_made, first, old),
                );
                self.b.write(saved.is_made, is_made);
                self.b.write(saved.old, old);
            }
            None => self.variables.saved.push(Saved {
                binding,
                cell,
                is_made: self.b.variable_with(condition),
                old: self.b.variable_with(old),
            }),
        }
    }

    pub fn saved_height(&self) -> usize {
        self.variables.saved.len()
    }

    /// Emits the end of the bindings that were made since `height`.
    pub fn restore(&mut self, height: usize) {
        let mut ending = self.variables.saved[height..].to_vec();
        // Conditional bindings were noted at the start of their scope, ahead of their turn.
        ending.sort_by_key(|saved| std::cmp::Reverse(saved.binding));
        for Saved { cell, is_made, old, .. } in ending {
            let (is_made, old, current) =
                (self.b.read(is_made), self.b.read(old), self.b.get(cell));
            let value = self.b.select(is_made, old, current);
            self.b.set(cell, value);
        }
    }

    pub fn scoped<T>(&mut self, owner: Owner, body: impl FnOnce(&mut Self) -> T) -> T {
        let (scopes, height) = (self.shared.scopes, self.saved_height());
        for &id in scopes.owned_by(owner).iter().filter(|&&id| scopes.bindings[id].is_conditional) {
            if let Some(cell) = self.cell(id) {
                let (no, nothing) =
                    (self.b.bool(false), self.b.constant(self.b.module.globals[cell].ty, 0));
                self.save(id, cell, no, nothing);
            } else {
                let empty = self.empty();
                self.hold(id, empty);
            }
        }
        let result = body(self);
        self.restore(height);
        self.variables.saved.truncate(height);
        result
    }

    /// For `x = ... var x ...`, before the right side: whether the `var` has run before.
    pub fn is_made(&mut self, hider: BindingId) -> ir::Value {
        match self.saved(hider) {
            Some(saved) => self.b.read(saved.is_made),
            None => self.b.bool(false),
        }
    }

    /// Assigns to the binding that `hider` has just hidden. If it had been made before, that was an
    /// earlier self of it, which is gone.
    pub fn write_hidden(&mut self, hider: BindingId, was_made: ir::Value, operand: Operand) {
        if let Some(Saved { cell, old, .. }) = self.saved(hider) {
            let (kept, new) =
                (self.b.read(old), self.in_form(operand, self.b.module.globals[cell].ty));
            let value = self.b.select(was_made, kept, new);
            self.b.write(old, value);
        }
    }

    pub fn receive_arguments(&mut self) {
        let Shared { facts, scopes, .. } = self.shared;
        match scopes.units[self.unit].arguments {
            Arguments::Object(binding) => {
                self.take_over(binding);
                self.write(
                    binding,
                    Operand { value: self.b.param(0), ty: super::calls::SOME_OBJECT },
                );
            }
            Arguments::Parameters { ref bindings, counted } => {
                let count = counted.then(|| self.b.param(bindings.len()));
                self.variables.argument_count = count.map(|count| self.b.variable_with(count));
                let (fewest, _) = facts.summaries[self.unit].counts.unwrap_or_default();
                for (index, &(position, binding)) in bindings.iter().enumerate() {
                    self.write(
                        binding,
                        Operand {
                            value: self.b.param(index),
                            ty: facts.parameter(self.unit, index),
                        },
                    );
                    if let Some(count) = count.filter(|_| position >= fewest) {
                        let is_missing =
                            self.b.compare_imm(Comparison::SLe, count, position as i64);
                        self.variables.is_missing.insert(binding, self.b.variable_with(is_missing));
                    }
                }
            }
        }
    }

    pub fn argument_count(&mut self) -> ir::Value {
        self.b.read(
            self.variables
                .argument_count
                .expect("a function that counts its arguments is told how many"),
        )
    }
}

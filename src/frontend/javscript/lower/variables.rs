//! Variables: dynamic scope by shallow binding, with registers wherever no callee can tell.
//!
//! A name that callees can see has a *cell*: one global that holds the value of its newest exposed
//! binding. A new binding saves what the cell held, and puts that back when its scope ends. So a
//! callee finds a variable with one load, and nothing is ever looked up by name.
//!
//! "In a register" here means in SSA values, which the register allocator may still spill, and
//! which `Builder::finish_unbounded` may move to globals in a huge function. A binding has a cell
//! if it is exposed (`analyse::exposure` lists when), if it is free and any binding of its name is
//! exposed, or if its name is dynamic. `Facts::cell_of` decides.
//!
//! | the binding | a write goes to | a read comes from |
//! | --- | --- | --- |
//! | has no cell | a register | the register |
//! | has a cell that no function assigns to by a free name | both | the register |
//! | has a cell that one does, or the world is open: it is *volatile* | both | see below |
//! | has a dynamic name, or nothing was inferred, as at `-O0` | the cell | the cell |
//!
//! A volatile binding is read from its register, unless some path to the read has passed a call
//! since the last read or write. Then the cell is loaded, which fills the register again. Calls of
//! built-ins do not count where the analysis knows the callee. If a function has more than
//! `MAX_VOLATILE` such bindings, the rest are always loaded. A binding that may stand for a
//! caller's is also loaded on first use. `Facts::is_in_register` has the answer for each read. A
//! parameter never has a cell. `x.name` counts as assigning to `x` if `x` may be empty, since it
//! then stores a new object there.
//!
//! ```text
//! var show = function () { print(depth); };
//! var f = function () {
//!     var depth =                 v1 = get $cell.depth        saves the older binding
//!         arguments[0] + 1;       v2 = add v0, 1
//!                                 set $cell.depth, v2
//!     var i = 7;                                              no cell, so no code
//!     show();                     call @show                  only reads the cell
//!     return depth + i;           v3 = add v2, 7              needs no load
//! };                              set $cell.depth, v1
//! ```
//!
//! This is sound because every write goes through to the cell, so a callee never sees a stale
//! value, and because a register is trusted only while no callee can have changed the cell. Every
//! way out of a scope, `break` and `return` included, must [restore](Lowering::restore). Errors need
//! not, since they end the program.
//!
//! The type of a variable differs from point to point, and so does its best representation. So a
//! binding has one IR variable for each representation in which it is read, and a write updates all
//! that can hold the value. The optimiser deletes the conversions that no read uses, and its
//! `promote-globals` pass may keep a cell in a register too.

use esolift_ir::{self as ir, BinaryOp, Block, Comparison, GlobalId, Variable};
use esolift_runtime::languages::javscript::inspect::NOTE_END;
use esolift_runtime::languages::javscript::syntax::ExpressionId;
use esolift_runtime::languages::javscript::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::values::{Operand, representation};
use super::{Lowering, Shared};
use crate::frontend::javscript::analyse::{Facts, Number, Type};
use crate::frontend::javscript::resolve::{Arguments, BindingId, Mention, Owner};

/// What a cell held before a binding shadowed it.
#[derive(Clone, Copy)]
struct Saved {
    binding: BindingId,
    cell: GlobalId,
    /// Whether the binding has been made at run time. If not, its end leaves the cell alone.
    is_made: Variable,
    old: Variable,
}

/// A way out that ends no more bindings than this does so itself, which takes no test of whether they
/// were made.
const MAX_RESTORED_INLINE: usize = 8;

/// Where `break`s or `return`s lead. Those that end many bindings share the code for that, or it would
/// be quadratic in size.
pub struct WayOut {
    /// How many cells were saved when the loop or the call began.
    height: usize,
    /// The shared code, which ends every binding that is alive at any of the jumps to it.
    shared: Option<Block>,
    ending: Vec<Saved>,
    is_ending: FxHashSet<BindingId>,
}

#[derive(Default)]
pub struct Variables {
    /// A binding's registers, by representation.
    values: FxHashMap<(BindingId, ir::Type), Variable>,
    /// For the scopes that are open, outermost first. A *height* is a length of this.
    saved: Vec<Saved>,
    /// Where each binding last stood in `saved`.
    positions: FxHashMap<BindingId, usize>,
    /// The variables of each binding's [`Saved`], by its cell. Both versions of a function use them.
    saves: FxHashMap<(BindingId, GlobalId), [Variable; 2]>,
    argument_count: Option<Variable>,
    /// For each parameter that a caller may leave out: whether it did, and nothing has used it yet.
    /// The first use makes it a property of `arguments`, which adds one to the count.
    is_missing: FxHashMap<BindingId, Variable>,
}

impl Variables {
    /// Ends the scopes of one version, so that the other can start.
    pub fn forget_saved(&mut self) {
        self.saved.clear();
        self.positions.clear();
    }
}

impl Lowering<'_> {
    fn cell(&self, binding: BindingId) -> Option<GlobalId> {
        let Shared { facts, scopes, cells, .. } = self.shared;
        facts.cell_of(scopes, binding).map(|name| cells[&name])
    }

    fn variable(&mut self, binding: BindingId, representation: ir::Type) -> Variable {
        *self
            .variables
            .values
            .entry((binding, representation))
            .or_insert_with(|| self.builder.variable(representation))
    }

    /// Puts a binding's value in each of its registers that can represent it. The others go stale,
    /// but no read that this value reaches uses them: the type there includes this value's type.
    fn write_registers(&mut self, binding: BindingId, operand: Operand) {
        for &wanted in &self.shared.representations[binding] {
            if wanted == ir::Type::Ref
                || wanted == representation(operand.ty)
                || operand.ty.is_whole()
                || wanted == ir::Type::I64 && operand.ty == Type::EMPTY
            {
                self.write_register(binding, operand, wanted);
            }
        }
    }

    fn write_register(&mut self, binding: BindingId, operand: Operand, representation: ir::Type) {
        let variable = self.variable(binding, representation);
        let value = self.represent(operand, representation);
        self.builder.write(variable, value);
    }

    pub fn write(&mut self, binding: BindingId, operand: Operand) {
        if let Some(cell) = self.cell(binding) {
            let value = self.represent(operand, self.builder.module.globals[cell].ty);
            self.builder.set(cell, value);
        }
        self.note_write(binding, operand);
        self.write_registers(binding, operand);
    }

    pub fn read(&mut self, id: ExpressionId, binding: BindingId) -> Operand {
        let ty = self.shared.facts.types[id];
        let constant = self.only_value(ty);
        if let Some(cell) = self.cell(binding)
            && !self.shared.facts.is_in_register[id]
        {
            let operand = constant.unwrap_or_else(|| {
                let stored = Operand { value: self.builder.get(cell), ty };
                Operand { value: self.represent(stored, representation(ty)), ty }
            });
            self.write_registers(binding, operand);
            return operand;
        }
        constant.unwrap_or_else(|| {
            let variable = self.variable(binding, representation(ty));
            Operand { value: self.builder.read(variable), ty }
        })
    }

    /// Does what naming a variable does by itself: it may make a binding, or an argument.
    pub fn mention(&mut self, mention: Mention, id: BindingId) {
        let Shared { facts, scopes, .. } = self.shared;
        self.count_if_missing(id);
        let binding = &scopes.bindings[id];
        let empty = self.empty();
        if !mention.makes_binding {
            return;
        }
        match self.cell(id) {
            Some(cell) if facts.inherits(scopes, id) => {
                // Use the binding that the cell has, or make an empty one if it has none.
                if binding.name.is_some_and(|name| facts.cells[name].may_be_missing) {
                    let old = self.builder.get(cell);
                    let absent = self.word(Value::ABSENT);
                    let is_absent = self.builder.compare(Comparison::Eq, old, absent);
                    self.save(id, cell, is_absent, absent);
                    let new = self.builder.select(is_absent, empty.value, old);
                    self.builder.set(cell, new);
                }
            }
            Some(_) => {
                self.save_shadowed(id);
                if facts.is_seen_empty(id) {
                    self.write(id, empty)
                } else {
                    self.write_registers(id, empty)
                }
            }
            None if binding.is_made_early() => {}
            None => self.write_registers(id, empty),
        }
    }

    /// Adds a parameter to `arguments.length`, if it was left out and this is its first use.
    fn count_if_missing(&mut self, parameter: BindingId) {
        let Some(&is_missing) = self.variables.is_missing.get(&parameter) else { return };
        let count = self.variables.argument_count.expect("only a function that counts has flags");
        let was_missing = self.builder.read(is_missing);
        let old = self.builder.read(count);
        let made = self.builder.convert(ir::Conversion::ZeroExtend, ir::Type::I64, was_missing);
        let new = self.builder.binary(BinaryOp::Add, old, made);
        let no = self.builder.bool(false);
        self.builder.write(count, new);
        self.builder.write(is_missing, no);
    }

    /// Saves the value that a new binding is about to shadow, if it has a cell.
    fn save_shadowed(&mut self, binding: BindingId) {
        if let Some(cell) = self.cell(binding) {
            let always = self.builder.bool(true);
            let old = self.builder.get(cell);
            self.save(binding, cell, always, old);
        }
    }

    fn saved(&self, binding: BindingId) -> Option<Saved> {
        let saved = self.variables.saved.get(*self.variables.positions.get(&binding)?);
        saved.filter(|saved| saved.binding == binding).copied()
    }

    /// Whether a binding ends before the program does. Those of the top level's own scope do not.
    fn ends(&self, binding: BindingId) -> bool {
        self.unit != self.shared.scopes.top() || !self.shared.scopes.bindings[binding].is_outermost
    }

    /// Notes that a binding is made if `condition` holds, and that its cell held `old`. If the
    /// binding was made before, on an earlier pass of a loop's condition, the first `old` is kept.
    fn save(&mut self, binding: BindingId, cell: GlobalId, condition: ir::Value, old: ir::Value) {
        // A probed program needs the entry of a repeated binding to report it just once.
        if !self.ends(binding) && !self.is_probed() {
            return;
        }
        // A conditional binding got its entry at the start of its scope.
        let is_conditional = self.shared.scopes.bindings[binding].is_conditional;
        let existing = if is_conditional { self.saved(binding) } else { None };
        if self.is_probed() {
            let was_made = match existing {
                Some(saved) => self.builder.read(saved.is_made),
                None => self.builder.bool(false),
            };
            self.note_binding(cell, [condition, was_made], old);
        }
        match existing {
            Some(saved) => {
                let was_made = self.builder.read(saved.is_made);
                let first = self.builder.read(saved.old);
                let is_made = self.builder.binary(BinaryOp::Or, was_made, condition);
                let old = self.builder.select(was_made, first, old);
                self.builder.write(saved.is_made, is_made);
                self.builder.write(saved.old, old);
            }
            None => {
                let values = [condition, old];
                let types = values.map(|value| self.builder.type_of(value));
                let saves = self.variables.saves.entry((binding, cell));
                let [is_made, old] =
                    *saves.or_insert_with(|| types.map(|ty| self.builder.variable(ty)));
                self.builder.write(is_made, values[0]);
                self.builder.write(old, values[1]);
                self.variables.positions.insert(binding, self.variables.saved.len());
                self.variables.saved.push(Saved { binding, cell, is_made, old });
            }
        }
    }

    /// A way out of the scopes that start from now on.
    pub fn way_out(&self) -> WayOut {
        let height = self.variables.saved.len();
        WayOut { height, shared: None, ending: Vec::new(), is_ending: FxHashSet::default() }
    }

    /// Ends the bindings that a way out leaves, and says whether the caller must go on to its target.
    /// Their entries stay, since other paths may leave the same scopes.
    pub fn take_way_out(&mut self, way: &mut WayOut) -> bool {
        let alive = &self.variables.saved[way.height..];
        if alive.len() <= MAX_RESTORED_INLINE {
            self.restore(alive.to_vec());
            return true;
        }
        let new = alive.iter().rev().take_while(|saved| way.is_ending.insert(saved.binding));
        way.ending.extend(new);
        let shared = *way.shared.get_or_insert_with(|| self.builder.block());
        self.builder.jump(shared, &[]);
        false
    }

    /// Emits the shared code of a way out, if it has any. The caller must then go on to its target.
    pub fn finish_way_out(&mut self, way: WayOut) -> bool {
        let Some(shared) = way.shared else { return false };
        self.builder.switch_to(shared);
        self.restore(way.ending);
        true
    }

    /// Emits the end of those of the bindings that have been made.
    fn restore(&mut self, mut ending: Vec<Saved>) {
        // Bindings must end newest first. The entries are not in that order, because conditional
        // bindings get theirs at the start of the scope.
        ending.sort_by_key(|saved| std::cmp::Reverse(saved.binding));
        let no = self.builder.bool(false);
        ending.retain(|saved| self.ends(saved.binding));
        for Saved { cell, is_made, old, .. } in ending {
            let was_made = self.builder.read(is_made);
            self.note(&NOTE_END, &[was_made]);
            let old = self.builder.read(old);
            let current = self.builder.get(cell);
            let value = self.builder.select(was_made, old, current);
            self.builder.set(cell, value);
            self.builder.write(is_made, no);
        }
    }

    /// Emits `body` as a scope, and then the end of its bindings.
    pub fn scoped<T>(&mut self, owner: Owner, body: impl FnOnce(&mut Self) -> T) -> T {
        let scopes = self.shared.scopes;
        let height = self.variables.saved.len();
        // The end of the scope may be reached without passing a conditional binding, so each starts
        // here as not made.
        for &id in scopes.owned_by(owner) {
            if !scopes.bindings[id].is_conditional {
                continue;
            }
            if self.handover.is_some() {
                // The other version may take over before the binding is made, and read it in either form.
                for representation in [ir::Type::Ref, ir::Type::I64] {
                    let empty = self.empty();
                    self.write_register(id, empty, representation);
                }
            }
            if let Some(cell) = self.cell(id) {
                let no = self.builder.bool(false);
                let nothing = self.builder.constant(self.builder.module.globals[cell].ty, 0);
                self.save(id, cell, no, nothing);
            } else {
                let empty = self.empty();
                self.write_registers(id, empty);
            }
        }
        let result = body(self);
        let ending = self.variables.saved.split_off(height);
        self.restore(ending);
        result
    }

    /// For `x = ... var x ...`, before the right side: whether the `var` has run before.
    pub fn is_made(&mut self, shadower: BindingId) -> ir::Value {
        match self.saved(shadower) {
            Some(saved) => self.builder.read(saved.is_made),
            None => self.builder.bool(false),
        }
    }

    /// For `x = ... var x ...`: assigns to the binding that `shadower` has just shadowed, whose
    /// value is now the saved one. If `was_made`, the target was the same `var` from an earlier
    /// pass of a loop's condition. Nothing can see that binding again, so the value is dropped.
    pub fn write_shadowed(&mut self, shadower: BindingId, was_made: ir::Value, operand: Operand) {
        if let Some(Saved { cell, old, .. }) = self.saved(shadower) {
            let kept = self.builder.read(old);
            let new = self.represent(operand, self.builder.module.globals[cell].ty);
            let value = self.builder.select(was_made, kept, new);
            let is_newer = |saved: &&Saved| saved.cell == cell && saved.binding > shadower;
            if self.is_probed() {
                self.note_hidden(cell, self.variables.saved.iter().filter(is_newer).count(), value);
            }
            self.builder.write(old, value);
        }
    }

    pub fn receive_arguments(&mut self) {
        let Shared { facts, scopes, .. } = self.shared;
        match scopes.units[self.unit].arguments {
            Arguments::Object(binding) => {
                self.save_shadowed(binding);
                let ty = Facts::arguments_type(self.shared.tree, self.unit);
                let object = Operand { value: self.builder.param(0), ty };
                self.write(binding, object);
            }
            Arguments::Parameters { ref bindings, counted } => {
                let count = counted.then(|| self.builder.param(bindings.len()));
                if let Some(count) = count {
                    let variable = &mut self.variables.argument_count;
                    let variable =
                        *variable.get_or_insert_with(|| self.builder.variable(ir::Type::I64));
                    self.builder.write(variable, count);
                }
                let (fewest, _) = facts.summaries[self.unit].counts.unwrap_or_default();
                for (index, &(position, binding)) in bindings.iter().enumerate() {
                    let ty = facts.parameter(self.unit, index);
                    self.write(binding, Operand { value: self.builder.param(index), ty });
                    if let Some(count) = count
                        && position >= fewest
                    {
                        let is_missing =
                            self.builder.compare_imm(Comparison::SLe, count, position as i64);
                        let flag = self.variables.is_missing.entry(binding);
                        let flag = *flag.or_insert_with(|| self.builder.variable(ir::Type::Bool));
                        self.builder.write(flag, is_missing);
                    }
                }
            }
        }
    }

    /// Fills the other registers of each parameter from its boxed one. Only those that suit its value
    /// are ever read.
    pub fn unbox_parameters(&mut self) {
        let shared = self.shared;
        let Arguments::Parameters { bindings, .. } = &shared.scopes.units[self.unit].arguments
        else {
            return;
        };
        for &(_, binding) in bindings {
            let variable = self.variable(binding, ir::Type::Ref);
            let ty = Type { empty: true, ..Type::number(Number::Any) };
            let boxed = Operand { value: self.builder.read(variable), ty };
            for &wanted in &shared.representations[binding] {
                self.write_register(binding, boxed, wanted);
            }
        }
    }

    pub fn argument_count(&mut self) -> ir::Value {
        let count = self.variables.argument_count;
        self.builder.read(count.expect("a function that counts its arguments is told how many"))
    }
}

//! Finds which binding each use of a name means, as far as its own function can tell.
//!
//! Scope is dynamic: a name means its newest live binding, which may be a caller's. Looking names
//! up at run time would be slow, so this pass settles all that the text of one function settles. It
//! leaves one question to the analysis: whether a caller has a binding.
//!
//! `var x` always makes a binding. A bare `x` means the innermost binding that its function has
//! made so far. If there is none it gets an *implicit* binding, which at run time is a caller's if
//! one exists, and otherwise new and empty. An implicit binding in a function, as opposed to the
//! top level, is *free*.
//!
//! ```text
//! function () {
//!     n = n + 1;          both are binding A, which is free
//!     f();                call 0: A is alive
//!     {
//!         var n = 5;      binding B, which shadows A
//!         f();            call 1: both are alive, and the callee would see B
//!     }
//! }
//! ```
//!
//! Calls are numbered in the order of evaluation, so a binding's lifetime is a range of call
//! numbers. That is how the analysis learns what a callee can see.
//!
//! One walk in the order of evaluation is enough because no part of an expression is ever skipped
//! (`&&` and `||` evaluate both sides), and every branch and loop body is a scope of its own. So
//! when control reaches a use, it has passed every earlier binding of the enclosing scopes, once.
//! There are three exceptions:
//!
//! - The conditions of an `else if` chain share a scope, but the later ones may not run. Their
//!   bindings are *conditional*: the end of the scope must check whether they were made.
//! - A loop's condition runs many times in the scope around the loop. Its bindings are conditional
//!   and *repeated*. In `while (x + var x)`, the first `x` changes its meaning after one pass.
//! - In `x = var x`, the target is shadowed before it is assigned.
//!
//! A name that is used as in those last two examples is *dynamic*. Every access to a dynamic name,
//! in the whole program, goes to the name's cell (see `lower::variables`).
//!
//! This pass also turns `arguments[0]`, `arguments[1]` and so on into parameters, in functions that
//! use `arguments` in no other way than that and `arguments.length`. No callee can see the
//! difference, since every call binds an `arguments` of its own.

use std::ops::Range;

use esolift_runtime::languages::javscript::syntax::{
    ARGUMENTS, ExpressionId, Kind, Name, Statement, StatementId, Tree,
};
use rustc_hash::FxHashMap;

/// An index into [`Scopes::bindings`]. A function's bindings are numbered in order of creation.
pub type BindingId = usize;
/// A *unit* is a function or the top level. Functions keep their numbers, and the top level is
/// last.
pub type UnitId = usize;

#[derive(Clone, Default)]
pub struct Binding {
    /// `None` for a parameter, which stands for `arguments[n]`.
    pub name: Option<Name>,
    pub unit: UnitId,
    pub is_implicit: bool,
    /// The binding of the same function that this one shadows.
    pub outer: Option<BindingId>,
    /// The calls of its unit during which it may be alive.
    pub calls: Range<usize>,
    /// The first call during which it is certainly alive. That is later than `calls.start` only for
    /// a repeated binding, which earlier calls in the condition see from the second pass on.
    pub certain_from: usize,
    /// For `var x = e` or a first `x = e`, where `e` does not use `x`: the first call after the
    /// assignment. From then on no callee can see the empty value that the binding started with.
    pub assigned_from: Option<usize>,
    /// Whether it is made in a loop's condition, which runs many times in one scope.
    pub is_repeated: bool,
    /// Whether it is repeated or made in an `else if` condition, so that only a flag at run time
    /// can tell the end of its scope whether it was made.
    pub is_conditional: bool,
    /// Whether it belongs to the outermost block of its unit, or is bound before that.
    pub is_outermost: bool,
    /// Whether the assignment of `assigned_from` assigns a function literal.
    pub starts_as_function: bool,
    pub is_used_in_loop: bool,
}

pub enum Arguments {
    /// The function only uses `arguments[n]` with these numbers, and perhaps `arguments.length`.
    Parameters {
        /// Each n with its binding, in the order of the IR function's parameters.
        bindings: Vec<(usize, BindingId)>,
        /// Whether it uses `arguments.length`.
        counted: bool,
    },
    /// The function needs a real object, in this binding.
    Object(BindingId),
}

pub struct Unit {
    /// None if the text does not parse.
    pub body: Option<StatementId>,
    pub arguments: Arguments,
    pub bindings: Range<BindingId>,
}

/// What a scope belongs to: a block, the later conditions of an `if`, or a call.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner {
    Statement(StatementId),
    Call(ExpressionId),
}

/// What an expression has to do with bindings. For most expressions that is nothing.
#[derive(Clone, Copy, Default)]
pub struct Mention {
    /// The binding that a name, a `var` or an `arguments[n]` means.
    pub binding: Option<BindingId>,
    /// Whether evaluating the expression starts that binding's life.
    pub makes_binding: bool,
    /// Whether it is `arguments.length` in a function that has parameters.
    pub is_argument_count: bool,
    /// For a call, its number.
    pub call_number: usize,
    /// For an assignment, the `var` in its right side that shadows its target.
    pub shadowed_by: Option<BindingId>,
}

#[derive(Default)]
pub struct Scopes {
    pub units: Vec<Unit>,
    pub bindings: Vec<Binding>,
    /// By expression.
    pub mentions: Vec<Mention>,
    /// By statement: whether its value may become the result of the call. For a block this is about
    /// the empty value that the block starts with.
    pub yields: Vec<bool>,
    /// By name: whether it is ever used where the text does not settle which binding is meant.
    pub is_dynamic: Vec<bool>,
    /// The bindings of `print`, `keys` and `exec`.
    pub builtins: Vec<BindingId>,
    owned: FxHashMap<Owner, Vec<BindingId>>,
    by_name: FxHashMap<(UnitId, Name), Vec<BindingId>>,
}

impl Binding {
    /// Whether the binding is set to empty at the start of its scope. A loop's condition makes an
    /// implicit binding only on the first pass, so the mention itself must not reset it.
    pub fn is_made_early(&self) -> bool {
        self.is_implicit && self.is_repeated
    }
}

impl Scopes {
    /// Whether a function uses the name without binding it, and so may find a caller's binding.
    pub fn is_free(&self, binding: &Binding) -> bool {
        binding.is_implicit && binding.unit != self.top()
    }

    pub fn top(&self) -> UnitId {
        self.units.len() - 1
    }

    pub fn owned_by(&self, owner: Owner) -> &[BindingId] {
        self.owned.get(&owner).map_or(&[], Vec::as_slice)
    }

    /// The bindings of a name that may be alive during a call, innermost first. For a dynamic name
    /// some may be missed, since a repeated binding's `calls` can start before those of an older
    /// one.
    pub fn alive(&self, unit: UnitId, name: Name, call: usize) -> impl Iterator<Item = BindingId> {
        let all = self.by_name.get(&(unit, name)).map_or(&[][..], Vec::as_slice);
        let started = all.partition_point(|&id| self.bindings[id].calls.start <= call);
        // A binding that is alive was visible when any later one was made, so it is on the chain of
        // those that the latest one shadows.
        let latest = all[..started].last();
        std::iter::successors(latest.copied(), |&id| self.bindings[id].outer)
            .filter(move |&id| self.bindings[id].calls.contains(&call))
    }
}

pub fn resolve(tree: &Tree) -> Scopes {
    let scopes = Scopes {
        mentions: vec![Mention::default(); tree.expressions.len()],
        yields: vec![false; tree.statements.len()],
        is_dynamic: vec![false; tree.names.len()],
        ..Scopes::default()
    };
    let mut resolver = Resolver {
        tree,
        scopes,
        visible: vec![None; tree.names.len()],
        last_mention: vec![None; tree.names.len()],
        open: Vec::new(),
        context: Context::default(),
        parameters: None,
        calls: 0,
        clock: 0,
    };
    for function in &tree.functions {
        resolver.unit(function.body.as_ref().ok().copied(), false);
    }
    resolver.unit(Some(tree.root), true);
    resolver.scopes
}

/// A position in the walk, by the counts of what came before it.
#[derive(Clone, Copy)]
struct Moment {
    clock: usize,
    calls: usize,
}

/// The uses of `arguments` that need no object.
#[derive(Clone, Copy)]
enum SimpleArgument {
    /// `arguments[n]`
    At(usize),
    /// `arguments.length`
    Count,
}

/// What will become [`Arguments::Parameters`].
#[derive(Default)]
struct Parameters {
    bindings: Vec<(usize, BindingId)>,
    counted: bool,
}

#[derive(Clone, Copy, Default)]
struct Context {
    /// How many scopes are open.
    depth: usize,
    in_loop: bool,
    in_else_if: bool,
    /// Inside a loop's condition: where that condition began.
    repeated_since: Option<Moment>,
    /// Whether the value of the last statement before a `break` may become the result of the call.
    break_yields: bool,
}

struct Resolver<'a> {
    tree: &'a Tree,
    scopes: Scopes,
    /// By name: its innermost binding at this point.
    visible: Vec<Option<BindingId>>,
    /// By name: the clock at its latest mention.
    last_mention: Vec<Option<usize>>,
    /// The bindings of all the scopes that are open.
    open: Vec<BindingId>,
    context: Context,
    /// `None` at the top level, and in a function that needs an `arguments` object.
    parameters: Option<Parameters>,
    /// Counts the calls so far.
    calls: usize,
    /// Counts the mentions of names so far.
    clock: usize,
}

impl Resolver<'_> {
    fn unit(&mut self, body: Option<StatementId>, is_top: bool) {
        let first = self.scopes.bindings.len();
        self.context = Context { break_yields: !is_top, ..Context::default() };
        let needs_object = !is_top && body.is_some_and(|body| self.needs_arguments_object(body));
        self.parameters = (!is_top && !needs_object).then(Default::default);
        // The names before `arguments` are those of the built-ins.
        let predefined =
            if is_top { 0..ARGUMENTS } else { ARGUMENTS..ARGUMENTS + usize::from(needs_object) };
        let given: Vec<BindingId> = predefined.map(|name| self.bind(name, false)).collect();
        for &id in &given {
            self.scopes.bindings[id].assigned_from = Some(self.calls);
        }
        if let Some(body) = body {
            self.statement(body, !is_top);
        }
        self.close(0);
        let Parameters { bindings, counted } = self.parameters.take().unwrap_or_default();
        let arguments = if needs_object {
            Arguments::Object(first)
        } else {
            Arguments::Parameters { bindings, counted }
        };
        self.scopes.units.push(Unit {
            body,
            arguments,
            bindings: first..self.scopes.bindings.len(),
        });
        if is_top {
            self.scopes.builtins = given;
        }
    }

    fn simple_argument(&self, id: ExpressionId) -> Option<SimpleArgument> {
        match self.tree[id] {
            Kind::Length(base) if let Kind::Name(ARGUMENTS) = self.tree[base] => {
                Some(SimpleArgument::Count)
            }
            _ => self.tree.parameter_at(id).map(SimpleArgument::At),
        }
    }

    fn needs_arguments_object(&self, body: StatementId) -> bool {
        let mut expressions = Vec::new();
        let mut statements = vec![body];
        while let Some(statement) = statements.pop() {
            let (inner_expressions, inner_statements) = self.tree.statements[statement].parts();
            expressions.extend(inner_expressions);
            statements.extend(inner_statements);
        }
        while let Some(id) = expressions.pop() {
            match self.tree[id] {
                Kind::Name(ARGUMENTS) | Kind::Var(ARGUMENTS) => return true,
                _ if self.simple_argument(id).is_some() => {}
                _ => expressions.extend(self.tree[id].operands()),
            }
        }
        false
    }

    fn bind(&mut self, name: Name, is_implicit: bool) -> BindingId {
        let id = self.scopes.bindings.len();
        let unit = self.scopes.units.len();
        let Context { depth, in_else_if, repeated_since, .. } = self.context;
        // An earlier mention of the name in this loop's condition means the new binding on the next
        // pass.
        if repeated_since.is_some_and(|start| self.last_mention[name] > Some(start.clock)) {
            self.scopes.is_dynamic[name] = true;
        }
        self.scopes.bindings.push(Binding {
            name: Some(name),
            unit,
            is_implicit,
            outer: self.visible[name].replace(id),
            calls: repeated_since.map_or(self.calls, |start| start.calls)..usize::MAX,
            certain_from: self.calls,
            is_repeated: repeated_since.is_some(),
            is_conditional: repeated_since.is_some() || in_else_if,
            is_outermost: depth <= 1,
            ..Binding::default()
        });
        self.scopes.by_name.entry((unit, name)).or_default().push(id);
        self.open.push(id);
        id
    }

    /// Ends the bindings that were made since `open` had this height, and returns them.
    fn close(&mut self, height: usize) -> Vec<BindingId> {
        let closed = self.open.split_off(height);
        for &id in closed.iter().rev() {
            let binding = &mut self.scopes.bindings[id];
            binding.calls.end = self.calls;
            if let Some(name) = binding.name {
                debug_assert_eq!(self.visible[name], Some(id), "bindings end newest first");
                self.visible[name] = binding.outer;
            }
        }
        closed
    }

    fn scoped(&mut self, owner: Owner, body: impl FnOnce(&mut Self)) {
        let height = self.open.len();
        let context = self.context;
        self.context = Context {
            depth: context.depth + 1,
            in_else_if: false,
            repeated_since: None,
            ..context
        };
        body(self);
        self.context = context;
        let closed = self.close(height);
        if !closed.is_empty() {
            self.scopes.owned.insert(owner, closed);
        }
    }

    fn is_endless(&self, condition: ExpressionId) -> bool {
        self.tree[condition].is_always_true()
    }

    /// A call without `return` gives the value of the last statement that ran, and some statements
    /// may leave that value as it was. Says whether the value from before a statement may become
    /// the result, given whether the value after it may (`matters`).
    fn passes_value(&self, id: StatementId, matters: bool) -> bool {
        match self.tree.statements[id] {
            Statement::If(_, None) => matters,
            Statement::While(condition, _) => matters && !self.is_endless(condition),
            Statement::Break => self.context.break_yields,
            _ => false,
        }
    }

    /// For each point of a block, from its end back to its start: whether the value there may
    /// become the result of the call.
    fn values_that_matter(&self, statements: &[StatementId], mut matters: bool) -> Vec<bool> {
        let mut points = vec![matters];
        for &statement in statements.iter().rev() {
            matters = self.passes_value(statement, matters);
            points.push(matters);
        }
        points
    }

    /// `matters` says whether the value after the statement may become the result of the call.
    fn statement(&mut self, id: StatementId, matters: bool) {
        self.scopes.yields[id] = matters;
        match self.tree.statements[id] {
            Statement::Empty | Statement::Break | Statement::Return(None) => {}
            Statement::Expression(expression) | Statement::Return(Some(expression)) => {
                self.expression(expression)
            }
            Statement::Block(ref statements) => {
                let mut later = self.values_that_matter(statements, matters);
                self.scopes.yields[id] = later.pop() == Some(true);
                self.scoped(Owner::Statement(id), |this| {
                    for (&statement, &matters) in statements.iter().zip(later.iter().rev()) {
                        this.statement(statement, matters);
                    }
                });
            }
            Statement::If(ref arms, otherwise) => {
                self.expression(arms[0].0);
                self.statement(arms[0].1, matters);
                self.scoped(Owner::Statement(id), |this| {
                    this.context.in_else_if = true;
                    for &(condition, branch) in &arms[1..] {
                        this.expression(condition);
                        this.statement(branch, matters);
                    }
                    if let Some(branch) = otherwise {
                        this.statement(branch, matters);
                    }
                });
            }
            Statement::While(condition, body) => {
                let context = self.context;
                self.context = Context {
                    in_loop: true,
                    repeated_since: Some(Moment { clock: self.clock, calls: self.calls }),
                    break_yields: matters,
                    ..context
                };
                self.expression(condition);
                self.statement(body, matters && !self.is_endless(condition));
                self.context = context;
            }
        }
    }

    fn mention(&mut self, id: ExpressionId, name: Name, declares: bool) {
        let existing = self.visible[name].filter(|_| !declares);
        let binding = existing.unwrap_or_else(|| self.bind(name, !declares));
        self.clock += 1;
        self.last_mention[name] = Some(self.clock);
        self.scopes.bindings[binding].is_used_in_loop |= self.context.in_loop;
        self.scopes.mentions[id] = Mention {
            binding: Some(binding),
            makes_binding: existing.is_none(),
            ..Mention::default()
        };
    }

    /// Resolves a use of `arguments` in a function that has parameters. Says if the expression is
    /// one.
    fn mention_parameter(&mut self, id: ExpressionId) -> bool {
        let Some(argument) = self.simple_argument(id) else { return false };
        let Some(parameters) = &mut self.parameters else { return false };
        match argument {
            SimpleArgument::Count => {
                parameters.counted = true;
                self.scopes.mentions[id].is_argument_count = true;
            }
            SimpleArgument::At(position) => {
                let known = parameters.bindings.iter().find(|&&(own, _)| own == position);
                let binding = match known {
                    Some(&(_, binding)) => binding,
                    None => {
                        let binding = self.scopes.bindings.len();
                        let unit = self.scopes.units.len();
                        self.scopes.bindings.push(Binding { unit, ..Binding::default() });
                        parameters.bindings.push((position, binding));
                        binding
                    }
                };
                self.scopes.mentions[id].binding = Some(binding);
            }
        }
        true
    }

    fn expression(&mut self, id: ExpressionId) {
        if self.mention_parameter(id) {
            return;
        }
        let tree = self.tree;
        match tree[id] {
            Kind::Name(name) => self.mention(id, name, false),
            Kind::Var(name) => self.mention(id, name, true),
            Kind::Call(callee, ref arguments) => {
                self.expression(callee);
                self.scoped(Owner::Call(id), |this| {
                    for &argument in arguments {
                        this.expression(argument);
                    }
                    this.scopes.mentions[id].call_number = this.calls;
                    this.calls += 1;
                });
            }
            Kind::Assign(op, target, value) => self.assignment(id, op.is_none(), target, value),
            _ => {
                for operand in tree[id].operands() {
                    self.expression(operand);
                }
            }
        }
    }

    fn assignment(
        &mut self,
        id: ExpressionId,
        is_plain: bool,
        target: ExpressionId,
        value: ExpressionId,
    ) {
        self.expression(target);
        let clock = self.clock;
        self.expression(value);
        let Mention { binding: Some(binding), makes_binding, .. } = self.scopes.mentions[target]
        else {
            return;
        };
        let Some(name) = self.scopes.bindings[binding].name else { return };
        let value_uses_name = self.last_mention[name] != Some(clock);
        if makes_binding && is_plain && !value_uses_name {
            self.scopes.bindings[binding].assigned_from = Some(self.calls);
            self.scopes.bindings[binding].starts_as_function =
                matches!(self.tree[value], Kind::Function(_));
        }
        // The oldest binding that is newer than the target is the one that saves the target's
        // value.
        let newer = std::iter::successors(self.visible[name], |&id| self.scopes.bindings[id].outer);
        self.scopes.mentions[id].shadowed_by = newer.take_while(|&id| id != binding).last();
        self.scopes.is_dynamic[name] |= self.scopes.mentions[id].shadowed_by.is_some();
    }
}

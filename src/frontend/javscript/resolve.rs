//! Finds what each name means within its own function.
//!
//! Nothing is skipped within an expression, so the bindings that a function makes are known from
//! its text. A name with no binding there gets an *implicit* one, which stands for a caller's if
//! there is one. Whether there can be is for the analysis to say.

use std::ops::Range;

use esolift_runtime::languages::javscript::syntax::{
    ARGUMENTS, ExpressionId, Kind, Name, Statement, StatementId, Tree,
};
use rustc_hash::FxHashMap;

pub type BindingId = usize;
/// A function by its number, or the top level, which comes after them.
pub type UnitId = usize;

/// `arguments[n]` below this can be a parameter.
const MAX_PARAMETERS: usize = 16;

#[derive(Clone, Default)]
pub struct Binding {
    /// `arguments[n]` has none.
    pub name: Option<Name>,
    pub unit: UnitId,
    pub is_implicit: bool,
    /// The binding of the same function that this one hides.
    pub outer: Option<BindingId>,
    /// The calls, numbered in the order of the text, during which it may be alive.
    pub calls: Range<usize>,
    /// The first call during which it must be.
    pub certain_from: usize,
    /// The first call after the `= ...` that it is made with, if it is not read before that.
    pub assigned_from: Option<usize>,
    /// Whether it is made in a loop's condition, which runs many times in one scope.
    pub is_repeated: bool,
    /// Whether that or an `else if` means that the end of its scope may not know if it was made.
    pub is_conditional: bool,
    pub is_outermost: bool,
    pub starts_as_function: bool,
    pub is_used_in_loop: bool,
}

pub enum Arguments {
    /// The function only uses `arguments[n]` with these numbers, and perhaps `arguments.length`.
    Parameters {
        bindings: Vec<(usize, BindingId)>,
        counted: bool,
    },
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

#[derive(Clone, Copy, Default)]
pub struct Mention {
    pub binding: Option<BindingId>,
    pub makes_binding: bool,
    pub is_argument_count: bool,
    pub call_number: usize,
    /// For an assignment, the `var` in its right side that hides its target.
    pub hidden_by: Option<BindingId>,
}

#[derive(Default)]
pub struct Scopes {
    pub units: Vec<Unit>,
    pub bindings: Vec<Binding>,
    /// By expression.
    pub mentions: Vec<Mention>,
    /// By statement: whether its value, or for a block the empty that it starts from, may be its call's.
    pub yields: Vec<bool>,
    /// By name: whether it is ever used where the text does not settle which binding is meant.
    pub is_dynamic: Vec<bool>,
    /// The bindings of `print`, `keys` and `exec`.
    pub builtins: Vec<BindingId>,
    owned: FxHashMap<Owner, Vec<BindingId>>,
    by_name: FxHashMap<(UnitId, Name), Vec<BindingId>>,
}

impl Binding {
    /// A loop's condition makes an implicit binding only the first time, so its scope makes it instead.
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

    /// The bindings of a name that may be alive during a call, innermost first.
    pub fn alive(&self, unit: UnitId, name: Name, call: usize) -> impl Iterator<Item = BindingId> {
        let all = self.by_name.get(&(unit, name)).map_or(&[][..], Vec::as_slice);
        let latest = all[..all.partition_point(|&id| self.bindings[id].calls.start <= call)].last();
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
    let (visible, last_mention) = (vec![None; tree.names.len()], vec![None; tree.names.len()]);
    let mut resolver = Resolver {
        tree,
        scopes,
        visible,
        last_mention,
        open: Vec::new(),
        context: Context::default(),
        parameters: None,
        calls: 0,
        clock: 0,
    };
    tree.functions
        .iter()
        .for_each(|function| resolver.unit(function.body.as_ref().ok().copied(), false));
    resolver.unit(Some(tree.root), true);
    resolver.scopes
}

#[derive(Clone, Copy, Default)]
struct Context {
    depth: usize,
    in_loop: bool,
    in_else_if: bool,
    /// The clock and the number of calls where the loop's condition that is being read began.
    repeated_since: Option<(usize, usize)>,
    /// Whether the value so far matters after a `break`.
    break_yields: bool,
}

struct Resolver<'a> {
    tree: &'a Tree,
    scopes: Scopes,
    /// By name.
    visible: Vec<Option<BindingId>>,
    last_mention: Vec<Option<usize>>,
    /// The bindings of all the scopes that are open.
    open: Vec<BindingId>,
    context: Context,
    parameters: Option<(Vec<(usize, BindingId)>, bool)>,
    calls: usize,
    clock: usize,
}

impl Resolver<'_> {
    fn unit(&mut self, body: Option<StatementId>, is_top: bool) {
        let first = self.scopes.bindings.len();
        self.context = Context { break_yields: !is_top, ..Context::default() };
        let needs_object = !is_top && body.is_some_and(|body| self.needs_arguments_object(body));
        self.parameters = (!is_top && !needs_object).then(Default::default);
        let names =
            if is_top { 0..ARGUMENTS } else { ARGUMENTS..ARGUMENTS + usize::from(needs_object) };
        let given: Vec<BindingId> = names.map(|name| self.bind(name, false)).collect();
        for &id in &given {
            self.scopes.bindings[id].assigned_from = Some(self.calls);
        }
        body.inspect(|&body| self.statement(body, !is_top));
        self.close(0);
        let (bindings, counted) = self.parameters.take().unwrap_or_default();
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

    /// The n of `arguments[n]`, or nothing for `arguments.length`.
    fn simple_argument(&self, id: ExpressionId) -> Option<Option<usize>> {
        match self.tree[id] {
            Kind::Length(base) if let Kind::Name(ARGUMENTS) = self.tree[base] => Some(None),
            Kind::Index(base, key)
                if let (Kind::Name(ARGUMENTS), &Kind::Number(n)) =
                    (&self.tree[base], &self.tree[key]) =>
            {
                (n.fract() == 0.0 && n < MAX_PARAMETERS as f64).then_some(Some(n as usize))
            }
            _ => None,
        }
    }

    fn needs_arguments_object(&self, body: StatementId) -> bool {
        let (mut expressions, mut statements) = (Vec::new(), vec![body]);
        while let Some(statement) = statements.pop() {
            let parts = self.tree.statements[statement].parts();
            expressions.extend(parts.0);
            statements.extend(parts.1);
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
        let (id, unit, Context { depth, in_else_if, repeated_since, .. }) =
            (self.scopes.bindings.len(), self.scopes.units.len(), self.context);
        // What a condition said about the name before this point means this binding next time round.
        self.scopes.is_dynamic[name] |=
            repeated_since.is_some_and(|(clock, _)| self.last_mention[name] > Some(clock));
        self.scopes.bindings.push(Binding {
            name: Some(name),
            unit,
            is_implicit,
            outer: self.visible[name].replace(id),
            calls: repeated_since.map_or(self.calls, |(_, calls)| calls)..usize::MAX,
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

    fn close(&mut self, height: usize) -> Vec<BindingId> {
        let closed = self.open.split_off(height);
        for &id in closed.iter().rev() {
            let binding = &mut self.scopes.bindings[id];
            binding.calls.end = self.calls;
            binding.name.inspect(|&name| self.visible[name] = binding.outer);
        }
        closed
    }

    fn scoped(&mut self, owner: Owner, body: impl FnOnce(&mut Self)) {
        let (height, context) = (self.open.len(), self.context);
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

    /// Whether the value so far matters before a statement, given whether it does after.
    fn passes_value(&self, id: StatementId, matters: bool) -> bool {
        match self.tree.statements[id] {
            Statement::If(_, None) => matters,
            Statement::While(condition, _) => matters && !self.is_endless(condition),
            Statement::Break => self.context.break_yields,
            _ => false,
        }
    }

    /// `matters` says whether the value after the statement may be the call's.
    fn statement(&mut self, id: StatementId, matters: bool) {
        self.scopes.yields[id] = matters;
        match self.tree.statements[id] {
            Statement::Empty | Statement::Break | Statement::Return(None) => {}
            Statement::Expression(expression) | Statement::Return(Some(expression)) => {
                self.expression(expression)
            }
            Statement::Block(ref statements) => {
                let mut after = vec![matters];
                statements.iter().rev().for_each(|&statement| {
                    after.push(self.passes_value(statement, after[after.len() - 1]))
                });
                self.scopes.yields[id] = after.pop() == Some(true);
                self.scoped(Owner::Statement(id), |this| {
                    statements
                        .iter()
                        .zip(after.into_iter().rev())
                        .for_each(|(&statement, matters)| this.statement(statement, matters));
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
                    otherwise.inspect(|&branch| this.statement(branch, matters));
                });
            }
            Statement::While(condition, body) => {
                let context = self.context;
                self.context = Context {
                    in_loop: true,
                    repeated_since: Some((self.clock, self.calls)),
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

    fn expression(&mut self, id: ExpressionId) {
        let tree = self.tree;
        if let (Some(position), Some((parameters, counted))) =
            (self.simple_argument(id), &mut self.parameters)
        {
            let known = parameters
                .iter()
                .find(|&&(own, _)| Some(own) == position)
                .map(|&(_, binding)| binding);
            let binding = position.map(|position| {
                known.unwrap_or_else(|| {
                    self.scopes
                        .bindings
                        .push(Binding { unit: self.scopes.units.len(), ..Binding::default() });
                    parameters.push((position, self.scopes.bindings.len() - 1));
                    self.scopes.bindings.len() - 1
                })
            });
            *counted |= position.is_none();
            self.scopes.mentions[id] =
                Mention { binding, is_argument_count: position.is_none(), ..Mention::default() };
            return;
        }
        match tree[id] {
            Kind::Name(name) => self.mention(id, name, false),
            Kind::Var(name) => self.mention(id, name, true),
            Kind::Call(callee, ref arguments) => {
                self.expression(callee);
                self.scoped(Owner::Call(id), |this| {
                    arguments.iter().for_each(|&argument| this.expression(argument));
                    this.scopes.mentions[id].call_number = this.calls;
                    this.calls += 1;
                });
            }
            Kind::Assign(op, target, value) => self.assignment(id, op.is_none(), target, value),
            _ => tree[id].operands().for_each(|operand| self.expression(operand)),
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
        if makes_binding && is_plain && self.last_mention[name] == Some(clock) {
            self.scopes.bindings[binding].assigned_from = Some(self.calls);
            self.scopes.bindings[binding].starts_as_function =
                matches!(self.tree[value], Kind::Function(_));
        }
        let newer = std::iter::successors(self.visible[name], |&id| self.scopes.bindings[id].outer);
        self.scopes.mentions[id].hidden_by = newer.take_while(|&id| id != binding).last();
        self.scopes.is_dynamic[name] |= self.scopes.mentions[id].hidden_by.is_some();
    }
}

//! Translates a called string to [bytecode](super::bytecode).
//!
//! Every variable stays in its name's cell, where a callee can see it. The translation only follows which
//! names are sure to have a binding, so that a mention of those needs no instruction.
//!
//! An expression gives an operand, which may be a variable itself. It is copied to a temporary only if
//! something that is evaluated before its use may assign to a variable.
//!
//! If the text uses `arguments` only as `arguments[n]` with small literal numbers, those are its
//! *parameters*, and a call needs no object. No callee can tell, since it has an `arguments` of its own.

mod expressions;

use super::bytecode::{Bytecode, Op, Operand, Orders, Origin, Target};
use super::scope::NameCell;
use super::syntax::{ARGUMENTS, Binary, ExpressionId, Kind, Name, Statement, StatementId, Tree};
use super::value::Value;
use crate::heap::Slot;
use crate::os::stack;

/// Gives nothing if that would take the stack below `stack_limit`.
pub fn translate<'h>(
    tree: &Tree,
    cells: &[NameCell<'h>],
    stack_limit: usize,
) -> Option<Bytecode<'h>> {
    let ids = || 0..tree.expressions.len();
    let positions = || ids().filter_map(|id| tree.parameter_at(id));
    let uses = ids().filter(|&id| matches!(tree[id], Kind::Name(ARGUMENTS) | Kind::Var(ARGUMENTS)));
    let parameter_count =
        (uses.count() == positions().count()).then(|| positions().max().map_or(0, |last| last + 1));
    let is_parameter = |id| parameter_count.is_some() && tree.parameter_at(id).is_some();
    let first_free = parameter_count.unwrap_or(0) + 1;
    let mut translator = Translator {
        tree,
        cells,
        constants: (0..=tree.expressions.len()).map(|_| Slot::new(Value::EMPTY.0)).collect(),
        parameter_count,
        may_assign: tree.containing(|id| match tree[id] {
            Kind::Var(_) | Kind::Assign(..) | Kind::Call(..) | Kind::Member(..) => true,
            Kind::Index(..) => !is_parameter(id),
            _ => false,
        }),
        declares: tree.containing(|id| matches!(tree[id], Kind::Var(_))),
        ops: Vec::new(),
        labels: Vec::new(),
        known: vec![Known::Nothing; tree.names.len()],
        undo: Vec::new(),
        declared_at: vec![None; tree.names.len()],
        outer_statement: None,
        scopes: Vec::new(),
        loops: Vec::new(),
        result: Operand::in_frame(first_free - 1),
        first_free,
        frame_size: first_free,
        stack_limit,
    };
    translator.known[ARGUMENTS] = Known::Declared;
    translator.whole_text()?;
    Some(translator.finish())
}

/// What is known of a name's newest binding.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Known {
    Nothing,
    /// It exists, and may be a caller's.
    Bound,
    /// This call has made it.
    Declared,
}

struct Scope {
    /// The position that is kept for the instruction that marks its start, should it bind anything.
    start: usize,
    mark: Operand,
}

struct Loop {
    exit: Target,
    /// How many scopes are open around it.
    depth: usize,
    /// Whether the value after it may become the result of the call.
    matters: bool,
}

struct Translator<'t, 'h> {
    tree: &'t Tree,
    cells: &'t [NameCell<'h>],
    /// By expression, and then one that stays empty.
    constants: Box<[Slot<'h>]>,
    parameter_count: Option<usize>,
    /// By expression: whether evaluating it may change what a variable or a parameter gives.
    may_assign: Vec<bool>,
    /// By expression: whether it has a `var`.
    declares: Vec<bool>,
    /// Until the end, a jump's target is an index into `labels`, and some positions are unused.
    ops: Vec<Option<(Op, Origin)>>,
    labels: Vec<usize>,
    /// By name.
    known: Vec<Known>,
    undo: Vec<(Name, Known)>,
    declared_at: Vec<Option<u32>>,
    /// The position of the current statement in the outermost block, if the text is a block.
    outer_statement: Option<u32>,
    /// The outermost is not among them, since the call itself ends its bindings.
    scopes: Vec<Scope>,
    loops: Vec<Loop>,
    result: Operand,
    /// The first slot of the frame that no temporary has.
    first_free: usize,
    frame_size: usize,
    stack_limit: usize,
}

impl<'h> Translator<'_, 'h> {
    fn finish(self) -> Bytecode<'h> {
        let mut final_positions = Vec::new();
        let mut count = 0;
        for op in &self.ops {
            final_positions.push(count);
            count += Target::from(op.is_some());
        }
        let (mut ops, origins): (Vec<Op>, _) = self.ops.into_iter().flatten().unzip();
        for target in ops.iter_mut().filter_map(Op::target_mut) {
            *target = final_positions[self.labels[*target as usize]];
        }
        Bytecode {
            ops,
            origins,
            _constants: self.constants,
            parameter_count: self.parameter_count,
            frame_size: self.frame_size,
            declared_at: self.declared_at,
        }
    }

    fn check_stack(&self) -> Option<()> {
        (stack::pointer() >= self.stack_limit).then_some(())
    }

    /// Adds an instruction that cannot fail.
    fn emit(&mut self, op: Op) {
        self.emit_at(0, op);
    }

    fn emit_at(&mut self, offset: usize, op: Op) {
        self.ops.push(Some((op, Origin { offset, callee: 0 })));
    }

    fn label(&mut self) -> Target {
        self.labels.push(0);
        self.labels.len() as Target - 1
    }

    fn place_label(&mut self, label: Target) {
        self.labels[label as usize] = self.ops.len();
    }

    fn temporary(&mut self) -> Operand {
        self.first_free += 1;
        self.frame_size = self.frame_size.max(self.first_free);
        Operand::in_frame(self.first_free - 1)
    }

    fn empty(&self) -> Operand {
        Operand::fixed(&self.constants[self.tree.expressions.len()])
    }

    fn copy(&mut self, to: Operand, from: Operand) {
        if to != from {
            self.emit(Op::Move { to, from });
        }
    }

    /// Gives a name the binding that a mention of it makes, if any, and returns its cell.
    fn mention(&mut self, name: Name, declares: bool) -> Operand {
        let cell = Operand::fixed(self.cells[name].slot());
        if !declares && self.known[name] != Known::Nothing {
            return cell;
        }
        self.emit(if declares { Op::Declare { cell } } else { Op::Mention { cell } });
        self.undo.push((name, self.known[name]));
        self.known[name] = if declares { Known::Declared } else { Known::Bound };
        match self.scopes.last() {
            Some(&Scope { start, mark }) => {
                self.ops[start] = Some((Op::Mark { to: mark }, Origin::default()));
            }
            None if declares => {
                self.declared_at[name] = self.declared_at[name].or(self.outer_statement)
            }
            None => {}
        }
        cell
    }

    /// Ends the bindings of the scopes from a depth on.
    fn unwind(&mut self, depth: usize) {
        if let Some(scope) = self.scopes[depth..].iter().find(|it| self.ops[it.start].is_some()) {
            self.emit(Op::Unwind { mark: scope.mark });
        }
    }

    /// Translates `body` as a scope. Its temporaries end with it.
    fn scoped(&mut self, body: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        self.check_stack()?;
        let first_free = self.first_free;
        let undo_height = self.undo.len();
        let mark = self.temporary();
        self.scopes.push(Scope { start: self.ops.len(), mark });
        self.ops.push(None);
        body(self)?;
        self.unwind(self.scopes.len() - 1);
        self.scopes.pop();
        for (name, known) in self.undo.drain(undo_height..).rev() {
            self.known[name] = known;
        }
        self.first_free = first_free;
        Some(())
    }

    fn whole_text(&mut self) -> Option<()> {
        let tree = self.tree;
        let Statement::Block(root) = &tree.statements[tree.root] else {
            unreachable!("the root is a block of one statement, or of none")
        };
        match **root {
            [only] if let Statement::Block(statements) = &tree.statements[only] => {
                self.sequence(statements, true, true)?;
            }
            _ => self.sequence(root, true, false)?,
        }
        self.emit(Op::Return { from: self.result });
        Some(())
    }

    /// `matters` says whether the value after the statements may become the result of the call.
    fn sequence(
        &mut self,
        statements: &[StatementId],
        matters: bool,
        is_outermost: bool,
    ) -> Option<()> {
        // From the end back to the start: whether the value at each point matters.
        let mut points = vec![matters];
        for &statement in statements.iter().rev() {
            points.push(match self.tree.statements[statement] {
                Statement::If(_, None) | Statement::While(..) => points[points.len() - 1],
                Statement::Break => self.loops.last().is_none_or(|own| own.matters),
                _ => false,
            });
        }
        if points.pop() == Some(true) {
            self.copy(self.result, self.empty());
        }
        for ((position, &statement), &matters) in (0..).zip(statements).zip(points.iter().rev()) {
            if is_outermost {
                self.outer_statement = Some(position);
            }
            let first_free = self.first_free;
            self.statement(statement, matters)?;
            self.first_free = first_free;
        }
        Some(())
    }

    fn statement(&mut self, id: StatementId, matters: bool) -> Option<()> {
        let tree = self.tree;
        match tree.statements[id] {
            Statement::Empty if matters => self.copy(self.result, self.empty()),
            Statement::Empty => {}
            Statement::Expression(expression) if matters => {
                self.evaluate_to(self.result, expression)?
            }
            Statement::Expression(expression) => _ = self.expression(expression, None)?,
            Statement::Block(ref statements) => {
                self.scoped(|this| this.sequence(statements, matters, false))?;
            }
            Statement::If(ref arms, None) if let [(condition, branch)] = **arms => {
                let done = self.label();
                self.jump_unless(condition, done)?;
                self.statement(branch, matters)?;
                self.place_label(done);
            }
            Statement::If(ref arms, otherwise) => {
                let [done, rest_done] = [self.label(), self.label()];
                self.arm(arms[0], matters, done)?;
                self.scoped(|this| {
                    for &arm in &arms[1..] {
                        this.arm(arm, matters, rest_done)?;
                    }
                    if let Some(branch) = otherwise {
                        this.statement(branch, matters)?;
                    }
                    this.place_label(rest_done);
                    Some(())
                })?;
                self.place_label(done);
            }
            Statement::While(condition, body) => self.repetition(condition, body, matters)?,
            Statement::Return(None) => self.emit(Op::Return { from: self.empty() }),
            Statement::Return(Some(expression)) => {
                let from = self.expression(expression, None)?;
                self.emit(Op::Return { from });
            }
            Statement::Break => match self.loops.last() {
                Some(&Loop { exit, depth, .. }) => {
                    self.unwind(depth);
                    self.emit(Op::Jump { target: exit });
                }
                None => self.emit(Op::Return { from: self.result }),
            },
        }
        Some(())
    }

    fn arm(
        &mut self,
        (condition, branch): (ExpressionId, StatementId),
        matters: bool,
        done: Target,
    ) -> Option<()> {
        let next = self.label();
        self.jump_unless(condition, next)?;
        self.statement(branch, matters)?;
        self.emit(Op::Jump { target: done });
        self.place_label(next);
        Some(())
    }

    fn repetition(
        &mut self,
        condition: ExpressionId,
        body: StatementId,
        matters: bool,
    ) -> Option<()> {
        let [start, exit] = [self.label(), self.label()];
        // A `var` in the condition makes a binding on every pass.
        let mark = self.declares[condition].then(|| self.temporary());
        if let Some(mark) = mark {
            self.emit(Op::Mark { to: mark });
        }
        self.place_label(start);
        self.jump_unless(condition, exit)?;
        if let Some(mark) = mark {
            self.emit(Op::Compact { mark });
        }
        self.emit_at(self.tree.expressions[condition].offset, Op::Pass);
        self.loops.push(Loop { exit, depth: self.scopes.len(), matters });
        self.statement(body, matters)?;
        self.loops.pop();
        let statement = self.outer_statement.filter(|_| self.scopes.is_empty() && mark.is_none());
        self.emit(Op::Repeat { target: start, statement });
        self.place_label(exit);
        Some(())
    }

    fn jump_unless(&mut self, condition: ExpressionId, target: Target) -> Option<()> {
        let first_free = self.first_free;
        match self.tree[condition] {
            Kind::Chain(Binary::Compare(relation), ref links)
                if let [(left, offset), (right, _)] = **links =>
            {
                let left = self.before(left, self.may_assign[right])?;
                let right = self.expression(right, None)?;
                let orders = Orders::of(relation);
                self.emit_at(offset, Op::JumpUnlessOrder { orders, left, right, target });
            }
            _ => {
                let condition = self.expression(condition, None)?;
                self.emit(Op::JumpUnless { condition, target });
            }
        }
        self.first_free = first_free;
        Some(())
    }
}

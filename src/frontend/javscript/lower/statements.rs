//! Statements. A call without `return` gives the value of the last statement that ran, so each
//! statement whose value may be that one writes it to the result variable.

use esolift_ir::Block;
use esolift_runtime::languages::javscript::syntax::{ExpressionId, Statement, StatementId};
use esolift_runtime::languages::javscript::value::Builtin;

use super::Lowering;
use super::values::Operand;
use crate::frontend::emit::Emit;
use crate::frontend::javscript::resolve::Owner;

impl Lowering<'_> {
    /// Emits one version of a function, or of the top level.
    pub fn body(&mut self) {
        let shared = self.shared;
        if self.unit == shared.scopes.top() {
            for (&binding, builtin) in shared.scopes.builtins.iter().zip(Builtin::ALL) {
                let builtin = self.builtin(builtin);
                self.write(binding, builtin);
            }
        } else {
            self.way_back = Some(self.way_out());
            shared.source.probing.enter(&mut self.builder);
            self.receive_arguments();
        }
        let body = match shared.tree.functions.get(self.unit) {
            Some(function) => function.body.as_ref(),
            None => Ok(&shared.tree.root),
        };
        match body {
            Ok(&body) => self.statement(body),
            Err(error) => {
                let always = self.builder.bool(true);
                let site = self.site(error.span.start);
                self.builder.fail_if(always, &error.when_called(), site);
            }
        }
        debug_assert!(self.loops.is_empty());
        self.leave();
        if let Some(way) = self.way_back.take()
            && self.finish_way_out(way)
        {
            self.leave();
        }
        self.variables.forget_saved();
    }

    /// Ends the call, with the value of the last statement.
    fn leave(&mut self) {
        let mut way_back = self.way_back.take();
        if way_back.as_mut().is_none_or(|way| self.take_way_out(way)) {
            let result = self.result.map(|(result, _)| self.builder.read(result));
            self.note_return();
            self.builder.ret(result);
        }
        self.way_back = way_back;
    }

    /// Evaluates an expression, or else empty, and writes it to the result variable if it
    /// `matters`.
    fn produce(&mut self, expression: Option<ExpressionId>, matters: bool) {
        if let Some(id) = expression {
            self.builder.set_origin(self.shared.tree.expressions[id].span.start);
        }
        let operand: Operand =
            if let Some(id) = expression { self.expression(id) } else { self.empty() };
        if matters
            && let Some((result, representation)) = self.result
            && self.shared.facts.summaries[self.unit].result.is_some()
        {
            let value = self.represent(operand, representation);
            self.builder.write(result, value);
        }
    }

    fn statement(&mut self, id: StatementId) {
        let tree = self.shared.tree;
        let yields = self.shared.scopes.yields[id];
        self.probe_statement(id);
        match tree.statements[id] {
            Statement::Empty => self.produce(None, yields),
            Statement::Expression(expression) => self.produce(Some(expression), yields),
            Statement::Block(ref statements) => {
                self.produce(None, yields);
                self.scoped(Owner::Statement(id), |this| {
                    for &statement in statements {
                        this.statement(statement);
                    }
                });
            }
            Statement::If(ref arms, otherwise) => {
                let done = self.builder.block();
                self.arm(arms[0], done);
                self.scoped(Owner::Statement(id), |this| {
                    let rest_done = this.builder.block();
                    for &arm in &arms[1..] {
                        this.arm(arm, rest_done);
                    }
                    if let Some(branch) = otherwise {
                        this.statement(branch);
                    }
                    this.builder.enter(rest_done, &[]);
                });
                self.builder.enter(done, &[]);
            }
            Statement::While(condition, body) => {
                let start = self.builder.block();
                let exit = self.builder.block();
                self.builder.enter(start, &[]);
                self.require_condition(condition, exit);
                self.take_step(condition);
                self.loops.push((exit, self.way_out()));
                self.statement(body);
                self.builder.jump(start, &[]);
                if let Some((_, way)) = self.loops.pop()
                    && self.finish_way_out(way)
                {
                    self.builder.jump(exit, &[]);
                }
                self.builder.switch_to(exit);
            }
            Statement::Return(expression) => {
                self.produce(expression, true);
                self.leave();
            }
            Statement::Break => match self.loops.pop() {
                Some((exit, mut way)) => {
                    if self.take_way_out(&mut way) {
                        self.builder.jump(exit, &[]);
                    }
                    self.loops.push((exit, way));
                }
                None => self.leave(),
            },
        }
    }

    fn require_condition(&mut self, condition: ExpressionId, otherwise: Block) {
        let span = &self.shared.tree.expressions[condition].span;
        self.builder.set_origin(span.start);
        self.probe(span);
        let operand = self.expression(condition);
        let holds = self.truth(operand);
        self.builder.guard(holds, otherwise);
    }

    /// Emits a condition and its branch, and goes on where the condition does not hold.
    fn arm(&mut self, (condition, branch): (ExpressionId, StatementId), done: Block) {
        let otherwise = self.builder.block();
        self.require_condition(condition, otherwise);
        self.statement(branch);
        self.builder.jump(done, &[]);
        self.builder.switch_to(otherwise);
    }
}

//! Statements.

use esolift_ir::Block;
use esolift_runtime::languages::javscript::syntax::{ExpressionId, Statement, StatementId};

use super::Lowering;
use super::values::{Operand, form};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::resolve::Owner;

impl Lowering<'_> {
    pub fn body(mut self) {
        let shared = self.shared;
        match shared
            .tree
            .functions
            .get(self.unit)
            .map_or(Ok(&shared.tree.root), |function| function.body.as_ref())
        {
            Ok(&body) => self.statement(body),
            Err(error) => {
                let (always, site) = (self.b.bool(true), self.site(error.span.start));
                self.b.fail_if(always, &error.when_called(), site);
            }
        }
        self.leave();
        self.b.finish_unbounded();
    }

    /// Ends the call, with the value so far.
    fn leave(&mut self) {
        if self.unit != self.shared.scopes.top() {
            self.restore(0);
        }
        let result = self.result.map(|result| self.b.read(result));
        self.b.ret(result);
    }

    /// Evaluates an expression, or empty, and makes it the value so far if that `matters`.
    fn produce(&mut self, expression: Option<ExpressionId>, matters: bool) {
        let operand: Operand =
            if let Some(id) = expression { self.expression(id) } else { self.empty() };
        if let (Some(result), Some(ty), true) =
            (self.result, self.shared.facts.summaries[self.unit].result, matters)
        {
            let value = self.in_form(operand, form(ty));
            self.b.write(result, value);
        }
    }

    fn statement(&mut self, id: StatementId) {
        let (tree, yields) = (self.shared.tree, self.shared.scopes.yields[id]);
        match tree.statements[id] {
            Statement::Empty => self.produce(None, yields),
            Statement::Expression(expression) => self.produce(Some(expression), yields),
            Statement::Block(ref statements) => {
                self.produce(None, yields);
                self.scoped(Owner::Statement(id), |this| {
                    statements.iter().for_each(|&statement| this.statement(statement))
                });
            }
            Statement::If(ref arms, otherwise) => {
                let done = self.b.block();
                self.arm(arms[0], done);
                self.scoped(Owner::Statement(id), |this| {
                    let rest_done = this.b.block();
                    arms[1..].iter().for_each(|&arm| this.arm(arm, rest_done));
                    otherwise.inspect(|&branch| this.statement(branch));
                    this.b.enter(rest_done, &[]);
                });
                self.b.enter(done, &[]);
            }
            Statement::While(condition, body) => {
                let (start, exit) = (self.b.block(), self.b.block());
                self.b.enter(start, &[]);
                self.require_condition(condition, exit);
                self.loops.push((exit, self.saved_height()));
                self.statement(body);
                self.loops.pop();
                self.b.jump(start, &[]);
                self.b.switch_to(exit);
            }
            Statement::Return(expression) => {
                self.produce(expression, true);
                self.leave();
            }
            Statement::Break => match self.loops.last() {
                Some(&(exit, height)) => {
                    self.restore(height);
                    self.b.jump(exit, &[]);
                }
                None => self.leave(),
            },
        }
    }

    fn require_condition(&mut self, condition: ExpressionId, otherwise: Block) {
        let operand = self.expression(condition);
        let holds = self.truth(operand);
        self.b.guard(holds, otherwise);
    }

    /// Emits a condition and its branch, and goes on where the condition does not hold.
    fn arm(&mut self, (condition, branch): (ExpressionId, StatementId), done: Block) {
        let otherwise = self.b.block();
        self.require_condition(condition, otherwise);
        self.statement(branch);
        self.b.jump(done, &[]);
        self.b.switch_to(otherwise);
    }
}

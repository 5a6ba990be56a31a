//! Runs the strings that are not functions of the compiled program, by walking their trees.
//!
//! The evaluator may collect at the start of each statement, and so in any expression that has a
//! call. Its private methods all keep one rule, which makes that sound: a value that is needed
//! after evaluating a statement or an expression waits on the state's stack, where the collector
//! sees it. `hold` and `keeping` put it there.

use super::Run;
use super::code_cache::{self, Code};
use super::key::Key;
use super::object::{Object, Place};
use super::string::LongString;
use super::syntax::{
    ARGUMENTS, Binary, ExpressionId, Kind, Name, Statement, StatementId, describe_callee,
};
use super::value::{Unpacked, Value};
use super::{Access, builtins, length, not_callable, operators, refuse, string};
use crate::error::Fallible;
use crate::function::Argument;

/// How many slots the objects get that such code makes. They then fill a cell of 48 bytes, and any
/// further properties go to their tables.
const SLOTS: usize = 3;

/// Calls any value. `describe` names the callee for an error.
///
/// # Safety
/// This [may collect](crate::heap). The callee and the arguments need no roots of the caller's.
pub unsafe fn call<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    arguments: Object<'h>,
    describe: impl FnOnce() -> String,
) -> Fallible<Value<'h>> {
    if let Some(builtin) = callee.as_builtin() {
        let first = arguments.elements().first().map_or(Value::EMPTY, |first| Value(first.get()));
        return builtins::call(run, builtin, first);
    }
    if callee.as_long_string().is_some_and(LongString::is_compiled) {
        let dispatch = run.state.dispatch.expect("the program has been opened");
        // SAFETY: the function takes these two, keeps what it needs of them, and returns a value.
        return unsafe {
            let result = run.call_back(dispatch, [callee.word(), arguments.value().word()])?;
            Ok(Value::from_word(result))
        };
    }
    let text = callee.bytes().ok_or_else(|| not_callable(callee, &describe()))?;
    let code = code_cache::load(run, text)?;
    let mut evaluator = Evaluator { run, code: &code, result: 0 };
    evaluator.result = evaluator.hold(Value::EMPTY);
    let height = evaluator.run.state.scopes.height();
    evaluator.run.state.scopes.bind(&code.names[ARGUMENTS].0, arguments.value());
    evaluator.statement(code.tree.root)?;
    evaluator.run.state.scopes.unwind(height);
    Ok(evaluator.release())
}

#[derive(PartialEq, Eq)]
enum Flow {
    Next,
    Break,
    Return,
}

/// What can be assigned to.
#[derive(Clone, Copy)]
enum Target<'h> {
    /// With the height of the scopes when it was named.
    Variable(Name, usize),
    Member(Object<'h>, Name),
    Index(Object<'h>, Key<'h>),
}

struct Evaluator<'e, 'h> {
    run: &'e mut Run<'h>,
    code: &'e Code<'h>,
    /// Where on the stack the value of the last statement is.
    result: usize,
}

impl<'h> Evaluator<'_, 'h> {
    fn hold(&mut self, value: Value<'h>) -> usize {
        self.run.state.stack.push(value);
        self.run.state.stack.len() - 1
    }

    fn release(&mut self) -> Value<'h> {
        self.run.state.stack.pop().unwrap_or(Value::EMPTY)
    }

    /// Evaluates an expression while keeping other values alive.
    fn keeping(&mut self, kept: &[Value<'h>], id: ExpressionId) -> Fallible<Value<'h>> {
        let height = self.run.state.stack.len();
        self.run.state.stack.extend(kept);
        let value = self.expression(id)?;
        self.run.state.stack.truncate(height);
        Ok(value)
    }

    fn yields(&mut self, value: Value<'h>) {
        self.run.state.stack[self.result] = value;
    }

    fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        let height = self.run.state.scopes.height();
        let result = body(self)?;
        self.run.state.scopes.unwind(height);
        Ok(result)
    }

    fn holds(&mut self, condition: ExpressionId) -> Fallible<bool> {
        self.expression(condition).map(operators::is_true)
    }

    fn statement(&mut self, id: StatementId) -> Fallible<Flow> {
        self.run.check_stack()?;
        self.run.meter.step()?;
        // SAFETY: by the rule of this module.
        unsafe { self.run.safe_point() };
        match self.code.tree.statements[id] {
            Statement::Empty => self.yields(Value::EMPTY),
            Statement::Expression(expression) => {
                let value = self.expression(expression)?;
                self.yields(value);
            }
            Statement::Block(ref statements) => {
                self.yields(Value::EMPTY);
                return self.scoped(|this| {
                    for &statement in statements {
                        let flow = this.statement(statement)?;
                        if flow != Flow::Next {
                            return Ok(flow);
                        }
                    }
                    Ok(Flow::Next)
                });
            }
            Statement::If(ref arms, _) if self.holds(arms[0].0)? => {
                return self.statement(arms[0].1);
            }
            Statement::If(ref arms, otherwise) => {
                return self.scoped(|this| {
                    for &(condition, branch) in &arms[1..] {
                        if this.holds(condition)? {
                            return this.statement(branch);
                        }
                    }
                    otherwise.map_or(Ok(Flow::Next), |branch| this.statement(branch))
                });
            }
            Statement::While(condition, body) => {
                let height = self.run.state.scopes.height();
                while self.holds(condition)? {
                    self.run.state.scopes.compact(height);
                    match self.statement(body)? {
                        Flow::Next => {}
                        Flow::Break => break,
                        Flow::Return => return Ok(Flow::Return),
                    }
                }
            }
            Statement::Return(result) => {
                let value = result.map_or(Ok(Value::EMPTY), |result| self.expression(result))?;
                self.yields(value);
                return Ok(Flow::Return);
            }
            Statement::Break => return Ok(Flow::Break),
        }
        Ok(Flow::Next)
    }

    fn expression(&mut self, id: ExpressionId) -> Fallible<Value<'h>> {
        let code = self.code;
        self.evaluate(id).map_err(|stop| stop.in_text(&code.text, code.tree.expressions[id].offset))
    }

    fn evaluate(&mut self, id: ExpressionId) -> Fallible<Value<'h>> {
        self.run.check_stack()?;
        let code = self.code;
        match code.tree[id] {
            Kind::Number(number) => Ok(Value::number(number)),
            Kind::Text(ref bytes) => string::new(self.run, bytes),
            Kind::Function(function) => {
                string::new(self.run, &code.text[code.tree.functions[function].text.clone()])
            }
            Kind::NewObject => Object::new(self.run, SLOTS).map(Object::value),
            Kind::Name(_) | Kind::Var(_) | Kind::Member(..) | Kind::Index(..) => {
                match self.locate(id)? {
                    Ok(target) => self.read(target),
                    Err(byte) => Ok(byte),
                }
            }
            Kind::Length(operand) => Ok(Value::number(length(self.expression(operand)?) as f64)),
            Kind::Call(callee, ref arguments) => self.call(callee, arguments),
            Kind::Unary(op, operand) => Ok(operators::unary(op, self.expression(operand)?)),
            Kind::Chain(op, ref links) => {
                for &(operand, _) in links {
                    let value = self.expression(operand)?;
                    self.hold(value);
                }
                // A chain groups to the right.
                let mut right = self.release();
                for &(_, offset) in links.iter().rev().skip(1) {
                    let left = self.release();
                    right = operators::binary(self.run, op, left, right)
                        .map_err(|stop| stop.in_text(&code.text, offset))?;
                }
                Ok(right)
            }
            Kind::Assign(op, target, value) => self.assign(op, target, value),
        }
    }

    fn call(&mut self, callee: ExpressionId, arguments: &[ExpressionId]) -> Fallible<Value<'h>> {
        let code = self.code;
        let function = self.expression(callee)?;
        self.scoped(|this| {
            let object = Object::with_elements(this.run, arguments.len())?;
            for (element, &argument) in object.elements().iter().zip(arguments) {
                element.set(this.keeping(&[function, object.value()], argument)?.0);
            }
            let describe = || describe_callee(&code.text, &code.tree.expressions[callee].span);
            // SAFETY: by the rule of this module.
            unsafe { call(this.run, function, object, describe) }
        })
    }

    fn assign(
        &mut self,
        op: Option<Binary>,
        target: ExpressionId,
        value: ExpressionId,
    ) -> Fallible<Value<'h>> {
        let target = self.locate(target)?.map_err(|byte| refuse(byte, Access::Store))?;
        let old = self.read(target)?;
        let mut value = match target {
            Target::Variable(..) => self.keeping(&[old], value)?,
            Target::Member(object, _) => self.keeping(&[old, object.value()], value)?,
            Target::Index(object, key) => {
                self.keeping(&[old, object.value(), key.value()], value)?
            }
        };
        if let Some(op) = op {
            value = operators::binary(self.run, op, old, value)?;
        }
        self.write(target, value)?;
        Ok(value)
    }

    /// Evaluates a variable or property as far as its target. Gives `s[i]` as the byte itself, and
    /// any other expression as its value.
    fn locate(&mut self, id: ExpressionId) -> Fallible<Result<Target<'h>, Value<'h>>> {
        self.run.check_stack()?;
        let code = self.code;
        Ok(Ok(match code.tree[id] {
            Kind::Name(name) | Kind::Var(name) => {
                let cell = &code.names[name].0;
                if matches!(code.tree[id], Kind::Var(_)) || cell.get() == Value::ABSENT {
                    self.run.state.scopes.bind(cell, Value::EMPTY);
                }
                Target::Variable(name, self.run.state.scopes.height())
            }
            Kind::Member(base, name) => {
                let base = self.base(base)?;
                let Unpacked::Object(object) = base.unpack() else {
                    return Err(refuse(base, Access::Member));
                };
                Target::Member(object, name)
            }
            Kind::Index(base, key) => {
                let base = self.base(base)?;
                let key = self.keeping(&[base], key)?;
                match (base.unpack(), base.bytes()) {
                    (Unpacked::Object(object), _) => Target::Index(object, Key::of(self.run, key)?),
                    (_, Some(bytes)) => {
                        return Ok(Err(string::byte_at(bytes, operators::to_integer(key))));
                    }
                    _ => return Err(refuse(base, Access::Member)),
                }
            }
            _ => return self.expression(id).map(Err),
        }))
    }

    /// The value before a `.` or `[`, which becomes a new object if it is empty.
    fn base(&mut self, id: ExpressionId) -> Fallible<Value<'h>> {
        let located = self.locate(id)?;
        let value = located.map_or_else(Ok, |target| self.read(target))?;
        let Unpacked::Empty = value.unpack() else { return Ok(value) };
        let object = Object::new(self.run, SLOTS)?.value();
        if let Ok(target) = located {
            self.write(target, object)?;
        }
        Ok(object)
    }

    fn member(&mut self, object: Object<'h>, name: Name) -> Fallible<Place<'h>> {
        match self.code.names[name].1 {
            Some(property) => object.named(self.run, property),
            None => Key::of_text(self.run, self.code.tree.names[name].as_bytes())
                .and_then(|key| object.keyed(self.run, key)),
        }
    }

    fn read(&mut self, target: Target<'h>) -> Fallible<Value<'h>> {
        Ok(match target {
            Target::Variable(name, _) => self.code.names[name].0.get(),
            Target::Member(object, name) => Value(self.member(object, name)?.get()),
            Target::Index(object, key) => Value(object.keyed(self.run, key)?.get()),
        })
    }

    fn write(&mut self, target: Target<'h>, value: Value<'h>) -> Fallible {
        match target {
            Target::Variable(name, height) => {
                self.run.state.scopes.assign(&self.code.names[name].0, height, value)
            }
            Target::Member(object, name) => self.member(object, name)?.set(value.0),
            Target::Index(object, key) => object.keyed(self.run, key)?.set(value.0),
        }
        Ok(())
    }
}

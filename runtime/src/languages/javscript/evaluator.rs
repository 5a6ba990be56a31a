//! Runs the strings that are not functions of the compiled program, by walking their trees.
//!
//! A call's arguments, and then the value of its last statement, lie on the state's stack.
//!
//! The evaluator may collect at the start of each statement, and so in any expression that has a
//! call. Its private methods all keep one rule, which makes that sound: a value that is needed
//! after evaluating a statement or an expression waits on the state's stack, where the collector
//! sees it. `hold` and `keeping` put it there.

use super::Run;
use super::code_cache::{self, Code};
use super::key::Key;
use super::leaves::Leaf;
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

/// Where such code can run, `keys` may be called on any object.
const KEEPS_ORDER: bool = true;

/// Calls any value, with the arguments that lie on the state's stack from `base` up, and takes those
/// off. `describe` names the callee for an error.
///
/// # Safety
/// This [may collect](crate::heap). The callee needs no root of the caller's.
#[inline]
pub unsafe fn call<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    base: usize,
    describe: impl FnOnce() -> String,
) -> Fallible<Value<'h>> {
    let result = match run.state.cache.recent(callee) {
        Some(code) => evaluate(run, &code, base),
        // SAFETY: as the caller promises.
        None => unsafe { call_afresh(run, callee, base, describe) },
    };
    run.state.stack.truncate(base);
    result
}

/// # Safety
/// As for [`call`].
#[inline(never)]
unsafe fn call_afresh<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    base: usize,
    describe: impl FnOnce() -> String,
) -> Fallible<Value<'h>> {
    if let Some(builtin) = callee.as_builtin() {
        let first = run.state.stack.get(base).copied().unwrap_or(Value::EMPTY);
        return builtins::call(run, builtin, first);
    }
    if callee.as_long_string().is_some_and(LongString::is_compiled) {
        let dispatch = run.state.dispatch.expect("the program has been opened");
        let arguments = take_arguments(run, base)?;
        // SAFETY: the function takes these two, keeps what it needs of them, and returns a value.
        return unsafe {
            let result = run.call_back(dispatch, [callee.word(), arguments.word()])?;
            Ok(Value::from_word(result))
        };
    }
    let callee = callee.flattened(run)?;
    let text = callee.bytes().ok_or_else(|| not_callable(callee, &describe()))?;
    let code = code_cache::load(run, text)?;
    run.state.cache.remember(callee, &code);
    evaluate(run, &code, base)
}

/// Moves the arguments from the stack to an object.
fn take_arguments<'h>(run: &mut Run<'h>, base: usize) -> Fallible<Value<'h>> {
    let object = Object::with_elements(run, run.state.stack.len() - base)?;
    for (element, argument) in object.elements().iter().zip(run.state.stack.drain(base..)) {
        element.set(argument.0);
    }
    Ok(object.value())
}

#[inline(always)]
fn evaluate<'h>(run: &mut Run<'h>, code: &Code<'h>, base: usize) -> Fallible<Value<'h>> {
    run.meter.step()?;
    let height = run.state.scopes.height();
    match code.leaves.parameter_count {
        Some(count) => run.state.stack.resize(base + count, Value::EMPTY),
        None => {
            let arguments = take_arguments(run, base)?;
            run.state.scopes.bind(&code.names[ARGUMENTS].0, arguments);
        }
    }
    let mut evaluator = Evaluator { run, code, base, result: 0 };
    evaluator.result = evaluator.hold(Value::EMPTY);
    // The root is a block of one statement, or of none.
    if let Statement::Block(statements) = &code.tree.statements[code.tree.root] {
        evaluator.sequence(statements)?;
    }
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
    /// By its place on the stack.
    Parameter(usize),
    Member(Object<'h>, Name),
    Index(Object<'h>, Key<'h>),
}

struct Evaluator<'e, 'h> {
    run: &'e mut Run<'h>,
    code: &'e Code<'h>,
    /// Where on the stack the parameters start.
    base: usize,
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

    #[inline(always)]
    fn holds(&mut self, condition: ExpressionId) -> Fallible<bool> {
        self.expression(condition).map(operators::is_true)
    }

    fn sequence(&mut self, statements: &[StatementId]) -> Fallible<Flow> {
        self.run.check_stack()?;
        for &statement in statements {
            let flow = self.statement(statement)?;
            if flow != Flow::Next {
                return Ok(flow);
            }
        }
        Ok(Flow::Next)
    }

    /// A branch or a loop's body is always a block, so this need not recurse.
    #[inline(always)]
    fn block(&mut self, id: StatementId) -> Fallible<Flow> {
        let Statement::Block(statements) = &self.code.tree.statements[id] else {
            unreachable!("the parser makes a block of it")
        };
        self.yields(Value::EMPTY);
        self.scoped(|this| this.sequence(statements))
    }

    #[inline(always)]
    fn statement(&mut self, id: StatementId) -> Fallible<Flow> {
        // SAFETY: by the rule of this module.
        unsafe { self.run.safe_point() };
        match self.code.tree.statements[id] {
            Statement::Empty => self.yields(Value::EMPTY),
            Statement::Expression(expression) => {
                let value = self.expression(expression)?;
                self.yields(value);
            }
            Statement::Block(_) => return self.block(id),
            Statement::If(ref arms, _) if self.holds(arms[0].0)? => return self.block(arms[0].1),
            Statement::If(_, None) => {}
            Statement::If(ref arms, Some(otherwise)) => {
                return self.scoped(|this| {
                    for &(condition, branch) in &arms[1..] {
                        if this.holds(condition)? {
                            return this.block(branch);
                        }
                    }
                    this.block(otherwise)
                });
            }
            Statement::While(condition, body) => {
                let height = self.run.state.scopes.height();
                while self.holds(condition)? {
                    self.run.state.scopes.compact(height);
                    self.run.meter.step()?;
                    // SAFETY: by the rule of this module.
                    unsafe { self.run.safe_point() };
                    match self.block(body)? {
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

    #[inline(always)]
    fn expression(&mut self, id: ExpressionId) -> Fallible<Value<'h>> {
        let code = self.code;
        match code.leaves.by_expression[id] {
            Some(Leaf::Constant(value)) => return Ok(value),
            Some(Leaf::Parameter(position)) => {
                return Ok(self.run.state.stack[self.base + position]);
            }
            Some(Leaf::Variable(name)) => {
                let value = code.names[name].0.get();
                if value != Value::ABSENT {
                    return Ok(value);
                }
            }
            None => {}
        }
        self.compound(id)
    }

    /// Evaluates any expression, and the commonest kinds most directly.
    #[inline(never)]
    fn compound(&mut self, id: ExpressionId) -> Fallible<Value<'h>> {
        let code = self.code;
        let result = self.run.check_stack().and_then(|()| match code.tree[id] {
            Kind::Chain(op, ref links) if let [(left, offset), (right, _)] = **links => {
                let left = self.expression(left)?;
                let right = self.after(left, right)?;
                operators::binary(self.run, op, left, right)
                    .map_err(|stop| stop.in_text(&code.text, offset))
            }
            Kind::Call(callee, ref arguments) => self.call(callee, arguments),
            Kind::Assign(op, target, value) => self.assign(op, target, value),
            _ => self.other(id),
        });
        result.map_err(|stop| stop.in_text(&code.text, code.tree.expressions[id].offset))
    }

    /// Evaluates an expression while keeping an earlier value alive.
    #[inline(always)]
    fn after(&mut self, earlier: Value<'h>, id: ExpressionId) -> Fallible<Value<'h>> {
        if earlier.as_number().is_some() {
            self.expression(id)
        } else {
            self.keeping(&[earlier], id)
        }
    }

    #[inline(never)]
    fn other(&mut self, id: ExpressionId) -> Fallible<Value<'h>> {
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
            Kind::Unary(op, operand) => {
                let operand = self.expression(operand)?;
                operators::unary(self.run, op, operand)
            }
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
        self.hold(function);
        let base = self.run.state.stack.len();
        let result = self.scoped(|this| {
            for &argument in arguments {
                let value = this.expression(argument)?;
                this.hold(value);
            }
            let describe = || describe_callee(&code.text, &code.tree.expressions[callee].span);
            // SAFETY: by the rule of this module.
            unsafe { call(this.run, function, base, describe) }
        })?;
        self.release();
        Ok(result)
    }

    /// Gives a name the binding that a mention of it makes, if any.
    #[inline(always)]
    fn mention(&mut self, name: Name, declares: bool) {
        let cell = &self.code.names[name].0;
        if declares || cell.get() == Value::ABSENT {
            self.run.state.scopes.bind(cell, Value::EMPTY);
        }
    }

    fn assign(
        &mut self,
        op: Option<Binary>,
        target: ExpressionId,
        value: ExpressionId,
    ) -> Fallible<Value<'h>> {
        let (Kind::Name(name) | Kind::Var(name)) = self.code.tree[target] else {
            return self.assign_property(op, target, value);
        };
        self.mention(name, matches!(self.code.tree[target], Kind::Var(_)));
        let cell = &self.code.names[name].0;
        let height = self.run.state.scopes.height();
        let value = match op {
            None => self.expression(value)?,
            Some(op) => {
                let old = cell.get();
                let value = self.after(old, value)?;
                operators::binary(self.run, op, old, value)?
            }
        };
        self.run.state.scopes.assign(cell, height, value);
        Ok(value)
    }

    #[inline(never)]
    fn assign_property(
        &mut self,
        op: Option<Binary>,
        target: ExpressionId,
        value: ExpressionId,
    ) -> Fallible<Value<'h>> {
        let target = match self.locate(target)? {
            Ok(target) => target,
            Err(byte) => return self.expression(value).and(Err(refuse(byte, Access::Store))),
        };
        let old = self.read(target)?;
        let mut value = match target {
            Target::Variable(..) | Target::Parameter(_) => self.keeping(&[old], value)?,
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
                self.mention(name, matches!(code.tree[id], Kind::Var(_)));
                Target::Variable(name, self.run.state.scopes.height())
            }
            _ if let Some(Leaf::Parameter(position)) = code.leaves.by_expression[id] => {
                Target::Parameter(self.base + position)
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
                let key = self.keeping(&[base], key)?.flattened(self.run)?;
                let base = base.flattened(self.run)?;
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
            Some(property) => object.named(self.run, property, KEEPS_ORDER),
            None => Key::of_text(self.run, self.code.tree.names[name].as_bytes())
                .and_then(|key| object.keyed(self.run, key, KEEPS_ORDER)),
        }
    }

    fn read(&mut self, target: Target<'h>) -> Fallible<Value<'h>> {
        Ok(match target {
            Target::Variable(name, _) => self.code.names[name].0.get(),
            Target::Parameter(place) => self.run.state.stack[place],
            Target::Member(object, name) => Value(self.member(object, name)?.get()),
            Target::Index(object, key) => Value(object.keyed(self.run, key, KEEPS_ORDER)?.get()),
        })
    }

    fn write(&mut self, target: Target<'h>, value: Value<'h>) -> Fallible {
        match target {
            Target::Variable(name, height) => {
                self.run.state.scopes.assign(&self.code.names[name].0, height, value)
            }
            Target::Parameter(place) => self.run.state.stack[place] = value,
            Target::Member(object, name) => self.member(object, name)?.set(value.0),
            Target::Index(object, key) => object.keyed(self.run, key, KEEPS_ORDER)?.set(value.0),
        }
        Ok(())
    }
}

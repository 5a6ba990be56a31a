//! Runs the strings that are not functions of the compiled program, as [bytecode](super::bytecode).
//!
//! Every value that a call holds is in its frame or in a cell, where the collector sees it. So the
//! evaluator may collect between any two instructions.

use std::rc::Rc;

use super::bytecode::{Op, Operand};
use super::code_cache::{self, Code};
use super::frames::Frame;
use super::key::Key;
use super::object::{Object, Place};
use super::string::LongString;
use super::syntax::{ARGUMENTS, Binary, Kind, describe_callee};
use super::value::{Unpacked, Value};
use super::{Access, Run, builtins, hot, length, not_callable, operators, refuse, string};
use crate::error::Fallible;
use crate::function::Argument;
use crate::heap::Slot;

/// Where such code can run, `keys` may be called on any object.
const KEEPS_ORDER: bool = true;

/// The arguments of a call, by their place among the frames. The callee's frame starts there.
#[derive(Clone, Copy)]
pub struct Arguments {
    pub base: usize,
    pub count: usize,
}

/// Calls any value. `describe` names the callee for an error.
///
/// # Safety
/// This [may collect](crate::heap). The callee needs no root of the caller's.
#[inline(always)]
pub unsafe fn call<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    arguments: Arguments,
    describe: &dyn Fn() -> String,
) -> Fallible<Value<'h>> {
    let top = run.state.frames.top;
    // SAFETY: as the caller promises.
    let result = unsafe {
        match run.state.cache.recent(callee) {
            Some(code) => call_code(run, callee, &code, arguments),
            None => call_afresh(run, callee, arguments, describe),
        }
    };
    run.state.frames.top = top;
    result
}

/// # Safety
/// As for [`call`].
#[inline(never)]
unsafe fn call_afresh<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    arguments: Arguments,
    describe: &dyn Fn() -> String,
) -> Fallible<Value<'h>> {
    let state = &mut *run.state;
    let slots = state.frames.slots(arguments.base, arguments.count);
    if let Some(builtin) = callee.as_builtin() {
        let first = slots.first().map_or(Value::EMPTY, |slot| Value(slot.get()));
        return builtins::call(run, builtin, first);
    }
    if callee.as_long_string().and_then(LongString::function).is_some() {
        let dispatch = state.dispatch.expect("the program has been opened");
        state.call_area.post(slots);
        // SAFETY: the function takes the callee, and returns a value.
        return unsafe { Ok(Value::from_word(run.call_back(dispatch, [callee.word(), 0])?)) };
    }
    let flat = callee.flattened(run)?;
    let text = flat.bytes().ok_or_else(|| not_callable(flat, &describe()))?;
    let code: Rc<Code> = code_cache::load(run, text)?;
    run.state.cache.remember(callee, &code);
    // SAFETY: as the caller promises.
    unsafe { call_code(run, callee, &code, arguments) }
}

/// # Safety
/// As for [`call`].
#[inline(never)]
unsafe fn call_code<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    code: &Code<'h>,
    arguments: Arguments,
) -> Fallible<Value<'h>> {
    run.check_stack()?;
    if code.heat.warm_by_call() {
        // SAFETY: as the caller promises.
        if let Some(result) = unsafe { hot::call(run, callee, code, arguments) }? {
            return Ok(result);
        }
    }
    let Arguments { base, count } = arguments;
    let height = run.state.scopes.height();
    if code.bytecode.parameter_count.is_none() {
        bind_arguments(run, code, arguments)?;
    }
    run.state.frames.extend_to(base + code.bytecode.frame_size);
    for position in count..code.bytecode.parameter_count.unwrap_or(0) {
        run.state.frames.slots(base + position, 1)[0].set(Value::EMPTY.0);
    }
    // SAFETY: as the caller promises, and the frame has just been made.
    let result = unsafe { execute(run, code, base) }?;
    run.state.scopes.unwind(height);
    Ok(result)
}

#[inline(never)]
fn bind_arguments<'h>(run: &mut Run<'h>, code: &Code<'h>, arguments: Arguments) -> Fallible {
    let object = Object::with_elements(run, arguments.count)?;
    crate::heap::copy_slots(
        run.state.frames.slots(arguments.base, arguments.count),
        object.elements(),
    );
    // SAFETY: the code keeps its cells, and its call ends the binding.
    let cell = unsafe { &*std::ptr::from_ref(code.cells[ARGUMENTS].slot()) };
    run.state.scopes.bind(cell, object.value());
    Ok(())
}

/// Runs the usual cases of the commonest instructions, and leaves the rest to [`execute_any`].
///
/// # Safety
/// This [may collect](crate::heap). The innermost frame must start at `base`, and be one for this code.
#[inline(always)]
unsafe fn execute<'h>(run: &mut Run<'h>, code: &Code<'h>, base: usize) -> Fallible<Value<'h>> {
    let ops = code.bytecode.ops.as_ptr();
    let mut next = ops;
    let mut frame = run.state.frames.at(base);
    // SAFETY: every path through the code ends with a return, and jumps stay within it. `frame` is
    // renewed after every call.
    unsafe {
        let origin = |after: *const Op| code.bytecode.origins[after.offset_from_unsigned(ops) - 1];
        loop {
            let op = &*next;
            next = next.add(1);
            let slot = |operand: Operand| -> &'h Slot<'h> { frame.slot(operand) };
            let get = |operand: Operand| Value(slot(operand).get());
            let numbers = |left, right| Some((get(left).as_number()?, get(right).as_number()?));
            let set_number = |to: Operand, number: f64| slot(to).set(Value::number(number).0);
            let mut outcome = Ok(());
            match *op {
                Op::Move { to, from } => slot(to).set(slot(from).get()),
                Op::Add { to, left, right } if let Some((a, b)) = numbers(left, right) => {
                    set_number(to, a + b);
                }
                Op::Subtract { to, left, right } if let Some((a, b)) = numbers(left, right) => {
                    set_number(to, a - b);
                }
                Op::Multiply { to, left, right } if let Some((a, b)) = numbers(left, right) => {
                    set_number(to, a * b);
                }
                Op::Binary { op, to, left, right }
                    if let Some((a, b)) = numbers(left, right)
                        && let Some(result) = operators::on_numbers(op, a, b) =>
                {
                    set_number(to, result);
                }
                Op::Length { to, from } => set_number(to, length(get(from)) as f64),
                Op::Mention { cell } if get(cell) != Value::ABSENT => {}
                Op::Mention { cell } | Op::Declare { cell } => {
                    run.state.scopes.bind(slot(cell), Value::EMPTY);
                }
                Op::Mark { to } => slot(to).set(Value::of_count(run.state.scopes.height()).0),
                Op::Unwind { mark } => run.state.scopes.unwind(get(mark).as_count()),
                Op::Vivify { place, .. } if get(place).0.object().is_some() => {}
                Op::Member { to, object, name, vivifies }
                    if let Some(place) = cached_member(run, code, get(object), name)
                        && (!vivifies || place.get().object().is_some()) =>
                {
                    slot(to).set(place.get());
                }
                Op::Index { to, object, key, vivifies }
                    if let Some(place) = element(get(object), get(key))
                        && (!vivifies || place.get().object().is_some()) =>
                {
                    slot(to).set(place.get());
                }
                Op::SetMember { object, name, from }
                    if let Some(place) = cached_member(run, code, get(object), name) =>
                {
                    run.state.intrude();
                    place.set(slot(from).get());
                }
                Op::SetIndex { object, key, from }
                    if let Some(place) = element(get(object), get(key)) =>
                {
                    run.state.intrude();
                    place.set(slot(from).get());
                }
                Op::Jump { target } => next = ops.add(target as usize),
                Op::JumpUnless { condition, target } => {
                    if !operators::is_true(get(condition)) {
                        next = ops.add(target as usize);
                    }
                }
                Op::JumpUnlessOrder { orders, left, right, target } => {
                    let difference = match numbers(left, right) {
                        Some((a, b)) => a - b,
                        None => super::order(run, get(left), get(right))
                            .map_err(|stop| stop.in_text(&code.text, origin(next).offset))?
                            as f64,
                    };
                    if !orders.admit(difference) {
                        next = ops.add(target as usize);
                    }
                }
                Op::Pass => outcome = run.meter.step(),
                Op::Repeat { target, statement } => {
                    if code.heat.warm_by_pass()
                        && let Some(statement) = statement
                        && let Some(result) = hot::resume(run, code, base, statement)?
                    {
                        return Ok(result);
                    }
                    next = ops.add(target as usize);
                }
                Op::Call { to, callee, first, count } => {
                    let arguments =
                        Arguments { base: base + first as usize, count: count as usize };
                    let after = next;
                    let describe = move || {
                        describe_callee(
                            &code.text,
                            &code.tree.expressions[origin(after).callee].span,
                        )
                    };
                    run.safe_point();
                    let result = run
                        .meter
                        .step()
                        .and_then(|()| call(run, get(callee), arguments, &describe));
                    frame = run.state.frames.at(base);
                    outcome = result.map(|value| frame.slot(to).set(value.0));
                }
                Op::Return { from } => return Ok(get(from)),
                _ => outcome = execute_any(run, code, frame, op),
            }
            if let Err(stop) = outcome {
                return Err(stop.in_text(&code.text, origin(next).offset));
            }
        }
    }
}

/// The slot of a named property, if the cache of shapes has it.
#[inline(always)]
fn cached_member<'h>(
    run: &Run<'h>,
    code: &Code<'h>,
    object: Value<'h>,
    name: u32,
) -> Option<Place<'h>> {
    let object = object.0.object()?;
    let slot = run.state.shapes.cached(object.tag().get(), code.properties[name as usize]?)?;
    Some(&object.references()[1 + slot])
}

/// An element that has been made.
#[inline(always)]
fn element<'h>(object: Value<'h>, key: Value<'h>) -> Option<Place<'h>> {
    let index = key.as_number()? as u32;
    let place = Object(object.0.object()?).elements().get(index as usize)?;
    (Value::number(index.into()) == key && place.get() != Value::ABSENT.0).then_some(place)
}

/// Runs any case of an instruction that goes on to the next.
///
/// # Safety
/// As for [`execute`].
#[inline(never)]
unsafe fn execute_any<'h>(run: &mut Run<'h>, code: &Code<'h>, frame: Frame, op: &Op) -> Fallible {
    // SAFETY: as the caller promises.
    unsafe { run.safe_point() };
    // SAFETY: likewise.
    let slot = |operand: Operand| -> &'h Slot<'h> { unsafe { frame.slot(operand) } };
    let get = |operand: Operand| Value(slot(operand).get());
    let mut binary = |op: Binary, left, right| operators::binary(run, op, get(left), get(right));
    let (to, value) = match *op {
        Op::Add { to, left, right } => (to, binary(Binary::Add, left, right)?),
        Op::Subtract { to, left, right } => (to, binary(Binary::Subtract, left, right)?),
        Op::Multiply { to, left, right } => (to, binary(Binary::Multiply, left, right)?),
        Op::Binary { op, to, left, right } => (to, binary(op, left, right)?),
        Op::Unary { op, to, from } => (to, operators::unary(run, op, get(from))?),
        Op::New { to, literal } => (to, new(run, code, &code.tree[literal])?),
        Op::Member { to, object, name, vivifies } => {
            let place = member(run, code, get(object), name)?;
            (to, if vivifies { vivify(run, code, place, true)? } else { Value(place.get()) })
        }
        Op::Index { to, object, key, .. } if get(object).is_string() => {
            let index = operators::to_integer(get(key).flattened(run)?);
            let string = get(object).flattened(run)?;
            (to, string::byte_at(string.bytes().unwrap_or_default(), index))
        }
        Op::Index { to, object, key, vivifies } => {
            let place = keyed(run, get(object), get(key))?;
            (to, if vivifies { vivify(run, code, place, true)? } else { Value(place.get()) })
        }
        _ => {
            match *op {
                Op::Compact { mark } => run.state.scopes.compact(get(mark).as_count()),
                Op::AssignBelow { cell, mark, from } => {
                    run.state.scopes.assign(slot(cell), get(mark).as_count(), get(from));
                }
                Op::Intrude => run.state.intrude(),
                Op::Vivify { place, intrudes } => _ = vivify(run, code, slot(place), intrudes)?,
                Op::SetMember { object, name, from } => {
                    run.state.intrude();
                    member(run, code, get(object), name)?.set(get(from).0);
                }
                Op::SetIndex { object, key, from } => {
                    run.state.intrude();
                    keyed(run, get(object), get(key))?.set(get(from).0);
                }
                _ => unreachable!("`execute` has every case of the others"),
            }
            return Ok(());
        }
    };
    slot(to).set(value.0);
    Ok(())
}

fn new<'h>(run: &mut Run<'h>, code: &Code<'h>, literal: &Kind) -> Fallible<Value<'h>> {
    match *literal {
        Kind::Text(ref bytes) => string::new(run, bytes),
        Kind::Function(id) => string::new(run, &code.text[code.tree.functions[id].text.clone()]),
        _ => Object::new(run, code.slots).map(Object::value),
    }
}

/// The value in a place, which first gets a new object if it is empty.
fn vivify<'h>(
    run: &mut Run<'h>,
    code: &Code<'h>,
    place: Place<'h>,
    intrudes: bool,
) -> Fallible<Value<'h>> {
    if let Unpacked::Empty = Value(place.get()).unpack() {
        place.set(Object::new(run, code.slots)?.value().0);
        if intrudes {
            run.state.intrude();
        }
    }
    Ok(Value(place.get()))
}

fn member<'h>(
    run: &mut Run<'h>,
    code: &Code<'h>,
    base: Value<'h>,
    name: u32,
) -> Fallible<Place<'h>> {
    let Unpacked::Object(object) = base.unpack() else { return Err(refuse(base, Access::Member)) };
    match code.properties[name as usize] {
        Some(property) => object.named(run, property, KEEPS_ORDER),
        None => Key::of_text(run, code.tree.names[name as usize].as_bytes())
            .and_then(|key| object.keyed(run, key, KEEPS_ORDER)),
    }
}

fn keyed<'h>(run: &mut Run<'h>, base: Value<'h>, key: Value<'h>) -> Fallible<Place<'h>> {
    let Unpacked::Object(object) = base.unpack() else { return Err(refuse(base, Access::Store)) };
    let key = Key::of(run, key)?;
    object.keyed(run, key, KEEPS_ORDER)
}

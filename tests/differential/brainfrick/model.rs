//! Runs one method's code an operation at a time. The methods that it invokes are written in Rust.

use std::collections::HashMap;

use super::{
    ABS, EXTRA_WEIGHT, GET_COUNT, GET_KEPT, GET_LINK, NEW_COUNTER, NEW_HEAVY, NEW_NODE, PUT_COUNT,
    PUT_KEPT, PUT_LINK, SHOW, SUM, WEIGHT,
};
use crate::Expected;

const MAX_STEPS: usize = 20_000;

#[derive(Clone, Copy, Default)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Char(u16),
    Short(i16),
    Int(i32),
    Long(i64),
    Double(f64),
    /// An index into [`Machine::objects`].
    Object(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Class {
    /// Steps up to its link, and down to `null`. It is no number, and never zero.
    Node,
    /// A `Node` with a weight of its own.
    Heavy,
    /// Stands for its count. It steps up to a new object, and down by changing itself.
    Counter,
}

struct Object {
    class: Class,
    count: i32,
    link: Value,
}

enum Stop {
    /// The program fails at this operation.
    Error,
    /// It invokes an entry that the model does not have.
    Unknown,
}

#[derive(Default)]
struct Machine {
    entry_count: i32,
    buffer: Vec<Value>,
    objects: Vec<Object>,
    kept: Value,
    output: String,
}

/// The error is an offset in the code. Gives nothing for a program that the model cannot follow.
pub fn run(code: &[u8], arguments: &[Value], entry_count: i32) -> Option<Expected> {
    let partners = partners(code);
    let mut machine = Machine { entry_count, ..Machine::default() };
    let mut tape: HashMap<i32, Value> = HashMap::new();
    let mut pointer = 0;
    let mut at = 0;
    for _ in 0..MAX_STEPS {
        let cell = tape.entry(pointer).or_default();
        match code.get(at).copied().unwrap_or(b'/') {
            b'/' => return Some(Expected { output: machine.output, error: None }),
            b'>' => pointer += 1,
            b'<' => pointer -= 1,
            b'+' => *cell = machine.step(*cell, 1),
            b'-' => *cell = machine.step(*cell, -1),
            b'.' => machine.buffer.push(*cell),
            b'[' if machine.is_zero(*cell) => at = partners[&at],
            b']' if !machine.is_zero(*cell) => at = partners[&at],
            op @ (b',' | b':') => {
                let result = machine.number(*cell).and_then(|number| match op {
                    b',' => arguments.get(number as usize).copied().ok_or(Stop::Error),
                    _ => machine.invoke(number as i32),
                });
                match result {
                    Ok(value) => *cell = value,
                    Err(Stop::Unknown) => return None,
                    Err(Stop::Error) => {
                        return Some(Expected { output: machine.output, error: Some(at as u32) });
                    }
                }
            }
            _ => {}
        }
        at += 1;
    }
    None
}

/// For each bracket, the offset of the other.
fn partners(code: &[u8]) -> HashMap<usize, usize> {
    let mut partners = HashMap::new();
    let mut open = Vec::new();
    for (at, &op) in code.iter().enumerate() {
        if op == b'[' {
            open.push(at);
        } else if op == b']' {
            let start = open.pop().unwrap();
            partners.insert(start, at);
            partners.insert(at, start);
        }
    }
    partners
}

impl Machine {
    fn number(&self, value: Value) -> Result<i64, Stop> {
        Ok(match value {
            Value::Null => 0,
            Value::Bool(truth) => truth.into(),
            Value::Char(code) => code.into(),
            Value::Short(number) => number.into(),
            Value::Int(number) => number.into(),
            Value::Long(number) => number,
            Value::Double(number) => number as i64,
            Value::Object(index) if self.objects[index].class == Class::Counter => {
                self.objects[index].count.into()
            }
            Value::Object(_) => return Err(Stop::Error),
        })
    }

    fn is_zero(&self, value: Value) -> bool {
        matches!(self.number(value), Ok(0))
    }

    fn step(&mut self, value: Value, one: i32) -> Value {
        match value {
            Value::Null => Value::Int(one),
            Value::Bool(truth) if truth == (one < 0) => Value::Bool(!truth),
            Value::Bool(truth) => Value::Int(i32::from(truth) + one),
            Value::Char(code) => Value::Char(code.wrapping_add(one as u16)),
            Value::Short(number) => Value::Int(i32::from(number) + one),
            Value::Int(number) => Value::Int(number.wrapping_add(one)),
            Value::Long(number) => Value::Long(number + i64::from(one)),
            Value::Double(number) => Value::Double(number + f64::from(one)),
            Value::Object(index) => {
                let Object { class, count, link } = self.objects[index];
                match (class, one) {
                    (Class::Counter, 1) => self.allocate(Class::Counter, count + 1),
                    (Class::Counter, _) => {
                        self.objects[index].count -= 1;
                        value
                    }
                    (_, 1) => link,
                    _ => Value::Null,
                }
            }
        }
    }

    fn text(&self, value: Value) -> String {
        match value {
            Value::Null => "null".into(),
            Value::Bool(truth) => truth.to_string(),
            Value::Char(code) => char::from_u32(code.into()).unwrap_or('?').into(),
            Value::Short(number) => number.to_string(),
            Value::Int(number) => number.to_string(),
            Value::Long(number) => number.to_string(),
            Value::Double(number) => format!("{number:.1}"),
            Value::Object(index) => self.objects[index].weight().to_string(),
        }
    }

    fn allocate(&mut self, class: Class, count: i32) -> Value {
        self.objects.push(Object { class, count, link: Value::Null });
        Value::Object(self.objects.len() - 1)
    }

    fn pop(&mut self) -> Result<Value, Stop> {
        self.buffer.pop().ok_or(Stop::Error)
    }

    fn pop_number(&mut self) -> Result<i64, Stop> {
        let value = self.pop()?;
        self.number(value)
    }

    fn pop_instance(&mut self) -> Result<&mut Object, Stop> {
        match self.pop()? {
            Value::Object(index) => Ok(&mut self.objects[index]),
            _ => Err(Stop::Error),
        }
    }

    fn construct(&mut self, class: Class) -> Result<Value, Stop> {
        let count = self.pop_number()? as i32;
        Ok(self.allocate(class, count))
    }

    fn invoke(&mut self, entry: i32) -> Result<Value, Stop> {
        if !(0..self.entry_count).contains(&entry) {
            return Err(Stop::Error);
        }
        match entry {
            ABS => return Ok(Value::Long(self.pop_number()?.abs())),
            SUM => return Ok(Value::Int((self.pop_number()? + self.pop_number()?) as i32)),
            NEW_NODE => return self.construct(Class::Node),
            NEW_HEAVY => return self.construct(Class::Heavy),
            NEW_COUNTER => return self.construct(Class::Counter),
            GET_COUNT => return Ok(Value::Int(self.pop_instance()?.count)),
            GET_LINK => return Ok(self.pop_instance()?.link),
            GET_KEPT => return Ok(self.kept),
            WEIGHT => return Ok(Value::Int(self.pop_instance()?.weight())),
            SHOW => {
                let value = self.pop()?;
                self.output += &(self.text(value) + "\n");
            }
            PUT_COUNT => {
                let count = self.pop_number()? as i32;
                self.pop_instance()?.count = count;
            }
            PUT_LINK => {
                let link = self.pop()?;
                self.pop_instance()?.link = link;
            }
            PUT_KEPT => match self.pop()? {
                value @ (Value::Null | Value::Object(_)) => self.kept = value,
                _ => return Err(Stop::Error),
            },
            _ => return Err(Stop::Unknown),
        }
        Ok(Value::Null)
    }
}

impl Object {
    fn weight(&self) -> i32 {
        if self.class == Class::Heavy { self.count + EXTRA_WEIGHT } else { self.count }
    }
}

//! `print`, `keys` and `exec`.

use super::Run;
use super::object::Object;
use super::string;
use super::value::{Builtin, Unpacked, Value};
use crate::error::{Fallible, Stop};
use crate::number::Digits;
use crate::os::child;

pub fn call<'h>(run: &mut Run<'h>, builtin: Builtin, argument: Value<'h>) -> Fallible<Value<'h>> {
    match builtin {
        Builtin::Print => print(run, argument).map(|()| Value::EMPTY),
        Builtin::Keys => keys(run, argument),
        Builtin::Exec => exec(run, argument),
    }
}

pub fn print<'h>(run: &mut Run<'h>, value: Value<'h>) -> Fallible {
    let value = value.flattened(run)?;
    run.output.write(value.text(&mut Digits::default()))
}

pub fn keys<'h>(run: &mut Run<'h>, value: Value<'h>) -> Fallible<Value<'h>> {
    let keys = match value.unpack() {
        Unpacked::Object(object) => object.keys(run),
        _ => Vec::new(),
    };
    let list = Object::with_elements(run, keys.len())?;
    for (element, key) in list.elements().iter().zip(keys) {
        element.set(key.to_string(run)?.0);
    }
    Ok(list.value())
}

pub fn exec<'h>(run: &mut Run<'h>, command: Value<'h>) -> Fallible<Value<'h>> {
    if !run.state.allows_exec {
        return Err(Stop::error("`exec` runs a shell command, which needs the flag --allow-exec"));
    }
    // What the command writes to standard error must come after what the program has printed.
    run.output.flush()?;
    let command = command.flattened(run)?;
    let max_length = run.budget.remaining();
    let output = run.read_outside(true, || {
        child::shell_output(command.text(&mut Digits::default()), max_length)
            .map_err(|error| Stop::error(format!("`exec` cannot run the command: {error}")))
    })?;
    string::new(run, &output)
}

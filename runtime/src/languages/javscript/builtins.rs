//! `print`, `keys` and `exec`.

use super::object::Object;
use super::string;
use super::value::{Builtin, Unpacked, Value};
use crate::error::{Fallible, Stop};
use crate::number::Digits;
use crate::os::child;
use crate::run::Run;

pub fn call(run: &mut Run, builtin: Builtin, argument: Value) -> Fallible<Value> {
    match builtin {
        Builtin::Print => print(run, argument).map(|()| Value::EMPTY),
        Builtin::Keys => keys(run, argument),
        Builtin::Exec => exec(run, argument),
    }
}

pub fn print(run: &mut Run, value: Value) -> Fallible {
    run.output.write(value.text(&mut Digits::default()))
}

pub fn keys(run: &mut Run, value: Value) -> Fallible<Value> {
    let keys = if let Unpacked::Object(object) = value.unpack() {
        Object(object).keys(run)
    } else {
        Vec::new()
    };
    let list = Object::with_elements(run, keys.len())?;
    for (element, key) in list.elements().iter().zip(keys) {
        element.set(key.to_string(run)?.0);
    }
    Ok(list.value())
}

pub fn exec(run: &mut Run, command: Value) -> Fallible<Value> {
    if !run.languages.javscript.allows_exec {
        return Err(Stop::error("`exec` runs a shell command, which needs the flag --allow-exec"));
    }
    // What the command writes to standard error must come after what the program has printed.
    run.output.flush()?;
    let output = child::shell_output(command.text(&mut Digits::default()), run.budget.remaining())
        .map_err(|error| Stop::error(format!("`exec` cannot run the command: {error}")))?;
    string::new(run, &output)
}

//! `print`, `keys` and `exec`.

use std::ffi::OsStr;
use std::io::{ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};

use super::object::Object;
use super::string;
use super::value::{Builtin, Unpacked, Value};
use crate::error::{Fallible, Stop};
use crate::number::Digits;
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
    let failed =
        |error: std::io::Error| Stop::error(format!("`exec` cannot run the command: {error}"));
    let mut shell = Command::new("sh");
    shell
        .arg("-c")
        .arg(OsStr::from_bytes(command.text(&mut Digits::default())))
        .stdout(Stdio::piped());
    let mut child = crate::process::unblock_signals(&mut shell).spawn().map_err(failed)?;
    let (mut output, most) = (Vec::new(), run.budget.remaining() as u64);
    let read = child
        .stdout
        .take()
        .map_or(Err(ErrorKind::BrokenPipe.into()), |pipe| pipe.take(most).read_to_end(&mut output));
    child.wait().and(read).map_err(failed)?;
    string::new(run, &output)
}

//! Support for Jav\*script: its values and their operations, its parser, and an evaluator for the
//! strings that a program builds and then calls.

mod builtins;
mod code_cache;
mod evaluator;
mod key;
mod leaves;
mod object;
mod operators;
mod scope;
mod shapes;
mod string;
pub mod syntax;
mod table;
pub mod value;

use builtins::{exec, keys, print};
use code_cache::CodeCache;
use key::Key;
use object::Object;
pub use object::object_layout;
pub use operators::REMAINDER_BY_ZERO;
use operators::add;
use scope::Scopes;
use serde::{Deserialize, Serialize};
use shapes::Shapes;
pub use shapes::{MAX_SLOTS, cache_layout, key_cache_layout};
pub use string::string_layout;
use value::{Unpacked, Value};

use crate::error::{Fallible, Stop};
use crate::function::{Callback, declare};
use crate::heap::{Marker, Slot};
use crate::state::LanguageState;

type Run<'h> = crate::run::Run<'h, State<'h>>;

declare! { "javscript_":
    OPEN = open(description: &[u8], dispatch: Callback) -> usize, Reenters;
    OPEN_KEY_CACHE = open_key_cache() -> usize;
    FLATTEN = flatten(string: Value);
    TO_NUMBER = to_number(value: Value) -> f64;
    ADD = add(left: Value, right: Value) -> Value, Collects;
    ORDER = order(left: Value, right: Value) -> i64;
    NAMED = named(object: Value, property: usize, keeps_order: bool) -> usize, Collects;
    KEYED = keyed(object: Value, key: Value, keeps_order: bool) -> usize, Collects;
    VIVIFY = vivify(owner: Value, place: &Slot, slots: usize, tag: usize) -> Value, Collects;
    CALL = call(callee: Value, arguments: Value, description: &[u8]) -> Value, Reenters;
    PRINT = print(value: Value);
    KEYS = keys(value: Value) -> Value, Collects;
    EXEC = exec(command: Value) -> Value, Collects;
    REFUSE_ACCESS = refuse_access(base: Value, is_store: bool);
    REFUSE_CALL = refuse_call(callee: Value, description: &[u8]);
}

/// What the compiler tells the runtime about a program.
#[derive(Serialize, Deserialize)]
pub struct Description {
    /// The property names that it spells out, by their numbers.
    pub properties: Vec<Box<str>>,
    /// The names whose cells called strings can see, each with the index of its global.
    pub variables: Vec<(Box<str>, usize)>,
    pub allows_exec: bool,
}

impl Description {
    pub fn encode(&self) -> Vec<u8> {
        crate::image::encode(self)
    }
}

#[derive(Default)]
struct State<'h> {
    shapes: Shapes<'h>,
    allows_exec: bool,
    /// The program's function that calls any of its others, given that and the arguments.
    dispatch: Option<Callback<'h>>,
    scopes: Scopes<'h>,
    /// The values that the evaluator needs after a safe point.
    stack: Vec<Value<'h>>,
    cache: CodeCache<'h>,
}

// SAFETY: the names of the shapes lie outside the heap, and the code cache has only the scopes'
// cells, and constants that are no references.
unsafe impl LanguageState for State<'_> {
    fn visit_roots(&self, marker: &mut Marker) {
        self.scopes.visit_roots(marker);
        self.shapes.visit_roots(marker);
        self.cache.forget_addresses();
        for value in &self.stack {
            marker.visit(value.0);
        }
    }
}

/// Takes in the program's description. Returns the address of the cache of shapes.
fn open<'h>(run: &mut Run<'h>, description: &[u8], dispatch: Callback<'h>) -> Fallible<usize> {
    let description: Description = crate::image::decode(description)?;
    for (name, index) in description.variables {
        let global = run.global(index);
        run.state.scopes.share(name, global);
    }
    run.state.allows_exec = description.allows_exec;
    run.state.dispatch = Some(dispatch);
    run.state.shapes.open(description.properties)
}

fn open_key_cache(run: &mut Run) -> Fallible<usize> {
    Ok(run.state.shapes.open_key_cache())
}

fn flatten<'h>(run: &mut Run<'h>, string: Value<'h>) -> Fallible {
    string.flattened(run).map(drop)
}

fn to_number<'h>(run: &mut Run<'h>, value: Value<'h>) -> Fallible<f64> {
    value.flattened(run).map(operators::to_number)
}

/// The sign of the difference that a comparison looks at.
fn order<'h>(run: &mut Run<'h>, left: Value<'h>, right: Value<'h>) -> Fallible<i64> {
    Ok(operators::order(left.flattened(run)?, right.flattened(run)?) as i64)
}

fn length(value: Value) -> usize {
    match value.unpack() {
        Unpacked::Object(object) => object.count(),
        _ => value.string_length(),
    }
}

fn as_object<'h>(value: Value<'h>) -> Fallible<Object<'h>> {
    match value.unpack() {
        Unpacked::Object(object) => Ok(object),
        _ => Err(refuse(value, Access::Member)),
    }
}

/// The address of a property's value.
fn named<'h>(
    run: &mut Run<'h>,
    object: Value<'h>,
    property: usize,
    keeps_order: bool,
) -> Fallible<usize> {
    Ok(as_object(object)?.named(run, property, keeps_order)?.as_ptr() as usize)
}

fn keyed<'h>(
    run: &mut Run<'h>,
    object: Value<'h>,
    key: Value<'h>,
    keeps_order: bool,
) -> Fallible<usize> {
    let key = Key::of(run, key)?;
    Ok(as_object(object)?.keyed(run, key, keeps_order)?.as_ptr() as usize)
}

/// Puts a new object in a property. Its owner is an argument only to keep it alive.
fn vivify<'h>(
    run: &mut Run<'h>,
    _owner: Value<'h>,
    place: &'h Slot<'h>,
    slots: usize,
    tag: usize,
) -> Fallible<Value<'h>> {
    let object = Object::new(run, slots)?;
    object.0.tag().set(tag as u32);
    place.set(object.value().0);
    Ok(object.value())
}

/// Calls any value. The description names the callee for an error.
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn call<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    arguments: Value<'h>,
    description: &[u8],
) -> Fallible<Value<'h>> {
    let describe = || String::from_utf8_lossy(description).into();
    let base = run.state.stack.len();
    let elements = as_object(arguments)?.elements();
    run.state.stack.extend(elements.iter().map(|element| Value(element.get())));
    // SAFETY: nothing is used afterwards.
    unsafe { evaluator::call(run, callee, base, describe) }
}

#[derive(Clone, Copy)]
enum Access {
    Member,
    Store,
}

/// The error for using a number or a string as an object.
fn refuse(base: Value, access: Access) -> Stop {
    Stop::error(match access {
        _ if !base.is_string() => "a number has no properties",
        Access::Member => "a string has no properties but `length`",
        Access::Store => "a string cannot be changed; build a new one with `+`",
    })
}

fn refuse_access<'h>(_: &mut Run<'h>, base: Value<'h>, is_store: bool) -> Fallible {
    Err(refuse(base, if is_store { Access::Store } else { Access::Member }))
}

fn not_callable(callee: Value, description: &str) -> Stop {
    let kind = match callee.unpack() {
        Unpacked::Number(_) => "a number",
        Unpacked::Object(_) => "an object",
        Unpacked::Empty | Unpacked::String => "empty",
    };
    Stop::error(format!("cannot call {description}, which is {kind}"))
}

fn refuse_call<'h>(_: &mut Run<'h>, callee: Value<'h>, description: &[u8]) -> Fallible {
    Err(not_callable(callee, &String::from_utf8_lossy(description)))
}

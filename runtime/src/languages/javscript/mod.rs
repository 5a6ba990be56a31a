//! Support for Jav\*script: its values and their operations, its parser, and an evaluator for the
//! strings that a program builds and then calls.

mod builtins;
mod bytecode;
mod call_area;
mod code_cache;
mod evaluator;
mod frames;
mod hot;
pub mod inspect;
mod key;
mod object;
mod operators;
pub mod request;
mod scope;
mod shapes;
mod show;
mod string;
pub mod syntax;
mod table;
mod translate;
pub mod value;

use builtins::{exec, keys, print};
use call_area::CallArea;
pub use call_area::call_layout;
use code_cache::CodeCache;
use evaluator::Arguments;
use frames::Frames;
use hot::Pinned;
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
use crate::heap::{Marker, Slot, copy_slots};
use crate::state::LanguageState;

type Run<'h> = crate::run::Run<'h, State<'h>>;

declare! { "javscript_":
    OPEN = open(description: &[u8], dispatch: Callback) -> usize, Reenters;
    OPEN_KEY_CACHE = open_key_cache() -> usize;
    OPEN_CALL_AREA = open_call_area(max_arguments: usize) -> usize;
    FLATTEN = flatten(string: Value);
    TO_NUMBER = to_number(value: Value) -> f64;
    ADD = add(left: Value, right: Value) -> Value, Collects;
    ORDER = order(left: Value, right: Value) -> i64;
    NAMED = named(object: Value, property: usize, keeps_order: bool) -> usize, Collects;
    KEYED = keyed(object: Value, key: Value, keeps_order: bool) -> usize, Collects;
    VIVIFY = vivify(owner: Value, place: &Slot, slots: usize, tag: usize) -> Value, Collects;
    CALL = call(callee: Value, description: &[u8]) -> Value, Reenters;
    TAKE_ARGUMENTS = take_arguments() -> Value, Collects;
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
    /// The names whose cells called strings can see.
    pub variables: Vec<SharedName>,
    /// The index of the global that an intrusion clears, if the program has one. It starts as [`INTACT`].
    pub intact: Option<usize>,
    pub allows_exec: bool,
}

#[derive(Serialize, Deserialize)]
pub struct SharedName {
    pub name: Box<str>,
    pub global: usize,
    /// Whether an assignment to a caller's binding of it is an intrusion.
    pub is_watched: bool,
}

/// A program may be compiled on the assumption that called strings leave its data alone. An *intrusion*
/// is anything that may break that: a store to a property, or an assignment to a watched name.
pub const INTACT: Value = Value::number(1.0);

impl Description {
    pub fn encode(&self) -> Vec<u8> {
        crate::image::encode(self)
    }
}

#[derive(Default)]
struct State<'h> {
    shapes: Shapes<'h>,
    allows_exec: bool,
    /// The program's function that calls any of its others, with the arguments in the call area.
    dispatch: Option<Callback<'h>>,
    scopes: Scopes<'h>,
    intact: Option<&'h Slot<'h>>,
    call_area: CallArea<'h>,
    frames: Frames<'h>,
    cache: CodeCache<'h>,
    pinned: Pinned<'h>,
    sparse: object::Credit,
    notes: inspect::Notes<'h>,
}

impl State<'_> {
    #[inline]
    fn intrude(&self) {
        if let Some(intact) = self.intact {
            intact.set(Value::EMPTY.0);
        }
    }
}

// SAFETY: the names of the shapes lie outside the heap, and the code cache has only the scopes'
// cells, and constants that are no references.
unsafe impl LanguageState for State<'_> {
    fn visit_roots(&self, marker: &mut Marker) {
        self.scopes.visit_roots(marker);
        self.shapes.visit_roots(marker);
        self.cache.forget_addresses();
        self.sparse.renew();
        self.call_area.visit_roots(marker);
        self.frames.visit_roots(marker);
        self.pinned.visit_roots(marker);
        self.notes.visit_roots(marker);
    }
}

/// Takes in the program's description. Returns the address of the cache of shapes.
fn open<'h>(run: &mut Run<'h>, description: &[u8], dispatch: Callback<'h>) -> Fallible<usize> {
    let description: Description = crate::image::decode(description)?;
    for SharedName { name, global, is_watched } in description.variables {
        let global = run.global(global);
        run.state.scopes.share(name, global, is_watched);
    }
    run.state.intact = description.intact.map(|index| run.global(index));
    if let Some(intact) = run.state.intact {
        intact.set(Value::immediate(INTACT.word()).0);
    }
    run.state.allows_exec = description.allows_exec;
    run.state.dispatch = Some(dispatch);
    run.state.shapes.open(description.properties)
}

fn open_key_cache(run: &mut Run) -> Fallible<usize> {
    Ok(run.state.shapes.open_key_cache())
}

fn open_call_area(run: &mut Run, max_arguments: usize) -> Fallible<usize> {
    run.state.call_area.reserve(max_arguments);
    Ok(run.state.call_area.address())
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

/// Calls any value, with the arguments in the call area. The description names the callee for an error.
///
/// # Safety
/// This [may collect](crate::heap).
unsafe fn call<'h>(
    run: &mut Run<'h>,
    callee: Value<'h>,
    description: &[u8],
) -> Fallible<Value<'h>> {
    let describe = || String::from_utf8_lossy(description).into();
    let State { call_area, frames, .. } = &mut *run.state;
    let arguments = Arguments { base: frames.top, count: call_area.arguments().len() };
    frames.extend_to(arguments.base + arguments.count);
    copy_slots(call_area.arguments(), frames.slots(arguments.base, arguments.count));
    // SAFETY: nothing is used afterwards.
    let result = unsafe { evaluator::call(run, callee, arguments, &describe) };
    run.state.frames.top = arguments.base;
    result
}

/// An object with the arguments that are in the call area.
fn take_arguments<'h>(run: &mut Run<'h>) -> Fallible<Value<'h>> {
    let object = Object::with_elements(run, run.state.call_area.arguments().len())?;
    copy_slots(run.state.call_area.arguments(), object.elements());
    Ok(object.value())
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

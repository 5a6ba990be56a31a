//! Lowers brainfrick to the IR.
//!
//! **The problem.** In the language, each call has a tape and a buffer of boxed values, and invokes
//! entries by number. Compiled as it is written, every operation would go through memory.
//!
//! **The idea.** Run the tape and the buffer at compile time, with SSA values in their cells, and
//! let the inferred types choose an unboxed representation for each. Memory, boxes and run-time
//! tests remain only where the analysis knows too little. So `static int f(int)` with the body
//! `,[->++<]>.` is, once optimised:
//!
//! ```text
//! func @A.f.0(i32) -> i32 {
//! b0(v0: i32):
//!     v1: i32 = mul v0, 2:i32
//!     return v1
//! }
//! ```
//!
//! Each IR function is a [`Routine`]. The first use of one declares it and puts it on a work list,
//! so only what the entry point can reach is lowered. An [`Emitter`] writes one function, and the
//! modules here each give it methods:
//!
//! | modules | job |
//! | --- | --- |
//! | `body`, `loops`, `speculation` | The operations of a body, in order |
//! | `tape`, `buffer`, `words` | Cells and items as SSA values, and the arrays behind them |
//! | `values`, `arithmetic` | Representations of a value; `+`, `-`, tests and conversions |
//! | `entries` | `:` and `;`, up to the choice between the next two rows |
//! | `native`, `dispatch`, `fields`, `layout` | Objects in the runtime's heap |
//! | `java`, `suspend` | Objects in a JVM |
//! | `intrinsics`, `math` | The built-in library |
//! | `probes` | What a trace or a debugger sees |
//!
//! **Why it is sound.** An [`Operand`] always has a type that includes its value. A check is left
//! out only where that type shows that it would pass. Between functions, values are passed as their
//! Java signatures say, and the caller converts or checks them first.

mod arithmetic;
mod body;
mod buffer;
mod dispatch;
mod entries;
mod fields;
mod intrinsics;
#[cfg(unix)]
mod java;
mod layout;
mod loops;
mod math;
mod native;
mod probes;
mod regions;
mod speculation;
#[cfg(unix)]
mod suspend;
mod tape;
mod values;
mod words;

use dispatch::VirtualCall;
use esolift_ir::{self as ir, Builder, FuncId, GlobalId, Module, SiteId};
use esolift_runtime::languages::brainfrick::value::Class;
use esolift_runtime::languages::brainfrick::{THROW, entry};
use layout::Layout;
use rustc_hash::FxHashMap;
use values::{Operand, passed_type};

use super::analyse::{Facts, Type};
use super::java::Java;
use super::link::{BodyId, MemberId, Target, World};
use crate::frontend::emit::Emit;
use crate::frontend::{Options, Probing, steps};
use crate::source::Sources;

/// A function that is generated once something calls it.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Routine<'p> {
    Body(BodyId),
    /// Invokes the entry with a computed number, for the bodies of one file.
    Invoke(usize),
    /// Calls a virtual method on an instance of a class.
    Dispatch(VirtualCall<'p>),
    /// Runs the static blocks of a class and of its superclasses.
    Initialise(Class),
    /// How the runtime calls a `Protocol` method, such as `toString`, on an object of the program.
    Callbacks,
    /// Likewise for `equals`, which alone has an argument.
    Equals,
    /// How Java calls the program's bodies, and in a jar its entry point.
    #[cfg(unix)]
    Bridge(Option<MemberId>),
    /// Boxes an `i64` with its tag, and unboxes a long. Each takes several branches, so they are left
    /// for the inliner to copy where they are hot.
    BoxWide,
    UnboxLong,
}

/// What all the functions share.
struct Shared<'a> {
    world: &'a World<'a>,
    facts: &'a [Facts],
    java: Option<&'a Java<'a>>,
    sources: &'a Sources,
    probing: Probing,
    layout: Layout,
    routines: FxHashMap<Routine<'a>, FuncId>,
    pending: Vec<(Routine<'a>, FuncId)>,
    /// The global of each static field.
    statics: FxHashMap<MemberId, GlobalId>,
    /// For each class, the global that says whether its initialisation has started.
    started: FxHashMap<Class, GlobalId>,
    /// The table of each class's position in the preorder.
    positions: Option<ir::DataId>,
    /// What each virtual call runs, if that is one method.
    only_targets: FxHashMap<VirtualCall<'a>, Option<Target>>,
}

/// Writes one function.
struct Emitter<'e, 'a> {
    builder: Builder<'e>,
    shared: &'e mut Shared<'a>,
    world: &'a World<'a>,
    /// The class whose code this is, which must have been initialised.
    class: Option<Class>,
    /// Whether this is a static method or block. Such code cannot run while another thread is
    /// initialising its class. Code that has an instance can, and so must wait before it calls a
    /// static method.
    is_static: bool,
    /// The operation that is being lowered, and its site once it has needed one.
    offset: Option<usize>,
    site: Option<SiteId>,
}

pub fn lower<'a>(
    world: &'a World<'a>,
    facts: &'a [Facts],
    java: Option<&'a Java<'a>>,
    entry: Option<MemberId>,
    sources: &'a Sources,
    options: &Options,
) -> Module {
    let mut module = Module::new(options.optimise);

    let mut shared = Shared {
        world,
        facts,
        java,
        sources,
        probing: options.probing,
        layout: Layout::of(world),
        routines: FxHashMap::default(),
        pending: Vec::new(),
        statics: FxHashMap::default(),
        started: FxHashMap::default(),
        positions: None,
        only_targets: FxHashMap::default(),
    };
    let mut main = Emitter::new(&mut module, &mut shared, FuncId::MAIN);
    steps::open(&mut main.builder, options);
    match java {
        #[cfg(unix)]
        Some(java) => main.run_in_java(java, entry),
        _ => {
            main.open_native();
            main.open_probes();
            if let Some(entry) = entry {
                main.start(entry);
            }
        }
    }
    main.builder.ret(None);
    main.builder.finish();

    while let Some((routine, id)) = shared.pending.pop() {
        let mut emitter = Emitter::new(&mut module, &mut shared, id);
        match routine {
            Routine::Body(body) => emitter.define_body(body),
            Routine::Invoke(file) => emitter.define_invoke(file),
            Routine::Dispatch(call) => emitter.define_dispatch(&call),
            Routine::Initialise(class) => emitter.define_initialise(class),
            Routine::Callbacks => emitter.define_callbacks(),
            Routine::BoxWide => emitter.define_box_wide(),
            Routine::UnboxLong => emitter.define_unbox_long(),
            Routine::Equals => emitter.define_equals(),
            #[cfg(unix)]
            Routine::Bridge(main) => emitter.define_bridge(main),
        }
        emitter.builder.finish();
    }
    module
}

impl<'e, 'a> Emitter<'e, 'a> {
    fn new(module: &'e mut Module, shared: &'e mut Shared<'a>, id: FuncId) -> Self {
        Self {
            builder: Builder::new(module, id),
            world: shared.world,
            shared,
            class: None,
            is_static: false,
            offset: None,
            site: None,
        }
    }

    /// Attributes the calls that follow to the operation at a source offset.
    fn move_to(&mut self, offset: usize) {
        self.builder.set_origin(offset);
        self.offset = Some(offset);
        self.site = None;
    }

    fn take_step(&mut self, offset: usize) {
        steps::take(&mut self.builder, || self.shared.sources.place(offset));
    }

    fn site(&mut self) -> Option<SiteId> {
        if self.site.is_none()
            && let Some(offset) = self.offset
        {
            self.site = Some(self.builder.module.add_site(self.shared.sources.place(offset)));
        }
        self.site
    }

    fn call_runtime(
        &mut self,
        function: &esolift_runtime::Function,
        args: &[ir::Value],
    ) -> ir::Value {
        let site = self.site();
        self.builder.call_runtime(function, args, site)
    }

    fn call_runtime_void(&mut self, function: &esolift_runtime::Function, args: &[ir::Value]) {
        let site = self.site();
        self.builder.call_runtime_void(function, args, site);
    }

    /// Ends the run with an exception of `java.lang`. The message may show up to two `numbers`, as
    /// `{0}` and `{1}`.
    fn throw(&mut self, class: &str, message: &str, numbers: &[ir::Value]) {
        let message = self.builder.bytes(format!("java.lang.{class}: {message}").as_bytes());
        let zero = self.builder.i64(0);
        let [first, second] = [0, 1].map(|index| match numbers.get(index) {
            Some(&number) => {
                self.builder.convert(ir::Conversion::SignExtend, ir::Type::I64, number)
            }
            None => zero,
        });
        self.call_runtime_void(&THROW, &[message, first, second]);
        self.builder.unreachable();
    }

    fn throw_if(
        &mut self,
        condition: ir::Value,
        class: &str,
        message: &str,
        numbers: &[ir::Value],
    ) {
        let usual = self.builder.cold_path(condition);
        self.throw(class, message, numbers);
        self.builder.switch_to(usual);
    }

    /// The function of a routine. The first call declares it, and queues it to be defined.
    fn routine(&mut self, routine: Routine<'a>) -> FuncId {
        if let Some(&id) = self.shared.routines.get(&routine) {
            return id;
        }
        let world = self.world;
        let word = ir::Type::Ref;
        let passed = |classes: Vec<Class>, result: Class| {
            (classes.into_iter().filter_map(passed_type).collect(), passed_type(result))
        };
        let (name, (params, result)) = match &routine {
            Routine::Body(id) => {
                let body = &world.bodies[*id];
                let name =
                    body.member.map_or("static", |member| world.members[member].signature.name);
                let (classes, result) = world.signature_of(body);
                (format!("{}.{name}", world.name(body.class)), passed(classes, result))
            }
            Routine::Invoke(_) => {
                ("invoke".into(), (vec![ir::Type::I32, word, ir::Type::I64], Some(word)))
            }
            Routine::Dispatch(VirtualCall { class, method, .. }) => (
                format!("dispatch.{}", method.name),
                passed([&[*class], &method.parameters[..]].concat(), method.ty),
            ),
            Routine::Initialise(class) => {
                (format!("initialise.{}", world.name(*class)), (vec![], None))
            }
            Routine::Callbacks => ("callbacks".into(), (vec![word, ir::Type::I64], Some(word))),
            #[cfg(unix)]
            Routine::Bridge(_) => ("bridge".into(), (vec![word, ir::Type::I64], Some(word))),
            Routine::BoxWide => ("box".into(), (vec![ir::Type::I64, ir::Type::I32], Some(word))),
            Routine::UnboxLong => ("unbox".into(), (vec![word], Some(ir::Type::I64))),
            Routine::Equals => ("equals".into(), (vec![word, word], Some(word))),
        };
        let id = self.builder.module.declare(
            format!("{}.{}", symbol(&name), self.shared.routines.len()),
            ir::Signature { params, result },
        );
        self.shared.routines.insert(routine.clone(), id);
        self.shared.pending.push((routine, id));
        id
    }

    fn call(&mut self, routine: Routine<'a>, args: &[ir::Value]) -> Option<ir::Value> {
        let id = self.routine(routine);
        let site = self.site();
        self.builder.call_function(id, args, site)
    }

    /// Calls the entry point with the words of the command line, and prints its result.
    fn start(&mut self, id: MemberId) {
        let member = &self.world.members[id];
        let words: Vec<ir::Value> = if member.takes_words() {
            vec![self.call_runtime(&entry::ALL_WORDS, &[])]
        } else {
            let expected = [
                self.builder.i64(member.signature.parameters.len() as i64),
                self.builder.bytes(self.world.spell(&member.signature).as_bytes()),
            ];
            self.call_runtime_void(&entry::EXPECT_WORDS, &expected);
            let mut words = Vec::new();
            for (position, &class) in (0..).zip(&member.signature.parameters) {
                let args = [self.builder.i64(position), self.class_constant(class)];
                words.push(self.call_runtime(&entry::WORD, &args));
            }
            words
        };
        let arguments: Vec<Operand> = words
            .into_iter()
            .zip(&member.signature.parameters)
            .map(|(word, &class)| self.unboxed(word, Type::of(self.world, class)))
            .collect();
        let result = self.invoke(&member.entry(), &arguments);
        if member.signature.ty != Class::VOID {
            let args = [
                self.word(result),
                self.builder.bool(member.signature.ty.element() == Some(Class::CHAR)),
            ];
            self.call_runtime_void(&entry::PRINT_RESULT, &args);
        }
    }
}

/// A Java name as a name in the IR.
fn symbol(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric() && !"._$".contains(c), "_")
}

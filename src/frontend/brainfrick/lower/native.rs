//! Objects in the runtime's own heap: making them, their fields, dispatch, casts, and the static
//! blocks of their classes. Every class is known, so a virtual call is a switch on the object's
//! class, or no more than a direct call.

use esolift_ir::{self as ir, Address, Block, Callee, Comparison, Edge, Symbol};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::value::Class;
use esolift_runtime::languages::brainfrick::{OPEN, Protocol};

use super::values::{Operand, passed_type};
use super::{Emitter, Routine, symbol};
use crate::frontend::allocate::allocate;
use crate::frontend::brainfrick::analyse::{Kinds, Type};
use crate::frontend::brainfrick::library::{Implementation, Sort};
use crate::frontend::brainfrick::link::{Entry, MemberId, Signature, Target};
use crate::frontend::brainfrick::syntax::MemberKind;
use crate::frontend::emit::Emit;

/// A cast compares with up to this many classes. With more, it looks in a table.
const MOST_COMPARED: usize = 3;

const ABSTRACT: &str = "AbstractMethodError";

/// What a virtual call may run: the program's methods with their classes, and the library's.
#[derive(Default)]
struct Targets {
    defined: Vec<(Class, Option<MemberId>)>,
    library: Option<Implementation>,
}

impl<'a> Emitter<'_, 'a> {
    /// Tells the runtime about the classes.
    pub fn open_native(&mut self) {
        let world = self.world;
        let description = world.description();
        let protocols = [Class::ZEROABLE, Class::INCREMENTABLE, Class::DECREMENTABLE];
        let is_called_back = description.classes.iter().any(|class| class.overrides_object)
            || world.definitions().any(|(class, _)| {
                protocols.iter().any(|&protocol| world.is_subtype(class, protocol))
            });
        let [callbacks, equals] = [Routine::Callbacks, Routine::Equals].map(|routine| {
            match is_called_back.then(|| self.routine(routine)) {
                Some(id) => self.b.address_of(Symbol::Function(id)),
                None => self.b.i64(0),
            }
        });
        let description = self.b.bytes(&description.encode());
        self.tell(&OPEN, &[description, callbacks, equals]);
    }

    /// The classes that an object of a class may really have.
    fn instances(&self, class: Class) -> impl Iterator<Item = Class> + use<'a> {
        let world = self.world;
        let all = [class].into_iter().chain(world.class(class).descendants.iter().copied());
        // `System.in` is the one object of an abstract class.
        all.filter(move |&class| {
            matches!(world.class(class).sort, Sort::Open | Sort::Final)
                || class == Class::INPUT_STREAM
        })
    }

    fn class_number(&mut self, object: ir::Value) -> ir::Value {
        self.b.load(ir::Type::I32, Address::new(object, layout::TAG))
    }

    /// Leaves for `done` if a word of type `ty` is plainly of a class, and goes on if it may not be.
    pub fn accept_natively(&mut self, word: ir::Value, ty: Type, class: Class, done: Block) {
        let doubtful = self.b.block();
        if let Some(immediate) = class
            .unboxed()
            .filter(|&primitive| primitive.size() <= 4)
            .or(Some(class).filter(|_| is_immediate(class)))
        {
            let tag = self.upper_half(Operand { ty: Type::ANY, value: word, tag: word });
            let fits = self.b.compare_imm(Comparison::Eq, tag, immediate.tag().into());
            self.b.branch(fits, done, Edge::rare(doubtful));
            return self.b.switch_to(doubtful);
        }
        let (is_object, other) = (self.is_object(word), self.b.block());
        self.b.guard(is_object, other);
        let number = self.class_number(word);
        let fitting: Vec<Class> =
            if class.dimensions() > 0 { vec![class] } else { self.instances(class).collect() };
        if fitting.len() <= MOST_COMPARED {
            let cases: Vec<(i64, Block)> =
                fitting.into_iter().map(|class| (class.0.into(), done)).collect();
            self.b.switch(number, &cases, Edge::rare(doubtful));
        } else {
            let first = fitting.iter().min().map_or(0, |class| class.0);
            let mut table =
                vec![0; fitting.iter().max().map_or(0, |class| class.0 - first + 1) as usize];
            fitting.iter().for_each(|class| table[(class.0 - first) as usize] = 1);
            let index = self.b.binary_imm(ir::BinaryOp::Sub, number, first.into());
            let is_listed = self.b.compare_imm(Comparison::ULt, index, table.len() as i64);
            self.b.guard(is_listed, Edge::rare(doubtful));
            let table = self.b.module.add_data(table);
            let (table, index) = (
                self.b.address_of(Symbol::Data(table)),
                self.b.convert(ir::Conversion::ZeroExtend, ir::Type::I64, index),
            );
            let entry = self.b.element(ir::Type::Bool, table, index);
            let fits = self.b.load(ir::Type::Bool, entry);
            self.b.branch(fits, done, Edge::rare(doubtful));
        }
        self.b.switch_to(other);
        let is_null = self.is_null(Operand {
            ty: Type::new(ty.kinds | Kinds::OBJECT),
            value: word,
            tag: word,
        });
        self.b.branch(is_null, done, Edge::rare(doubtful));
        self.b.switch_to(doubtful);
    }

    /// Invokes an entry whose inputs have the right types.
    pub fn invoke_natively(
        &mut self,
        entry: &Entry<'a>,
        inputs: &[Operand],
        dispatches: bool,
    ) -> Operand {
        let Some(member) = &entry.member else {
            let word = self.b.constant(ir::Type::Ref, Class::CLASS.immediate(entry.class.0).0);
            return self.unboxed(word, Type::object(Class::CLASS));
        };
        let Some(target) = self.world.find(entry.class, member) else {
            return self.fail("NoSuchMethodError", entry);
        };
        match (member.kind, target) {
            (MemberKind::Constructor, Target::Library(implementation))
                if self.world.class(entry.class).sort == Sort::Final =>
            {
                self.intrinsic(implementation, &entry.inputs(), entry.class, inputs)
            }
            (MemberKind::Constructor, _)
                if self.world.class(entry.class).sort == Sort::Abstract =>
            {
                self.fail("InstantiationError", entry)
            }
            (MemberKind::Constructor, _) => {
                self.initialise(entry.class);
                let (size, site) = (self.shared.layout.sizes[entry.class.index()], self.site());
                let object =
                    allocate(&mut self.b, entry.class.0, size.references, size.bytes, site);
                self.construct(entry, object, inputs);
                self.unboxed(object, Type::object(entry.class))
            }
            (MemberKind::Getter | MemberKind::Setter, Target::Defined(field)) => {
                self.access_field(field, member, inputs)
            }
            (MemberKind::Method, _)
                if dispatches && !member.is_static && !self.world.is_private(target) =>
            {
                self.dispatch(entry, member, inputs)
            }
            _ => self.call_target(entry, target, inputs),
        }
    }

    fn fail(&mut self, error: &str, entry: &Entry) -> Operand {
        // The class is left out, since it depends on how much is known of the instance.
        let member: String =
            entry.member.iter().map(|member| format!("`{}`", self.world.spell(member))).collect();
        self.throw(error, &if error == ABSTRACT { member } else { self.describe(entry) }, &[]);
        let nothing = passed_type(entry.output()).map(|ty| self.b.constant(ty, 0));
        self.received(entry.output(), nothing)
    }

    /// Runs a constructor on an object.
    pub fn construct(&mut self, entry: &Entry<'a>, object: ir::Value, inputs: &[Operand]) {
        let (Some(member), this) = (&entry.member, self.unboxed(object, Type::object(entry.class)))
        else {
            return;
        };
        let as_method = Entry {
            member: Some(Signature { kind: MemberKind::Method, ..member.clone() }),
            ..entry.clone()
        };
        self.world.find(entry.class, member).inspect(|&target| {
            _ = self.call_target(&as_method, target, &[&[this], inputs].concat())
        });
    }

    fn passed_inputs(&mut self, entry: &Entry, inputs: &[Operand]) -> Vec<ir::Value> {
        inputs.iter().zip(entry.inputs()).map(|(&input, class)| self.passed(input, class)).collect()
    }

    pub fn call_target(
        &mut self,
        entry: &Entry<'a>,
        target: Target,
        inputs: &[Operand],
    ) -> Operand {
        match target {
            Target::Defined(id) if let Some(body) = self.world.members[id].body => {
                if self.world.members[id].signature.is_static {
                    self.initialise(self.world.members[id].class);
                }
                let args = self.passed_inputs(entry, inputs);
                let result = self.call(Routine::Body(body), &args);
                self.received(entry.output(), result)
            }
            Target::Defined(_) | Target::Library(Implementation::Abstract) => {
                self.fail(ABSTRACT, entry)
            }
            Target::Library(implementation) => {
                self.intrinsic(implementation, &entry.inputs(), entry.output(), inputs)
            }
        }
    }

    // Dispatch

    /// The library's classes share one implementation of each method that several of them have.
    fn targets(&self, class: Class, method: &Signature<'a>) -> Targets {
        let mut targets = Targets::default();
        for instance in self.instances(class) {
            match self.world.select(instance, method) {
                Some(Target::Defined(id)) => {
                    targets.defined.push((instance, self.world.members[id].body.map(|_| id)))
                }
                None | Some(Target::Library(Implementation::Abstract)) => {
                    targets.defined.push((instance, None))
                }
                Some(Target::Library(implementation)) => targets.library = Some(implementation),
            }
        }
        targets
    }

    pub fn dispatch(
        &mut self,
        entry: &Entry<'a>,
        method: &Signature<'a>,
        inputs: &[Operand],
    ) -> Operand {
        let known = inputs[0].ty;
        let is_closer = known.kinds == Kinds::OBJECT
            && known.class.dimensions() == 0
            && self.world.is_subtype(known.class, entry.class);
        let class = if is_closer { known.class } else { entry.class };
        let Targets { defined, library } = self.targets(class, method);
        let only = match (defined.first(), library) {
            (None, library) => Some(Target::Library(library.unwrap_or(Implementation::Abstract))),
            (Some(&(_, Some(id))), None) if defined.iter().all(|&(_, other)| other == Some(id)) => {
                Some(Target::Defined(id))
            }
            _ => None,
        };
        if let Some(target) = only {
            return self.call_target(entry, target, inputs);
        }
        let args = self.passed_inputs(entry, inputs);
        let result = self.call(Routine::Dispatch(class, method.clone()), &args);
        self.received(method.ty, result)
    }

    pub fn define_dispatch(&mut self, class: Class, method: &Signature<'a>) {
        let (entry, Targets { mut defined, library }) = (
            Entry { class, member: Some(method.clone()), span: 0..0 },
            self.targets(class, method),
        );
        let (args, other): (Vec<ir::Value>, Block) = (
            (0..=method.parameters.len()).map(|index| self.b.param(index)).collect(),
            self.b.block(),
        );
        if library.is_some() {
            let is_object = self.is_object(args[0]);
            self.b.guard(is_object, other);
        }
        defined.sort_by_key(|&(_, id)| id);
        let groups: Vec<(&[_], Block)> =
            defined.chunk_by(|a, b| a.1 == b.1).map(|group| (group, self.b.block())).collect();
        // Without the library's method, the last of the program's needs no test.
        let (tested, default) = groups
            .split_last()
            .filter(|_| library.is_none())
            .map_or((&groups[..], other), |(last, rest)| (rest, last.1));
        let cases: Vec<(i64, Block)> = tested
            .iter()
            .flat_map(|&(group, block)| group.iter().map(move |(class, _)| (class.0.into(), block)))
            .collect();
        let number = self.class_number(args[0]);
        self.b.switch(number, &cases, default);
        for (group, block) in groups {
            self.b.switch_to(block);
            match group[0]
                .1
                .and_then(|id| self.world.members[id].body)
                .map(|body| self.routine(Routine::Body(body)))
            {
                Some(function) => self.b.tail_call(Callee::Function(function), &args),
                None => _ = self.fail(ABSTRACT, &entry),
            }
        }
        self.b.switch_to(other);
        if let Some(implementation) = library {
            let inputs: Vec<Operand> = args
                .into_iter()
                .zip(entry.inputs())
                .map(|(arg, class)| self.received(class, Some(arg)))
                .collect();
            let result = self.intrinsic(implementation, &entry.inputs(), method.ty, &inputs);
            let result = passed_type(method.ty).map(|_| self.passed(result, method.ty));
            self.b.ret(result);
        }
    }

    fn answer(&mut self, protocol: Protocol, words: &[ir::Value]) {
        let entry = Entry::of_protocol(protocol);
        let Some(method) = &entry.member else { return };
        let types = [Type::object(entry.class), Type::ANY];
        let inputs: Vec<Operand> =
            words.iter().zip(types).map(|(&word, ty)| self.unboxed(word, ty)).collect();
        let result = self.dispatch(&entry, method, &inputs);
        let word = self.word(result);
        self.b.ret(Some(word));
    }

    pub fn define_callbacks(&mut self) {
        let protocols = Protocol::ALL
            .into_iter()
            .map(|(protocol, ..)| protocol)
            .filter(|&protocol| protocol != Protocol::Equals);
        let (cases, never): (Vec<(i64, Block)>, Block) = (
            protocols.clone().map(|protocol| (protocol as i64, self.b.block())).collect(),
            self.b.block(),
        );
        self.b.switch(self.b.param(1), &cases, Edge::rare(never));
        for (protocol, (_, block)) in protocols.zip(cases) {
            self.b.switch_to(block);
            self.answer(protocol, &[self.b.param(0)]);
        }
    }

    pub fn define_equals(&mut self) {
        self.answer(Protocol::Equals, &[self.b.param(0), self.b.param(1)]);
    }

    // Fields and static blocks

    fn access_field(&mut self, id: MemberId, access: &Signature, inputs: &[Operand]) -> Operand {
        let (field, ty) =
            (&self.world.members[id], passed_type(access.ty).unwrap_or(ir::Type::Ref));
        if access.is_static {
            self.initialise(field.class);
        }
        let new = inputs
            .last()
            .filter(|_| access.kind == MemberKind::Setter)
            .map(|&value| self.passed(value, access.ty));
        let old = if access.is_static {
            let name = || format!("{}.{id}", symbol(access.name));
            let global = *self
                .shared
                .statics
                .entry(id)
                .or_insert_with(|| self.b.module.add_global(name(), ty));
            new.inspect(|&new| self.b.set(global, new));
            new.is_none().then(|| self.b.get(global))
        } else {
            let address = Address::new(self.word(inputs[0]), self.shared.layout.offsets[&id]);
            new.inspect(|&new| self.b.store(address, new));
            new.is_none().then(|| self.b.load(ty, address))
        };
        self.received(access.ty, old)
    }

    /// The classes whose static blocks run before a class's own: its superclass, and those of its
    /// interfaces that have default methods.
    fn initialised_before(&self, class: Class) -> Vec<Class> {
        let (world, info) = (self.world, self.world.class(class));
        let has_default = |id: &MemberId| {
            world.members[*id].body.is_some() && !world.members[*id].signature.is_static
        };
        let interfaces = info.ancestors.iter().copied().filter(|&other| {
            world.class(other).sort == Sort::Interface
                && world
                    .definition(other)
                    .is_some_and(|definition| definition.members.iter().any(has_default))
        });
        info.superclass
            .into_iter()
            .chain(interfaces)
            .filter(|_| info.sort != Sort::Interface)
            .collect()
    }

    /// Runs the static blocks that the use of a class calls for, unless they have started already.
    fn initialise(&mut self, class: Class) {
        let world = self.world;
        let has_blocks = |other: &Class| {
            world.definition(*other).is_some_and(|definition| !definition.static_blocks.is_empty())
        };
        if world.is_in_java
            || self.class == Some(class)
            || ![class].iter().chain(&world.class(class).ancestors).any(has_blocks)
        {
            return;
        }
        let started = *self.shared.started.entry(class).or_insert_with(|| {
            self.b.module.add_global(format!("started.{}", class.0), ir::Type::Bool)
        });
        let has_started = self.b.get(started);
        let is_first = self.b.unary(ir::UnaryOp::Not, has_started);
        let ready = self.b.rarely(is_first);
        self.call(Routine::Initialise(class), &[]);
        self.b.enter(ready, &[]);
    }

    pub fn define_initialise(&mut self, class: Class) {
        let yes = self.b.bool(true);
        self.b.set(self.shared.started[&class], yes);
        self.initialised_before(class).into_iter().for_each(|other| self.initialise(other));
        self.run_static_blocks(class);
        self.b.ret(None);
    }

    pub fn run_static_blocks(&mut self, class: Class) {
        let (yes, done) = (self.b.bool(true), self.b.block());
        for &block in self
            .world
            .definition(class)
            .into_iter()
            .flat_map(|definition| &definition.static_blocks)
        {
            let reached_end = self.call(Routine::Body(block), &[]).unwrap_or(yes);
            let goes_on = self.b.compare_imm(Comparison::Ne, reached_end, 0);
            self.b.guard(goes_on, done);
        }
        self.b.enter(done, &[]);
    }
}

/// Whether the objects of a class are words rather than addresses.
fn is_immediate(class: Class) -> bool {
    matches!(class, Class::CLASS | Class::PRINT_STREAM | Class::INPUT_STREAM)
}

//! Objects in the runtime's own heap: making them, casts, and invoking their entries.

use esolift_ir::{self as ir, Address, Block, Comparison, Edge, Symbol};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::OPEN;
use esolift_runtime::languages::brainfrick::value::Class;

use super::values::{Operand, passed_type};
use super::{Emitter, Routine};
use crate::frontend::allocate::allocate;
use crate::frontend::brainfrick::analyse::{Kinds, Type};
use crate::frontend::brainfrick::library::{Implementation, Sort};
use crate::frontend::brainfrick::link::{Entry, Signature, Target};
use crate::frontend::brainfrick::syntax::MemberKind;
use crate::frontend::emit::Emit;

/// A cast compares with up to this many classes. With more, it looks in a table.
const MAX_COMPARED: usize = 3;

pub const ABSTRACT: &str = "AbstractMethodError";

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
        self.call_runtime_void(&OPEN, &[description, callbacks, equals]);
    }

    /// The classes that an object of a class may really have.
    pub fn instances(&self, class: Class) -> impl Iterator<Item = Class> + use<'a> {
        let world = self.world;
        // `System.in` is the one object of an abstract class.
        world.with_descendants(class).filter(move |&class| {
            matches!(world.class(class).sort, Sort::Open | Sort::Final)
                || class == Class::INPUT_STREAM
        })
    }

    pub fn class_number(&mut self, object: ir::Value) -> ir::Value {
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
            self.b.branch(fits, done, Edge::cold(doubtful));
            return self.b.switch_to(doubtful);
        }
        let (is_object, other) = (self.is_object(word), self.b.block());
        self.b.guard(is_object, other);
        let number = self.class_number(word);
        let fitting: Vec<Class> =
            if class.dimensions() > 0 { vec![class] } else { self.instances(class).collect() };
        if fitting.len() <= MAX_COMPARED {
            let cases: Vec<(i64, Block)> =
                fitting.into_iter().map(|class| (class.0.into(), done)).collect();
            self.b.switch(number, &cases, Edge::cold(doubtful));
        } else {
            let first = fitting.iter().min().map_or(0, |class| class.0);
            let mut table =
                vec![0; fitting.iter().max().map_or(0, |class| class.0 - first + 1) as usize];
            fitting.iter().for_each(|class| table[(class.0 - first) as usize] = 1);
            let index = self.b.binary_imm(ir::BinaryOp::Sub, number, first.into());
            let is_listed = self.b.compare_imm(Comparison::ULt, index, table.len() as i64);
            self.b.guard(is_listed, Edge::cold(doubtful));
            let table = self.b.module.add_data(table);
            let (table, index) = (
                self.b.address_of(Symbol::Data(table)),
                self.b.convert(ir::Conversion::ZeroExtend, ir::Type::I64, index),
            );
            let entry = self.b.element(ir::Type::Bool, table, index);
            let fits = self.b.load(ir::Type::Bool, entry);
            self.b.branch(fits, done, Edge::cold(doubtful));
        }
        self.b.switch_to(other);
        let is_null = self.is_null(Operand {
            ty: Type::new(ty.kinds | Kinds::OBJECT),
            value: word,
            tag: word,
        });
        self.b.branch(is_null, done, Edge::cold(doubtful));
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

    pub fn fail(&mut self, error: &str, entry: &Entry) -> Operand {
        // The class is left out, since it depends on how much is known of the instance.
        let member: String =
            entry.member.iter().map(|member| format!("`{}`", self.world.spell(member))).collect();
        self.throw(
            error,
            &if error == ABSTRACT { member } else { self.world.describe(entry) },
            &[],
        );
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

    pub fn passed_inputs(&mut self, entry: &Entry, inputs: &[Operand]) -> Vec<ir::Value> {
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
}

/// Whether the objects of a class are words rather than addresses.
fn is_immediate(class: Class) -> bool {
    matches!(class, Class::CLASS | Class::PRINT_STREAM | Class::INPUT_STREAM)
}

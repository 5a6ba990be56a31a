//! Objects in the runtime's own heap: making them, casts, and invoking their entries.

use std::ops::Range;

use esolift_ir::{self as ir, Address, Block, Comparison, Edge, Symbol};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::OPEN;
use esolift_runtime::languages::brainfrick::value::Class;

use super::values::{Operand, passed_type};
use super::{Emitter, Routine};
use crate::frontend::brainfrick::analyse::{Kinds, Type};
use crate::frontend::brainfrick::library::{Implementation, Sort};
use crate::frontend::brainfrick::link::{Entry, Signature, Target};
use crate::frontend::brainfrick::syntax::MemberKind;
use crate::frontend::emit::Emit;

/// A cast compares with up to this many classes. With more, it looks in a table, which costs two
/// range checks and a load: by a rough estimate, as much as this many comparisons.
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
            if !is_called_back {
                return self.builder.i64(0);
            }
            let id = self.routine(routine);
            self.builder.address_of(Symbol::Function(id))
        });
        let description = self.builder.bytes(&description.encode());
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
        self.builder.load(ir::Type::I32, Address::new(object, layout::TAG))
    }

    /// The fast path of a cast. Leaves for `done` if inline tests show that a word of type `ty` is
    /// of a class. Else it goes on, for the runtime to decide.
    pub fn accept_natively(&mut self, word: ir::Value, ty: Type, class: Class, done: Block) {
        let slow = self.builder.block();
        if is_known_by_tag(class) {
            let tag = self.upper_half(Operand { ty: Type::ANY, value: word, tag: word });
            let fits = self.builder.compare_imm(Comparison::Eq, tag, class.tag().into());
            self.builder.branch(fits, done, Edge::cold(slow));
            return self.builder.switch_to(slow);
        }
        let is_object = self.is_object(word);
        let other = self.builder.block();
        self.builder.guard(is_object, other);
        let number = self.class_number(word);
        if class.dimensions() > 0 {
            self.builder.switch(number, &[(class.0.into(), done)], Edge::cold(slow));
        } else if self.world.class(class).label.subtype_count() <= MAX_COMPARED {
            let cases: Vec<(i64, Block)> =
                self.instances(class).map(|class| (class.0.into(), done)).collect();
            self.builder.switch(number, &cases, Edge::cold(slow));
        } else {
            let position = self.position_of(number, slow);
            self.search_intervals(position, &self.world.class(class).label.subtypes, [done, slow]);
        }
        self.builder.switch_to(other);
        let ty = Type::new(ty.kinds | Kinds::OBJECT);
        let is_null = self.is_null(Operand { ty, value: word, tag: word });
        self.builder.branch(is_null, done, Edge::cold(slow));
        self.builder.switch_to(slow);
    }

    /// The position of a class in the preorder, by its number. Leaves for `slow` with an array's.
    fn position_of(&mut self, number: ir::Value, slow: Block) -> ir::Value {
        let classes = &self.world.classes;
        let is_listed = self.builder.compare_imm(Comparison::ULt, number, classes.len() as i64);
        self.builder.guard(is_listed, Edge::cold(slow));
        let table = *self.shared.positions.get_or_insert_with(|| {
            let bytes = classes.iter().flat_map(|info| info.label.position.to_le_bytes());
            self.builder.module.add_data(bytes.collect())
        });
        let table = self.builder.address_of(Symbol::Data(table));
        let index = self.builder.convert(ir::Conversion::ZeroExtend, ir::Type::I64, number);
        self.builder.load(ir::Type::I32, Address::new(table, 0).element(ir::Type::I32, index))
    }

    /// Emits a binary search that goes to `done` if a position is in one of some sorted intervals,
    /// and else to `slow`.
    fn search_intervals(
        &mut self,
        position: ir::Value,
        intervals: &[Range<u32>],
        [done, slow]: [Block; 2],
    ) {
        if let [only] = intervals {
            let offset = self.builder.binary_imm(ir::BinaryOp::Sub, position, only.start.into());
            let fits = self.builder.compare_imm(Comparison::ULt, offset, only.len() as i64);
            return self.builder.branch(fits, done, Edge::cold(slow));
        }
        let (lower, upper) = intervals.split_at(intervals.len() / 2);
        let is_lower = self.builder.compare_imm(Comparison::ULt, position, upper[0].start.into());
        let in_upper = self.builder.block();
        self.builder.guard(is_lower, in_upper);
        self.search_intervals(position, lower, [done, slow]);
        self.builder.switch_to(in_upper);
        self.search_intervals(position, upper, [done, slow]);
    }

    /// Invokes an entry whose inputs have the right types.
    pub fn invoke_natively(
        &mut self,
        entry: &Entry<'a>,
        inputs: &[Operand],
        dispatches: bool,
    ) -> Operand {
        let Some(member) = &entry.member else {
            let word =
                self.builder.constant(ir::Type::Ref, Class::CLASS.immediate(entry.class.0).word());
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
                let size = self.shared.layout.sizes[entry.class.index()];
                let site = self.site();
                let object =
                    self.builder.allocate(entry.class.0, size.references, size.bytes, site);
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

    /// Throws an error about an entry. Gives a result for the unreachable code that follows.
    pub fn fail(&mut self, error: &str, entry: &Entry) -> Operand {
        let message = match &entry.member {
            _ if error != ABSTRACT => self.world.describe(entry),
            // The class is left out, since it depends on how much is known of the instance.
            Some(member) => format!("`{}`", self.world.spell(member)),
            None => String::new(),
        };
        self.throw(error, &message, &[]);
        let unused = passed_type(entry.output()).map(|ty| self.builder.constant(ty, 0));
        self.received(entry.output(), unused)
    }

    /// Runs a constructor on an object.
    pub fn construct(&mut self, entry: &Entry<'a>, object: ir::Value, inputs: &[Operand]) {
        let this = self.unboxed(object, Type::object(entry.class));
        let Some(member) = &entry.member else { return };
        let Some(target) = self.world.find(entry.class, member) else { return };
        let as_method = Entry {
            member: Some(Signature { kind: MemberKind::Method, ..member.clone() }),
            ..entry.clone()
        };
        self.call_target(&as_method, target, &[&[this], inputs].concat());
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

/// Whether the values of a class are no addresses, but words with the class's tag as upper half.
fn is_known_by_tag(class: Class) -> bool {
    matches!(class, Class::CLASS | Class::PRINT_STREAM | Class::INPUT_STREAM)
        || class.unboxed().is_some_and(|primitive| primitive.size() <= 4)
}

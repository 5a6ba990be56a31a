//! Objects in a JVM: calls to Java, and the function through which Java calls the bodies.

use esolift_ir::{self as ir, Edge, Symbol};
use esolift_runtime::languages::brainfrick::java::{CLOSE, OPEN, arrays, calls};
use esolift_runtime::languages::brainfrick::value::Class;

use super::values::Operand;
use super::{Emitter, Routine};
use crate::frontend::brainfrick::analyse::{Kinds, Type};
use crate::frontend::brainfrick::java::{Java, start_number};
use crate::frontend::brainfrick::library::{Implementation, MATH, Sort};
use crate::frontend::brainfrick::link::{BodyId, Entry, MemberId, Signature, Target};
use crate::frontend::brainfrick::syntax::MemberKind;
use crate::frontend::emit::Emit;

impl<'a> Emitter<'_, 'a> {
    /// Writes the module's `main`. A jar's entry point is left for Java to call, through the bridge.
    pub fn run_in_java(&mut self, java: &Java, entry: Option<MemberId>) {
        let is_jar = java.program.host.is_none();
        let callbacks = self.routine(Routine::Bridge(entry.filter(|_| is_jar)));
        let args = [
            self.builder.bytes(&java.program.encode()),
            self.builder.address_of(Symbol::Function(callbacks)),
        ];
        self.call_runtime_void(&OPEN, &args);
        self.open_probes();
        if !is_jar && let Some(entry) = entry {
            self.start(entry);
            self.call_runtime_void(&CLOSE, &[]);
        }
    }

    pub fn push_for_java(&mut self, operand: Operand) {
        let word = self.word(operand);
        self.call_runtime_void(&calls::PUSH, &[word]);
    }

    /// An item of a Java array of objects, which is of a class or is its box.
    pub fn item(&mut self, array: ir::Value, index: usize, class: Class) -> ir::Value {
        let args = [array, self.builder.i64(index as i64), self.class_constant(class)];
        self.call_runtime(&arrays::ITEM, &args)
    }

    /// Whether a call can bypass Java, because it needs no dispatch and can initialise no class.
    fn is_direct(&self, entry: &Entry, member: &Signature, target: Target) -> bool {
        let world = self.world;
        match target {
            // Outside any body, the call goes through Java so that its stack has a frame of the
            // program's: some of Java's methods ask who called them.
            Target::Defined(_) if member.kind != MemberKind::Method || self.class.is_none() => {
                false
            }
            Target::Defined(id) if member.is_static => {
                let class = world.members[id].class;
                self.class == Some(class) || !world.may_run_static_blocks(class)
            }
            Target::Defined(_) => world.is_private(target),
            Target::Library(implementation) => {
                let mut types = member.parameters.iter().chain([&member.ty]);
                let is_pure =
                    !matches!(implementation, Implementation::Runtime(..)) || entry.class == MATH;
                member.is_static && types.all(|class| class.is_primitive()) && is_pure
            }
        }
    }

    /// Invokes an entry whose inputs have the right types.
    pub fn invoke_in_java(
        &mut self,
        java: &Java<'a>,
        entry: &Entry<'a>,
        inputs: &[Operand],
        dispatches: bool,
    ) -> Operand {
        let Some(member) = &entry.member else {
            let class = self.class_constant(entry.class);
            let word = self.call_runtime(&calls::CLASS_OBJECT, &[class]);
            return self.unboxed(word, Type::object(Class::CLASS));
        };
        if let Some(target) = self.world.find(entry.class, member)
            && self.is_direct(entry, member, target)
        {
            if let Target::Defined(id) = target
                && member.is_static
                && !self.is_static
                && self.world.may_run_static_blocks(self.world.members[id].class)
            {
                let class = self.class_constant(self.world.members[id].class);
                self.call_runtime_void(&calls::INITIALISE, &[class]);
            }
            return self.call_target(entry, target, inputs);
        }
        // JNI would run the static blocks of an abstract class before it refused to instantiate it.
        if member.kind == MemberKind::Constructor
            && self.world.class(entry.class).sort == Sort::Abstract
        {
            return self.fail("InstantiationError", entry);
        }
        for &input in inputs {
            self.push_for_java(input);
        }
        let number = java.numbers[&(entry.class, member.clone())];
        let args = [self.builder.i64(number as i64), self.builder.bool(dispatches)];
        let word = self.call_runtime(&calls::CALL, &args);
        let mut ty = Type::of(self.world, entry.output());
        if member.kind == MemberKind::Constructor {
            ty = ty.restricted_to(Kinds::ALL - Kinds::NULL);
        }
        self.unboxed(word, ty)
    }

    /// Defines the function through which Java calls a body, by its number and with an array of
    /// arguments. A class's first static block stands for them all. `main` is what a jar starts
    /// with.
    pub fn define_bridge(&mut self, main: Option<MemberId>) {
        let world = self.world;
        let arguments = self.builder.param(0);
        let never = self.builder.block();
        let is_called = |&id: &BodyId| {
            let first_block = world
                .definition(world.bodies[id].class)
                .and_then(|class| class.static_blocks.first());
            world.bodies[id].member.is_some() || first_block == Some(&id)
        };
        let numbers =
            (0..world.bodies.len()).filter(is_called).chain(main.map(|_| start_number(world)));
        let cases = self.builder.switch_among(
            self.builder.param(1),
            numbers.map(|number| number as i64),
            Edge::cold(never),
        );
        for (number, block) in cases {
            self.builder.switch_to(block);
            let result = match main {
                Some(main) if number as usize == start_number(world) => {
                    let entry = world.members[main].entry();
                    let words = self.arguments_from(arguments, &entry.inputs());
                    self.invoke(&entry, &words)
                }
                _ => self.call_for_java(number as BodyId, arguments),
            };
            let word = self.word(result);
            self.builder.ret(Some(word));
        }
    }

    fn arguments_from(&mut self, array: ir::Value, classes: &[Class]) -> Vec<Operand> {
        let mut arguments = Vec::new();
        for (index, &class) in classes.iter().enumerate() {
            let word = self.item(array, index, class);
            arguments.push(self.unboxed(word, Type::of(self.world, class)));
        }
        arguments
    }

    fn call_for_java(&mut self, id: BodyId, array: ir::Value) -> Operand {
        let body = &self.world.bodies[id];
        if body.member.is_none() {
            self.run_static_blocks(body.class);
            return self.null();
        }
        let (classes, result) = self.world.signature_of(body);
        let arguments = self.arguments_from(array, &classes);
        let args: Vec<ir::Value> = arguments
            .into_iter()
            .zip(classes)
            .map(|(operand, class)| self.passed(operand, class))
            .collect();
        let value = self.call(Routine::Body(id), &args);
        self.received(result, value)
    }
}

//! `:` and `;`: converting the inputs of an entry, and choosing an entry by a computed number.

use esolift_ir::{self as ir, BinaryOp, Conversion, Edge};
use esolift_runtime::languages::brainfrick::objects::CHECK_CAST;
use esolift_runtime::languages::brainfrick::value::Class;

use super::buffer::Buffer;
use super::values::Operand;
use super::words::Words;
use super::{Emitter, Routine};
use crate::frontend::brainfrick::analyse::{Kinds, Type};
use crate::frontend::brainfrick::link::Entry;

impl<'a> Emitter<'_, 'a> {
    /// The value as one of a Java type, after a conversion or a check of its class.
    pub fn coerced(&mut self, operand: Operand, class: Class) -> Operand {
        if class.is_primitive() {
            return self.converted(operand, class);
        }
        let ty = operand.ty;
        let wanted = Type::of(self.world, class);
        let objects_fit =
            !ty.kinds.intersects(Kinds::OBJECT) || self.world.is_subtype(ty.class, class);
        let mut primitives = (Class::BOOLEAN.0..=Class::DOUBLE.0)
            .map(Class)
            .filter(|&primitive| ty.kinds.intersects(Kinds::of(primitive)));
        let boxes_fit = primitives.all(|primitive| self.world.is_subtype(primitive.boxed(), class));
        if objects_fit && boxes_fit {
            return operand;
        }
        let word = self.word(operand);
        let done = self.builder.block();
        if !self.world.is_in_java {
            self.accept_natively(word, ty, class, done);
        }
        let number = self.class_constant(class);
        self.call_runtime_void(&CHECK_CAST, &[word, number]);
        self.builder.enter(done, &[]);
        self.unboxed(word, wanted.restricted_to(ty.kinds))
    }

    /// Converts what came from the buffer, and refuses `null` as the instance.
    pub fn prepared(&mut self, entry: &Entry, inputs: &[Operand]) -> Vec<Operand> {
        let mut inputs: Vec<Operand> = inputs
            .iter()
            .zip(entry.inputs())
            .map(|(&input, class)| self.coerced(input, class))
            .collect();
        if entry.has_instance() && inputs[0].ty.kinds.intersects(Kinds::NULL) {
            let is_null = self.is_null(inputs[0]);
            self.throw_if(
                is_null,
                "NullPointerException",
                &format!("the instance for {} is null", self.world.describe(entry)),
                &[],
            );
            inputs[0] =
                self.retyped(inputs[0], inputs[0].ty.restricted_to(Kinds::ALL - Kinds::NULL));
        }
        inputs
    }

    pub fn invoke(&mut self, entry: &Entry<'a>, inputs: &[Operand]) -> Operand {
        self.invoke_with(entry, inputs, true)
    }

    /// Calls a method without dispatch.
    pub fn invoke_parent(&mut self, entry: &Entry<'a>, inputs: &[Operand]) {
        self.invoke_with(entry, inputs, false);
    }

    fn invoke_with(&mut self, entry: &Entry<'a>, inputs: &[Operand], dispatches: bool) -> Operand {
        let inputs = self.prepared(entry, inputs);
        match self.shared.java {
            #[cfg(unix)]
            Some(java) => self.invoke_in_java(java, entry, &inputs, dispatches),
            _ => self.invoke_natively(entry, &inputs, dispatches),
        }
    }

    /// Invokes an entry by its number, with the whole buffer in its array.
    pub fn invoke_computed(&mut self, file: usize, number: ir::Value, buffer: Words) -> Operand {
        let array = self.builder.read(buffer.array);
        let count = self.builder.read(buffer.index);
        let word = self.call(Routine::Invoke(file), &[number, array, count]).unwrap_or(array);
        // The routine cannot change the caller's count, so a table says how many items it took.
        // It has checked that the number is in range, and that there were that many.
        let counts = self.world.entries[file]
            .iter()
            .flat_map(|entry| (entry.inputs().len() as u16).to_le_bytes());
        let counts = self.builder.module.add_data(counts.collect());
        let counts = self.builder.address_of(ir::Symbol::Data(counts));
        let index = self.builder.convert(Conversion::ZeroExtend, ir::Type::I64, number);
        let taken = ir::Address::new(counts, 0).element(ir::Type::I16, index);
        let taken = self.builder.load_unsigned(ir::Type::I16, taken);
        let left = self.builder.binary(BinaryOp::Sub, count, taken);
        self.builder.write(buffer.index, left);
        self.unboxed(word, Type::ANY)
    }

    pub fn define_invoke(&mut self, file: usize) {
        let entries = &self.world.entries[file];
        let number = self.builder.param(0);
        let words = Words::new(self, false);
        self.builder.write(words.array, self.builder.param(1));
        self.builder.write(words.index, self.builder.param(2));
        let missing = self.builder.block();
        let cases = self.builder.switch_among(number, 0..entries.len() as i64, Edge::cold(missing));
        for (entry, (_, block)) in entries.iter().zip(cases) {
            self.builder.switch_to(block);
            let purpose = self.world.describe(entry);
            let inputs = Buffer { words, known: Vec::new() }.take(
                self,
                entry.inputs().len(),
                Type::ANY,
                &purpose,
            );
            let result = self.invoke(entry, &inputs);
            let word = self.word(result);
            self.builder.ret(Some(word));
        }
        self.builder.switch_to(missing);
        self.throw(
            "IndexOutOfBoundsException",
            &format!("there is no entry {{0}}: the maps have {}", entries.len()),
            &[number],
        );
    }
}

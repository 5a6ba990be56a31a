//! Constructors in a JVM, which stop at `;` for bytecode to call the parent, and then go on.
//!
//! All that the body knows waits in a Java array, so nothing is left behind if the parent throws.
//! The array has the parent's arguments, the number of the `;`, and then the tape and the buffer.

use esolift_ir::{self as ir, Block, Comparison, Edge};
use esolift_runtime::languages::brainfrick::java::arrays::{GATHER, PACK, UNPACK};
use esolift_runtime::languages::brainfrick::value::Class;

use super::Emitter;
use super::buffer::Buffer;
use super::tape::Tape;
use super::values::Operand;
use crate::frontend::brainfrick::analyse::Type;

pub struct Suspension {
    /// The array, or `null` in the first call.
    saved: ir::Value,
    second_call: Block,
    /// What follows each `;`.
    continuations: Vec<(i64, Block)>,
}

impl Suspension {
    /// Goes on with the first call.
    pub fn new(e: &mut Emitter, saved: ir::Value) -> Self {
        let (is_first, second_call) = (e.b.compare_imm(Comparison::Eq, saved, 0), e.b.block());
        e.b.guard(is_first, second_call);
        Self { saved, second_call, continuations: Vec::new() }
    }

    /// Returns from the first call, and goes on with the second.
    pub fn suspend(
        &mut self,
        e: &mut Emitter,
        inputs: &[Operand],
        tape: &mut Tape,
        buffer: &mut Buffer,
    ) {
        let (number, continuation) = (self.continuations.len() as i64, e.b.block());
        self.continuations.push((number, continuation));
        let (arrays, number) = ([tape.words, buffer.words], e.b.i64(number));
        let mut values: Vec<&mut Operand> = tape.held().chain(&mut buffer.known).collect();

        let mut items = [inputs, &[e.primitive(Class::LONG, number)]].concat();
        let mut position = items.len();
        for words in arrays {
            let array = e.b.read(words.array);
            let packed = e.call_runtime(&PACK, &[array]);
            items.push(e.unboxed(packed, Type::ANY));
            items.extend([words.length, words.index].map(|variable| {
                let value = e.b.read(variable);
                e.primitive(Class::LONG, value)
            }));
        }
        items.extend(values.iter().map(|value| **value));
        items.iter().for_each(|&item| e.push_for_java(item));
        let args = [e.b.i64(items.len() as i64), e.class_constant(Class::OBJECT)];
        let saved = e.call_runtime(&GATHER, &args);
        e.b.ret(Some(saved));

        e.b.switch_to(continuation);
        let mut next = |e: &mut Emitter, ty: Type| {
            let word = e.item(self.saved, position, Class::OBJECT);
            position += 1;
            e.unboxed(word, ty)
        };
        for words in arrays {
            let packed = next(e, Type::ANY).value;
            let array = e.call_runtime(&UNPACK, &[packed]);
            e.b.write(words.array, array);
            for variable in [words.length, words.index] {
                let value = next(e, Type::of(e.world, Class::LONG)).value;
                e.b.write(variable, value);
            }
        }
        values.iter_mut().for_each(|value| **value = next(e, value.ty));
    }

    /// Sends the second call to its `;`. The parent takes `count` arguments.
    pub fn finish(self, e: &mut Emitter, count: usize) {
        e.b.switch_to(self.second_call);
        let (word, never) = (e.item(self.saved, count, Class::LONG), e.b.block());
        let number = e.unboxed(word, Type::of(e.world, Class::LONG)).value;
        e.b.switch(number, &self.continuations, Edge::cold(never));
    }
}

//! Constructors in a JVM, which are suspended at `;` while bytecode calls the parent.
//!
//! The JVM's verifier demands that a constructor call its parent in its own bytecode. But `;` may
//! stand anywhere in the body, and the body is native code. So the body is a coroutine, which the
//! stub in `java/classes.rs` calls twice, with one more argument:
//!
//! ```text
//! saved = body(null, arguments, null)     runs up to a `;`, and returns its state
//! super(saved[0], saved[1], ...)
//! body(this, arguments, saved)            jumps to just after that `;`, and restores the state
//!
//! saved: the parent's arguments | which `;` | the tape's and the buffer's array, length and index
//!        | the held cells | the buffer's known items
//! ```
//!
//! The state waits in a Java array, so nothing is left behind if the parent throws.
//!
//! The second call skips all the code before the `;`, so no SSA value from there may be used after
//! it. The arguments are received again, and every value in the tape and the buffer is replaced by
//! one from the array. A loop would keep further values, so `analyse` does not optimise a
//! constructor that has a `;` within one.

use esolift_ir::{self as ir, Block, Comparison, Edge};
use esolift_runtime::languages::brainfrick::java::arrays::{GATHER, PACK, UNPACK};
use esolift_runtime::languages::brainfrick::value::Class;

use super::Emitter;
use super::buffer::Buffer;
use super::tape::Tape;
use super::values::Operand;
use crate::frontend::brainfrick::analyse::Type;

pub struct Suspension {
    /// The saved state, or `null` in the first call.
    saved: ir::Value,
    second_call: Block,
    /// The number of each `;`, and the block that follows it.
    continuations: Vec<(i64, Block)>,
}

impl Suspension {
    /// Emits the test for which call this is, and goes on with the first.
    pub fn new(emitter: &mut Emitter, saved: ir::Value) -> Self {
        let is_first = emitter.builder.compare_imm(Comparison::Eq, saved, 0);
        let second_call = emitter.builder.block();
        emitter.builder.guard(is_first, second_call);
        Self { saved, second_call, continuations: Vec::new() }
    }

    /// Emits a `;`: returns from the first call, and goes on with the second.
    pub fn suspend(
        &mut self,
        emitter: &mut Emitter,
        inputs: &[Operand],
        tape: &mut Tape,
        buffer: &mut Buffer,
    ) {
        let number = self.continuations.len() as i64;
        let continuation = emitter.builder.block();
        self.continuations.push((number, continuation));
        let arrays = [tape.words, buffer.words];
        let number = emitter.builder.i64(number);
        let values: Vec<&mut Operand> = tape.held().chain(&mut buffer.known).collect();

        let mut items = [inputs, &[emitter.primitive(Class::LONG, number)]].concat();
        let mut position = items.len();
        for words in arrays {
            let array = emitter.builder.read(words.array);
            let packed = emitter.call_runtime(&PACK, &[array]);
            items.push(emitter.unboxed(packed, Type::ANY));
            for variable in [words.length, words.index] {
                let value = emitter.builder.read(variable);
                items.push(emitter.primitive(Class::LONG, value));
            }
        }
        items.extend(values.iter().map(|value| **value));
        for &item in &items {
            emitter.push_for_java(item);
        }
        let args = [emitter.builder.i64(items.len() as i64), emitter.class_constant(Class::OBJECT)];
        let saved = emitter.call_runtime(&GATHER, &args);
        emitter.builder.ret(Some(saved));

        emitter.builder.switch_to(continuation);
        let mut next = |emitter: &mut Emitter, ty: Type| {
            let word = emitter.item(self.saved, position, Class::OBJECT);
            position += 1;
            emitter.unboxed(word, ty)
        };
        for words in arrays {
            let packed = next(emitter, Type::ANY).value;
            let array = emitter.call_runtime(&UNPACK, &[packed]);
            emitter.builder.write(words.array, array);
            for variable in [words.length, words.index] {
                let value = next(emitter, Type::of(emitter.world, Class::LONG)).value;
                emitter.builder.write(variable, value);
            }
        }
        for value in values {
            *value = next(emitter, value.ty);
        }
        debug_assert_eq!(position, items.len(), "all that was saved is restored");
    }

    /// Sends the second call to its `;`. The parent takes `count` arguments.
    pub fn finish(self, emitter: &mut Emitter, count: usize) {
        emitter.builder.switch_to(self.second_call);
        let word = emitter.item(self.saved, count, Class::LONG);
        let never = emitter.builder.block();
        let number = emitter.unboxed(word, Type::of(emitter.world, Class::LONG)).value;
        emitter.builder.switch(number, &self.continuations, Edge::cold(never));
    }
}

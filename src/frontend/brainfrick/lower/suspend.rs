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
    pub fn new(e: &mut Emitter, saved: ir::Value) -> Self {
        let is_first = e.b.compare_imm(Comparison::Eq, saved, 0);
        let second_call = e.b.block();
        e.b.guard(is_first, second_call);
        Self { saved, second_call, continuations: Vec::new() }
    }

    /// Emits a `;`: returns from the first call, and goes on with the second.
    pub fn suspend(
        &mut self,
        e: &mut Emitter,
        inputs: &[Operand],
        tape: &mut Tape,
        buffer: &mut Buffer,
    ) {
        let number = self.continuations.len() as i64;
        let continuation = e.b.block();
        self.continuations.push((number, continuation));
        let arrays = [tape.words, buffer.words];
        let number = e.b.i64(number);
        let values: Vec<&mut Operand> = tape.held().chain(&mut buffer.known).collect();

        let mut items = [inputs, &[e.primitive(Class::LONG, number)]].concat();
        let mut position = items.len();
        for words in arrays {
            let array = e.b.read(words.array);
            let packed = e.call_runtime(&PACK, &[array]);
            items.push(e.unboxed(packed, Type::ANY));
            for variable in [words.length, words.index] {
                let value = e.b.read(variable);
                items.push(e.primitive(Class::LONG, value));
            }
        }
        items.extend(values.iter().map(|value| **value));
        for &item in &items {
            e.push_for_java(item);
        }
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
        for value in values {
            *value = next(e, value.ty);
        }
        debug_assert_eq!(position, items.len(), "all that was saved is restored");
    }

    /// Sends the second call to its `;`. The parent takes `count` arguments.
    pub fn finish(self, e: &mut Emitter, count: usize) {
        e.b.switch_to(self.second_call);
        let word = e.item(self.saved, count, Class::LONG);
        let never = e.b.block();
        let number = e.unboxed(word, Type::of(e.world, Class::LONG)).value;
        e.b.switch(number, &self.continuations, Edge::cold(never));
    }
}

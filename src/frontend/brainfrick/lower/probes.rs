//! The steps that a trace or a debugger sees. A probe flushes the tape, which would be wrong within a
//! balanced loop. But a probed program is not optimised, and then no loop is balanced.

use std::fmt::Display;

use esolift_ir::{BinaryOp, Value};
use esolift_runtime::languages::brainfrick::inspect::{self, ALLOW_INSPECTION, EntryNames};

use super::Emitter;
use super::body::Lowering;
use crate::frontend::emit::Emit;
use crate::frontend::{Probing, probes};
use crate::source::printable;

impl Emitter<'_, '_> {
    pub fn open_probes(&mut self) {
        if self.shared.probing == Probing::Off {
            return;
        }
        let mut names = EntryNames::new();
        for entries in &self.world.entries {
            names
                .push(entries.iter().map(|entry| printable(&self.world.describe(entry))).collect());
        }
        let names = self.builder.bytes(&inspect::encode(&names));
        self.call_runtime_void(&ALLOW_INSPECTION, &[names]);
    }
}

impl Lowering<'_, '_, '_> {
    fn is_probing(&self, probing: Probing) -> bool {
        self.emitter.shared.probing == probing && self.state.is_live
    }

    /// Stores the cells, and gives the rest of the state. `invokes` says whether a `:` comes next.
    fn registers(&mut self, invokes: bool) -> Vec<Value> {
        self.tape.flush(self.emitter, std::mem::take(&mut self.state.pointer), 0..=0);
        let [tape, buffer] = [self.tape.words, self.buffer.words];
        let builder = &mut self.emitter.builder;
        let variables = [tape.array, buffer.array, tape.index, buffer.index, self.position];
        let mut registers = variables.map(|variable| builder.read(variable)).to_vec();
        registers.push(builder.i64(if invokes { self.context.body.file as i64 } else { -1 }));
        registers
    }

    /// Lets a debugger stop before the run of marks at an offset.
    pub fn stop(&mut self, offset: usize) {
        if self.is_probing(Probing::Debug) {
            let sources = self.emitter.shared.sources;
            let marks = &sources.text().as_bytes()[offset..];
            let length = match marks[0] {
                b'+' | b'-' | b'<' | b'>' => marks.iter().take_while(|&&it| it == marks[0]).count(),
                _ => 1,
            };
            let registers = self.registers(marks[0] == b':');
            let span = offset..offset + length;
            probes::stop(&mut self.emitter.builder, sources.place(offset), span, &registers);
        }
    }

    pub fn trace(&mut self, offset: usize, step: impl Display) {
        if self.is_probing(Probing::Trace) {
            let place = self.emitter.shared.sources.place(offset);
            let registers = self.registers(false);
            probes::trace(&mut self.emitter.builder, place, &step.to_string(), &registers);
        }
    }

    pub fn note_move(&mut self, distance: i32) {
        if self.is_probing(Probing::Debug) {
            let builder = &mut self.emitter.builder;
            let old = builder.read(self.position);
            let new = builder.binary_imm(BinaryOp::Add, old, distance.into());
            builder.write(self.position, new);
        }
    }

    /// Shows a debugger what the last step of a body has done.
    pub fn note_end(&mut self) {
        if self.is_probing(Probing::Debug) {
            let registers = self.registers(false);
            probes::update(&mut self.emitter.builder, &registers);
        }
    }
}

//! The steps that a trace or a debugger sees. A call is one once its arguments have been evaluated, so that
//! each value can be seen before it is used. A lazy call and a hop are one before that.

use esolift_ir::{Builder, GlobalId, Type, Value};
use esolift_runtime::languages::java2k::ALLOW_INSPECTION;

use super::Lowering;
use super::failure::Marked;
use crate::frontend::emit::Emit;
use crate::frontend::{Probing, probes};

/// The globals for the last value and its mark, if the program is probed.
pub fn open(builder: &mut Builder, probing: Probing) -> Option<[GlobalId; 2]> {
    (probing != Probing::Off).then(|| {
        builder.call_runtime_void(&ALLOW_INSPECTION, &[], None);
        let number = builder.module.add_global("last.number", Type::I32);
        [number, builder.module.add_global("last.failed", Type::Bool)]
    })
}

impl Lowering<'_> {
    fn registers(&mut self) -> Vec<Value> {
        let globals = self.shared.last.into_iter().flatten().chain(self.shared.compared);
        globals.map(|global| self.builder.get(global)).collect()
    }

    /// Lets a debugger stop before the call or the hop at an offset. The step is its name.
    pub fn stop(&mut self, offset: usize) {
        if self.shared.probing == Probing::Debug {
            let sources = self.shared.sources;
            let length = sources.text()[offset..].find(['/', '=', '<']).unwrap_or(1);
            let registers = self.registers();
            probes::stop(
                &mut self.builder,
                sources.place(offset),
                offset..offset + length,
                &registers,
            );
        }
    }

    /// Notes the result of the call or the hop at an offset.
    pub fn note_result(&mut self, name: &str, offset: usize, result: Marked) {
        let Some([number, failed]) = self.shared.last else { return };
        self.builder.set(number, result.number);
        self.builder.set(failed, result.failed);
        let registers = self.registers();
        if self.shared.probing == Probing::Trace {
            probes::trace(&mut self.builder, self.shared.sources.place(offset), name, &registers);
        } else {
            probes::update(&mut self.builder, &registers);
        }
    }
}

//! What a trace or a debugger sees. A step is a simple statement or a condition, and is seen before it runs.
//! The bindings are [reported to the runtime](esolift_runtime::languages::javscript::inspect).

use esolift_ir::{self as ir, Comparison, EntityRef, GlobalId};
use esolift_runtime::Function;
use esolift_runtime::languages::javscript::inspect::{
    NOTE_BINDING, NOTE_HIDDEN, NOTE_PARAMETER, NOTE_RETURN,
};
use esolift_runtime::languages::javscript::syntax::{Span, Statement, StatementId};

use super::Lowering;
use super::values::Operand;
use crate::frontend::emit::Emit;
use crate::frontend::javscript::resolve::{Arguments, BindingId};
use crate::frontend::{Probing, probes};
use crate::source::printable;

/// The most characters of a step that a line of the trace has.
const MAX_TRACED: usize = 40;

impl Lowering<'_> {
    pub fn is_probed(&self) -> bool {
        self.shared.source.probing != Probing::Off
    }

    pub fn note(&mut self, function: &Function, args: &[ir::Value]) {
        if self.is_probed() {
            self.builder.call_runtime_void(function, args, None);
        }
    }

    pub fn probe(&mut self, span: &Span) {
        let source = self.shared.source;
        match source.probing {
            Probing::Off => {}
            Probing::Debug => {
                probes::stop(&mut self.builder, (source.place)(span.start), span.clone(), &[]);
            }
            Probing::Trace => {
                let end = span.end.min(span.start + MAX_TRACED * char::MAX_LEN_UTF8);
                let text = String::from_utf8_lossy(&source.text[span.start..end]);
                let start: String =
                    text.chars().take_while(|&it| it != '\n').take(MAX_TRACED).collect();
                let more = if start.len() < span.len() { " ..." } else { "" };
                let step = printable(&start) + more;
                probes::trace(&mut self.builder, (source.place)(span.start), &step, &[]);
            }
        }
    }

    /// Probes a statement that has no others within it.
    pub fn probe_statement(&mut self, id: StatementId) {
        if !self.is_probed() {
            return;
        }
        let tree = self.shared.tree;
        let keyword = |word: &str| tree.jump_offsets[&id]..tree.jump_offsets[&id] + word.len();
        self.probe(&match tree.statements[id] {
            Statement::Expression(expression) => tree.expressions[expression].span.clone(),
            Statement::Return(Some(value)) => {
                tree.jump_offsets[&id]..tree.expressions[value].span.end
            }
            Statement::Return(None) => keyword("return"),
            Statement::Break => keyword("break"),
            _ => return,
        });
    }

    /// Reports a binding that is made if `condition` holds, unless `was_made` says that it has been.
    pub fn note_binding(
        &mut self,
        cell: GlobalId,
        [condition, was_made]: [ir::Value; 2],
        hidden: ir::Value,
    ) {
        if self.is_probed() {
            let is_first = self.builder.compare_imm(Comparison::Eq, was_made, 0);
            let is_new = self.builder.binary(ir::BinaryOp::And, condition, is_first);
            let cell = self.builder.i64(cell.index() as i64);
            self.note(&NOTE_BINDING, &[is_new, cell, hidden]);
        }
    }

    pub fn note_hidden(&mut self, cell: GlobalId, newer: usize, value: ir::Value) {
        if self.is_probed() {
            let [cell, newer] = [cell.index(), newer].map(|number| self.builder.i64(number as i64));
            self.note(&NOTE_HIDDEN, &[cell, newer, value]);
        }
    }

    /// Reports a write to a binding, if that is a parameter.
    pub fn note_write(&mut self, binding: BindingId, operand: Operand) {
        if self.is_probed()
            && let Arguments::Parameters { bindings, .. } =
                &self.shared.scopes.units[self.unit].arguments
            && let Some(&(position, _)) = bindings.iter().find(|&&(_, own)| own == binding)
        {
            let args = [self.builder.i64(position as i64), self.boxed(operand)];
            self.note(&NOTE_PARAMETER, &args);
        }
    }

    pub fn note_return(&mut self) {
        if self.unit != self.shared.scopes.top() {
            self.note(&NOTE_RETURN, &[]);
            self.shared.source.probing.leave(&mut self.builder);
        }
    }
}

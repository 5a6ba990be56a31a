//! The built-in functions.

use super::arrays::Element;
use super::failure::Marked;
use super::{Join, Lowering, quoted};
use crate::frontend::emit::Emit;
use crate::frontend::java2k::syntax::{Argument, Builtin, Call, CallId};
use esolift_ir::{BinaryOp, Comparison, Conversion, Edge, Type, Value};
use esolift_runtime::languages::java2k::MAX_ELEMENTS;
use esolift_runtime::{io, run};

impl Lowering<'_> {
    fn argument(&mut self, argument: Argument) -> Marked {
        match argument {
            Argument::Call(id) => self.call(id),
            _ => {
                let number = self.shared.dice.random(&mut self.b);
                self.plain(number)
            }
        }
    }

    /// Evaluates both arguments. A `*` that is not `needed` is 0, and draws nothing.
    fn operands(&mut self, call: &Call, needed: [bool; 2]) -> [Marked; 2] {
        let mut evaluate = |position: usize| match call.resolved()[position] {
            Argument::Random if !needed[position] => self.constant(0),
            argument => self.argument(argument),
        };
        let first = evaluate(0);
        [first, if call.repeats_argument() { first } else { evaluate(1) }]
    }

    pub fn call(&mut self, id: CallId) -> Marked {
        if let Some(number) = self.shared.facts.constant(id) {
            return self.constant(number);
        }
        let call = &self.shared.program.calls[id];
        match call.function {
            _ if let Some(result) = call.cancelled_random() => {
                let result = self.constant(result);
                self.arithmetic(call, result.number, [result; 2])
            }
            Builtin::Arithmetic(BinaryOp::SDiv) => self.divide(call),
            Builtin::Arithmetic(op) => {
                let operands = self.operands(call, [true; 2]);
                let result = self.b.binary(op, operands[0].number, operands[1].number);
                self.arithmetic(call, result, operands)
            }
            Builtin::Nor => {
                let operands = self.operands(call, [false; 2]);
                let either = self.b.binary(BinaryOp::Or, operands[0].number, operands[1].number);
                let neither = self.b.compare_imm(Comparison::Eq, either, 0);
                let result = self.b.convert(Conversion::ZeroExtend, Type::I32, neither);
                self.arithmetic(call, result, operands)
            }
            Builtin::Element => self.element(call, |_, _, _, number| number),
            Builtin::Store => self.store(call),
            Builtin::Declare | Builtin::Print | Builtin::Compare | Builtin::Exit => {
                self.effect(call)
            }
            Builtin::Retry | Builtin::IfEqual | Builtin::IfLess | Builtin::Loop => self.lazy(call),
        }
    }

    /// Rolls for a result, which takes on the marks of its operands.
    fn arithmetic(&mut self, call: &Call, number: Value, operands: [Marked; 2]) -> Marked {
        let rolled = self.roll(&quoted(call), call.offset, number);
        let inherited = self.b.binary(BinaryOp::Or, operands[0].failed, operands[1].failed);
        Marked { failed: self.b.binary(BinaryOp::Or, rolled.failed, inherited), ..rolled }
    }

    fn divide(&mut self, call: &Call) -> Marked {
        let (operands, join, misused) =
            (self.operands(call, [true; 2]), self.join(), self.b.block());
        let is_proper = self.b.compare_imm(Comparison::Ne, operands[1].number, 0);
        self.b.guard(is_proper, Edge::cold(misused));
        let quotient = self.b.binary(BinaryOp::SDiv, operands[0].number, operands[1].number);
        let result = self.arithmetic(call, quotient, operands);
        self.leave(join, result);
        self.misused_at(misused, join, call, "division by zero", operands);
        self.finish(join)
    }

    /// Reads an element, and lets `then` make the result of that where the element exists.
    fn element(
        &mut self,
        call: &Call,
        then: impl FnOnce(&mut Self, Join, Element, Marked) -> Marked,
    ) -> Marked {
        let (operands, join, missing) =
            (self.operands(call, [true; 2]), self.join(), self.b.block());
        let intended = call.resolved().map(|argument| self.shared.facts.intended(argument));
        let element = self.shared.arrays.find(
            &mut self.b,
            operands.map(|operand| operand.number),
            intended,
            missing,
        );
        let number = element.read(&mut self.b);
        let rolled = self.roll(&quoted(call), call.offset, number);
        let result = then(self, join, element, rolled);
        self.leave(join, result);
        self.misused_at(missing, join, call, "there is no array {0} with an element {1}", operands);
        self.finish(join)
    }

    fn store(&mut self, call: &Call) -> Marked {
        let [stored, Argument::Call(target)] = call.arguments else {
            unreachable!("the parser allows no other target")
        };
        let stored = (stored != Argument::Other).then(|| self.argument(stored));
        self.element(&self.shared.program.calls[target], |this, join, element, old| {
            this.unless_failed(join, old);
            this.attempt(join, &quoted(call), call.offset);
            let number = stored.unwrap_or(old).number;
            element.write(&mut this.b, number);
            this.plain(number)
        })
    }

    fn effect(&mut self, call: &Call) -> Marked {
        let needed = [
            call.function != Builtin::Exit,
            !matches!(call.function, Builtin::Print | Builtin::Exit),
        ];
        let (operands, join) = (self.operands(call, needed), self.join());
        let [mut result, second] = operands.map(|operand| operand.number);
        self.attempt(join, &quoted(call), call.offset);
        match call.function {
            Builtin::Declare => self.declare(call, join, operands),
            Builtin::Print => {
                let character = self.b.binary_imm(BinaryOp::And, result, 0x7f);
                self.b.call_runtime_void(&io::PRINT_BYTE, &[character], None);
            }
            Builtin::Compare => {
                self.shared
                    .compared
                    .into_iter()
                    .zip([result, second])
                    .for_each(|(global, number)| self.b.set(global, number));
                let are_equal = self.b.compare(Comparison::Eq, result, second);
                result = self.b.convert(Conversion::ZeroExtend, Type::I32, are_equal);
            }
            _ => {
                let status = self.b.i64(0);
                self.b.call_runtime_void(&run::EXIT, &[status], None);
                self.b.unreachable();
            }
        }
        let result = self.plain(result);
        self.leave(join, result);
        self.finish(join)
    }

    fn declare(&mut self, call: &Call, join: Join, operands: [Marked; 2]) {
        let ([size, name], quoted) = (operands.map(|operand| operand.number), quoted(call));
        let remainder = self.b.binary_imm(BinaryOp::SRem, name, 7);
        let is_name = self.b.compare_imm(Comparison::Eq, remainder, 0);
        self.require(
            join,
            is_name,
            (&quoted, "the name {1} is not divisible by 7"),
            operands,
            call.offset,
        );
        let last = self.b.binary_imm(BinaryOp::Sub, size, 1);
        let is_size = self.b.compare_imm(Comparison::ULt, last, MAX_ELEMENTS.into());
        self.require(
            join,
            is_size,
            (&quoted, &format!("the size {{0}} is not from 1 to {MAX_ELEMENTS}")),
            operands,
            call.offset,
        );
        let site = self.site(call.offset);
        self.shared.arrays.declare(
            &mut self.b,
            [size, name],
            self.shared.facts.intended(call.resolved()[1]),
            site,
        );
    }

    /// The functions that choose which argument to evaluate.
    fn lazy(&mut self, call: &Call) -> Marked {
        let ([first, second], join, other) = (call.resolved(), self.join(), self.b.block());
        match call.function {
            Builtin::Retry => {
                let result = self.argument(first);
                if call.repeats_argument() {
                    return result;
                }
                self.give(join, result);
                self.b.branch(result.failed, other, join.block);
            }
            Builtin::Loop => {
                let (again, nothing) = (self.b.block(), self.constant(0).number);
                let rolled = self.roll(&quoted(call), call.offset, nothing);
                if call.repeats_argument() {
                    self.b.enter(again, &[]);
                    let result = self.argument(first);
                    self.give(join, result);
                    self.b.branch(rolled.failed, join.block, again);
                    return self.finish(join);
                }
                self.b.branch(rolled.failed, other, again);
                self.b.switch_to(again);
                self.argument(first);
                self.b.jump(again, &[]);
            }
            _ => {
                self.attempt(join, &quoted(call), call.offset);
                if call.repeats_argument() {
                    self.b.jump(other, &[]);
                } else {
                    let [left, right] = self.shared.compared.map(|global| self.b.get(global));
                    let holds = self.b.compare(
                        if call.function == Builtin::IfEqual {
                            Comparison::Eq
                        } else {
                            Comparison::SLt
                        },
                        left,
                        right,
                    );
                    self.b.guard(holds, other);
                    let result = self.argument(first);
                    self.leave(join, result);
                }
            }
        }
        self.b.switch_to(other);
        let result = self.argument(second);
        self.leave(join, result);
        self.finish(join)
    }
}

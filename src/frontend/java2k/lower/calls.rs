//! The built-in functions.

use esolift_ir::{BinaryOp, Comparison, Conversion, Edge, Type, Value};
use esolift_runtime::languages::java2k::MAX_ELEMENTS;
use esolift_runtime::{io, run};

use super::arrays::Element;
use super::failure::Marked;
use super::{Join, Lowering, quoted};
use crate::frontend::emit::Emit;
use crate::frontend::java2k::syntax::{Argument, Builtin, Call, CallId};

impl Lowering<'_> {
    fn argument(&mut self, argument: Argument) -> Marked {
        match argument {
            Argument::Call(id) => self.call(id),
            _ => {
                let number = self.shared.dice.random(&mut self.builder);
                self.unmarked(number)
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
        let second = if call.repeats_argument() { first } else { evaluate(1) };
        self.builder.set_origin(call.offset);
        self.stop(call.offset);
        [first, second]
    }

    pub fn call(&mut self, id: CallId) -> Marked {
        if let Some(number) = self.shared.facts.constant(id) {
            return self.constant(number);
        }
        let call = &self.shared.program.calls[id];
        self.builder.set_origin(call.offset);
        let result = self.perform(call);
        self.note_result(call.function.name().trim_end(), call.offset, result);
        result
    }

    fn perform(&mut self, call: &Call) -> Marked {
        match call.function {
            _ if let Some(result) = call.cancelled_random() => {
                self.stop(call.offset);
                let result = self.constant(result);
                self.arithmetic(call, result.number, [result; 2])
            }
            Builtin::Arithmetic(BinaryOp::SDiv) => self.divide(call),
            Builtin::Arithmetic(op) => {
                let operands = self.operands(call, [true; 2]);
                let result = self.builder.binary(op, operands[0].number, operands[1].number);
                self.arithmetic(call, result, operands)
            }
            Builtin::Nor => {
                let operands = self.operands(call, [false; 2]);
                let either =
                    self.builder.binary(BinaryOp::Or, operands[0].number, operands[1].number);
                let neither = self.builder.compare_imm(Comparison::Eq, either, 0);
                let result = self.builder.convert(Conversion::ZeroExtend, Type::I32, neither);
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
        let inherited = self.builder.binary(BinaryOp::Or, operands[0].failed, operands[1].failed);
        Marked { failed: self.builder.binary(BinaryOp::Or, rolled.failed, inherited), ..rolled }
    }

    fn divide(&mut self, call: &Call) -> Marked {
        let operands = self.operands(call, [true; 2]);
        let join = self.join();
        let misused = self.builder.block();
        let is_proper = self.builder.compare_imm(Comparison::Ne, operands[1].number, 0);
        self.builder.guard(is_proper, Edge::cold(misused));
        let quotient = self.builder.binary(BinaryOp::SDiv, operands[0].number, operands[1].number);
        let result = self.arithmetic(call, quotient, operands);
        self.leave(join, result);
        self.misused_at(misused, join, call, "division by zero", operands);
        self.finish(join)
    }

    /// Reads an element. Where it exists, `then` is given the element and its value after the roll,
    /// and makes the call's result.
    fn element(
        &mut self,
        call: &Call,
        then: impl FnOnce(&mut Self, Join, Element, Marked) -> Marked,
    ) -> Marked {
        let operands = self.operands(call, [true; 2]);
        let join = self.join();
        let missing = self.builder.block();
        let intended = call.resolved().map(|argument| self.shared.facts.intended(argument));
        let element = self.shared.arrays.find(
            &mut self.builder,
            operands.map(|operand| operand.number),
            intended,
            missing,
        );
        let number = element.read(&mut self.builder);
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
        // A `_` stands for the target, so the element's own value is stored back.
        let stored = (stored != Argument::Other).then(|| self.argument(stored));
        self.element(&self.shared.program.calls[target], |this, join, element, old| {
            this.unless_failed(join, old);
            this.stop(call.offset);
            this.attempt(join, &quoted(call), call.offset);
            let number = stored.unwrap_or(old).number;
            element.write(&mut this.builder, number);
            this.unmarked(number)
        })
    }

    /// The built-ins that evaluate both arguments, roll, and then have an effect.
    fn effect(&mut self, call: &Call) -> Marked {
        let needed = [
            call.function != Builtin::Exit,
            !matches!(call.function, Builtin::Print | Builtin::Exit),
        ];
        let operands = self.operands(call, needed);
        let join = self.join();
        let [mut result, second] = operands.map(|operand| operand.number);
        self.attempt(join, &quoted(call), call.offset);
        match call.function {
            Builtin::Declare => self.declare(call, join, operands),
            Builtin::Print => {
                let character = self.builder.binary_imm(BinaryOp::And, result, 0x7f);
                self.builder.call_runtime_void(&io::PRINT_BYTE, &[character], None);
            }
            Builtin::Compare => {
                let [left, right] = self.shared.compared;
                self.builder.set(left, result);
                self.builder.set(right, second);
                let are_equal = self.builder.compare(Comparison::Eq, result, second);
                result = self.builder.convert(Conversion::ZeroExtend, Type::I32, are_equal);
            }
            _ => {
                let status = self.builder.i64(0);
                self.builder.call_runtime_void(&run::EXIT, &[status], None);
                self.builder.unreachable();
            }
        }
        let result = self.unmarked(result);
        self.leave(join, result);
        self.finish(join)
    }

    fn declare(&mut self, call: &Call, join: Join, operands: [Marked; 2]) {
        let [size, name] = operands.map(|operand| operand.number);
        let quoted = quoted(call);
        let remainder = self.builder.binary_imm(BinaryOp::SRem, name, 7);
        let is_name = self.builder.compare_imm(Comparison::Eq, remainder, 0);
        self.require(
            join,
            is_name,
            (&quoted, "the name {1} is not divisible by 7"),
            operands,
            call.offset,
        );
        let last = self.builder.binary_imm(BinaryOp::Sub, size, 1);
        let is_size = self.builder.compare_imm(Comparison::ULt, last, MAX_ELEMENTS.into());
        self.require(
            join,
            is_size,
            (&quoted, &format!("the size {{0}} is not from 1 to {MAX_ELEMENTS}")),
            operands,
            call.offset,
        );
        let site = self.site(call.offset);
        let intended = self.shared.facts.intended(call.resolved()[1]);
        self.shared.arrays.declare(&mut self.builder, [size, name], intended, site);
    }

    /// The functions that choose which argument to evaluate.
    fn lazy(&mut self, call: &Call) -> Marked {
        let [first, second] = call.resolved();
        self.stop(call.offset);
        let join = self.join();
        let other = self.builder.block();
        match call.function {
            Builtin::Retry => {
                let result = self.argument(first);
                if call.repeats_argument() {
                    return result;
                }
                self.set_result(join, result);
                self.builder.branch(result.failed, other, join.block);
            }
            Builtin::Loop => {
                let again = self.builder.block();
                let nothing = self.constant(0).number;
                let rolled = self.roll(&quoted(call), call.offset, nothing);
                if call.repeats_argument() {
                    self.builder.enter(again, &[]);
                    self.take_step(call.offset);
                    let result = self.argument(first);
                    self.set_result(join, result);
                    self.builder.branch(rolled.failed, join.block, again);
                    return self.finish(join);
                }
                self.builder.branch(rolled.failed, other, again);
                self.builder.switch_to(again);
                self.take_step(call.offset);
                self.argument(first);
                self.builder.jump(again, &[]);
            }
            _ => {
                self.attempt(join, &quoted(call), call.offset);
                if call.repeats_argument() {
                    self.builder.jump(other, &[]);
                } else {
                    let [left, right] = self.shared.compared.map(|global| self.builder.get(global));
                    let is_equality = call.function == Builtin::IfEqual;
                    let comparison = if is_equality { Comparison::Eq } else { Comparison::SLt };
                    let holds = self.builder.compare(comparison, left, right);
                    self.builder.guard(holds, other);
                    let result = self.argument(first);
                    self.leave(join, result);
                }
            }
        }
        self.builder.switch_to(other);
        let result = self.argument(second);
        self.leave(join, result);
        self.finish(join)
    }
}

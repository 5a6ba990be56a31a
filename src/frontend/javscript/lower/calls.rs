//! Calls: direct ones, each behind a test of the callee where the type leaves a doubt.
//!
//! A function is a string, and any string can be called. A general call would have to build an
//! `arguments` object, box everything, and find or parse the callee. Instead, a call tests for each
//! callee that the analysis found, and calls that one directly, with parameters and a result in the
//! representations of its summary.
//!
//! ```text
//! f(x), where f may be `print` or function 3:
//!
//!     if f is print          call @javscript_print(box x)
//!     if f is function 3     call @f.3(x)
//!     otherwise              if f cannot be another string, the error "cannot call ..."
//!                            else x goes to the runtime's call area, and then call @call_any(f)
//! ```
//!
//! Each function's text is one constant string, so a test compares two words. That string also
//! holds the function's number, for a switch among several. A callee with only one possible value
//! needs no test.
//!
//! In a closed world the analysis has found every function that may be the callee, and has passed
//! this call's arguments to its summary, so whatever fails the tests is foreign or not callable. In an open
//! world the list is only a guess. A wrong guess is safe: all parameters and results are boxed
//! there, and the general call handles any callee.

use esolift_ir::{self as ir, Address, Block, Callee, Comparison, Edge, FuncId, Signature, SiteId};
use esolift_runtime::languages::javscript::syntax::{ExpressionId, FunctionId, describe_callee};
use esolift_runtime::languages::javscript::value::{Builtin, Value};
use esolift_runtime::languages::javscript::{EXEC, KEYS, PRINT, REFUSE_CALL, string_layout};

use super::regions;
use super::strings::FunctionTexts;
use super::values::{Operand, Test, representation};
use super::{Links, Lowering};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{Facts, Group, Type};
use crate::frontend::javscript::resolve::{Arguments, Owner, Scopes};

/// The type of an object whose class does not matter.
const SOME_OBJECT: Type = Type { class: Some(0), ..Type::NEVER };

/// In an open world, a call with more likely callees than this makes only the general call. Each
/// guess adds a call to the code, so many calls of many functions would make it quadratic in size.
/// A lower limit would send more calls the slow way. The value is a judgement.
const MAX_GUESSES: usize = 8;

pub fn signature(scopes: &Scopes, facts: &Facts, function: FunctionId) -> Signature {
    let params = match &scopes.units[function].arguments {
        Arguments::Object(_) => vec![ir::Type::Ref],
        Arguments::Parameters { bindings, counted } => {
            let mut params: Vec<ir::Type> = (0..bindings.len())
                .map(|index| representation(facts.parameter(function, index)))
                .collect();
            if *counted {
                params.push(ir::Type::I64);
            }
            params
        }
    };
    Signature { params, result: facts.summaries[function].result.map(representation) }
}

/// A call whose callee and arguments have been evaluated.
pub struct Call<'a> {
    pub callee: Operand,
    pub arguments: &'a [Operand],
    pub site: Option<SiteId>,
    /// The join point, whose parameter is the result in this `representation`.
    pub done: Block,
    pub representation: ir::Type,
}

impl Lowering<'_> {
    pub fn call(
        &mut self,
        id: ExpressionId,
        callee_id: ExpressionId,
        arguments: &[ExpressionId],
    ) -> Operand {
        let facts = self.shared.facts;
        let callee = self.expression(callee_id);
        let is_open = facts.is_open_call(id);
        let callee = self.hold_across(callee_id, callee, arguments);
        let ty = facts.types[id];
        self.scoped(Owner::Call(id), |this| {
            let arguments = this.operands(arguments);
            let callee = this.release(callee);
            this.take_step(id);
            // After an intrusion, the result of an open call may be anything.
            let given = if is_open { ir::Type::Ref } else { representation(ty) };
            let (done, value) = this.builder.block_with(given);
            let call = Call {
                callee,
                arguments: &arguments,
                site: this.site_of(id),
                done,
                representation: given,
            };
            this.invalidations += 1;
            let (likely, mut functions) = facts.likely_callees(callee_id);
            if likely == Type::ANY || facts.is_open && functions.len() > MAX_GUESSES {
                functions = &[];
            } else {
                for builtin in Builtin::ALL {
                    if likely.may_be_builtin(builtin) {
                        this.try_builtin(&call, builtin, likely);
                    }
                }
            }
            match facts.group(callee_id) {
                Some(group)
                    if this.shared.group_dispatchers.contains_key(&(group, arguments.len())) =>
                {
                    this.try_group(&call, group)
                }
                _ => this.try_functions(&call, functions, likely),
            }
            this.call_other(&call, callee_id);
            if facts.is_open {
                this.take_over(id, done);
            }
            this.builder.switch_to(done);
            if is_open {
                this.hand_over(id, value);
            }
            Operand { value: this.represent(Operand { value, ty }, representation(ty)), ty }
        })
    }

    fn finish_call(&mut self, call: &Call, result: Option<Operand>) {
        let value = match result {
            Some(result) => self.represent(result, call.representation),
            // A function has no result only if no caller uses it, so any value will do.
            None => self.builder.constant(call.representation, 0),
        };
        self.builder.jump(call.done, &[value]);
    }

    /// Goes on if the callee is `expected`. Returns the block for any other.
    fn expect_callee(&mut self, call: &Call, expected: Operand, likely: Type) -> Block {
        let other = self.builder.block();
        if call.callee.ty != expected.ty {
            let callee = self.boxed(call.callee);
            let is_expected = self.builder.compare(Comparison::Eq, callee, expected.value);
            let is_only_guess = Type { empty: false, ..likely } == expected.ty;
            self.builder.guard(is_expected, Edge { cold: is_only_guess, ..other.into() });
        }
        other
    }

    fn try_builtin(&mut self, call: &Call, builtin: Builtin, likely: Type) {
        let expected = self.builtin(builtin);
        let other = self.expect_callee(call, expected, likely);
        let argument = call.arguments.first().copied().unwrap_or_else(|| self.empty());
        let argument = [self.boxed(argument)];
        let result = match builtin {
            Builtin::Print => {
                self.builder.call_runtime_void(&PRINT, &argument, call.site);
                self.empty()
            }
            Builtin::Keys => Operand {
                value: self.builder.call_runtime(&KEYS, &argument, call.site),
                ty: SOME_OBJECT,
            },
            Builtin::Exec => Operand {
                value: self.builder.call_runtime(&EXEC, &argument, call.site),
                ty: Type::TEXT,
            },
        };
        self.finish_call(call, Some(result));
        self.builder.switch_to(other);
    }

    fn try_functions(&mut self, call: &Call, functions: &[FunctionId], likely: Type) {
        let other = match *functions {
            [] => return,
            [only] => {
                let expected = self.function_text(only);
                let other = self.expect_callee(call, expected, likely);
                self.call_function(call, only);
                other
            }
            _ => self.switch_on_function(call.callee, functions, |this, function| {
                this.call_function(call, function)
            }),
        };
        self.builder.switch_to(other);
    }

    /// Calls through a shared switch, which takes any long string.
    fn try_group(&mut self, call: &Call, group: Group) {
        let calls = self.shared.facts.calls_of(group);
        let other = self.builder.block();
        self.require(call.callee, Test::LongString, Edge::cold(other));
        let mut args = vec![self.boxed(call.callee)];
        for (position, &argument) in call.arguments.iter().enumerate() {
            args.push(self.represent(argument, representation(calls.argument(position))));
        }
        let dispatcher = self.shared.group_dispatchers[&(group, call.arguments.len())];
        let value = self.builder.call_function(dispatcher, &args, call.site);
        if let Some(value) = value.filter(|_| call.callee.ty.text) {
            let absent = self.word(Value::ABSENT);
            let is_found = self.builder.compare(Comparison::Ne, value, absent);
            self.builder.guard(is_found, other);
        }
        self.finish_call(call, value.map(|value| Operand { value, ty: calls.result }));
        self.builder.switch_to(other);
    }

    /// Emits `case` for each function that the callee may be. Returns the block for anything else.
    pub fn switch_on_function(
        &mut self,
        callee: Operand,
        functions: &[FunctionId],
        mut case: impl FnMut(&mut Self, FunctionId),
    ) -> Block {
        let other = self.builder.block();
        if let FunctionTexts::Words(_) = self.shared.links.function_texts {
            let word = self.boxed(callee);
            for &function in functions {
                let expected = self.function_text(function).value;
                let is_expected = self.builder.compare(Comparison::Eq, word, expected);
                let next = self.builder.block();
                self.builder.guard(is_expected, next);
                case(self, function);
                self.builder.switch_to(next);
            }
            self.builder.jump(other, &[]);
            return other;
        }
        let number = self.function_number(callee, Edge::cold(other));
        let numbers = functions.iter().map(|&function| function as i64 + 1);
        let cases = self.builder.switch_among(number, numbers, Edge::cold(other));
        for (&function, (_, block)) in functions.iter().zip(cases) {
            self.builder.switch_to(block);
            case(self, function);
        }
        other
    }

    /// One more than the callee's number, or 0 for a long string that is no function of the
    /// program. Leaves along `otherwise` for any other value.
    pub fn function_number(&mut self, callee: Operand, otherwise: Edge) -> ir::Value {
        self.require(callee, Test::LongString, otherwise);
        let string = self.string_address(callee);
        let function = Address::new(string, string_layout::FUNCTION);
        self.builder.load(ir::Type::I32, function.within(regions::STRUCTURE))
    }

    pub fn callee(&self, function: FunctionId) -> FuncId {
        self.shared.functions[function].expect("the analysis saw this call")
    }

    pub fn call_function(&mut self, call: &Call, function: FunctionId) {
        let id = self.callee(function);
        let params = self.builder.module.functions[id].signature.params.clone();
        let args: Vec<ir::Value> = match &self.shared.scopes.units[function].arguments {
            Arguments::Object(_) => {
                let ty = Facts::arguments_type(self.shared.tree, function);
                vec![self.new_list(ty, call.arguments, call.site)]
            }
            Arguments::Parameters { bindings, counted } => {
                let count = self.builder.i64(call.arguments.len() as i64);
                let empty = self.empty();
                let mut args = Vec::new();
                for (&(position, _), &wanted) in bindings.iter().zip(&params) {
                    let argument = call.arguments.get(position).copied().unwrap_or(empty);
                    args.push(self.represent(argument, wanted));
                }
                if *counted {
                    args.push(count);
                }
                args
            }
        };
        debug_assert_eq!(args.len(), params.len());
        let value = self.builder.call_function(id, &args, call.site);
        let ty = self.shared.facts.summaries[function].result;
        self.finish_call(call, value.zip(ty).map(|(value, ty)| Operand { value, ty }));
    }

    /// Emits the case of a callee that has failed all the tests.
    fn call_other(&mut self, call: &Call, callee_id: ExpressionId) {
        let shared = self.shared;
        let description =
            describe_callee(shared.source.text, &shared.tree.expressions[callee_id].span);
        let callee = self.boxed(call.callee);
        let description = self.builder.bytes(description.as_bytes());
        let general_call = match shared.links {
            Links { dispatchers: Some(dispatchers), .. } if shared.facts.is_open => {
                Some(dispatchers.call_any)
            }
            Links { watch: Some(watch), .. } if call.callee.ty.text => watch.call,
            _ => None,
        };
        let Some(general_call) = general_call else {
            self.builder.call_runtime_void(&REFUSE_CALL, &[callee, description], call.site);
            return self.builder.unreachable();
        };
        self.post_arguments(call.arguments);
        let value = self.builder.call(
            ir::Type::Ref,
            Callee::Function(general_call),
            &[callee, description],
            call.site,
        );
        self.finish_call(call, Some(Operand { value, ty: Type::ANY }));
    }
}

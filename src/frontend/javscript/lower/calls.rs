//! Calls. A call goes straight to each function that it is known or guessed to reach, after a
//! test if it may reach others. Only in an open world is there a general way as well.

use esolift_ir::{
    self as ir, Address, Block, Callee, Comparison, Edge, FuncId, Module, Signature, SiteId,
};
use esolift_runtime::languages::javscript::syntax::{ExpressionId, FunctionId, describe_callee};
use esolift_runtime::languages::javscript::value::Builtin;
use esolift_runtime::languages::javscript::{
    CALL, EXEC, KEYS, NEW_ARGUMENTS, PRINT, REFUSE_CALL, object_layout, string_layout,
};

use super::Lowering;
use super::values::{Operand, Test, form};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{Facts, Type};
use crate::frontend::javscript::resolve::{Arguments, Owner, Scopes};

/// The type of an object whose class does not matter.
pub const SOME_OBJECT: Type = Type { class: Some(0), ..Type::NEVER };

/// How many guesses at a callee are worth a test.
const MAX_GUESSES: usize = 8;

pub fn signature(scopes: &Scopes, facts: &Facts, function: FunctionId) -> Signature {
    let params = match &scopes.units[function].arguments {
        Arguments::Object(_) => vec![ir::Type::Ref],
        Arguments::Parameters { bindings, counted } => {
            let forms = (0..bindings.len()).map(|index| form(facts.parameter(function, index)));
            forms.chain(counted.then_some(ir::Type::I64)).collect()
        }
    };
    Signature { params, result: facts.summaries[function].result.map(form) }
}

/// Both take the callee and an object of arguments. The second also takes the callee's description.
pub fn declare_dispatchers(module: &mut Module) -> [FuncId; 2] {
    let params = [ir::Type::Ref, ir::Type::Ref, ir::Type::I64];
    [("dispatch", 2), ("call_any", 3)].map(|(name, count)| {
        module.declare(name, Signature::new(&params[..count], Some(ir::Type::Ref)))
    })
}

/// A call whose callee and arguments have been evaluated.
struct Call<'a> {
    callee: Operand,
    arguments: &'a [Operand],
    site: Option<SiteId>,
    done: Block,
    form: ir::Type,
}

impl Lowering<'_> {
    pub fn call(
        &mut self,
        id: ExpressionId,
        callee_id: ExpressionId,
        arguments: &[ExpressionId],
    ) -> Operand {
        let (facts, callee) = (self.shared.facts, self.expression(callee_id));
        let ty = facts.types[id];
        self.scoped(Owner::Call(id), |this| {
            let arguments: Vec<Operand> =
                arguments.iter().map(|&argument| this.expression(argument)).collect();
            let (done, value) = this.b.block_with(form(ty));
            let call = Call {
                callee,
                arguments: &arguments,
                site: this.site_of(id),
                done,
                form: form(ty),
            };
            this.disturbances += 1;
            let (likely, mut functions) = facts.likely_callees(callee_id);
            if likely == Type::ANY || facts.is_open && functions.len() > MAX_GUESSES {
                functions.clear();
            } else {
                let builtins =
                    Builtin::ALL.into_iter().filter(|&builtin| likely.may_be_builtin(builtin));
                builtins.for_each(|builtin| this.try_builtin(&call, builtin, likely));
            }
            this.try_functions(&call, &functions, likely);
            this.call_other(&call, callee_id);
            this.b.switch_to(done);
            Operand { value, ty }
        })
    }

    fn finish_call(&mut self, call: &Call, result: Option<Operand>) {
        // A call that yields nothing is one whose value is never used.
        let value = result
            .map(|result| self.in_form(result, call.form))
            .unwrap_or_else(|| self.b.constant(call.form, 0));
        self.b.jump(call.done, &[value]);
    }

    /// Goes on if the callee is `expected`. Returns the block for any other.
    fn expect_callee(&mut self, call: &Call, expected: Operand, likely: Type) -> Block {
        let other = self.b.block();
        if call.callee.ty != expected.ty {
            let callee = self.boxed(call.callee);
            let is_expected = self.b.compare(Comparison::Eq, callee, expected.value);
            self.b.guard(
                is_expected,
                Edge { cold: Type { empty: false, ..likely } == expected.ty, ..other.into() },
            );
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
                self.b.call_runtime_void(&PRINT, &argument, call.site);
                self.empty()
            }
            Builtin::Keys => {
                Operand { value: self.b.call_runtime(&KEYS, &argument, call.site), ty: SOME_OBJECT }
            }
            Builtin::Exec => {
                Operand { value: self.b.call_runtime(&EXEC, &argument, call.site), ty: Type::TEXT }
            }
        };
        self.finish_call(call, Some(result));
        self.b.switch_to(other);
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
        self.b.switch_to(other);
    }

    /// Emits `case` for each function that the callee may be. Returns the block for anything else.
    fn switch_on_function(
        &mut self,
        callee: Operand,
        functions: &[FunctionId],
        mut case: impl FnMut(&mut Self, FunctionId),
    ) -> Block {
        let other = self.b.block();
        let number = self.function_number(callee, Edge::cold(other));
        let numbers = functions.iter().map(|&function| function as i64 + 1);
        let cases = self.b.switch_among(number, numbers, Edge::cold(other));
        for (&function, (_, block)) in functions.iter().zip(cases) {
            self.b.switch_to(block);
            case(self, function);
        }
        other
    }

    /// One more than the callee's number, or 0 for another long string.
    fn function_number(&mut self, callee: Operand, otherwise: Edge) -> ir::Value {
        self.require(callee, Test::LongString, otherwise);
        let string = self.string_address(callee);
        self.b.load(ir::Type::I32, Address::new(string, string_layout::FUNCTION))
    }

    fn callee(&self, function: FunctionId) -> FuncId {
        self.shared.functions[function].expect("the analysis saw this call")
    }

    fn call_function(&mut self, call: &Call, function: FunctionId) {
        let id = self.callee(function);
        let params = self.b.module.functions[id].signature.params.clone();
        let args: Vec<ir::Value> = match &self.shared.scopes.units[function].arguments {
            Arguments::Object(_) => vec![self.arguments_object(call)],
            Arguments::Parameters { bindings, counted } => {
                let (count, empty) = (self.b.i64(call.arguments.len() as i64), self.empty());
                let given = bindings
                    .iter()
                    .map(|&(position, _)| call.arguments.get(position).copied().unwrap_or(empty));
                given
                    .zip(params)
                    .map(|(argument, form)| self.in_form(argument, form))
                    .chain(counted.then_some(count))
                    .collect()
            }
        };
        let result = self
            .b
            .call_function(id, &args, call.site)
            .zip(self.shared.facts.summaries[function].result);
        self.finish_call(call, result.map(|(value, ty)| Operand { value, ty }));
    }

    fn arguments_object(&mut self, call: &Call) -> ir::Value {
        let count = self.b.i64(call.arguments.len() as i64);
        let object = self.b.call_runtime(&NEW_ARGUMENTS, &[count], call.site);
        let backing_store =
            self.b.load(ir::Type::I64, Address::new(object, object_layout::BACKING_STORE));
        for (&argument, offset) in call.arguments.iter().zip((object_layout::ELEMENTS..).step_by(8))
        {
            let boxed = self.boxed(argument);
            self.b.store(Address::new(backing_store, offset), boxed);
        }
        object
    }

    fn call_other(&mut self, call: &Call, callee_id: ExpressionId) {
        let shared = self.shared;
        let description = describe_callee(
            shared.sources.text().as_bytes(),
            &shared.tree.expressions[callee_id].span,
        );
        let (callee, description) = (self.boxed(call.callee), self.b.bytes(description.as_bytes()));
        let Some([_, call_any]) = shared.dispatchers else {
            self.b.call_runtime_void(&REFUSE_CALL, &[callee, description], call.site);
            return self.b.unreachable();
        };
        let arguments = self.arguments_object(call);
        let value = self.b.call(
            ir::Type::Ref,
            Callee::Function(call_any),
            &[callee, arguments, description],
            call.site,
        );
        self.finish_call(call, Some(Operand { value, ty: Type::ANY }));
    }

    pub fn define_call_any(mut self, dispatch: FuncId) {
        let (params, other) = ([0, 1, 2].map(|index| self.b.param(index)), self.b.block());
        let number =
            self.function_number(Operand { value: params[0], ty: Type::ANY }, other.into());
        let is_compiled = self.b.compare_imm(Comparison::Ne, number, 0);
        self.b.guard(is_compiled, other);
        self.b.tail_call(Callee::Function(dispatch), &params[..2]);
        self.b.switch_to(other);
        let result = self.b.call_runtime(&CALL, &params, None);
        self.b.ret(Some(result));
        self.b.finish();
    }

    pub fn define_dispatch(mut self) {
        let (callee, object) =
            (Operand { value: self.b.param(0), ty: Type::function(0) }, self.b.param(1));
        let count = self.b.load_unsigned(ir::Type::I32, Address::new(object, object_layout::COUNT));
        let backing_store =
            self.b.load(ir::Type::I64, Address::new(object, object_layout::BACKING_STORE));
        let functions: Vec<FunctionId> = (0..self.shared.functions.len()).collect();
        self.switch_on_function(callee, &functions, |this, function| {
            let args = match &this.shared.scopes.units[function].arguments {
                Arguments::Object(_) => vec![object],
                Arguments::Parameters { bindings, counted } => {
                    let given = bindings.iter().map(|&(position, _)| {
                        this.argument_or_empty(backing_store, count, position)
                    });
                    given.chain(counted.then_some(count)).collect()
                }
            };
            this.b.tail_call(Callee::Function(this.callee(function)), &args);
        });
        self.b.finish();
    }

    fn argument_or_empty(
        &mut self,
        backing_store: ir::Value,
        count: ir::Value,
        position: usize,
    ) -> ir::Value {
        let ((done, argument), empty) = (self.b.block_with(ir::Type::Ref), self.empty());
        let is_given = self.b.compare_imm(Comparison::SGt, count, position as i64);
        self.b.guard(is_given, Edge::new(done, &[empty.value]));
        let given = self.b.load(
            ir::Type::Ref,
            Address::new(backing_store, object_layout::ELEMENTS + 8 * position as i32),
        );
        self.b.enter(done, &[given]);
        argument
    }
}

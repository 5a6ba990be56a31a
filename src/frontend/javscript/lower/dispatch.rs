//! The functions that pick a callee on behalf of many calls.
//!
//! In an open world, one pair serves every general call. In a closed one, a call switches over the
//! functions of its callee's group. If many calls share a large group that would be quadratic in size,
//! so they share the switch too.

use std::collections::BTreeMap;

use esolift_ir::{
    self as ir, Address, BinaryOp, Callee, Comparison, Edge, FuncId, Module, Signature,
};
use esolift_runtime::extension::CALL_ADDED;
use esolift_runtime::languages::javscript::syntax::{FunctionId, Kind, Tree};
use esolift_runtime::languages::javscript::value::{HASH_FACTOR, Value};
use esolift_runtime::languages::javscript::{CALL, TAKE_ARGUMENTS, call_layout};
use rustc_hash::FxHashMap;

use super::calls::Call;
use super::strings::FunctionTexts;
use super::values::{Operand, representation};
use super::{Links, Lowering, Shared};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{Calls, Facts, Group, Type};
use crate::frontend::javscript::resolve::Arguments;

/// The calls of a group have switches of their own if those have no more cases than this for each call
/// and each function. A shared switch costs a call more, and hides the callees from the inliner.
const MAX_CASES_EACH: usize = 8;

/// By group and number of arguments. Each takes the callee and the arguments.
pub type GroupDispatchers = BTreeMap<(Group, usize), FuncId>;

/// If a group's callee may be another string, its dispatcher gives [`Value::ABSENT`] for that.
fn result_of(calls: &Calls) -> ir::Type {
    if calls.is_open || calls.may_miss { ir::Type::Ref } else { representation(calls.result) }
}

pub fn declare_for_groups(
    module: &mut Module,
    tree: &Tree,
    facts: &Facts,
    links: &Links,
) -> GroupDispatchers {
    if let FunctionTexts::Words(_) = links.function_texts {
        return GroupDispatchers::new();
    }
    let mut counts: FxHashMap<Group, Vec<usize>> = FxHashMap::default();
    for expression in &tree.expressions {
        if let Kind::Call(callee, ref arguments) = expression.kind
            && let Some(group) = facts.group(callee)
        {
            counts.entry(group).or_default().push(arguments.len());
        }
    }
    let mut wanted = Vec::new();
    for (group, counts) in counts {
        let size = facts.members(group).len();
        if size * counts.len() > MAX_CASES_EACH * (size + counts.len()) {
            wanted.extend(counts.into_iter().map(|count| (group, count)));
        }
    }
    wanted.sort_unstable();
    wanted.dedup();
    let declare = |(group, count): (Group, usize)| {
        let calls = facts.calls_of(group);
        let arguments = (0..count).map(|position| representation(calls.argument(position)));
        let params = [ir::Type::Ref].into_iter().chain(arguments).collect();
        let signature = Signature { params, result: Some(result_of(calls)) };
        ((group, count), module.declare(format!("dispatch.{group}.{count}"), signature))
    };
    wanted.into_iter().map(declare).collect()
}

/// The functions that make general calls in an open world. Both take the callee, whose arguments are in
/// the runtime's call area.
#[derive(Clone, Copy)]
pub struct Dispatchers {
    /// Calls any of the program's functions. The runtime's evaluator calls it too, and a called string's
    /// code goes through that.
    pub dispatch: Option<FuncId>,
    /// Calls any value. It also takes the words that an error is to use for the callee.
    pub call_any: FuncId,
}

impl Dispatchers {
    pub fn declare(module: &mut Module, is_program: bool) -> Self {
        use ir::Type::{I64, Ref};
        Self {
            dispatch: is_program
                .then(|| module.declare("dispatch", Signature::new(&[Ref], Some(Ref)))),
            call_any: module.declare("call_any", Signature::new(&[Ref, I64], Some(Ref))),
        }
    }

    pub fn define(module: &mut Module, general: &Shared) {
        let Some(Self { dispatch, call_any }) = general.links.dispatchers else { return };
        let top = general.scopes.top();
        if let Some(dispatch) = dispatch {
            Lowering::new(module, general, dispatch, top).define_dispatch();
        }
        Lowering::new(module, general, call_any, top).define_call_any(dispatch);
    }
}

impl Lowering<'_> {
    pub fn define_group_dispatcher(mut self, group: Group, count: usize) {
        let facts = self.shared.facts;
        let calls = facts.calls_of(group);
        let functions = facts.members(group);
        let operand = |position: usize| Operand {
            value: self.builder.param(1 + position),
            ty: calls.argument(position),
        };
        let arguments: Vec<Operand> = (0..count).map(operand).collect();
        let callee = Operand { value: self.builder.param(0), ty: Type::function(functions[0]) };
        let representation = result_of(calls);
        let (done, result) = self.builder.block_with(representation);
        let call = Call { callee, arguments: &arguments, site: None, done, representation };
        let other = self.switch_on_function(callee, functions, |this, function| {
            this.call_function(&call, function)
        });
        if calls.may_miss {
            self.builder.switch_to(other);
            let absent = self.word(Value::ABSENT);
            self.builder.ret(Some(absent));
        }
        self.builder.switch_to(done);
        self.builder.ret(Some(result));
        self.builder.finish();
    }

    fn call_area(&mut self) -> ir::Value {
        self.pointer(self.shared.links.call_area.expect("unknown strings may be called"))
    }

    pub fn post_arguments(&mut self, arguments: &[Operand]) {
        let area = self.call_area();
        let count = self.builder.i64(arguments.len() as i64);
        self.builder.store(Address::new(area, call_layout::COUNT), count);
        let start = self.builder.load(ir::Type::I64, Address::new(area, call_layout::ARGUMENTS));
        for (&argument, offset) in arguments.iter().zip((0..).step_by(8)) {
            let boxed = self.boxed(argument);
            self.builder.store(Address::new(start, offset), boxed);
        }
    }

    /// What a function is to be passed, from the call area. Its parameters are boxed.
    pub fn posted_arguments(&mut self, function: FunctionId) -> Vec<ir::Value> {
        let Arguments::Parameters { bindings, counted } =
            &self.shared.scopes.units[function].arguments
        else {
            return vec![self.builder.call_runtime(&TAKE_ARGUMENTS, &[], None)];
        };
        let area = self.call_area();
        let [count, start] = [call_layout::COUNT, call_layout::ARGUMENTS]
            .map(|offset| self.builder.load(ir::Type::I64, Address::new(area, offset)));
        let mut args = Vec::new();
        for &(position, _) in bindings {
            let (done, argument) = self.builder.block_with(ir::Type::Ref);
            let empty = self.empty();
            let is_given = self.builder.compare_imm(Comparison::SGt, count, position as i64);
            self.builder.guard(is_given, Edge::new(done, &[empty.value]));
            let given = self.builder.load(ir::Type::Ref, Address::new(start, 8 * position as i32));
            self.builder.enter(done, &[given]);
            args.push(argument);
        }
        args.extend(counted.then_some(count));
        args
    }

    fn define_call_any(mut self, dispatch: Option<FuncId>) {
        let params = [0, 1].map(|index| self.builder.param(index));
        let callee = Operand { value: params[0], ty: Type::ANY };
        let [not_added, other] = [(); 2].map(|()| self.builder.block());
        let word = self.bits(callee);
        let hash = self.builder.binary_imm(BinaryOp::MulFold, word, HASH_FACTOR as i64);
        let index =
            self.builder.binary_imm(BinaryOp::And, hash, call_layout::ENTRY_COUNT as i64 - 1);
        let area = self.call_area();
        let field = |offset: i32| Address::new(area, offset).element(ir::Type::I64, index);
        let known = self.builder.load(ir::Type::I64, field(call_layout::STRINGS));
        // An unused entry has the word of empty.
        for (comparison, other_word) in
            [(Comparison::Eq, word), (Comparison::Ne, self.builder.i64(0))]
        {
            let passes = self.builder.compare(comparison, known, other_word);
            self.builder.guard(passes, not_added);
        }
        let entry = self.builder.load(ir::Type::I64, field(call_layout::ENTRIES));
        let result = self.builder.call_runtime(&CALL_ADDED, &[entry], None);
        let absent = self.word(Value::ABSENT);
        let is_done = self.builder.compare(Comparison::Ne, result, absent);
        self.builder.guard(is_done, Edge::cold(other));
        self.builder.ret(Some(result));

        self.builder.switch_to(not_added);
        if let Some(dispatch) = dispatch {
            let number = self.function_number(callee, other.into());
            let is_compiled = self.builder.compare_imm(Comparison::Ne, number, 0);
            self.builder.guard(is_compiled, other);
            self.builder.tail_call(Callee::Function(dispatch), &params[..1]);
        } else {
            self.builder.jump(other, &[]);
        }
        self.builder.switch_to(other);
        let result = self.builder.call_runtime(&CALL, &params, None);
        self.builder.ret(Some(result));
        self.builder.finish();
    }

    fn define_dispatch(mut self) {
        // The callee is some function of the program. Which one the type names makes no difference.
        let callee = Operand { value: self.builder.param(0), ty: Type::function(0) };
        let functions: Vec<FunctionId> = (0..self.shared.functions.len()).collect();
        self.switch_on_function(callee, &functions, |this, function| {
            let args = this.posted_arguments(function);
            this.builder.tail_call(Callee::Function(this.callee(function)), &args);
        });
        self.builder.finish();
    }
}

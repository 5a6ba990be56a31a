//! The functions that pick a callee on behalf of many calls.
//!
//! In an open world, one pair serves every general call. In a closed one, a call switches over the
//! functions of its callee's group. If many calls share a large group that would be quadratic in size,
//! so they share the switch too.

use std::collections::BTreeMap;

use esolift_ir::{self as ir, Callee, Comparison, Edge, FuncId, Module, Signature};
use esolift_runtime::languages::javscript::CALL;
use esolift_runtime::languages::javscript::syntax::{FunctionId, Kind, Tree};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::calls::Call;
use super::objects::element_at;
use super::values::{Operand, representation};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::{Facts, Group, Type};
use crate::frontend::javscript::resolve::Arguments;

/// The calls of a group have switches of their own if those have no more cases than this for each call
/// and each function. A shared switch costs a call more, and hides the callees from the inliner.
const MAX_CASES_EACH: usize = 8;

/// By group and number of arguments. Each takes the callee and the arguments.
pub type GroupDispatchers = BTreeMap<(Group, usize), FuncId>;

pub fn declare_for_groups(module: &mut Module, tree: &Tree, facts: &Facts) -> GroupDispatchers {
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
        let signature = Signature { params, result: Some(representation(calls.result)) };
        ((group, count), module.declare(format!("dispatch.{group}.{count}"), signature))
    };
    wanted.into_iter().map(declare).collect()
}

/// The functions that make general calls in an open world. Both take the callee and an `arguments`
/// object.
#[derive(Clone, Copy)]
pub struct Dispatchers {
    /// Calls any of the program's functions. The runtime's evaluator calls it too.
    pub dispatch: FuncId,
    /// Calls any value. It also takes the words that an error is to use for the callee.
    pub call_any: FuncId,
}

impl Dispatchers {
    pub fn declare(module: &mut Module) -> Self {
        use ir::Type::{I64, Ref};
        Self {
            dispatch: module.declare("dispatch", Signature::new(&[Ref, Ref], Some(Ref))),
            call_any: module.declare("call_any", Signature::new(&[Ref, Ref, I64], Some(Ref))),
        }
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
        let representation = representation(calls.result);
        let (done, result) = self.builder.block_with(representation);
        let call = Call { callee, arguments: &arguments, site: None, done, representation };
        self.switch_on_function(callee, functions, |this, function| {
            this.call_function(&call, function)
        });
        self.builder.switch_to(done);
        self.builder.ret(Some(result));
        self.builder.finish();
    }

    pub fn define_call_any(mut self, dispatch: FuncId) {
        let params = [0, 1, 2].map(|index| self.builder.param(index));
        let other = self.builder.block();
        let number =
            self.function_number(Operand { value: params[0], ty: Type::ANY }, other.into());
        let is_compiled = self.builder.compare_imm(Comparison::Ne, number, 0);
        self.builder.guard(is_compiled, other);
        self.builder.tail_call(Callee::Function(dispatch), &params[..2]);
        self.builder.switch_to(other);
        let result = self.builder.call_runtime(&CALL, &params, None);
        self.builder.ret(Some(result));
        self.builder.finish();
    }

    pub fn define_dispatch(mut self) {
        // The callee is some function of the program. Which one the type names makes no difference.
        let callee = Operand { value: self.builder.param(0), ty: Type::function(0) };
        let object = self.builder.param(1);
        let count = self.property_count(object);
        let backing_store = self.backing_store(object);
        let functions: Vec<FunctionId> = (0..self.shared.functions.len()).collect();
        self.switch_on_function(callee, &functions, |this, function| {
            let args = match &this.shared.scopes.units[function].arguments {
                Arguments::Object(_) => vec![object],
                Arguments::Parameters { bindings, counted } => {
                    let mut args = Vec::new();
                    for &(position, _) in bindings {
                        args.push(this.argument_or_empty(backing_store, count, position));
                    }
                    if *counted {
                        args.push(count);
                    }
                    args
                }
            };
            this.builder.tail_call(Callee::Function(this.callee(function)), &args);
        });
        self.builder.finish();
    }

    fn argument_or_empty(
        &mut self,
        backing_store: ir::Value,
        count: ir::Value,
        position: usize,
    ) -> ir::Value {
        let (done, argument) = self.builder.block_with(ir::Type::Ref);
        let empty = self.empty();
        let is_given = self.builder.compare_imm(Comparison::SGt, count, position as i64);
        self.builder.guard(is_given, Edge::new(done, &[empty.value]));
        let given = self.builder.load(ir::Type::Ref, element_at(backing_store, position));
        self.builder.enter(done, &[given]);
        argument
    }
}

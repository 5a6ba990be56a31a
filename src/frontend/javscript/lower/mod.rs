//! Lowers Jav\*script to the IR, using the facts of the analysis to leave out checks and boxing.
//!
//! Each function that may be called becomes one function of the IR, and the top level becomes
//! `main`. The lowering walks the tree once, in the order of evaluation. An expression gives an
//! [`Operand`](values::Operand): an IR value with the type that the analysis inferred. Every
//! operation emits a case for each kind of value that the types allow, and no others:
//!
//! ```text
//! a + b    both whole numbers         an integer `add`
//!          both numbers               an `fadd`
//!          either may be a string     a test for two numbers, an `fadd`, and else a runtime call
//! ```
//!
//! The same code serves at `-O0`, where nearly every type allows everything. Only the facts differ.
//! A program that may call unknown strings is lowered with two sets of facts: see [`versions`].
//!
//! Start with [`values`] for how a value is represented, and [`variables`] for where it is kept.

mod calls;
mod declare;
mod dispatch;
mod entry;
mod expressions;
mod keys;
mod objects;
mod operators;
mod probes;
mod program;
mod regions;
mod statements;
mod strings;
mod values;
mod variables;
mod versions;

pub use declare::property_names;
use dispatch::{Dispatchers, GroupDispatchers};
pub use entry::lower_called;
use esolift_ir::{self as ir, Block, Builder, FuncId, GlobalId, Module, Place, SiteId, Variable};
use esolift_runtime::languages::javscript::syntax::{ExpressionId, Name, Tree};
pub use program::lower;
use rustc_hash::FxHashMap;
use strings::FunctionTexts;
use variables::{Variables, WayOut};
use versions::{Handover, Watch};

use super::analyse::Facts;
use super::resolve::{Scopes, UnitId};
use crate::frontend::{Probing, steps};

#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub tree: &'a Tree,
    pub scopes: &'a Scopes,
    pub text: &'a [u8],
    pub place: &'a dyn Fn(usize) -> Place,
    pub probing: Probing,
}

/// The address of one of the runtime's tables.
#[derive(Clone, Copy)]
enum Pointer {
    InGlobal(GlobalId),
    /// In code for one run.
    Known(usize),
}

/// How the code reaches the runtime's data.
struct Links {
    /// The numbers of the property names. A called string may have names that have none.
    properties: FxHashMap<Name, usize>,
    property_count: usize,
    shape_cache: Pointer,
    /// The cache of computed keys, if the program has a use for that.
    key_cache: Option<Pointer>,
    /// Only where unknown strings may be called.
    call_area: Option<Pointer>,
    dispatchers: Option<Dispatchers>,
    function_texts: FunctionTexts,
    /// Only where the program has two versions.
    watch: Option<Watch>,
}

/// What all the functions of one version share.
struct Shared<'a> {
    tree: &'a Tree,
    scopes: &'a Scopes,
    source: Source<'a>,
    facts: &'a Facts,
    links: &'a Links,
    /// Whether the code may run as foreign code, and so must report its intrusions.
    may_be_foreign: bool,
    /// By function, if it may be called.
    functions: Vec<Option<FuncId>>,
    group_dispatchers: GroupDispatchers,
    cells: FxHashMap<Name, GlobalId>,
    /// By binding, the representations in which it is read.
    representations: Vec<Vec<ir::Type>>,
}

struct Lowering<'a> {
    builder: Builder<'a>,
    shared: &'a Shared<'a>,
    unit: UnitId,
    variables: Variables,
    /// The value of the last statement, with its representation, if any caller uses the result.
    result: Option<(Variable, ir::Type)>,
    /// For each loop that is open: its exit block, and the way there.
    loops: Vec<(Block, WayOut)>,
    /// The way out of a call. The top level needs none.
    way_back: Option<WayOut>,
    /// Counts the calls emitted so far that may collect garbage or add a property. An address
    /// inside an object stays valid only while this count stays the same.
    invalidations: usize,
    /// For each double that was rounded from an integer, that integer.
    unrounded: FxHashMap<ir::Value, ir::Value>,
    /// Only in a function that has both versions.
    handover: Option<Handover<'a>>,
}

impl<'a> Lowering<'a> {
    fn new(module: &'a mut Module, shared: &'a Shared<'a>, id: FuncId, unit: UnitId) -> Self {
        let result = module.functions[id].signature.result;
        let mut builder = Builder::new(module, id);
        Self {
            result: result.map(|ty| (builder.variable(ty), ty)),
            builder,
            shared,
            unit,
            variables: Variables::default(),
            loops: Vec::new(),
            way_back: None,
            invalidations: 0,
            unrounded: FxHashMap::default(),
            handover: None,
        }
    }

    fn site(&mut self, offset: usize) -> Option<SiteId> {
        Some(self.builder.module.add_site((self.shared.source.place)(offset)))
    }

    fn take_step(&mut self, id: ExpressionId) {
        let Shared { tree, source, .. } = self.shared;
        steps::take(&mut self.builder, || (source.place)(tree.expressions[id].offset));
    }

    fn pointer(&mut self, pointer: Pointer) -> ir::Value {
        match pointer {
            Pointer::InGlobal(global) => self.builder.get(global),
            Pointer::Known(address) => self.builder.i64(address as i64),
        }
    }

    /// Emits the whole of a function that has one version.
    fn define_unit(mut self) {
        self.body();
        self.builder.finish_unbounded();
    }
}

impl Shared<'_> {
    /// Defines the dispatchers of groups, and the functions for which `is_own` holds.
    fn define_functions(&self, module: &mut Module, is_own: impl Fn(UnitId) -> bool) {
        for (unit, id) in self.functions.iter().enumerate() {
            if let Some(id) = id.filter(|_| is_own(unit)) {
                Lowering::new(module, self, id, unit).define_unit();
            }
        }
        for (&(group, count), &id) in &self.group_dispatchers {
            Lowering::new(module, self, id, self.scopes.top())
                .define_group_dispatcher(group, count);
        }
    }
}

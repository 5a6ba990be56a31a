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
//!
//! Start with [`values`] for how a value is represented, and [`variables`] for where it is kept.

mod calls;
mod dispatch;
mod expressions;
mod keys;
mod objects;
mod operators;
mod regions;
mod statements;
mod strings;
mod values;
mod variables;

use dispatch::{Dispatchers, GroupDispatchers};
use esolift_ir::{
    self as ir, Block, Builder, DataId, EntityRef, FuncId, GlobalId, Module, SiteId, Symbol,
    Variable,
};
use esolift_runtime::languages::javscript::syntax::{Kind, Name, Tree};
use esolift_runtime::languages::javscript::value::{Builtin, Value};
use esolift_runtime::languages::javscript::{Description, OPEN, OPEN_KEY_CACHE};
use rustc_hash::FxHashMap;
use values::representation;
use variables::{Variables, WayOut};

use super::analyse::Facts;
use super::resolve::{Scopes, UnitId};
use crate::frontend::Options;
use crate::frontend::emit::Emit;
use crate::source::Sources;

/// What all the functions share.
struct Shared<'a> {
    tree: &'a Tree,
    scopes: &'a Scopes,
    facts: &'a Facts,
    sources: &'a Sources,
    /// By function, if it may be called.
    functions: Vec<Option<FuncId>>,
    /// Only in an open world.
    dispatchers: Option<Dispatchers>,
    group_dispatchers: GroupDispatchers,
    cells: FxHashMap<Name, GlobalId>,
    /// The numbers of the property names.
    properties: FxHashMap<Name, usize>,
    /// By binding, the representations in which it is read.
    representations: Vec<Vec<ir::Type>>,
    /// Holds the address of the runtime's cache of shapes.
    shape_cache: GlobalId,
    /// The same for its cache of computed keys, if the program has a use for that.
    key_cache: Option<GlobalId>,
    /// The string value of each function.
    function_texts: DataId,
}

struct Lowering<'a> {
    builder: Builder<'a>,
    shared: &'a Shared<'a>,
    unit: UnitId,
    variables: Variables,
    /// The value of the last statement, if any caller uses the function's result.
    result: Option<Variable>,
    /// For each loop that is open: its exit block, and the way there.
    loops: Vec<(Block, WayOut)>,
    /// The way out of a call. The top level needs none.
    way_back: Option<WayOut>,
    /// Counts the calls emitted so far that may collect garbage or add a property. An address
    /// inside an object stays valid only while this count stays the same.
    invalidations: usize,
}

pub fn lower(
    tree: &Tree,
    scopes: &Scopes,
    facts: &Facts,
    sources: &Sources,
    options: &Options,
) -> Module {
    let mut module = Module::new(options.optimise);
    let shared = Shared::declare(&mut module, tree, scopes, facts, sources);
    let mut main = Lowering::new(&mut module, &shared, FuncId::MAIN, scopes.top());
    main.start_program(options.is_on(&super::ALLOW_EXEC));
    main.body();
    for (unit, id) in shared.functions.iter().enumerate() {
        if let Some(id) = *id {
            let mut function = Lowering::new(&mut module, &shared, id, unit);
            function.way_back = Some(function.way_out());
            function.receive_arguments();
            function.body();
        }
    }
    if let Some(Dispatchers { dispatch, call_any }) = shared.dispatchers {
        Lowering::new(&mut module, &shared, dispatch, scopes.top()).define_dispatch();
        Lowering::new(&mut module, &shared, call_any, scopes.top()).define_call_any(dispatch);
    }
    for (&(group, count), &id) in &shared.group_dispatchers {
        Lowering::new(&mut module, &shared, id, scopes.top()).define_group_dispatcher(group, count);
    }
    module
}

impl<'a> Shared<'a> {
    fn declare(
        module: &mut Module,
        tree: &'a Tree,
        scopes: &'a Scopes,
        facts: &'a Facts,
        sources: &'a Sources,
    ) -> Self {
        let cells = declare_cells(module, tree, scopes, facts);
        let functions = declare_functions(module, tree, scopes, facts);
        Self {
            dispatchers: facts.is_open.then(|| Dispatchers::declare(module)),
            group_dispatchers: dispatch::declare_for_groups(module, tree, facts),
            shape_cache: module.add_global("shapes", ir::Type::I64),
            key_cache: keys::needs_cache(tree, facts)
                .then(|| module.add_global("keys", ir::Type::I64)),
            function_texts: module.add_data(strings::function_texts(tree, sources.text())),
            properties: number_properties(tree),
            representations: representations_read(scopes, facts),
            tree,
            scopes,
            facts,
            sources,
            cells,
            functions,
        }
    }
}

fn declare_cells(
    module: &mut Module,
    tree: &Tree,
    scopes: &Scopes,
    facts: &Facts,
) -> FxHashMap<Name, GlobalId> {
    let mut cells = FxHashMap::default();
    for binding in 0..scopes.bindings.len() {
        let Some(name) = facts.cell_of(scopes, binding) else { continue };
        cells.entry(name).or_insert_with(|| {
            let cell = &facts.cells[name];
            let ty = representation(cell.ty);
            assert!(!cell.may_be_missing || ty == ir::Type::Ref, "`ABSENT` needs a boxed cell");
            let name = format!("cell.{}", tree.names[name]);
            module.push_global(ir::Global { name, ty, shared: facts.is_open })
        });
    }
    cells
}

/// Declares the functions that may be called. Each is named after what it is assigned to.
fn declare_functions(
    module: &mut Module,
    tree: &Tree,
    scopes: &Scopes,
    facts: &Facts,
) -> Vec<Option<FuncId>> {
    let mut names = vec!["function"; tree.functions.len()];
    for expression in &tree.expressions {
        if let Kind::Assign(None, target, value) = expression.kind
            && let Kind::Name(name) | Kind::Var(name) | Kind::Member(_, name) = tree[target]
            && let Kind::Function(function) = tree[value]
        {
            names[function] = &tree.names[name];
        }
    }
    let mut functions = vec![None; tree.functions.len()];
    for (id, name) in names.into_iter().enumerate() {
        if facts.summaries[id].is_reached {
            let signature = calls::signature(scopes, facts, id);
            functions[id] = Some(module.declare(format!("{name}.{id}"), signature));
        }
    }
    functions
}

fn number_properties(tree: &Tree) -> FxHashMap<Name, usize> {
    let mut numbers = FxHashMap::default();
    for expression in &tree.expressions {
        let name = match expression.kind {
            Kind::Member(_, name) => name,
            Kind::Index(_, key) if let Some(&name) = tree.key_names.get(&key) => name,
            _ => continue,
        };
        let next = numbers.len();
        numbers.entry(name).or_insert(next);
    }
    numbers
}

fn representations_read(scopes: &Scopes, facts: &Facts) -> Vec<Vec<ir::Type>> {
    let mut by_binding = vec![Vec::new(); scopes.bindings.len()];
    for (mention, &ty) in scopes.mentions.iter().zip(&facts.types) {
        let Some(binding) = mention.binding else { continue };
        let wanted = representation(ty);
        if !by_binding[binding].contains(&wanted) {
            by_binding[binding].push(wanted);
        }
    }
    by_binding
}

impl<'a> Lowering<'a> {
    fn new(module: &'a mut Module, shared: &'a Shared<'a>, id: FuncId, unit: UnitId) -> Self {
        let result = module.functions[id].signature.result;
        let mut builder = Builder::new(module, id);
        Self {
            result: result.map(|ty| builder.variable(ty)),
            builder,
            shared,
            unit,
            variables: Variables::default(),
            loops: Vec::new(),
            way_back: None,
            invalidations: 0,
        }
    }

    fn site(&mut self, offset: usize) -> Option<SiteId> {
        Some(self.builder.module.add_site(self.shared.sources.place(offset)))
    }

    /// Describes the program to the runtime, and sets up the cells and the built-ins.
    fn start_program(&mut self, allows_exec: bool) {
        let Shared { tree, facts, scopes, .. } = *self.shared;
        let mut properties = vec![Box::default(); self.shared.properties.len()];
        for (&name, &number) in &self.shared.properties {
            properties[number] = tree.names[name].clone();
        }
        let mut cells: Vec<(Name, GlobalId)> =
            self.shared.cells.iter().map(|(&name, &global)| (name, global)).collect();
        cells.sort_unstable();
        // In an open world the runtime's evaluator uses the same cells, and marks them absent
        // itself.
        let mut variables = Vec::new();
        if facts.is_open {
            for &(name, global) in &cells {
                variables.push((tree.names[name].clone(), global.index()));
            }
        }
        let description = Description { properties, variables, allows_exec };
        let description = self.builder.bytes(&description.encode());
        let dispatch = match self.shared.dispatchers {
            Some(dispatchers) => self.builder.address_of(Symbol::Function(dispatchers.dispatch)),
            None => self.builder.i64(0),
        };
        let shape_cache = self.builder.call_runtime(&OPEN, &[description, dispatch], None);
        self.builder.set(self.shared.shape_cache, shape_cache);
        if let Some(global) = self.shared.key_cache {
            let key_cache = self.builder.call_runtime(&OPEN_KEY_CACHE, &[], None);
            self.builder.set(global, key_cache);
        }

        let absent = self.word(Value::ABSENT);
        for (name, global) in cells {
            if facts.cells[name].may_be_missing && !facts.is_open {
                self.builder.set(global, absent);
            }
        }
        for (&binding, builtin) in scopes.builtins.iter().zip(Builtin::ALL) {
            let builtin = self.builtin(builtin);
            self.write(binding, builtin);
        }
    }
}

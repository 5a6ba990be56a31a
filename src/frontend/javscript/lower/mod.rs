//! Lowers Jav\*script to the IR. Each function that may be called becomes one of the IR, with its
//! arguments as parameters, in the form that their types allow.

mod calls;
mod expressions;
mod objects;
mod operators;
mod statements;
mod strings;
mod values;
mod variables;

use esolift_ir::{
    self as ir, Block, Builder, DataId, EntityRef, FuncId, GlobalId, Module, SiteId, Symbol,
    Variable,
};
use esolift_runtime::languages::javscript::syntax::{Kind, Name, Tree};
use esolift_runtime::languages::javscript::value::{Builtin, Value};
use esolift_runtime::languages::javscript::{Description, OPEN};
use rustc_hash::FxHashMap;
use values::form;
use variables::Variables;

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
    /// In an open world, the functions that call a function of the program and any value.
    dispatchers: Option<[FuncId; 2]>,
    cells: FxHashMap<Name, GlobalId>,
    /// The numbers of the property names.
    properties: FxHashMap<Name, usize>,
    /// By binding, the forms in which it is read.
    forms: Vec<Vec<ir::Type>>,
    shape_cache: GlobalId,
    function_texts: DataId,
}

struct Lowering<'a> {
    b: Builder<'a>,
    shared: &'a Shared<'a>,
    unit: UnitId,
    variables: Variables,
    /// The value of the last statement, if anything wants it.
    result: Option<Variable>,
    /// For each loop that is open, its exit and the height of the saved cells.
    loops: Vec<(Block, usize)>,
    /// Counts the calls that may collect garbage or add a property. An address into an object is
    /// good only until the next.
    disturbances: usize,
}

pub fn lower(
    tree: &Tree,
    scopes: &Scopes,
    facts: &Facts,
    sources: &Sources,
    options: &Options,
) -> Module {
    let mut module = Module::default();
    let shared = Shared::declare(&mut module, tree, scopes, facts, sources);
    let mut main = Lowering::new(&mut module, &shared, FuncId::MAIN, scopes.top());
    main.start_program(options.is_on(&super::ALLOW_EXEC));
    main.body();
    for (unit, id) in shared.functions.iter().enumerate() {
        if let Some(id) = *id {
            let mut function = Lowering::new(&mut module, &shared, id, unit);
            function.receive_arguments();
            function.body();
        }
    }
    if let Some([dispatch, call_any]) = shared.dispatchers {
        Lowering::new(&mut module, &shared, dispatch, scopes.top()).define_dispatch();
        Lowering::new(&mut module, &shared, call_any, scopes.top()).define_call_any(dispatch);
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
        let mut cells = FxHashMap::default();
        for name in (0..scopes.bindings.len()).filter_map(|binding| facts.cell_of(scopes, binding))
        {
            let global = || ir::Global {
                name: format!("cell.{}", tree.names[name]),
                ty: form(facts.cells[name].ty),
                shared: facts.is_open,
            };
            cells.entry(name).or_insert_with(|| module.globals.push(global()));
        }
        let (mut properties, mut names) = (FxHashMap::default(), FxHashMap::default());
        let mut forms = vec![Vec::new(); scopes.bindings.len()];
        for (id, expression) in tree.expressions.iter().enumerate() {
            match expression.kind {
                Kind::Member(_, name) if !properties.contains_key(&name) => {
                    _ = properties.insert(name, properties.len())
                }
                Kind::Assign(None, target, value)
                    if let (
                        Kind::Name(name) | Kind::Var(name) | Kind::Member(_, name),
                        Kind::Function(function),
                    ) = (&tree[target], &tree[value]) =>
                {
                    names.insert(*function, &*tree.names[*name]);
                }
                _ => {}
            }
            if let Some(binding) = scopes.mentions[id]
                .binding
                .filter(|&binding| !forms[binding].contains(&form(facts.types[id])))
            {
                forms[binding].push(form(facts.types[id]));
            }
        }
        let functions = (0..tree.functions.len()).map(|id| {
            let name = format!("{}.{id}", names.get(&id).unwrap_or(&"function"));
            facts.summaries[id]
                .is_reached
                .then(|| module.declare(name, calls::signature(scopes, facts, id)))
        });
        Self {
            functions: functions.collect(),
            dispatchers: facts.is_open.then(|| calls::declare_dispatchers(module)),
            shape_cache: module.add_global("shapes", ir::Type::I64),
            function_texts: module.add_data(strings::function_texts(tree, sources.text())),
            tree,
            scopes,
            facts,
            sources,
            cells,
            properties,
            forms,
        }
    }
}

impl<'a> Lowering<'a> {
    fn new(module: &'a mut Module, shared: &'a Shared<'a>, id: FuncId, unit: UnitId) -> Self {
        let result = module.functions[id].signature.result;
        let mut b = Builder::new(module, id);
        Self {
            result: result.map(|ty| b.variable(ty)),
            b,
            shared,
            unit,
            variables: Variables::default(),
            loops: Vec::new(),
            disturbances: 0,
        }
    }

    fn site(&mut self, offset: usize) -> Option<SiteId> {
        Some(self.b.module.add_site(self.shared.sources.place(offset)))
    }

    fn start_program(&mut self, allows_exec: bool) {
        let Shared { tree, facts, scopes, .. } = *self.shared;
        let mut properties = vec![Box::default(); self.shared.properties.len()];
        self.shared
            .properties
            .iter()
            .for_each(|(&name, &number)| properties[number] = tree.names[name].clone());
        let mut cells: Vec<(Name, GlobalId)> =
            self.shared.cells.iter().map(|(&name, &global)| (name, global)).collect();
        cells.sort_unstable();
        let shared = cells
            .iter()
            .filter(|_| facts.is_open)
            .map(|&(name, global)| (tree.names[name].clone(), global.index()));
        let description = Description {
            properties,
            variables: shared.collect(),
            keeps_order: facts.keeps_order,
            allows_exec,
        };
        let description = self.b.bytes(&description.encode());
        let dispatch = match self.shared.dispatchers {
            Some([dispatch, _]) => self.b.address_of(Symbol::Function(dispatch)),
            None => self.b.i64(0),
        };
        let shape_cache = self.b.call_runtime(&OPEN, &[description, dispatch], None);
        self.b.set(self.shared.shape_cache, shape_cache);

        let absent = self.word(Value::ABSENT);
        for (_, global) in cells
            .into_iter()
            .filter(|&(name, _)| facts.cells[name].may_be_missing && !facts.is_open)
        {
            self.b.set(global, absent);
        }
        for (&binding, builtin) in scopes.builtins.iter().zip(Builtin::ALL) {
            let builtin = self.builtin(builtin);
            self.write(binding, builtin);
        }
    }
}

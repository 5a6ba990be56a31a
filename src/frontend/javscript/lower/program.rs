//! Lowers a whole program, and starts it.

use esolift_ir::{self as ir, EntityRef, FuncId, GlobalId, Module, Symbol};
use esolift_runtime::languages::javscript::inspect::ALLOW_INSPECTION;
use esolift_runtime::languages::javscript::syntax::{Kind, Name, Tree};
use esolift_runtime::languages::javscript::value::Value;
use esolift_runtime::languages::javscript::{
    Description, OPEN, OPEN_CALL_AREA, OPEN_KEY_CACHE, SharedName,
};

use super::declare::{number_properties, property_names};
use super::dispatch::Dispatchers;
use super::strings::FunctionTexts;
use super::values::representation;
use super::versions::Watch;
use super::{Links, Lowering, Pointer, Shared, Source, keys};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::ALLOW_EXEC;
use crate::frontend::javscript::analyse::Facts;
use crate::frontend::javscript::resolve::Scopes;
use crate::frontend::{Options, steps};
use crate::source::Sources;

pub fn lower(
    tree: &Tree,
    scopes: &Scopes,
    facts: &Facts,
    sources: &Sources,
    options: &Options,
) -> Module {
    let module = &mut Module::new(options.optimise);
    let place = |offset: usize| sources.place(offset);
    let source = Source {
        tree,
        scopes,
        text: sources.text().as_bytes(),
        place: &place,
        probing: options.probing,
    };
    let properties = property_names(tree);
    let links = link(module, source, facts, &properties);
    let own = Shared::declare(module, (source, facts, &links), None, |module, name| {
        declare_cell(module, format!("cell.{}", tree.names[name]), facts, name)
    });
    let speculative = facts.guess.as_deref().map(|guess| {
        Shared::declare(module, (source, guess, &links), Some(&own), |module, name| {
            if guess.cells[name].is_shared {
                return own.cells[&name];
            }
            declare_cell(module, format!("cell.{}.private", tree.names[name]), guess, name)
        })
    });

    let mut main = Lowering::new(module, &own, FuncId::MAIN, scopes.top());
    steps::open(&mut main.builder, options);
    main.open_runtime(properties, options.is_on(&ALLOW_EXEC));
    main.note(&ALLOW_INSPECTION, &[]);
    main.mark_cells_absent(speculative.as_ref().unwrap_or(&own));
    match &speculative {
        None => {
            main.define_unit();
            own.define_functions(module, |_| true);
        }
        Some(speculative) => {
            main.define_both_versions(speculative);
            let is_open = |unit: usize| speculative.facts.summaries[unit].is_open;
            for (unit, &id) in own.functions.iter().enumerate() {
                if let Some(id) = id.filter(|_| is_open(unit)) {
                    Lowering::new(module, &own, id, unit).define_both_versions(speculative);
                }
            }
            own.define_functions(module, |unit| !is_open(unit));
            speculative.define_functions(module, |unit| !is_open(unit));
            Watch::define_call(module, speculative);
        }
    }
    Dispatchers::define(module, &own);
    std::mem::take(module)
}

fn link(module: &mut Module, source: Source, facts: &Facts, properties: &[Box<str>]) -> Links {
    let tree = source.tree;
    let needs_keys = facts.is_open || keys::needs_cache(tree, facts);
    let mut pointer = |name: &str| Pointer::InGlobal(module.add_global(name, ir::Type::I64));
    Links {
        properties: number_properties(tree, properties),
        property_count: properties.len(),
        shape_cache: pointer("shapes"),
        key_cache: needs_keys.then(|| pointer("keys")),
        call_area: facts.is_open.then(|| pointer("call_area")),
        dispatchers: facts.is_open.then(|| Dispatchers::declare(module, true)),
        function_texts: FunctionTexts::of_program(module, tree, source.text),
        watch: facts.guess.as_deref().map(|guess| Watch::of_program(module, guess)),
    }
}

fn declare_cell(module: &mut Module, label: String, facts: &Facts, name: Name) -> GlobalId {
    let cell = &facts.cells[name];
    let ty = if cell.may_be_missing { ir::Type::Ref } else { representation(cell.ty) };
    module.push_global(ir::Global { name: label, ty, shared: facts.is_open, address: None })
}

fn sorted_cells(shared: &Shared) -> Vec<(Name, GlobalId)> {
    let mut cells: Vec<(Name, GlobalId)> =
        shared.cells.iter().map(|(&name, &global)| (name, global)).collect();
    cells.sort_unstable();
    cells
}

impl Lowering<'_> {
    /// Describes the program to the runtime, and gets the addresses of its tables.
    fn open_runtime(&mut self, properties: Vec<Box<str>>, allows_exec: bool) {
        let Shared { tree, facts, links, .. } = *self.shared;
        let mut variables = Vec::new();
        if facts.is_open {
            for (name, global) in sorted_cells(self.shared) {
                let is_watched = links.watch.as_ref().is_some_and(|watch| watch.names[name]);
                variables.push(SharedName {
                    name: tree.names[name].clone(),
                    global: global.index(),
                    is_watched,
                });
            }
        }
        let intact = links.watch.as_ref().map(|watch| watch.intact.index());
        let description = Description { properties, variables, intact, allows_exec };
        let description = self.builder.bytes(&description.encode());
        let dispatch = match links.dispatchers.and_then(|dispatchers| dispatchers.dispatch) {
            Some(dispatch) => self.builder.address_of(Symbol::Function(dispatch)),
            None => self.builder.i64(0),
        };
        let argument_counts = tree.expressions.iter().map(|expression| match &expression.kind {
            Kind::Call(_, arguments) => arguments.len(),
            _ => 0,
        });
        let max_arguments = self.builder.i64(argument_counts.max().unwrap_or(0) as i64);
        for (pointer, function, args) in [
            (Some(links.shape_cache), &OPEN, &[description, dispatch][..]),
            (links.key_cache, &OPEN_KEY_CACHE, &[]),
            (links.call_area, &OPEN_CALL_AREA, &[max_arguments]),
        ] {
            if let Some(Pointer::InGlobal(global)) = pointer {
                let address = self.builder.call_runtime(function, args, None);
                self.builder.set(global, address);
            }
        }
    }

    /// The runtime does this itself for the cells that it shares.
    fn mark_cells_absent(&mut self, version: &Shared) {
        let absent = self.word(Value::ABSENT);
        for (name, global) in sorted_cells(version) {
            let cell = &version.facts.cells[name];
            if cell.may_be_missing && !cell.is_shared {
                self.builder.set(global, absent);
            }
        }
    }
}

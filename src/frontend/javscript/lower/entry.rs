//! Lowers a called string for one run, behind an entry that checks the run's guesses.

use esolift_ir::{self as ir, Comparison, Conversion, Edge, FuncId, Function, Module, Signature};
use esolift_runtime::languages::javscript::request::{Guess, Request, Variable};
use esolift_runtime::languages::javscript::value::Value;
use rustc_hash::FxHashMap;

use super::declare::number_properties;
use super::dispatch::Dispatchers;
use super::strings::FunctionTexts;
use super::values::{Operand, Test};
use super::versions::Watch;
use super::{Links, Lowering, Pointer, Shared, Source};
use crate::frontend::javscript::analyse::{Facts, Type};
use crate::frontend::javscript::resolve::Arguments;
use crate::frontend::steps;

/// `properties` are those of the program.
pub fn lower_called(
    source: Source,
    facts: &Facts,
    request: &Request,
    properties: &[Box<str>],
) -> Module {
    let tree = source.tree;
    let module = &mut Module::new(true);
    module.is_fragment = true;
    module.is_all_hot = true;
    module.functions[FuncId::MAIN] =
        Function::new("entry".into(), Signature::new(&[], Some(ir::Type::Ref)));
    let by_name: FxHashMap<&str, &Variable> =
        request.variables.iter().map(|it| (&*it.name, it)).collect();
    let variables: Vec<&Variable> = tree.names.iter().map(|name| by_name[&**name]).collect();
    let global_at = |module: &mut Module, name: String, address: usize| {
        module.push_global(ir::Global {
            name,
            ty: ir::Type::Ref,
            shared: true,
            address: Some(address as u64),
        })
    };
    let addresses = request.addresses;
    if let Some((address, polls)) = addresses.steps {
        steps::declare(module, polls, Some(address as u64));
    }
    let links = Links {
        properties: number_properties(tree, properties),
        property_count: properties.len(),
        shape_cache: Pointer::Known(addresses.shape_cache),
        key_cache: addresses.key_cache.map(Pointer::Known),
        call_area: Some(Pointer::Known(addresses.call_area)),
        dispatchers: facts.is_open.then(|| Dispatchers::declare(module, false)),
        function_texts: FunctionTexts::Words(request.texts.iter().map(|text| text.word).collect()),
        watch: addresses.intact.map(|address| Watch {
            intact: global_at(module, "intact".into(), address),
            names: variables.iter().map(|variable| variable.is_watched).collect(),
            call: None,
        }),
    };
    let mut shared = Shared::declare(module, (source, facts, &links), None, |module, name| {
        global_at(module, format!("cell.{}", tree.names[name]), variables[name].address)
    });
    shared.may_be_foreign = true;
    Lowering::new(module, &shared, FuncId::MAIN, source.scopes.top()).define_entry(request);
    shared.define_functions(module, |_| true);
    Dispatchers::define(module, &shared);
    std::mem::take(module)
}

impl Lowering<'_> {
    fn define_entry(mut self, request: &Request) {
        let Shared { tree, scopes, facts, .. } = *self.shared;
        let refuse = self.builder.block();
        // An open world relies on no guess.
        if !facts.is_open {
            let mut names: Vec<_> = (scopes.bindings.iter())
                .filter(|binding| {
                    scopes.is_free(binding) && facts.summaries[binding.unit].is_reached
                })
                .filter_map(|binding| binding.name)
                .collect();
            names.sort_unstable();
            names.dedup();
            for name in names {
                let value = self.builder.get(self.shared.cells[&name]);
                self.check_guess(value, request.guesses.variables[&tree.names[name]], refuse);
            }
        }
        let mut args = self.posted_arguments(0);
        if let Arguments::Parameters { bindings, .. } = &scopes.units[0].arguments
            && !facts.is_open
        {
            let params = self.builder.module.functions[self.callee(0)].signature.params.clone();
            for (index, &(position, _)) in bindings.iter().enumerate() {
                self.check_guess(args[index], request.guesses.arguments[position], refuse);
                let argument = Operand { value: args[index], ty: facts.parameter(0, index) };
                args[index] = self.represent(argument, params[index]);
            }
        }
        let value = self.builder.call_function(self.callee(0), &args, None);
        let (value, ty) = value.zip(facts.summaries[0].result).expect("the result is used");
        let result = self.boxed(Operand { value, ty });
        self.builder.ret(Some(result));
        self.builder.switch_to(refuse);
        let absent = self.word(Value::ABSENT);
        self.builder.ret(Some(absent));
        self.builder.finish();
    }

    /// Goes on if a boxed value, or the lack of one, is as guessed.
    fn check_guess(&mut self, value: ir::Value, guess: Guess, otherwise: ir::Block) {
        let operand = Operand { value, ty: Type::ANY };
        let mut is = |word: u64| {
            let expected = self.builder.constant(ir::Type::Ref, word);
            self.builder.compare(Comparison::Eq, value, expected)
        };
        let holds = match guess {
            Guess::Absent => is(Value::ABSENT.word()),
            Guess::Empty => is(Value::EMPTY.word()),
            Guess::Builtin(builtin) => is(builtin.value().word()),
            Guess::Callee(word) => is(word),
            Guess::Integer => {
                let number = self.unboxed(operand);
                let narrow = self.builder.convert(Conversion::FloatToInt, ir::Type::I32, number);
                let back = self.builder.convert(Conversion::IntToFloat, ir::Type::F64, narrow);
                let back = self.boxed(Operand { value: back, ty: Type::ANY });
                self.builder.compare(Comparison::Eq, value, back)
            }
            Guess::Number => self.test(operand, Test::Number),
            Guess::Object => self.test(operand, Test::Object),
            Guess::String => self.test(operand, Test::String),
            Guess::Anything => return,
        };
        self.builder.guard(holds, Edge::cold(otherwise));
    }
}

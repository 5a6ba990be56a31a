//! How front ends call the runtime.

use esolift_ir::{
    Address, Builder, Callee, Effect, Import, ImportId, Module, Signature, SiteId, Symbol, Type,
    Value,
};
use esolift_runtime::heap::{ALLOCATE, layout};
use esolift_runtime::{self as runtime, Function, Kind};

pub trait Emit {
    /// Calls a runtime function that yields a value.
    fn call_runtime(&mut self, function: &Function, args: &[Value], site: Option<SiteId>) -> Value;

    /// Calls a runtime function that yields none.
    fn call_runtime_void(&mut self, function: &Function, args: &[Value], site: Option<SiteId>);

    /// Ends the run with a fixed message if `condition` holds.
    fn fail_if(&mut self, condition: Value, message: &str, site: Option<SiteId>);

    /// A zeroed object with `references` words for the collector to follow, then `bytes` more. Its
    /// header is in the general region.
    fn allocate(
        &mut self,
        tag: u32,
        references: usize,
        bytes: usize,
        site: Option<SiteId>,
    ) -> Value;

    /// Constant data that the runtime takes as a slice of `count` items.
    fn slice(&mut self, count: usize, bytes: impl IntoIterator<Item = u8>) -> Value;

    fn bytes(&mut self, bytes: &[u8]) -> Value {
        self.slice(bytes.len(), bytes.iter().copied())
    }
}

pub fn ir_type(kind: Kind) -> Type {
    match kind {
        Kind::Bool => Type::Bool,
        Kind::I16 => Type::I16,
        Kind::I32 => Type::I32,
        Kind::I64 => Type::I64,
        Kind::F64 => Type::F64,
        Kind::Ref => Type::Ref,
    }
}

/// The module's import of a runtime function, which the first use adds.
pub fn import(module: &mut Module, function: &Function) -> ImportId {
    module.find_import(function.name).unwrap_or_else(|| {
        let params = function.params.iter().copied().map(ir_type).collect();
        let signature = Signature { params, result: function.result.map(ir_type) };
        let effect = match function.effect {
            runtime::Effect::Isolated => Effect::Isolated,
            runtime::Effect::Allocates => Effect::Allocates,
            runtime::Effect::Plain => Effect::Plain,
            runtime::Effect::Collects => Effect::Collects,
            runtime::Effect::Reenters => Effect::Reenters,
        };
        module.imports.push(Import { name: function.name.into(), signature, effect })
    })
}

impl Emit for Builder<'_> {
    fn call_runtime(&mut self, function: &Function, args: &[Value], site: Option<SiteId>) -> Value {
        let callee = Callee::Import(import(self.module, function));
        let result = function.result.expect("the function yields a value");
        self.call(ir_type(result), callee, args, site)
    }

    fn call_runtime_void(&mut self, function: &Function, args: &[Value], site: Option<SiteId>) {
        let callee = Callee::Import(import(self.module, function));
        self.call_void(callee, args, site);
    }

    fn fail_if(&mut self, condition: Value, message: &str, site: Option<SiteId>) {
        let usual = self.cold_path(condition);
        let message = self.bytes(message.as_bytes());
        self.call_runtime_void(&runtime::run::FAIL, &[message], site);
        self.unreachable();
        self.switch_to(usual);
    }

    fn allocate(
        &mut self,
        tag: u32,
        references: usize,
        bytes: usize,
        site: Option<SiteId>,
    ) -> Value {
        let size = self.i64((layout::size(references) + bytes) as i64);
        let object = self.call_runtime(&ALLOCATE, &[size], site);
        for (offset, number) in
            [(layout::REFERENCE_COUNT, references as u64), (layout::TAG, tag.into())]
        {
            let number = self.constant(Type::I32, number);
            self.store(Address::new(object, offset), number);
        }
        object
    }

    fn slice(&mut self, count: usize, bytes: impl IntoIterator<Item = u8>) -> Value {
        let mut data = (count as u64).to_le_bytes().to_vec();
        data.extend(bytes);
        let data = self.module.add_data(data);
        self.address_of(Symbol::Data(data))
    }
}

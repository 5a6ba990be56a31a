//! Loads and stores. Each IR region is an alias region to Cranelift, and the globals are one more.

use cranelift_codegen::ir::{self as clif, AliasRegionData, InstBuilder, MemFlagsData};
use esolift_ir::{Address, EntityRef, GlobalId, Region, Type, Value};
use esolift_runtime::run::offsets;

use super::Translator;
use crate::glue::TRUSTED;
use crate::operators::native_type;

const GLOBALS: usize = Region::COUNT;

impl Translator<'_, '_> {
    fn flags(&mut self, ty: Type, region: usize) -> MemFlagsData {
        let description = if region == GLOBALS { "globals" } else { "memory" };
        let data = AliasRegionData { user_id: region as u32, description: description.into() };
        let region = self.builder.func.dfg.alias_regions.insert(data);
        // A vector is aligned only for its lanes.
        let flags = if ty.is_vector() { MemFlagsData::new().with_notrap() } else { TRUSTED };
        flags.with_alias_region(Some(region))
    }

    /// An address without its offset.
    fn pointer(&mut self, address: Address) -> clif::Value {
        let base = self.value(address.base);
        let Some(index) = address.index else { return base };
        let index = self.value(index);
        let distance = self.builder.ins().ishl_imm_u(index, i64::from(address.shift));
        self.builder.ins().iadd(base, distance)
    }

    pub(super) fn load(&mut self, ty: Type, address: Address) -> clif::Value {
        let pointer = self.pointer(address);
        let flags = self.flags(ty, address.region.index());
        self.builder.ins().load(native_type(ty), flags, pointer, address.offset)
    }

    pub(super) fn store(&mut self, address: Address, value: Value) {
        let pointer = self.pointer(address);
        let flags = self.flags(self.source.type_of(value), address.region.index());
        let value = self.value(value);
        self.builder.ins().store(flags, value, pointer, address.offset);
    }

    /// The base and the offset of a global's address.
    fn global(&mut self, global: GlobalId) -> (clif::Value, i32) {
        match self.unit.program.globals[global].address {
            Some(address) => (self.builder.ins().iconst(clif::types::I64, address as i64), 0),
            None => (self.run, offsets::global(global.index())),
        }
    }

    pub(super) fn get(&mut self, ty: Type, global: GlobalId) -> clif::Value {
        let flags = self.flags(ty, GLOBALS);
        let (base, offset) = self.global(global);
        self.builder.ins().load(native_type(ty), flags, base, offset)
    }

    pub(super) fn set(&mut self, global: GlobalId, value: Value) {
        let flags = self.flags(self.source.type_of(value), GLOBALS);
        let value = self.value(value);
        let (base, offset) = self.global(global);
        self.builder.ins().store(flags, value, base, offset);
    }
}

//! The code that reads and writes JUSTIF's cells.
//!
//! A register cell is a global of the IR. Any other address is tried against the dense cells, and
//! then against the hash table. The rest goes to a helper, which looks among the registers and then
//! asks the runtime.

use std::collections::BTreeMap;

use esolift_ir::{
    Address, BinaryOp, Block, Builder, Callee, Comparison, Conversion, Edge, FuncId, GlobalId,
    Module, Signature, SiteId, Type, Value,
};
use esolift_runtime::languages::justif::{
    self as runtime, MIN_DENSE_COUNT, STRING_MARK, table, view,
};

use crate::frontend::emit::Emit;
use crate::frontend::justif::analyse::{Facts, Layout, Strings};

/// Every code below the surrogates is a character.
const FIRST_SURROGATE: i64 = 0xd800;

/// A cell whose address has been evaluated.
#[derive(Clone, Copy)]
pub struct Location {
    pub name: Option<i64>,
    pub address: Value,
    pub site: Option<SiteId>,
}

/// What an access does about a string in its cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Check {
    /// Nothing: there is none, or the caller sees to it.
    None,
    /// A read fails, and a write forgets the string.
    String,
}

struct Dense<'a> {
    layout: &'a Layout,
    base: GlobalId,
    count: GlobalId,
    table: GlobalId,
    load_other: FuncId,
    store_other: FuncId,
}

pub struct Memory<'a> {
    registers: BTreeMap<i64, GlobalId>,
    views: BTreeMap<i64, GlobalId>,
    dense: Option<Dense<'a>>,
    /// Whether a dense cell may hold a string.
    dense_strings: bool,
    is_traced: bool,
}

impl<'a> Memory<'a> {
    pub fn declare(module: &mut Module, facts: &'a Facts, is_traced: bool) -> Self {
        let mut global = |kind: &str, &name: &i64| {
            (name, module.add_global(format!("{kind}.{name}"), Type::I64))
        };
        let memory = Self {
            is_traced,
            registers: facts.registers.iter().map(|name| global("cell", name)).collect(),
            views: facts.indexed.iter().map(|name| global("view", name)).collect(),
            dense: facts.layout.as_ref().map(|layout| Dense {
                layout,
                base: module.add_global("dense", Type::I64),
                count: module.add_global("dense_count", Type::I64),
                table: module.add_global("table", Type::I64),
                load_other: module
                    .declare("load_other", Signature::new(&[Type::I64], Some(Type::I64))),
                store_other: module.declare("store_other", Signature::new(&[Type::I64; 2], None)),
            }),
            dense_strings: !matches!(&facts.strings, Strings::Only(cells) if cells.is_subset(&facts.registers)),
        };
        if let Some(dense) = &memory.dense {
            memory.define_load_other(Builder::new(module, dense.load_other));
            memory.define_store_other(Builder::new(module, dense.store_other), dense);
        }
        memory
    }

    /// Emits the code that must run before any access.
    pub fn open(&self, b: &mut Builder) {
        if let Some(dense) = &self.dense {
            let first = b.i64(dense.layout.first);
            let base = b.call_runtime(&runtime::OPEN_DENSE, &[first], None);
            b.set(dense.base, base);
            let count = b.call_runtime(&runtime::DENSE_COUNT, &[], None);
            b.set(dense.count, count);
            let table = b.call_runtime(&runtime::TABLE, &[], None);
            b.set(dense.table, table);
        }
        for (&name, &global) in &self.views {
            let address = b.i64(name);
            let view = b.call_runtime(&runtime::VIEW, &[address], None);
            b.set(global, view);
        }
    }

    /// Emits `access` for the register that a helper's address names, and goes on if it names none.
    fn switch_on_registers(&self, b: &mut Builder, mut access: impl FnMut(&mut Builder, GlobalId)) {
        let sparse = b.block();
        for (name, block) in b.switch_among(b.param(0), self.registers.keys().copied(), sparse) {
            b.switch_to(block);
            access(b, self.registers[&name]);
        }
        b.switch_to(sparse);
    }

    fn define_load_other(&self, mut b: Builder) {
        self.switch_on_registers(&mut b, |b, register| {
            let word = b.get(register);
            b.ret(Some(word));
        });
        let word = b.call_runtime(&runtime::LOAD, &[b.param(0)], None);
        b.ret(Some(word));
        b.finish();
    }

    fn define_store_other(&self, mut b: Builder, dense: &Dense) {
        self.switch_on_registers(&mut b, |b, register| {
            b.set(register, b.param(1));
            b.ret(None);
        });
        let count = b.call_runtime(&runtime::STORE, &[b.param(0), b.param(1)], None);
        b.set(dense.count, count);
        b.ret(None);
        b.finish();
    }

    fn register(&self, at: Location) -> Option<GlobalId> {
        self.registers.get(&at.name?).copied()
    }

    fn dense(&self) -> &Dense<'a> {
        self.dense.as_ref().expect("the analysis saw a cell that is no register")
    }

    /// The address of a dense cell. Leaves for `other` if the cell is not one, unless it is in the
    /// hash table: then `sparse` emits the access, and ends its block.
    fn dense_address(
        &self,
        b: &mut Builder,
        at: Location,
        other: Block,
        sparse: impl FnOnce(&mut Builder, Address),
    ) -> Address {
        let Dense { layout, base, count, .. } = *self.dense();
        if at.name.is_none() && !layout.hole.is_empty() {
            let distance = b.binary_imm(BinaryOp::Sub, at.address, layout.hole.start);
            let outside =
                b.compare_imm(Comparison::UGe, distance, layout.hole.end - layout.hole.start);
            b.guard(outside, Edge::cold(other));
        }
        let index = b.binary_imm(BinaryOp::Sub, at.address, layout.first);
        if !at.name.is_some_and(|name| (0..MIN_DENSE_COUNT as i64).contains(&(name - layout.first)))
        {
            let count = b.get(count);
            let inside = b.compare(Comparison::ULt, index, count);
            let (dense, far) = (b.block(), b.block());
            b.branch(inside, dense, Edge::cold(far));
            b.switch_to(far);
            let address = self.search(b, index, other);
            sparse(b, address);
            b.switch_to(dense);
        }
        let base = b.get(base);
        b.element(Type::I64, base, index)
    }

    /// The address of a key's word in the hash table. Leaves for `other` if it has none.
    fn search(&self, b: &mut Builder, key: Value, other: Block) -> Address {
        let header = b.get(self.dense().table);
        let field = |offset: i32| Address::new(header, offset);
        // A cell is often used several times running, and a search's branches are hard to predict.
        let ((done, result), unseen) = (b.block_with(Type::I64), b.block());
        let [last_key, last_slot] =
            [table::LAST_KEY, table::LAST_SLOT].map(|offset| b.load(Type::I64, field(offset)));
        let is_last = b.compare(Comparison::Eq, last_key, key);
        b.branch(is_last, Edge::new(done, &[last_slot]), unseen);

        b.switch_to(unseen);
        let [slots, mask, shift] = [table::SLOTS, table::MASK, table::SHIFT]
            .map(|offset| b.load(Type::I64, field(offset)));
        let product = b.binary_imm(BinaryOp::Mul, key, table::MULTIPLIER as i64);
        let (start, (probe, position)) =
            (b.binary(BinaryOp::UShr, product, shift), b.block_with(Type::I64));
        b.enter(probe, &[start]);
        let wrapped = b.binary(BinaryOp::And, position, mask);
        let offset = b.binary_imm(BinaryOp::Shl, wrapped, 4);
        let slot = b.binary(BinaryOp::Add, slots, offset);
        let found = b.load(Type::I64, Address::new(slot, 0));
        let (is_key, hit, miss) = (b.compare(Comparison::Eq, found, key), b.block(), b.block());
        b.branch(is_key, hit, miss);
        b.switch_to(miss);
        let (is_empty, next) =
            (b.compare_imm(Comparison::Eq, found, 0), b.binary_imm(BinaryOp::Add, position, 1));
        b.branch(is_empty, other, Edge::new(probe, &[next]));
        b.switch_to(hit);
        b.store(field(table::LAST_KEY), key);
        b.store(field(table::LAST_SLOT), slot);
        b.enter(done, &[slot]);
        Address::new(result, 8)
    }

    pub fn read(&self, b: &mut Builder, at: Location, check: Check) -> Value {
        let checked = |b: &mut Builder, word: Value, may_be_string: bool| {
            if check == Check::String && may_be_string {
                if_marked(b, &[word], |b| {
                    b.call_runtime_void(&runtime::REQUIRE_NUMBER, &[at.address], at.site)
                });
            }
            word
        };
        if let Some(register) = self.register(at) {
            let word = b.get(register);
            return checked(b, word, true);
        }
        let (other, (done, result)) = (b.block(), b.block_with(Type::I64));
        let access = |b: &mut Builder, address: Address, may_be_string: bool| {
            let word = b.load(Type::I64, address);
            checked(b, word, may_be_string);
            b.jump(done, &[word]);
        };
        let address = self.dense_address(b, at, other, |b, address| access(b, address, true));
        access(b, address, self.dense_strings);

        b.switch_to(other);
        let word =
            b.call(Type::I64, Callee::Function(self.dense().load_other), &[at.address], at.site);
        checked(b, word, true);
        b.enter(done, &[word]);
        result
    }

    pub fn write(&self, b: &mut Builder, at: Location, word: Value, check: Check) {
        if self.is_traced {
            b.call_runtime_void(&runtime::trace::NOTE_WRITE, &[at.address, word], at.site);
        }
        let forget =
            |b: &mut Builder| b.call_runtime_void(&runtime::FORGET_STRING, &[at.address], None);
        if let Some(register) = self.register(at) {
            if check == Check::String {
                let old = b.get(register);
                if_marked(b, &[old], forget);
            }
            return b.set(register, word);
        }
        let (other, done) = (b.block(), b.block());
        let access = |b: &mut Builder, address: Address, may_be_string: bool| {
            if check == Check::String && may_be_string {
                let old = b.load(Type::I64, address);
                if_marked(b, &[old], forget);
            }
            b.store(address, word);
            b.jump(done, &[]);
        };
        let address = self.dense_address(b, at, other, |b, address| access(b, address, true));
        access(b, address, self.dense_strings);

        b.switch_to(other);
        if check == Check::String {
            forget(b);
        }
        b.call_void(Callee::Function(self.dense().store_other), &[at.address, word], at.site);
        b.enter(done, &[]);
    }

    /// Copies a cell's word, which was read earlier, with its string if it has one.
    pub fn copy(&self, b: &mut Builder, from: Location, word: Value, to: Location) {
        let old = self.read(b, to, Check::None);
        if_marked(b, &[word, old], |b| {
            b.call_runtime_void(&runtime::COPY_STRING, &[from.address, to.address], to.site)
        });
        self.write(b, to, word, Check::None);
    }

    pub fn write_string(&self, b: &mut Builder, at: Location, text: &str) {
        let characters =
            b.slice(text.chars().count(), text.chars().flat_map(|c| u32::from(c).to_le_bytes()));
        b.call_runtime_void(&runtime::SET_STRING, &[at.address, characters], at.site);
        let mark = b.i64(STRING_MARK);
        self.write(b, at, mark, Check::None);
    }

    /// The address of a character of a named cell. Leaves for `other` if the position is not below
    /// the length at `limit` in the cell's view.
    fn character_address(
        &self,
        b: &mut Builder,
        name: i64,
        position: Value,
        limit: i32,
        other: Block,
    ) -> Address {
        let view = b.get(self.views[&name]);
        let length = b.load(Type::I64, Address::new(view, limit));
        let inside = b.compare(Comparison::ULt, position, length);
        b.guard(inside, Edge::cold(other));
        let characters = b.load(Type::I64, Address::new(view, view::CHARACTERS));
        b.element(Type::I32, characters, position)
    }

    pub fn read_character(&self, b: &mut Builder, at: Location, position: Value) -> Value {
        let (done, result) = b.block_with(Type::I64);
        if let Some(name) = at.name {
            let outside = b.block();
            let address = self.character_address(b, name, position, view::LENGTH, outside);
            let code = b.load_unsigned(Type::I32, address);
            b.jump(done, &[code]);

            // Programs find the end of a string this way, so it must not take a call.
            b.switch_to(outside);
            let view = b.get(self.views[&name]);
            let characters = b.load(Type::I64, Address::new(view, view::CHARACTERS));
            let (is_number, zero) = (b.compare_imm(Comparison::Eq, characters, 0), b.i64(0));
            b.guard(is_number, Edge::new(done, &[zero]));
        }
        let code = b.call_runtime(&runtime::CHARACTER, &[at.address, position], at.site);
        b.enter(done, &[code]);
        result
    }

    pub fn write_character(&self, b: &mut Builder, at: Location, position: Value, code: Value) {
        let done = b.block();
        if let Some(name) = at.name {
            let other = b.block();
            let is_plain = b.compare_imm(Comparison::ULt, code, FIRST_SURROGATE);
            b.guard(is_plain, Edge::cold(other));
            let address = self.character_address(b, name, position, view::WRITABLE_LENGTH, other);
            let code = b.convert(Conversion::Truncate, Type::I32, code);
            b.store(address, code);
            b.jump(done, &[]);
            b.switch_to(other);
        }
        b.call_runtime_void(&runtime::SET_CHARACTER, &[at.address, position, code], at.site);
        b.enter(done, &[]);
    }
}

/// Emits `then` for the rare case that any of the words is the mark of a string.
fn if_marked(b: &mut Builder, words: &[Value], then: impl FnOnce(&mut Builder)) {
    let (marked, done) = (b.block(), b.block());
    for &word in words {
        let is_plain = b.compare_imm(Comparison::Ne, word, STRING_MARK);
        b.guard(is_plain, Edge::cold(marked));
    }
    b.jump(done, &[]);
    b.switch_to(marked);
    then(b);
    b.enter(done, &[]);
}

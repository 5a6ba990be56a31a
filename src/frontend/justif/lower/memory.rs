//! The code that reads and writes JUSTIF's cells.
//!
//! Memory maps every 64-bit address to a number or a string, and must take room only for the cells
//! that are used. Yet most programs use it as a few variables and an array, which should cost what
//! they do in C. So each cell is one word, in exactly one of three places: a *register* (a global
//! of the IR), the *dense* array, or the runtime's hash table. The analysis chooses the first two.
//! A named register is used directly, and a computed address is tried against each in turn:
//!
//! ```text
//! if address is in a hole         go to other
//! index = address - first
//! if index < dense_count          the word is dense[index]
//! if the table has that index     the word is in its slot         cold
//! other:                          call @load_other or @store_other
//! ```
//!
//! Those two helpers switch over the registers, and ask the runtime for any other cell. That is
//! also how a cell gets into the table. A register's address is in a hole or outside the array's
//! greatest extent, and is never given to the runtime to store, so no inline path can find a second
//! copy of it. The array never moves. It grows only in `store_other`, which updates `dense_count`.
//!
//! Numbers use all 64 bits, so there is no room for a tag. A cell with a string holds the word
//! [`STRING_MARK`], and the runtime keeps the string under the cell's address. A number may equal
//! the mark, so finding the mark only means that the runtime must be asked. This is sound as long
//! as every cell that has a string holds the mark: a write over the mark must first make the
//! runtime forget the string. [`Check`] says whether an access has to look.
//!
//! A program with a few messages should not pay for those checks in its loops over numbers. If only
//! registers are given strings by name, another cell can get one only after `load_other` has read such
//! a register. That sets the flag `strings_spread`, and the other cells are compared with the mark only
//! once it is set. The loop passes take that test out of a loop, since the usual path never changes it.
//!
//! A named cell that is used with `!` also has a *view*: a record at a fixed address, in which the
//! runtime keeps the address and length of the cell's current string.

use std::collections::{BTreeMap, BTreeSet};

use esolift_ir::{
    Address, BinaryOp, Block, Builder, Callee, Comparison, Conversion, Edge, FuncId, GlobalId,
    Module, Region, Signature, SiteId, Type, Value,
};
use esolift_runtime::languages::justif::{self as runtime, MIN_DENSE_COUNT, STRING_MARK, view};

use super::table::Table;
use crate::frontend::emit::Emit;
use crate::frontend::justif::analyse::{Facts, Strings};
use crate::frontend::justif::placement::Layout;

/// The hash table and the views are in the general region.
const DENSE: Region = Region::new(1);
const CHARACTERS: Region = Region::new(2);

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

/// What is needed to reach the cells that are not registers.
struct Dense<'a> {
    layout: &'a Layout,
    /// The address of the dense array.
    base: GlobalId,
    /// How many cells it has now.
    count: GlobalId,
    table: Table,
    load_other: FuncId,
    store_other: FuncId,
}

pub struct Memory<'a> {
    registers: BTreeMap<i64, GlobalId>,
    /// By named cell: the global with the address of its view.
    views: BTreeMap<i64, GlobalId>,
    dense: Option<Dense<'a>>,
    /// Whether a dense cell may hold a string.
    dense_strings: bool,
    /// The flag `strings_spread`, and the registers that may hold strings without it.
    spread: Option<(GlobalId, &'a BTreeSet<i64>)>,
    is_probed: bool,
}

impl<'a> Memory<'a> {
    pub fn declare(module: &mut Module, facts: &'a Facts, is_probed: bool) -> Self {
        let mut global = |kind: &str, &name: &i64| {
            (name, module.add_global(format!("{kind}.{name}"), Type::I64))
        };
        let dense_strings = match &facts.strings {
            Strings::Only(cells) => !cells.is_subset(&facts.registers),
            Strings::Anywhere => true,
        };
        let memory = Self {
            is_probed,
            registers: facts.registers.iter().map(|name| global("cell", name)).collect(),
            views: facts.indexed.iter().map(|name| global("view", name)).collect(),
            dense: facts.layout.as_ref().map(|layout| Dense {
                layout,
                base: module.add_global("dense", Type::I64),
                count: module.add_global("dense_count", Type::I64),
                table: Table::new(module),
                load_other: module
                    .declare("load_other", Signature::new(&[Type::I64], Some(Type::I64))),
                store_other: module.declare("store_other", Signature::new(&[Type::I64; 2], None)),
            }),
            dense_strings,
            spread: facts
                .direct_strings
                .as_ref()
                .map(|cells| (module.add_global("strings_spread", Type::Bool), cells)),
        };
        if let Some(dense) = &memory.dense {
            memory.define_load_other(Builder::new(module, dense.load_other));
            memory.define_store_other(Builder::new(module, dense.store_other), dense);
        }
        memory
    }

    /// Emits the code that must run before any access.
    pub fn open(&self, builder: &mut Builder) {
        if let Some(dense) = &self.dense {
            let first = builder.i64(dense.layout.first);
            let base = builder.call_runtime(&runtime::OPEN_DENSE, &[first], None);
            builder.set(dense.base, base);
            let count = builder.call_runtime(&runtime::DENSE_COUNT, &[], None);
            builder.set(dense.count, count);
            dense.table.open(builder);
        }
        for (&name, &global) in &self.views {
            let address = builder.i64(name);
            let view = builder.call_runtime(&runtime::VIEW, &[address], None);
            builder.set(global, view);
        }
    }

    /// Emits `access` for the register that a helper's address names, and goes on if it names none.
    fn switch_on_registers(
        &self,
        builder: &mut Builder,
        mut access: impl FnMut(&mut Builder, i64, GlobalId),
    ) {
        let sparse = builder.block();
        for (name, block) in
            builder.switch_among(builder.param(0), self.registers.keys().copied(), sparse)
        {
            builder.switch_to(block);
            access(builder, name, self.registers[&name]);
        }
        builder.switch_to(sparse);
    }

    fn define_load_other(&self, mut builder: Builder) {
        self.switch_on_registers(&mut builder, |builder, name, register| {
            if let Some((flag, _)) = self.spread.filter(|(_, cells)| cells.contains(&name)) {
                let yes = builder.bool(true);
                builder.set(flag, yes);
            }
            let word = builder.get(register);
            builder.ret(Some(word));
        });
        let word = builder.call_runtime(&runtime::LOAD, &[builder.param(0)], None);
        builder.ret(Some(word));
        builder.finish();
    }

    fn define_store_other(&self, mut builder: Builder, dense: &Dense) {
        self.switch_on_registers(&mut builder, |builder, _, register| {
            builder.set(register, builder.param(1));
            builder.ret(None);
        });
        let count =
            builder.call_runtime(&runtime::STORE, &[builder.param(0), builder.param(1)], None);
        builder.set(dense.count, count);
        builder.ret(None);
        builder.finish();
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
        builder: &mut Builder,
        at: Location,
        other: Block,
        sparse: impl FnOnce(&mut Builder, Address),
    ) -> Address {
        let Dense { layout, base, count, ref table, .. } = *self.dense();
        debug_assert!(
            at.name.is_none_or(|name| layout.holes.iter().all(|hole| !hole.contains(&name))),
            "a named cell in a hole is a register"
        );
        for hole in layout.holes.iter().filter(|_| at.name.is_none()) {
            let distance = builder.binary_imm(BinaryOp::Sub, at.address, hole.start);
            let outside = builder.compare_imm(Comparison::UGe, distance, hole.end - hole.start);
            builder.guard(outside, Edge::cold(other));
        }
        let index = builder.binary_imm(BinaryOp::Sub, at.address, layout.first);
        let is_always_dense = at
            .name
            .is_some_and(|name| (0..MIN_DENSE_COUNT as i64).contains(&(name - layout.first)));
        if !is_always_dense {
            let count = builder.get(count);
            let inside = builder.compare(Comparison::ULt, index, count);
            let dense = builder.block();
            let far = builder.block();
            builder.branch(inside, dense, Edge::cold(far));
            builder.switch_to(far);
            let address = table.find(builder, index, other);
            sparse(builder, address);
            builder.switch_to(dense);
        }
        let base = builder.get(base);
        let address = Address::new(base, 0).element(Type::I64, index).within(DENSE);
        Address { is_safe: is_always_dense, ..address }
    }

    pub fn read(&self, builder: &mut Builder, at: Location, check: Check) -> Value {
        self.update(builder, at, check, |_, _| None)
    }

    /// Reads a cell's word for a use that takes its string nowhere else.
    pub fn peek(&self, builder: &mut Builder, at: Location) -> Value {
        let before = self.spread.map(|(flag, _)| (flag, builder.get(flag)));
        let word = self.read(builder, at, Check::None);
        if let Some((flag, has_spread)) = before {
            builder.set(flag, has_spread);
        }
        word
    }

    /// Reads a cell, and stores what `change` makes of its word, if anything. The cell is found just
    /// once. Gives the word that was read.
    pub fn update(
        &self,
        builder: &mut Builder,
        at: Location,
        check: Check,
        change: impl Fn(&mut Builder, Value) -> Option<Value>,
    ) -> Value {
        let changed = |builder: &mut Builder, word: Value, may_be_string: bool| {
            if check == Check::String && may_be_string {
                self.if_marked(builder, &[(at, word)], |builder| {
                    builder.call_runtime_void(&runtime::REQUIRE_NUMBER, &[at.address], at.site)
                });
            }
            change(builder, word).inspect(|_| self.note_write(builder, at))
        };
        if let Some(register) = self.register(at) {
            let word = builder.get(register);
            if let Some(new) = changed(builder, word, true) {
                builder.set(register, new);
            }
            return word;
        }
        let other = builder.block();
        let (done, result) = builder.block_with(Type::I64);
        let access = |builder: &mut Builder, address: Address, may_be_string: bool| {
            let word = builder.load(Type::I64, address);
            if let Some(new) = changed(builder, word, may_be_string) {
                builder.store(address, new);
            }
            builder.jump(done, &[word]);
        };
        let address = self
            .dense_address(builder, at, other, |builder, address| access(builder, address, true));
        access(builder, address, self.dense_strings);

        builder.switch_to(other);
        let [load, store] =
            [self.dense().load_other, self.dense().store_other].map(Callee::Function);
        let word = builder.call(Type::I64, load, &[at.address], at.site);
        if let Some(new) = changed(builder, word, true) {
            builder.call_void(store, &[at.address, new], at.site);
        }
        builder.enter(done, &[word]);
        result
    }

    fn note_write(&self, builder: &mut Builder, at: Location) {
        if self.is_probed {
            builder.call_runtime_void(&runtime::inspect::NOTE_WRITE, &[at.address], at.site);
        }
    }

    pub fn write(&self, builder: &mut Builder, at: Location, word: Value, check: Check) {
        self.note_write(builder, at);
        let forget = |builder: &mut Builder| {
            builder.call_runtime_void(&runtime::FORGET_STRING, &[at.address], None)
        };
        if let Some(register) = self.register(at) {
            if check == Check::String {
                let old = builder.get(register);
                self.if_marked(builder, &[(at, old)], forget);
            }
            return builder.set(register, word);
        }
        let other = builder.block();
        let done = builder.block();
        let access = |builder: &mut Builder, address: Address, may_be_string: bool| {
            if check == Check::String && may_be_string {
                let old = builder.load(Type::I64, address);
                self.if_marked(builder, &[(at, old)], forget);
            }
            builder.store(address, word);
            builder.jump(done, &[]);
        };
        let address = self
            .dense_address(builder, at, other, |builder, address| access(builder, address, true));
        access(builder, address, self.dense_strings);

        builder.switch_to(other);
        if check == Check::String {
            forget(builder);
        }
        builder.call_void(Callee::Function(self.dense().store_other), &[at.address, word], at.site);
        builder.enter(done, &[]);
    }

    /// Copies a cell's word, which was read earlier, with its string if it has one.
    pub fn copy(&self, builder: &mut Builder, from: Location, word: Value, to: Location) {
        let old = self.read(builder, to, Check::None);
        self.if_marked(builder, &[(from, word), (to, old)], |builder| {
            builder.call_runtime_void(&runtime::COPY_STRING, &[from.address, to.address], to.site)
        });
        self.write(builder, to, word, Check::None);
    }

    pub fn write_string(&self, builder: &mut Builder, at: Location, text: &str) {
        let characters = builder
            .slice(text.chars().count(), text.chars().flat_map(|c| u32::from(c).to_le_bytes()));
        builder.call_runtime_void(&runtime::SET_STRING, &[at.address, characters], at.site);
        let mark = builder.i64(STRING_MARK);
        self.write(builder, at, mark, Check::None);
    }

    /// The address of a character of a named cell. `limit` is the offset of one of the lengths in
    /// its view. Leaves for `other` if the position is not below that length.
    fn character_address(
        &self,
        builder: &mut Builder,
        name: i64,
        position: Value,
        limit: i32,
        other: Block,
    ) -> Address {
        let view = builder.get(self.views[&name]);
        let length = builder.load(Type::I64, Address::new(view, limit).safe());
        let inside = builder.compare(Comparison::ULt, position, length);
        builder.guard(inside, Edge::cold(other));
        let characters = builder.load(Type::I64, Address::new(view, view::CHARACTERS).safe());
        Address::new(characters, 0).element(Type::I32, position).within(CHARACTERS)
    }

    pub fn read_character(&self, builder: &mut Builder, at: Location, position: Value) -> Value {
        let (done, result) = builder.block_with(Type::I64);
        if let Some(name) = at.name {
            let outside = builder.block();
            let address = self.character_address(builder, name, position, view::LENGTH, outside);
            let code = builder.load_unsigned(Type::I32, address);
            builder.jump(done, &[code]);

            // Programs find the end of a string by reading past it, so that must not take a call.
            // Only a cell with no string goes on to the runtime, for its error.
            builder.switch_to(outside);
            let view = builder.get(self.views[&name]);
            let characters = builder.load(Type::I64, Address::new(view, view::CHARACTERS).safe());
            let is_number = builder.compare_imm(Comparison::Eq, characters, 0);
            let zero = builder.i64(0);
            builder.guard(is_number, Edge::new(done, &[zero]));
        }
        let code = builder.call_runtime(&runtime::CHARACTER, &[at.address, position], at.site);
        builder.enter(done, &[code]);
        result
    }

    pub fn write_character(
        &self,
        builder: &mut Builder,
        at: Location,
        position: Value,
        code: Value,
    ) {
        let done = builder.block();
        if let Some(name) = at.name {
            let other = builder.block();
            let is_plain = builder.compare_imm(Comparison::ULt, code, FIRST_SURROGATE);
            builder.guard(is_plain, Edge::cold(other));
            let address =
                self.character_address(builder, name, position, view::WRITABLE_LENGTH, other);
            let code = builder.convert(Conversion::Truncate, Type::I32, code);
            builder.store(address, code);
            builder.jump(done, &[]);
            builder.switch_to(other);
        }
        builder.call_runtime_void(&runtime::SET_CHARACTER, &[at.address, position, code], at.site);
        builder.enter(done, &[]);
    }

    /// Emits `then` on a cold path, for the case that any of the cells' words may mark a string.
    fn if_marked(
        &self,
        builder: &mut Builder,
        cells: &[(Location, Value)],
        then: impl FnOnce(&mut Builder),
    ) {
        let marked = builder.block();
        let done = builder.block();
        if let Some((flag, direct)) = self.spread
            && cells.iter().all(|(at, _)| at.name.is_none_or(|name| !direct.contains(&name)))
        {
            let has_spread = builder.get(flag);
            let possible = builder.block();
            builder.branch(has_spread, Edge::cold(possible), done);
            builder.switch_to(possible);
        }
        for &(_, word) in cells {
            let is_plain = builder.compare_imm(Comparison::Ne, word, STRING_MARK);
            builder.guard(is_plain, Edge::cold(marked));
        }
        builder.jump(done, &[]);
        builder.switch_to(marked);
        then(builder);
        builder.enter(done, &[]);
    }
}

//! A program as the interpreter has it, and what a compiler needs in order to take over parts of it.
//!
//! All runs of a program share this, on any threads. Counts are only hints, so one may be lost where
//! two threads race. Native code is published once it is complete, and is never withdrawn.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use esolift_ir::analysis::{CallGraph, stack_per_call};
use esolift_ir::{Block, EntityRef, FuncId, Layout, Module, Symbol};
use esolift_runtime::{CallSite, Enter, FrameSizes, SecondStack, Site};

use super::bytecode::{Code, ENTRY_ARGS, FIRST_PARAM, Slot};
use super::slots::Slots;

/// The second stack of a program that has tiers. A call that would go deeper is compiled at once, so
/// only native frames can overflow. This is enough for thousands of usual frames.
const TIERED_STACK: usize = 2 << 20;

/// How often a gate is passed before its compiler first hears of it.
const FIRST_DUE: u64 = 128;

/// What makes native code of the parts that the interpreter finds hot.
pub trait Compiler: Send + Sync {
    /// Looks at the loop or the function behind a gate, and compiles it if that would pay. It says when
    /// to ask again, through [`Gate::postpone`]. The code is handed to `publish`, before any other
    /// thread is allowed to compile.
    fn consider(
        &self,
        program: &Program,
        id: FuncId,
        gate: &Gate,
        urgency: Urgency,
        publish: &mut dyn FnMut(Native),
    );

    /// Whether each gate is due as soon as it is passed twice, as tests want.
    fn is_hasty(&self) -> bool;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    IfItPays,
    /// The function must be compiled, since the interpreter has no room for its frame.
    Now,
}

/// New native code, which was compiled from fragments of the program.
pub struct Native {
    pub enter: Enter,
    pub calls: Vec<(usize, Vec<CallSite>)>,
    pub sites: Vec<Site>,
    /// Whole functions, each with its address and that of its adaptor.
    pub functions: Vec<(FuncId, usize, usize)>,
    /// The code for the loop that was considered.
    pub own_loop: Option<usize>,
}

/// The start of a function or of a loop, where native code can take over.
pub struct Gate {
    pub block: Block,
    /// The count of the block at which the compiler is asked next.
    pub(super) due: AtomicU64,
    /// The address of the loop's native code, or 0.
    pub(super) native: AtomicUsize,
    /// The slots of the references that must survive the loop, and the slot that they are copied to.
    pub(super) roots: Box<[Slot]>,
    pub(super) first_root: Slot,
}

impl Gate {
    pub(super) fn new(
        block: Block,
        roots: Box<[Slot]>,
        first_root: Slot,
        program: &Program,
    ) -> Self {
        let is_hasty = program.compiler.as_ref().is_some_and(|compiler| compiler.is_hasty());
        let due = if is_hasty { 2 } else { FIRST_DUE };
        Self { block, due: due.into(), native: 0.into(), roots, first_root }
    }

    pub fn postpone(&self, count: u64) {
        self.due.store(count, Relaxed);
    }
}

/// A function of the program. The program's own idea of its address is that of this record.
#[repr(C)]
pub struct Routine {
    /// The address of its native code, or 0. External stubs read this, as the record's first word.
    pub(super) native: AtomicUsize,
    pub(super) adaptor: AtomicUsize,
    pub(super) id: FuncId,
    pub(super) code: OnceLock<Code>,
}

impl Routine {
    pub fn is_native(&self) -> bool {
        self.native.load(Acquire) != 0
    }

    /// How often the interpreter has started a block. One that only jumps on is not counted.
    pub fn count(&self, block: Block) -> u64 {
        self.code.get().map_or(0, |code| code.counts[block.index()].load(Relaxed))
    }

    /// Where its values lie, once it has been called.
    pub fn layout(&self) -> Option<&dyn Layout> {
        Some(self.code.get()?.slots.as_ref()?)
    }
}

pub struct Program {
    pub module: Arc<Module>,
    pub graph: CallGraph,
    routines: Box<[Routine]>,
    /// In whole words, since the IR promises that data is aligned to 8.
    data: Vec<Box<[u64]>>,
    pub(super) compiler: Option<Box<dyn Compiler>>,
    /// The way into native code, once there is any.
    pub(super) enter_native: OnceLock<Enter>,
}

impl Program {
    pub(super) fn new(module: Arc<Module>, compiler: Option<Box<dyn Compiler>>) -> Self {
        let routine =
            |id| Routine { native: 0.into(), adaptor: 0.into(), id, code: OnceLock::new() };
        let to_word = |chunk: &[u8]| {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            u64::from_le_bytes(word)
        };
        Self {
            graph: CallGraph::of(&module),
            routines: module.functions.keys().map(routine).collect(),
            data: module
                .data
                .values()
                .map(|bytes| bytes.chunks(8).map(to_word).collect())
                .collect(),
            module,
            compiler,
            enter_native: OnceLock::new(),
        }
    }

    pub fn routine(&self, id: FuncId) -> &Routine {
        &self.routines[id.index()]
    }

    /// The address of a function or of data, which is the same in both tiers.
    pub fn address(&self, symbol: Symbol) -> u64 {
        match symbol {
            Symbol::Function(id) => std::ptr::from_ref(self.routine(id)) as u64,
            Symbol::Data(id) => self.data[id.index()].as_ptr() as u64,
            Symbol::Run => unreachable!("each run has an address of its own"),
        }
    }

    /// Lets all threads use native code, whose calls the runtime must know by now.
    pub(super) fn install(&self, native: &Native, gate: &Gate) {
        self.enter_native.get_or_init(|| native.enter);
        for &(id, address, adaptor) in &native.functions {
            self.routine(id).adaptor.store(adaptor, Relaxed);
            self.routine(id).native.store(address, Release);
        }
        if let Some(address) = native.own_loop {
            gate.native.store(address, Release);
        }
    }

    /// Bounds for the frames, which hold before any function has been looked at closely.
    pub(super) fn frame_sizes(&self) -> FrameSizes {
        /// A native frame also has saved registers and what was inlined into it.
        const NATIVE_EXTRA: usize = 256;
        let Self { module, graph, .. } = self;
        let is_tiered = self.compiler.is_some();
        let frame_size = |id: FuncId| {
            let slots =
                Slots::assign(&module.functions[id], |call| graph.may_collect(module, call));
            8 * slots.size as usize + if is_tiered { NATIVE_EXTRA } else { 0 }
        };
        // A value may take a slot and a root, and a call's arguments come after those.
        let most_words = module.functions.values().map(|function| {
            let max_args = function.calls().map(|call| call.args.len()).max().unwrap_or(0);
            2 * function.value_count() + max_args
        });
        FrameSizes {
            per_call: stack_per_call(module, graph, frame_size),
            largest: 8 * (most_words.max().unwrap_or(0) + 2 * FIRST_PARAM as usize + ENTRY_ARGS),
            second_stack: if is_tiered {
                SecondStack::Some(TIERED_STACK)
            } else {
                SecondStack::All
            },
        }
    }
}

//! A whole program: functions, globals, constant data, runtime imports and source places.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::types::keywords;
use crate::{Function, Signature, Type};

macro_rules! ids {
    ($($name:ident $prefix:literal,)*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

ids! { FuncId "f", GlobalId "g", DataId "d", ImportId "i", SiteId "s", }

impl FuncId {
    /// The entry point. That of a whole program has no parameters and no result, and no caller.
    pub const MAIN: Self = Self(0);
}

/// A variable of the whole run, zero at its start. It has no address, so no store can reach it.
#[derive(Clone, Debug)]
pub struct Global {
    pub name: String,
    pub ty: Type,
    /// Whether imports that re-enter may read and write it themselves.
    pub shared: bool,
    /// Where it lies, in a module that is compiled for one run which has the variable already.
    pub address: Option<u64>,
}

keywords! {
    /// What a runtime function may do besides input, output and ending the run.
    pub enum Effect {
        /// Nothing that a load or a store of the program could notice.
        Isolated = "isolated",
        /// Uses memory of any region.
        Plain = "plain",
        /// Also runs the garbage collector.
        Collects = "collects",
        /// Also uses shared globals, and calls functions whose address was taken.
        Reenters = "reenters",
        /// May collect, and then gives a new object that is all zeros and is not null. The call may
        /// be dropped if the object can be done without.
        Allocates = "allocates",
    }
}

impl Effect {
    pub fn may_use_memory(self) -> bool {
        match self {
            Self::Isolated => false,
            Self::Plain | Self::Collects | Self::Reenters | Self::Allocates => true,
        }
    }

    pub fn may_collect(self) -> bool {
        match self {
            Self::Isolated | Self::Plain => false,
            Self::Collects | Self::Reenters | Self::Allocates => true,
        }
    }

    /// Whether the runtime function may call the program back, or use its shared globals.
    pub fn may_reenter(self) -> bool {
        match self {
            Self::Isolated | Self::Plain | Self::Collects | Self::Allocates => false,
            Self::Reenters => true,
        }
    }
}

/// A function of the runtime.
#[derive(Clone, Debug)]
pub struct Import {
    pub name: String,
    pub signature: Signature,
    pub effect: Effect,
}

/// A place in the source. Lines and columns count from 1; files from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

/// What a line table or a listing needs of the source.
pub trait SourceMap: std::fmt::Debug + Send + Sync {
    fn place(&self, offset: usize) -> Place;

    fn path(&self, file: u32) -> &str;

    /// The text of a place's line, from its start.
    fn line(&self, place: Place) -> &str;
}

/// Where a call stands, and the call that its function was inlined into, if any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub place: Place,
    pub caller: Option<SiteId>,
}

#[derive(Clone, Copy, Debug)]
pub struct StepCounter {
    /// How many steps may still be taken.
    pub global: GlobalId,
    /// Whether the runtime may give more, or else only ends the run.
    pub polls: bool,
}

#[derive(Clone, Debug)]
pub struct Module {
    pub functions: PrimaryMap<FuncId, Function>,
    /// Shared with the module's fragments.
    pub globals: Arc<PrimaryMap<GlobalId, Global>>,
    /// Read-only bytes, aligned to 8.
    pub data: PrimaryMap<DataId, Vec<u8>>,
    pub imports: PrimaryMap<ImportId, Import>,
    pub sites: PrimaryMap<SiteId, Site>,
    /// Makes no function count as cold, so that even a small test reaches every optimisation.
    pub is_all_hot: bool,
    /// Where a front end counts the program's steps, if it is to.
    pub steps: Option<StepCounter>,
    /// For a debugger: by the number of each probe, the bytes of the source that its step has.
    pub probes: Vec<Range<usize>>,
    /// Only if the code is to have a line table.
    pub source: Option<Arc<dyn SourceMap>>,
    /// Whether a [`Builder`](crate::Builder) leaves out trivial expressions and dead code.
    pub(crate) folds: bool,
    /// Whether this is a [`Fragment`](crate::Fragment) of a program, and not the whole.
    pub is_fragment: bool,
    /// The names of a fragment's functions that recurse in the whole program, perhaps through calls that
    /// it lacks. Their frames must stay small all the same.
    pub recursive_outside: BTreeSet<String>,
    data_ids: FxHashMap<Vec<u8>, DataId>,
}

impl Default for Module {
    fn default() -> Self {
        let mut module = Self::without_main();
        module.declare("main", Signature::default());
        module
    }
}

impl Module {
    /// A module with an empty `main`. If it is to be optimised, builders fold as they go.
    pub fn new(optimise: bool) -> Self {
        Self { folds: optimise, ..Self::default() }
    }

    pub(crate) fn without_main() -> Self {
        Self {
            functions: PrimaryMap::new(),
            globals: Arc::default(),
            data: PrimaryMap::new(),
            imports: PrimaryMap::new(),
            sites: PrimaryMap::new(),
            is_all_hot: false,
            steps: None,
            probes: Vec::new(),
            source: None,
            is_fragment: false,
            recursive_outside: BTreeSet::new(),
            folds: false,
            data_ids: FxHashMap::default(),
        }
    }

    /// Adds a function for a [`Builder`](crate::Builder) to fill in. Its name must be unique.
    pub fn declare(&mut self, name: impl Into<String>, signature: Signature) -> FuncId {
        self.functions.push(Function::new(name.into(), signature))
    }

    /// The number of instructions and terminators.
    pub fn size(&self) -> usize {
        self.functions.values().map(Function::size).sum()
    }

    pub fn add_global(&mut self, name: impl Into<String>, ty: Type) -> GlobalId {
        self.push_global(Global { name: name.into(), ty, shared: false, address: None })
    }

    pub fn push_global(&mut self, global: Global) -> GlobalId {
        Arc::make_mut(&mut self.globals).push(global)
    }

    pub fn add_data(&mut self, bytes: Vec<u8>) -> DataId {
        *self.data_ids.entry(bytes).or_insert_with_key(|bytes| self.data.push(bytes.clone()))
    }

    /// Whether a function is the one that a run starts and ends with.
    pub fn is_start(&self, id: FuncId) -> bool {
        id == FuncId::MAIN && !self.is_fragment
    }

    pub fn find_import(&self, name: &str) -> Option<ImportId> {
        self.imports.iter().find(|(_, import)| import.name == name).map(|(id, _)| id)
    }

    pub fn add_site(&mut self, place: Place) -> SiteId {
        self.sites.push(Site { place, caller: None })
    }

    /// The places of a site, innermost first.
    pub fn places(&self, site: Option<SiteId>) -> impl Iterator<Item = Place> {
        let chain = std::iter::successors(site, |&site| self.sites[site].caller);
        chain.map(|site| self.sites[site].place)
    }

    /// The site that shows `places`, innermost first, and then those of `caller`.
    pub(crate) fn chain_sites(
        &mut self,
        places: &[Place],
        caller: Option<SiteId>,
    ) -> Option<SiteId> {
        let mut site = caller;
        for &place in places.iter().rev() {
            site = Some(self.sites.push(Site { place, caller: site }));
        }
        site
    }
}

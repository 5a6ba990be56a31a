//! Compiles the code that a run [asks for](esolift_runtime::extension).

use std::any::Any;

use esolift_codegen::Error;
use esolift_ir::{FuncId, Module};
use esolift_runtime::Site;
use esolift_runtime::extension::{self, Addition};
use esolift_runtime::os::memory;

use crate::{Code, generator};

/// The most code that one run may add, in bytes. Thousands of usual functions fit.
const ROOM: usize = 32 << 20;

/// The runtime's margin below the stack's limit must have room for two such frames.
const MAX_FRAME: usize = 16 << 10;

/// What a request is lowered to.
pub struct Piece {
    /// Its `main` is the entry.
    pub module: Module,
    pub sites: Vec<Site>,
    /// Those of its sites that are in no file refer to these.
    pub notes: Vec<String>,
}

type Lower = dyn Fn(&dyn Any) -> Option<Piece> + Send + Sync;

pub struct Extender {
    /// Its modules must be valid, as those of a front end are.
    pub lower: Box<Lower>,
    pub patience: u64,
}

impl extension::Extender for Extender {
    fn patience(&self) -> u64 {
        self.patience
    }

    fn open(&self) -> Box<dyn extension::Extension + '_> {
        Box::new(Extension { lower: &*self.lower, code: None, count: 0, is_full: false })
    }
}

struct Extension<'e> {
    lower: &'e Lower,
    code: Option<Code>,
    count: usize,
    /// Whether Cranelift has failed, which it does when the room is used up.
    is_full: bool,
}

// SAFETY: the code generator has described the code, which `code` owns.
unsafe impl extension::Extension for Extension<'_> {
    fn compile(&mut self, request: &dyn Any) -> Option<Addition> {
        if self.is_full {
            return None;
        }
        let mut piece = (self.lower)(request)?;
        let module = &mut piece.module;
        // A huge function keeps values in globals of its own, for which the run has no room.
        if module.globals.values().any(|global| global.address.is_none()) {
            return None;
        }
        self.count += 1;
        for function in module.functions.values_mut() {
            function.name += &format!(".added{}", self.count);
        }
        let added = self.add(piece);
        self.is_full = added.is_err();
        added.ok()?
    }
}

impl Extension<'_> {
    fn add(&mut self, Piece { module, sites, notes }: Piece) -> Result<Option<Addition>, Error> {
        let generator = generator(&module, true)?;
        let room = memory::available().map_or(ROOM, |available| ROOM.min(available / 8));
        let code = match &mut self.code {
            Some(code) => code,
            none => none.insert(Code::with_room(room, &generator)?),
        };
        let loaded = code.add(&generator, [], None)?;
        Ok((loaded.frames.largest <= MAX_FRAME).then(|| Addition {
            enter: code.enter(),
            entry: loaded.addresses[FuncId::MAIN],
            calls: loaded.calls,
            sites,
            notes,
        }))
    }
}

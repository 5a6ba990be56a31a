//! Compiles the code that a run [asks for](esolift_runtime::extension).

use std::any::Any;

use esolift_codegen::Error;
use esolift_ir::{FuncId, Module};
use esolift_runtime::extension::{self, Addition};
use esolift_runtime::os::memory;

use crate::{Code, generator, sites_of};

/// The most code that one run may add, in bytes. Thousands of usual functions fit.
const ROOM: usize = 32 << 20;

/// The runtime's margin below the stack's limit must have room for two such frames.
const MAX_FRAME: usize = 16 << 10;

/// Gives the module for a request, whose `main` is the entry, and the notes of its sites.
type Lower = dyn Fn(&dyn Any) -> Option<(Module, Vec<String>)> + Send + Sync;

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
        let (mut module, notes) = (self.lower)(request)?;
        // A huge function keeps values in globals of its own, for which the run has no room.
        if module.globals.values().any(|global| global.address.is_none()) {
            return None;
        }
        self.count += 1;
        for function in module.functions.values_mut() {
            function.name += &format!(".added{}", self.count);
        }
        let added = self.add(&module, notes);
        self.is_full = added.is_err();
        added.ok()?
    }
}

impl Extension<'_> {
    fn add(&mut self, module: &Module, notes: Vec<String>) -> Result<Option<Addition>, Error> {
        let generator = generator(module, true)?;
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
            sites: sites_of(module),
            notes,
        }))
    }
}

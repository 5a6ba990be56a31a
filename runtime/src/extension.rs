//! Native code that is added to one run while it runs.
//!
//! A language that makes program text at run time can ask for it to be compiled. Under the JIT the
//! executable has an [`Extender`], which passes the request on to that language's front end. A built
//! executable has none, and the language must do without.
//!
//! Added code may have the run's own addresses in it. So it belongs to the run, with its table of calls,
//! and is freed when the run ends.

use std::any::Any;

use crate::error::Fallible;
use crate::frames::CallTable;
use crate::function::{Argument, declare};
use crate::heap::Reference;
use crate::os::stack;
use crate::run::Run;
use crate::{CallSite, Enter, Site};

/// The least stack with which the compiler is asked.
const COMPILER_STACK: usize = 4 << 20;

declare! { "":
    CALL_ADDED = call_added(function: usize) -> Reference, Reenters;
}

pub trait Extender: Send + Sync {
    /// How long to wait before asking, in thousandths of what the language would choose.
    fn patience(&self) -> u64;

    /// Starts the code of one run.
    fn open(&self) -> Box<dyn Extension + '_>;
}

/// # Safety
/// What [`Self::compile`] gives must be true of the code, which must last as long as `self`.
pub unsafe trait Extension {
    /// Gives nothing if it declines, as when its room for code is used up.
    fn compile(&mut self, request: &dyn Any) -> Option<Addition>;
}

pub struct Addition {
    pub enter: Enter,
    /// A function that takes only the run, and gives a reference.
    pub entry: usize,
    pub calls: Vec<(usize, Vec<CallSite>)>,
    pub sites: Vec<Site>,
    /// What an error says of each site that is [in no file](Site::NO_FILE), by the site's line.
    pub notes: Vec<String>,
}

#[derive(Default)]
pub(crate) struct AddedCode<'h> {
    extension: Option<Box<dyn Extension + 'h>>,
    enter: Option<Enter>,
    pub calls: CallTable,
    pub notes: Vec<String>,
}

impl<'h, S> Run<'h, S> {
    /// Asks for code, and gives the address of its entry.
    pub(crate) fn add_code(&mut self, request: &dyn Any) -> Option<usize> {
        let extender = self.executable.extender.as_deref()?;
        let stack_left = stack::pointer().saturating_sub(stack::current().limit());
        if stack_left < COMPILER_STACK {
            return None;
        }
        let added = &mut self.added;
        let extension = added.extension.get_or_insert_with(|| extender.open());
        let Addition { enter, entry, calls, mut sites, notes } =
            stack::as_if_fresh(stack_left, || extension.compile(request))?;
        for site in sites.iter_mut().filter(|site| site.file == Site::NO_FILE) {
            site.line += added.notes.len() as u32;
        }
        added.notes.extend(notes);
        added.calls.add(calls, Some(sites));
        added.enter = Some(enter);
        Some(entry)
    }

    /// # Safety
    /// This [may collect](crate::heap), and [`Self::add_code`] must have given the address.
    pub(crate) unsafe fn call_added(&mut self, entry: usize) -> Fallible<Reference<'h>> {
        let enter = self.added.enter.expect("code has been added");
        // SAFETY: as the caller promises; an entry gives a reference.
        unsafe { Ok(Reference::from_word(self.call_through(enter, entry, [0, 0])?)) }
    }
}

/// Calls the entry of added code. Native code does so directly, without coming here.
///
/// # Safety
/// As for [`Run::call_added`].
unsafe fn call_added<'h>(run: &mut Run<'h>, function: usize) -> Fallible<Reference<'h>> {
    // SAFETY: as the caller promises.
    unsafe { run.call_added(function) }
}

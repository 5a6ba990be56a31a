//! Works on a module's functions in parallel, if the module is large and threads can be started.

use std::sync::OnceLock;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::Module;

/// A module of up to this many instructions stays on one thread: starting the others would take
/// about as long as the work that they could share.
const MIN_SIZE: usize = 1000;

/// Each thread reserves a stack, which counts against a limit on address space. More threads would
/// save little, since the serial parts of compiling then take most of the time.
const MAX_THREADS: usize = 16;

static POOL: OnceLock<Option<ThreadPool>> = OnceLock::new();

fn start_pool() -> Option<ThreadPool> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    ThreadPoolBuilder::new().num_threads(cores.min(MAX_THREADS)).build().ok()
}

/// The threads to use for one module, if any.
#[derive(Clone, Copy)]
pub struct Workers(Option<&'static ThreadPool>);

impl Workers {
    /// Keeps all the process's work on the threads that ask for it. No module may have had workers yet.
    pub fn forbid() {
        POOL.get_or_init(|| None);
    }

    pub fn for_module(module: &Module) -> Self {
        let is_large = module.functions.len() > 1 && module.size() > MIN_SIZE;
        Self(if is_large { POOL.get_or_init(start_pool).as_ref() } else { None })
    }

    /// The results of `work` for all the items, in their order. Each thread has its own `S` as
    /// scratch space.
    pub fn map<T: Send, S, R: Send>(
        self,
        items: impl Iterator<Item = T> + Send,
        scratch: fn() -> S,
        work: impl Fn(&mut S, T) -> R + Sync,
    ) -> Vec<R> {
        let Some(pool) = self.0 else {
            let mut scratch = scratch();
            return items.map(|item| work(&mut scratch, item)).collect();
        };
        let numbered = |scratch: &mut S, (position, item)| (position, work(scratch, item));
        let mut results: Vec<(usize, R)> =
            pool.install(|| items.enumerate().par_bridge().map_init(scratch, numbered).collect());
        results.sort_unstable_by_key(|&(position, _)| position);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

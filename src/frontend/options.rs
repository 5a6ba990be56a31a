//! The choices that change the code of a program: those that all languages share, and those that
//! one language declares for itself.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use super::{Counting, Probing};

/// An option of one language. The command line gets it from [`Language::options`].
///
/// [`Language::options`]: super::Language::options
#[derive(Debug)]
pub struct OwnOption {
    /// Without the leading `--`.
    pub name: &'static str,
    pub help: &'static str,
    pub takes: Takes,
}

/// What follows an option on the command line.
#[derive(Debug)]
pub enum Takes {
    /// Nothing: the option is a switch.
    Nothing,
    /// Nothing, and the switch only adds reports on standard error.
    NothingAndTraces,
    /// One text, which `check` must accept. `name` stands for it in the help.
    Text { name: &'static str, check: fn(&str) -> Result<(), &'static str> },
    /// Paths, separated by colons. The option may be repeated.
    Paths,
}

#[derive(Clone, Debug)]
pub struct Options {
    /// If not, front ends also leave out their own analyses, which makes for a second opinion.
    pub optimise: bool,
    /// Whether to optimise even the code that is too cold for that to pay, as tests want.
    pub is_all_hot: bool,
    /// Makes the JIT use its tiers whatever the program's size, and says how many instructions are
    /// interpreted for each one that is compiled.
    pub patience: Option<u64>,
    /// Is given a line for each part of the program that the JIT's second tier compiles.
    pub log_tiers: Option<fn(&str)>,
    /// Whether to look for code that is valid, but probably not what was meant.
    pub lint: bool,
    /// Unless this is off, the program must not be optimised.
    pub probing: Probing,
    /// Whether native code gets a line table.
    pub has_lines: bool,
    /// Whether the program is to be run, so that it must have somewhere to start.
    pub needs_entry: bool,
    /// Whether the process is the program's alone, and runs it once. Only then may the program
    /// start something that a process can have just one of, such as a virtual machine.
    pub owns_process: bool,
    /// Whether the program is to be a library in a jar.
    pub jar: bool,
    pub max_memory: Option<usize>,
    pub counting: Counting,
    /// Whether a run may have a limit on its output.
    pub limits_output: bool,
    /// Whether to refuse a program that would reach beyond its streams and its own folder.
    pub is_untrusted: bool,
    /// The languages' own options that were given, by name and in order. A switch has an empty
    /// value.
    pub own: Vec<(&'static str, OsString)>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            optimise: true,
            is_all_hot: false,
            patience: None,
            log_tiers: None,
            lint: false,
            probing: Probing::Off,
            has_lines: false,
            needs_entry: true,
            owns_process: true,
            jar: false,
            max_memory: None,
            counting: Counting::Off,
            limits_output: false,
            is_untrusted: false,
            own: Vec::new(),
        }
    }
}

impl Options {
    /// Gives a value to a language's own option.
    #[must_use]
    pub fn with(mut self, name: &'static str, value: impl Into<OsString>) -> Self {
        self.own.push((name, value.into()));
        self
    }

    fn values(&self, option: &OwnOption) -> impl Iterator<Item = &OsStr> {
        let own = self.own.iter().filter(|(name, _)| *name == option.name);
        own.map(|(_, value)| value.as_os_str())
    }

    pub fn is_on(&self, option: &OwnOption) -> bool {
        self.values(option).next().is_some()
    }

    /// The last text that was given.
    pub fn text(&self, option: &OwnOption) -> Option<&str> {
        self.values(option).last()?.to_str()
    }

    pub fn paths(&self, option: &OwnOption) -> impl Iterator<Item = PathBuf> {
        let paths = self.values(option).flat_map(std::env::split_paths);
        paths.filter(|path| !path.as_os_str().is_empty())
    }
}

//! The command line.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use esolift::internal::{Engine, LANGUAGES, Language, Options};
use esolift_runtime::Settings;

const EXAMPLES: &str = "\
Examples:
  esolift hello.16b                     run a file on the JIT
  esolift run --lang justif -e '!42'    run code from the command line
  esolift build -o hello hello.16b      make a standalone executable";

/// A native compiler for esoteric languages
#[derive(Parser)]
#[command(name = "esolift", version, after_help = EXAMPLES)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile and run a program; the word "run" may be left out
    Run(Run),
    /// Compile a program to a standalone executable
    Build(Build),
    /// Report errors and warnings without running
    Check(Common),
    /// Print a stage of the compilation
    Dump {
        #[arg(long)]
        stage: Stage,
        #[command(flatten)]
        common: Common,
    },
    /// Run a random program many times, and show how often it prints what
    Odds(Odds),
    /// Time a program on the interpreter, on the JIT and as an executable
    Bench(Bench),
}

#[derive(Args)]
pub struct Bench {
    /// How often to run it on each engine
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=1000))]
    pub runs: u64,
    /// How long to wait for the interpreter
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds)]
    pub cutoff: Duration,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub common: Common,
    /// Arguments for the program, in languages that take any
    #[arg(last = true)]
    pub args: Vec<OsString>,
}

#[derive(Args)]
pub struct Odds {
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=1 << 40))]
    pub runs: u64,
    /// Also give the chance of exactly this output
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub expect: Option<OsString>,
    /// How many loop passes and recursive calls a run may take [default: 10^10 divided by the runs, and at least 10^6]
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Run {
    #[arg(long, value_enum, default_value_t)]
    pub engine: Engine,
    /// Where `bench` wants the seconds that compiling took
    #[arg(long, hide = true)]
    pub note_compile_time: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// Arguments for the program, in languages that take any
    #[arg(last = true)]
    pub args: Vec<OsString>,
}

#[derive(Args)]
pub struct Build {
    /// What to write
    #[arg(long, value_enum, default_value_t)]
    pub emit: Emit,
    /// Use every feature of this machine's processor, at the cost of running on older ones
    #[arg(long, value_parser = ["native"])]
    pub cpu: Option<String>,
    /// Where to write [default: the source's name without its extension]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    /// An executable
    #[default]
    Exe,
    /// An object file, to link with the runtime
    Obj,
    /// The runtime archive; this needs no source
    Runtime,
    /// A jar of a brainfrick program's classes, with their native code
    Jar,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Stage {
    /// The IR as the front end made it
    Ir,
    /// The IR after optimisation
    Opt,
    /// Cranelift's IR
    Clif,
    /// Machine code for this processor
    Asm,
    /// The entries of brainfrick's maps, with their numbers
    Map,
}

/// The source, and the options that every subcommand takes.
#[derive(Args)]
pub struct Common {
    /// A file, a folder of brainfrick, or - for standard input
    #[arg(value_name = "SOURCE")]
    pub paths: Vec<PathBuf>,
    /// Take the program from the command line
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true, conflicts_with = "paths")]
    pub code: Option<String>,
    /// The language, if the extension does not tell
    #[arg(long = "lang", value_name = "LANGUAGE", value_parser = language_parser())]
    pub language: Option<&'static Language>,
    /// Make random numbers repeatable
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Stop the program after this long, with status 124
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub timeout: Option<Duration>,
    /// The most memory that the program may use, such as 64M [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<usize>,
    /// -O0 turns optimisation off
    #[arg(short = 'O', value_name = "LEVEL", value_parser = ["0"], hide_possible_values = true)]
    level: Option<String>,
    /// Let Jav*script's exec run shell commands
    #[arg(long)]
    allow_exec: bool,
    /// How often a Java2K built-in fails, from 0 to 1
    #[arg(long, value_name = "P", default_value_t = Options::default().failure_rate, value_parser = parse_probability)]
    failure_rate: f64,
    /// Report each failure of a Java2K built-in on standard error
    #[arg(long)]
    trace_failures: bool,
    /// The static brainfrick method to start with, instead of main
    #[arg(long, value_name = "CLASS.METHOD")]
    entry: Option<String>,
    /// Folders and jars with Java classes for brainfrick, separated by colons
    #[arg(long, value_name = "PATHS")]
    classpath: Vec<OsString>,
}

impl Common {
    pub fn options(&self) -> Options {
        let Self { allow_exec, failure_rate, trace_failures, .. } = *self;
        Options {
            optimise: self.level.is_none(),
            allow_exec,
            failure_rate,
            trace_failures,
            entry: self.entry.clone(),
            class_path: self
                .classpath
                .iter()
                .flat_map(std::env::split_paths)
                .filter(|path| !path.as_os_str().is_empty())
                .collect(),
            max_memory: self.max_memory,
            ..Options::default()
        }
    }

    pub fn settings(&self) -> Settings {
        let max_memory = self.max_memory.unwrap_or(Settings::default().max_memory);
        Settings { seed: self.seed, max_memory, timeout: self.timeout, ..Settings::default() }
    }

    /// The words that give another process the same, but for the time-out. It gets `seed`, and the
    /// file `stdin` for a source that is standard input.
    pub fn words(&self, seed: u64, stdin: &Path) -> Vec<OsString> {
        let Self {
            paths,
            code,
            language,
            seed: _,
            timeout: _,
            max_memory,
            level,
            allow_exec,
            failure_rate,
            trace_failures,
            entry,
            classpath,
        } = self;
        let plain = [
            Some(format!("--seed={seed}")),
            Some(format!("--failure-rate={failure_rate}")),
            language.map(|language| format!("--lang={}", language.name)),
            max_memory.map(|bytes| format!("--max-memory={bytes}")),
            level.as_ref().map(|level| format!("-O{level}")),
            allow_exec.then(|| "--allow-exec".into()),
            trace_failures.then(|| "--trace-failures".into()),
            entry.as_ref().map(|entry| format!("--entry={entry}")),
        ];
        let code = code.iter().flat_map(|code| ["-e".into(), code.into()]);
        let classpath = classpath.iter().flat_map(|paths| ["--classpath".into(), paths.clone()]);
        let paths = paths.iter().map(|path| if path == "-" { stdin } else { path }.into());
        plain
            .into_iter()
            .flatten()
            .map(OsString::from)
            .chain(code)
            .chain(classpath)
            .chain(paths)
            .collect()
    }

    /// The sources that are files.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.paths.iter().map(PathBuf::as_path).filter(|&path| path != "-")
    }
}

fn language_parser() -> impl TypedValueParser<Value = &'static Language> {
    let names = PossibleValuesParser::new(LANGUAGES.iter().map(|language| language.name));
    names.try_map(|name| Language::named(&name).ok_or("no such language"))
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a number of seconds above 0")
}

fn parse_probability(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate| (0.0..=1.0).contains(rate))
        .ok_or("expected a number from 0 to 1")
}

fn parse_size(text: &str) -> Result<usize, &'static str> {
    let size =
        parse_size::Config::new().with_binary().parse_size(text).ok().filter(|&size| size > 0);
    size.and_then(|size| size.try_into().ok())
        .ok_or("expected a size above 0, such as 65536, 512K, 64M or 2G")
}

/// Reads the command line, or ends the process with help or an error.
pub fn parse() -> Command {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    if words.get(1).is_some_and(implies_run) {
        words.insert(1, "run".into());
    }
    CommandLine::parse_from(words).command
}

/// Whether a first word is a source or an option of `run`. Any other word is left for clap, which
/// can suggest the subcommand that was meant.
fn implies_run(word: &OsString) -> bool {
    let (text, path) = (word.to_string_lossy(), Path::new(word));
    let is_own = ["help", "-h", "--help", "-V", "--version"].contains(&&*text);
    let is_source = text.starts_with('-') || text.contains(['.', '/']) || path.exists();
    is_source && !is_own && CommandLine::command().find_subcommand(word).is_none()
}

//! The command line.

use std::ffi::OsString;
use std::num::IntErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgGroup, Args, CommandFactory, Parser, Subcommand, ValueEnum};
use esolift::Engine;
use esolift::internal::{LANGUAGES, Language, Spelling};
use esolift_codegen::Target;
use esolift_ir::passes::step_names;

use super::common::{Common, possible_value};
use super::limits::parse_seconds;
use super::{examples, script};

/// A native compiler for esoteric languages
#[derive(Parser)]
#[command(name = "esolift", version, after_help = examples::ALL)]
pub struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Compile and run a program; the word "run" may be left out
    #[command(after_help = examples::RUN)]
    Run(Run),
    /// Step through a program, forwards and backwards
    #[command(after_help = examples::DEBUG)]
    Debug(Debug),
    /// Compile a program to a standalone executable
    #[command(after_help = examples::BUILD)]
    Build(Build),
    /// Report errors and warnings without running
    #[command(after_help = examples::CHECK)]
    Check(Check),
    /// Print a stage of the compilation
    #[command(after_help = examples::DUMP)]
    Dump {
        /// What to print
        #[arg(long)]
        stage: Stage,
        /// With `--stage opt`, stop the optimiser after this pass
        #[arg(long, value_name = "PASS", value_parser = parse_pass)]
        after: Option<usize>,
        #[command(flatten)]
        common: Common,
    },
    /// Run a random program many times, and show how often it prints what
    #[command(after_help = examples::ODDS)]
    Odds(Odds),
    /// Time a program on the interpreter, on the JIT and as an executable
    #[command(after_help = examples::BENCH)]
    Bench(Bench),
    /// Write the code for a number, or a program that prints a text
    #[command(after_help = examples::SPELL)]
    Spell(Spell),
    /// Print the script with which a shell completes esolift's commands
    #[command(after_help = examples::COMPLETIONS)]
    Completions {
        /// The shell to print it for
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = examples::MAN)]
    Man,
}

#[derive(Args)]
pub struct Check {
    /// Print the errors and warnings as JSON, on standard output
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(group = ArgGroup::new("what").required(true))]
pub struct Spell {
    /// The language to write in
    #[arg(long = "lang", value_name = "LANGUAGE", value_parser = spelling_parser(), ignore_case = true)]
    pub spelling: &'static Spelling,
    /// Write code that gives this number, which may be in hex after 0x
    #[arg(long, value_name = "N", group = "what", allow_hyphen_values = true, value_parser = parse_integer)]
    pub number: Option<i64>,
    /// Write a program that prints this text
    #[arg(long, group = "what", allow_hyphen_values = true)]
    pub text: Option<String>,
    /// Add retries until a number or character goes wrong in under one of 10^N runs
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u8).range(..=9))]
    pub harden: u8,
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
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Run {
    /// What runs the program
    #[arg(long, default_value = "jit", value_parser = engine_parser())]
    pub engine: Engine,
    #[command(flatten)]
    pub common: Common,
    /// Arguments for the program, in languages that take any
    #[arg(last = true)]
    pub args: Vec<OsString>,
}

#[derive(Args)]
pub struct Debug {
    /// The program's input [default: the terminal if there is one, and else nothing]
    #[arg(long, value_name = "FILE")]
    pub input: Option<PathBuf>,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Args)]
pub struct Build {
    /// What to write
    #[arg(long, value_enum, default_value_t)]
    pub emit: Emit,
    /// The machine to compile for, such as aarch64; any but this one needs --runtime or --emit obj
    #[arg(long, value_name = "TRIPLE")]
    pub target: Option<Target>,
    /// The runtime to link with: what `build --emit runtime` writes on the target
    #[arg(long, value_name = "ARCHIVE")]
    pub runtime: Option<PathBuf>,
    /// Make an executable that needs no library, and so runs on any Linux of its architecture
    #[arg(long = "static")]
    pub is_static: bool,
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
    /// A jar of a program's classes, with their native code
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
    /// The entries of a program's maps, with their numbers
    Map,
}

fn engine_parser() -> impl TypedValueParser<Value = Engine> {
    let names = [
        PossibleValue::new("jit").help("Compile to machine code in memory"),
        PossibleValue::new("interp").help("Interpret the IR"),
    ];
    PossibleValuesParser::new(names)
        .map(|name| if name == "jit" { Engine::Jit } else { Engine::Interp })
}

fn spelling_parser() -> impl TypedValueParser<Value = &'static Spelling> {
    let able = LANGUAGES.iter().filter(|language| language.spelling.is_some());
    PossibleValuesParser::new(able.map(possible_value)).try_map(|name| {
        Language::named(&name).and_then(|language| language.spelling).ok_or("no such language")
    })
}

fn parse_integer(text: &str) -> Result<i64, &'static str> {
    let (sign, size) = text.strip_prefix('-').map_or(("+", text), |size| ("-", size));
    let (radix, digits) = size
        .strip_prefix("0x")
        .or(size.strip_prefix("0X"))
        .map_or((10, size), |digits| (16, digits));
    i64::from_str_radix(&format!("{sign}{digits}"), radix).map_err(|error| match error.kind() {
        IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => {
            "no language here has so large a number"
        }
        _ => "expected a whole number, such as 42, -7 or 0xff",
    })
}

/// Reads the command line, or ends the process with help or an error.
pub fn parse() -> Command {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    if words.get(1).is_some_and(implies_run) {
        words.insert(1, "run".into());
    }
    let parse = |words: &[OsString]| CommandLine::try_parse_from(words).map(|line| line.command);
    if let Some(start) = script::start_of_arguments(&words, parse) {
        words.insert(start, "--".into());
    }
    parse(&words).unwrap_or_else(|error| with_owner_of_option(error).exit())
}

/// If an unknown option belongs to other subcommands, says so, where clap would guess at a misspelling.
fn with_owner_of_option(mut error: clap::Error) -> clap::Error {
    let (ErrorKind::UnknownArgument, Some(ContextValue::String(word))) =
        (error.kind(), error.get(ContextKind::InvalidArg))
    else {
        return error;
    };
    let Some(long) = word.strip_prefix("--") else { return error };
    let mut whole = CommandLine::command();
    whole.build();
    let owners: Vec<String> = whole
        .get_subcommands()
        .filter(|command| command.get_arguments().any(|option| option.get_long() == Some(long)))
        .map(|command| format!("'esolift {}'", command.get_name()))
        .collect();
    if !owners.is_empty() {
        let tip = format!("'{word}' is an option of {}", owners.join(" and "));
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::Usage);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

/// Whether a first word is a source or an option of `run`. Any other word is left for clap, which
/// can suggest the subcommand that was meant.
fn implies_run(word: &OsString) -> bool {
    let text = word.to_string_lossy();
    let path = Path::new(word);
    let is_own = ["help", "-h", "--help", "-V", "--version"].contains(&&*text);
    let is_subcommand = || CommandLine::command().find_subcommand(word).is_some();
    !is_own
        && (text.starts_with('-') || text.contains(['.', '/']) || path.exists() && !is_subcommand())
}

/// The position of a pass in the optimiser's pipeline.
fn parse_pass(text: &str) -> Result<usize, String> {
    let names: Vec<String> = step_names().collect();
    let position = names.iter().position(|name| name == text);
    position.ok_or_else(|| format!("the passes are {}", names.join(", ")))
}

//! The options that limit a program, confine it, and report how it ended.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use esolift::internal::{Counting, Options};
use esolift_runtime::Settings;

#[derive(Args)]
pub struct Limits {
    /// Stop the program after this long, with status 124
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// The most memory that the program may use, such as 64M [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<usize>,
    /// The most stack that its calls may use [default: 1G, or more if its language needs that]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_stack: Option<usize>,
    /// The most bytes that it may write to standard output, and again to standard error
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    max_output: Option<u64>,
    /// The most loop passes and calls that it may make [default for odds: 10^10 / runs, at least 10^6]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// Run a program that you do not trust: no files, network or child processes, and one limit on all of the
    /// process's memory [defaults: --timeout 10, --max-memory 256M, --max-stack a quarter of that,
    /// --max-output 16M, no --max-steps]
    #[arg(long)]
    pub sandbox: bool,
    /// Write how the run ended to this file, as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
}

impl Limits {
    pub fn options(&self) -> Options {
        Options {
            max_memory: self.max_memory,
            counting: if self.max_steps.is_some() { Counting::ToLimit } else { Counting::Off },
            limits_output: self.max_output.is_some(),
            is_untrusted: self.sandbox,
            ..Options::default()
        }
    }

    pub fn settings(&self) -> Settings {
        let Self { timeout, max_memory, max_stack, max_output, max_steps, sandbox, ref report } =
            *self;
        let given = Settings {
            timeout,
            max_stack,
            max_output,
            max_steps,
            report: report.clone(),
            ..Settings::default()
        };
        if !sandbox {
            return Settings { max_memory: max_memory.unwrap_or(given.max_memory), ..given };
        }
        Settings { max_memory: max_memory.unwrap_or(Settings::SANDBOX_MEMORY), ..given }.sandboxed()
    }

    /// The words that give another process the same, but for the time-out and the report.
    pub fn words(&self) -> impl Iterator<Item = String> {
        let Self { timeout: _, max_memory, max_stack, max_output, max_steps, sandbox, report: _ } =
            self;
        let words = [
            max_memory.map(|bytes| format!("--max-memory={bytes}")),
            max_stack.map(|bytes| format!("--max-stack={bytes}")),
            max_output.map(|bytes| format!("--max-output={bytes}")),
            max_steps.map(|steps| format!("--max-steps={steps}")),
            sandbox.then(|| "--sandbox".into()),
        ];
        words.into_iter().flatten()
    }
}

pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a number of seconds above 0")
}

fn parse_bytes(text: &str) -> Result<u64, &'static str> {
    let size = parse_size::Config::new().with_binary().parse_size(text);
    size.map_err(|_| "expected a size, such as 1000, 64K or 2M")
}

fn parse_size(text: &str) -> Result<usize, &'static str> {
    let size = parse_bytes(text).ok().filter(|&size| size > 0);
    size.and_then(|size| size.try_into().ok())
        .ok_or("expected a size above 0, such as 65536, 512K, 64M or 2G")
}

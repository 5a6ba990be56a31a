//! `esolift bench`: runs a program on each engine, in a process of its own, and compares them.

mod process;
mod report;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs};

use esolift::internal::Diagnostic;
use esolift_runtime::os::cleanup;
use esolift_runtime::os::descriptors::Standard;
use esolift_runtime::status;
use indicatif::{ProgressBar, ProgressStyle};
use process::{Input, Measured};
use report::{Report, Row};
use serde_json::Value;

use super::arguments::Bench;
use super::{Outcome, Reported, failed, misused, print, settings};

const ENGINES: [&str; 3] = ["jit", "executable", "interp"];

struct Contest<'a> {
    arguments: &'a Bench,
    /// The words that name the program and its options.
    program: Vec<OsString>,
    scratch: &'a Path,
    input: Input,
    progress: ProgressBar,
}

pub fn bench(arguments: &Bench) -> Outcome {
    if arguments.common.limits.report.is_some() {
        let error = Diagnostic::error("`bench` makes many runs, and so writes no report");
        return Err(misused(error.help("use `--json`")));
    }
    let (scratch, _guard) =
        cleanup::guard(|| tempfile::tempdir().map(|folder| (folder.path().to_owned(), folder)))
            .map_err(failed)?;
    let seed = settings(&arguments.common)?.seed.unwrap_or_else(|| fastrand::u64(..1 << 32));
    // Standard input can be read only once.
    let saved = scratch.join("stdin");
    if arguments.common.paths.iter().any(|path| path == "-") {
        fs::File::create(&saved)
            .and_then(|mut file| io::copy(&mut Standard::Input, &mut file))
            .map_err(failed)?;
    }
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {pos}/{len}").map_err(failed)?;
    let contest = Contest {
        arguments,
        program: arguments.common.words(seed, &saved),
        scratch: &scratch,
        input: Input::default(),
        progress: ProgressBar::new(ENGINES.len() as u64 * arguments.runs).with_style(style),
    };
    let rows = contest.measure_all();
    contest.progress.finish_and_clear();
    let report = Report { rows: rows?, seed };
    print(&if arguments.json { report.json() } else { report.table() })?;
    report.disagreement().map_or(Ok(()), |difference| Err(failed(difference)))
}

impl Contest<'_> {
    fn esolift(&self, words: &[&str]) -> Outcome<Command> {
        let mut command = Command::new(env::current_exe().map_err(failed)?);
        command.args(words).args(&self.program);
        Ok(command)
    }

    /// Builds the executable, which also finds any fault in the source.
    fn build(&self) -> Outcome<Duration> {
        let mut command = self.esolift(&["build"])?;
        let start = Instant::now();
        command.args(self.time_limit(None)).arg("-o").arg(self.scratch.join("program"));
        match command.status().map_err(failed)?.code() {
            Some(0) => Ok(start.elapsed()),
            code => Err(Reported(code.map_or(status::RUN_ERROR, |code| code as u8))),
        }
    }

    fn time_limit(&self, own: Option<Duration>) -> Option<String> {
        let least = own.into_iter().chain(self.arguments.common.settings().timeout).min();
        least.map(|limit| format!("--timeout={}", limit.as_secs_f64()))
    }

    fn run(&self, engine: &str, build_time: Duration) -> Outcome<Measured> {
        let note = self.scratch.join("report.json");
        let mut command = Command::new(self.scratch.join("program"));
        if engine != "executable" {
            command = self.esolift(&["run", "--engine", engine])?;
            let cutoff = (engine == "interp").then_some(self.arguments.cutoff);
            command.args(self.time_limit(cutoff)).arg("--report").arg(&note).arg("--");
        }
        _ = fs::remove_file(&note);
        command.args(&self.arguments.args).env_remove("ESOLIFT_SEED");
        let mut measured = process::measure(command, &self.input).map_err(failed)?;
        let report =
            fs::read(&note).ok().and_then(|json| serde_json::from_slice::<Value>(&json).ok());
        let noted = report.and_then(|report| report["compile_seconds"].as_f64());
        measured.run = (measured.run - noted.unwrap_or(0.0)).max(0.0);
        measured.compile =
            noted.unwrap_or(if engine == "executable" { build_time.as_secs_f64() } else { 0.0 });
        Ok(measured)
    }

    fn measure_all(&self) -> Outcome<Vec<Row>> {
        let build_time = self.build()?;
        let mut rows = Vec::from(ENGINES.map(|engine| Row { engine, runs: Vec::new() }));
        // The engines take turns, so that a busy spell of the machine slows them alike.
        for _ in 0..self.arguments.runs {
            for row in &mut rows {
                self.progress.set_message(row.engine);
                let spent: f64 = row.runs.iter().map(|run| run.run).sum();
                let has_had_its_time =
                    row.is_cut_off() || spent > self.arguments.cutoff.as_secs_f64();
                if row.engine != "interp" || !has_had_its_time {
                    let measured = self.run(row.engine, build_time)?;
                    if row.engine != "interp"
                        && measured.status == Some(status::TIMED_OUT.into())
                        && self.arguments.common.settings().timeout.is_some()
                    {
                        self.progress.suspend(|| _ = Standard::Error.write_all(&measured.errors));
                        return Err(Reported(status::TIMED_OUT));
                    }
                    row.runs.push(measured);
                }
                self.progress.inc(1);
            }
        }
        rows.rotate_right(1);
        Ok(rows)
    }
}

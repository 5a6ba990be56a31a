//! The result of `esolift bench`, for people and for scripts.

use esolift::internal::printable;
use esolift_runtime::status;
use serde_json::{Value, json};

use super::process::Measured;
use crate::cli::bar;

pub struct Row {
    pub engine: &'static str,
    /// At least one.
    pub runs: Vec<Measured>,
}

impl Row {
    fn was_cut_off(&self, run: &Measured) -> bool {
        self.engine == "interp"
            && run.status == Some(status::TIMED_OUT.into())
            && run.errors.ends_with(b"(--timeout)\n")
    }

    pub fn is_cut_off(&self) -> bool {
        self.runs.iter().any(|run| self.was_cut_off(run))
    }

    /// The least, the median and the greatest.
    fn spread(&self, time: fn(&Measured) -> f64) -> [f64; 3] {
        let mut times: Vec<f64> = self.runs.iter().map(time).collect();
        times.sort_by(f64::total_cmp);
        [
            times[0],
            f64::midpoint(times[(times.len() - 1) / 2], times[times.len() / 2]),
            times[times.len() - 1],
        ]
    }

    fn peak_bytes(&self) -> u64 {
        self.runs.iter().map(|run| run.peak_bytes).max().unwrap_or(0)
    }
}

pub struct Report {
    /// The interpreter's is the first, and the JIT's the second.
    pub rows: Vec<Row>,
    pub seed: u64,
}

fn time(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

impl Report {
    fn reference(&self) -> &Measured {
        &self.rows[1].runs[0]
    }

    fn speed_up(&self, row: &Row) -> f64 {
        let [baseline, own] =
            [&self.rows[0], row].map(|row| row.spread(|run| run.run)[1].max(1e-6));
        baseline / own
    }

    pub fn disagreement(&self) -> Option<String> {
        let expected = self.reference();
        let differs = |row: &Row, run: &Measured| match row.was_cut_off(run) {
            true => !expected.output.start.starts_with(&run.output.start),
            false => (run.status, &run.output) != (expected.status, &expected.output),
        };
        let row = self.rows.iter().find(|row| row.runs.iter().any(|run| differs(row, run)))?;
        Some(format!(
            "a run on `{}` differs from the JIT's first, in its output or its status\n\
             help: unless the program reads the clock or the world outside, this is a fault in esolift",
            row.engine
        ))
    }

    pub fn table(&self) -> String {
        let line = |[engine, compile, run, spread, memory, speed, bar]: [&str; 7]| {
            format!(
                "{engine:10} {compile:>9} {run:>17} {spread:>7} {memory:>10} {speed:>16}  {bar}"
            )
            .trim_end()
            .to_owned()
                + "\n"
        };
        let mut text = line(["engine", "compile", "run", "spread", "memory", "speed-up", ""]);
        let fastest = self.rows.iter().map(|row| self.speed_up(row)).fold(1.0, f64::max);
        for row in &self.rows {
            let [least, median, greatest] = row.spread(|run| run.run);
            let bound = |applies: bool| if applies { "at least " } else { "" };
            text += &line([
                row.engine,
                &time(row.spread(|run| run.compile)[1]),
                &format!("{}{}", bound(row.is_cut_off()), time(median)),
                &if row.runs.len() > 1 {
                    format!("±{:.0}%", 50.0 * (greatest - least) / median.max(1e-6))
                } else {
                    "-".into()
                },
                &format!("{:.1} MiB", row.peak_bytes() as f64 / f64::from(1 << 20)),
                &format!(
                    "{}{:.1}x",
                    bound(self.rows[0].is_cut_off() && !row.is_cut_off()),
                    self.speed_up(row)
                ),
                &bar(self.speed_up(row) / fastest),
            ]);
        }
        let Measured { status, output, errors, .. } = self.reference();
        text += &format!(
            "\n{}, with seed {}.",
            match self.rows[1].runs.len() {
                1 => "One run".into(),
                runs => format!("Medians of up to {runs} runs"),
            },
            self.seed
        );
        if self.disagreement().is_none() {
            let extent =
                if self.rows[0].is_cut_off() { ", as far as the interpreter got" } else { "" };
            text += &format!(" The outputs agree{extent} ({} bytes).", output.length);
        }
        if *status != Some(0) {
            let said = printable(String::from_utf8_lossy(errors).lines().next().unwrap_or(""));
            text += &format!("\nThe program ends with status {}. {said}", status.unwrap_or(-1));
        }
        text + "\n"
    }

    pub fn json(&self) -> String {
        let engine = |row: &Row| {
            let [least, median, greatest] = row.spread(|run| run.run);
            json!({
                "engine": row.engine,
                "runs": row.runs.len(),
                "cut_off": row.is_cut_off(),
                "compile_seconds": row.spread(|run| run.compile)[1],
                "run_seconds": median,
                "least_run_seconds": least,
                "greatest_run_seconds": greatest,
                "peak_bytes": row.peak_bytes(),
                "speed_up": self.speed_up(row),
            })
        };
        let report = json!({
            "seed": self.seed,
            "agree": self.disagreement().is_none(),
            "status": self.reference().status,
            "output_bytes": self.reference().output.length,
            "engines": self.rows.iter().map(engine).collect::<Vec<Value>>(),
        });
        format!("{report:#}\n")
    }
}

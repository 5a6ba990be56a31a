//! The result of `esolift odds`, for people and for scripts.

use esolift::internal::printable;
use serde_json::{Value, json};

use super::tally::{Count, Ending, Tally};
use crate::cli::bar;

const KINDS: [&str; 4] = ["output", "error", "endless", "endless_output"];
/// With its heading and its summaries, the table then fits a small terminal.
const MAX_ROWS: usize = 10;
/// Every run may differ, and this keeps the report to about a megabyte.
const MAX_JSON_ROWS: usize = 1000;
/// The characters of an output that fit beside the other columns.
const MAX_SHOWN: usize = 40;

pub struct Report<'a> {
    pub tally: Tally,
    pub runs: u64,
    pub seed: u64,
    pub expected: Option<&'a [u8]>,
}

/// Wilson's 95% interval, which holds up for shares near 0 and 1.
fn interval(count: u64, runs: u64) -> [f64; 2] {
    const Z: f64 = 1.959_964;
    let count = count as f64;
    let runs = runs as f64;
    let spread = Z * (count * (runs - count) / runs + Z * Z / 4.0).sqrt();
    [-spread, spread].map(|side| ((count + Z * Z / 2.0 + side) / (runs + Z * Z)).clamp(0.0, 1.0))
}

fn quoted(bytes: &[u8], length: usize) -> String {
    let text = String::from_utf8_lossy(bytes);
    let shown: String = text.chars().take(MAX_SHOWN).collect();
    if shown.len() < text.len() {
        format!("{shown:?}... ({length} bytes)")
    } else {
        format!("{shown:?}")
    }
}

/// A line of help, if some runs print what is expected but for a final newline.
fn near_miss(rows: &[(&Ending, Count)], expected: &[u8]) -> Option<String> {
    let (other, advice) = match expected.strip_suffix(b"\n") {
        Some(shorter) => (shorter.to_vec(), "without its final newline"),
        None => ([expected, b"\n"].concat(), "and then a newline; in bash, write $'text\\n'"),
    };
    let other = Ending::printed(&other, None);
    let (_, count) = rows.iter().find(|&&(ending, _)| *ending == other)?;
    Some(format!("help: {} of the runs print that text {advice}\n", count.runs))
}

impl Ending {
    fn kind(&self) -> &'static str {
        match self {
            Self::Printed { .. } => "output",
            Self::Failed(_) => "error",
            Self::Endless(_) => "endless",
            Self::EndlessOutput => "endless_output",
        }
    }

    fn describe(&self) -> String {
        match self {
            Self::Printed { start, length, .. } => quoted(start, *length),
            Self::Failed(message) => format!("fails: {}", printable(message)),
            Self::Endless(message) => format!("never ends: {message}"),
            Self::EndlessOutput => "prints without end (32 KiB or more)".into(),
        }
    }
}

impl Report<'_> {
    fn share(&self, count: u64) -> f64 {
        count as f64 / self.runs as f64
    }

    fn expected_count(rows: &[(&Ending, Count)]) -> Option<Count> {
        rows.iter()
            .find(|(ending, _)| matches!(ending, Ending::Printed { is_expected: true, .. }))
            .map(|&(_, count)| count)
    }

    fn row(&self, count: u64, seed: Option<u64>, what: &str) -> String {
        let [low, high] = interval(count, self.runs).map(|bound| 100.0 * bound);
        let share = self.share(count);
        let seed = seed.map_or(String::new(), |seed| seed.to_string());
        format!(
            "{:6.2}%  {low:6.2} to {high:6.2}  {}  {seed:>13}  {what}\n",
            100.0 * share,
            bar(share)
        )
    }

    pub fn table(&self) -> String {
        let rows = self.tally.sorted();
        let mut text = format!(
            "{} runs with --seed {}\n\n  share      95% interval  {}  {:>13}  result\n",
            self.runs,
            self.seed,
            bar(0.0),
            "run --seed"
        );
        let (shown, rest) = rows.split_at(rows.len().min(MAX_ROWS));
        text.extend(
            shown
                .iter()
                .map(|(ending, count)| self.row(count.runs, Some(count.seed), &ending.describe())),
        );
        for kind in KINDS {
            let others: Vec<&(&Ending, Count)> =
                rest.iter().filter(|(ending, _)| ending.kind() == kind).collect();
            let runs = others.iter().map(|(_, count)| count.runs).sum();
            match others[..] {
                [] => {}
                [(only, count)] => text += &self.row(runs, Some(count.seed), &only.describe()),
                _ => {
                    text += &self.row(runs, None, &format!("{} other {kind} results", others.len()))
                }
            }
        }
        if let Some(expected) = self.expected {
            let count = Self::expected_count(&rows);
            text += "\n";
            text += &self.row(
                count.map_or(0, |count| count.runs),
                count.map(|count| count.seed),
                &format!("expected: {}", quoted(expected, expected.len())),
            );
            if count.is_none() {
                text.extend(near_miss(&rows, expected));
            }
        }
        text
    }

    pub fn json(&self) -> String {
        let rows = self.tally.sorted();
        let entry = |mut fields: Value, count: u64, seed: Option<u64>| {
            for (key, value) in [
                ("count", json!(count)),
                ("share", json!(self.share(count))),
                ("interval", json!(interval(count, self.runs))),
                ("seed", json!(seed)),
            ] {
                fields[key] = value;
            }
            fields
        };
        let results = rows.iter().take(MAX_JSON_ROWS).map(|&(ending, count)| {
            let fields = match ending {
                Ending::Printed { start, length, .. } => json!({
                    "kind": ending.kind(),
                    "output": String::from_utf8_lossy(start),
                    "length": length,
                }),
                _ => json!({ "kind": ending.kind(), "message": ending.describe() }),
            };
            entry(fields, count.runs, Some(count.seed))
        });
        let expected = self.expected.map(|expected| {
            let count = Self::expected_count(&rows);
            entry(
                json!({ "output": String::from_utf8_lossy(expected) }),
                count.map_or(0, |count| count.runs),
                count.map(|count| count.seed),
            )
        });
        let total = |kind: &str| {
            rows.iter()
                .filter(|(ending, _)| ending.kind() == kind)
                .map(|(_, count)| count.runs)
                .sum::<u64>()
        };
        let totals: serde_json::Map<String, Value> =
            KINDS.into_iter().map(|kind| (kind.into(), total(kind).into())).collect();
        let report = json!({
            "runs": self.runs,
            "seed": self.seed,
            "distinct": rows.len(),
            "totals": totals,
            "results": results.collect::<Vec<Value>>(),
            "expected": expected,
        });
        format!("{report:#}\n")
    }
}

//! The result of an experiment, and its JSON.

use serde_json::{Value, json};

use super::tally::{Count, Ending, Tally};
use crate::source::printable;

pub const KINDS: [&str; 4] = ["output", "error", "endless", "endless_output"];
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
pub fn interval(count: u64, runs: u64) -> [f64; 2] {
    const Z: f64 = 1.959_964;
    let count = count as f64;
    let runs = runs as f64;
    let spread = Z * (count * (runs - count) / runs + Z * Z / 4.0).sqrt();
    [-spread, spread].map(|side| ((count + Z * Z / 2.0 + side) / (runs + Z * Z)).clamp(0.0, 1.0))
}

pub fn quoted(bytes: &[u8], length: usize) -> String {
    let text = String::from_utf8_lossy(bytes);
    let shown: String = text.chars().take(MAX_SHOWN).collect();
    if shown.len() < text.len() {
        format!("{shown:?}... ({length} bytes)")
    } else {
        format!("{shown:?}")
    }
}

impl Ending {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Printed { .. } => "output",
            Self::Failed(_) => "error",
            Self::Endless(_) => "endless",
            Self::EndlessOutput => "endless_output",
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Printed { start, length, .. } => quoted(start, *length),
            Self::Failed(message) => format!("fails: {}", printable(message)),
            Self::Endless(message) => format!("never ends: {message}"),
            Self::EndlessOutput => "prints without end (32 KiB or more)".into(),
        }
    }
}

impl Report<'_> {
    pub fn share(&self, count: u64) -> f64 {
        count as f64 / self.runs as f64
    }

    pub fn expected_count(rows: &[(&Ending, Count)]) -> Option<Count> {
        rows.iter()
            .find(|(ending, _)| matches!(ending, Ending::Printed { is_expected: true, .. }))
            .map(|&(_, count)| count)
    }

    pub fn json(&self) -> Value {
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
        json!({
            "runs": self.runs,
            "seed": self.seed,
            "distinct": rows.len(),
            "totals": totals,
            "results": results.collect::<Vec<Value>>(),
            "expected": expected,
        })
    }
}

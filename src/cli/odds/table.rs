//! The result of `esolift odds`, for people.

use esolift::internal::odds::{Count, Ending, KINDS, Report, interval, quoted};

use crate::cli::bar;

/// With its heading and its summaries, the table then fits a small terminal.
const MAX_ROWS: usize = 10;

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

fn row(report: &Report, count: u64, seed: Option<u64>, what: &str) -> String {
    let [low, high] = interval(count, report.runs).map(|bound| 100.0 * bound);
    let share = report.share(count);
    let seed = seed.map_or(String::new(), |seed| seed.to_string());
    format!("{:6.2}%  {low:6.2} to {high:6.2}  {}  {seed:>13}  {what}\n", 100.0 * share, bar(share))
}

pub fn table(report: &Report) -> String {
    let rows = report.tally.sorted();
    let mut text = format!(
        "{} runs with --seed {}\n\n  share      95% interval  {}  {:>13}  result\n",
        report.runs,
        report.seed,
        bar(0.0),
        "run --seed"
    );
    let (shown, rest) = rows.split_at(rows.len().min(MAX_ROWS));
    text.extend(
        shown
            .iter()
            .map(|(ending, count)| row(report, count.runs, Some(count.seed), &ending.describe())),
    );
    for kind in KINDS {
        let others: Vec<&(&Ending, Count)> =
            rest.iter().filter(|(ending, _)| ending.kind() == kind).collect();
        let runs = others.iter().map(|(_, count)| count.runs).sum();
        match others[..] {
            [] => {}
            [(only, count)] => text += &row(report, runs, Some(count.seed), &only.describe()),
            _ => {
                text += &row(report, runs, None, &format!("{} other {kind} results", others.len()))
            }
        }
    }
    if let Some(expected) = report.expected {
        let count = Report::expected_count(&rows);
        text += "\n";
        text += &row(
            report,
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

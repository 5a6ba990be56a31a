//! The calls that led to a place, with recursion folded into counts.

use std::fmt::{self, Display, Formatter};

use crate::Place;

/// A recursion through more calls than this is not folded.
const MAX_PERIOD: usize = 6;

/// How many changes of place are looked at. That bounds the memory which a message takes.
const MAX_RUNS: usize = 1 << 16;

/// Innermost first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Callers {
    pub groups: Vec<Group>,
    /// Whether there were more calls than those.
    pub is_truncated: bool,
}

/// Calls that repeat as a whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    /// Each with how often it comes in a row within the group.
    pub places: Vec<(Place, usize)>,
    /// Nothing if they were not counted to the end.
    pub times: Option<usize>,
}

impl Callers {
    /// Folds at most `max_calls` of the calls into at most `max_groups`.
    pub(crate) fn fold<T: Copy + PartialEq>(
        mut calls: impl Iterator<Item = T>,
        max_calls: usize,
        max_groups: usize,
        place_of: impl Fn(T) -> Place,
    ) -> Self {
        let mut runs: Vec<(T, usize)> = Vec::new();
        for call in calls.by_ref().take(max_calls) {
            match runs.last_mut() {
                Some((last, count)) if *last == call => *count += 1,
                _ => runs.push((call, 1)),
            }
            if runs.len() == MAX_RUNS {
                break;
            }
        }
        let is_sample = calls.next().is_some();

        let mut groups = Vec::new();
        let mut rest = &runs[..];
        while !rest.is_empty() && groups.len() < max_groups {
            let repeats = |period: usize| {
                rest.chunks_exact(period).take_while(|chunk| *chunk == &rest[..period]).count()
            };
            let (group, length, times) = match (2..=MAX_PERIOD).find(|&period| repeats(period) > 1)
            {
                Some(period) => {
                    (rest[..period].to_vec(), period * repeats(period), repeats(period))
                }
                None => (vec![(rest[0].0, 1)], 1, rest[0].1),
            };
            rest = &rest[length..];
            let goes_on =
                is_sample && times > 1 && rest.len() < group.len() + usize::from(length > 1);
            let places = group.into_iter().map(|(call, count)| (place_of(call), count)).collect();
            groups.push(Group { places, times: (!goes_on).then_some(times) });
            if goes_on {
                return Self { groups, is_truncated: false };
            }
        }
        Self { groups, is_truncated: is_sample || !rest.is_empty() }
    }
}

/// Each line starts with a line break.
impl Display for Callers {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let how_often = |times: Option<usize>| match times {
            Some(1) => String::new(),
            Some(times) => format!(" ({times} times)"),
            None => " (many times)".into(),
        };
        for Group { places, times } in &self.groups {
            for (place, count) in places {
                let times = if places.len() == 1 { *times } else { Some(*count) };
                write!(out, "\n     called from {place}{}", how_often(times))?;
            }
            if places.len() > 1 {
                write!(out, "\n     those {} lines repeat{}", places.len(), how_often(*times))?;
            }
        }
        if self.is_truncated {
            write!(out, "\n     and so on")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folded(lines: &[u32], max_calls: usize) -> String {
        let place_of = |line| Place { path: "a".into(), line, column: 1 };
        let text = Callers::fold(lines.iter().copied(), max_calls, 3, place_of).to_string();
        text.replace("\n     ", ";").replace("called from a:", "").replace(":1", "")
    }

    #[test]
    fn recursion_is_counted() {
        assert_eq!(folded(&[1, 1, 1, 2], 99), ";1 (3 times);2");
        assert_eq!(folded(&[1, 2, 1, 2, 1, 2, 3], 99), ";1;2;those 2 lines repeat (3 times);3");
        assert_eq!(folded(&[1, 2, 3, 4], 99), ";1;2;3;and so on");
    }

    #[test]
    fn a_sample_gives_no_count() {
        assert_eq!(folded(&[2, 1, 1, 1, 1, 1], 4), ";2;1 (many times)");
        assert_eq!(folded(&[1, 2, 1, 2, 1, 2, 1], 5), ";1;2;those 2 lines repeat (many times)");
    }
}

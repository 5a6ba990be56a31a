//! Descriptions of a program's state, in its language's own terms. Traces and the debugger show them.

use std::fmt::{self, Display, Formatter};
use std::ops::Range;

/// How much of the state is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// For one line of a trace.
    Line,
    /// For a stop in the debugger.
    Summary,
    Whole,
}

impl Detail {
    /// The most items of a list, or characters of a string.
    pub(crate) fn max_items(self) -> usize {
        match self {
            // These about fit a wide terminal.
            Self::Line | Self::Summary => 24,
            Self::Whole => usize::MAX,
        }
    }

    /// Text in quotes, cut short if it is long, and safe to send to a terminal.
    pub(crate) fn quoted(self, mut characters: impl Iterator<Item = char>) -> String {
        let start: String = characters.by_ref().take(self.max_items()).collect();
        format!("{start:?}{}", if characters.next().is_some() { "..." } else { "" })
    }

    /// The positions that are shown of a list whose end matters most.
    pub(crate) fn last_of(self, count: usize) -> Range<usize> {
        count.saturating_sub(self.max_items())..count
    }
}

/// One named part of the state, such as a stack or a flag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub name: String,
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    Value(String),
    /// Items, with the counts of those that are left out before and after them.
    List {
        before: usize,
        items: Vec<Item>,
        after: usize,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Item {
    pub label: Option<String>,
    pub value: String,
    /// Whether a pointer rests on it.
    pub is_current: bool,
    pub note: Option<String>,
}

/// What a name such as that of a variable stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Found {
    /// A name that goes on meaning the same thing when the program has moved to another scope.
    pub key: String,
    pub value: String,
    /// Whether the scope that it belongs to is open. Once that has ended, the key may mean something else.
    pub is_alive: bool,
}

impl Found {
    /// For a name that means the same everywhere.
    pub(crate) fn global(name: &str, value: impl Display) -> Self {
        Self { key: name.into(), value: value.to_string(), is_alive: true }
    }
}

impl Part {
    pub(crate) fn value(name: &str, value: impl Display) -> Self {
        Self { name: name.into(), content: Content::Value(value.to_string()) }
    }

    pub(crate) fn list(name: &str, before: usize, items: Vec<Item>, after: usize) -> Self {
        Self { name: name.into(), content: Content::List { before, items, after } }
    }
}

impl Item {
    pub(crate) fn plain(value: impl Display) -> Self {
        Self { value: value.to_string(), ..Self::default() }
    }

    pub(crate) fn labelled(label: impl Display, value: impl Display) -> Self {
        Self { label: Some(label.to_string()), ..Self::plain(value) }
    }
}

/// The number in a name of the form `list[number]`.
pub(crate) fn subscript(name: &str, list: &str) -> Option<i64> {
    name.strip_prefix(list)?.strip_prefix('[')?.strip_suffix(']')?.trim().parse().ok()
}

impl Display for Item {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        if let Some(label) = &self.label {
            write!(out, "{label}=")?;
        }
        if self.is_current { write!(out, "<{}>", self.value) } else { self.value.fmt(out) }
    }
}

impl Display for Content {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(value) => value.fmt(out),
            Self::List { before, items, after } => {
                let more = |count: usize| (count > 0).then(|| format!("({count} more)"));
                let mut words: Vec<String> = more(*before).into_iter().collect();
                words.extend(items.iter().map(Item::to_string));
                words.extend(more(*after));
                write!(out, "[{}]", words.join(" "))
            }
        }
    }
}

impl Display for Part {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}", self.name, self.content)
    }
}

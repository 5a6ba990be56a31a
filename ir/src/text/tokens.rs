//! Splits one line of IR text into words, strings and punctuation.

use std::str::FromStr;

#[derive(Debug, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct ParseError {
    pub line: usize,
    pub message: String,
}

pub type Parsed<T> = Result<T, ParseError>;

/// What is left of a line. A `;` outside a string starts a comment.
#[derive(Clone, Copy)]
pub struct Line<'t> {
    number: usize,
    rest: &'t str,
}

impl<'t> Line<'t> {
    /// The lines of a text that hold any token.
    pub fn split(text: &'t str) -> impl Iterator<Item = Self> {
        let lines = text.lines().zip(1..).map(|(rest, number)| Self { number, rest });
        lines.filter(|line| !line.peek().is_empty())
    }

    /// The next token, or nothing at the end of the line.
    pub fn peek(&self) -> &'t str {
        let rest = self.rest.trim_start();
        let in_word = |c: char| c.is_ascii_alphanumeric() || "_.-+>@$".contains(c);
        let length = match rest.chars().next() {
            None | Some(';') => 0,
            Some('"') => rest[1..].find('"').map_or(rest.len(), |end| end + 2),
            Some(first) if in_word(first) => rest.find(|c| !in_word(c)).unwrap_or(rest.len()),
            Some(other) => other.len_utf8(),
        };
        &rest[..length]
    }

    pub fn take(&mut self) -> &'t str {
        let token = self.peek();
        self.rest = &self.rest.trim_start()[token.len()..];
        token
    }

    pub fn eat(&mut self, token: &str) -> bool {
        self.peek() == token && !self.take().is_empty()
    }

    pub fn error(&self, message: impl Into<String>) -> ParseError {
        ParseError { line: self.number, message: message.into() }
    }

    /// Takes a token that `read` understands.
    pub fn read<T>(&mut self, what: &str, read: impl FnOnce(&'t str) -> Option<T>) -> Parsed<T> {
        let token = self.take();
        read(token).ok_or_else(|| self.error(format!("expected {what}, found `{token}`")))
    }

    pub fn expect(&mut self, token: &str) -> Parsed<()> {
        self.read(&format!("`{token}`"), |found| (found == token).then_some(()))
    }

    pub fn finish(&mut self) -> Parsed<()> {
        self.read("the end of the line", |found| found.is_empty().then_some(()))
    }

    pub fn number<T: FromStr>(&mut self) -> Parsed<T> {
        self.read("a number", |token| token.parse().ok())
    }

    /// A word that starts with `sigil`, without it.
    pub fn name(&mut self, sigil: char) -> Parsed<&'t str> {
        self.read(&format!("a name with `{sigil}`"), |token| token.strip_prefix(sigil))
    }

    /// A string, in which `\` comes before two hex digits.
    pub fn string(&mut self) -> Parsed<Vec<u8>> {
        self.read("a string", |token| {
            let mut parts = token.strip_prefix('"')?.strip_suffix('"')?.split('\\');
            let mut bytes = parts.next()?.as_bytes().to_vec();
            for part in parts {
                let (digits, rest) = part.split_at_checked(2)?;
                bytes.push(u8::from_str_radix(digits, 16).ok()?);
                bytes.extend(rest.bytes());
            }
            Some(bytes)
        })
    }

    /// Items between parentheses, or none if no parenthesis follows.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        if self.eat("(") {
            while !self.eat(")") {
                if !items.is_empty() {
                    self.expect(",")?;
                }
                items.push(item(self)?);
            }
        }
        Ok(items)
    }
}

//! Source files, and places in them.
//!
//! The files of a program lie end to end in one text, so a place is a single offset.

mod decode;
#[cfg(not(unix))]
mod offered;
mod render;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use decode::Decoded;
pub use decode::Guess;
use encoding_rs::Encoding;
use esolift_ir::{Place, SourceMap};

use crate::diagnostic::Diagnostic;
pub use crate::diagnostic::Span;

/// The most source that one program may have, in bytes. The compiler needs many times that in
/// memory, and the limit also stops a source that never ends, such as a device.
const MAX_BYTES: usize = 64 << 20;

/// Characters are counted in advance up to every multiple of this many bytes, since generated
/// programs often have one huge line.
const STRIDE: usize = 128;

#[derive(Clone, Debug)]
struct SourceFile {
    name: String,
    path: Option<PathBuf>,
    start: usize,
    end: usize,
    first_line: usize,
    guess: Option<Guess>,
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// That of the files which have no byte-order mark, if the user has named it.
    encoding: Option<&'static Encoding>,
    text: String,
    files: Vec<SourceFile>,
    line_starts: Vec<u32>,
    characters_before: Vec<u32>,
    /// How many of the files were given, once others may follow that those name.
    own_file_count: Option<usize>,
    /// The text of each file that another names, by the offset of the name.
    pub includes: BTreeMap<usize, Span>,
    #[cfg(not(unix))]
    offers: Vec<offered::Offer>,
}

/// Text with its control characters made visible, so that it is safe to send to a terminal.
pub fn printable(text: &str) -> String {
    let visible = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    text.chars().map(visible).collect()
}

fn count_characters(bytes: &[u8]) -> u32 {
    bytes.iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as u32
}

impl Sources {
    pub fn with_encoding(encoding: Option<&'static Encoding>) -> Self {
        Self { encoding, ..Self::default() }
    }

    /// Adds source that is text already, and so UTF-8 whatever the files are.
    pub fn add_text(&mut self, name: &str, text: &str) -> Result<Span, Diagnostic> {
        self.check_room(name, text.len())?;
        Ok(self.append(
            name,
            &decode::tidy(text.strip_prefix('\u{feff}').unwrap_or(text).into()),
            None,
        ))
    }

    pub fn add_file(&mut self, path: &Path) -> Result<Span, Diagnostic> {
        self.add_opened(path, File::open(path))
    }

    pub fn add_opened(
        &mut self,
        path: &Path,
        opened: io::Result<File>,
    ) -> Result<Span, Diagnostic> {
        let name = path.display().to_string();
        let count = self.files.len();
        let added = self.add(&name, opened.map_err(|error| unreadable(&name, &error))?);
        if let Some(file) = self.files.get_mut(count) {
            file.path = Some(path.into());
        }
        added
    }

    /// Notes that any further files are named by those so far. Says whether that is news.
    pub fn start_including(&mut self) -> bool {
        let is_new = self.own_file_count.is_none();
        self.own_file_count.get_or_insert(self.files.len());
        is_new
    }

    pub fn own_file_count(&self) -> usize {
        self.own_file_count.unwrap_or(self.files.len())
    }

    /// Reads a source that messages will call `name`.
    pub fn add(&mut self, name: &str, reader: impl Read) -> Result<Span, Diagnostic> {
        let mut bytes = Vec::new();
        let mut reader = reader.take(self.room() as u64 + 1);
        reader.read_to_end(&mut bytes).map_err(|error| unreadable(name, &error))?;
        self.check_room(name, bytes.len())?;
        let (text, guess, damaged) = match decode::decode(&bytes, self.encoding) {
            Decoded::Text(text) => (text, None, None),
            Decoded::Guessed(text, guess) => (text, Some(guess), None),
            Decoded::Damaged(text, encoding) => (text, None, Some(encoding.name())),
            Decoded::Refused(why) => return Err(Diagnostic::error(format!("`{name}` {why}"))),
        };
        let span = self.append(name, &text, guess);
        let Some(encoding) = damaged else { return Ok(span) };
        let at = span.start + text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        Err(Diagnostic::error(format!("the source is not valid {encoding}"))
            .at(at..at + char::REPLACEMENT_CHARACTER.len_utf8(), "these bytes are no character")
            .help("type this character again, or name the right encoding with `--encoding`"))
    }

    fn room(&self) -> usize {
        MAX_BYTES.saturating_sub(self.text.len())
    }

    fn check_room(&self, name: &str, bytes: usize) -> Result<(), Diagnostic> {
        if bytes > self.room() {
            let message = format!("`{name}` takes the program past the limit of 64 MiB of source");
            return Err(Diagnostic::error(message));
        }
        Ok(())
    }

    fn append(&mut self, name: &str, text: &str, guess: Option<Guess>) -> Span {
        // A comment on one file's last line must not swallow the next file's first.
        if !self.text.is_empty() && !self.text.ends_with('\n') {
            self.text.push('\n');
        }
        let start = self.text.len();
        self.files.push(SourceFile {
            name: printable(name),
            path: None,
            guess,
            start,
            end: start + text.len(),
            first_line: self.line_starts.len(),
        });
        self.text += text;
        let after_breaks = text.match_indices('\n').map(|(offset, _)| start + offset + 1);
        self.line_starts
            .extend([start].into_iter().chain(after_breaks).map(|offset| offset as u32));
        for stride in self.characters_before.len()..=self.text.len() / STRIDE {
            let count = stride.checked_sub(1).map_or(0, |previous| {
                self.characters_before[previous]
                    + count_characters(&self.text.as_bytes()[previous * STRIDE..][..STRIDE])
            });
            self.characters_before.push(count);
        }
        start..self.text.len()
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|file| file.name.as_str())
    }

    pub fn name(&self, file: u32) -> &str {
        &self.files[file as usize].name
    }

    /// Each file's path, if it came from one, and its part of the text.
    pub fn files(&self) -> impl Iterator<Item = (Option<&Path>, Span)> {
        self.files.iter().map(|file| (file.path.as_deref(), file.start..file.end))
    }

    /// The part of the text of each file whose encoding was guessed.
    pub fn guesses(&self) -> impl Iterator<Item = (Span, Guess)> {
        self.files.iter().filter_map(|file| Some((file.start..file.end, file.guess?)))
    }

    fn line_index(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start as usize <= offset) - 1
    }

    fn characters_before(&self, offset: usize) -> u32 {
        let rest = &self.text.as_bytes()[offset / STRIDE * STRIDE..offset];
        self.characters_before[offset / STRIDE] + count_characters(rest)
    }

    pub fn place(&self, offset: usize) -> Place {
        let file = self.files.partition_point(|file| file.start <= offset) - 1;
        let line = self.line_index(offset);
        Place {
            file: file as u32,
            line: (line - self.files[file].first_line + 1) as u32,
            column: self.characters_before(offset)
                - self.characters_before(self.line_starts[line] as usize)
                + 1,
        }
    }

    pub fn named_place(&self, offset: usize) -> esolift_runtime::Place {
        let Place { file, line, column } = self.place(offset);
        esolift_runtime::Place { path: self.name(file).into(), line, column }
    }

    /// The character at a place, or no bytes at the end of a line.
    pub fn span_at(&self, place: &esolift_runtime::Place) -> Option<Span> {
        let file = self.files.iter().find(|file| file.name == place.path)?;
        let start = *self.line_starts.get(file.first_line + place.line.checked_sub(1)? as usize)?;
        let line = self.line(start as usize);
        let mut characters = self.text[line.clone()].char_indices();
        Some(match characters.nth(place.column.checked_sub(1)? as usize) {
            Some((at, character)) => line.start + at..line.start + at + character.len_utf8(),
            None => line.end..line.end,
        })
    }

    /// The place just after a span, on the line of its last character.
    pub fn end_place(&self, span: &Span) -> Place {
        let Some(last) = span.clone().last().filter(|&last| last < self.text.len()) else {
            return self.place(span.start);
        };
        let place = self.place(self.text.floor_char_boundary(last));
        Place { column: place.column + 1, ..place }
    }

    /// The line around an offset, without its line end.
    pub fn line(&self, offset: usize) -> Span {
        let line = self.line_index(offset);
        let start = self.line_starts[line] as usize;
        let end = self.line_starts.get(line + 1).map_or(self.text.len(), |&next| next as usize);
        start..(start + self.text[start..end].trim_end_matches('\n').len()).max(offset)
    }
}

impl SourceMap for Sources {
    fn place(&self, offset: usize) -> Place {
        self.place(offset)
    }

    fn path(&self, file: u32) -> &str {
        self.name(file)
    }

    fn line(&self, place: Place) -> &str {
        let index = self.files[place.file as usize].first_line + place.line as usize - 1;
        &self.text[self.line(self.line_starts[index] as usize)]
    }
}

fn unreadable(name: &str, error: &io::Error) -> Diagnostic {
    // This reads the same on every system.
    let why = match error.kind() {
        io::ErrorKind::NotFound => "No such file or directory".into(),
        _ => error.to_string(),
    };
    Diagnostic::error(format!("cannot read `{name}`: {why}"))
}

//! Reads a `.frick` file.

use super::scanner::Scanner;
use crate::diagnostic::Diagnostic;
use crate::frontend::Parsed;
use crate::frontend::brainfrick::syntax::{ClassBody, Code, MemberBody, Op, Operation, Source};
use crate::frontend::check_nesting;
use crate::source::Span;

/// The characters that have a meaning. All others are skipped.
pub const MARKS: &str = "<>+-[],.:;/{}";

/// Reads only the paths of the maps, with which a file starts.
pub fn parse_map_paths(text: &str, file: Span) -> Parsed<Vec<(String, Span)>> {
    map_paths(&mut Scanner::new(text, file))
}

fn map_paths(scanner: &mut Scanner) -> Parsed<Vec<(String, Span)>> {
    let mut paths = Vec::new();
    loop {
        scanner.skip(|c| c != '"' && !MARKS.contains(c))?;
        if scanner.peek() != Some('"') {
            return Ok(paths);
        }
        let start = scanner.offset;
        paths.push((String::from_utf16_lossy(&scanner.literal()?), start..scanner.offset));
    }
}

pub fn parse_source(text: &str, file: Span) -> Parsed<Source> {
    let own = &text[file.clone()];
    let is_brainfuck =
        !own.contains(";{") && own.contains(['+', '[', '>']) && own.contains(['.', ']']);
    parse_classes(text, file).map_err(|error| match is_brainfuck {
        true => Diagnostic { help: Vec::new(), ..error }
            .help("this looks like plain brainfuck; brainfrick starts with the path of a map, and has its code in a method: `\"main.map\" ;{ ;{ code } }`")
            .help("its `.` and `,` do not print and read: `:` does, by calling Java's methods"),
        false => error,
    })
}

fn parse_classes(text: &str, file: Span) -> Parsed<Source> {
    let offset = file.start;
    let mut scanner = Scanner::new(text, file);
    let mut source = Source { offset, maps: map_paths(&mut scanner)?, ..Source::default() };
    let mut parser = Parser { scanner };
    while let Some((offset, _)) = parser.peek()? {
        let body = if parser.eat('-')? {
            None
        } else if parser.eat(';')? {
            Some(parser.class()?)
        } else {
            return Err(parser
                .scanner
                .expected("`;{` or `-` for the next class")
                .help("text outside a method belongs in a `//` comment if it has punctuation"));
        };
        source.classes.push((offset, body));
    }
    Ok(source)
}

struct Parser<'t> {
    scanner: Scanner<'t>,
}

fn unclosed(mark: char, offset: usize) -> Diagnostic {
    Diagnostic::error(format!("this `{mark}` is never closed"))
        .at(offset..offset + 1, "it is opened here")
}

impl Parser<'_> {
    fn peek(&mut self) -> Parsed<Option<(usize, char)>> {
        // Mostly a mark comes next, and only one of them can start a comment.
        if !matches!(
            self.scanner.rest().as_bytes(),
            [b'<' | b'>' | b'+' | b'-' | b'[' | b']' | b'.' | b':', ..]
        ) {
            self.scanner.skip(|c| !MARKS.contains(c))?;
        }
        Ok(self.scanner.peek().map(|mark| (self.scanner.offset, mark)))
    }

    fn eat(&mut self, mark: char) -> Parsed<bool> {
        let found = self.peek()?.is_some_and(|(_, next)| next == mark);
        if found {
            self.scanner.advance(1);
        }
        Ok(found)
    }

    fn class(&mut self) -> Parsed<ClassBody> {
        if !self.eat('{')? {
            return Err(self.scanner.expected("`{` to start the class"));
        }
        let open = self.scanner.offset - 1;
        let mut class = ClassBody::default();
        while !self.eat('}')? {
            let (offset, _) = self.peek()?.ok_or_else(|| unclosed('{', open))?;
            if self.eat('{')? {
                class.static_blocks.push(self.code()?);
            } else if self.eat('-')? {
                class.members.push((offset, MemberBody::Skipped));
            } else if self.eat(';')? {
                let body = if self.eat('{')? {
                    MemberBody::Code(self.code()?)
                } else {
                    MemberBody::Abstract
                };
                class.members.push((offset, body));
            } else {
                return Err(self
                    .scanner
                    .expected("a method or `}`")
                    .help("code goes between `;{` and `}`, inside the braces of its class"));
            }
        }
        Ok(class)
    }

    /// Reads what follows a `{`.
    fn code(&mut self) -> Parsed<Code> {
        let start = self.scanner.offset - 1;
        let mut code = Code::default();
        // For each open loop, where it starts and the operations before it.
        let mut open: Vec<(usize, Vec<Operation>)> = Vec::new();
        loop {
            let (mut offset, mark) = self.peek()?.ok_or_else(|| unclosed('{', start))?;
            let count = match mark {
                '>' | '<' | '+' | '-' => {
                    self.scanner.rest().bytes().take_while(|&next| next == mark as u8).count()
                }
                _ => 1,
            };
            self.scanner.advance(count);
            let count = count as i32;
            let op = match mark {
                '>' => Op::Move(count),
                '<' => Op::Move(-count),
                '+' => Op::Add(count),
                '-' => Op::Add(-count),
                ',' => Op::Argument,
                '.' => Op::Push,
                ':' => Op::Invoke,
                '/' => Op::Return,
                ';' => {
                    code.super_call.get_or_insert(offset);
                    Op::Super
                }
                '[' => {
                    open.push((offset, std::mem::take(&mut code.operations)));
                    check_nesting(open.len(), offset..offset + 1)?;
                    continue;
                }
                ']' => {
                    let unopened = || {
                        Diagnostic::error("unmatched `]`")
                            .at(offset..offset + 1, "no loop is open here")
                    };
                    let (start, outer) = open.pop().ok_or_else(unopened)?;
                    code.loops.push(std::mem::replace(&mut code.operations, outer));
                    code.loop_ends.push(offset);
                    offset = start;
                    Op::Loop(code.loops.len() - 1)
                }
                '{' => {
                    return Err(Diagnostic::error("code cannot hold a `{`")
                        .at(offset..offset + 1, "is a `}` missing before this?"));
                }
                // The only mark left is `}`.
                _ => {
                    return match open.pop() {
                        Some((start, _)) => Err(unclosed('[', start)),
                        None => Ok(Code { end: offset, ..code }),
                    };
                }
            };
            // Drop what follows a `/`, and merge runs of moves, of `+` and of `-`.
            match (code.operations.last_mut().map(|last| &mut last.op), op) {
                (Some(Op::Return), _) => {}
                (Some(Op::Move(total)), Op::Move(step)) => *total += step,
                (Some(Op::Add(total)), Op::Add(step)) if total.signum() == step.signum() => {
                    *total += step
                }
                _ => code.operations.push(Operation { op, offset }),
            }
        }
    }
}

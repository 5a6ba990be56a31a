//! Reads a `.frick` file.

use super::scanner::Scanner;
use crate::diagnostic::Diagnostic;
use crate::frontend::Parsed;
use crate::frontend::brainfrick::syntax::{ClassBody, Code, MemberBody, Op, Operation, Source};
use crate::frontend::check_nesting;
use crate::source::Span;

pub const MARKS: &str = "<>+-[],.:;/{}";

pub fn parse_source(text: &str, file: Span) -> Parsed<Source> {
    let mut source = Source { offset: file.start, ..Source::default() };
    let mut scanner = Scanner::new(text, file);
    loop {
        scanner.skip(|c| c != '"' && !MARKS.contains(c))?;
        if scanner.peek() != Some('"') {
            break;
        }
        let start = scanner.offset;
        source.maps.push((String::from_utf16_lossy(&scanner.literal()?), start..scanner.offset));
    }
    let mut parser = Parser(scanner);
    while let Some((offset, _)) = parser.peek()? {
        let body = match () {
            _ if parser.eat('-')? => None,
            _ if parser.eat(';')? => Some(parser.class()?),
            _ => {
                return Err(parser.0.expected("`;{` or `-` for the next class").help(
                    "text outside a method belongs in a `//` comment if it has punctuation",
                ));
            }
        };
        source.classes.push((offset, body));
    }
    Ok(source)
}

struct Parser<'t>(Scanner<'t>);

fn unclosed(mark: char, offset: usize) -> Diagnostic {
    Diagnostic::error(format!("this `{mark}` is never closed"))
        .at(offset..offset + 1, "it is opened here")
}

impl Parser<'_> {
    fn peek(&mut self) -> Parsed<Option<(usize, char)>> {
        self.0.skip(|c| !MARKS.contains(c))?;
        Ok(self.0.peek().map(|mark| (self.0.offset, mark)))
    }

    fn eat(&mut self, mark: char) -> Parsed<bool> {
        let found = self.peek()?.is_some_and(|(_, next)| next == mark);
        if found {
            self.0.advance(1);
        }
        Ok(found)
    }

    fn class(&mut self) -> Parsed<ClassBody> {
        if !self.eat('{')? {
            return Err(self.0.expected("`{` to start the class"));
        }
        let (open, mut class) = (self.0.offset - 1, ClassBody::default());
        while !self.eat('}')? {
            let (offset, _) = self.peek()?.ok_or_else(|| unclosed('{', open))?;
            if self.eat('{')? {
                class.static_blocks.push(self.code()?);
            } else if self.eat('-')? {
                class.members.push((offset, MemberBody::Skipped));
            } else if self.eat(';')? {
                class.members.push((
                    offset,
                    if self.eat('{')? {
                        MemberBody::Code(self.code()?)
                    } else {
                        MemberBody::Abstract
                    },
                ));
            } else {
                return Err(self
                    .0
                    .expected("a method or `}`")
                    .help("code goes between `;{` and `}`, inside the braces of its class"));
            }
        }
        Ok(class)
    }

    /// Reads what follows a `{`.
    fn code(&mut self) -> Parsed<Code> {
        let (start, mut code) = (self.0.offset - 1, Code::default());
        // For each open loop, where it starts and the operations before it.
        let mut open: Vec<(usize, Vec<Operation>)> = Vec::new();
        loop {
            let (mut offset, mark) = self.peek()?.ok_or_else(|| unclosed('{', start))?;
            self.0.advance(1);
            let op = match mark {
                '>' => Op::Move(1),
                '<' => Op::Move(-1),
                '+' => Op::Add(1),
                '-' => Op::Add(-1),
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
                _ => {
                    return open.pop().map_or(Ok(Code { end: offset, ..code }), |(start, _)| {
                        Err(unclosed('[', start))
                    });
                }
            };
            match (code.operations.last_mut().map(|last| &mut last.op), op) {
                (Some(Op::Return), _) => {}
                (Some(Op::Move(total)), Op::Move(step)) => *total += step,
                (Some(Op::Add(total)), Op::Add(step)) if total.signum() == step => *total += step,
                _ => code.operations.push(Operation { op, offset }),
            }
        }
    }
}

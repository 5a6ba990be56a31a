//! Reads JUSTIF source by recursive descent. There are no tokens, since letters and blanks are
//! skipped even inside a number.

use std::collections::BTreeMap;

use esolift_ir::{BinaryOp, Comparison};
use esolift_runtime::describe;

use super::syntax::{Cell, Expression, Instruction, Sequence, is_comment};
use crate::diagnostic::Diagnostic;
use crate::frontend::{Parsed, Probing, check_nesting, expected};
use crate::source::Span;

pub fn parse(text: &str, probing: Probing) -> Parsed<Sequence> {
    let mut parser =
        Parser { text, offset: 0, previous_end: 0, literals: [-1; 2], depth: 0, probing };
    parser.skip();
    let program = parser.sequence()?;
    let hint = match parser.peek() {
        None => return Ok(program),
        Some(':') => "this `:` belongs to no `?`",
        Some('?') => "only a cell, a call, a `~` or a comparison can come before `?`",
        Some(_) => "instructions are separated by `,`, and only letters and blanks are comments",
    };
    Err(parser.expected("`,` or the end of the program").help(hint))
}

/// The strings of a valid program. They have no escapes, so every other quote opens one.
pub fn string_literals(text: &str) -> Vec<Span> {
    let quotes: Vec<usize> = text.match_indices('"').map(|(offset, _)| offset).collect();
    quotes.chunks_exact(2).map(|pair| pair[0]..pair[1]).collect()
}

struct Parser<'t> {
    text: &'t str,
    /// Always at a character that is not a comment, or at the end.
    offset: usize,
    /// Just after the last character that was taken.
    previous_end: usize,
    /// What `_` and `$` stand for: the last literal, and the one before it.
    literals: [i64; 2],
    depth: usize,
    probing: Probing,
}

impl Parser<'_> {
    fn skip(&mut self) {
        self.offset =
            self.text.len() - self.text[self.offset..].trim_start_matches(is_comment).len();
    }

    fn peek(&self) -> Option<char> {
        self.text[self.offset..].chars().next()
    }

    fn advance(&mut self, bytes: usize) {
        self.offset += bytes;
        self.previous_end = self.offset;
        self.skip();
    }

    fn eat(&mut self, character: char) -> bool {
        let found = self.peek() == Some(character);
        if found {
            self.advance(1);
        }
        found
    }

    /// The next character or, at the end, the place just after the last one that counted.
    fn span(&self) -> Span {
        self.peek().map_or(self.previous_end..self.previous_end, |next| {
            self.offset..self.offset + next.len_utf8()
        })
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let found = self.peek().map_or("the end of the program".into(), describe);
        expected(what, &found, self.span())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.depth += 1;
        check_nesting(self.depth, self.span())?;
        let parsed = parse(self)?;
        self.depth -= 1;
        Ok(parsed)
    }

    fn at_empty_branch(&self) -> bool {
        matches!(self.peek(), None | Some(':' | ','))
    }

    fn sequence(&mut self) -> Parsed<Sequence> {
        let mut sequence = Vec::new();
        loop {
            let start = self.offset;
            let (instruction, is_test) = self.instruction()?;
            let step = start..self.previous_end;
            // A test or a call is traced before it runs, since it may end the sequence.
            if self.probing == Probing::Debug || self.probing == Probing::Trace && is_test {
                sequence.push(Instruction::Probe(step.clone()));
            }
            match instruction {
                Instruction::Evaluate(test) if is_test && self.eat('?') => {
                    let then = if self.peek() == Some(':') {
                        Vec::new()
                    } else {
                        self.nested(Self::sequence)?
                    };
                    if !self.eat(':') {
                        return Err(self
                            .expected("`,` or `:`")
                            .help("every `?` needs its `:`, though the else branch may be empty"));
                    }
                    if self.peek() == Some(',') {
                        sequence.push(Instruction::When { test, then });
                    } else {
                        add_if(&mut sequence, test, then);
                        if self.at_empty_branch() {
                            return Ok(sequence);
                        }
                        continue;
                    }
                }
                other => {
                    sequence.push(other);
                    if self.probing == Probing::Trace && !is_test {
                        sequence.push(Instruction::Probe(step));
                    }
                }
            }
            if !self.eat(',') {
                return Ok(sequence);
            }
        }
    }

    /// An instruction up to any `?`, and whether one may follow.
    fn instruction(&mut self) -> Parsed<(Instruction, bool)> {
        let offset = self.offset;
        let test = match self.peek() {
            Some('.') => {
                let cell = self.cell()?;
                if let Some('=' | '+' | '-' | '*' | '/') = self.peek() {
                    return Ok((self.assignment(cell)?, false));
                }
                Expression::Cell(Box::new(cell))
            }
            Some('=') => self.operand()?,
            Some('+') => self.comparison(Comparison::SLt)?,
            Some('-') => self.comparison(Comparison::Eq)?,
            Some('*') => self.comparison(Comparison::SGt)?,
            Some('/') => self.comparison(Comparison::Ne)?,
            _ if self.eat('~') => Expression::IsIndex(Box::new(self.number_or_cell()?)),
            _ if self.eat('!') => {
                return Ok((Instruction::PrintNumber(self.number_or_cell()?), false));
            }
            _ if self.eat('>') => {
                return Ok((
                    Instruction::PrintCharacter { value: self.number_or_cell()?, offset },
                    false,
                ));
            }
            _ if self.eat('<') => return Ok((Instruction::Input(self.cell()?), false)),
            _ => return Ok((Instruction::Evaluate(self.number("an instruction")?), false)),
        };
        Ok((Instruction::Evaluate(test), true))
    }

    fn assignment(&mut self, target: Cell) -> Parsed<Instruction> {
        let offset = self.offset;
        let op = match self.peek() {
            Some('+') => Some(BinaryOp::Add),
            Some('-') => Some(BinaryOp::Sub),
            Some('*') => Some(BinaryOp::Mul),
            Some('/') => Some(BinaryOp::SDiv),
            _ => None,
        };
        self.advance(1);
        match (op, self.peek()) {
            (None, Some('"')) => Ok(Instruction::AssignString { target, text: self.string()? }),
            (None, _) => Ok(Instruction::Assign { target, value: self.operand()? }),
            (Some(_), Some('"')) => {
                Err(Diagnostic::error("a string can only be assigned with `=`")
                    .at(offset..offset + 1, "this operator works on numbers"))
            }
            (Some(op), _) => Ok(Instruction::Update { target, op, value: self.operand()?, offset }),
        }
    }

    fn comparison(&mut self, comparison: Comparison) -> Parsed<Expression> {
        self.advance(1);
        let cell = Expression::Cell(Box::new(self.cell()?));
        if !self.eat('=') {
            return Err(self.expected("`=`").help(
                "a comparison has the form `+.1=10`, which asks whether cell 1 is less than 10",
            ));
        }
        Ok(Expression::Compare(comparison, Box::new([cell, self.operand()?])))
    }

    fn operand(&mut self) -> Parsed<Expression> {
        let offset = self.offset;
        if self.eat('=') {
            Ok(Expression::Call { index: Box::new(self.number_or_cell()?), offset })
        } else {
            self.number_or_cell()
        }
    }

    fn number_or_cell(&mut self) -> Parsed<Expression> {
        match self.peek() {
            Some('.') => Ok(Expression::Cell(Box::new(self.nested(Self::cell)?))),
            _ => self.number("a number or a cell"),
        }
    }

    fn cell(&mut self) -> Parsed<Cell> {
        let offset = self.offset;
        if !self.eat('.') {
            return Err(self.expected("a cell").help("a cell starts with `.`, as in `.0`"));
        }
        let address = self.number_or_cell()?;
        let position = self.eat('!').then(|| self.number_or_cell()).transpose()?;
        Ok(Cell { address, position, offset })
    }

    fn number(&mut self, what: &str) -> Parsed<Expression> {
        let number = match self.peek() {
            Some('0'..='9') => self.literal()?,
            _ if self.eat('_') => self.literals[0],
            _ if self.eat('$') => self.literals[1],
            _ if self.eat('\\') => {
                if !self.eat('$') {
                    return Err(self.expected("`$` after `\\`"));
                }
                self.literals[1]
            }
            Some('-') => {
                return Err(self
                    .expected(what)
                    .help("there are no negative literals: subtract from a cell instead"));
            }
            Some('"') => {
                return Err(self
                    .expected(what)
                    .help("a string must first be assigned to a cell, as in `.0=\"hi\",>.0`"));
            }
            _ => return Err(self.expected(what)),
        };
        Ok(Expression::Number(number))
    }

    fn literal(&mut self) -> Parsed<i64> {
        let start = self.offset;
        let mut number = Some(0_i64);
        while let Some(digit) = self.peek().and_then(|c| c.to_digit(10)) {
            number = number.and_then(|number| number.checked_mul(10)?.checked_add(digit.into()));
            self.advance(1);
        }
        let number = number.ok_or_else(|| {
            Diagnostic::error("this number does not fit in 64 bits")
                .at(start..self.previous_end, format!("the largest is {}", i64::MAX))
                .help("letters and blanks do not end a number")
        })?;
        self.literals = [number, self.literals[0]];
        Ok(number)
    }

    fn string(&mut self) -> Parsed<String> {
        let Some((text, _)) = self.text[self.offset + 1..].split_once('"') else {
            return Err(Diagnostic::error("this string is never closed")
                .at(self.span(), "no `\"` follows this one"));
        };
        self.advance(text.len() + 2);
        Ok(text.into())
    }
}

/// Adds an `if`. Consecutive tests for constant indices become one `Cases`, in which the first test
/// for an index wins.
fn add_if(sequence: &mut Sequence, test: Expression, then: Sequence) {
    match (test.as_index_test(), sequence.last_mut()) {
        (Some(index), Some(Instruction::Cases(cases))) => {
            cases.entry(index).or_insert(then);
        }
        (Some(index), _) => sequence.push(Instruction::Cases(BTreeMap::from([(index, then)]))),
        (None, _) => sequence.push(Instruction::If { test, then }),
    }
}

//! Reads Java2K source. A blank is the digit ten, and characters that mean nothing are skipped
//! even inside a name.

use esolift_runtime::describe;

use super::syntax::{Argument, BUILTINS, Builtin, Call, CallId, Hop, Index, Program, Statement};
use crate::diagnostic::Diagnostic;
use crate::encoding::may_be_second_byte;
use crate::frontend::{Parsed, check_nesting, expected};
use crate::source::Span;

/// A message quotes at most this many digits of an unknown name, to stay on one line.
const MAX_QUOTED: usize = 40;

/// The characters other than digits that mean something.
const MARKS: &[u8] = b"/\\=+.*_!<>~();";

const NO_LITERALS: &str =
    "digits name a function; numbers are made by calls, such as `11 6/*/_\\` for 1";

pub fn parse(text: &str) -> Parsed<Program> {
    // A no-break space is a blank too. It takes two bytes, so a NUL, which is skipped, pads the
    // blank and keeps all offsets the same.
    let text = &text.replace('\u{a0}', " \0");
    let functions = text.bytes().filter(|&byte| byte == b'!').count();
    let mut parser = Parser {
        text: text.as_bytes(),
        offset: 0,
        previous_end: 0,
        calls: Vec::new(),
        depth: 0,
        functions,
        labels: Vec::new(),
    };
    let mut bodies = vec![parser.body()?];
    while parser.eat(b'!') {
        bodies.push(parser.body()?);
    }
    Ok(Program { calls: parser.calls, bodies })
}

/// The characters beyond ASCII whose meaning depends on the encoding: a no-break space, which is a
/// digit, and any character that may have the following mark as its second byte.
pub fn encoded_parts(text: &str) -> Vec<Span> {
    let spans = text.char_indices().map(|(offset, c)| offset..offset + c.len_utf8());
    let owns_mark =
        |end: usize| may_be_second_byte(text, end) && MARKS.contains(&text.as_bytes()[end]);
    // Next to other bytes beyond ASCII, the byte of a no-break space may be part of a letter.
    let is_alone = |span: &Span| {
        let before = text[..span.start].chars().next_back();
        let after = text[span.end..].chars().next();
        [before, after].into_iter().flatten().all(|c| c.is_ascii() || c == '\u{a0}')
    };
    spans
        .filter(|span| owns_mark(span.end) || &text[span.clone()] == "\u{a0}" && !is_alone(span))
        .collect()
}

/// The digits and blanks up to the next mark.
struct Digits {
    text: String,
    span: Span,
    /// From the first digit that is no blank to the last.
    core: Option<Span>,
    /// That mark, or `None` at the end of the text.
    next: Option<u8>,
    next_offset: usize,
}

impl Digits {
    fn values(&self) -> impl Iterator<Item = usize> {
        self.text.chars().map(|digit| digit.to_digit(10).map_or(10, |value| value as usize))
    }

    fn number(&self) -> usize {
        self.values()
            .fold(0, |number: usize, digit| number.saturating_mul(11).saturating_add(digit))
    }
}

struct Parser<'t> {
    text: &'t [u8],
    offset: usize,
    previous_end: usize,
    calls: Vec<Call>,
    depth: usize,
    /// How many functions the whole program has.
    functions: usize,
    /// The literal labels in this body, which can only be checked at its end.
    labels: Vec<(usize, Span)>,
}

impl Parser<'_> {
    fn digits(&self) -> Digits {
        let length = self.text[self.offset..].iter().position(|byte| MARKS.contains(byte));
        let end = length.map_or(self.text.len(), |length| self.offset + length);
        let span_of = |wanted: fn(&u8) -> bool| {
            let part = &self.text[self.offset..end];
            let first = part.iter().position(wanted)?;
            let last = part.iter().rposition(wanted)?;
            Some(self.offset + first..self.offset + last + 1)
        };
        let is_digit = |byte: &u8| byte.is_ascii_digit() || *byte == b' ';
        Digits {
            text: self.text[self.offset..end]
                .iter()
                .filter(|byte| is_digit(byte))
                .map(|&byte| char::from(byte))
                .collect(),
            span: span_of(is_digit).unwrap_or(end..end),
            core: span_of(u8::is_ascii_digit),
            next: self.text.get(end).copied(),
            next_offset: end,
        }
    }

    /// Takes a mark that has at most blanks before it.
    fn eat(&mut self, mark: u8) -> bool {
        let digits = self.digits();
        let found = digits.core.is_none() && digits.next == Some(mark);
        if found {
            self.offset = digits.next_offset + 1;
            self.previous_end = self.offset;
        }
        found
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let (span, found) = match self.digits() {
            Digits { core: Some(span), .. } => (span, "a number".into()),
            Digits { next: Some(mark), next_offset, .. } => {
                (next_offset..next_offset + 1, describe(mark.into()))
            }
            _ => (self.previous_end..self.previous_end, "the end of the program".into()),
        };
        expected(what, &found, span)
    }

    fn expect(&mut self, marks: &str) -> Parsed<()> {
        if marks.bytes().all(|mark| self.eat(mark)) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{marks}`")))
        }
    }

    fn body(&mut self) -> Parsed<Vec<Statement>> {
        let mut statements = Vec::new();
        while !matches!(self.digits(), Digits { core: None, next: None | Some(b'!'), .. }) {
            statements.push(self.statement()?);
        }
        // The label one past the last statement leaves the body.
        match self.labels.drain(..).find(|&(label, _)| label > statements.len()) {
            Some((label, span)) => Err(out_of_range(
                "label",
                label,
                span,
                format!("this body's labels are 0 to {}", statements.len()),
            )),
            None => Ok(statements),
        }
    }

    fn statement(&mut self) -> Parsed<Statement> {
        let digits = self.digits();
        let (expression, offset) = if digits.next == Some(b'<') {
            (self.function_index()?, digits.span.start)
        } else {
            let call = self.call("a call or a hop")?;
            // A blank between a call and `<=>` is the index of a new hop, if it can be one.
            let after = self.digits();
            if after.next != Some(b'<')
                || after.core.is_some()
                || !after.text.is_empty() && after.number() < self.functions
            {
                return Ok(Statement::Call(call));
            }
            (Index::Computed(call), self.calls[call].offset)
        };
        self.expect("<=>~(")?;
        let span = self.digits().span;
        let label = self.index()?;
        if let Index::Literal(label) = label {
            self.labels.push((label, span));
        }
        self.expect("*")?;
        let function = self.function_index()?;
        self.expect(");")?;
        Ok(Statement::Hop(Hop { indices: [expression, label, function], offset }))
    }

    fn index(&mut self) -> Parsed<Index> {
        let digits = self.digits();
        if digits.text.is_empty() || matches!(digits.next, Some(b'/' | b'=')) {
            return self.call("an index").map(Index::Computed);
        }
        self.offset = digits.next_offset;
        self.previous_end = digits.span.end;
        Ok(Index::Literal(digits.number()))
    }

    fn function_index(&mut self) -> Parsed<Index> {
        let span = self.digits().span;
        match self.index()? {
            Index::Literal(number) if number >= self.functions => {
                let known = match self.functions {
                    0 => "the program has no functions".into(),
                    count => format!("the functions are 0 to {}", count - 1),
                };
                Err(out_of_range("function", number, span, known)
                    .help("each `!` starts a function"))
            }
            index => Ok(index),
        }
    }

    fn call(&mut self, what: &str) -> Parsed<CallId> {
        let digits = self.digits();
        let Some(span) = digits.core.clone() else { return Err(self.expected(what)) };
        self.offset = digits.next_offset;
        self.previous_end = span.end;
        let (between, close) = match digits.next {
            Some(b'/') if self.eat(b'/') => ("/", "\\"),
            Some(b'=') if self.eat(b'=') => ("+", "."),
            _ => return Err(self.expected("`/` or `=` after a name").help(NO_LITERALS)),
        };
        let function = builtin(&digits, span.clone())?;
        self.depth += 1;
        check_nesting(self.depth, span.clone())?;
        let first = self.argument()?;
        self.expect(between)?;
        let second = self.argument()?;
        self.expect(close)?;
        self.depth -= 1;

        let arguments = if between == "/" { [first, second] } else { [second, first] };
        if arguments == [Argument::Other; 2] {
            return Err(Diagnostic::error("both arguments are `_`")
                .at(span, "in this call")
                .help("`_` stands for the other argument"));
        }
        if function == Builtin::Store && !self.is_element(arguments[1]) {
            return Err(Diagnostic::error("`16  ` can only store into a variable")
                .at(span, "argument 1 of this must be a call of `837`"));
        }
        self.calls.push(Call { function, arguments, offset: span.start });
        Ok(self.calls.len() - 1)
    }

    fn is_element(&self, argument: Argument) -> bool {
        matches!(argument, Argument::Call(id) if self.calls[id].function == Builtin::Element)
    }

    fn argument(&mut self) -> Parsed<Argument> {
        if self.eat(b'*') {
            Ok(Argument::Random)
        } else if self.eat(b'_') {
            Ok(Argument::Other)
        } else {
            self.call("a call, `*` or `_`").map(Argument::Call)
        }
    }
}

/// Blanks around a name do not count, and a run of them inside it counts as one.
fn builtin(digits: &Digits, span: Span) -> Parsed<Builtin> {
    let found = BUILTINS
        .iter()
        .find(|(name, _)| name.split_whitespace().eq(digits.text.split_whitespace()));
    found.map(|&(_, builtin)| builtin).ok_or_else(|| {
        let name = digits.text.trim_start();
        let remainder = digits
            .values()
            .skip(digits.text.len() - name.len())
            .fold(0, |rest, digit| (11 * rest + digit) % 7);
        let label = if remainder == 0 {
            "no built-in has this name"
        } else {
            "a name must be divisible by 7, and in base 11 this is not"
        };
        let names: Vec<String> = BUILTINS.iter().map(|(name, _)| format!("`{name}`")).collect();
        Diagnostic::error(format!("unknown function `{}`", &name[..name.len().min(MAX_QUOTED)]))
            .at(span, label)
            .help(format!("the built-ins are {}", names.join(" ")))
            .help(NO_LITERALS)
    })
}

fn out_of_range(kind: &str, number: usize, span: Span, known: String) -> Diagnostic {
    let number = if number == usize::MAX { "with this number".into() } else { number.to_string() };
    Diagnostic::error(format!("there is no {kind} {number}"))
        .at(span, known)
        .help("an index is in base 11, and every blank in it is the digit ten")
}

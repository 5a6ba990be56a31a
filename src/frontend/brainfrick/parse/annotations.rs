//! Reads the annotations in a brainmap.

use super::map::Parser;
use crate::diagnostic::Diagnostic;
use crate::frontend::Parsed;
use crate::frontend::brainfrick::syntax::{Annotation, AnnotationValue};
use crate::frontend::check_nesting;

impl Parser<'_> {
    pub fn annotations(&mut self) -> Parsed<Vec<Annotation>> {
        let mut annotations = Vec::new();
        while self.scanner.peek() == Some('@') {
            annotations.push(self.annotation()?);
        }
        Ok(annotations)
    }

    fn annotation(&mut self) -> Parsed<Annotation> {
        self.depth += 1;
        check_nesting(self.depth, self.scanner.offset..self.scanner.offset + 1)?;
        self.expect("@")?;
        let is_visible = !self.eat("?")?;
        let class = self.class_name("the name of an annotation")?;
        let pair = |this: &mut Self| {
            let name = this.name("the name of a value")?;
            this.expect("=")?;
            let value = if this.eat("{")? {
                AnnotationValue::Array(this.list("}", Self::value)?)
            } else {
                this.value()?
            };
            Ok((name, value))
        };
        let values = if self.eat("(")? { self.list(")", pair)? } else { Vec::new() };
        self.depth -= 1;
        Ok(Annotation { is_visible, class, values })
    }

    fn value(&mut self) -> Parsed<AnnotationValue> {
        let start = self.scanner.offset;
        let value = match (self.scanner.peek(), self.keyword()) {
            (Some('@'), _) => return Ok(AnnotationValue::Annotation(Box::new(self.annotation()?))),
            (Some('"'), _) => AnnotationValue::String(self.scanner.literal()?),
            (Some('\''), _) => match self.scanner.literal()?[..] {
                [unit] => AnnotationValue::Integral(b'C', unit.into()),
                _ => {
                    return Err(Diagnostic::error("this is not one character")
                        .at(start..self.scanner.offset, "a string needs double quotes"));
                }
            },
            (Some('0'..='9' | '+' | '-' | '.'), _) => self.number()?,
            (_, word @ ("true" | "false")) => {
                self.scanner.advance(word.len());
                AnnotationValue::Integral(b'Z', (word == "true").into())
            }
            _ => {
                let class = self.type_name("a value")?;
                return Ok(if self.eat("#")? {
                    AnnotationValue::Enum(class, self.name("the name of a constant")?)
                } else {
                    AnnotationValue::Class(class)
                });
            }
        };
        self.skip_to_token()?;
        Ok(value)
    }

    fn number(&mut self) -> Parsed<AnnotationValue> {
        let rest = self.scanner.rest();
        let is_part = |c: char| c.is_ascii_alphanumeric() || "+-._".contains(c);
        let literal = &rest[..rest.find(|c| !is_part(c)).unwrap_or(rest.len())];
        let digits = literal
            .strip_suffix(|c: char| c.is_ascii_alphabetic())
            .unwrap_or(literal)
            .replace('_', "");
        let integral = |letter: u8, bits: u32| {
            let number: i64 = digits.parse().ok()?;
            let fits = matches!(number >> (bits - 1), 0 | -1);
            fits.then_some(AnnotationValue::Integral(letter, number))
        };
        let value = match literal.bytes().last().map(|suffix| suffix.to_ascii_lowercase()) {
            Some(b'b') => integral(b'B', 8),
            Some(b's') => integral(b'S', 16),
            Some(b'i') => integral(b'I', 32),
            Some(b'l') => integral(b'J', 64),
            Some(b'f') => digits.parse().ok().map(AnnotationValue::Float),
            Some(b'0'..=b'9') if !digits.contains(['.', 'e', 'E']) => integral(b'I', 32),
            Some(b'd' | b'.' | b'0'..=b'9') => digits.parse().ok().map(AnnotationValue::Double),
            _ => None,
        };
        let span = self.scanner.offset..self.scanner.offset + literal.len();
        self.scanner.advance(literal.len());
        value.ok_or_else(|| {
            Diagnostic::error("this is no number of its type")
                .at(span, "it is malformed or too large")
                .help("the suffixes are b, s, i, l, f and d")
        })
    }
}

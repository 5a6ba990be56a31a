//! Reads a brainmap. No word is reserved: a method may be called `get`.

use super::scanner::Scanner;
use crate::diagnostic::Diagnostic;
use crate::frontend::Parsed;
use crate::frontend::brainfrick::syntax::{
    Annotation, ClassEntry, MemberEntry, MemberKind, Modifiers, Parent, TypeName,
};
use crate::source::Span;

/// The JVM's limits. They hold also for a program that needs no JVM.
const MAX_DIMENSIONS: u8 = u8::MAX;
const MAX_PARAMETERS: usize = 255;

pub fn parse_map(text: &str, file: Span) -> Parsed<Vec<ClassEntry>> {
    let mut parser = Parser { scanner: Scanner::new(text, file), depth: 0 };
    let mut classes: Vec<ClassEntry> = Vec::new();
    parser.skip_to_token()?;
    while parser.scanner.peek().is_some() {
        let annotations = parser.annotations()?;
        let modifiers = parser.modifiers(Modifiers::default())?;
        match (parser.keyword(), classes.last_mut()) {
            (word @ ("class" | "interface"), _) => {
                classes.push(parser.class(word, annotations, modifiers)?)
            }
            (_, Some(class)) => class.members.push(parser.member(annotations, modifiers)?),
            (_, None) => return Err(parser.scanner.expected("`class` or `interface`")),
        }
    }
    Ok(classes)
}

/// Its scanner is always at a token.
pub struct Parser<'t> {
    pub scanner: Scanner<'t>,
    /// How many annotations are open around this point.
    pub depth: usize,
}

impl<'t> Parser<'t> {
    pub fn advance(&mut self, bytes: usize) -> Parsed<()> {
        self.scanner.advance(bytes);
        self.scanner.skip(char::is_whitespace)
    }

    /// Restores the parser's invariant after the scanner has been used directly.
    pub fn skip_to_token(&mut self) -> Parsed<()> {
        self.advance(0)
    }

    pub fn eat(&mut self, mark: &str) -> Parsed<bool> {
        let found = self.scanner.rest().starts_with(mark);
        if found {
            self.advance(mark.len())?;
        }
        Ok(found)
    }

    pub fn expect(&mut self, mark: &str) -> Parsed<()> {
        if self.eat(mark)? { Ok(()) } else { Err(self.scanner.expected(&format!("`{mark}`"))) }
    }

    /// The next word, unless it is the start of a qualified name.
    pub fn keyword(&self) -> &'t str {
        let word = self.scanner.word();
        if self.scanner.rest()[word.len()..].starts_with('.') { "" } else { word }
    }

    fn eat_keyword(&mut self, word: &str) -> Parsed<bool> {
        if self.keyword() == word { self.eat(word) } else { Ok(false) }
    }

    pub fn name(&mut self, what: &str) -> Parsed<String> {
        let word = self.scanner.word();
        if word.is_empty() {
            return Err(self.scanner.expected(what));
        }
        self.advance(word.len())?;
        Ok(word.into())
    }

    /// Items separated by commas, up to the mark `close`. The opening mark has been read.
    pub fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close)? {
            if !items.is_empty() && !self.eat(",")? {
                return Err(self.scanner.expected(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn class_name(&mut self, what: &str) -> Parsed<TypeName> {
        let start = self.scanner.offset;
        let mut name = self.name(what)?;
        while self.eat(".")? {
            name = name + "." + &self.name("a name")?;
        }
        Ok(TypeName { name, dimensions: 0, span: start..self.scanner.previous_end })
    }

    pub fn type_name(&mut self, what: &str) -> Parsed<TypeName> {
        let mut ty = self.class_name(what)?;
        while self.eat("[")? {
            self.expect("]")?;
            ty.span.end = self.scanner.previous_end;
            let too_many = || {
                Diagnostic::error(format!("an array has at most {MAX_DIMENSIONS} dimensions"))
                    .at(ty.span.clone(), "this has more")
            };
            ty.dimensions = ty.dimensions.checked_add(1).ok_or_else(too_many)?;
        }
        match (ty.name.as_str(), self.scanner.peek()) {
            (_, Some('<')) => Err(self.scanner.expected("the end of the type").help(
                "a map has no generics: write the bare class, \
                 and `java.lang.Object` for its parameters",
            )),
            ("void", _) if ty.dimensions > 0 => Err(not_a_value(&ty)),
            _ => Ok(ty),
        }
    }

    fn value_type(&mut self) -> Parsed<TypeName> {
        let ty = self.type_name("a type")?;
        if ty.name == "void" { Err(not_a_value(&ty)) } else { Ok(ty) }
    }

    fn modifiers(&mut self, mut modifiers: Modifiers) -> Parsed<Modifiers> {
        while let Some(&(word, modifier)) =
            Modifiers::ALL.iter().find(|&&(word, _)| word == self.keyword())
        {
            modifiers.0 |= modifier.0;
            if (modifiers.0 & Modifiers::ACCESS.0).count_ones() > 1 {
                return Err(self
                    .scanner
                    .expected("only one of `public`, `protected` and `private`"));
            }
            self.advance(word.len())?;
        }
        Ok(modifiers)
    }

    fn class(
        &mut self,
        word: &str,
        annotations: Vec<Annotation>,
        modifiers: Modifiers,
    ) -> Parsed<ClassEntry> {
        self.advance(word.len())?;
        let is_interface = word == "interface";
        let name = self.class_name("the name of the class")?;
        let mut class = ClassEntry {
            annotations,
            modifiers,
            is_interface,
            name,
            superclass: None,
            interfaces: Vec::new(),
            members: Vec::new(),
        };
        loop {
            if !is_interface && class.superclass.is_none() && self.eat_keyword("extends")? {
                class.superclass = Some(self.class_name("a class")?);
            } else if self.eat_keyword(if is_interface { "extends" } else { "implements" })? {
                class.interfaces.push(self.class_name("an interface")?);
                while self.eat(",")? {
                    class.interfaces.push(self.class_name("an interface")?);
                }
            } else {
                return Ok(class);
            }
        }
    }

    fn parameters<T>(&mut self, parameter: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let open = self.scanner.offset;
        self.expect("(")?;
        let parameters = self.list(")", parameter)?;
        let too_many = || {
            Diagnostic::error(format!("a method has at most {MAX_PARAMETERS} parameters"))
                .at(open..open + 1, "this has more")
        };
        if parameters.len() > MAX_PARAMETERS { Err(too_many()) } else { Ok(parameters) }
    }

    fn member(
        &mut self,
        annotations: Vec<Annotation>,
        mut modifiers: Modifiers,
    ) -> Parsed<MemberEntry> {
        let start = self.scanner.offset;
        let kind = match self.keyword() {
            "new" => MemberKind::Constructor,
            "get" => MemberKind::Getter,
            "put" => MemberKind::Setter,
            _ => MemberKind::Method,
        };
        let (ty, name) = match kind {
            MemberKind::Constructor => (
                TypeName { name: "void".into(), dimensions: 0, span: start..start },
                self.name("`new`")?,
            ),
            MemberKind::Method => {
                (self.type_name("a class or a member")?, self.name("the name of the method")?)
            }
            MemberKind::Getter | MemberKind::Setter => {
                self.name("`get` or `put`")?;
                modifiers = self.modifiers(modifiers)?;
                (self.value_type()?, self.name("the name of the field")?)
            }
        };
        let is_callable = matches!(kind, MemberKind::Method | MemberKind::Constructor);
        let parameters = if is_callable {
            self.parameters(|this| Ok((this.annotations()?, this.value_type()?)))?
        } else {
            Vec::new()
        };
        let span = start..self.scanner.previous_end;
        if kind == MemberKind::Constructor && modifiers.has(Modifiers::STATIC) {
            return Err(Diagnostic::error("a constructor cannot be static")
                .at(span, "this is marked `static`"));
        }
        let parent = if is_callable && self.eat("->")? { Some(self.parent(kind)?) } else { None };
        Ok(MemberEntry { annotations, modifiers, kind, name, parameters, ty, parent, span })
    }

    fn parent(&mut self, kind: MemberKind) -> Parsed<Parent> {
        let class = self.class_name("a class")?;
        if (kind == MemberKind::Constructor) != (self.keyword() == "new") {
            return Err(self.scanner.expected(if kind == MemberKind::Constructor {
                "`new`"
            } else {
                "a method"
            }));
        }
        // The first word is the name if the parameters follow it, and else the result.
        let first = self.type_name("a method")?;
        let (name, result) = match self.scanner.peek() {
            Some('(') if first.dimensions == 0 && !first.name.contains('.') => (first.name, None),
            _ => (self.name("the name of the method")?, Some(first)),
        };
        let parameters = self.parameters(Self::value_type)?;
        Ok(Parent {
            span: class.span.start..self.scanner.previous_end,
            class,
            name,
            parameters,
            result,
        })
    }
}

fn not_a_value(ty: &TypeName) -> Diagnostic {
    Diagnostic::error("`void` is not a type of value")
        .at(ty.span.clone(), "only a method's result can be void")
}

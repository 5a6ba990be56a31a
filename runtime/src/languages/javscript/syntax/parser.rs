//! Parses Jav\*script by recursive descent, with precedence climbing for the operators.
//!
//! Later stages recurse over the tree, so the parser limits the tree's depth, not only its own. The
//! two differ for `a.b.c`, which is read by a loop but nests to the left.

use rustc_hash::FxHashMap;

use super::advice::{self, MARKS};
use super::lexer::{Token, end_of_braces, in_word, literal_value, token_at, unclosed_text};
use super::{
    Binary, Expression, ExpressionId, Function, Kind, Level, MAX_QUOTED, Name, Operator,
    PREDEFINED, Span, Statement, StatementId, SyntaxError, Tree, Unary,
};
use crate::nesting;
use crate::os::stack;

type Parsed<T> = Result<T, SyntaxError>;

/// Depth is counted in *links*, such as those of `a.b.c` or `a = b = c`, and a level of brackets or
/// branches counts as this many. Links deepen the tree without looking nested, so a program may
/// have more of them. The value is a judgement.
const LINKS_PER_LEVEL: usize = 16;

/// Twice what the lowering takes for a link of `a.b.c`, which is the most of any stage and any link.
const STACK_PER_LINK: usize = 4 << 10;

const KEYWORDS: [&[u8]; 7] = [b"var", b"function", b"if", b"else", b"while", b"return", b"break"];

pub fn parse_program(text: &[u8]) -> Parsed<Tree> {
    Parser::new(text, 0).finish(|parser| {
        let statements = parser.statements()?;
        if parser.token == Token::End {
            Ok(statements)
        } else {
            Err(SyntaxError::new(parser.span.clone(), "this `}` closes nothing"))
        }
    })
}

/// Parses what a call of `text` runs: its first statement. The parser's own recursion stays above
/// the address `stack_limit`.
pub fn parse_call(text: &[u8], stack_limit: usize) -> Parsed<Tree> {
    Parser::new(text, stack_limit).finish(Parser::first_statement)
}

/// Parses several strings that lie in one text, as the functions of a program that has nothing else.
/// A function within one of them is only text there.
pub fn parse_calls(text: &[u8], spans: &[Span]) -> Parsed<Tree> {
    Parser::new(text, 0).finish(|parser| {
        let mut functions = Vec::new();
        for span in spans {
            parser.text = &text[..span.end];
            parser.span = span.start..span.start;
            parser.advance();
            let statements = parser.first_statement()?;
            let body = parser.add_statement(Statement::Block(statements.into()));
            functions.push(Function { text: span.clone(), body: Ok(body) });
        }
        let inner = std::mem::replace(&mut parser.tree.functions, functions);
        for Expression { kind, .. } in &mut parser.tree.expressions {
            if let Kind::Function(id) = *kind {
                *kind = Kind::Text(text[inner[id].text.clone()].into());
            }
        }
        Ok(Vec::new())
    })
}

struct Parser<'t> {
    text: &'t [u8],
    token: Token,
    span: Span,
    previous: Span,
    tree: Tree,
    names: FxHashMap<&'t [u8], Name>,
    /// In links: see [`LINKS_PER_LEVEL`].
    depth: usize,
    max_depth: usize,
    /// What one link counts for. That is more than 1 only on a small stack.
    link: usize,
    /// The greatest depth since the current operand began.
    peak: usize,
    stack_limit: usize,
}

impl<'t> Parser<'t> {
    fn new(text: &'t [u8], stack_limit: usize) -> Self {
        let (token, span) = token_at(text, 0);
        let max_depth = (nesting::max_levels() + 1) * LINKS_PER_LEVEL;
        let mut parser = Self {
            text,
            token,
            span,
            previous: 0..0,
            tree: Tree::default(),
            names: FxHashMap::default(),
            depth: 0,
            max_depth,
            link: (max_depth * STACK_PER_LINK).div_ceil(stack::current().size),
            peak: 0,
            stack_limit,
        };
        for name in PREDEFINED {
            parser.intern(name.as_bytes());
        }
        parser
    }

    fn finish(mut self, parse: impl FnOnce(&mut Self) -> Parsed<Vec<StatementId>>) -> Parsed<Tree> {
        let statements = parse(&mut self)?;
        self.tree.root = self.add_statement(Statement::Block(statements.into()));
        Ok(self.tree)
    }

    fn intern(&mut self, word: &'t [u8]) -> Name {
        *self.names.entry(word).or_insert_with(|| {
            self.tree.names.push(String::from_utf8_lossy(word).into());
            self.tree.names.len() - 1
        })
    }

    /// Notes a key that is a name in quotes.
    fn note_name(&mut self, key: ExpressionId) {
        let Expression { kind, span, .. } = &self.tree.expressions[key];
        if let Kind::Text(value) = kind
            && let [_, word @ .., _] = &self.text[span.clone()]
            && **value == *word
            && word.first().is_some_and(|first| !first.is_ascii_digit())
            && word.iter().copied().all(in_word)
        {
            let name = self.intern(word);
            self.tree.key_names.insert(key, name);
        }
    }

    fn source(&self) -> &'t [u8] {
        &self.text[self.span.clone()]
    }

    fn advance(&mut self) {
        self.previous = self.span.clone();
        let (token, span) = token_at(self.text, self.span.end);
        self.token = token;
        self.span = span;
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.source() == token.as_bytes();
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn lacks(span: Span, what: &str, help: &str) -> SyntaxError {
        SyntaxError::new(span, format!("Jav*script has no {what}")).help(help)
    }

    /// The error for a word that JavaScript reserves, unless it is plainly used as a name.
    fn lacks_word(&self, span: &Span) -> Option<SyntaxError> {
        let word = &self.text[span.clone()];
        let is_property = self.text[..span.start].trim_ascii_end().ends_with(b".");
        let (next, _) = token_at(self.text, span.end);
        if is_property || matches!(next, Token::Operator(..) | Token::Mark(b'.' | b')' | b';')) {
            return None;
        }
        let help = advice::for_word(word)?;
        Some(Self::lacks(span.clone(), &format!("`{}`", String::from_utf8_lossy(word)), help))
    }

    fn expected(&self, what: &str) -> SyntaxError {
        let source = String::from_utf8_lossy(self.source());
        let (span, found) = match self.token {
            Token::Foreign(index) => {
                return Self::lacks(self.span.clone(), &format!("`{source}`"), MARKS[index].1);
            }
            Token::UnclosedText => return unclosed_text(self.span.start),
            _ if let Some(error) =
                self.lacks_word(&self.previous).or_else(|| self.lacks_word(&self.span)) =>
            {
                return error;
            }
            Token::End => (self.previous.end..self.previous.end, "the end of the text".into()),
            Token::Text => (self.span.clone(), "a string".into()),
            Token::Mark(byte) if !byte.is_ascii_graphic() => {
                (self.span.clone(), crate::describe(source.chars().next().unwrap_or_default()))
            }
            _ => (self.span.clone(), format!("`{}`", &source[..source.len().min(MAX_QUOTED)])),
        };
        SyntaxError::new(span, format!("expected {what}, found {found}"))
    }

    fn deepen(&mut self, links: usize) -> Parsed<()> {
        self.depth += links;
        self.peak = self.peak.max(self.depth);
        let message = if self.depth > self.max_depth {
            nesting::too_deep()
        } else if stack::pointer() < self.stack_limit {
            "there is no stack left to read it".into()
        } else {
            return Ok(());
        };
        Err(SyntaxError { is_fatal: true, ..SyntaxError::new(self.span.clone(), message) })
    }

    fn nested<T>(&mut self, links: usize, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let depth = self.depth;
        let parsed = self.deepen(links).and_then(|()| parse(self));
        self.depth = depth;
        parsed
    }

    // Statements

    fn add_statement(&mut self, statement: Statement) -> StatementId {
        self.tree.statements.push(statement);
        self.tree.statements.len() - 1
    }

    fn first_statement(&mut self) -> Parsed<Vec<StatementId>> {
        if self.token == Token::End { Ok(Vec::new()) } else { Ok(vec![self.statement()?]) }
    }

    fn statements(&mut self) -> Parsed<Vec<StatementId>> {
        let mut statements = Vec::new();
        while !matches!(self.token, Token::End | Token::Mark(b'}')) {
            statements.push(self.statement()?);
        }
        Ok(statements)
    }

    fn block(&mut self) -> Parsed<StatementId> {
        let open = self.span.clone();
        self.expect("{")?;
        let statements = self.nested(LINKS_PER_LEVEL, Self::statements)?;
        if !self.eat("}") {
            return Err(SyntaxError::new(open, "this `{` is never closed"));
        }
        Ok(self.add_statement(Statement::Block(statements.into())))
    }

    /// Whether a block starts here. `{}` before `.` or `[` is an object instead.
    fn at_block(&self) -> bool {
        let is_object = || {
            let (second, span) = token_at(self.text, self.span.end);
            second == Token::Mark(b'}')
                && matches!(token_at(self.text, span.end).0, Token::Mark(b'.' | b'['))
        };
        self.token == Token::Mark(b'{') && !is_object()
    }

    fn statement(&mut self) -> Parsed<StatementId> {
        let start = self.span.clone();
        let statement = if self.at_block() {
            return self.block();
        } else if self.eat(";") {
            Statement::Empty
        } else if self.eat("if") {
            self.conditional()?
        } else if self.eat("while") {
            let (condition, body) = self.guarded()?;
            Statement::While(condition, body)
        } else {
            self.simple_statement().map_err(|error| {
                self.lacks_word(&start).filter(|_| !error.is_fatal).unwrap_or(error)
            })?
        };
        if matches!(statement, Statement::Return(_) | Statement::Break) {
            self.tree.jump_offsets.insert(self.tree.statements.len(), start.start);
        }
        Ok(self.add_statement(statement))
    }

    fn at_statement_end(&self) -> bool {
        matches!(self.token, Token::End | Token::Mark(b';' | b'}'))
    }

    fn simple_statement(&mut self) -> Parsed<Statement> {
        let statement = if self.eat("break") {
            Statement::Break
        } else if self.eat("return") {
            Statement::Return((!self.at_statement_end()).then(|| self.expression(0)).transpose()?)
        } else {
            Statement::Expression(self.expression(0)?)
        };
        if !self.at_statement_end() {
            let error = self.expected("`;`");
            let on_later_line = self.text[self.previous.end..self.span.start].contains(&b'\n');
            let at_line_end =
                SyntaxError { span: self.previous.end..self.previous.end, ..error.clone() };
            return Err(if on_later_line && error.help.is_none() {
                at_line_end.help("a line end does not end a statement, even after a function's `}`")
            } else {
                error
            });
        }
        self.eat(";");
        Ok(statement)
    }

    fn branch(&mut self) -> Parsed<StatementId> {
        if self.at_block() {
            return self.block();
        }
        let only = self.nested(LINKS_PER_LEVEL, Self::statement)?;
        Ok(self.add_statement(Statement::Block([only].into())))
    }

    /// A condition and its branch, which may have one more `;` after it.
    fn guarded(&mut self) -> Parsed<(ExpressionId, StatementId)> {
        self.expect("(")?;
        let condition = self.expression(0)?;
        self.expect(")")?;
        let branch = self.branch()?;
        self.eat(";");
        Ok((condition, branch))
    }

    fn conditional(&mut self) -> Parsed<Statement> {
        let mut arms = vec![self.guarded()?];
        while self.eat("else") {
            if !self.eat("if") {
                return Ok(Statement::If(arms.into(), Some(self.branch()?)));
            }
            arms.push(self.guarded()?);
        }
        // The later conditions are inside an else branch, and a branch's value starts as empty. So
        // if none of them holds, the value is empty, which an empty block gives.
        let otherwise = (arms.len() > 1).then(|| self.add_statement(Statement::Block([].into())));
        Ok(Statement::If(arms.into(), otherwise))
    }

    // Expressions

    fn add(&mut self, kind: Kind, start: usize, offset: usize) -> ExpressionId {
        self.tree.expressions.push(Expression {
            kind,
            span: start..self.previous.end,
            offset,
            parenthesised: false,
        });
        self.tree.expressions.len() - 1
    }

    /// An expression whose operators all have at least the level `loosest`.
    fn expression(&mut self, loosest: Level) -> Parsed<ExpressionId> {
        let start = self.span.start;
        let first = self.unary()?;
        self.operations(first, start, loosest)
    }

    /// The rest of such an expression, after an operand that began at `start`.
    fn operations(
        &mut self,
        mut left: ExpressionId,
        start: usize,
        loosest: Level,
    ) -> Parsed<ExpressionId> {
        while let Token::Operator(level, operator) = self.token
            && level >= loosest
        {
            let offset = self.span.start;
            let kind = match operator {
                Operator::Plain(op) => self.chain(op, level, left)?,
                Operator::Assign(op) => {
                    self.check_target(left)?;
                    self.advance();
                    Kind::Assign(
                        op,
                        left,
                        self.nested(self.link, |parser| parser.expression(level))?,
                    )
                }
            };
            left = self.add(kind, start, offset);
        }
        Ok(left)
    }

    /// A run of one operator. A level groups to the right, so where another operator of the same
    /// level follows, as in `a < b <= c`, all the rest is the run's last operand.
    fn chain(&mut self, op: Binary, level: Level, first: ExpressionId) -> Parsed<Kind> {
        let own = Token::Operator(level, Operator::Plain(op));
        let mut links = vec![(first, self.span.start)];
        while self.token == own {
            self.advance();
            let start = self.span.start;
            let mut operand = self.expression(level + 1)?;
            if self.token != own && matches!(self.token, Token::Operator(next, _) if next == level)
            {
                operand =
                    self.nested(self.link, |parser| parser.operations(operand, start, level))?;
            }
            links.push((operand, self.span.start));
        }
        Ok(Kind::Chain(op, links.into()))
    }

    fn check_target(&self, target: ExpressionId) -> Parsed<()> {
        let Expression { kind, span, .. } = &self.tree.expressions[target];
        let error =
            SyntaxError::new(span.clone(), "only a variable or a property can be assigned to");
        match kind {
            _ if kind.is_place() => Ok(()),
            Kind::Length(_) => Err(error.help("`length` counts the properties, and cannot be set")),
            Kind::Chain(..) | Kind::Assign(..) => Err(error.help(
                "the operators group in their own way here: put the assignment in parentheses",
            )),
            _ => Err(error),
        }
    }

    fn unary(&mut self) -> Parsed<ExpressionId> {
        let start = self.span.start;
        let op = match self.source() {
            b"-" => Unary::Minus,
            b"+" => Unary::Plus,
            b"!" => Unary::Not,
            b"~" => Unary::Complement,
            _ => return self.nested(0, Self::postfix),
        };
        self.advance();
        let operand = self.nested(self.link, Self::unary)?;
        Ok(self.add(Kind::Unary(op, operand), start, start))
    }

    fn postfix(&mut self) -> Parsed<ExpressionId> {
        let start = self.span.start;
        let depth = self.depth;
        let outer_peak = self.peak;
        self.peak = depth;
        let mut left = self.primary()?;
        loop {
            let offset = self.span.start;
            let kind = if self.eat(".") {
                if self.token != Token::Word {
                    return Err(self.expected("the name of a property"));
                }
                let kind = if self.source() == b"length" {
                    Kind::Length(left)
                } else {
                    Kind::Member(left, self.intern(self.source()))
                };
                self.advance();
                kind
            } else if self.eat("[") {
                let key = self.enclosed("]")?;
                self.note_name(key);
                Kind::Index(left, key)
            } else if self.eat("(") {
                Kind::Call(left, self.nested(LINKS_PER_LEVEL, Self::arguments)?)
            } else {
                self.peak = self.peak.max(outer_peak);
                return Ok(left);
            };
            let offset = if let Kind::Call(..) = kind { start } else { offset };
            left = self.add(kind, start, offset);
            // A link puts all that came before it one step deeper in the tree, so check the depth
            // again from the deepest point so far.
            self.nested(
                self.peak - depth + self.link * usize::from(self.continues_postfix()),
                |_| Ok(()),
            )?;
        }
    }

    fn continues_postfix(&self) -> bool {
        matches!(self.token, Token::Mark(b'.' | b'[' | b'('))
    }

    fn enclosed(&mut self, close: &str) -> Parsed<ExpressionId> {
        let inner = self.nested(LINKS_PER_LEVEL, |parser| parser.expression(0))?;
        self.expect(close).map(|()| inner)
    }

    fn arguments(&mut self) -> Parsed<Box<[ExpressionId]>> {
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            arguments.push(self.expression(1)?);
        }
        Ok(arguments.into())
    }

    fn name(&mut self, what: &str) -> Parsed<Name> {
        if self.token != Token::Word || KEYWORDS.contains(&self.source()) {
            return Err(self.expected(what));
        }
        let name = self.intern(self.source());
        self.advance();
        Ok(name)
    }

    fn primary(&mut self) -> Parsed<ExpressionId> {
        let Span { start, end } = self.span;
        let token = self.token;
        let kind = match token {
            Token::Number(number) => {
                self.advance();
                Kind::Number(number)
            }
            Token::Text => {
                self.advance();
                Kind::Text(literal_value(self.text, &(start..end), &mut self.tree.tab_escapes))
            }
            _ if self.eat("(") => {
                let inner = self.enclosed(")")?;
                let expression = &mut self.tree.expressions[inner];
                expression.span = start..self.previous.end;
                expression.parenthesised = true;
                return Ok(inner);
            }
            _ if self.eat("[") => {
                self.empty_literal("]", "write `a = []`, then `a[0] = ...` and so on")?
            }
            _ if self.eat("{") => {
                self.empty_literal("}", "write `o = {}`, then `o.name = ...` and so on")?
            }
            _ if self.eat("function") => self.function()?,
            _ if self.eat("var") => {
                while self.eat("var") {}
                Kind::Var(self.name("a name")?)
            }
            _ => Kind::Name(self.name("an expression")?),
        };
        Ok(self.add(kind, start, start))
    }

    fn empty_literal(&mut self, close: &str, help: &str) -> Parsed<Kind> {
        if self.eat(close) {
            Ok(Kind::NewObject)
        } else if self.token == Token::End {
            Err(self.expected(&format!("`{close}`")))
        } else {
            Err(Self::lacks(self.span.clone(), "literals with contents", help))
        }
    }

    fn function(&mut self) -> Parsed<Kind> {
        if self.token == Token::Word {
            let name = String::from_utf8_lossy(self.source());
            return Err(Self::lacks(
                self.span.clone(),
                "named functions",
                &format!("write `var {name} = function () {{ ... }};`"),
            ));
        }
        self.expect("(")?;
        if self.token == Token::Word {
            let help = format!(
                "write `function ()`, and start its body with `var {} = arguments[0];`",
                String::from_utf8_lossy(self.source())
            );
            return Err(Self::lacks(self.span.clone(), "named parameters", &help));
        }
        self.expect(")")?;
        let start = self.span.start;
        let expressions = self.tree.expressions.len();
        let functions = self.tree.functions.len();
        let tab_escapes = self.tree.tab_escapes.len();
        let body = match self.block() {
            Err(error) if error.is_fatal || self.text.get(start) != Some(&b'{') => {
                return Err(error);
            }
            // Functions also serve as quoted text, so only the braces have to match.
            Err(error) => {
                self.tree.expressions.truncate(expressions);
                self.tree.key_names.split_off(&expressions);
                self.tree.functions.truncate(functions);
                self.tree.tab_escapes.truncate(tab_escapes);
                let end = end_of_braces(self.text, start)
                    .map_err(|unclosed| SyntaxError { is_fatal: true, ..unclosed })?;
                self.span = end - 1..end;
                self.advance();
                Err(error)
            }
            body => body,
        };
        self.tree.functions.push(Function { text: start..self.previous.end, body });
        Ok(Kind::Function(self.tree.functions.len() - 1))
    }
}

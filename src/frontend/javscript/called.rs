//! Compiles a string that a running program calls often.
//!
//! The string, and those that it calls by name, are parsed as the functions of a small program, which
//! goes through the usual stages. The runtime's guesses stand in for a top level: they give the types of
//! the arguments and of the variables that the strings do not bind. If no call in it can reach any
//! other string, it is a closed world, and gets the same code as a literal would.

use std::any::Any;
use std::sync::Arc;

use esolift_ir::{Module, Place};
use esolift_runtime::Site;
use esolift_runtime::languages::javscript::request::{Request, Resumption};
use esolift_runtime::languages::javscript::syntax::{
    self, ARGUMENTS, Expression, Kind, Span, Statement, Tree, describe_offset,
};

use super::{analyse, lower, resolve};
use crate::frontend::LateLowering;
use crate::frontend::Probing;
use crate::source::Sources;

/// What is kept of the compiled program.
struct Program {
    sources: Sources,
    /// Where each function's text starts.
    functions: Vec<usize>,
    properties: Vec<Box<str>>,
}

pub fn lowering(tree: &Tree, sources: &Sources) -> LateLowering {
    let program = Program {
        sources: sources.clone(),
        functions: tree.functions.iter().map(|function| function.text.start).collect(),
        properties: lower::property_names(tree),
    };
    Arc::new(move |request: &dyn Any| program.lower(request.downcast_ref()?))
}

impl Program {
    fn lower(&self, request: &Request) -> Option<(Module, Vec<String>)> {
        let mut text = Vec::new();
        let mut spans: Vec<Span> = Vec::new();
        for own in &request.texts {
            spans.push(text.len()..text.len() + own.bytes.len());
            text.extend_from_slice(&own.bytes);
        }
        let mut tree = syntax::parse_calls(&text, &spans).ok()?;
        if let Some(resumption) = request.resumption {
            keep_rest(&mut tree, resumption)?;
        }
        let scopes = resolve::resolve(&tree);
        let facts = analyse::analyse_called(&tree, &scopes, request)?;

        let text_at = |offset: usize| spans.partition_point(|span| span.end <= offset);
        let place = |offset: usize| match request.texts[text_at(offset)].function {
            Some(id) => {
                self.sources.place(self.functions[id] + offset - spans[text_at(offset)].start)
            }
            None => Place { file: Site::NO_FILE, line: offset as u32, column: 0 },
        };
        let source = lower::Source {
            tree: &tree,
            scopes: &scopes,
            text: &text,
            place: &place,
            probing: Probing::Off,
        };
        let mut module = lower::lower_called(source, &facts, request, &self.properties);
        let mut notes = Vec::new();
        for site in module.sites.values_mut().filter(|site| site.place.file == Site::NO_FILE) {
            let offset = std::mem::replace(&mut site.place.line, notes.len() as u32) as usize;
            let span = &spans[text_at(offset)];
            notes.push(describe_offset(&text[span.clone()], offset - span.start));
        }
        Some((module, notes))
    }
}

/// Makes the first function start at a loop of its outermost block, with an argument as the value so far.
fn keep_rest(tree: &mut Tree, Resumption { statement, value }: Resumption) -> Option<()> {
    let &root = tree.functions[0].body.as_ref().ok()?;
    let &[outermost] = &*tree.statements[root].parts().1 else { return None };
    let mut add = |kind: Kind| {
        tree.expressions.push(Expression { kind, span: 0..0, offset: 0, parenthesised: false });
        tree.expressions.len() - 1
    };
    let base = add(Kind::Name(ARGUMENTS));
    let key = add(Kind::Number(value as f64));
    let so_far = add(Kind::Index(base, key));
    let mut rest = vec![tree.statements.len()];
    tree.statements.push(Statement::Expression(so_far));
    rest.extend(tree.statements[outermost].parts().1.get(statement..)?);
    tree.statements[outermost] = Statement::Block(rest.into());
    Some(())
}

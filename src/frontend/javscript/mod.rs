//! Jav\*script: it looks like JavaScript, but scope is dynamic and functions are strings.
//!
//! The syntax tree and the parser are in the runtime, which needs them to call a string.
//! [`resolve`] then finds each function's bindings, [`analyse`] infers types, callees and which
//! bindings a callee can see, and [`lower`] writes the IR. [`called`] does the same for a string that a
//! running program calls often.

mod analyse;
mod called;
mod lint;
mod lower;
mod resolve;
mod unbound;
mod verbatim;

use esolift_ir::Place;
use esolift_runtime::languages::javscript::syntax::{self, EXEC, Kind, SyntaxError, Tree};

use super::{Compilation, Files, Language, Options, OwnOption, Takes};
use crate::diagnostic::Diagnostic;

pub const LANGUAGE: Language = Language {
    name: "javscript",
    extensions: &["js", "javs"],
    files: Files::Several,
    call_depth: 100_000,
    options: &[ALLOW_EXEC],
    lint: lint::lint,
    encoded_parts: verbatim::verbatim_parts,
    debug_names: "a variable, or a property, as in `o.list[2]` or `arguments[0]`",
    lower: |Compilation { sources, options, warnings, late_lowering, .. }| {
        let tree = syntax::parse_program(sources.text().as_bytes())
            .map_err(|error| explain(Diagnostic::error(&error.message), &error, ""))?;
        for function in &tree.functions {
            if let Err(error) = &function.body {
                let Place { line, column, .. } = sources.place(function.text.start);
                let title =
                    format!("the function at {line}:{column} is only text: calling it is an error");
                warnings.push(explain(Diagnostic::warning(title), error, &error.message));
            }
        }
        if options.is_untrusted {
            refuse_exec(&tree, options)?;
        }
        let scopes = resolve::resolve(&tree);
        let facts = analyse::analyse(&tree, &scopes, options);
        if facts.is_open && options.optimise {
            *late_lowering = Some(called::lowering(&tree, sources));
        }
        Ok(lower::lower(&tree, &scopes, &facts, sources, options))
    },
    ..Language::PLAIN
};

const ALLOW_EXEC: OwnOption = OwnOption {
    name: "allow-exec",
    help: "Let Jav*script's exec run shell commands",
    takes: Takes::Nothing,
};

/// Refuses the flag, and a use of `exec` by a program that gives the name no meaning of its own. Any other way
/// to the built-in fails when it is called.
fn refuse_exec(tree: &Tree, options: &Options) -> Result<(), Diagnostic> {
    const WHY: &str = "`exec` runs shell commands, which the sandbox forbids";
    if options.is_on(&ALLOW_EXEC) {
        return Err(Diagnostic::error(format!("--allow-exec: {WHY}")));
    }
    let is_redefined = tree.expressions.iter().any(|expression| match expression.kind {
        Kind::Assign(_, target, _) => matches!(tree[target], Kind::Name(EXEC)),
        _ => matches!(expression.kind, Kind::Var(EXEC)),
    });
    match tree.expressions.iter().find(|expression| matches!(expression.kind, Kind::Name(EXEC))) {
        Some(mention) if !is_redefined => {
            Err(Diagnostic::error(WHY).at(mention.span.clone(), "it is used here"))
        }
        _ => Ok(()),
    }
}

fn explain(diagnostic: Diagnostic, error: &SyntaxError, label: &str) -> Diagnostic {
    let diagnostic = diagnostic.at(error.span.clone(), label);
    match &error.help {
        Some(help) => diagnostic.help(help),
        None => diagnostic,
    }
}

//! The warnings of `esolift check`: code that JavaScript would read differently.

use esolift_runtime::languages::javscript::syntax::{
    Binary, ExpressionId, Kind, Operator, Relation, Tree, parse_program,
};

use super::unbound;
use crate::diagnostic::Diagnostic;
use crate::source::Sources;

/// How many bytes of an expression a warning spells out: about one line of a wide terminal.
const MAX_SHOWN: usize = 120;

pub fn lint(sources: &Sources) -> Vec<Diagnostic> {
    let text = sources.text();
    let Ok(tree) = &parse_program(text.as_bytes()) else { return Vec::new() };
    let linter = Linter { tree, text };
    // Operators that no parentheses separate get one warning, at the outermost of them.
    let mut is_inner = vec![false; tree.expressions.len()];
    for id in 0..tree.expressions.len() {
        for operand in linter.bare_operands(id) {
            is_inner[operand] = true;
        }
    }

    let mut warnings: Vec<(usize, Diagnostic)> = unbound::warnings(tree, sources);
    for (id, expression) in tree.expressions.iter().enumerate() {
        if !is_inner[id] && linter.differs(id) {
            warnings.push((expression.span.start, linter.grouping_warning(id)));
        }
    }
    for &at in &tree.tab_escapes {
        let warning = Diagnostic::warning("`\\t` is not a tab")
            .at(at..at + 2, "this is the letter `t`")
            .help("write `\\x09`");
        warnings.push((at, warning));
    }
    warnings.sort_by_key(|&(at, _)| at);
    warnings.into_iter().map(|(_, warning)| warning).collect()
}

/// How tightly an operator binds in JavaScript. Only assignments group to the right there.
fn javascript_level(operator: Operator) -> u8 {
    let Operator::Plain(op) = operator else { return 1 };
    match op {
        Binary::Comma => 0,
        Binary::Or => 2,
        Binary::And => 3,
        Binary::BitOr => 4,
        Binary::BitAnd => 5,
        Binary::Compare(Relation::Equal | Relation::Unequal) => 6,
        Binary::Compare(_) => 7,
        Binary::ShiftLeft | Binary::ShiftRight => 8,
        Binary::Add | Binary::Subtract => 9,
        Binary::Multiply | Binary::Divide | Binary::Remainder => 10,
    }
}

struct Linter<'a> {
    tree: &'a Tree,
    text: &'a str,
}

impl Linter<'_> {
    fn grouping_warning(&self, id: ExpressionId) -> Diagnostic {
        let mut shown = String::new();
        self.show(id, &mut shown);
        if shown.len() > MAX_SHOWN {
            shown.replace_range(shown.floor_char_boundary(MAX_SHOWN).., " ...");
        }
        Diagnostic::warning("these operators do not group as they would in JavaScript")
            .at(self.tree.expressions[id].span.clone(), format!("this means `{shown}`"))
            .help("add parentheses to say what you mean")
    }

    fn operator(&self, id: ExpressionId) -> Option<Operator> {
        match self.tree[id] {
            Kind::Chain(op, _) => Some(Operator::Plain(op)),
            Kind::Assign(op, ..) => Some(Operator::Assign(op)),
            _ => None,
        }
    }

    /// The operator of an operand that has no parentheses of its own.
    fn bare_operator(&self, id: ExpressionId) -> Option<Operator> {
        self.operator(id).filter(|_| !self.tree.expressions[id].parenthesised)
    }

    /// The operands of a binary operation that are such operations too, without parentheses.
    fn bare_operands(&self, id: ExpressionId) -> impl Iterator<Item = ExpressionId> {
        self.tree[id]
            .operands()
            .filter(move |&operand| self.operator(id).and(self.bare_operator(operand)).is_some())
    }

    /// Whether JavaScript would group the operation differently. It groups it the same way if each
    /// inner operator binds at least as tightly there as the operator around it.
    fn differs(&self, id: ExpressionId) -> bool {
        let Some(outer) = self.operator(id) else { return false };
        let operands: Vec<ExpressionId> = self.tree[id].operands().collect();
        let misplaced = |(position, &operand): (usize, &ExpressionId)| {
            self.bare_operator(operand).is_some_and(|inner| {
                // At one level, JavaScript nests assignments on the right and the rest on the left.
                let wins_ties = matches!(outer, Operator::Assign(_)) == (position > 0);
                javascript_level(inner) + u8::from(wins_ties) <= javascript_level(outer)
                    || self.differs(operand)
            })
        };
        operands.len() > 2 && self.order_matters(outer, &operands)
            || operands.iter().enumerate().any(misplaced)
    }

    /// Whether a chain of one operator depends on the end that it starts from, rounding aside.
    fn order_matters(&self, operator: Operator, operands: &[ExpressionId]) -> bool {
        let has_text = |operands: &[ExpressionId]| {
            operands.iter().any(|&operand| matches!(self.tree[operand], Kind::Text(_)))
        };
        match operator {
            Operator::Plain(
                Binary::Comma
                | Binary::Multiply
                | Binary::BitAnd
                | Binary::BitOr
                | Binary::And
                | Binary::Or,
            ) => false,
            // Two numbers at one end of a string would be added in one language, but joined in the
            // other.
            Operator::Plain(Binary::Add) => {
                has_text(operands)
                    && !(has_text(&operands[..2]) && has_text(&operands[operands.len() - 2..]))
            }
            _ => true,
        }
    }

    /// Writes an operation with all its grouping spelled out, or enough to pass the limit.
    fn show(&self, id: ExpressionId, shown: &mut String) {
        let operands: Vec<ExpressionId> = self.tree[id].operands().take(MAX_SHOWN).collect();
        for (position, &operand) in operands.iter().enumerate() {
            if shown.len() > MAX_SHOWN {
                return;
            }
            if position > 0
                && let Some(operator) = self.operator(id)
            {
                let open = if position + 1 < operands.len() { "(" } else { "" };
                *shown += &format!(" {} {open}", operator.spelling());
            }
            if self.bare_operator(operand).is_some() {
                shown.push('(');
                self.show(operand, shown);
                shown.push(')');
            } else {
                let words =
                    self.text[self.tree.expressions[operand].span.clone()].split_whitespace();
                *shown += &words.take(MAX_SHOWN).collect::<Vec<&str>>().join(" ");
            }
        }
        *shown += &")".repeat(operands.len() - 2);
    }
}

//! Reads 16b64 source into instructions and loops.

use esolift_runtime::describe;

use super::syntax::{Instruction, Item, Loop, Op};
use crate::diagnostic::Diagnostic;
use crate::frontend::check_nesting;

pub fn parse(text: &str) -> Result<Vec<Item>, Diagnostic> {
    let mut items = Vec::new();
    // For each open loop, where it starts and the items before it.
    let mut open: Vec<(usize, Vec<Item>)> = Vec::new();
    let mut characters = text.char_indices();
    while let Some((offset, character)) = characters.next() {
        let span = offset..offset + character.len_utf8();
        match character {
            '#' => _ = characters.find(|&(_, c)| c == '\n'),
            '(' => {
                open.push((offset, std::mem::take(&mut items)));
                check_nesting(open.len(), span)?;
            }
            ')' => {
                let unopened =
                    || Diagnostic::error("unmatched `)`").at(span, "no loop is open here");
                let (start, outer) = open.pop().ok_or_else(unopened)?;
                let body = std::mem::replace(&mut items, outer);
                items.push(Item::Loop(Loop {
                    body,
                    offsets: [start, offset],
                    enters: None,
                    repeats: None,
                }));
            }
            _ if character.is_whitespace() || character.is_ascii_control() => {}
            _ => {
                let op = Op::of(character)
                    .ok_or_else(|| unknown(character).at(span, "not an instruction"))?;
                items.push(Item::Instruction(Instruction { op, offset }));
            }
        }
    }
    match open.pop() {
        Some((offset, _)) => {
            Err(Diagnostic::error("unmatched `(`").at(offset..offset + 1, "this loop has no `)`"))
        }
        None => Ok(items),
    }
}

fn unknown(character: char) -> Diagnostic {
    let mut error = Diagnostic::error(format!("16b64 has no instruction {}", describe(character)));
    let other_case = [character.to_ascii_lowercase(), character.to_ascii_uppercase()];
    if let Some(other) = other_case.into_iter().find(|&other| Op::of(other).is_some()) {
        error = error.help(format!("case matters: `{other}` is an instruction"));
    }
    error.help("a comment starts with `#` and runs to the end of the line")
}

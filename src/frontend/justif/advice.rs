//! Guesses what was meant where JUSTIF source does not parse.

use crate::diagnostic::Diagnostic;
use crate::frontend::justif::syntax::is_comment;

const OPERATORS: [char; 4] = ['+', '-', '*', '/'];

/// Replaces the help of an error, if the text around it shows a common mistake.
pub fn advise(error: Diagnostic, text: &str) -> Diagnostic {
    let Some((span, _)) = &error.label else { return error };
    if !error.message.starts_with("expected") {
        return error;
    }
    let (before, after) = text.split_at(span.start);
    let line = before.rsplit('\n').next().unwrap_or_default();
    let previous = before.trim_end_matches(is_comment).chars().next_back();
    let follows_operand = previous.is_some_and(|it| it.is_ascii_digit() || "_$".contains(it));
    let help = if after.starts_with('#') && line.trim().is_empty() {
        "there is no preprocessor, and `#` starts no comment: delete the line, or leave only its letters"
    } else if is_prose(line, after) {
        "this looks like a comment, but only ASCII letters and blanks are skipped: leave out all else, digits and punctuation too"
    } else if follows_operand && after.starts_with('%') {
        "there is no `%`: divide a copy, multiply it again, and subtract that"
    } else if follows_operand
        && after.starts_with(['<', '>', '?'])
        && after.lines().next().is_some_and(|rest| rest.contains('?'))
    {
        "a comparison has its sign first: `+.0=5` is less, `-.0=5` equal, `*.0=5` greater, and `/.0=5` unequal"
    } else if follows_operand && after.starts_with(OPERATORS) {
        "an instruction has only one operator: for `.0=.1+2`, write `.0=.1, .0+2`"
    } else {
        return error;
    };
    Diagnostic { help: vec![help.into()], ..error }
}

/// Whether the mark that `after` starts with stands among words, as punctuation does.
fn is_prose(line: &str, after: &str) -> bool {
    let is_letter = |it: char| it.is_alphabetic();
    let rest = after.lines().next().unwrap_or_default();
    let word_follows =
        rest.trim_start_matches(|it: char| !it.is_alphanumeric()).starts_with(is_letter);
    let last_word = line.trim_end_matches(|it: char| !is_letter(it)).len();
    // Comments usually come before the code that they are about, which then has more than digits.
    let code = &line[last_word..];
    let word_precedes =
        last_word > 0 && code.trim_matches([' ', ',', '.', '!', ':']).chars().all(char::is_numeric);
    let is_cell = code.trim_start().starts_with('.') && code.ends_with(char::is_numeric);
    word_precedes && !is_cell || line.trim().is_empty() && word_follows
}

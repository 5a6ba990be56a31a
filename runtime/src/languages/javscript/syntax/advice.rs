//! What to write instead of the JavaScript that this language lacks.

/// Operators and other marks, with their advice. The lexer takes the first that matches, so a mark
/// must come before any prefix of it.
pub const MARKS: &[(&str, &str)] = &[
    ("++", "write `x += 1`"),
    ("--", "write `x -= 1`"),
    ("===", "write `==`"),
    ("!==", "write `!=`"),
    ("/*", "comments start with `//` and end with the line"),
    (">>>", "write `>>`, which keeps the sign"),
    (">>=", "write `x = x >> n`"),
    ("<<=", "write `x = x << n`"),
    ("**", "multiply, in a `while` loop if need be"),
    ("=>", "write `function () { ... }`, and find the arguments in `arguments[0]` and so on"),
    ("?", "instead of `c ? a : b`, write `if (c) x = a; else x = b;`"),
    ("^", "for `a ^ b`, write `(a | b) & ~(a & b)`"),
    ("`", "write strings between `'` or `\"`, and join them with `+`"),
];

/// The advice for a word that JavaScript reserves. Here it is an ordinary name, so this is asked
/// only once a statement has failed to parse.
pub fn for_word(word: &[u8]) -> Option<&'static str> {
    Some(match word {
        b"for" => "write `var i = 0; while (i < n) { ...; i += 1; }`",
        b"do" => "write `while (1) { ...; if (!(condition)) break; }`",
        b"let" | b"const" => "write `var`",
        b"switch" => "write a chain of `if` and `else if`",
        b"new" | b"class" => "make an object with `{}`, and assign to its properties",
        b"typeof" | b"instanceof" => {
            "keep the kind of a value in a property or variable of its own"
        }
        b"delete" => "copy the other properties to a new object",
        b"try" | b"throw" => "return a value that stands for the failure",
        _ => return None,
    })
}

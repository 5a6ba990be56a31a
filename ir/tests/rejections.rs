//! Text that the parser or the verifier must refuse.

use esolift_ir::{parse, verify};

/// The complaint about a module whose second function has this body. `|` separates lines.
fn complaint(body: &str) -> String {
    let declarations = "import @put(i64)|global $g: i16|func @main() {|b0:|return|}";
    let text =
        format!("{declarations}|func @f(i64) -> i64 {{|b0(v0: i64):|{body}|}}").replace('|', "\n");
    match parse(&text) {
        Ok(module) => verify(&module).expect_err(body).to_string(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn the_verifier_holds_each_rule() {
    for (body, expected) in [
        ("return true", "expected i64, found bool"),
        ("return", "expected 1 values, found 0"),
        ("v1: i64 = add v0, 1:i32|return v1", "expected i64, found i32"),
        ("v1: i32 = add v0, v0|return v0", "expected i64, found i32"),
        ("v1: i64 = fadd v0, v0|return v1", "fadd of i64"),
        ("v1: i32 = zext v0|return v0", "zext from i64 to i32"),
        ("v1: i64 = load [1.0:f64]|return v1", "an address cannot be f64"),
        ("set $g, v0|return v0", "expected i16, found i64"),
        ("v0: i64 = not v0|return v0", "defined twice"),
        ("v1: i64 = not v2|v2: i64 = not v0|return v1", "dominates"),
        ("branch true, b1, b2|b1:|v1: i64 = not v0|jump b2|b2:|return v1", "dominates"),
        ("branch v0, b1, b1|b1:|return v0", "expected bool, found i64"),
        ("jump b1|b1(v1: i64):|return v1", "going to b1: expected 1 values, found 0"),
        ("jump b0(v0)", "an edge leads to the entry block"),
        ("return v0|b1:|return v0", "b1 is not reached"),
        ("switch v0, 1 -> b1, 1 -> b1, else -> b1|b1:|return v0", "repeats a case"),
        ("call @put()|return v0", "calling @put: expected 1 values, found 0"),
        ("call @f(v0)|return v0", "another result type"),
        ("call @main()|return v0", "the entry point is called"),
        ("tail @put(v0)", "tail call of an import"),
    ] {
        let complaint = complaint(body);
        assert!(complaint.contains(expected), "{body}: {complaint}");
    }
}

#[test]
fn the_parser_names_the_line() {
    for (body, expected) in [
        ("v1: i64 = frob v0|return v1", "line 9: expected an operation, found `frob`"),
        ("v1: i65 = not v0|return v1", "line 9: expected a type, found `i65`"),
        ("jump b7", "line 9: expected a block, found `b7`"),
        ("call @missing()|return v0", "line 9: expected a declared function, found `@missing`"),
        ("v1: i64 = not v0", "line 9: the block has no terminator"),
        ("return v0 v0", "line 9: expected the end of the line, found `v0`"),
    ] {
        assert_eq!(complaint(body), expected);
    }
}

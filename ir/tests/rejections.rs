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
        ("v1: i64 = load [v0 + 1:i32 * 8]|return v1", "expected i64, found i32"),
        ("store [v0 + 0:ref * 1], v0|return v0", "expected i64, found ref"),
        ("v1: i64x2 = ramp v0|return v0", "a ramp needs a constant"),
        ("v1: i64x2 = splat 1.0:f64|return v0", "splat of f64"),
        ("v1: i32x4 = splat v0|return v0", "expected i64x2, found i32x4"),
        ("v1: i64 = sum v0|return v1", "sum of i64"),
        ("v1: i64x2 = splat v0|v2: i64x2 = mul v1, v1|return v0", "mul of i64x2"),
        ("v1: i64x2 = splat v0|v2: i64x2 = add v1, v0|return v0", "expected i64x2, found i64"),
        ("v1: i64x2 = splat v0|v2: i64x2 = shl v1, v1|return v0", "expected i64, found i64x2"),
        ("v1: i64x2 = splat v0|v2: bool = eq v1, v1|return v0", "eq of i64x2"),
        ("v1: i64x2 = splat v0|v2: i32x4 = bitcast v1|return v0", "bitcast from i64x2 to i32x4"),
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
fn no_vector_leaves_its_function() {
    for declaration in [
        "global $g: i32x4",
        "import @put(i8x16)",
        "import @take() -> i16x8",
        "func @f(i64x2) {|b0(v0: i64x2):|return|}",
        "func @f() -> i64x2 {|b0:|v0: i64x2 = splat 1:i64|return v0|}",
    ] {
        let text = format!("func @main() {{|b0:|return|}}|{declaration}").replace('|', "\n");
        let complaint = verify(&parse(&text).unwrap()).expect_err(declaration).to_string();
        assert!(complaint.contains("a vector leaves its function"), "{declaration}: {complaint}");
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
        ("store [v0 + v0 * 3], v0|return v0", "line 9: expected 1, 2, 4 or 8, found `3`"),
        ("store [v0 + v0 * 16], v0|return v0", "line 9: expected 1, 2, 4 or 8, found `16`"),
        ("store [v0 in 8], v0|return v0", "line 9: expected a region, found `8`"),
        ("store [v0, 8 in -1], v0|return v0", "line 9: expected a region, found `-1`"),
        ("v1: i64 = sum 0:i64x2|return v1", "line 9: `0` is no i64x2"),
        ("return v0 v0", "line 9: expected the end of the line, found `v0`"),
    ] {
        assert_eq!(complaint(body), expected);
    }
}

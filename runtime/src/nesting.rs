//! How deeply source may nest, in any language. Parsers and the stages after them recurse, and this
//! limit is what keeps them within the stack.

use crate::os::stack;

/// Far more than a person writes, and few enough that the stages fit in 256 MiB of stack.
const MAX_LEVELS: usize = 10_000;

/// More than any front end takes for one level, even in an unoptimised build.
const STACK_PER_LEVEL: usize = 24 << 10;

/// The limit on this thread. It is lower than usual only if the system has refused a large stack.
pub fn max_levels() -> usize {
    MAX_LEVELS.min(stack::current().size / STACK_PER_LEVEL)
}

/// The message for source that passes the limit.
pub fn too_deep() -> String {
    match max_levels() {
        MAX_LEVELS => "the program passes the limit of 10,000 levels of nesting".into(),
        levels => format!(
            "the program nests deeper than the {levels} levels that there is stack for ({})",
            stack::constraint()
        ),
    }
}

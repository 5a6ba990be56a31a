//! Facts about functions and modules, shared by the passes and the engines.
//!
//! The analyses of control flow need *sorted* blocks, as
//! [`Function::sort_blocks`](crate::Function::sort_blocks) leaves them. A block then comes after
//! its dominators, and an edge to the same or an earlier block is the back edge of a loop.

mod call_graph;
mod cold;
mod dominators;
mod flow;
mod liveness;
mod loops;
mod recursion;

pub use call_graph::CallGraph;
pub use cold::cold_functions;
pub use dominators::Dominators;
pub(crate) use flow::reverse_postorder;
pub use flow::{Incoming, Predecessors, usual_blocks};
pub use liveness::{Liveness, Roots};
pub use loops::Loops;
pub use recursion::stack_per_call;

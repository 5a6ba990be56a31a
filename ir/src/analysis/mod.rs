//! Facts about functions and modules, shared by the passes and the engines.
//!
//! All but [`Predecessors`] need blocks in the order of [`Function::sort_blocks`](crate::Function).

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

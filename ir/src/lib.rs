//! The typed SSA IR of esolift: what front ends build and engines run.
//!
//! This crate is internal to esolift and has no stable API. It knows no language and no engine.
//! `docs/ir.md` describes the IR; [`passes::PIPELINE`] lists the optimiser.

#![forbid(unsafe_code)]

pub mod analysis;
mod builder;
mod demote;
mod fragment;
mod function;
mod instruction;
mod memory;
mod module;
mod operators;
#[cfg_attr(not(unix), path = "serial.rs")]
mod parallel;
pub mod passes;
mod ssa;
mod text;
mod types;
mod verify;

pub use builder::Builder;
pub use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
pub use fragment::{Fragment, Layout, Root};
pub use function::{Block, BlockData, Function, Value, Values};
pub use instruction::{Call, Callee, Edge, Expr, Inst, Op, Symbol, Terminator};
pub use memory::{Address, Region};
pub use module::{
    DataId, Effect, FuncId, Global, GlobalId, Import, ImportId, Module, Place, Site, SiteId,
    SourceMap, StepCounter,
};
pub use operators::{BinaryOp, Comparison, Conversion, LaneOp, UnaryOp};
pub use parallel::Workers;
pub use ssa::Variable;
pub use text::{ParseError, parse};
pub use types::{Signature, Type};
pub use verify::{VerifyError, verify};

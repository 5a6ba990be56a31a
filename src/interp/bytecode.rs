//! The interpreter's instructions, and the layout of its frames.

use std::sync::atomic::AtomicU64;

use esolift_ir::{BinaryOp, Comparison, Conversion, Type, UnaryOp};

use super::program::Gate;
use super::slots::Slots;

/// The index of a word in a frame.
pub type Slot = u32;

/// A frame starts as a native one does, so that the runtime can walk both alike.
pub const CALLER_FRAME: Slot = 0;
pub const RETURN_ADDRESS: Slot = 1;
/// Always holds 0.
pub const ZERO: Slot = 2;
pub const FIRST_PARAM: Slot = 3;

/// How many arguments the runtime passes when it enters a function, whatever that takes.
pub const ENTRY_ARGS: usize = 2;

/// One instruction. Its left operand is slot `a`. Its right one is slot `b` ORed with `immediate`,
/// one of which is zero, so that no operation needs a second form for constants.
#[derive(Clone, Copy)]
pub struct Step {
    pub opcode: Opcode,
    /// The type of the operands.
    pub ty: Type,
    /// The result type of a conversion.
    pub to: Type,
    /// The scale of an address's index.
    pub shift: u8,
    /// The slot of the result, or of what a store stores. For a jump, its distance in steps.
    pub target: u32,
    pub a: Slot,
    pub b: Slot,
    pub immediate: u64,
}

impl Step {
    pub const fn new(opcode: Opcode) -> Self {
        Self {
            opcode,
            ty: Type::I64,
            to: Type::I64,
            shift: 0,
            target: ZERO,
            a: ZERO,
            b: ZERO,
            immediate: 0,
        }
    }
}

/// Passes the IR's operators to a macro, which gives each its own opcode or its own arm.
macro_rules! with_operators {
    ($callback:ident) => {
        $callback! {
            [Not FNeg FAbs Sqrt]
            [
                Add Sub Mul MulFold SDiv SRem UDiv URem And Or Xor Shl SShr UShr Rotl Rotr
                FAdd FSub FMul FDiv
            ]
            [ZeroExtend SignExtend Truncate IntToFloat FloatToInt FloatToFloat Bitcast]
            [
                Eq JumpEq, Ne JumpNe, SLt JumpSLt, SLe JumpSLe, SGt JumpSGt, SGe JumpSGe,
                ULt JumpULt, ULe JumpULe, UGt JumpUGt, UGe JumpUGe, FEq JumpFEq, FNe JumpFNe,
                FLt JumpFLt, FLe JumpFLe, FGt JumpFGt, FGe JumpFGe
            ]
        }
    };
}
pub(super) use with_operators;

macro_rules! define_opcodes {
    (
        [$($unary:ident)*] [$($binary:ident)*] [$($conversion:ident)*]
        [$($comparison:ident $jump:ident),*]
    ) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Opcode {
            $($unary,)*
            $($binary,)*
            $($conversion,)*
            $($comparison, $jump,)*
            /// Copies the right operand.
            Move,
            /// Slot `b` if `a` is true, else slot `immediate`.
            Select,
            /// These access `a + (b << shift) + immediate`.
            Load8, Load16, Load32, Load64,
            Store8, Store16, Store32, Store64,
            /// These access the run at offset `a`.
            Get, Set,
            RunAddress,
            Jump,
            /// The right operand counts the jumps that follow, sorted by the case that each holds
            /// as its immediate. After them comes the jump for all other values of `a`.
            Switch,
            /// Adds one to the count at `immediate`.
            Count,
            /// Likewise, and then passes gate `b` of function `target`. Native code that is entered
            /// from there has its caller's frame at slot `a`.
            Gate,
            /// Calls the routine at `immediate`, with the new frame at slot `a`.
            Call,
            /// Calls the runtime function at `immediate` likewise.
            CallRuntime,
            /// Goes on in the routine at `immediate`, with the current frame.
            TailCall,
            /// Returns, and puts the right operand in the target of the step that made the call.
            Return,
            /// Returns slot `a` to the runtime.
            Leave,
            Unreachable,
        }

        impl Opcode {
            pub fn unary(op: UnaryOp) -> Self {
                match op { $(UnaryOp::$unary => Self::$unary,)* }
            }

            pub fn binary(op: BinaryOp) -> Self {
                match op { $(BinaryOp::$binary => Self::$binary,)* }
            }

            pub fn convert(op: Conversion) -> Self {
                match op { $(Conversion::$conversion => Self::$conversion,)* }
            }

            pub fn compare(op: Comparison) -> Self {
                match op { $(Comparison::$comparison => Self::$comparison,)* }
            }

            pub fn jump_if(op: Comparison) -> Self {
                match op { $(Comparison::$comparison => Self::$jump,)* }
            }
        }
    };
}
with_operators!(define_opcodes);

/// A function's steps. They hold the addresses of its counts and its gates.
pub struct Code {
    pub steps: Box<[Step]>,
    /// The rest is only for a program that has tiers. These two go by block.
    pub counts: Box<[AtomicU64]>,
    pub starts: Box<[u32]>,
    pub gates: Box<[Gate]>,
    pub slots: Option<Slots>,
}

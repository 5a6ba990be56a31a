//! Instructions and terminators, and ways to visit their operands.
//!
//! The predicates here name every variant, so that a new one does not compile until each of them
//! has judged it. A pass whose soundness rests on such a question calls one, or matches likewise.

use crate::{
    Address, BinaryOp, Block, Comparison, Conversion, DataId, FuncId, GlobalId, ImportId, LaneOp,
    SiteId, UnaryOp, Value, Values,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inst {
    /// Present exactly when the operation yields a value. Its type is the operation's.
    pub result: Option<Value>,
    pub op: Op,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op {
    Pure(Expr),
    Load(Address),
    Store(Address, Value),
    Get(GlobalId),
    Set(GlobalId, Value),
    Call(Box<Call>),
}

/// An operation whose result depends on its operands alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Unary(UnaryOp, Value),
    Binary(BinaryOp, Value, Value),
    Compare(Comparison, Value, Value),
    Convert(Conversion, Value),
    /// The second operand if the first is true, else the third.
    Select(Value, Value, Value),
    Lanes(LaneOp, Value),
    AddressOf(Symbol),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(FuncId),
    Data(DataId),
    /// The runtime's record of this run, for the fields that it shares with compiled code.
    Run,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    pub callee: Callee,
    pub args: Vec<Value>,
    /// What an error's call stack shows for this call. A call that the source does not make, such
    /// as one inside a function that the front end made up, has none.
    pub site: Option<SiteId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Function(FuncId),
    Import(ImportId),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    pub target: Block,
    pub args: Values,
    /// A hint that a branch is unlikely to go this way. It is on the edge, not on the block, so
    /// that it goes away with the branch if that turns out to be constant.
    pub cold: bool,
}

impl Edge {
    pub fn new(target: Block, args: &[Value]) -> Self {
        Self { target, args: args.into(), cold: false }
    }

    pub fn cold(target: Block) -> Self {
        Self { target, args: Values::new(), cold: true }
    }
}

impl From<Block> for Edge {
    fn from(target: Block) -> Self {
        Self::new(target, &[])
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Terminator {
    Jump(Edge),
    /// Takes the first edge if the condition is true, else the second.
    Branch(Value, [Edge; 2]),
    /// Takes the edge at the position of the value among `cases`, else the one extra, last edge.
    Switch {
        value: Value,
        cases: Vec<u64>,
        edges: Vec<Edge>,
    },
    Return(Option<Value>),
    /// A call that replaces the current frame. Its callee is no import.
    TailCall(Call),
    /// Follows a call that never returns.
    #[default]
    Unreachable,
}

/// Defines `for_each_operand` and `map_operands` from one body, so that they cannot disagree.
///
/// In the body, `visit!` takes a reference to an operand, and `nested!` a part that has these two
/// methods itself.
macro_rules! operand_visitors {
    (|$this:ident, $visit:ident, $nested:ident| $body:expr) => {
        pub fn for_each_operand(&self, mut visit: impl FnMut(Value)) {
            #[allow(unused_macros, reason = "not every body has parts")]
            macro_rules! $nested {
                ($part:expr) => {
                    $part.for_each_operand(&mut visit)
                };
            }
            macro_rules! $visit {
                ($value:expr) => {
                    visit(*$value)
                };
            }
            let $this = self;
            $body
        }

        pub fn map_operands(&mut self, mut map: impl FnMut(Value) -> Value) {
            #[allow(unused_macros, reason = "not every body has parts")]
            macro_rules! $nested {
                ($part:expr) => {
                    $part.map_operands(&mut map)
                };
            }
            macro_rules! $visit {
                ($value:expr) => {
                    *$value = map(*$value)
                };
            }
            let $this = self;
            $body
        }
    };
}

impl Expr {
    operand_visitors!(|this, visit, nested| match this {
        Self::Unary(_, a) | Self::Convert(_, a) | Self::Lanes(_, a) => visit!(a),
        Self::Binary(_, a, b) | Self::Compare(_, a, b) => {
            visit!(a);
            visit!(b);
        }
        Self::Select(condition, a, b) => {
            visit!(condition);
            visit!(a);
            visit!(b);
        }
        Self::AddressOf(_) => {}
    });
}

impl Address {
    operand_visitors!(|this, visit, nested| {
        let Self { base, index, .. } = this;
        visit!(base);
        if let Some(index) = index {
            visit!(index);
        }
    });
}

impl Call {
    operand_visitors!(|this, visit, nested| {
        let Self { args, .. } = this;
        for arg in args {
            visit!(arg);
        }
    });
}

impl Edge {
    operand_visitors!(|this, visit, nested| {
        let Self { args, .. } = this;
        for arg in args {
            visit!(arg);
        }
    });
}

impl Op {
    operand_visitors!(|this, visit, nested| match this {
        Self::Pure(expr) => nested!(expr),
        Self::Load(address) => nested!(address),
        Self::Store(address, value) => {
            nested!(address);
            visit!(value);
        }
        Self::Get(_) => {}
        Self::Set(_, value) => visit!(value),
        Self::Call(call) => nested!(call),
    });

    /// Whether the operation must run even if nothing uses its result.
    #[inline]
    pub fn has_effect(&self) -> bool {
        match self {
            Self::Store(..) | Self::Set(..) | Self::Call(_) => true,
            Self::Pure(_) | Self::Load(_) | Self::Get(_) => false,
        }
    }

    #[inline]
    pub fn as_call(&self) -> Option<&Call> {
        match self {
            Self::Call(call) => Some(call),
            Self::Pure(_) | Self::Load(_) | Self::Store(..) | Self::Get(_) | Self::Set(..) => None,
        }
    }

    #[inline]
    pub fn as_call_mut(&mut self) -> Option<&mut Call> {
        match self {
            Self::Call(call) => Some(call),
            Self::Pure(_) | Self::Load(_) | Self::Store(..) | Self::Get(_) | Self::Set(..) => None,
        }
    }

    /// The global that the operation itself reads. What a callee reads does not count.
    pub fn global_read(&self) -> Option<GlobalId> {
        match *self {
            Self::Get(global) => Some(global),
            Self::Pure(_) | Self::Load(_) | Self::Store(..) | Self::Set(..) | Self::Call(_) => None,
        }
    }

    /// The global that the operation itself writes. What a callee writes does not count.
    pub fn global_written(&self) -> Option<GlobalId> {
        match *self {
            Self::Set(global, _) => Some(global),
            Self::Pure(_) | Self::Load(_) | Self::Store(..) | Self::Get(_) | Self::Call(_) => None,
        }
    }

    /// The function whose address the operation yields, which lets the runtime call it.
    pub fn function_address(&self) -> Option<FuncId> {
        match *self {
            Self::Pure(Expr::AddressOf(Symbol::Function(id))) => Some(id),
            Self::Pure(
                Expr::AddressOf(Symbol::Data(_) | Symbol::Run)
                | Expr::Unary(..)
                | Expr::Binary(..)
                | Expr::Compare(..)
                | Expr::Convert(..)
                | Expr::Select(..)
                | Expr::Lanes(..),
            ) => None,
            Self::Load(_) | Self::Store(..) | Self::Get(_) | Self::Set(..) | Self::Call(_) => None,
        }
    }
}

impl Terminator {
    operand_visitors!(|this, visit, nested| match this {
        Self::Jump(edge) => nested!(edge),
        Self::Branch(condition, [then, otherwise]) => {
            visit!(condition);
            nested!(then);
            nested!(otherwise);
        }
        Self::Switch { value, edges, .. } => {
            visit!(value);
            for edge in edges {
                nested!(edge);
            }
        }
        Self::Return(Some(value)) => visit!(value),
        Self::TailCall(call) => nested!(call),
        Self::Return(None) | Self::Unreachable => {}
    });

    #[inline]
    pub fn as_tail_call(&self) -> Option<&Call> {
        match self {
            Self::TailCall(call) => Some(call),
            Self::Jump(_) | Self::Branch(..) | Self::Switch { .. } => None,
            Self::Return(_) | Self::Unreachable => None,
        }
    }

    pub fn as_tail_call_mut(&mut self) -> Option<&mut Call> {
        match self {
            Self::TailCall(call) => Some(call),
            Self::Jump(_) | Self::Branch(..) | Self::Switch { .. } => None,
            Self::Return(_) | Self::Unreachable => None,
        }
    }

    /// The edge that must be taken, given the values that `known` has constants for.
    pub fn decided_edge(&self, known: impl Fn(Value) -> Option<u64>) -> Option<&Edge> {
        match self {
            Self::Jump(edge) => Some(edge),
            Self::Branch(condition, edges) => Some(&edges[usize::from(known(*condition)? == 0)]),
            Self::Switch { value, cases, edges } => {
                let bits = known(*value)?;
                Some(&edges[cases.iter().position(|&case| case == bits).unwrap_or(cases.len())])
            }
            Self::Return(_) | Self::TailCall(_) | Self::Unreachable => None,
        }
    }

    #[inline]
    pub fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch(_, edges) => edges,
            Self::Switch { edges, .. } => edges,
            Self::Return(_) | Self::TailCall(_) | Self::Unreachable => &[],
        }
    }

    #[inline]
    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_mut(edge),
            Self::Branch(_, edges) => edges,
            Self::Switch { edges, .. } => edges,
            Self::Return(_) | Self::TailCall(_) | Self::Unreachable => &mut [],
        }
    }
}

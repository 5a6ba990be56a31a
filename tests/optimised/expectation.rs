//! A statement about how often a kind of instruction occurs in a module.
//!
//! ```text
//! [no | one | two | three] [TYPE] [INSTRUCTION [NAME]] [in SCOPE]
//! ```
//!
//! With no count it asks for at least one. TYPE is that of the result, and NAME that of a callee or
//! a global. JUSTIF's comments can hold only letters and blanks, so a blank may stand for the `_`
//! or `.` in a name. The number that ends a function's name may be left out.

use esolift_ir::{
    BinaryOp, BlockData, Call, Callee, Comparison, Conversion, Expr, Function, LaneOp, Module, Op,
    Terminator, Type, UnaryOp,
};

use crate::scope::Scope;

const COUNTS: [&str; 6] = ["no", "one", "two", "three", "four", "five"];

/// The instructions and terminators that are not operators, and `loop` for a back edge.
const KEYWORDS: [&str; 14] = [
    "loop",
    "select",
    "address",
    "load",
    "store",
    "get",
    "set",
    "call",
    "jump",
    "branch",
    "switch",
    "return",
    "tail",
    "unreachable",
];

pub struct Expectation {
    count: Option<usize>,
    ty: Option<Type>,
    keyword: Option<String>,
    name: Option<String>,
    scope: Scope,
}

/// What an expectation can tell about an instruction or a terminator.
struct Instruction<'m> {
    ty: Option<Type>,
    keyword: &'static str,
    name: Option<&'m str>,
}

/// Whether `written`, in an expectation, stands for the IR's `name`.
pub fn stands_for(written: &str, name: &str) -> bool {
    let normalised = |text: &str| text.replace([' ', '.'], "_");
    let unnumbered = name.trim_end_matches(char::is_numeric).strip_suffix('.').unwrap_or(name);
    [name, unnumbered].map(normalised).contains(&normalised(written))
}

impl Expectation {
    /// A name must be the runtime's, or occur in one of the modules.
    pub fn parse(statement: &str, modules: [&Module; 2]) -> Result<Self, String> {
        let (subject, scope) = statement.split_once(" in ").unwrap_or((statement, "code"));
        let mut words = subject.split_whitespace().peekable();
        let count =
            words.next_if_map(|word| COUNTS.iter().position(|&own| own == word).ok_or(word));
        let ty = words.next_if_map(|word| Type::from_keyword(word).ok_or(word));
        let keyword = words.next();
        let name = words.collect::<Vec<&str>>().join("_");
        if !keyword.map_or(ty.is_some(), is_keyword) {
            return Err("that is no instruction".into());
        }
        if !name.is_empty() && !modules.iter().any(|module| can_name(module, keyword, &name)) {
            return Err(format!("nothing of that kind is named `{name}`"));
        }
        Ok(Self {
            count,
            ty,
            keyword: keyword.map(String::from),
            name: (!name.is_empty()).then_some(name),
            scope: Scope::parse(scope)?,
        })
    }

    pub fn check(&self, module: &Module) -> Result<(), String> {
        let blocks = self.scope.blocks(module);
        if blocks.is_empty() {
            return Err("there is no such code".into());
        }
        let mut found = 0;
        for (id, block) in blocks {
            let function = &module.functions[id];
            let mut all = instructions(module, function, &function.blocks[block]);
            if function.blocks[block].end.edges().iter().any(|edge| edge.target <= block) {
                all.push(Instruction { ty: None, keyword: "loop", name: None });
            }
            found += all.iter().filter(|instruction| self.matches(instruction)).count();
        }
        let holds = self.count.map_or(found > 0, |count| found == count);
        if holds { Ok(()) } else { Err(format!("found {found}")) }
    }

    fn matches(&self, instruction: &Instruction) -> bool {
        self.ty.is_none_or(|ty| instruction.ty == Some(ty))
            && self.keyword.as_ref().is_none_or(|keyword| instruction.keyword == keyword)
            && self.name.as_ref().is_none_or(|written| {
                instruction.name.is_some_and(|name| stands_for(written, name))
            })
    }
}

fn is_keyword(word: &str) -> bool {
    KEYWORDS.contains(&word)
        || UnaryOp::from_keyword(word).is_some()
        || BinaryOp::from_keyword(word).is_some()
        || Comparison::from_keyword(word).is_some()
        || Conversion::from_keyword(word).is_some()
        || LaneOp::from_keyword(word).is_some()
}

fn can_name(module: &Module, keyword: Option<&str>, name: &str) -> bool {
    let is_function = module.functions.values().any(|own| stands_for(name, &own.name));
    match keyword {
        Some("call") => is_function || esolift_runtime::find(name).is_some(),
        Some("tail") => is_function,
        Some("get" | "set") => module.globals.values().any(|own| stands_for(name, &own.name)),
        _ => false,
    }
}

fn instructions<'m>(
    module: &'m Module,
    function: &Function,
    block: &BlockData,
) -> Vec<Instruction<'m>> {
    let callee = |call: &Call| match call.callee {
        Callee::Function(id) => module.functions[id].name.as_str(),
        Callee::Import(id) => module.imports[id].name.as_str(),
    };
    let mut all = Vec::new();
    for inst in &block.insts {
        let (keyword, name) = match &inst.op {
            Op::Pure(Expr::Unary(op, ..)) => (op.keyword(), None),
            Op::Pure(Expr::Binary(op, ..)) => (op.keyword(), None),
            Op::Pure(Expr::Compare(op, ..)) => (op.keyword(), None),
            Op::Pure(Expr::Convert(op, ..)) => (op.keyword(), None),
            Op::Pure(Expr::Lanes(op, ..)) => (op.keyword(), None),
            Op::Pure(Expr::Select(..)) => ("select", None),
            Op::Pure(Expr::AddressOf(_)) => ("address", None),
            Op::Load(_) => ("load", None),
            Op::Store(..) => ("store", None),
            Op::Get(id) => ("get", Some(module.globals[*id].name.as_str())),
            Op::Set(id, _) => ("set", Some(module.globals[*id].name.as_str())),
            Op::Call(call) => ("call", Some(callee(call))),
        };
        let ty = inst.result.map(|result| function.type_of(result));
        all.push(Instruction { ty, keyword, name });
    }
    let (keyword, name) = match &block.end {
        Terminator::Jump(_) => ("jump", None),
        Terminator::Branch(..) => ("branch", None),
        Terminator::Switch { .. } => ("switch", None),
        Terminator::Return(_) => ("return", None),
        Terminator::TailCall(call) => ("tail", Some(callee(call))),
        Terminator::Unreachable => ("unreachable", None),
    };
    all.push(Instruction { ty: None, keyword, name });
    all
}

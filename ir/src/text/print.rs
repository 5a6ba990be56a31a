//! Prints a module. Values are numbered afresh, so the text does not show a function's history.

use std::fmt::{self, Display, Formatter};

use cranelift_entity::SecondaryMap;

use crate::{
    Address, Call, Callee, Edge, Effect, Expr, Function, Module, Op, Region, Signature, Symbol,
    Terminator, Type, Value,
};

impl Display for Module {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for import in self.imports.values() {
            write!(out, "import @{}{}", import.name, import.signature)?;
            match import.effect {
                Effect::Plain => writeln!(out)?,
                effect => writeln!(out, " {effect}")?,
            }
        }
        for global in self.globals.values() {
            let shared = if global.shared { " shared" } else { "" };
            writeln!(out, "global ${}: {}{shared}", global.name, global.ty)?;
        }
        for (id, bytes) in self.data.iter() {
            write!(out, "data {id} = \"")?;
            for &byte in bytes {
                match byte {
                    b' '..=b'~' if !b"\"\\".contains(&byte) => write!(out, "{}", char::from(byte))?,
                    _ => write!(out, "\\{byte:02x}")?,
                }
            }
            writeln!(out, "\"")?;
        }
        for function in self.functions.values() {
            Printer::new(self, function).function(out)?;
        }
        Ok(())
    }
}

impl Display for Signature {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "({})", list(&self.params))?;
        self.result.map_or(Ok(()), |ty| write!(out, " -> {ty}"))
    }
}

fn list(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

struct Printer<'a> {
    module: &'a Module,
    function: &'a Function,
    numbers: SecondaryMap<Value, Option<usize>>,
}

impl<'a> Printer<'a> {
    fn new(module: &'a Module, function: &'a Function) -> Self {
        let mut numbers = SecondaryMap::new();
        let definitions = function.blocks.values().flat_map(|block| block.definitions());
        for (number, value) in definitions.enumerate() {
            numbers[value] = Some(number);
        }
        Self { module, function, numbers }
    }

    fn function(&self, out: &mut Formatter<'_>) -> fmt::Result {
        writeln!(out, "\nfunc @{}{} {{", self.function.name, self.function.signature)?;
        for (block, data) in self.function.blocks.iter() {
            match data.params.as_slice() {
                [] => writeln!(out, "{block}:")?,
                params => {
                    writeln!(out, "{block}({}):", list(params.iter().map(|&p| self.typed(p))))?
                }
            }
            for inst in &data.insts {
                let result = inst.result.map(|result| self.typed(result) + " = ");
                writeln!(out, "    {}{}", result.unwrap_or_default(), self.op(&inst.op))?;
            }
            writeln!(out, "    {}", self.terminator(&data.end))?;
        }
        writeln!(out, "}}")
    }

    fn typed(&self, value: Value) -> String {
        format!("{}: {}", self.value(value), self.function.type_of(value))
    }

    fn value(&self, value: Value) -> String {
        let ty = self.function.type_of(value);
        match (self.function.constant(value), self.numbers[value]) {
            (None, Some(number)) => format!("v{number}"),
            (None, None) => format!("undefined_{value}"),
            (Some(bits), _) if ty == Type::Bool => (bits != 0).to_string(),
            (Some(bits), _) if ty.is_int() => format!("{}:{ty}", ty.signed(bits)),
            (Some(bits), _) if ty.is_float() && ty.float(bits).is_finite() => {
                format!("{:?}:{ty}", ty.float(bits))
            }
            (Some(bits), _) => format!("{bits:#x}:{ty}"),
        }
    }

    fn values(&self, values: &[Value]) -> String {
        list(values.iter().map(|&value| self.value(value)))
    }

    fn address(&self, Address { base, index, shift, offset, region, is_safe }: Address) -> String {
        let mut text = format!("[{}", self.value(base));
        if let Some(index) = index {
            text += &format!(" + {} * {}", self.value(index), 1 << shift);
        }
        if offset != 0 {
            text += &format!(", {offset}");
        }
        if region != Region::GENERAL {
            text += &format!(" in {}", region.index());
        }
        text + if is_safe { " safe]" } else { "]" }
    }

    fn op(&self, op: &Op) -> String {
        let globals = &self.module.globals;
        match *op {
            Op::Pure(Expr::Unary(op, a)) => format!("{op} {}", self.value(a)),
            Op::Pure(Expr::Binary(op, a, b)) => format!("{op} {}", self.values(&[a, b])),
            Op::Pure(Expr::Compare(op, a, b)) => format!("{op} {}", self.values(&[a, b])),
            Op::Pure(Expr::Convert(op, a)) => format!("{op} {}", self.value(a)),
            Op::Pure(Expr::Lanes(op, a)) => format!("{op} {}", self.value(a)),
            Op::Pure(Expr::Select(c, a, b)) => format!("select {}", self.values(&[c, a, b])),
            Op::Pure(Expr::AddressOf(Symbol::Run)) => "address run".into(),
            Op::Pure(Expr::AddressOf(Symbol::Data(id))) => format!("address {id}"),
            Op::Pure(Expr::AddressOf(Symbol::Function(id))) => {
                format!("address @{}", self.module.functions[id].name)
            }
            Op::Load(address) => format!("load {}", self.address(address)),
            Op::Store(address, v) => format!("store {}, {}", self.address(address), self.value(v)),
            Op::Get(global) => format!("get ${}", globals[global].name),
            Op::Set(global, v) => format!("set ${}, {}", globals[global].name, self.value(v)),
            Op::Call(ref call) => format!("call {}", self.call(call)),
        }
    }

    fn call(&self, call: &Call) -> String {
        let callee = match call.callee {
            Callee::Function(id) => format!("@{}", self.module.functions[id].name),
            Callee::Import(id) => format!("@{}", self.module.imports[id].name),
        };
        let places = self.module.places(call.site).map(|place| match place.file {
            0 => format!(" at {}:{}", place.line, place.column),
            file => format!(" at {file}:{}:{}", place.line, place.column),
        });
        format!("{callee}({}){}", self.values(&call.args), places.collect::<String>())
    }

    fn edge(&self, edge: &Edge) -> String {
        let cold = if edge.cold { "cold " } else { "" };
        match edge.args.as_slice() {
            [] => format!("{cold}{}", edge.target),
            args => format!("{cold}{}({})", edge.target, self.values(args)),
        }
    }

    fn terminator(&self, end: &Terminator) -> String {
        let edges = end.edges().iter().map(|edge| self.edge(edge));
        match end {
            Terminator::Jump(_) => format!("jump {}", list(edges)),
            Terminator::Branch(condition, _) => {
                format!("branch {}, {}", self.value(*condition), list(edges))
            }
            Terminator::Switch { value, cases, .. } => {
                let ty = self.function.type_of(*value);
                let labels = cases.iter().map(|&case| ty.signed(case).to_string());
                let arms = labels.chain(["else".into()]).zip(edges);
                let arms = list(arms.map(|(label, edge)| format!("{label} -> {edge}")));
                format!("switch {}, {arms}", self.value(*value))
            }
            Terminator::Return(None) => "return".into(),
            Terminator::Return(Some(value)) => format!("return {}", self.value(*value)),
            Terminator::TailCall(call) => format!("tail {}", self.call(call)),
            Terminator::Unreachable => "unreachable".into(),
        }
    }
}
